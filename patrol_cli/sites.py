"""`patrol show`, `patrol convert` and `patrol list`: what there is to patrol, and with what."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from patrol_cli import options, outputs
from patrol_cli.console import (
    BAD_INPUT,
    INTERRUPTED,
    check_output,
    fail,
    print_json,
    print_report,
    say,
)
from patrol_cli.loading import Source, takes_scenario
from patrol_cli.solving import run_solver


@takes_scenario()
def show(
    source: Source,
    output: Annotated[
        list[Path] | None,
        options.output(
            "A picture (.png, .svg, .gif), a map (.html, .geojson, .gpx) or a schedule (.csv, "
            ".xlsx); by default SCENARIO.png. May be repeated."
        ),
    ] = None,
    solve: Annotated[bool, Option("--solve", help="Solve it, and draw the route.")] = False,
    game: Annotated[bool, Option("--game", help="Solve the game, and draw the mix.")] = False,
    patrollers: Annotated[int | None, options.PATROLLERS] = None,
    time_limit: options.TimeLimit = None,
    seed: Annotated[
        int | None, Option(metavar="N", min=0, help="Draws a game's map or schedule from its mix.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Draw a scenario, a route, a game's mix or a saved result.

    SCENARIO may be a .json result that another command saved.
    """
    import patrol_baselines

    if solve and game:
        fail("give --solve or --game, not both")
    for option, value in ("--time-limit", time_limit), ("--patrollers", patrollers):
        if value is not None and not (solve or game):
            fail(f"{option} is for solving; add --solve or --game")
    paths = output or [outputs.unused_name(outputs.stem(source), ".png")]
    for path in paths:
        check_output(path, outputs.PICTURES + outputs.MAPS + outputs.TABLES, source.files)
    subject: Any = None if solve or game else source.saved_result()
    if subject is not None and source.options:
        fail(f"{source.name}: a saved result is drawn as it is; leave out the loading options")
    if hasattr(subject, "plot") and outputs.has_schedule(paths):
        fail(f"{source.name}: a comparison holds no route to hand out; draw it as .png or .svg")
    mixed = game or isinstance(subject, patrol_baselines.GameSolution)
    if seed is not None and not (mixed and outputs.has_schedule(paths)):
        fail("--seed draws a map or a schedule from a game's mix; leave it out")
    scenario = subject.scenario if subject else source.load(strategic=game)
    outputs.check_maps(paths, scenario)
    if solve or game:
        solver: Any = patrol_baselines.solve_game if game else patrol_baselines.solve
        chosen = {"time_limit": time_limit, "patrollers": patrollers or 1}
        subject = run_solver(solver, scenario, "auto", **chosen)
    subject = subject or scenario
    outputs.present(subject, as_json)
    draw = partial(outputs.draw, subject)
    hand_out = partial(outputs.hand_out, subject, seed=(seed or 0) if mixed else None)
    written = [outputs.attempt(hand_out if outputs.has_schedule([p]) else draw, p) for p in paths]
    if not all(written):
        raise Exit(BAD_INPUT)
    if (solve or game) and subject.interrupted:
        raise Exit(INTERRUPTED)


@takes_scenario()
def convert(
    source: Source,
    file: Annotated[
        Path | None,
        Argument(metavar="FILE", help="The .json file to write; without one it is printed."),
    ] = None,
    output: Annotated[Path | None, options.output("The same as FILE.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Write any map, with its loading options, as a scenario file."""
    if file and output:
        fail(f"give one file to write, not both {file} and {output}")
    path = file or output
    check_output(path, (".json",), source.files)
    scenario = source.load()
    saved = path is not None and outputs.attempt(scenario.save, path)
    if saved:
        say(f"Saved the scenario as {path}")
    outputs.present(scenario, as_json or not saved)
    if path is not None and not saved:
        raise Exit(BAD_INPUT)


def list_names(as_json: options.AsJson = False) -> None:
    """List the built-in scenarios, the methods and the environments."""
    from patrol_agents.comparison import POLICIES
    from patrol_baselines.methods import methods_for
    from patrol_baselines.reports.tables import Block, Column, Table
    from patrol_gym.envs.tasks import TASKS
    from patrol_gym.scenario.builtin import SITES, builtin
    from patrol_gym.scenario.families import FAMILY_NAMES

    sites = [
        [name, builtin(name).n, "perfect" if builtin(name).perfect else "imperfect", summary]
        for name, summary in SITES.items()
    ]
    routes, games = (
        [[m.name, m.needs, m.teams, m.summary] for m in methods_for(attacker).values() if m.run]
        for attacker in ("random", "strategic")
    )
    name, nodes = Column("Name"), Column("Nodes", str)
    detection, summary = Column("Detection"), Column("Summary")
    method = [name, detection, Column("Teams", lambda able: "yes" if able else "no"), summary]
    families = f"Random ones, as in hexagon-9 --draw 1: {', '.join(FAMILY_NAMES)}."
    tables = {
        "scenarios": Table([name, nodes, detection, summary], sites, "Scenarios", [families]),
        "methods": Table(method, routes, "Methods for solve and compare"),
        "game_methods": Table(method, games, "Methods for game and compare --attacker strategic"),
        "policies": Table([name, summary], list(POLICIES.items()), "Policies for compare"),
        "environments": Table(
            [name, summary], [[task.id, task.summary] for task in TASKS.values()], "Environments"
        ),
    }
    if as_json:
        records = {
            key: [
                {column.heading.lower(): cell for column, cell in zip(t.columns, row, strict=True)}
                for row in t.rows
            ]
            for key, t in tables.items()
        }
        print_json(records | {"families": list(FAMILY_NAMES)})
    else:
        blocks: list[Block] = [block for table in tables.values() for block in ("", table)]
        print_report(*blocks[1:])
