"""Simulated attacks, for `attacks="sampled"`.

`due[j, (now + m) % slots]` counts the attacks under way at node j that finish m periods from now.
There are B+1 slots; any further columns are padding, and stay empty.
"""

from __future__ import annotations

import math

from patrol_gym.compiled import Array, inlined
from patrol_gym.envs.streams import uniform
from patrol_gym.model.hours import Moment, factor_at

MAX_SAMPLED_RATE = 10_000
"""Attacks per period at one node. Each is simulated by itself."""


@inlined
def run_period(
    due: Array,
    slots: int,
    now: int,
    rate: Array,
    loss: Array,
    streams: Array,
    copy: int,
    missed: Array,
    moment: Moment | None,
) -> None:
    """Let attacks arrive for one period, and count in `missed` those that finish in it."""
    for j in range(len(rate)):
        expected = rate[j]
        if moment is not None:
            expected *= factor_at(moment.factors[j], moment.slot, moment.time)
        if expected > 0:
            arrival = -math.log1p(-uniform(streams, copy))
            while arrival < expected:
                # Arriving anywhere in this period, it ends within k periods with chance g(k).
                draw, low, high = uniform(streams, copy), 0, slots
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (low, middle) if draw < loss[j, middle] else (middle, high)
                due[j, (now + low) % slots] += 1
                arrival -= math.log1p(-uniform(streams, copy))
        missed[j] = due[j, now % slots]
        due[j, now % slots] = 0


@inlined
def inspect(due: Array, detection: float, streams: Array, copy: int) -> int:
    """Inspect one node's row of `due`, and return the number of attacks caught."""
    caught = 0
    for slot in range(len(due)):
        for _ in range(due[slot]):
            if uniform(streams, copy) < detection:
                due[slot] -= 1
                caught += 1
    return caught
