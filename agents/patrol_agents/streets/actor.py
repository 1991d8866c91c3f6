"""The street network in numpy. One small network scores each street, so it fits any map."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from patrol_agents.actor import layers_in, through
from patrol_gym.compiled import Array
from patrol_gym.streets import features
from patrol_gym.streets.atlas import CYCLE, Atlas

SHOWN = len(features.TAIL) + features.MOVED
"""The numbers about the whole that the network reads: none that says where it is."""
INPUTS = features.WIDTH + SHOWN
DIGITS = 9
"""Of a preference. Streets that look alike then tie, whatever the size of the batch."""


def inputs(observations: Array) -> tuple[Array, Array, Array]:
    """What the network reads for each legal action of a batch; whose it is; and the action."""
    rows, tails = features.split(observations)
    samples, actions = np.nonzero(rows[:, :, features.LEGAL])
    return np.hstack([rows[samples, actions], tails[samples, :SHOWN]]), samples, actions


class StreetActor:
    """ReLU layers `weight.k`, `bias.k`, whose output is the preference for a street.

    For one map it may have two more, of shape (K, arcs): `arcs`, which adds to each patroller's
    preference for each arc, and `open`, the arcs that it may take. Where rates change, `open`
    has those of each of some equal parts of the cycle, shape (parts, K, arcs).
    """

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights, self._layers = dict(weights), layers_in(weights)

    def within(self, open_arcs: Array) -> StreetActor:
        """The same network, kept to these arcs."""
        return StreetActor(self.weights | {"open": open_arcs})

    @property
    def districts(self) -> Array:
        """`open`, shape (parts, K, arcs)."""
        return self.weights["open"].reshape(-1, *self.weights["open"].shape[-2:])

    def part_at(self, times: Any, cycle: int) -> Any:
        """The part of the cycle that each time is in."""
        return times * len(self.districts) // cycle

    def preferences(
        self, atlas: Atlas, observations: Array, leanings: Array | None = None
    ) -> Array:
        """Shape (batch, actions), with −∞ for an action that is illegal or not open.

        `leanings`, shape (batch, K, arcs), is added in place of `open`.
        """
        rows, samples, actions = inputs(observations)
        arcs = atlas.first[features.places_in(observations)][samples] + actions
        patrollers = features.patrollers_in(observations)[samples]
        cycle = int(atlas.day[0, CYCLE])
        liking = through(self._layers, rows)[:, 0]
        if "arcs" in self.weights:
            liking += self.weights["arcs"][patrollers, arcs]
        if leanings is not None:
            liking += leanings[samples, patrollers, arcs]
        elif "open" in self.weights:
            parts = self.part_at(features.clocks_in(observations, cycle), cycle)[samples]
            liking[~self.districts[parts, patrollers, arcs]] = -np.inf
        preferences = np.full(features.split(observations)[0].shape[:2], -np.inf)
        preferences[samples, actions] = liking.round(DIGITS)
        return preferences

    def fits(self, atlas: Atlas, patrollers: int) -> bool:
        """Whether it has a finite preference for some open arc from every place."""
        trial, arcs = through(self._layers, np.ones((1, INPUTS))), self.weights["arcs"]
        open_arcs = self.districts
        shapes, team = (trial.shape, arcs.shape, open_arcs.shape[1:]), (patrollers, len(atlas.to))
        return bool(
            shapes == ((1, 1), team, team)
            and open_arcs.dtype == bool
            and np.isfinite(np.append(trial, arcs)).all()
            and np.logical_or.reduceat(open_arcs, atlas.first[:-1], axis=2).all()
        )
