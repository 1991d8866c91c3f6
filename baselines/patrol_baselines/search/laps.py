"""A quick score for the many candidate routes that a search tries.

A route's cost is the total weight less what it catches per period. The catch needs one look-up for
each visit, so it is quicker than the evaluator's sum of losses, but less precise near 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model import Model
from patrol_gym.model.visits import find_gaps, previous_visit

UNLIKELY = 1e-9
"""A run of misses that is rarer than this is not followed further back."""
_USUAL_TERMS = 32
"""Budgets of work suit visits that each look back over up to this many others."""


def slowness(model: Model, patrollers: int = 1) -> float:
    """How many times longer than usual `catch_rate` can take, through long runs of misses."""
    unsure = (model.detection > 0) & (model.detection < 1)
    misses = np.log(UNLIKELY) / np.log1p(-np.maximum(model.detection[unsure], UNLIKELY))
    terms = np.minimum(misses, patrollers * model.horizons[unsure])
    return max(1.0, terms.max(initial=0) / _USUAL_TERMS)


class LapMemory(NamedTuple):
    """Working memory for `catch_rate`."""

    latest: Array
    steps_back: Array
    clock: Array


def lap_memory(model: Model, longest: int) -> LapMemory:
    """For laps of up to `longest` stops."""
    return LapMemory(*(np.zeros(size, dtype=np.int32) for size in (model.n, longest, longest)))


@lean_kernel
def catch_rate(model: Model, stops: Array, periods: Array, memory: LapMemory) -> float:
    """The worth of the attacks that a lap catches per period. `periods` lead to each stop."""
    lap = 0
    for step in range(len(stops)):
        memory.clock[step] = lap = lap + periods[step]
    return timed_catch_rate(model, stops, memory.clock, lap, memory)


@inlined
def timed_catch_rate(
    model: Model, stops: Array, clock: Array, lap: float, memory: LapMemory
) -> float:
    """The same for visits at these times, which ascend within the lap and need not be whole."""
    length, total = len(stops), 0.0
    find_gaps(stops, memory.latest, memory.steps_back)
    for step in range(length):
        node = np.uint32(stops[step])
        alpha, horizon = model.detection[node], model.horizons[node]
        earlier = previous_visit(memory.steps_back, step, length)
        age = _gap(clock, earlier, step, lap)
        if alpha == 1 or alpha == 0:
            total += model.weight[node] * alpha * _ongoing(model, node, min(age, horizon))
            continue
        chance, ongoing = 1.0, 0.0
        while age < horizon and chance > UNLIKELY:  # back through visits that may have missed
            ongoing += chance * alpha * _ongoing(model, node, age)
            chance *= 1 - alpha
            later, earlier = earlier, previous_visit(memory.steps_back, earlier, length)
            age += _gap(clock, earlier, later, lap)
        total += model.weight[node] * alpha * (ongoing + chance * model.ongoing[node, horizon])
    return total / lap


@inlined
def _ongoing(model: Model, node: np.uint32, age: float) -> float:
    """An age between two whole ones is the mean of a mix of them."""
    whole = int(age)
    ongoing, part = model.ongoing[node, np.uint32(whole)], age - whole
    if part > 0:
        ongoing += part * (model.ongoing[node, np.uint32(whole + 1)] - ongoing)
    return ongoing


@inlined
def _gap(clock: Array, earlier: int, later: int, lap: float) -> float:
    return clock[np.uint32(later)] - clock[np.uint32(earlier)] + lap * (earlier >= later)
