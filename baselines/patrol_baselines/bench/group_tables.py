"""A group's table: each method's gaps, or its place between the best known plans and the bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from statistics import fmean
from typing import Any

from patrol_baselines.bench.best_known import share_of
from patrol_baselines.bench.rows import Run
from patrol_baselines.bench.summaries import Summary, split, summaries
from patrol_baselines.reports.tables import Column, Table, percent, seconds
from patrol_baselines.results import meets

_GAP_COLUMNS = (
    Column("Method"),
    Column("Mean gap", percent),
    Column("95% interval", str),
    Column("Median", percent),
    Column("90th pct", percent),
    Column("Optimal", str),
    Column("Time", seconds),
)
_SHARE_COLUMNS = (
    Column("Method"),
    Column("Prevents", percent),
    Column("Share of best known", percent),
    Column("95% interval", str),
    Column("Certified share", percent),
    Column("Time", seconds),
)


def gap_table(name: str, runs: Sequence[Run]) -> Table:
    """Each method's gaps to the optimum or bound."""
    rows = [_gaps(row) for row in summaries(name, runs)]
    return Table(_GAP_COLUMNS, rows, _title(name, runs) + _against(runs), list(_notes(runs)))


def share_table(name: str, runs: Sequence[Run]) -> Table:
    """What each method prevents, above the same figures for the best known plans and the bounds."""
    rows, notes = [_shares(row) for row in summaries(name, runs)], list(_notes(runs))
    cases = {run.scenario: run for run in runs}.values()
    known = [(run.best_prevented, run.most_prevented) for run in cases if run.best_cost is not None]
    if len(known) < len(cases):
        missing = _count(len(cases) - len(known), "scenario")
        notes.append(f"No best known plan, so no share of one, on {missing}.")
    else:
        for column, label in enumerate(("(best known)", "(bound)")):
            each = ([pair[column], *(share_of(pair[column], p) for p in pair)] for pair in known)
            prevented, of_best, certified = map(fmean, zip(*each, strict=True))
            rows.append([label, prevented, of_best, None, certified, None])
    return Table(_SHARE_COLUMNS, rows, _title(name, runs), notes)


def _gaps(row: Summary) -> list[Any]:
    gaps = [row.mean_gap, _interval(row.mean_gap_low, row.mean_gap_high), row.median_gap]
    return [row.method, *gaps, row.p90_gap, f"{row.optimal}/{row.runs}", row.mean_seconds]


def _shares(row: Summary) -> list[Any]:
    interval = _interval(row.mean_share_of_best_low, row.mean_share_of_best_high)
    shares = [row.mean_prevented, row.mean_share_of_best, interval, row.mean_certified_share]
    return [row.method, *shares, row.mean_seconds]


def _interval(low: float | None, high: float | None) -> str | None:
    return None if low is None or high is None else f"{percent(low)[:-1]} to {percent(high)}"


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def _title(name: str, runs: Sequence[Run]) -> str:
    fewest, most = (pick(run.patrollers for run in runs) for pick in (min, max))
    team = f", {f'{fewest} to ' * (fewest < most)}{most} patrollers" * (most > 1)
    return f"{name}: {_count(len({run.scenario for run in runs}), 'scenario')}{team}"


def _against(runs: Sequence[Run]) -> str:
    kinds = list({run.scenario: run.against for run in runs}.values())
    best = "the game's value" if runs[0].attacker == "strategic" else "the optimum"
    solved, bounded = kinds.count("optimum"), kinds.count("bound")
    if solved and bounded:
        return f", gaps to {best} on {solved} and to a lower bound on {bounded}"
    return f", gaps to {best}" if solved else ", gaps to a lower bound" if bounded else ""


def _beats(run: Run, cost: float | None) -> bool:
    return not (run.simulated or run.cost is None or cost is None or meets(cost, run.cost))


def _notes(runs: Sequence[Run]) -> Iterator[str]:
    """Whatever keeps a row from being a plain comparison on every scenario."""
    cases: dict[str, Callable[[Run], object]] = {
        "Failed, and left out": lambda run: run.status == "failed",
        "Not yet run, and left out": lambda run: run.status == "pending",
        "Left out, since a cost above a bound of 0 has no gap": lambda run: (
            run.status == "done" and run.gap is None and run.lower_bound is not None
        ),
        "Left out for want of a bound": lambda run: (
            run.status == "done" and run.lower_bound is None
        ),
        "Stale, and made again by the next benchmark": lambda run: run.stale,
        "Estimated by simulation": lambda run: run.simulated,
        "Cut short by a limit": lambda run: run.cut_short,
        "Better than the best known": lambda run: _beats(run, run.best_cost),
        "Below the bound, which must be wrong": lambda run: _beats(run, run.lower_bound),
    }
    for note, applies in cases.items():
        methods = split(filter(applies, runs), lambda run: run.method)
        if methods:
            counts = (f"{_count(len(own), 'run')} of {name}" for name, own in methods.items())
            yield f"{note}: {', '.join(counts)}."
    if cut := {run.scenario for run in runs if run.bound_cut_short}:
        yield f"A limit cut the bound short on {_count(len(cut), 'scenario')}."
