"""The trails that a frame shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

Trails = Sequence[int] | Mapping[int, Sequence[int]]
"""Node indices, oldest first, that end at the patroller. A team's are by the patroller's index."""


def by_patroller(trails: Trails) -> Mapping[int, Sequence[int]]:
    """One patroller's trail in a team's form."""
    return trails if isinstance(trails, Mapping) else {0: trails}
