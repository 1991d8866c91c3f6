"""What each patroller of one team is shown, when each is an agent of its own."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from patrol_gym.compiled import Array, lean_kernel, specialise
from patrol_gym.envs.encoders import encoder_of
from patrol_gym.envs.kernels import TRAIL, World
from patrol_gym.envs.team_batch import TeamBatch
from patrol_gym.envs.team_encoder import LOCAL_ROWS
from patrol_gym.errors import choice, whole_number
from patrol_gym.model import dynamics, model_of
from patrol_gym.scenario.walks import UNREACHED, breadth_first


class _Calls(NamedTuple):
    """Compiled calls, bound to a world's arrays."""

    world: World
    look: Any
    fill: Any


class Outlook:
    """The observations and the state of a batch of one copy, plain or in floats."""

    def __init__(self, batch: TeamBatch, observation: str, sight: int | None) -> None:
        choice("observation", observation, ("plain", "float"))
        self._batch, self._plain = batch, observation == "plain"
        self._sight = None if sight is None else whole_number("sight", sight, 0)
        batch.shown_plain = self._plain
        self._calls: _Calls | None = None
        n, team, size = batch.n, batch.patrollers, batch.world.now.visits.shape[1]
        self._by_age = batch.world.kind == dynamics.PERFECT
        top = [n] * 2 * team + [batch.first.horizon + 1 if self._by_age else n] * size
        self._shape = 1, team, 1 + len(top) if self._plain else LOCAL_ROWS * n
        top += [batch.first.cycle - 1] * (batch.days is not None)
        self.space = spaces.Box(0, np.array([team, *top]), dtype=np.int32)
        self.state_space = spaces.Box(0, np.array(top), dtype=np.int32)
        if not self._plain:
            self.space, self.state_space = encoder_of(batch).local_space, encoder_of(batch).space
        self._seen, self._everything = np.ones((2, 1, team, n), dtype=bool)

    def refresh(self) -> None:
        """Take up the batch's present arrays, if a change of scenario has replaced them."""
        if self._calls is not None and self._calls.world is not self._batch.world:
            self._calls = None

    def observe(self) -> Array:
        """A row for each patroller."""
        return self._rows(self._sight is not None)[0]

    def state(self) -> Array:
        """All that there is to see."""
        rows = self._rows(False)
        if self._plain:
            return rows[0, 0, 1:]
        return encoder_of(self._batch).joined(rows, self._batch.team)[0]

    def _rows(self, by_sight: bool) -> Array:
        world, look, fill = self._calls or self._compile()
        time = world.now.clock.item()
        here, before = world.trail[None, time % TRAIL], world.trail[None, max(time - 1, 0) % TRAIL]
        if by_sight:
            look(here, self._seen)
        rows = np.zeros(self._shape, dtype=self.space.dtype)
        fill(self._seen if by_sight else self._everything, here, before, rows)
        return rows if self._batch.days is None else self._with_clock(rows)

    def _with_clock(self, rows: Array) -> Array:
        batch = self._batch
        if self._plain:
            return np.insert(rows, rows.shape[2], batch.times(0), axis=2)
        return encoder_of(batch).with_forecast(rows, batch.plays, batch.times())

    def _compile(self) -> _Calls:
        batch, world, nodes = self._batch, self._batch.world, np.zeros((1, 1), dtype=np.int32)
        scenario, look = batch.scenario_of(0), None
        if self._sight is not None:
            room = np.empty((3, batch.n), dtype=np.int32), np.zeros(batch.n, dtype=bool)
            given = *model_of(scenario).moves, min(self._sight, batch.n), *room
            look = partial(specialise(_look, *given, nodes, self._seen), *given)
        if self._plain:
            fixed = world.now.visits, batch.team, self._by_age, scenario.horizon + 1
            fill = partial(specialise(_fill, *fixed, self._seen, nodes, nodes, nodes[None]), *fixed)
        else:
            fill = encoder_of(batch).watching(world.now.clock, world.now.visits, batch.team)
        self._calls = _Calls(world, look, fill)
        return self._calls

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_calls": None}


@lean_kernel
def _look(
    first: Array, to: Array, sight: int, room: Array, no_goal: Array, here: Array, seen: Array
) -> None:
    """Mark the nodes within `sight` moves of each patroller."""
    queue, distance, parent = room[0], room[1], room[2]
    for k in range(here.shape[1]):
        for j in range(len(distance)):
            distance[j] = UNREACHED
        queue[0] = here[0, k]
        breadth_first(first, to, queue, 1, distance, parent, no_goal)
        for j in range(len(distance)):
            seen[0, k, j] = 0 <= distance[j] <= sight


@lean_kernel
def _fill(
    visits: Array,
    present: Array,
    by_age: bool,
    oldest: int,
    seen: Array,
    here: Array,
    before: Array,
    rows: Array,
) -> None:
    """Write the plain observations. Out of sight, an age is 0 and a node is n."""
    team, n = here.shape[1], seen.shape[2]
    for own in range(team):
        row, visible = rows[0, own], seen[0, own]
        row[0] = own
        for k in range(team):
            met = present[0, k] and visible[here[0, k]]
            row[1 + k], row[1 + team + k] = (here[0, k], before[0, k]) if met else (n, n)
        state = row[1 + 2 * team :]
        for j in range(len(state)):
            entry = visits[0, j]
            if by_age:
                state[j] = min(entry, oldest) * visible[j]
            else:
                state[j] = entry if entry < n and visible[entry] else n
