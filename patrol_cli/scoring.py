"""`patrol score`: a route of the user's own, beside the best plan and the bound."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from patrol_cli import options
from patrol_cli.console import INTERRUPTED, fail, print_json, print_report
from patrol_cli.loading import Source, takes_scenario
from patrol_cli.solving import held_out, run_solver

if TYPE_CHECKING:
    from patrol_gym import Evaluation


@takes_scenario()
def score(
    source: Source,
    file: Annotated[
        Path | None, Argument(metavar="ROUTE", help="Stops in a .csv or .xlsx, or a .gpx track.")
    ] = None,
    route: Annotated[Path | None, Option(metavar="FILE", help="The same as ROUTE.")] = None,
    patrollers: Annotated[int | None, options.PATROLLERS] = None,
    shift: options.Shifts = None,
    base: options.Base = None,
    time_limit: options.TimeLimit = None,
    hold_out: options.HoldOut = None,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
) -> None:
    """Score your present route, beside the best plan and the bound.

    The stops are joined by shortest walks into a lap, which is repeated, all day or through each
    shift. The plan has as many patrollers, by default one for each route in the file.
    """
    from patrol_baselines import solve
    from patrol_baselines.own_routes import score_route
    from patrol_baselines.reports import views
    from patrol_baselines.reports.own_routes import beside_the_plan

    path = file or route
    if path is None or (file and route):
        fail("give one route: a table of stops, or a GPX track")
    scenario, log = source.load_with_log()
    duty = options.duty(scenario, shift, base)
    own = score_route(scenario, path, patrollers=patrollers, **duty)
    chosen = {"time_limit": time_limit, "seed": seed, **duty}
    chosen["patrollers"] = len(own.routes) // len(shift or [None])
    plan = run_solver(solve, scenario, "auto", start=own.routes, **chosen)
    plan = held_out(plan, log, hold_out, "auto", chosen)
    if as_json:
        print_json({"route": _as_dict(own), "plan": views.as_dict(plan)})
    else:
        print_report(*beside_the_plan(own, plan))
    if plan.interrupted:
        raise Exit(INTERRUPTED)


def _as_dict(scores: Evaluation) -> dict[str, Any]:
    keys = "routes", "prevented", "prevented_in_shifts", "cost_rate", "success", "unvisited", "late"
    return {key: getattr(scores, key) for key in keys}
