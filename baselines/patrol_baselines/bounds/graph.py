"""The graph bound: solve the LP roughly, certify its prices, and refine it where it is loose."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from patrol_baselines.bounds import tracks, walks
from patrol_baselines.bounds.certificate import cheapest_cycle, node_floor
from patrol_baselines.bounds.flows import Flow, build_flow
from patrol_baselines.bounds.lagrangian import ROUNDING
from patrol_baselines.bounds.pdhg import Pdhg
from patrol_baselines.deadline import Deadline
from patrol_baselines.race import Race
from patrol_gym.compiled import Array
from patrol_gym.model import Model

MAX_CELLS = 26_000_000
"""Arcs times own states. At this size the bound takes about 1 GB."""
_REFINED_CELLS = 10_000_000
"""Refining holds two LPs at once, and a larger one would not converge in any case."""
_SECONDS_PER_CELL = 3e-7
"""A cautious guess at the time that it takes to build an LP and certify it once."""
_GROWTH = 1.6
_SETTLED = 0.15
"""An LP is solved well enough once it can gain less than this share of the remaining gap."""


class Step(NamedTuple):
    """A proven bound, and the attacker's mix for which it was proven."""

    bound: float
    mix: Array


class _Stage:
    """One LP, for given walks and tracks, and the method's present point in it."""

    def __init__(
        self, paths: walks.Walks, own: list[tracks.Track], scale: Array, minimax: bool, dtype: type
    ) -> None:
        self.walks, self.tracks, self.scale, self.minimax = paths, own, scale, minimax
        self.flows: list[Flow] = [build_flow(paths, track) for track in own]
        self.lp = Pdhg(paths, self.flows, scale, minimax, dtype)
        self.cells = len(paths.head) * sum(len(track.catch) for track in own)

    def certify(self, deadline: Deadline, adopt: bool = False) -> Step:
        """The bound that the present prices prove. `adopt` makes the iterate feasible with them."""
        lp = self.lp
        mix = np.maximum(lp.mix.astype(np.float64), 0.0)
        floors, largest = np.zeros(len(self.walks.head)), 0.0
        for k, (track, flow) in enumerate(zip(self.tracks, self.flows, strict=True)):
            weight, prices = mix[k] * self.scale[k], lp.prices[k].astype(np.float64)
            floor, potentials = node_floor(
                self.walks, track, flow, weight, prices, lp.potentials[k], deadline
            )
            floors, largest = floors + floor, largest + np.abs(potentials).max()
            if adopt:
                lp.potentials[k][:] = potentials
                lp.prices[k] -= (floor + prices).min() - weight
        if adopt:
            lp.level[:] = -lp.prices.sum(axis=0).max()
        total = mix.sum() if self.minimax else 1.0
        bound = cheapest_cycle(self.walks, floors) - ROUNDING * (mix @ self.scale + largest / 100)
        return (
            Step(bound / total, mix / total) if total > 0 and np.isfinite(bound) else Step(0.0, mix)
        )

    def visits(self) -> list[Array]:
        """The weighted rate of visits to each node in each of its own states."""
        parts = zip(
            self.tracks, self.flows, self.lp.single_flows, self.scale * self.lp.mix, strict=True
        )
        return [
            weight
            * np.bincount(flow.own[flow.singles[:, 0]], rate * (flow.catch > 0), len(track.catch))
            for track, flow, rate, weight in parts
        ]

    def successor(self, split: walks.Split, own: list[tracks.Track], dtype: type) -> _Stage:
        """The finer LP, started from this one's point."""
        new = _Stage(split.walks, own, self.scale, self.minimax, dtype)
        before, after = self.lp, new.lp
        for k, (old_flow, flow) in enumerate(zip(self.flows, new.flows, strict=True)):
            table: Array = np.zeros((len(self.walks.head), len(own[k].catch)), dtype=dtype)
            used, arcs, states = old_flow.variables()
            table[arcs, states] = np.append(before.block_flows[k][used], before.single_flows[k])
            used, arcs, states = flow.variables()
            rates = table[split.old_arc[arcs], states] * split.share[arcs]
            after.block_flows[k][used], after.single_flows[k][:] = np.split(rates, [used.sum()])
            like = old_flow.number[split.old_place[flow.place], own[k].like[flow.own]]
            after.potentials[k][:] = before.potentials[k][like]
        after.rates[:] = before.rates[split.old_arc] * split.share
        after.prices[:] = before.prices[:, split.old_arc]
        after.level[:], after.mix[:], after.primal[-1] = before.level, before.mix, before.primal[-1]
        return new

    def refined(self, model: Model, at_stake: float, stalled: bool, dtype: type) -> _Stage:
        """The next LP: with more levels if their rounding could explain the gap, else with longer
        walks; with both if the last choice gained nothing."""
        visits = self.visits()
        regret = sum(rate @ track.regret for rate, track in zip(visits, self.tracks, strict=True))
        by_levels = regret > 0.7 * at_stake
        own = tracks.refine(model, self.tracks, visits, _GROWTH if by_levels or stalled else 1.0)
        split = walks.split(self.walks, self.lp.rates, _GROWTH if stalled or not by_levels else 1.0)
        return self.successor(split, own, dtype)


def rising_bounds(
    model: Model, scale: Array, minimax: bool, price: float, race: Race
) -> Iterator[Step]:
    """Proven bounds, until the race ends; none if the LP would not fit in memory or in the time.

    They rise on the whole, but keep the best, not the last. `scale` is each node's weight c·λ, or
    with `minimax` its cost. `price` is the Lagrangian price of a visit, to start from.
    """
    deadline, nodes = race.deadline, np.flatnonzero(scale > 0)
    cells = len(model.moves.to) * sum(tracks.first_size(model, node) for node in nodes.tolist())
    if model.n == 1 or not 0 < cells <= min(MAX_CELLS, deadline.left / _SECONDS_PER_CELL):
        return
    unit = float(scale.max() if minimax else scale.sum())
    own = [tracks.first_track(model, node) for node in nodes.tolist()]
    stage = _Stage(walks.single_moves(model.moves), own, scale[nodes] / unit, minimax, np.float32)
    stage.lp.prices[:] = (stage.walks.head == nodes[:, None]) * (price / unit)
    clock, stage_clock = Deadline(), Deadline()
    step = stage.certify(deadline.share(0.5), adopt=True)
    certifying, balance, iterations, epochs, best = clock.elapsed, 20.0, 100, 0, 0.0
    before = -np.inf  # the best bound when the LP was last refined
    while True:
        mix = np.zeros(model.n)
        mix[nodes] = step.mix
        yield Step(step.bound * unit, mix)

        gain, best = step.bound - best, max(best, step.bound)
        at_stake = race.cost / unit - best
        settled = (
            epochs > 1 and max(abs(stage.lp.objective() - step.bound), gain) < _SETTLED * at_stake
        )
        # float32 cannot close the last of a gap.
        dtype = np.float64 if at_stake < 1e-4 * best else stage.lp.dual.dtype.type
        cells = int(stage.cells * _GROWTH)
        if (
            (settled or dtype != stage.lp.dual.dtype.type)
            and cells <= _REFINED_CELLS
            and deadline.left > max(0.7 * stage_clock.elapsed, 2 * cells * _SECONDS_PER_CELL)
        ):
            stalled, before = best - before < 0.02 * at_stake, best
            stage = stage.refined(model, at_stake, stalled, dtype)
            stage_clock, epochs = Deadline(), 0
            iterations, certifying = max(100, iterations // 2), certifying * _GROWTH

        # Certifying takes at most a fifth of the time, and there is always time for a last one.
        working, clock = Deadline(deadline.left - 1.3 * certifying, deadline), Deadline()
        if working.left <= 0.2 * certifying:
            return
        while not working.passed:
            balance = stage.lp.epoch(iterations, balance, working)
            iterations, epochs = min(int(iterations * 1.3), 1500), epochs + 1
            if clock.elapsed > 4 * certifying:
                break
        clock = Deadline()
        step = stage.certify(deadline)
        certifying = clock.elapsed
