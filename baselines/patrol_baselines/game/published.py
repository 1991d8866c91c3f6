"""The papers' two heuristics for the game: each gathers routes, then solves the matrix game."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.game.matrix import Pool
from patrol_baselines.heuristics.indices import build_index
from patrol_baselines.heuristics.lookahead import (
    WORK,
    default_depth,
    depth_note,
    look_ahead,
    run_windows,
)
from patrol_baselines.routes import mean_distance, stay_at
from patrol_gym.compiled import Array
from patrol_gym.model import model_of

ROUNDS = 10
FOCUS = 0.51
_WORK_IN_ALL = 20 * WORK
"""The look-ahead's budget over all replies: about a minute."""


def _focused_rates(targets: Array) -> Iterator[Array]:
    """For each target, `FOCUS` of the rate on it and the rest spread evenly over the others."""
    for node in np.flatnonzero(targets):
        rates = targets * (1 - FOCUS) / max(1, targets.sum() - 1)
        rates[node] = FOCUS
        yield rates


class Gatherer:
    """Fills a pool, and keeps track of what the limits cut."""

    def __init__(self, pool: Pool, depth: int, replies: int, deadline: Deadline) -> None:
        self.pool, self.wanted, self.reached, self.deadline = pool, depth, depth, deadline
        self.work = min(WORK, _WORK_IN_ALL // max(1, replies))
        self.targets = places(pool)
        for node in np.flatnonzero(self.targets).tolist():
            pool.add(stay_at(node))
            if deadline.passed:
                break

    def note(self) -> str | None:
        """What was cut short, if anything."""
        if self.deadline.passed:
            return "The time limit stopped the method before it had gathered all its patterns."
        if self.reached < self.wanted:
            return depth_note("budget of work", self.reached, self.wanted)
        return None


def places(pool: Pool) -> Array:
    """The nodes that the attacker chooses among: all but the waypoints."""
    marked = np.array([not node.waypoint for node in pool.scenario.nodes])
    return marked if marked.any() else ~marked


def fictitious(pool: Pool, depth: int | None, rounds: int | None, deadline: Deadline) -> Gatherer:
    """2013: the routes of fictitious play with `iph`, one-node routes, and a focus on each node."""
    scenario, model, count = pool.scenario, model_of(pool.scenario), int(places(pool).sum())
    depth = depth or 1 + math.ceil((mean_distance(model.moves) - 1) / 2)
    rounds = (rounds or ROUNDS) * count
    found = Gatherer(pool, depth, rounds + count, deadline)
    index = build_index("iph", scenario, model.weight)

    def reply(rates: Array) -> Array:
        """Pool every window's route, and return the exposures under the best."""
        weight = scenario.costs * rates
        own = model._replace(weight=weight), index._replace(weight=weight)
        runs = list(run_windows(*own, depth, deadline, found.work))
        found.reached = min(found.reached, runs[-1].window)
        return min((pool.add(run.route) for run in runs), key=lambda exposure: rates @ exposure)

    attacks, exposure = found.targets.astype(float), np.zeros(model.n)
    for _ in range(rounds):
        if deadline.passed:
            break
        exposure += reply(attacks / attacks.sum())
        attacks[np.argmax(exposure >= exposure.max() * (1 - 1e-12))] += 1
    for rates in _focused_rates(found.targets):
        if not deadline.passed:
            reply(rates)
    return found


def iterative(pool: Pool, depth: int | None, deadline: Deadline) -> Gatherer:
    """2014: `lr-adp`'s replies to even rates, a focus on each node, then the attacker's mix."""
    scenario = pool.scenario
    found = Gatherer(pool, depth or default_depth(scenario), 12 * int(places(pool).sum()), deadline)

    def reply_is_new(rates: Array) -> bool:
        if deadline.passed:
            return False
        before, weight = len(pool), scenario.costs * rates
        reply, _ = look_ahead(scenario, "lr-adp", found.wanted, deadline, weight, found.work)
        found.reached = min(found.reached, reply.depth or 0)
        pool.add(reply.route)
        return len(pool) > before

    for rates in found.targets / found.targets.sum(), *_focused_rates(found.targets):
        reply_is_new(rates)
    while reply_is_new(pool.solve().attacker):
        pass
    return found
