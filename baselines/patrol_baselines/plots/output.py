"""Choose the picture for a result, and write it in the format that a path names."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from patrol_baselines.plots import animation
from patrol_baselines.plots.captions import figures, headline, percent, provenance, remarks
from patrol_baselines.plots.days import day_page, has_a_day
from patrol_baselines.plots.games import entry_name, game_page, likeliest, mix_summary
from patrol_baselines.plots.gaps import gaps_page
from patrol_baselines.plots.maps import route_page, scenario_page, team_page
from patrol_baselines.quantities import duration
from patrol_baselines.results import GameSolution, Solution
from patrol_baselines.spells import plan_of
from patrol_gym import Evaluation, PatrolError, PatrolNotice, Scenario, load_scenario
from patrol_gym.files import PathLike, replacing
from patrol_gym.rendering.fonts import missing_letters
from patrol_gym.rendering.page import Page, own_style

SUFFIXES = (".png", ".svg", ".gif")


def show(
    subject: Scenario | PathLike | Solution | Evaluation | GameSolution,
    path: PathLike | None = None,
) -> Figure:
    """Draw a scenario, a route, a team or a game, and save the picture if `path` is given.

    `subject` is a result of `solve`, `evaluate` or `solve_game`, or anything that `load_scenario`
    takes. The suffix of `path` is `.png`, `.svg` or `.gif`. A GIF plays a plan period by period,
    or a game's likeliest patterns in turn. A plan with shifts, or for rates that change, is shown
    through its day.

    Returns the still picture. A notebook displays it, and its `show()` opens a window.
    """
    suffix = picture_format(path)
    if not isinstance(subject, Solution | Evaluation | GameSolution):
        subject = load_scenario(subject)
    with own_style():
        if isinstance(subject, Scenario):
            page = scenario_page(subject)
        elif isinstance(subject, GameSolution):
            page = game_page(subject)
        elif has_a_day(plan_of(subject)):
            page = day_page(subject)
        else:
            page = (team_page if len(subject.routes) > 1 else route_page)(subject)
    if path is not None and suffix == ".gif" and not isinstance(subject, Scenario):
        _animate(subject, path)
        path = None
    return write_page(page, path, suffix)


def plot_gaps(
    rows: Iterable[Mapping[str, Any]],
    path: PathLike | None = None,
    title: str | None = None,
    *,
    lead: str = "",
) -> Figure:
    """Chart each method's gap, and save the chart as `show` does.

    A row has `method` and `gap`, a fraction or None. It may have `low` and `high`, the ends of an
    interval, and `group`, which names its panel. Rows keep their order. `lead` is a sentence
    to open the text under the title.
    """
    suffix = picture_format(path)
    with own_style():
        page = gaps_page(rows, title, lead)
    return write_page(page, path, suffix)


def write_page(page: Page, path: PathLike | None, suffix: str) -> Page:
    """Save a still picture, if there is a path, and tell of any letters that it lacks."""
    if path is not None:
        _save(page, path, suffix)
    _notice_boxes(page, suffix)
    return page


def picture_format(path: PathLike | None) -> str:
    """The suffix of a picture's path, in lower case. Raises `PatrolError` if it is not ours."""
    suffix = ".png" if path is None else Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise PatrolError(f"{path}: a picture's name must end in .png, .svg or .gif")
    return suffix


def _save(page: Page, path: PathLike, suffix: str) -> None:
    with replacing(path) as scratch, own_style():
        if suffix == ".gif":
            page.agg.draw()
            Image.fromarray(page.pixels()).save(scratch, "GIF")
        else:
            undated = {"Date": None} if suffix == ".svg" else None
            page.savefig(scratch, format=suffix[1:], metadata=undated)


def _animate(result: Solution | Evaluation | GameSolution, path: PathLike) -> None:
    cut = ""
    if isinstance(result, GameSolution):
        mix = likeliest(result)
        name = entry_name(result)
        plans = {f"{name} {k} ({percent(p)}), ": plan for k, (plan, p) in enumerate(mix, 1)}
        scenes, cut = animation.laps(plans)
        about = mix_summary(result, len(mix))
    elif has_a_day(plan := plan_of(result)):
        scenes = [animation.day(plan)]
        about = f"A frame is {duration(plan.scenario, scenes[0].stride)} on duty."
    else:
        scenes, cut = animation.laps({"": plan})
        about = "The route repeats." if len(plan.routes) == 1 else "The routes repeat."
    title, subtitle = headline(result), f"{figures(result)} {about}{remarks(result)}"
    subtitle += provenance(result) + (f" This animation is cut: it {cut}." if cut else "")
    with replacing(path) as scratch:
        animation.write_gif(scratch, scenes, title, subtitle, isinstance(result, GameSolution))
    if cut:
        message = f"{path}: the animation {cut}; the limit is {animation.MAX_FRAMES} frames"
        warnings.warn(message, PatrolNotice, stacklevel=3)


def _notice_boxes(page: Page, suffix: str) -> None:
    """An SVG keeps the text itself, for the program that opens it to draw."""
    texts = () if suffix == ".svg" else page.findobj(Text)
    missing = sorted({letter for text in texts for letter in missing_letters(text.get_text())})
    if missing:
        warnings.warn(
            f"no installed font has {' '.join(missing[:8])}{' …' * (len(missing) > 8)}, so the "
            "picture shows boxes; install a font for that script, such as Noto, or save as .svg",
            PatrolNotice,
            stacklevel=4,
        )
