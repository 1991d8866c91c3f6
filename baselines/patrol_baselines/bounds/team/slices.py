"""Each node's attacks in slices by length, and the one-patroller model that prices on them make.

A row of the model's `loss` is the law of an attack's length: g(k) = P(it meets fewer than k
inspection times). A slice is the part of that law between two of its levels. Catches are linear in
the law, so slices can be weighed anew and added up.
"""

from __future__ import annotations

import numpy as np

from patrol_baselines.results import ROUNDING
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.model.tables import under_way
from patrol_gym.model.visits import route_success

_MOST_SLICES = 24
_MOST_CELLS = 8_000_000
"""In the tables of all slices. A model with large tables gets fewer slices."""


class Slices:
    """Arrays by slice have shape (n, slices). Attacks that meet no inspection time are in none."""

    def __init__(self, model: Model) -> None:
        self._model = model
        count = int(np.clip(_MOST_CELLS // model.loss.size, 1, _MOST_SLICES))
        # Even shares, each extended to the end of a length. Some are then empty.
        even = np.linspace(model.loss[:, 1], 1.0, count + 1, axis=1)
        rows = zip(model.loss, even, strict=True)
        self._levels = np.array([row[np.searchsorted(row, own)] for row, own in rows])
        self.chance = np.diff(self._levels)
        self._alone = [self.priced(self.chance * only) for only in np.eye(count)]

    def catches(self, route: Array) -> Array:
        """The chance that one patroller on this route catches an attack of each slice."""
        return np.column_stack([1 - route_success(own, route) for own in self._alone])

    def priced(self, prices: Array) -> Model:
        """The model in which each slice's attacks are worth its price per period."""
        old, lost = self._model.loss, np.zeros_like(self._model.loss)
        for k in np.flatnonzero(prices.any(axis=0)):
            low, chance = self._levels[:, k, None], self.chance[:, k, None]
            lost += prices[:, k, None] * (
                np.clip(old - low, 0, chance) / np.where(chance, chance, 1)
            )
        weight = lost[:, -1].copy()
        loss = np.divide(lost, weight[:, None], out=old.copy(), where=weight[:, None] > 0)
        horizons = np.maximum((loss < 1).sum(axis=1) - 1, 1)
        return self._model._replace(
            weight=weight, horizons=horizons, loss=loss, ongoing=under_way(loss)
        )

    def proof(self, stakes: Array, prices: Array, patrollers: int, solo_bound: float) -> float:
        """A bound on a team's loss, from one on a single patroller's in the `priced` model."""
        conceded = np.maximum(stakes[:, None] * self.chance - prices, 0.0).sum()
        caught = conceded + patrollers * (prices.sum() - solo_bound)
        return float(stakes.sum() - caught - ROUNDING * (stakes.sum() + patrollers * prices.sum()))
