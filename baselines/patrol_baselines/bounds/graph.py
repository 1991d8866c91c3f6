"""The graph bound: solve the LP roughly, certify its prices, refine it where it is loose, repeat."""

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

MAX_CELLS = 30_000_000
"""Arcs times own states. At this size the bound takes about 1 GB."""
_SECONDS_PER_CELL = 1e-7
"""A cautious guess at the time that it takes to build the LP and certify it once."""
_GROWTH = 1.6
_SETTLED = 0.15
DEBUG = False


class Step(NamedTuple):
    """A proven bound, and the attacker's mix for which it was proven."""

    bound: float
    mix: Array


def _targets(model: Model, scale: Array) -> Array:
    return np.flatnonzero(scale > 0)


def fits(model: Model, scale: Array, seconds: float) -> bool:
    """Whether the coarsest LP fits in memory, and could give a bound in this time."""
    cells = len(model.moves.to) * int(np.maximum(model.horizons, 32)[scale > 0].sum())
    return model.n > 1 and 0 < cells <= min(MAX_CELLS, max(seconds / _SECONDS_PER_CELL / 2, 1e5))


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
            table = np.zeros((len(self.walks.head), len(own[k].catch)), dtype=dtype)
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


def rising_bounds(
    model: Model,
    scale: Array,
    minimax: bool,
    price: float,
    race: Race,
) -> Iterator[Step]:
    """Proven bounds, until the deadline. They rise on the whole, but keep the best, not the last.

    `scale` is each node's weight c·λ, or with `minimax` its cost. `price` is the Lagrangian price
    of a visit, to start from. `ceiling` gives the best cost known, which tells how much is at stake.
    """
    deadline, nodes = race.deadline, _targets(model, scale)
    if not fits(model, scale, deadline.left):
        return
    unit = float(scale.max() if minimax else scale.sum())
    own = [tracks.first_track(model, node) for node in nodes.tolist()]
    paths = walks.single_moves(model.moves)
    stage = _Stage(paths, own, scale[nodes] / unit, minimax, np.float32)
    stage.lp.prices[:] = (paths.head == nodes[:, None]) * (price / unit)
    balance, iterations, best, certifying = 30.0, 50, 0.0, 0.0
    stage.certify(deadline.share(0.3), adopt=True)
    began, epochs = deadline.elapsed, 0
    while True:
        # Leave time to certify what the last epoch finds.
        working = Deadline(deadline.left - max(1.2 * certifying, stage.cells * 2e-8), deadline)
        if working.passed:
            return
        balance = stage.lp.epoch(iterations, balance, working)
        epochs += 1
        iterations = min(int(iterations * 1.3), 1500)
        if epochs % 1 == 0:
            clock = deadline.elapsed
            step = stage.certify(deadline)
            certifying = deadline.elapsed - clock
        mix = np.zeros(model.n)
        mix[nodes] = step.mix
        yield Step(step.bound * unit, mix)

        gain, best = step.bound - best, max(best, step.bound)
        at_stake = race.cost / unit - best
        objective = stage.lp.objective()
        if DEBUG:
            print(
                f"  {deadline.elapsed:.1f}s it {iterations} arcs {len(stage.walks.head)} own {stage.cells // len(stage.walks.head)} vars {len(stage.lp.primal)} singles {len(stage.lp._problem.singles)} bal {balance:.1f} cert {certifying:.2f} bound {step.bound:.5f} obj {objective:.5f} gap {at_stake / max(best, 1e-9):.4%}"
            )
        dtype = np.float64 if at_stake < 1e-4 * best else stage.lp.dual.dtype.type
        settled = max(abs(objective - step.bound), gain) < _SETTLED * at_stake and epochs > 2
        roomy = stage.cells * _GROWTH <= MAX_CELLS and deadline.left > 0.5 * (
            deadline.elapsed - began
        )
        if (settled and roomy) or dtype != stage.lp.dual.dtype.type:
            began = deadline.elapsed
            visits = stage.visits()
            regret = sum(
                rate @ track.regret for rate, track in zip(visits, stage.tracks, strict=True)
            )
            if DEBUG:
                print("   regret", regret, "stake", at_stake)
            by_levels = regret > 0.7 * at_stake
            own = tracks.refine(model, stage.tracks, visits, _GROWTH if by_levels else 1.0)
            split = walks.split(stage.walks, stage.lp.rates, 1.0 if by_levels else _GROWTH)
            stage, epochs = stage.successor(split, own, dtype), 0
            iterations, certifying = max(100, iterations // 2), certifying * _GROWTH
