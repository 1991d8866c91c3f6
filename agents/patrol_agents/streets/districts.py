"""Districts: the places to which a patroller keeps, and the rich places where one may lie."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from patrol_gym.compiled import Array
from patrol_gym.streets.atlas import Atlas

SPACING = 0.35
"""The least distance between two starts, in spans."""


class Districts:
    """The districts of one map."""

    def __init__(self, atlas: Atlas) -> None:
        self._atlas, n = atlas, len(atlas.node)
        self._tails = np.repeat(np.arange(n), np.diff(atlas.first))
        self._onwards = csr_array((atlas.periods.astype(float), atlas.to, atlas.first), (n, n))
        self._backwards = self._onwards.T.tocsr()

    def rich_places(self, count: int) -> Array:
        """So many places, richest first, and while there is room not near each other."""
        atlas, chosen = self._atlas, list[int]()
        order = np.argsort(-atlas.richness.round(9), kind="stable")
        free = atlas.richness[order] > 0
        while len(chosen) < count and free.any():
            chosen.append(order[free.argmax()])
            away = dijkstra(self._onwards, indices=chosen[-1], limit=SPACING * atlas.span[0])
            free &= np.isinf(away[order])
        return np.resize(np.append(chosen, order[~np.isin(order, chosen)]), count).astype(np.int64)

    def around(self, places: Array, detours: Sequence[float]) -> list[Array]:
        """For each detour, the open arcs of the district that lies within so long a round trip of
        these places: those inside it, and from outside those of the shortest walks to it."""
        trip = _nearest(self._onwards, places) + _nearest(self._backwards, places)
        atlas, found = self._atlas, []
        for detour in detours:
            away = _nearest(self._backwards, np.flatnonzero(trip <= detour))
            here, there = away[self._tails], away[atlas.to]
            found.append(np.where(here == 0, there == 0, here == there + atlas.periods))
        return found


def _nearest(graph: csr_array, sources: Array) -> Array:
    return dijkstra(graph, indices=sources, min_only=True)
