"""A team's features: as each patroller sees them, and joined for one controller."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from patrol_gym.compiled import Array, lean_kernel, specialise
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.encoder import (
    AGE,
    CATCH,
    UNKNOWN,
    Encoder,
    Tables,
    clocks_in,
    fill_features,
    fill_moves,
)
from patrol_gym.envs.kernels import Days
from patrol_gym.errors import PatrolError
from patrol_gym.policy import TeamState, read_team

PREVIOUS, SENIORS, JUNIORS, SEEN, LOCAL_ROWS = range(CATCH + 1, CATCH + 6)
"""A patroller's rows after those of `CHANNELS`. Teammates of lower and higher numbers are kept
apart, so that two who share a policy and a node can part."""
SHARED = slice(AGE, CATCH + 1)
OWN = [*range(AGE), PREVIOUS]
"""The controller's rows: the shared ones once, and then these for each patroller."""


class TeamEncoder(Encoder):
    """Reads the observations of `PatrolTeam-v0`."""

    def __init__(self, batch: Batch) -> None:
        super().__init__(batch)
        rows = SHARED.stop - SHARED.start + len(OWN) * batch.patrollers
        self.space = self._space(rows)
        self.local_space = self._space(LOCAL_ROWS)

    def encode(
        self,
        observation: Any,
        sites: Array | None = None,
        features: bool = True,
        positions: Array = UNKNOWN,
    ) -> tuple[Array, Array]:
        if not features:
            return super().encode(observation, sites, features)
        views, potentials = self.views(observation, sites)
        return self.joined(views), potentials

    def views(self, observation: Any, sites: Array | None = None) -> tuple[Array, Array]:
        """Each patroller's features, shape (batch, K, LOCAL_ROWS · n), and the potentials."""
        here, before, states = (
            np.array(observation[key], dtype=np.int32, order="C", ndmin=2)
            for key in TeamState._fields
        )
        seen, present = np.ones((*here.shape, self._n), dtype=bool), np.ones(here.shape, dtype=bool)
        out = np.zeros((*here.shape, LOCAL_ROWS * self._n), dtype=np.float32)
        sites, clocks = self.sites if sites is None else sites, clocks_in(observation)
        fixed = self._arguments(sites, clocks, states, present)
        arguments: Any = *fixed, seen, here, before, out
        _fill_views(*arguments)
        return self.with_forecast(out, sites, clocks), fixed[-1]

    def watching(
        self, clocks: Array, states: Array, present: Array
    ) -> Callable[[Array, Array, Array, Array], None]:
        """A quick `views` of live arrays, less the forecast.

        It takes the nodes in sight, shape (batch, K, n), the
        positions and the previous ones in int32, and a zeroed array to fill."""
        fixed, nodes = (
            self._arguments(self.sites, clocks, states, present),
            np.zeros((1, 1), np.int32),
        )
        example = np.zeros((1, 1, 1), bool), nodes, nodes, np.zeros((1, 1, 1), np.float32)
        return partial(specialise(_fill_views, *fixed, *example), *fixed)

    def _arguments(
        self, sites: Array, clocks: Array, states: Array, present: Array
    ) -> tuple[Any, ...]:
        shared = np.empty((len(states), self.channels, self._n), dtype=np.float32)
        slack = np.zeros((1, 0), dtype=np.float32)
        given = self._tables, self._days, sites, clocks, states, present
        return *given, UNKNOWN, slack, shared, np.empty(len(states))

    def joined(self, views: Array, present: Array | None = None) -> Array:
        """The controller's features, from those of patrollers who see everything."""
        rows = views.reshape(*views.shape[:2], -1, self._n)
        parts = rows[:, 0, SHARED], rows[:, :, OWN], rows[:, 0, LOCAL_ROWS:]
        if present is not None:
            parts[1][~present] = 0.0
        return np.concatenate([part.reshape(len(rows), -1) for part in parts], axis=1)

    def checked(self, observation: Any, rows: int) -> Any:
        if isinstance(observation, Mapping) and self._shows_clock(observation, rows):
            tables = self._tables
            team = read_team(observation, tables.kind, self._n, self._horizon, tables.team)
            if team is not None and len(team.state) == rows:
                return observation
        raise PatrolError(f"expected the environment's plain observation, in {self.plain_space}")


@lean_kernel
def _fill_views(
    t: Tables,
    d: Days | None,
    sites: Array,
    clocks: Array,
    states: Array,
    present: Array,
    unknown: Array,
    slack: Array,
    shared: Array,
    potentials: Array,
    seen: Array,
    positions: Array,
    previous: Array,
    out: Array,
) -> None:
    fill_features(t, d, sites, clocks, states, unknown, slack, shared, potentials)
    views = out.reshape(len(out), t.team, LOCAL_ROWS, seen.shape[2])
    for i in range(len(out)):
        for k in range(t.team):
            rows, visible = views[i, k], seen[i, k]
            for j in range(len(visible)):
                rows[SEEN, j] = visible[j]
            for row in range(AGE, CATCH + 1):
                for j in range(len(visible)):
                    rows[row, j] = shared[i, row, j] * rows[SEEN, j]
            fill_moves(t, sites[i], positions[i, k], rows)
            rows[PREVIOUS, previous[i, k]] = 1.0
            for other in range(t.team):
                node = positions[i, other]
                if other != k and present[i, other] and visible[node]:
                    row = SENIORS if other < k else JUNIORS
                    rows[row, node] = 1 / (2 - rows[row, node])  # m teammates give m / (m + 1)
