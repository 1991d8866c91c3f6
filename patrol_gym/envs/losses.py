"""When patrollers are lost, in the PettingZoo environment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from patrol_gym.errors import PatrolError, choice, whole_number

RANDOM = "random"
LostAt = int | str | Mapping[str, int | str] | None
"""A time or "random", for a drawn patroller; or one for each of some agents."""


class Losses:
    """A user's `lost_at`, checked."""

    def __init__(self, lost_at: LostAt, agents: Sequence[str]) -> None:
        self._team = len(agents)
        self._times: dict[int | None, int | None] = {}  # None is drawn, on either side
        if isinstance(lost_at, Mapping):
            for agent, time in lost_at.items():
                choice("an agent of lost_at", agent, agents)
                self._times[agents.index(agent)] = _time(time)
        elif lost_at is not None:
            self._times[None] = _time(lost_at)

    def check(self, last: int | None) -> None:
        """Refuse a random time in an episode that has no `last` one."""
        if last is None and None in self._times.values():
            raise PatrolError("a random time of loss is drawn up to max_cycles, so give max_cycles")

    def draw(self, rng: np.random.Generator, last: int) -> dict[int, list[int]]:
        """The patrollers who are lost in one episode, by the time."""
        lost: dict[int, list[int]] = {}
        for patroller, time in self._times.items():
            who = int(rng.integers(self._team)) if patroller is None else patroller
            lost.setdefault(time or int(rng.integers(1, last + 1)), []).append(who)
        return lost


def _time(value: Any) -> int | None:
    if isinstance(value, str):
        choice("lost_at, unless it is a time,", value, [RANDOM])
        return None
    return whole_number("the time of lost_at", value, 1)
