"""`patrol best-known`: find a suite's best known plans and proven bounds."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from patrol_cli.bench import Data, Names, Patrollers
from patrol_cli.console import INTERRUPTED, check_output, print_json, print_report, say
from patrol_cli.options import AsJson, seconds
from patrol_cli.progress import Progress


def best_known(
    suite: Annotated[str, Argument(help="A shipped suite, or a suite file.")],
    file: Annotated[Path, Argument(help="The .json file to make or to improve.")],
    time_limit: Annotated[float, seconds("For each search.")] = 15.0,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Search with seeds 0 to N-1.")] = 1,
    below: Annotated[
        int,
        Option(metavar="PERCENT", min=0, max=100, help="Search only below this certified share."),
    ] = 100,
    patrollers: Patrollers = None,
    group: Annotated[Names, Option(metavar="NAME", help="Search just this group.")] = None,
    data: Data = None,
    as_json: AsJson = False,
) -> None:
    """Find the best plan and bound of each scenario of a suite, for bench --best-known.

    The file keeps the better plan and the better bound of old and new. It is written after each
    search, so the same command resumes; another time limit or more seeds search again.
    """
    from patrol_baselines.bench import load_suite
    from patrol_baselines.bench.choosing import only_groups
    from patrol_baselines.bench.finding import find_best_known, known_table

    check_output(file, (".json",), inputs=[suite])
    loaded = only_groups(load_suite(suite, data).with_patrollers(patrollers), group or ())
    try:
        with Progress(f"Suite {loaded.name}") as progress:

            def show(done: int, total: int) -> None:
                progress.update(f"{done:,} of {total:,} searches", done, total)

            found = find_best_known(loaded, file, time_limit, seeds, below / 100, show)
    except KeyboardInterrupt:
        say(f"Interrupted. The finished searches are in {file}; the same command resumes.")
        raise typer.Exit(INTERRUPTED) from None
    if as_json:
        print_json([known.model_dump() for _, known in found])
    else:
        print_report(known_table(found))
