"""A profile of the day for each place, from too few incidents to fill 24 hours at each.

Hours are pooled into slots, and each place's shares are drawn towards the whole map's. With n_jb
incidents at place j in slot b, the share of b is (n_jb + κ·q_b) / (n_j + κ), where q is the map's.
The width and κ are those under which each incident's time is best foretold from all the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from patrol_gym.readers.units import DAY

SLOTS = 1, 2, 3, 4, 6, 8, 12, 24
"""The numbers of slots that are tried. On a tie the earlier wins."""
_PULLS = 1024.0, 64.0, 16.0, 8.0, 4.0, 2.0, 1.0, 0.5, 0.1
"""κ: how many incidents the whole map's profile counts for, at each place."""
_UNSEEN = 0.5
"""The incidents that each slot of the whole map starts with, as in Jeffreys's prior."""
Floats = NDArray[np.float64]


def slot_of(second: Floats, slots: int) -> NDArray[np.int64]:
    """The slot of each time of day."""
    return (second * slots // DAY).astype(np.int64)


def tally(place: NDArray[np.int64], second: Floats, n: int, slots: int) -> Floats:
    """The incidents by place and slot, shape (n, slots)."""
    cells = place * slots + slot_of(second, slots)
    return np.bincount(cells, minlength=n * slots).reshape(n, slots).astype(float)


def raw_shares(counts: Floats) -> Floats:
    """Each place's own shares; the map's, for a place that has no incident with a time."""
    totals = counts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, counts / np.maximum(totals, 1), counts.sum(axis=0) / counts.sum())


def pooled_shares(
    place: NDArray[np.int64], second: Floats, n: int, choices: Sequence[int]
) -> Floats:
    """Each place's shares of the day, in the best of these numbers of slots."""
    tallies = [tally(place, second, n, slots) for slots in choices]
    counts, pull = max(product(tallies, _PULLS), key=lambda pair: round(_foresight(*pair), 9))
    return _shares(counts, pull, 0)


def _shares(counts: Floats, pull: float, left_out: int) -> Floats:
    """The formula above; with `left_out`, as it would be without one incident of each cell."""
    whole = counts.sum(axis=0) + _UNSEEN
    overall = (whole - left_out) / (whole.sum() - left_out)
    totals = counts.sum(axis=1, keepdims=True)
    return (counts - left_out + pull * overall) / (totals - left_out + pull)


def _foresight(counts: Floats, pull: float) -> float:
    """The leave-one-out log-likelihood of the times, over that of a flat day."""
    counts = counts[counts.any(axis=1)]
    seen = counts > 0
    return float(counts[seen] @ np.log(_shares(counts, pull, 1)[seen] * counts.shape[1]))
