"""The summary of a benchmark's results: a row for each method in each group."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeVar

from patrol_baselines.bench.rows import Run
from patrol_baselines.bench.statistics import summarise

T = TypeVar("T")
K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True)
class Summary:
    """One method over a group. Gaps are fractions; `_low` and `_high` end a 95% interval."""

    group: str
    method: str
    against: str | None
    """Is "optimum", "bound", or "mixed" where only some scenarios have a known optimum."""
    scenarios: int
    """Those with a finished run."""
    runs: int
    """Those that finished. `failed` and `pending` count the others."""
    failed: int
    pending: int
    no_gap: int
    """Finished runs left out of the gaps: their bound is missing, or is 0 under a cost above 0."""
    optimal: int
    """Runs whose exact cost meets the bound."""
    mean_gap: float | None
    mean_gap_low: float | None
    mean_gap_high: float | None
    median_gap: float | None
    median_gap_low: float | None
    median_gap_high: float | None
    p90_gap: float | None
    p90_gap_low: float | None
    p90_gap_high: float | None
    max_gap: float | None
    mean_cost: float | None
    mean_seconds: float | None
    max_seconds: float | None
    mean_cpu_seconds: float | None
    mean_prevented: float | None = None
    mean_certified_share: float | None = None
    mean_share_of_best: float | None = None
    mean_share_of_best_low: float | None = None
    mean_share_of_best_high: float | None = None


def split(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Items by key, in the order in which the keys first appear."""
    parts: dict[K, list[T]] = {}
    for item in items:
        parts.setdefault(key(item), []).append(item)
    return parts


def summaries(group: str, runs: Sequence[Run]) -> list[Summary]:
    """A row for each method that made these runs."""
    return [_summary(group, own) for own in split(runs, lambda run: run.method).values()]


def _summary(group: str, runs: Sequence[Run]) -> Summary:
    done = [run for run in runs if run.status == "done"]
    scenarios = split(done, lambda run: run.scenario).values()

    def by_scenario(field: str) -> list[list[float]]:
        rows = ([v for run in own if (v := getattr(run, field)) is not None] for own in scenarios)
        return [row for row in rows if row]

    def mean(field: str) -> float | None:
        rows = by_scenario(field)
        return fmean(map(fmean, rows)) if rows else None

    def worst(field: str) -> float | None:
        return max(map(max, by_scenario(field)), default=None)

    kinds = {run.against for run in runs if run.against}
    mean_gap, median_gap, p90_gap = summarise(by_scenario("gap"))
    return Summary(
        group,
        runs[0].method,
        "mixed" if len(kinds) > 1 else next(iter(kinds), None),
        len(scenarios),
        len(done),
        sum(run.status == "failed" for run in runs),
        sum(run.status == "pending" for run in runs),
        sum(run.gap is None for run in done),
        sum(run.gap == 0 and not run.simulated for run in done),
        *mean_gap,
        *median_gap,
        *p90_gap,
        worst("gap"),
        mean("cost"),
        mean("seconds"),
        worst("seconds"),
        mean("cpu_seconds"),
        mean("prevented"),
        mean("certified_share"),
        *summarise(by_scenario("share_of_best"))[0],
    )
