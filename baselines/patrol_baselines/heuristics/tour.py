"""A plain tour of all nodes: what a planner would do without a model of the attacks."""

from __future__ import annotations

import numpy as np

from patrol_baselines.routes import close, spread, trace
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.model import model_of
from patrol_gym.scenario.graph import Moves

_SEARCHES = 5000
"""Breadth-first searches to spend on trying further starts."""


def tour(scenario: Scenario) -> Array:
    """The shortest of several nearest-neighbour tours through every node that is no waypoint."""
    moves = model_of(scenario).moves
    places = np.array([not node.waypoint for node in scenario.nodes])
    starts = np.flatnonzero(places)[: max(1, _SEARCHES // scenario.n)].tolist() or [0]
    return min((_nearest_first(moves, places, start) for start in starts), key=len)


def _nearest_first(moves: Moves, places: Array, start: int) -> Array:
    waiting, walk = places.copy(), [start]
    waiting[start] = False
    while waiting.any():
        distance, parent = spread(moves, walk[-1:])
        candidates = np.flatnonzero(waiting)
        nearest = candidates[distance[candidates] == distance[candidates].min()]
        # Take dead ends first: one left behind costs a journey back.
        target = min(nearest.tolist(), key=lambda node: waiting[moves.of(node)].sum())
        walk += trace(parent, target)
        waiting[target] = False
    return close(moves, walk)
