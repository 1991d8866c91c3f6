"""Responses to the attacker on a large map, where one short route covers only a little of it.

Solving the matrix game after each would be far too slow. So between its solutions the attacker
learns by multiplicative weights: it turns from the nodes that the latest plans have covered.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.game.master import Master
from patrol_baselines.routes import stay_at
from patrol_baselines.search.rounds import Searcher
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_success
from patrol_gym.model import Model
from patrol_gym.plan import Routes


@dataclass(frozen=True)
class Tuning:
    """The constants of these responses."""

    tour_moves_per_second: int = 2000
    """For each target: about what a map of 2,000 has time for."""
    most_tour_seconds: float = 15.0
    stays: tuple[int, ...] = (0, 1, 2, 4)
    """The periods that a tour lingers wherever an inspection can miss; each is tried."""
    learning_rate: float = 0.5
    """A node that a plan covers fully has its weight divided by e to this power."""
    pull: float = 0.7
    """How far the attacker starts from the matrix game's, towards the bound's."""
    edits_per_step: int = 3
    temperatures: tuple[float, float] = (0.05, 0.3)
    afresh: float = 0.15
    """The share of plans that start from standing still."""
    rivals: int = 100
    """The others start from the best of so many earlier plans."""
    longest_start: int = 3
    """In longest attacks, for each patroller. A longer route is too slow to edit."""
    batch_seconds: float = 0.25
    batch_per_solving: float = 2.0
    """A batch of responses takes at least this multiple of the matrix game's time."""
    reserve: float = 1.5
    """The time kept for the last matrix game, as a multiple of the one before."""


TUNING = Tuning()


class _Known(NamedTuple):
    routes: Routes
    nodes: Array
    caught: Array
    """The chance of a catch at each of their nodes."""


class Coverer:
    """One thread `lead`s, and another may `assist`."""

    def __init__(self, master: Master) -> None:
        self._master, self._waiting = master, deque[Routes](maxlen=master.pool.room)

    def add_tours(self, searcher: Searcher, plain: Array, deadline: Deadline) -> None:
        """Where all nodes are alike, little beats a short tour. Where a node has very short
        attacks, little beats standing there."""
        master, seconds = self._master, min(deadline.left, TUNING.most_tour_seconds)
        moves = int(TUNING.tour_moves_per_second * seconds) * len(master.targets)
        short = searcher.annealer.tour(plain, moves, deadline)
        unsure = (master.costs > 0) & (searcher.model.detection < 1)
        for stays in TUNING.stays:
            master.add_shared(np.repeat(short, 1 + stays * unsure[short]))
        exposure = master.add_shared(short)
        needy = np.count_nonzero(exposure > np.median(exposure[master.targets]))
        posts = np.argsort(-exposure)[: min(needy, master.pool.room // 2)]
        for first in range(0, len(posts), size := master.patrollers):
            master.pool.add(*map(stay_at, np.resize(np.roll(posts, -first), size).tolist()))
        master.solve()

    def lead(self, searcher: Searcher, deadline: Deadline) -> None:
        """Add batches of responses, and solve the matrix game after each."""
        master, solving = self._master, 0.0
        while deadline.left > TUNING.reserve * solving:
            master.make_room()
            seconds = max(TUNING.batch_seconds, TUNING.batch_per_solving * solving)
            batch = Deadline(min(seconds, deadline.left - TUNING.reserve * solving), deadline)
            self._waiting.extend(list(self._responses(searcher, batch)))
            while self._waiting and len(master.pool) < master.pool.room:
                master.pool.add(*self._waiting.popleft())
            clock = Deadline()
            master.solve()
            solving = clock.elapsed
        if not deadline.passed:  # but too near for another matrix game
            master.race.report(cut_short=master.race.late)

    def assist(self, searcher: Searcher, deadline: Deadline) -> None:
        """Find responses for `lead` to add."""
        while not deadline.passed:
            for routes in self._responses(searcher, Deadline(TUNING.batch_seconds, deadline)):
                self._waiting.append(routes)

    def _responses(self, searcher: Searcher, deadline: Deadline) -> Iterator[Routes]:
        master, rng, model = self._master, searcher.rng, searcher.model
        mix, proven = master.latest, master.race.witness
        proven = master.even_attacker if proven is None else proven
        weight = master.costs * (TUNING.pull * proven + (1 - TUNING.pull) * mix.attacker)
        size = master.patrollers
        longest = TUNING.longest_start * model.horizon * size
        known = [_known(model, own) for own in mix.plans if 1 < max(map(len, own)) <= longest]
        edits = TUNING.edits_per_step * searcher.annealer.steps * size
        while not deadline.passed:
            weight /= weight.sum()
            if known and rng.random() > TUNING.afresh:
                rivals = (known[k] for k in rng.integers(len(known), size=TUNING.rivals))
                start = max(rivals, key=lambda rival: rival.caught @ weight[rival.nodes]).routes
            else:
                posts = rng.choice(master.targets, size, p=weight[master.targets])
                start = tuple(map(stay_at, posts.tolist()))
            temperature = rng.uniform(*TUNING.temperatures)
            routes = searcher.annealer.improve_team(start, weight, edits, temperature, deadline)
            known.append(new := _known(model, routes))
            weight[new.nodes] *= np.exp(-TUNING.learning_rate * new.caught)
            yield routes


def _known(model: Model, routes: Routes) -> _Known:
    nodes = np.unique(np.concatenate(routes))
    return _Known(routes, nodes, 1 - plan_success(model, routes)[nodes])
