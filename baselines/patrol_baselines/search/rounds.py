"""The searches as a whole: `search`, the widening beam, and the longer one that `auto` runs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from patrol_baselines.bounds.lagrangian import relaxer_of
from patrol_baselines.deadline import Deadline
from patrol_baselines.search import anneal
from patrol_baselines.search.beam import beam, periods, widest
from patrol_baselines.search.guide import build_guide
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import route_cost
from patrol_gym.model import model_of

_FIXED_WIDTH = 512
_FIXED_WORK = 600_000_000


class Searcher:
    """Finds good routes on one scenario, for any weights c·λ."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.model = model_of(scenario)
        self.rng = np.random.default_rng(seed)
        self._relaxer = relaxer_of(scenario)
        self._annealer: anneal.Annealer | None = None

    @property
    def fixed_width(self) -> int:
        """The width to stop at without a time limit: a few hundred, less on a very large map."""
        model = self.model
        return int(
            np.clip(_FIXED_WORK // (periods(model) * (model.n + model.horizon)), 8, _FIXED_WIDTH)
        )

    def beam(self, weight: Array, width: int, deadline: Deadline, varied: bool = False) -> Array:
        """One beam's route. A `varied` beam draws its price and its start, to end up elsewhere."""
        model = self.model._replace(weight=weight)
        price, starts = self._relaxer.relax(weight).price, np.argsort(-weight, kind="stable")
        if varied and weight.any():
            price *= self.rng.uniform(0.2, 1.3)
            starts = self.rng.choice(model.n, 1, p=weight / weight.sum())
        return beam(model, build_guide(model, price, self.rng), width, starts, deadline)

    def polish(
        self, route: Array, weight: Array, edits: int, heat: float, deadline: Deadline
    ) -> Array:
        """The route after annealing; unchanged on a map too large for that."""
        if self.model.n > anneal.MAX_NODES or deadline.passed:
            return route
        self._annealer = self._annealer or anneal.Annealer(self.model, self.rng)
        return self._annealer.improve(route, weight, edits, heat, deadline)

    def widening(self, most: int, deadline: Deadline) -> Iterator[Array]:
        """The routes of ever wider beams, up to a width of `most`; at least one."""
        most, width = min(most, widest(self.model)), 8
        while True:
            yield self.beam(self.model.weight, min(width, most), deadline)
            if width >= most or deadline.passed:
                return
            width *= 2

    def restarts(self, best: Array, deadline: Deadline) -> Iterator[Array]:
        """Until the deadline: varied beams, each annealed, and the best so far annealed again."""
        weight, least, effort = self.model.weight, route_cost(self.model, best), 1.0
        while not deadline.passed:
            width = min(int(16 * effort * self.rng.uniform(0.5, 2)), widest(self.model))
            edits = int(effort * 40 * periods(self.model))
            for afresh in False, True:
                route = self.beam(weight, width, deadline, varied=True) if afresh else best
                heat = float(np.exp(self.rng.uniform(np.log(0.03), np.log(0.6))))
                route = self.polish(route, weight, edits, heat, deadline)
                yield route
                if (cost := route_cost(self.model, route)) < least:
                    best, least = route, cost
            effort *= 1.12
