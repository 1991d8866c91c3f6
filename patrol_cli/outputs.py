"""What a command prints, and the files that it writes. A file's suffix says what goes in it."""

from __future__ import annotations

import itertools
import os
import re
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from typer import Exit

from patrol_cli.console import (
    BAD_INPUT,
    INTERRUPTED,
    check_output,
    fail,
    print_json,
    print_report,
    say,
)
from patrol_cli.loading import Source

if TYPE_CHECKING:
    from patrol_baselines.reports.tables import Table
    from patrol_gym import Scenario

TABLES = (".csv", ".xlsx")
PICTURES = (".png", ".svg", ".gif")
MAPS = (".html", ".geojson", ".gpx")
_PAIR = (".json", ".csv")


def plan(
    outputs: Iterable[str] | None, plot: Path | None, source: Source, maps: bool = False
) -> list[Path]:
    """The files to write, each checked. A folder or a bare name stands for a .json and a .csv.

    A command that gives routes takes `maps` too, and calls `check_maps` once it has the scenario.
    """
    suffixes = (".json", *TABLES, *PICTURES, *MAPS * maps)
    check_output(plot, PICTURES, source.files)
    paths = []
    for output in outputs or ():
        path = Path(output)
        folder = output.endswith(("/", os.sep)) or path.is_dir()
        if folder:
            files = [path / f"{stem(source)}-result{suffix}" for suffix in _PAIR]
        elif path.suffix or (path.exists() and not path.is_file()):
            files = [path]
        else:
            files = [path.with_suffix(suffix) for suffix in _PAIR]
        for file in files:
            check_output(file, suffixes, source.files, makes_folder=folder)
        paths += files
    return list(dict.fromkeys([*paths, *filter(None, [plot])]))


def check_maps(paths: Iterable[Path], scenario: Scenario, schedules: int = 1) -> None:
    """Refuse, before any long work, a map that cannot be made."""
    for path in paths:
        if path.suffix.lower() in MAPS:
            from patrol_baselines.exports.output import check_export

            check_export(scenario, path)
            if schedules > 1:
                fail(f"{path}: a map shows one schedule; leave out --schedules, or save a table")


def has_schedule(paths: Iterable[Path]) -> bool:
    """Whether a spreadsheet or a map is among them."""
    return any(path.suffix.lower() in TABLES + MAPS for path in paths)


def present(subject: Any, as_json: bool, everything: bool = False) -> None:
    """Print a scenario or any result."""
    from patrol_baselines.reports import views
    from patrol_baselines.results import Result
    from patrol_gym import Scenario

    solved: bool = isinstance(subject, Result)
    if as_json:
        print_json(views.as_dict(subject) if solved else subject.to_dict())
    elif isinstance(subject, Scenario):
        print_report(views.describe(subject))
    else:
        print_report(*(views.report(subject, everything) if solved else subject.report()))


def deliver(
    result: Any,
    paths: Iterable[Path],
    table: Callable[[], Table],
    table_name: str,
    as_json: bool,
    everything: bool = False,
    **drawn: int | None,
) -> None:
    """Print a result, then write it, its table, its picture or its map to each path. `drawn` are
    the keywords of `export`, for a map.

    No failure stops the rest: if printing fails, as on a closed pipe, the files are still written,
    and if one file cannot be written, the others are.
    """
    try:
        present(result, as_json, everything)
        sys.stdout.flush()
    finally:
        write = partial(_write, result, table, table_name, drawn)
        written = [attempt(write, path) for path in paths]
    if not all(written):
        if not (as_json or everything):
            _print_what_was_cut(result)
        raise Exit(BAD_INPUT)
    if result.interrupted:
        raise Exit(INTERRUPTED)


def attempt(write: Callable[[Path], object], path: Path) -> bool:
    """Write a file and return True, or say why that failed. No cause may cost finished work."""
    from patrol_gym import PatrolError

    try:
        write(path)
    except PatrolError as error:
        say(f"Error: {error}")
    except Exception as error:
        say(f"Error: {path}: cannot write there: {getattr(error, 'strerror', None) or repr(error)}")
    else:
        return True
    return False


def _write(
    result: Any, table: Callable[[], Table], table_name: str, drawn: dict[str, Any], path: Path
) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix.lower() in PICTURES:
        draw(result, path)
    elif path.suffix.lower() in MAPS:
        hand_out(result, path, **drawn)
    elif path.suffix.lower() in TABLES:
        table().save(path)
        say(f"Saved {table_name} as {path}")
    else:
        from patrol_baselines.reports.saved import save_result

        save_result(result, path)
        say(f"Saved the result as {path}")


def _print_what_was_cut(result: Any) -> None:
    """A long route is printed in part, and the file that failed was to hold the rest."""
    from patrol_baselines import GameSolution, Solution
    from patrol_baselines.reports.views import report

    if isinstance(result, Solution | GameSolution):
        whole = report(result, True)
        if list(map(str, whole)) != list(map(str, report(result, False))):
            print_report("", "In full, since a file could not be written:", "", *whole)


def draw(subject: Any, path: Path) -> None:
    """Write the picture of a scenario or of any result."""
    from patrol_baselines.plots import show

    if hasattr(subject, "plot"):
        subject.plot(path)
    else:
        show(subject, path)
    say(f"Saved the picture as {path}")


def hand_out(subject: Any, path: Path, **drawn: int | None) -> None:
    """Write the map or the schedule of a scenario, a plan or a game."""
    from patrol_baselines import export

    export(subject, path, **drawn)
    what = "map" if path.suffix.lower() in MAPS else "schedule"
    seed = drawn.get("seed")
    say(f"Saved the {what}{f', drawn from seed {seed},' * (seed is not None)} as {path}")


def stem(source: Source) -> str:
    """A plain start for the name of a file about this scenario."""
    return re.sub(r"[^\w.-]+", "-", Path(source.name).stem).strip(".-")[:100] or "patrol"


def unused_name(start: str, suffix: str) -> Path:
    """A name in the current folder. The user did not choose it, so it must replace nothing."""
    numbered = (f"{start}-{number}{suffix}" for number in itertools.count(2))
    names = itertools.chain([start + suffix], numbered)
    return Path(next(name for name in names if not os.path.lexists(name)))
