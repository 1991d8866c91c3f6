"""The mean, median and 90th percentile of a method's gaps, with bootstrap intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array

CONFIDENCE = 0.95
RESAMPLES = 2000
_CELLS_AT_ONCE = 2_000_000


class Statistic(NamedTuple):
    """A figure, and its interval where there is more than one run to resample."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


def summarise(gaps: Sequence[Sequence[float]], seed: int = 0) -> list[Statistic]:
    """The mean, median and 90th percentile of `gaps`: for each scenario, one gap for each seed.

    The mean weighs scenarios equally, however many of their seeds have run; the percentiles are
    over all runs. A resample draws scenarios with replacement, and then each one's seeds. Seeds
    on one scenario are alike, so drawing runs alone would make the interval far too narrow.
    """
    counts = np.array([len(row) for row in gaps], dtype=np.int64)
    if len(counts) == 0:
        return [Statistic()] * 3
    table = np.full((len(counts), counts.max()), np.nan)
    for row, own in zip(table, gaps, strict=True):
        row[: len(own)] = own
    values = _statistics(table[None])[:, 0].tolist()
    if counts.sum() == 1:
        return [Statistic(value) for value in values]
    generator, batch = np.random.default_rng(seed), max(1, _CELLS_AT_ONCE // table.size)
    resampled = [
        _statistics(_resample(table, counts, min(batch, RESAMPLES - done), generator))
        for done in range(0, RESAMPLES, batch)
    ]
    tail = (1 - CONFIDENCE) / 2
    lows, highs = np.quantile(np.hstack(resampled), [tail, 1 - tail], axis=1).tolist()
    return [Statistic(*figures) for figures in zip(values, lows, highs, strict=True)]


def _resample(table: Array, counts: Array, size: int, generator: np.random.Generator) -> Array:
    """Shape (size, scenarios, seeds). A scenario keeps its number of runs; the rest is NaN."""
    rows = generator.integers(len(table), size=(size, len(table), 1))
    columns = generator.integers(counts[rows], size=(size, *table.shape))
    return np.where(np.arange(table.shape[1]) < counts[rows], table[rows, columns], np.nan)


def _statistics(tables: Array) -> Array:
    """Shape (3, tables)."""
    runs = tables.reshape(len(tables), -1)
    quantile = np.nanquantile if np.isnan(runs).any() else np.quantile
    return np.vstack([np.nanmean(tables, axis=2).mean(axis=1), quantile(runs, [0.5, 0.9], axis=1)])
