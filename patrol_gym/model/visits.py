"""A repeated route, seen from each node: the gaps between its visits, and the losses in them.

This takes time in proportion to the route, where stepping a state also pays for every node and
for the length of the history. It only adds losses, so a success near 0 keeps all its digits.
"""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model.tables import Model

OFF_DUTY = -1
"""In a route, a period without an inspection."""
LOST_IN_ROUNDING = 1e-17


def route_success(model: Model, route: Array, abreast: int = 1) -> Array:
    """Each node's success under a route that is known to be legal.

    It may list the nodes of several patrollers `abreast`, time by time, with n for no node.
    """
    success, latest = np.ones(model.n), np.empty(model.n + 1, dtype=np.int32)
    gaps, lost = np.empty(len(route), dtype=np.int32), np.empty(model.horizon + 1)
    periods = gaps if abreast == 1 else np.empty_like(gaps)
    _fill_success(model, route, abreast, latest, gaps, periods, lost, success)
    return success


@inlined
def find_gaps(route: Array, latest: Array, gaps: Array) -> None:
    """gaps[t] = the steps since route[t]'s previous visit; latest[j] = j's last in the lap."""
    for step in range(len(route)):
        latest[np.uint32(route[step])] = step - len(route)
    for step in range(len(route)):
        node = np.uint32(route[step])
        gaps[step], latest[node] = step - latest[node], step


@inlined
def previous_visit(gaps: Array, step: int, length: int) -> int:
    """The step of the visit before this one to the same node, in a lap of `length` steps."""
    earlier = step - gaps[step]
    return earlier + length * (earlier < 0)


@inlined
def _loss_in_gap(lost: Array, detection: float, gaps: Array, periods: Array, step: int) -> float:
    """The attacks that finish in the gap that ends at `step`. `lost` is G(0), …, G(B_j).

    The node's age at the gap's start is that of the latest visit that did not miss.
    """
    horizon, gap = len(lost) - 1, int(periods[step])
    age, all_missed, total = 0, 1.0, 0.0
    while age < horizon and all_missed * gap > LOST_IN_ROUNDING * total:
        within = min(age + gap, horizon)
        total += all_missed * detection * (lost[within] - lost[age] + (age + gap - within))
        all_missed *= 1 - detection
        step = previous_visit(gaps, step, len(gaps))
        age += periods[step]
    return total + all_missed * gap


@lean_kernel
def _fill_success(
    model: Model,
    route: Array,
    abreast: int,
    latest: Array,
    gaps: Array,
    periods: Array,
    lost: Array,
    success: Array,
) -> None:
    find_gaps(route, latest, gaps)
    length = len(route)
    for step in range(length if abreast > 1 else 0):
        periods[step] = step // abreast - (step - gaps[step]) // abreast
    for last in range(length):
        node = route[last]
        if latest[node] != last or node == len(success) or model.detection[node] == 0:
            continue
        own = lost[: model.horizons[node] + 1]
        own[0] = 0.0
        for age in range(1, len(own)):
            own[age] = own[age - 1] + model.loss[node, age]
        total, step, covered = 0.0, last, 0
        while covered < length:
            total += _loss_in_gap(own, model.detection[node], gaps, periods, step)
            step, covered = previous_visit(gaps, step, length), covered + gaps[step]
        success[node] = min(1.0, total / (length // abreast))
