"""What steers the beam: each node's relative value under the Lagrangian price of a visit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, kernel
from patrol_gym.model import Model
from patrol_gym.model.imperfect import blend


class Guide(NamedTuple):
    """Tables of what a step adds to a walk's score: the cost so far plus the nodes' values.

    Cost is counted as its mirror, the attacks caught, which differs by a value of the state alone.
    """

    drift: Array
    """The change when a node is passed over."""
    visit: Array
    """The further change when it is visited."""
    signature: Array
    """Random numbers, whose mean tells states apart. It ignores visits too old to matter."""


def build_guide(model: Model, price: float, rng: np.random.Generator) -> Guide:
    """The tables for a price per visit."""
    catch = model.weight[:, None] * model.ongoing
    value = _relative_values(catch, model.detection, price)
    older = np.column_stack([value[:, 1:], value[:, -1]])
    visit = model.detection[:, None] * (older - value[:, 1:2] - catch)
    matters = np.arange(model.horizon + 2) < np.where(model.weight > 0, model.horizons, 0)[:, None]
    return Guide(value - older, visit, rng.random(catch.shape) * matters)


@kernel
def _relative_values(catch: Array, detection: Array, price: float) -> Array:
    """What each node can still gain from each age, alone, if every visit costs `price`.

    With imperfect detection the node is told whether an inspection worked, so that its age is
    known. Its best plan is then to wait for some age and inspect until one works.
    """
    n, last = catch.shape[0], catch.shape[1] - 1
    value = np.zeros(catch.shape)
    for j in range(n):
        alpha = detection[j]
        if alpha == 0:
            continue
        gain, eventual = 0.0, catch[j, last]
        for age in range(last, 0, -1):
            eventual = blend(alpha, catch[j, age], eventual)
            gain = max(gain, (eventual - price / alpha) / (age - 1 + 1 / alpha))
        if gain == 0:  # never worth its price
            continue
        value[j, last] = catch[j, last] - (price + gain) / alpha
        for age in range(last - 1, 0, -1):
            inspect = blend(alpha, catch[j, age], value[j, age + 1]) - price
            value[j, age] = max(value[j, age + 1], inspect) - gain
    return value
