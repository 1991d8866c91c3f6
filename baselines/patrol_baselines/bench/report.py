"""A benchmark's results, as tables, CSV, JSON and a plot."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from patrol_baselines.bench.group_tables import gap_table, share_table
from patrol_baselines.bench.rows import Run
from patrol_baselines.bench.summaries import Summary, split, summaries
from patrol_baselines.reports import tables
from patrol_baselines.reports.tables import Block, Column, Table
from patrol_gym.errors import PatrolError, suggest
from patrol_gym.files import PathLike, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1
RESULTS = "results.json"
_FAILURES_SHOWN = 10
_PARTS: dict[str, Callable[[Run], str]] = {
    "family": lambda run: run.family,
    "size": lambda run: f"{run.nodes} nodes",
    "scenario": lambda run: run.scenario,
}


def check_split(by: str | None) -> None:
    """Refuse an unknown way to split the groups."""
    if by is not None and by not in _PARTS:
        raise PatrolError(f"cannot split the results by {by!r}; {suggest(by, _PARTS)}")


@dataclass(frozen=True, repr=False)
class Benchmark:
    """What `run_suite` returns. It prints as one table for each group.

    Wherever a method takes `by`, "family", "size" or "scenario" splits each group further.
    """

    suite: str
    version: int
    folder: Path
    runs: Sequence[Run]
    versions: dict[str, list[str]]
    """For each package, the versions that made the runs."""
    reused: int
    """How many of the runs were found in the folder."""
    left_out: Sequence[str] = ()
    """A sentence for each method that does not suit some scenarios of a group."""
    best_known: Path | None = None
    """The file of best known plans and bounds, if there is one."""
    unsaved: str | None = None
    """Why a summary could not be saved in the folder, if one could not."""

    @property
    def failures(self) -> list[Run]:
        """The runs that failed, or whose scenario's bound did."""
        return [run for run in self.runs if run.error is not None]

    def summary(self, by: str | None = None) -> list[Summary]:
        """One row for each method in each group."""
        return [row for name, runs in self._parts(by) for row in summaries(name, runs)]

    def to_dict(self, by: str | None = None) -> dict[str, Any]:
        """The summary and the runs, as plain JSON."""
        return {
            "format": FORMAT,
            "suite": self.suite,
            "version": self.version,
            "versions": self.versions,
            "reused": self.reused,
            "left_out": list(self.left_out),
            "summary": [asdict(row) for row in self.summary(by)],
            "runs": [asdict(run) for run in self.runs],
        }

    def table(self, by: str | None = None) -> Table:
        """The summary with every figure, for a spreadsheet: see `Table.save`."""
        return _sheet(Summary, self.summary(by))

    def save(self, folder: PathLike, by: str | None = None) -> None:
        """Write summary.csv, runs.csv and results.json into a folder that exists."""
        content = json.dumps(self.to_dict(by), indent=1, default=repr)
        with ExitStack() as writes:  # each is tried, whichever fails
            writes.callback(self.table(by).save, Path(folder) / "summary.csv")
            writes.callback(_sheet(Run, self.runs).save, Path(folder) / "runs.csv")
            writes.callback(write_text, Path(folder) / RESULTS, content + "\n")

    def plot(self, path: PathLike | None = None, by: str | None = None) -> Figure:
        """Draw each method's mean gap with its interval, and save the picture if given a path."""
        from patrol_baselines.plots import plot_gaps

        rows = [
            {"group": row.group, "method": row.method, "gap": row.mean_gap}
            | {"low": row.mean_gap_low, "high": row.mean_gap_high}
            for row in self.summary(by)
        ]
        return plot_gaps(rows, path, title=f"{self.suite}, version {self.version}")

    def report(self, by: str | None = None) -> list[Block]:
        """The tables and their notes, and then the failures."""
        blocks: list[Block] = [f"Suite {self.suite}, version {self.version}"]
        for name, runs in self._parts(by):
            placed = self.best_known is not None and runs[0].attacker == "random"
            blocks += ["", (share_table if placed else gap_table)(name, runs)]
        if self.left_out:
            blocks += ["", *self.left_out]
        failures = split(self.failures, lambda run: (run.method, run.error))
        if failures:
            blocks += ["", f"Failures (tried again on the next run; see {self.folder / 'runs'})"]
        for (method, error), runs in list(failures.items())[:_FAILURES_SHOWN]:
            more = f" and {len(runs) - 1} more" if len(runs) > 1 else ""
            blocks.append(f"{method} on {runs[0].group}, {runs[0].scenario}{more}: {error:.400}")
        if len(failures) > _FAILURES_SHOWN:
            blocks.append(f"... and {len(failures) - _FAILURES_SHOWN} more; runs.csv has them all")
        return blocks

    def __repr__(self) -> str:
        return f"<Benchmark {self.suite!r}: {len(self.runs)} runs, {len(self.failures)} failed>"

    def __str__(self) -> str:
        return tables.to_text(self.report())

    def _repr_html_(self) -> str:
        return tables.to_html(self.report())

    def _parts(self, by: str | None) -> Iterator[tuple[str, list[Run]]]:
        check_split(by)
        parts = split(self.runs, lambda run: (run.group, *([_PARTS[by](run)] if by else [])))
        return ((", ".join(names), runs) for names, runs in parts.items())


def _sheet(kind: type, rows: Sequence[Any]) -> Table:
    def cell(value: Any) -> Any:
        return json.dumps(value, default=repr) if isinstance(value, dict | bool) else value

    names = [field.name for field in fields(kind)]
    cells = [[cell(getattr(row, name)) for name in names] for row in rows]
    return Table([Column(name) for name in names], cells)
