"""Write a result in the format that a path names."""

from __future__ import annotations

from pathlib import Path

from patrol_baselines.exports.tracks import geojson_text, gpx_text
from patrol_baselines.reports import spreadsheets
from patrol_baselines.reports.schedules import (
    check_size,
    drawn_schedules,
    schedule_of,
)
from patrol_baselines.reports.sheets import sheets_of
from patrol_baselines.results import GameSolution, Solution
from patrol_baselines.spells import periods_in_a_day, plan_of
from patrol_gym import Evaluation, PatrolError, Scenario, load_scenario
from patrol_gym.files import PathLike, write_text
from patrol_gym.rendering.geography import projection_of

ON_THE_GLOBE = (".geojson", ".gpx")
SUFFIXES = (*spreadsheets.SUFFIXES, *ON_THE_GLOBE, ".html")


def export(
    subject: Solution | Evaluation | GameSolution | Scenario | PathLike,
    path: PathLike,
    periods: int | None = None,
    seed: int | None = None,
) -> None:
    """Save a plan for those who will walk it, atomically. The suffix of `path` says how.

    `.xlsx` is the schedule and a route sheet for each patroller, and `.csv` the schedule alone.
    `.html` is a page with a map, a time slider and the sheets. `.geojson` and `.gpx` need the
    places' coordinates.

    `subject` is a result of `solve`, `evaluate` or `solve_game`. A scenario gives a map without
    routes. The file covers one pass of each route, or the first `periods`. From a game's mix, one
    schedule is drawn by `seed`, which is 0 unless given, and by default it lasts a day.
    """
    if not isinstance(subject, Solution | Evaluation | GameSolution):
        subject = load_scenario(subject)
    scenario = subject if isinstance(subject, Scenario) else subject.scenario
    suffix = check_export(scenario, path)
    if seed is not None and not isinstance(subject, GameSolution):
        raise PatrolError("seed draws a schedule from a game's mix, and this is no game")
    plan = None
    if isinstance(subject, GameSolution):
        periods = periods_in_a_day(scenario) if periods is None else periods
        if suffix in spreadsheets.SUFFIXES:
            return drawn_schedules(subject, periods, 1, seed or 0).save(path)
        plan = subject.draw(seed or 0)
    elif not isinstance(subject, Scenario):
        plan = plan_of(subject)
        if suffix in spreadsheets.SUFFIXES:
            return schedule_of(plan, periods).save(path)
        plan = plan.from_a_place() if plan.is_solo else plan
    elif periods is not None or suffix not in (".geojson", ".html"):
        needy = f"a {suffix} file" if periods is None else "periods"
        raise PatrolError(f"{path}: {needy} needs a route, and a scenario has none; solve it first")
    if plan is not None and periods is not None:
        check_size(periods, 1, len(plan.routes))
    sheets = [] if plan is None else sheets_of(plan, periods)
    if suffix == ".html":
        from patrol_baselines.exports.page import page_text  # it loads matplotlib, for colours

        return write_text(path, page_text(subject, scenario, plan, sheets))
    return write_text(path, (gpx_text if suffix == ".gpx" else geojson_text)(scenario, sheets))


def check_export(scenario: Scenario, path: PathLike) -> str:
    """The path's suffix, in lower case. Raises `PatrolError` if this scenario cannot go there."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise PatrolError(f"{path}: the name must end in one of {', '.join(SUFFIXES)}")
    if suffix in ON_THE_GLOBE and projection_of(scenario) is None:
        bare = next((n for n in scenario.nodes if not (n.waypoint or n.coordinates)), None)
        raise PatrolError(
            f"{path}: a {suffix} file needs each place's longitude and latitude, and node "
            f"{(bare or scenario.nodes[0]).id!r} has none; load a map that has them, such as a "
            "node table with 'lon' and 'lat', or save an .html map"
        )
    return suffix
