"""Each node's own share of the state, enumerated: what the exact solver and the bounds work on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.model import imperfect, perfect
from patrol_gym.model.tables import Model


class OwnStates(NamedTuple):
    """A node's states, numbered from 0. The last is the one with no recent visit."""

    passed: Array
    """The next state when nobody comes."""
    inspected: Array
    """What each patroller who does come then makes of that state."""
    mean: Array
    """The mean of a table's row in each state."""

    @property
    def visited(self) -> Array:
        """The next state when one patroller comes."""
        return self.inspected[self.passed]


def count_own_states(model: Model, node: int, patrollers: int = 1) -> int:
    """How many states `own_states` would list."""
    horizon, detection = int(model.horizons[node]), model.detection[node]
    return horizon if detection == 1 else 1 if detection == 0 else (patrollers + 1) ** (horizon - 1)


def own_states(model: Model, node: int, row: Array, patrollers: int = 1) -> OwnStates:
    """The states of a node, with the mean of `row`, which must be constant from age B_j on.

    A node that is inspected perfectly needs only its age, whatever the rest of the scenario.
    """
    horizon, detection = int(model.horizons[node]), float(model.detection[node])
    if detection == 1:
        return OwnStates(*perfect.own_states(row, horizon))
    if detection == 0:
        return single_state(row[horizon])
    return OwnStates(*imperfect.own_states(row, horizon, detection, patrollers))


def with_limit(own: OwnStates, max_gap: int) -> OwnStates:
    """Each of these states with each number of periods since a visit, from 0 to `max_gap`: the
    remainder of a state's number by `max_gap` + 1. At the last, the next visit will be late."""
    states, waits = np.divmod(np.arange(len(own.mean) * (max_gap + 1)), max_gap + 1)
    passed = own.passed[states] * (max_gap + 1) + np.minimum(waits + 1, max_gap)
    inspected = own.inspected[states] * (max_gap + 1)
    return OwnStates(passed.astype(np.int32), inspected.astype(np.int32), own.mean[states])


def single_state(mean: float) -> OwnStates:
    """The states of a node whose visits change nothing that matters."""
    stay = np.zeros(1, dtype=np.int32)
    return OwnStates(stay, stay, np.array([mean]))
