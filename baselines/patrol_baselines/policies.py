"""Policies that need no solver at play time: follow given patterns, or move at random."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from patrol_gym import PatrolError, Scenario
from patrol_gym.compiled import Array
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan
from patrol_gym.policy import Policy, TeamState
from patrol_gym.scenario.walks import shortest_walks

IN_STEP = -1
"""The meeting place of a patroller who is where its route says."""
KEPT_CELLS = 10_000_000
"""Of the ways to meeting places that are kept for the next step."""


class RandomPolicy(Policy):
    """Picks each legal move, staying included, with equal chance."""

    randomised = True
    _reads_previous = False

    def __init__(self, scenario: Scenario, seed: int, patrollers: int = 1) -> None:
        super().__init__(scenario, patrollers)
        self._rng = np.random.default_rng(seed)

    def _act_as_team(
        self, team: TeamState, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        here, moves = team.positions, self._model.moves
        return moves.to[self._rng.integers(moves.first[here], moves.first[here + 1])], None


class PatternPolicy(Policy):
    """Follows one plan, or draws a plan and a time in it at the start of each episode.

    Its memory is the plan, the place in its route where each patroller should be, and their meeting
    places. All those places advance every period, so the team keeps in step. A patroller who is
    elsewhere goes to where it can first meet its route, and waits for it there.
    """

    _reads_previous = False

    def __init__(
        self,
        plans: Sequence[Plan],
        chances: Array | None = None,
        seed: int = 0,
        cut_short: str | None = None,
    ) -> None:
        super().__init__(plans[0].scenario, len(plans[0].routes))
        if any(OFF_DUTY in route for plan in plans for route in plan.routes):
            raise PatrolError("a policy is for patrollers who are never off duty")
        self.cut_short = cut_short
        self._plans, self._chances, self._rng = plans, chances, np.random.default_rng(seed)
        self.draws_per_episode = len(plans) > 1
        self._backwards = self._model.moves.reversed()
        self._ways: dict[int, Array] = {}

    def _act_as_team(
        self, team: TeamState, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        rows: list[Any] = [None] * len(fresh) if memory is None else memory[0].tolist()
        nodes = []
        for copy, positions in enumerate(team.positions.tolist()):
            seats = self._begin(positions[0], self._times[copy]) if fresh[copy] else rows[copy]
            moves = [self._move(k, here, *seats[k]) for k, here in enumerate(positions)]
            nodes.append([node for node, _ in moves])
            rows[copy] = [seat for _, seat in moves]
        return nodes, (np.array(rows, dtype=np.int64),)

    def _routes_ahead(self, memory: Any) -> list[list[int]] | None:
        if memory is None or (memory[0][0, :, 2] != IN_STEP).any():
            return None
        return [
            np.roll(self._plans[which].routes[k], -1 - place).tolist()
            for k, (which, place, _) in enumerate(memory[0][0].tolist())
        ]

    def _begin(self, first: int, time: int) -> list[tuple[int, int, int]]:
        """Each patroller's memory, given where the first one starts, and the clock."""
        if self._chances is not None:
            which = int(self._rng.choice(len(self._plans), p=self._chances))
            phase = self._plans[which].at_random(self._rng).phase
        elif self.scenario.varies:
            which, phase = 0, self._plans[0].phase + int(time)
        else:  # The first patroller arrives just in time.
            away = shortest_walks(self._model.moves, [first]).distance[self._plans[0].walk()]
            which, phase = 0, self._plans[0].phase + int(away.argmin()) - int(away.min())
        return [(which, phase % len(route), IN_STEP) for route in self._plans[which].routes]

    def _move(
        self, patroller: int, here: int, which: int, place: int, meeting: int
    ) -> tuple[int, tuple[int, int, int]]:
        """A patroller's next node and memory."""
        route = self._plans[which].routes[patroller]
        ahead = (place + 1) % len(route)
        if route[place] == here:
            return route[ahead], (which, ahead, IN_STEP)
        if meeting == IN_STEP:
            distance = shortest_walks(self._model.moves, [here]).distance
            periods = np.arange(distance.max() + 1)
            coming = route[(place + periods) % len(route)]
            meeting = int(coming[np.argmax(distance[coming] <= periods)])
        return self._way_to(meeting)[here], (which, ahead, meeting)

    def _way_to(self, node: int) -> Array:
        if node not in self._ways:
            if len(self._ways) * self._model.n > KEPT_CELLS:
                self._ways.clear()
            self._ways[node] = shortest_walks(self._backwards, [node]).parent
        return self._ways[node]
