"""Idleness, the score of multi-robot patrol: how long the places wait for a visit.

Where one squad visits a place, its gaps are listed. Where several do, the evaluator's tables give
S(m), the chance that m times in a row pass without a visit. The mean gap is then 1/(1 − S(1)), the
mean age Σ S(m) − 1/2, and the longest gap the first m at which S is 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError
from patrol_gym.model.teams import meetings, squads_of, visit_times

_LONGEST_MULTIPLE = 10**300
"""Of the laps. A gap that comes once in a longer time could have its chance rounded to 0."""


@dataclass(frozen=True, eq=False, repr=False)
class Idleness:
    """How long the places wait for a visit, in periods. An unvisited place waits for ever.

    The arrays have an entry for each place, in node order; waypoints have none.
    """

    mean_gaps: Array
    mean_ages: Array
    longest_gaps: Array

    @property
    def mean_gap(self) -> float:
        """The mean time between a place's visits, averaged over the places."""
        return float(self.mean_gaps.mean()) if len(self.mean_gaps) else math.inf

    @property
    def mean_age(self) -> float:
        """The time since a place's last visit, averaged over continuous time and the places."""
        return float(self.mean_ages.mean()) if len(self.mean_ages) else math.inf

    @property
    def longest_gap(self) -> float:
        """The longest time between two visits to any place: the worst idleness."""
        return float(self.longest_gaps.max()) if len(self.longest_gaps) else math.inf

    @property
    def unvisited(self) -> int:
        """How many places nobody visits. With any, all three figures are infinite."""
        return int(np.isinf(self.longest_gaps).sum())

    @property
    def visited(self) -> Idleness:
        """The idleness of the visited places alone."""
        kept = np.isfinite(self.longest_gaps)
        return Idleness(self.mean_gaps[kept], self.mean_ages[kept], self.longest_gaps[kept])

    def __repr__(self) -> str:
        return (
            f"Idleness(mean_gap={self.mean_gap:.6g}, mean_age={self.mean_age:.6g}, "
            f"longest_gap={self.longest_gap:.0f}, unvisited={self.unvisited})"
        )


def idleness_of(routes: Sequence[Array], is_place: Array) -> Idleness:
    """The idleness under these routes, each repeated from time 0."""
    squads = squads_of(routes, len(is_place))
    if math.lcm(*map(len, squads)) > _LONGEST_MULTIPLE:
        raise PatrolError(
            "these routes have too many different lengths for their longest gap to be found "
            "exactly; add stays to give them one length"
        )
    figures = np.min([_under_one(squad, len(is_place)) for squad in squads], axis=0)
    horizons = np.where(is_place & np.isfinite(figures[2]), figures[2], 0).astype(np.int64)
    for node, missed in meetings(routes, squads, horizons):
        quiet = missed(1.0, np.arange(horizons[node] + 1), None)
        figures[:, node] = 1 / (1 - quiet[1]), quiet.sum() - 0.5, np.count_nonzero(quiet)
    figures = figures[:, is_place]
    figures.flags.writeable = False
    return Idleness(*figures)


def _under_one(squad: Array, n: int) -> Array:
    """Each node's mean gap, mean age and longest gap under this squad alone, shape (3, n)."""
    (first, times), lap = visit_times(squad, n), len(squad)
    visited = np.flatnonzero(np.diff(first))
    begin, end, times = first[visited], first[visited + 1] - 1, times[: first[n]]
    gaps = np.diff(times, prepend=0).astype(np.float64)
    gaps[begin] = times[begin] + lap - times[end]
    figures = np.full((3, n), np.inf)
    figures[0, visited] = lap / np.add.reduceat(np.sign(gaps), begin)  # a meeting has a gap of 0
    figures[1, visited] = np.add.reduceat(gaps**2, begin) / (2 * lap)
    figures[2, visited] = np.maximum.reduceat(gaps, begin)
    return figures
