"""What each size of team or each budget prevents; for a design, under the site before and after."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from patrol_baselines.plots.output import picture_format, write_page
from patrol_baselines.plots.risk import MEANING, draw_risk
from patrol_baselines.plots.teams import Team, view_of
from patrol_baselines.quantities import share
from patrol_baselines.results import GameSolution, Solution
from patrol_gym.files import PathLike
from patrol_gym.plan import Plan
from patrol_gym.rendering.layout import layout_of
from patrol_gym.rendering.page import (
    BLUE,
    DANGER,
    INK,
    MARGIN,
    MUTED,
    Box,
    Page,
    colour_scale,
    own_style,
    symbol,
)
from patrol_gym.rendering.sitemap import SiteMap, fitting_height
from patrol_gym.rendering.words import site_name
from patrol_gym.scenario import NodeId

_WIDTH, _WIDE, _CHART, _FOOT, _HEAD, _GUTTER = 648.0, 936.0, 220.0, 100.0, 70.0, 30.0
"""Points."""
_NEW = "#009e73"
_MOST_FIGURES = 12

Answer = Solution | GameSolution
Change = tuple[Answer, Sequence[tuple[NodeId, NodeId]]]
"""The old site's answer, and the ends of the new links."""


class Curve(NamedTuple):
    """An answer and a ceiling for each value of `name`. The `marked` ones get a ring."""

    name: str
    values: Sequence[float]
    answers: Sequence[Answer]
    ceilings: Sequence[float | None]
    marked: Sequence[float]
    mark: str
    target: float | None = None


def plot_curve(
    curve: Curve, path: PathLike | None, title: str, about: str, change: Change | None = None
) -> Figure:
    """Draw it, and save the picture as `show` does."""
    suffix, last = picture_format(path), curve.answers[-1]
    width, maps = (_WIDTH if change is None else _WIDE), 0.0
    half = (width - _GUTTER) / 2 - MARGIN
    view = None if change is None else view_of([_plan(change[0]), _plan(last)])
    if change is not None:
        maps = 30 + fitting_height(last.scenario, half, 0.4 * width, view)
    with own_style():
        page = Page(width, _FOOT + _CHART + maps + _HEAD)
        page.heading(f"{site_name(last.scenario, 28)}: {title}", about)
        key = _chart(page, Box(MARGIN + 40, _FOOT, width - 2 * MARGIN - 50, _CHART - 20), curve)
        for side, answer in enumerate(() if change is None else (change[0], last)):
            box = Box(MARGIN + side * (half + _GUTTER), _FOOT + _CHART, half, maps - 30)
            _site(SiteMap(page, answer.scenario, box, view=view), answer, side, change)
        key += [symbol("new link", color=_NEW, lw=6, alpha=0.5)] * bool(change and change[1])
        page.symbol_key(key)
    return write_page(page, path, suffix)


def _plan(answer: Answer) -> Plan:
    """In the game, the likeliest."""
    return (answer.evaluations[0] if isinstance(answer, GameSolution) else answer.evaluation).plan


def _chart(page: Page, box: Box, curve: Curve) -> list[Any]:
    axes, values = page.panel(box), np.array(curve.values)
    found = np.array([answer.prevented for answer in curve.answers])
    most = np.array([1.0 if own is None else own for own in curve.ceilings])
    axes.fill_between(values, found, most, color="#cfe3f0", lw=0)
    styles: dict[str, dict[str, Any]] = {
        "prevented by the plan": {"color": BLUE, "marker": "o", "lw": 2},
        "the most that any plan could": {"color": MUTED, "marker": "_", "ls": "--", "lw": 1},
        curve.mark: {"color": INK, "marker": "o", "mfc": "none", "ms": 13, "ls": ""},
        "target": {"color": _NEW, "ls": ":", "lw": 1.5},
    }
    marked, aims = np.isin(values, curve.marked), curve.target is not None
    lines: list[Any] = [(values, found), (values, most), (values[marked], found[marked])]
    lines.append((values[[0, -1] * aims], [curve.target] * 2 * aims))
    key = []
    for (label, style), (x, y) in zip(styles.items(), lines, strict=True):
        axes.plot(x, y, **style)
        key += [symbol(label, **style)] * bool(len(x))
    for x, y in zip(values, found, strict=True) if len(values) <= _MOST_FIGURES else ():
        axes.annotate(share(y), (x, y), (0, -18), textcoords="offset points", ha="center", size=8.5)
    axes.margins(0.06, 0.18)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_yticks([tick for tick in axes.get_yticks()[1:-1] if -1e-9 <= tick <= 1 + 1e-9])
    axes.set_xlabel(curve.name, size=9, color=MUTED)
    axes.tick_params(length=0, pad=6, labelsize=8.5)
    axes.grid(axis="y", color="#e8ebee")
    axes.spines[:].set_visible(False)
    return key


def _site(site: SiteMap, answer: Answer, after: int, change: Change | None) -> None:
    scenario, page, box = site.scenario, site.page, site.box
    risk = scenario.costs * (1 if answer.strategic else scenario.rates)
    likeliest = ", its likeliest route" * answer.strategic
    heading = f"{'After' if after else 'Before'}: prevents {share(answer.prevented)}{likeliest}"
    page.write(box.left, box.bottom + box.height + 6, heading, 10, bold=True)
    for link in change[1] if after and change else ():
        ends = site.points[[*map(scenario.index, link)]]
        site.axes.plot(*ends.T, color=_NEW, lw=9, alpha=0.45, solid_capstyle="round", zorder=1.2)
    Team(_plan(answer)).draw(site, small=layout_of(scenario).large)
    scale = colour_scale(DANGER, risk.max())
    draw_risk(site, risk, scale)
    joined = [scenario.index(end) for link in (change[1] if change else ()) for end in link]
    site.name_places(risk + np.isin(np.arange(scenario.n), joined) * (1 + risk.max()))
    if after:
        page.colour_key(scale, "cost of an attack" if answer.strategic else MEANING)
