"""The part of a scenario that the network sees, and the units in which it sees it.

The network's nodes are the targets: the nodes where a visit can prevent a loss. Waypoints and
other nodes appear only in the distances between them. Time is counted in paces and loss in
typical catches, so neither the length of a period nor the scale of rates and costs matters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, kernel
from patrol_gym.model import Model
from patrol_gym.scenario.graph import Moves

WINDOW = 64
"""How far ahead the network sees losses, in paces."""


class View(NamedTuple):
    """K targets of a scenario of n nodes."""

    targets: Array
    """Their node indices, shape (K,)."""
    distance: Array
    """The moves from each node to each target, shape (n, K)."""
    pace: float
    """The typical moves from a target to the next: 1 on a site without waypoints."""
    periods: int
    """The periods of pending loss that the window holds."""
    weight: Array
    """c·λ in units of a typical catch, shape (K,)."""


def targets_of(model: Model) -> Array:
    """The nodes where a visit can prevent a loss."""
    return np.flatnonzero(model.weight * model.detection * model.ongoing[:, -1] > 0)


def view_of(model: Model, backwards: Moves, targets: Array) -> View:
    """The view of these targets; `backwards` is the model's moves, reversed."""
    distance = np.ascontiguousarray(distances(*backwards, targets).T)
    between = distance[targets]
    nearest = np.sort(between, axis=1)[:, min(1, len(targets) - 1)]
    # The window must also hold a round trip between the farthest two.
    pace = float(max(1.0, nearest.mean(), between.max() / (WINDOW / 2)))
    tour = min(model.horizon, round(pace * (len(targets) + 4)))
    weight = model.weight[targets] / model.weight[targets].max()
    catch = weight * model.detection[targets] * model.ongoing[targets, tour]
    typical = np.average(catch, weights=catch / catch.max())
    periods = min(model.horizon, int(WINDOW * pace))
    return View(targets, distance, pace, periods, weight / typical)


@kernel
def distances(first: Array, to: Array, sources: Array) -> Array:
    """The moves from each source to each node, shape (sources, n), by breadth-first search."""
    n = len(first) - 1
    out, queue = np.full((len(sources), n), -1, dtype=np.int32), np.empty(n, dtype=np.int32)
    for i, source in enumerate(sources):
        out[i, source], queue[0], head, tail = 0, source, 0, 1
        while head < tail < n:
            node = queue[head]
            head += 1
            for move in range(first[node], first[node + 1]):
                if out[i, to[move]] < 0:
                    out[i, to[move]], queue[tail] = out[i, node] + 1, to[move]
                    tail += 1
    return out
