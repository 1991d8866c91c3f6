"""Copies of `PatrolTeam-v0`: what a team shows and takes, over the one batch."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.kernels import TRAIL
from patrol_gym.errors import PatrolError

PATROLLERS = 2
"""The size of a team, unless one is given."""


class TeamBatch(Batch):
    """An action is a node for each patroller. A mask is flat: each patroller's n in turn."""

    team: Array
    """Who still patrols, shape (N, K). One who does not inspects nothing, until a reset."""

    def __init__(
        self, scenario: Any, copies: int, patrollers: int = PATROLLERS, **options: Any
    ) -> None:
        super().__init__(tasks.TEAM, scenario, copies, patrollers=patrollers, **options)
        self.team = np.ones((self.copies, self.patrollers), dtype=bool)
        self._numbers = np.arange(self.copies)
        self.action_space = self._nodes_space()
        own: Any = self.observation_space
        own = {"state": own} if self.days is None else own.spaces
        self.observation_space = spaces.Dict(
            positions=self._nodes_space(),
            previous=self._nodes_space(),
            **own,
        )

    def observe(self, index: Any = ...) -> Any:
        own = super().observe(index)
        return {
            "positions": self.world.now.positions.T[index].astype(np.int64, order="C"),
            "previous": self.previous(index).astype(np.int64),
            **({"state": own} if self.days is None else own),
        }

    def previous(self, index: Any = ...) -> Array:
        """Each patroller's node a period ago; at time 0, where it is."""
        then = np.maximum(self.clock[index] - 1, 0) % TRAIL
        return self.world.trail.reshape(TRAIL, self.copies, -1)[then, self._numbers[index]]

    def info(self, index: int | slice = slice(None)) -> dict[str, Any]:
        world = self.world
        return super().info(index) | {
            "action_mask": world.mask.reshape(self.copies, -1)[index].copy(),
            "invalid_action": world.invalid.reshape(self.copies, -1)[index].copy(),
        }

    def masks(self, index: Any = ...) -> Array:
        return self.world.mask.reshape(self.copies, -1)[index].astype(bool)

    def on_duty(self, copy: int) -> list[int]:
        return np.flatnonzero(self.team[copy]).tolist()

    def situation(self, copy: int) -> bytes:
        return super().situation(copy) + self.previous(copy).tobytes()

    def step(self, actions: Any) -> tuple[Array, int]:
        given = _as_array(actions)
        if given.shape != self.team.shape or given.dtype.kind not in "iu":
            raise PatrolError(
                f"actions must be whole numbers of shape {self.team.shape}, a node for each "
                f"patroller of each copy, not {given.dtype} of shape {given.shape}"
            )
        return self._step(given.astype(np.int64, order="C").reshape(-1))

    def check(self, copy: int, action: Any) -> Array:
        if not self.started:
            raise ResetNeeded("call reset before step")
        nodes = _as_array(action)
        fits = nodes.shape == (self.patrollers,) and nodes.dtype.kind in "iu"
        if not fits or not all(0 <= node < self.n for node in nodes.tolist()):
            raise PatrolError(
                f"action {action!r} is outside the space: give a whole number from 0 to "
                f"{self.n - 1} for each patroller, {self.patrollers} in all"
            )
        if self.strict and not self.ended()[copy]:
            for k, node in enumerate(nodes.tolist()):
                if not self.world.mask[copy * self.patrollers + k, node]:
                    why = self._why_illegal(copy, node, k)
                    raise PatrolError(
                        f"invalid action {node} of patroller_{k}: {why}; see its mask"
                    )
        return nodes

    def _check_all(self, actions: Array) -> None:
        inside = np.clip(actions, 0, self.n - 1)
        suspect = (inside != actions) | (self.world.mask[np.arange(len(actions)), inside] == 0)
        for seat in np.flatnonzero(suspect | (not self.started)).tolist():
            copy = seat // self.patrollers
            self.check(copy, actions.reshape(self.team.shape)[copy].tolist())

    def _restart(self, which: Array, starts: Array) -> None:
        self.team[which] = True
        super()._restart(which, starts)

    def _nodes_space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete([self.n] * self.patrollers)


def _as_array(actions: Any) -> Array:
    try:
        return np.asarray(actions)
    except ValueError:  # rows of unequal lengths
        return np.array(None)
