"""`patrol bench`: run a suite, and print each method's gap."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from patrol_cli.console import (
    INTERRUPTED,
    check_output,
    either,
    fail,
    print_json,
    print_report,
    say,
)
from patrol_cli.progress import Progress

SOME_RUNS_FAILED = 1
LEARNED = ("ppo", "a2c", "dqn", "pretrained")
DEFAULT_POLICY = "pretrained"
"""For a shipped suite that names no method."""

Names = list[str] | None
Patrollers = Annotated[
    int | None, Option(metavar="K", min=1, help="A team of K on every scenario.")
]
Data = Annotated[
    Path | None,
    Option(metavar="FOLDER", help="Where the suite's paths start. [default: beside its file]"),
]


def bench(
    suite: Annotated[
        str, Argument(help="A shipped suite (see --list), or a suite file.")
    ] = "quick",
    out: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Where runs are stored. [default: patrol-bench/NAME]"),
    ] = None,
    policy: Annotated[
        Names,
        Option(
            metavar="NAME=MODULE:FUNCTION",
            help=f"Enter your own policy, or by its bare name a solver or {either(LEARNED)}.",
        ),
    ] = None,
    group: Annotated[Names, Option(metavar="NAME", help="Run just this group.")] = None,
    only: Annotated[Names, Option(metavar="METHOD", help="Run just this method.")] = None,
    skip: Annotated[Names, Option(metavar="METHOD", help="Leave this method out.")] = None,
    redo: Annotated[
        Names, Option(metavar="METHOD", help="Run this method again, replacing its runs.")
    ] = None,
    seeds: Annotated[
        int | None, Option(metavar="N", min=1, help="Run each seeded method with seeds 0 to N-1.")
    ] = None,
    patrollers: Patrollers = None,
    best_known: Annotated[
        Path | None, Option(metavar="FILE", help="Plans and bounds from patrol best-known.")
    ] = None,
    data: Data = None,
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="Local processes. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop a run that takes longer, as failed.")
    ] = None,
    stored_only: Annotated[
        bool, Option("--stored-only", help="Run nothing; report what is stored so far.")
    ] = False,
    by: Annotated[
        str | None, Option(metavar="PART", help="Split each group by family, size or scenario.")
    ] = None,
    csv: Annotated[
        Path | None, Option(metavar="FILE", help="Also save the summary as .csv or .xlsx.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the mean gaps, as .png or .svg.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print only JSON.")] = False,
    list_suites: Annotated[bool, Option("--list", help="List the shipped suites.")] = False,
) -> None:
    """Compare methods over a suite of scenarios, by their gap to the optimum or a bound.

    Each run is stored as it ends, so the same command resumes a benchmark that was stopped.
    --policy, --group, --only, --skip and --redo may be repeated. Exits 1 if any run failed,
    and 2 if a summary was not saved.
    """
    if list_suites:
        return _list_suites(as_json)
    from patrol_baselines.bench import load_suite, run_suite
    from patrol_baselines.bench.choosing import SOLVERS
    from patrol_baselines.bench.runner import default_folder

    loaded = load_suite(suite, data)
    folder = out or default_folder(loaded)
    for path, suffixes in (csv, (".csv", ".xlsx")), (plot, (".png", ".svg")):
        # The results folder will exist by the time that these are written.
        if path is not None and path.parent == folder and path.suffix.lower() in suffixes:
            folder.mkdir(parents=True, exist_ok=True)
        check_output(path, suffixes, inputs=[suite])
    if loaded.best_known and not policy and not loaded.methods:
        say(f"No --policy was given, so {DEFAULT_POLICY} runs.")
        policy = [DEFAULT_POLICY]
    solvers = [name for name in policy or [] if name in SOLVERS]
    policies = _policies([text for text in policy or [] if text not in SOLVERS], loaded.methods)
    try:
        with Progress(f"Suite {loaded.name}") as progress:

            def show(ended: int, total: int, failed: int) -> None:
                failures = f", {failed} failed" if failed else ""
                progress.update(f"{ended:,} of {total:,} runs and bounds{failures}", ended, total)

            result = run_suite(
                loaded,
                folder,
                policies=policies,
                groups=group or (),
                only=only or (),
                skip=skip or (),
                redo=redo or (),
                seeds=seeds,
                workers=workers,
                scheduler=scheduler,
                timeout=timeout,
                stored_only=stored_only,
                by=by,
                progress=show,
                solvers=solvers,
                patrollers=patrollers,
                best_known=best_known,
            )
    except KeyboardInterrupt:
        say(f"Interrupted. The finished runs are in {folder}; the same command resumes.")
        raise typer.Exit(INTERRUPTED) from None
    with ExitStack() as afterwards:  # each output is tried, whichever fails
        if plot is not None:
            afterwards.callback(result.plot, plot, by)
        if csv is not None:
            afterwards.callback(result.table(by).save, csv)
        if as_json:
            print_json(result.to_dict(by))
        else:
            print_report(*result.report(by))
    failures = f", {len(result.failures):,} failed" if result.failures else ""
    say(f"Results in {folder}: {len(result.runs):,} runs, {result.reused:,} reused{failures}.")
    if result.unsaved:
        fail(f"the summaries in {folder} are incomplete; mend the cause, and run this again")
    if result.failures:
        raise typer.Exit(SOME_RUNS_FAILED)


def _policies(given: list[str], named: list[str]) -> dict[str, Any]:
    """The user's policies, and the learned ones that the suite names."""
    policies: dict[str, Any] = {}
    for text in given:
        name, equals, address = text.partition("=")
        if not (name and address) and (equals or name not in LEARNED):
            fail(f"--policy {text}: write NAME=MODULE:FUNCTION, a solver, or {either(LEARNED)}")
        if name in policies:
            fail(f"--policy {text}: two policies are called {name!r}")
        policies[name] = address or _learned(name)
    return {name: _learned(name) for name in LEARNED if name in named} | policies


def _learned(name: str) -> Any:
    import patrol_agents
    from patrol_baselines.bench import Entrant

    # The options that name files are fixed, so that a suite cannot read or write any.
    if name == "pretrained":
        return Entrant(patrol_agents.pretrained, {"weights": None})
    unset = dict.fromkeys(("checkpoint", "resume", "tensorboard", "progress"))
    return Entrant(patrol_agents.train, {"algorithm": name, **unset})


def _list_suites(as_json: bool) -> None:
    from patrol_baselines.bench.suite import describe_shipped
    from patrol_baselines.reports.tables import Column, Table

    rows = describe_shipped()
    if as_json:
        print_json([dict(zip(("name", "version", "summary"), row, strict=True)) for row in rows])
    else:
        print_report(Table([Column("Suite"), Column("Version", str), Column("Content")], rows))
