"""Annealing a window of time in one patroller's route, while the rest of the plan stands.

A plan that follows the clock cannot be lengthened, and scoring a whole day for each edit would be
slow. So a window is a path between two fixed stops, scored by what it adds to all the other visits.
Edits change its duration, and time has a price: that rises while the path is too long and falls
while it is too short, so the path keeps coming back to a length that fits.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from patrol_baselines.search.edits import CANDIDATE, PRESENT, Workspace, propose_between
from patrol_baselines.search.exchanges import copy_lap
from patrol_baselines.search.laps import UNLIKELY
from patrol_gym.compiled import Array, inlined, lean_kernel, shared_kernel
from patrol_gym.envs.streams import uniform
from patrol_gym.model import Model
from patrol_gym.model.hours import Hours, weighed_from

BEST = PRESENT + 1
NO_BREAK = 2**40
"""Stands for the start and the end of duty, where someone is always on it."""
CATCH, OVERDUE, PRICE = range(3)

_BETTER = 1e-12
_PRICES = 1e-3, 1e4
"""The price's range, as a multiple of the catch per period."""


class Window(NamedTuple):
    """Its times count from its start, and its nodes are places."""

    slots: Array
    """For the period before each time: its slot, and its number within that from 1."""
    periods: int
    cycle: int
    loose: tuple[bool, bool]
    """Whether its first stop may change, and its last."""
    duty: tuple[int, int]
    """When the unbroken duty around it starts and ends."""
    first: Array
    times: Array
    """The other visits to place p are at times[first[p] : first[p + 1]], which ascend."""
    hours: Hours
    max_gaps: Array
    memory: Array
    """[0] and [1]: each place's latest and first step. [2] and [3]: each step's time, and the one
    before it at its place."""


class Heat(NamedTuple):
    """Some edits at one temperature. All its amounts are of catch."""

    edits: int
    temperature: float
    penalty: float
    """For one place's period overdue."""
    per_period: float
    """A usual catch."""
    price_step: float = 0.0006
    """The share by which the price of a period moves at each edit."""
    stiffness: float = 0.1
    """A period too many or too few changes the price of the next by twice this share."""


@lean_kernel
def anneal_window(model: Model, work: Workspace, window: Window, heat: Heat, best: Array) -> bool:
    """Edit the present path. Any that fits and beats `best`, by lateness and then by catch, goes to
    the row BEST. Returns whether one did."""
    found, worth, excess = False, 0.0, 0
    for edit in range(heat.edits + 1):  # the first changes nothing, and scores the start
        if edit:
            propose_between(work, window.loose[0], window.loose[1])
        else:
            copy_lap(work, PRESENT, CANDIDATE)
        if not 0 < work.lengths[CANDIDATE] < work.stops.shape[1]:
            continue
        catch, overdue, over = _score(model, work, window)
        level = overdue == best[OVERDUE] and catch > best[CATCH] * (1 + _BETTER)
        if over <= 0 and (overdue < best[OVERDUE] or level):
            best[CATCH], best[OVERDUE], found = catch, overdue, True
            copy_lap(work, CANDIDATE, BEST)
        own = catch - heat.penalty * overdue
        delay = (over - excess) * (1 + heat.stiffness * max(over + excess, -0.5 / heat.stiffness))
        luck = heat.temperature * math.log1p(-uniform(work.stream, 0))
        if edit == 0 or own - best[PRICE] * delay >= worth + luck:
            worth, excess = own, over
            copy_lap(work, CANDIDATE, PRESENT)
        price = best[PRICE] * (1 + heat.price_step * np.sign(excess))
        best[PRICE] = min(max(price, _PRICES[0] * heat.per_period), _PRICES[1] * heat.per_period)
    return found


@shared_kernel
def _score(model: Model, work: Workspace, w: Window) -> tuple[float, int, int]:
    """What the candidate adds to the catch and to the periods overdue, and its periods too many.

    Each visit is scored as the latest so far. A fixed end is among the other visits already.
    """
    stops, latest, opening, clock, earlier = work.stops[CANDIDATE], *_rows(w.memory)
    length, time, catch, overdue = work.lengths[CANDIDATE], 0, 0.0, 0
    for step in range(length):
        latest[np.uint32(stops[step])] = -1
    for step in range(length):
        place = np.uint32(stops[step])
        time += work.periods[CANDIDATE, step] if step else 0
        known = (step == 0 and not w.loose[0]) or time >= len(w.slots)
        if known or (step == length - 1 and not w.loose[1] and time >= w.periods):
            continue
        clock[step], earlier[step] = time, latest[place]
        if latest[place] < 0:
            opening[place] = step
        latest[place] = step
        others = w.times[np.uint32(w.first[place]) : np.uint32(w.first[place + np.uint32(1)])]
        coming = 0
        while coming < len(others) and others[coming] <= time:
            coming += 1
        if model.weight[place] > 0:
            catch += _added_catch(model, w, place, step, others, coming)
        if w.max_gaps[place]:
            overdue += _added_lateness(w, place, step, others, coming)
    return catch, overdue, time - w.periods


@inlined
def _rows(memory: Array) -> tuple[Array, Array, Array, Array]:
    return memory[0], memory[1], memory[2], memory[3]


@inlined
def _other(others: Array, rank: int, cycle: int) -> int:
    """The time of one of the other visits, which repeat. With none, it is far off."""
    if 0 <= rank < len(others):
        return others[rank]
    if len(others) == 0:
        return NO_BREAK if rank >= 0 else -NO_BREAK
    if rank == -1 or rank == len(others):  # the usual cases, without a division
        return others[-1] - cycle if rank < 0 else others[0] + cycle
    return others[rank % len(others)] + rank // len(others) * cycle


@inlined
def _added_catch(
    model: Model, w: Window, place: np.uint32, step: int, others: Array, coming: int
) -> float:
    """The attacks under way that this inspection finds, less those that later ones would."""
    clock, earlier = w.memory[2], w.memory[3]
    time, alpha, horizon = clock[step], model.detection[place], model.horizons[place]
    ongoing, factors = model.ongoing[place], w.hours.factors[place]
    now = w.hours.slot, w.slots[np.uint32(time), 0], w.slots[np.uint32(time), 1]
    own, past, missed, total = earlier[step], coming - 1, 1.0, 0.0
    while missed > UNLIKELY and alpha > 0:  # back through the visits that may have missed
        before = _other(others, past, w.cycle)
        if own >= 0 and clock[own] >= before:
            before, own = clock[own], earlier[own]
        else:
            past -= 1
        age = min(time - before, horizon)
        chance = missed * alpha if age < horizon else missed
        found, later, unseen = weighed_from(ongoing, age, factors, *now), coming, 1.0
        while chance * unseen > UNLIKELY:
            wait = _other(others, later, w.cycle) - time
            if wait >= horizon:
                break
            lasting = weighed_from(ongoing[wait:], min(age, horizon - wait), factors, *now)
            found, later, unseen = found - unseen * alpha * lasting, later + 1, unseen * (1 - alpha)
        total, missed = total + chance * found, missed - chance
    return model.weight[place] * alpha * total


@inlined
def _added_lateness(w: Window, place: np.uint32, step: int, others: Array, coming: int) -> int:
    """The change in a place's periods overdue, when this visit splits a gap."""
    opening, clock, earlier = w.memory[1], w.memory[2], w.memory[3]
    time, limit = min(clock[step], w.duty[1]), w.max_gaps[place]
    before = max(_other(others, coming - 1, w.cycle), w.duty[0])
    after = min(_other(others, coming, w.cycle), w.duty[1])
    if earlier[step] >= 0:
        before = max(before, min(clock[earlier[step]], time))
        after = min(after, clock[opening[place]] + w.cycle)
    if after - before > NO_BREAK:  # It was never visited.
        return -min(limit, w.cycle)
    split = max(0, time - before - limit) + max(0, after - time - limit)
    return split - max(0, after - before - limit)
