"""`patrol solve` and `patrol game`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from patrol_cli import options, outputs
from patrol_cli.console import fail, say
from patrol_cli.loading import Source, takes_scenario
from patrol_cli.progress import Progress

if TYPE_CHECKING:
    from patrol_baselines import Solution
    from patrol_gym import Scenario
    from patrol_gym.readers.logs.totals import Log

R = TypeVar("R")

Method = Annotated[
    str, Option("--method", "-m", metavar="NAME", help="One of those in `patrol list`.")
]
Outputs = Annotated[
    list[str] | None,
    options.output(
        "Save the result (.json), the schedule (.csv; .xlsx adds route sheets) or a map (.html, "
        ".geojson, .gpx). A folder, or a name with no suffix, gets a .json and a .csv. "
        "May be repeated."
    ),
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it, as .png, .svg or .gif.")]


@takes_scenario()
def solve(
    source: Source,
    method: Method = "auto",
    patrollers: options.Patrollers = 1,
    shift: options.Shifts = None,
    base: options.Base = None,
    time_limit: options.TimeLimit = None,
    depth: options.Depth = None,
    bound: options.WithBound = False,
    hold_out: options.HoldOut = None,
    seed: options.Seed = 0,
    output: Outputs = None,
    periods: Annotated[
        int | None, Option(metavar="N", min=1, help="The schedule's length; by default one lap.")
    ] = None,
    plot: Plot = None,
    everything: options.Everything = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the best route, or a team's routes, against random attackers.

    Prints the loss prevented, the route, how each node fares, the cost rate, a bound and the gap.
    Ctrl-C prints the best route so far.
    """
    import patrol_baselines
    from patrol_baselines.reports.schedules import check_size, schedule_of
    from patrol_baselines.spells import plan_of

    paths = outputs.plan(output, plot, source, maps=True)
    if periods is not None:
        check_size(periods, 1, patrollers)
        _need_table(paths, "--periods")
    scenario, log = source.load_with_log()
    outputs.check_maps(paths, scenario)
    chosen = {"depth": depth, "time_limit": time_limit, "seed": seed, "patrollers": patrollers}
    chosen |= options.duty(scenario, shift, base)
    result = run_solver(patrol_baselines.solve, scenario, method, bound=bound, **chosen)
    result = held_out(result, log, hold_out, method, chosen)
    outputs.deliver(
        result,
        paths,
        lambda: schedule_of(plan_of(result), periods),
        "the schedule",
        as_json,
        everything,
        periods=periods,
    )


@takes_scenario()
def game(
    source: Source,
    method: Method = "auto",
    patrollers: options.Patrollers = 1,
    time_limit: options.TimeLimit = None,
    depth: options.Depth = None,
    rounds: Annotated[
        int | None, Option(metavar="N", min=1, help="Rounds of fictitious play for each node.")
    ] = None,
    bound: options.WithBound = False,
    seed: options.Seed = 0,
    output: Outputs = None,
    schedules: Annotated[
        int | None, Option(metavar="N", min=1, help="How many schedules to draw; by default 1.")
    ] = None,
    periods: Annotated[
        int | None,
        Option(metavar="N", min=1, help="A schedule's length; by default a day, or 100 periods."),
    ] = None,
    plot: Plot = None,
    everything: options.Everything = False,
    as_json: options.AsJson = False,
) -> None:
    """Find the best mix of routes against a strategic attacker.

    Prints the loss prevented, the mix, each node's exposure, the value, a bound and the gap.
    Schedules are drawn from the mix by --seed, so give a new, secret one for real use.
    Ctrl-C prints the best mix so far.
    """
    import patrol_baselines
    from patrol_baselines.quantities import count
    from patrol_baselines.reports.schedules import check_size, drawn_schedules
    from patrol_baselines.spells import periods_in_a_day

    paths = outputs.plan(output, plot, source, maps=True)
    if periods or schedules:
        _need_table(paths, "--periods" if periods else "--schedules")
    scenario = source.load(strategic=True)
    draws, length = schedules or 1, periods or periods_in_a_day(scenario)
    outputs.check_maps(paths, scenario, draws)
    if outputs.has_schedule(paths):
        check_size(length, draws, patrollers)
    chosen = {"depth": depth, "rounds": rounds, "time_limit": time_limit, "bound": bound}
    chosen |= {"seed": seed, "patrollers": patrollers}
    result = run_solver(patrol_baselines.solve_game, scenario, method, **chosen)
    outputs.deliver(
        result,
        paths,
        lambda: drawn_schedules(result, length, draws, seed),
        f"{count(draws, 'schedule')} of {count(length, 'period')}, drawn from seed {seed},",
        as_json,
        everything,
        periods=length,
        seed=seed,
    )


def run_solver(solver: Callable[..., R], scenario: Scenario, method: str, **chosen: Any) -> R:
    """Call `solve` or `solve_game`, showing the best cost and bound as they improve."""
    from patrol_baselines import solve_game
    from patrol_baselines.reports.views import standing

    strategic = solver is solve_game
    with Progress(f"Solving {scenario.name or 'the scenario'}", quiet_start=True) as progress:
        return solver(
            scenario,
            method,
            progress=lambda cost, bound: progress.update(
                standing(scenario, strategic, cost, bound)
            ),
            **chosen,
        )


def held_out(
    plan: Solution, log: Log | None, wanted: bool | None, method: str, chosen: dict[str, Any]
) -> Solution:
    """The plan with its check on a dated log. Nothing that stops the check loses the plan."""
    from patrol_gym import PatrolError

    if log is None or not log.dated:
        if wanted is not None:
            say("Notice: --hold-out and --no-hold-out had no effect: there is no log with dates")
        return plan
    if wanted is False or plan.interrupted:
        return plan
    from patrol_baselines.holding_out import checked

    try:
        with Progress("Planning again on the log's earlier part", quiet_start=True):
            return checked(plan, log, method, **chosen)
    except (PatrolError, KeyboardInterrupt) as error:
        say(f"Notice: the plan is not checked on held-out incidents: {str(error) or 'interrupted'}")
        return plan


def _need_table(paths: list[Path], option: str) -> None:
    if not outputs.has_schedule(paths):
        fail(f"{option} shapes a saved schedule; add --output NAME.csv or --output NAME.xlsx")
