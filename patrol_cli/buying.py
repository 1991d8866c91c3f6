"""`patrol staff` and `patrol design`: whether another patroller pays, or another door."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from patrol_cli import options, outputs
from patrol_cli.console import BAD_INPUT, check_output, fail, say
from patrol_cli.loading import Source, takes_scenario
from patrol_cli.progress import Progress
from patrol_cli.solving import Plot

Outputs = Annotated[
    list[str] | None,
    options.output(
        "Save the result (.json), its table (.csv, .xlsx) or its picture. May be repeated."
    ),
]
TimeLimit = Annotated[float | None, options.seconds("For the whole answer; at most 50 by default.")]


@takes_scenario()
def staff(
    source: Source,
    up_to: Annotated[
        int, Option("--up-to", "--patrollers", metavar="K", min=1, help="The largest team.")
    ] = 4,
    wage: Annotated[
        float | None,
        Option(metavar="COST", help="Of a patroller for a period; names the best size."),
    ] = None,
    target: Annotated[
        str | None, Option(metavar="SHARE", help="As in 80%; names the least team that reaches it.")
    ] = None,
    attacker: options.Attacker = "random",
    shift: options.Shifts = None,
    base: options.Base = None,
    time_limit: TimeLimit = None,
    seed: options.Seed = 0,
    output: Outputs = None,
    plot: Plot = None,
    as_json: options.AsJson = False,
) -> None:
    """Find what each size of team prevents, and which size to choose.

    Prints, for 1 to K patrollers, what the plan prevents and the most that any plan could.
    Ctrl-C prints the sizes so far.
    """
    from patrol_baselines import staffing

    paths = outputs.plan(output, plot, source)
    chosen = {"wage": wage, "target": target, "time_limit": time_limit, "seed": seed}
    result = _ask(staffing, source, attacker, shift, base, up_to=up_to, **chosen)
    outputs.deliver(result, paths, result.table, "the table", as_json)


@takes_scenario()
def design(
    source: Source,
    links: Annotated[
        Path | None,
        Option(metavar="FILE", help="Candidates: columns from, to, and any time and price."),
    ] = None,
    budget: Annotated[
        float, Option(metavar="PRICE", help="The most to spend; a link costs 1.")
    ] = 1,
    candidates: Annotated[
        int | None, Option(metavar="N", min=1, help="How many to propose without --links; 30.")
    ] = None,
    patrollers: options.Patrollers = 1,
    attacker: options.Attacker = "random",
    shift: options.Shifts = None,
    base: options.Base = None,
    time_limit: TimeLimit = None,
    seed: options.Seed = 0,
    output: Outputs = None,
    plot: Plot = None,
    save_scenario: Annotated[
        Path | None, Option(metavar="FILE", help="Write the site with its new links, as .json.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Choose the best new links for each budget.

    Prints each budget's links, what the patrol then prevents, and whether the gain is proven.
    Ctrl-C prints the best sets so far.
    """
    from patrol_baselines import design_site

    paths = outputs.plan(output, plot, source)
    check_output(save_scenario, (".json",), source.files)
    for path in filter(None, [*paths, save_scenario]):
        check_output(path, (path.suffix.lower(),), [links], makes_folder=True)
    if save_scenario and save_scenario.resolve() in map(Path.resolve, paths):
        fail(f"{save_scenario}: is given for both the scenario and the result; rename one")
    chosen = {"links": links, "budget": budget, "candidates": candidates, "patrollers": patrollers}
    result = _ask(
        design_site, source, attacker, shift, base, time_limit=time_limit, seed=seed, **chosen
    )
    saved = save_scenario is None or outputs.attempt(result.steps[-1].scenario.save, save_scenario)
    if save_scenario and saved:
        say(f"Saved the new scenario as {save_scenario}")
    outputs.deliver(result, paths, result.table, "the table", as_json)
    if not saved:
        raise Exit(BAD_INPUT)


def _ask(
    question: Callable[..., Any],
    source: Source,
    attacker: str,
    shift: list[str] | None,
    base: str | None,
    **chosen: Any,
) -> Any:
    scenario, stages = source.load(strategic=attacker == "strategic"), [""]
    with Progress() as progress:

        def show(stage: str, state: str) -> None:
            if stage != stages[-1]:
                stages.append(stage)
                progress.begin(stage)
            progress.update(state)

        chosen |= options.duty(scenario, shift, base)
        return question(scenario, attacker=attacker, progress=show, **chosen)
