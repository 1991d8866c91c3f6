"""`patrol compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Option

from patrol_cli import options, outputs
from patrol_cli.console import say
from patrol_cli.loading import Source, takes_scenario
from patrol_cli.progress import Progress


@takes_scenario(default="museum")
def compare(
    source: Source,
    attacker: options.Attacker = "random",
    patrollers: options.Patrollers = 1,
    methods: Annotated[
        list[str] | None,
        Option(
            "--methods",
            "--method",
            "-m",
            metavar="A,B",
            help="Run these from `patrol list`, and auto for the bound.",
        ),
    ] = None,
    skip: Annotated[
        list[str] | None, Option(metavar="A,B", help="Leave these out, as in --skip ppo.")
    ] = None,
    time_limit: options.TimeLimit = None,
    depth: options.Depth = None,
    steps: options.Steps = None,
    train_time_limit: Annotated[float | None, options.seconds("For training an agent.")] = None,
    seed: options.Seed = 0,
    output: Annotated[
        list[str] | None,
        options.output("Save the table, as .csv, .xlsx or .json. May be repeated."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the gaps, as .png or .svg.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Score heuristics and agents against the optimum or a bound.

    Runs each heuristic that suits the scenario, the pretrained policy and a freshly trained
    agent. A team's table gives idleness too. Ctrl-C prints those that have finished.
    """
    from patrol_agents import comparison

    paths = outputs.plan(output, plot, source)
    scenario = source.load(strategic=attacker == "strategic")
    with Progress() as progress:

        def show(method: str, state: str, done: float | None) -> None:
            if state:
                progress.update(state, done, None if done is None else 1)
            else:
                progress.begin(_stage(method))

        result = comparison.compare(
            scenario,
            methods or None,
            attacker,
            skip=skip or (),
            depth=depth,
            time_limit=time_limit,
            steps=steps,
            train_time_limit=train_time_limit,
            seed=seed,
            progress=show,
            patrollers=patrollers,
        )
    if as_json:
        for line in result.omissions():
            say(line)
    outputs.deliver(result, paths, result.sheet, "the table", as_json)


def _stage(method: str) -> str:
    from patrol_agents.comparison import TRAINED

    if method == "auto":
        return "Finding the optimum or a bound"
    return f"{'Training' if method in TRAINED else 'Running'} {method}"
