"""Lay a repeated route into a stretch of time that starts and ends somewhere else."""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.scenario.graph import Moves
from patrol_gym.scenario.walks import return_to, shortest_walks


class Chaser:
    """Makes legal walks that are where they are wanted as much as they can be."""

    def __init__(self, moves: Moves) -> None:
        self._moves, self._backwards = moves, moves.reversed()
        self._n = len(moves.first) - 1
        self._legal = moves.origins().astype(np.int64) * self._n + moves.to

    def walk(self, wanted: Array, start: int | None, end: int | None) -> Array:
        """A node for each of the `wanted` ones. Where they jump, it goes to where it can first meet
        them again. It leaves them as late as it can for the `end`, which any `start` can reach."""
        walk, time = wanted.astype(np.int32), 0
        walk[0] = walk[0] if start is None else start
        codes = walk[:-1].astype(np.int64) * self._n + walk[1:]
        for jump in np.flatnonzero(~np.isin(codes, self._legal)).tolist():
            if jump >= time:
                time = jump + self._meet(walk[jump:])
        if end is not None:
            return_to(self._backwards, walk, end)
        return walk

    def _meet(self, walk: Array) -> int:
        """Lead the walk from its first node to a later one of its own. Returns that one's time."""
        tree = shortest_walks(self._moves, walk[:1].tolist())
        in_reach = np.flatnonzero(tree.distance[walk[1:]] <= np.arange(1, len(walk)))
        meeting = int(in_reach[0]) + 1 if len(in_reach) else len(walk) - 1
        way = tree.walk_to(int(walk[meeting]))[:meeting]
        walk[1 : meeting + 1] = way + [walk[meeting]] * (meeting - len(way))
        return meeting
