"""A street network as a policy, for the ids whose step is a period and for `PatrolStreets-v0`."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np

from patrol_agents.actor import drawn
from patrol_agents.streets.actor import StreetActor
from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError
from patrol_gym.model import dynamics
from patrol_gym.policy import Policy, TeamState
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.walks import distances
from patrol_gym.streets import features
from patrol_gym.streets.atlas import atlas_of
from patrol_gym.streets.onlooker import ASTRAY, Onlooker


class StreetPolicy(Policy):
    """It has no memory. With `random`, it draws its streets unless asked not to."""

    def __init__(
        self, scenario: Scenario, actor: StreetActor, random: np.random.Generator | None = None
    ) -> None:
        super().__init__(scenario, actor.districts.shape[1])
        self._actor, self._random, self._atlas = actor, random, atlas_of(scenario)
        self._onlooker = Onlooker(scenario, self.patrollers)

    def __repr__(self) -> str:
        return f"<pretrained street policy for {self.scenario!r}>"

    def fits(self) -> bool:
        """Whether its actor is one for this map."""
        return self._actor.fits(self._atlas, self.patrollers)

    def _act(
        self, states: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        kind, horizon, moves = self._model.kind, self._model.horizon, []
        for state, time in zip(states, self._times, strict=True):
            nodes, ago, _ = dynamics.visits_in(kind, state, horizon)
            previous = np.append(nodes[ago == 1], ASTRAY)
            moves += self._moves(nodes[ago == 0], previous, state, time, deterministic)
        return moves, None

    def _act_as_team(
        self, team: TeamState, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        rows = zip(*team, self._times, strict=True)
        return [self._moves(*own, deterministic) for own in rows], None

    def _act_on_streets(
        self, observations: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        if (count := features.patrollers_in(observations).max() + 1) > self.patrollers:
            raise PatrolError(
                f"this policy is for a team of {self.patrollers}, and was shown patroller {count}; "
                "give it and the environment the same patrollers"
            )
        return self._choose(observations, deterministic), None

    def _moves(
        self, positions: Array, previous: Array, state: Array, time: int, deterministic: bool
    ) -> list[int]:
        choose = partial(self._choose, deterministic=deterministic)
        nodes = self._onlooker.next_nodes(positions, previous, state, time, choose)
        for k in np.flatnonzero(np.equal(nodes, ASTRAY)).tolist():
            ways = self._model.moves.of(positions[k])
            part = self._actor.part_at(time, self.scenario.cycle)
            nodes[k] = int(ways[self._way_home[part, k, ways].argmin()])
        return nodes

    def _choose(self, observations: Array, deterministic: bool) -> Array:
        preferences = self._actor.preferences(self._atlas, observations)
        return drawn(preferences, None if deterministic else self._random)

    @cached_property
    def _way_home(self) -> Array:
        """The moves from each node to the best place in each district: [part, patroller, node]."""
        atlas = self._atlas
        inside = self._actor.districts[:, :, atlas.first[:-1]]
        homes = atlas.node[np.where(inside, atlas.prize, -1.0).argmax(axis=2)]
        return distances(self._model.moves.reversed(), homes.ravel()).reshape(*homes.shape, -1)
