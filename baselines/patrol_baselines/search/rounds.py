"""The searches as a whole: `search`, the widening beam, and the longer one that `auto` runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from patrol_baselines.bounds.cuts.rounds import CutStep
from patrol_baselines.bounds.lagrangian import Relaxer
from patrol_baselines.deadline import Deadline
from patrol_baselines.search.anneal import Annealer
from patrol_baselines.search.beam import beam, periods, widest
from patrol_baselines.search.guide import build_guide
from patrol_baselines.search.steering import Steering
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.scenario.places import Streets


@dataclass(frozen=True)
class Tuning:
    """The search's constants."""

    first_width: int = 8
    fixed_width: int = 512
    """Where `search` stops without a time limit, unless that takes more than `fixed_work`."""
    fixed_work: int = 600_000_000
    price_factors: tuple[float, float] = (0.2, 1.3)
    """A varied beam's price, as a multiple of the Lagrangian one."""
    restart_width: int = 16
    width_factors: tuple[float, float] = (0.5, 2.0)
    edits_per_step: int = 40
    temperatures: tuple[float, float] = (0.03, 0.6)
    effort_growth: float = 1.12
    """Each restart is this much wider and longer than the last."""
    effort_growth_on_streets: float = 1.03
    """There many short runs, in many districts, do better than a few long ones."""
    tour_moves_per_stop: int = 6000
    stops_for_tours: int = 100
    """A first lap of so many stops is always made a prize-collecting tour; a shorter one may be."""
    most_nodes_for_beams: int = 120
    dense: int = 12
    """Moves from each node. Beams pay on such a graph up to `most_dense_nodes`."""
    most_dense_nodes: int = 500


TUNING = Tuning()


class Searcher:
    """Finds good routes on one scenario, for any weights c·λ on its `attacked` nodes."""

    def __init__(
        self, model: Model, relaxer: Relaxer | None, streets: Streets, attacked: Array, seed: Any
    ) -> None:
        """Only its beams need the `relaxer`."""
        self.model, self._relaxer, self._streets, self._attacked = model, relaxer, streets, attacked
        self.rng = np.random.default_rng(seed)
        self._annealer: Annealer | None = None

    @property
    def fixed_width(self) -> int:
        """The width to stop at without a time limit: a few hundred, less on a very large map."""
        work = periods(self.model) * (self.model.n + self.model.horizon)
        return int(np.clip(TUNING.fixed_work // work, TUNING.first_width, TUNING.fixed_width))

    def beam(self, weight: Array, width: float, deadline: Deadline, varied: bool = False) -> Array:
        """One beam's route. A `varied` beam draws its price and its start, to end up elsewhere."""
        assert self._relaxer is not None
        model = self.model._replace(weight=weight)
        price, starts = self._relaxer.relax(weight).price, np.argsort(-weight, kind="stable")
        if varied and weight.any():
            price *= self.rng.uniform(*TUNING.price_factors)
            starts = self.rng.choice(model.n, 1, p=weight / weight.sum())
        guide = build_guide(model, price, self.rng)
        return beam(model, guide, int(min(width, widest(model))), starts, deadline)

    @property
    def beams_pay(self) -> bool:
        """Whether the map is small enough for beams, whose every step touches every node."""
        dense = len(self.model.moves.to) >= TUNING.dense * self.model.n
        return self.model.n <= (TUNING.most_dense_nodes if dense else TUNING.most_nodes_for_beams)

    @property
    def annealer(self) -> Annealer:
        """Made when it is first needed."""
        if self._annealer is None:
            self._annealer = Annealer(self.model, self._streets, self._attacked, self.rng)
        return self._annealer

    def widening(self, most: float, deadline: Deadline) -> Iterator[Array]:
        """The routes of ever wider beams, up to a width of `most`; at least one."""
        most, width = min(most, widest(self.model)), TUNING.first_width
        while True:
            yield self.beam(self.model.weight, min(width, most), deadline)
            if width >= most or deadline.passed:
                return
            width *= 2

    def restarts(
        self, best: Callable[[], Array], advice: Sequence[CutStep], deadline: Deadline
    ) -> Iterator[Array]:
        """Until the deadline, annealed routes: from the cut bound's advice so far, from the best
        so far, and on a small map from a varied beam."""
        effort, rng = 1.0, self.rng
        while not deadline.passed:
            guided = self.steering(self.model.weight, advice)
            yield from self._from_advice(guided, effort, deadline)
            yield from self._annealed(best(), effort, deadline, guided.favourites)
            if not self.beams_pay:
                yield from self._from_advice(guided, effort, deadline)
            elif not deadline.passed:
                width = TUNING.restart_width * effort * rng.uniform(*TUNING.width_factors)
                route = self.beam(self.model.weight, width, deadline, varied=True)
                yield from self._annealed(route, effort, deadline)
            effort *= TUNING.effort_growth if self.beams_pay else TUNING.effort_growth_on_streets

    def steering(
        self, weight: Array, advice: Sequence[CutStep], exposed: Array | None = None
    ) -> Steering:
        """By one of the cut bound's rounds, the later the likelier."""
        step = advice[-1 - int(self.rng.random() ** 2 * len(advice))] if advice else None
        return Steering(self.model._replace(weight=weight), self._streets, step, self.rng, exposed)

    def collected(
        self, route: Array, weight: Array, effort: float, deadline: Deadline, crew: int = 1
    ) -> Array | None:
        """A prize-collecting tour from a first route, for a crew to share; None, by chance, where
        laps are short enough to do without."""
        stops = min(crew * self.annealer.span, int(self._attacked.sum()))
        if self.rng.random() >= stops / TUNING.stops_for_tours or deadline.passed:
            return None
        moves = int(effort * TUNING.tour_moves_per_stop * stops)
        return self.annealer.tour(route, moves, deadline, True, weight, crew)

    def edits(self, effort: float) -> int:
        """How many to try on one patroller's lap."""
        return int(effort * TUNING.edits_per_step * self.annealer.steps)

    def temperature(self) -> float:
        """A drawn first temperature."""
        return float(np.exp(self.rng.uniform(*np.log(TUNING.temperatures))))

    def _from_advice(self, guided: Steering, effort: float, deadline: Deadline) -> Iterator[Array]:
        route = guided.route()
        if (tour := self.collected(route, self.model.weight, effort, deadline)) is not None:
            yield (route := tour)
        yield from self._annealed(route, effort, deadline, guided.favourites)

    def _annealed(
        self, route: Array, effort: float, deadline: Deadline, favourites: Array | None = None
    ) -> Iterator[Array]:
        """The route after annealing, unless there is no time."""
        edits, temperature = self.edits(effort), self.temperature()
        if not deadline.passed:
            weight = self.model.weight
            yield self.annealer.improve(route, weight, edits, temperature, deadline, favourites)
