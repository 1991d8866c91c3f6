"""The states that one more move can lead to."""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array, kernel
from patrol_gym.model import dynamics


@kernel
def successors(
    kind: int, horizon: int, first: Array, to: Array, states: Array
) -> tuple[Array, Array, Array]:
    """For every legal move from each state: the state after it, the row it left, and its node."""
    places = np.array([dynamics.position(kind, state) for state in states])
    parents = np.repeat(np.arange(len(states)), first[places + 1] - first[places])
    after, nodes, row = states[parents], np.empty(len(parents), dtype=np.int64), 0
    for place in places:
        for node in to[first[place] : first[place + 1]]:
            dynamics.advance(kind, after[row], node, horizon)
            nodes[row] = node
            row += 1
    return after, parents, nodes
