"""Policies that need no solver at play time: follow given patterns, or move at random."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.plan import Plan
from patrol_gym.policy import Policy
from patrol_gym.scenario.walks import shortest_walks


class RandomPolicy(Policy):
    """Picks each legal move, staying included, with equal chance."""

    randomised = True

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario)
        self._rng = np.random.default_rng(seed)

    def _act(
        self, states: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        here, moves = self._positions(states), self._model.moves
        return moves.to[self._rng.integers(moves.first[here], moves.first[here + 1])], None


class PatternPolicy(Policy):
    """Follows one route, or draws a route and a place in it at the start of each episode.

    Its memory is the route and the place where the patroller should be. That place advances every
    period; a patroller who is elsewhere walks to the route and waits for it to come round.
    """

    def __init__(
        self,
        plans: Sequence[Plan],
        chances: Array | None = None,
        seed: int = 0,
        cut_short: str | None = None,
    ) -> None:
        super().__init__(plans[0].scenario)
        self.cut_short = cut_short
        routes = [plan.alone("a policy that follows a pattern").walk() for plan in plans]
        self._routes, self._chances, self._rng = routes, chances, np.random.default_rng(seed)
        self.draws_per_episode = len(routes) > 1
        backwards = self._model.moves.reversed()
        self._approach = [shortest_walks(backwards, route.tolist()).parent for route in routes]

    def _act(
        self, states: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        places = np.zeros((len(states), 2), dtype=np.int64)
        if memory is not None:
            places[:] = memory[0]
        actions = []
        for copy, here in enumerate(self._positions(states).tolist()):
            which, place = self._draw(here) if fresh[copy] else places[copy]
            route = self._routes[which]
            ahead = (place + 1) % len(route)
            actions.append(route[ahead] if route[place] == here else self._approach[which][here])
            places[copy] = which, ahead
        return actions, (places,)

    def _draw(self, here: int) -> tuple[int, int]:
        if self._chances is not None:
            which = int(self._rng.choice(len(self._routes), p=self._chances))
            return which, int(self._rng.integers(len(self._routes[which])))
        route, moves = self._routes[0], 0
        while self._approach[0][here] != here:
            here, moves = self._approach[0][here], moves + 1
        return 0, (int(np.argmax(route == here)) - moves) % len(route)  # arrive just in time
