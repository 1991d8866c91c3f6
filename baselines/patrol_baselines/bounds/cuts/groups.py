"""Attack lengths in groups.

An attack's length is the number of inspection times that it meets: P(length ≥ k) = 1 − g(k). The
chance of a catch is concave in it, so putting a group at its mean can only flatter the patrol.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.model import Model

_LEAST_CHANCE = 1e-6
"""A rarer group is not split off: its mean would be lost in rounding."""


class Groups(NamedTuple):
    """Each is the attacks at one node with lengths from `low` to `high`."""

    node: Array
    low: Array
    high: Array
    chance: Array
    mean: Array

    def take(self, which: Array | slice) -> Groups:
        """Some of them."""
        return Groups(*(field[which] for field in self))

    def joined(self, more: Groups) -> Groups:
        """These, and then `more`."""
        return Groups(*map(np.concatenate, zip(self, more, strict=True)))


def whole(model: Model, nodes: Array) -> Groups:
    """One group for each node, of all the attacks that can be caught."""
    return _between(model, nodes, np.ones_like(nodes), model.horizons[nodes])


def halves(model: Model, groups: Groups) -> tuple[Array, Groups]:
    """Which groups can be split at their mean, and the two parts of each, side by side."""
    middle = np.clip(groups.mean.astype(np.int64), groups.low, groups.high)
    low = np.stack([groups.low, np.minimum(middle + 1, groups.high)], axis=1).ravel()
    high = np.stack([middle, groups.high], axis=1).ravel()
    parts = _between(model, np.repeat(groups.node, 2), low, high)
    able = (middle < groups.high) & (parts.chance.reshape(-1, 2).min(axis=1) > _LEAST_CHANCE)
    return np.flatnonzero(able), parts.take(np.repeat(able, 2))


def _between(model: Model, node: Array, low: Array, high: Array) -> Groups:
    chance = model.loss[node, high + 1] - model.loss[node, low]
    beyond_low = model.ongoing[node, high] - model.ongoing[node, low]
    excess = beyond_low - (high - low) * (1 - model.loss[node, high + 1])
    mean = low + np.divide(excess, chance, out=np.zeros(len(node)), where=chance > 0)
    return Groups(node, low, high, chance, np.clip(mean, low, high))
