"""Where the cut bound says that the good routes are: its rates mark the streets, and its prices
the places that are worth most there."""

from __future__ import annotations

import numpy as np

from patrol_baselines.bounds.cuts.rounds import CutStep
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.scenario.places import Streets

_FAVOURITES = 1000
_WALKS = 0.5, 2.5
"""The least and the most time that a first route walks, in longest attacks."""
_TURNING_BACK = 1e-3
"""The weight left to an arc that leads straight back."""
_LEAST_EXPOSED = 1e-6


class Steering:
    """First routes and favourite places for annealing. Without a bound yet, it goes by weight."""

    def __init__(
        self,
        model: Model,
        streets: Streets,
        step: CutStep | None,
        rng: np.random.Generator,
        exposed: Array | None = None,
    ) -> None:
        """`exposed` is each node's success under other patrollers, whose districts it avoids."""
        self._model, self._streets, self._step, self._rng = model, streets, step, rng
        places = streets.places
        appeal = weight = model.weight[places.node]
        if step is not None:
            earned = np.bincount(places.moves.to, step.rates * step.prices) * (weight > 0)
            appeal = earned if earned.sum() > 0 else weight
        if exposed is not None:
            appeal = appeal * np.maximum(exposed[places.node], _LEAST_EXPOSED)
        drawn = rng.choice(len(appeal), _FAVOURITES, p=appeal / appeal.sum())
        self.favourites = drawn.astype(np.int32)

    def route(self, crew: int = 1) -> Array:
        """A random walk from a favourite, along arcs by their rates, as a list of nodes to join."""
        places, rng = self._streets.places, self._rng
        walk = [int(rng.choice(self.favourites))]
        left = crew * self._model.horizon * rng.uniform(*_WALKS)
        for _ in range(2 * len(places.node)):
            if self._step is None or left <= 0:
                break
            arcs = slice(*places.moves.first[walk[-1] : walk[-1] + 2])
            back = places.moves.to[arcs] == walk[max(-2, -len(walk))]
            appeal = np.cumsum(self._step.rates[arcs] * np.where(back, _TURNING_BACK, 1.0))
            arc = arcs.start + np.searchsorted(appeal, rng.random() * appeal[-1])
            walk.append(int(places.moves.to[arc]))
            left -= places.periods[arc]
        return places.node[walk]
