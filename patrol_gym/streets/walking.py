"""A step from place to place, compiled.

The patrollers take turns: a step sends the one who stands at a place along a street, and lasts
until one of them next stands at a place. A visit lowers the cost of each of the next B periods by
a known amount, so a period costs the stake less what earlier visits have saved in it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined, lean_kernel, shared_kernel
from patrol_gym.model import logbook
from patrol_gym.model.hours import Moment, factor_at, weighed
from patrol_gym.model.logbook import Logbook, empty_logbook
from patrol_gym.streets.atlas import SLOT, SLOTS, Atlas

GONE = 2**61
"""The arrival of a patroller who takes no more part."""


class Patrol(NamedTuple):
    """Where N copies of K patrollers stand."""

    site: Array  # (N,): the scenario
    clock: Array  # (N,): periods since the reset
    phase: Array  # (N,): the time at the reset
    turn: Array  # (N,): the patroller who decides
    arc: Array  # (K, N): the arc that each is on, or has just come by
    arrival: Array  # (K, N): when it reaches that arc's far end
    log: Logbook
    varies: bool | None  # None if no rates change, so that the code for those compiles away
    """By a place's number within its own scenario."""


class Accounts(NamedTuple):
    """What the steps of N copies earn."""

    late: Array  # (S,): 1 where a period is paid for after its move, else 0
    stakes: Array  # (S, the longest cycle of rates): the cost of each period with no patrol
    saved: Array  # (N, 2C): the savings at time t are at t % C and C + t % C; C > B
    promised: Array  # (K, N): the catch that each patroller was credited with on setting out
    catch: Array  # (N,): of the last step
    periods: Array  # (N,)
    steps: Array  # (N,): since the reset
    invalid: Array  # (N,)


def new_patrol(atlas: Atlas, sites: Array, phase: Array, patrollers: int) -> Patrol:
    """Copies yet to be started, of which number i plays scenario `sites[i]`."""
    copies, places, horizon = len(sites), np.diff(atlas.origin).max(), atlas.loss.shape[1] - 2
    clock, turn = np.zeros((2, copies), dtype=np.int64)
    arc = np.tile(atlas.first[atlas.origin[sites]].astype(np.int64), (patrollers, 1))
    log = empty_logbook(copies, places, horizon, patrollers)
    varies = bool((atlas.day[:, SLOTS] > 1).any()) or None
    return Patrol(sites.astype(np.int64), clock, phase, turn, arc, np.zeros_like(arc), log, varies)


def new_accounts(atlas: Atlas, patrol: Patrol, late: Array) -> Accounts:
    """With nothing earned."""
    copies = len(patrol.site)
    saved = np.zeros((copies, 2 << patrol.log.horizon.bit_length()))
    periods, steps = np.zeros((2, copies), dtype=np.int64)
    floats = saved, np.zeros(patrol.arc.shape), np.zeros(copies)
    return Accounts(late, _stakes(atlas), *floats, periods, steps, np.zeros(copies, dtype=bool))


def _stakes(atlas: Atlas) -> Array:
    cycles = atlas.day[:, SLOT] * atlas.day[:, SLOTS]
    stakes = np.repeat(atlas.stake[:, None], cycles.max(), axis=1)
    for site in np.flatnonzero(cycles > 1):
        own, (slot, slots, _) = slice(*atlas.origin[site : site + 2]), atlas.day[site]
        by_law = np.zeros((len(atlas.loss), slots))
        np.add.at(by_law, atlas.law[own], atlas.weight[own, None] * atlas.factors[own, :slots])
        _fill_stakes(atlas.loss, by_law, slot, stakes[site, : cycles[site]])
    return stakes


@lean_kernel
def _fill_stakes(loss: Array, weights: Array, slot: int, stakes: Array) -> None:
    for time in range(len(stakes)):
        stakes[time] = 0.0
        for law in range(len(loss)):
            stakes[time] += weighed(loss[law], loss.shape[1] - 1, weights[law], slot, time)


@inlined
def _varies(a: Atlas, p: Patrol, i: int) -> bool:
    return p.varies is not None and a.day[p.site[i], SLOTS] > 1


@inlined
def _moment(a: Atlas, p: Patrol, i: int, clock: int) -> Moment:
    """Its factors are by a place's number within its own scenario."""
    site = p.site[i]
    factors = a.factors[a.origin[site] :, : a.day[site, SLOTS]]
    return Moment(a.day[site, SLOT], factors, clock + p.phase[i])


@inlined
def factor(a: Atlas, p: Patrol, i: int, place: int, clock: int) -> float:
    """On a place's mean rate, in the period that ends at `clock`."""
    if not _varies(a, p, i):
        return 1.0
    slot, factors, time = _moment(a, p, i, clock - 1)
    return factor_at(factors[place - a.origin[p.site[i]]], slot, time)


@inlined
def _under_way(a: Atlas, p: Patrol, i: int, place: int, time: int) -> float:
    """The attacks at a place at some time, per unit of its mean rate, if nobody comes sooner."""
    own, row, detection = place - a.origin[p.site[i]], a.ongoing[a.law[place]], a.detection[place]
    if _varies(a, p, i):
        return logbook.expect_at(p.log, i, own, time, row, detection, _moment(a, p, i, time - 1))
    return logbook.expect_at(p.log, i, own, time, row, detection, None)


@inlined
def here(a: Atlas, p: Patrol, i: int) -> int:
    """The place of the patroller who decides."""
    return a.to[p.arc[p.turn[i], i]]


@inlined
def waiting(a: Atlas, p: Patrol, i: int, place: int, time: int) -> float:
    """What a visit at `time` would catch, if nobody comes sooner."""
    return a.weight[place] * a.detection[place] * _under_way(a, p, i, place, time)


@inlined
def unclaimed(a: Atlas, p: Patrol, i: int, place: int, time: int) -> float:
    """About what the same visit adds to those of the teammates who are on their way there."""
    catch = waiting(a, p, i, place, time)
    for k in range(len(p.arc)):
        if a.to[p.arc[k, i]] == place and p.clock[i] < p.arrival[k, i] < GONE:
            row, detection = a.ongoing[a.law[place]], a.detection[place]
            apart = row[min(abs(time - p.arrival[k, i]), p.log.horizon)] * factor(
                a, p, i, place, time
            )
            catch -= detection * max(0.0, catch - a.weight[place] * detection * apart)
    return catch


@shared_kernel
def _inspect(a: Atlas, p: Patrol, c: Accounts, i: int) -> float:
    """Make the visits of those who arrive now. Returns their catch, less what was promised."""
    log, now, surplus = p.log, p.clock[i], 0.0
    saved = c.saved[i, now & (c.saved.shape[1] // 2 - 1) :]
    for k in range(len(p.arc)):
        if p.arrival[k, i] != now:
            continue
        place = a.to[p.arc[k, i]]
        own, loss, detection = place - a.origin[p.site[i]], a.loss[a.law[place]], a.detection[place]
        surplus += waiting(a, p, i, place, now) - c.promised[k, i]
        # With chance α the node's age becomes 1, where it would have been 1 more than some gap.
        stamp, missed = log.latest[i, own], 1.0 if a.weight[place] > 0 else 0.0
        while missed > 0:
            gap = logbook.since(log, stamp, now)
            chance = missed * detection if gap < log.horizon else missed
            worth, later = a.weight[place] * detection * chance, loss[gap + 1 :]
            if _varies(a, p, i):
                slot, factors, time = _moment(a, p, i, now - 1)
                for m in range(log.horizon):
                    age = min(gap, log.horizon - m)
                    saved[m] += worth * weighed(loss[m + 1 :], age, factors[own], slot, time)
            else:
                for m in range(len(later)):
                    saved[m] += worth * (later[m] - loss[m + 1])
                for m in range(len(later), log.horizon):
                    saved[m] += worth * (1 - loss[m + 1])
            missed -= chance
            stamp = logbook.before(log, i, stamp, missed)
        logbook.record(log, i, own, now, k)
    return surplus


@inlined
def _cost(a: Atlas, p: Patrol, c: Accounts, i: int, time: int) -> float:
    """C(time). Each time is asked for once, in order."""
    size, site = c.saved.shape[1] // 2, p.site[i]
    slot, cycle = time & (size - 1), a.day[site, SLOT] * a.day[site, SLOTS]
    stake = c.stakes[site, (time + p.phase[i]) % cycle if cycle > 1 else 0]
    cost = stake - c.saved[i, slot] - c.saved[i, size + slot]
    c.saved[i, slot] = c.saved[i, size + slot] = 0.0
    return max(cost, 0.0)


@inlined
def _step(a: Atlas, p: Patrol, c: Accounts, i: int, action: int) -> float:
    site, now, k, place = p.site[i], p.clock[i], p.turn[i], here(a, p, i)
    c.invalid[i] = action >= a.first[place + 1] - a.first[place]
    arc = a.first[place] + (0 if c.invalid[i] else action)
    c.promised[k, i] = c.catch[i] = unclaimed(a, p, i, a.to[arc], now + a.periods[arc])
    p.arc[k, i], p.arrival[k, i] = arc, now + a.periods[arc]
    p.turn[i] = 0
    for k in range(len(p.arc)):
        p.turn[i] = k if p.arrival[k, i] < p.arrival[p.turn[i], i] else p.turn[i]
    then = p.clock[i] = p.arrival[p.turn[i], i]
    c.periods[i], c.steps[i], cost = then - now, c.steps[i] + 1, 0.0
    if then > now:
        for time in range(now + c.late[site], then):
            cost += _cost(a, p, c, i, time)
        c.catch[i] += _inspect(a, p, c, i)
        if c.late[site]:
            cost += _cost(a, p, c, i, then)
    return 0.0 - cost


@lean_kernel
def step_all(
    a: Atlas, p: Patrol, c: Accounts, width: int, actions: Array, limit: int, rewards: Array
) -> int:
    """Step every copy that has taken fewer than `limit` steps, and count those that reach it.

    If an action is not below `width` nothing moves, and the count is −1.
    """
    for i in range(len(actions)):
        if not 0 <= actions[i] < width:
            return -1
    ended = 0
    for i in range(len(actions)):
        ended += c.steps[i] == limit - 1
        rewards[i] = _step(a, p, c, i, actions[i]) if c.steps[i] < limit else 0.0
    return ended


@lean_kernel
def restart(a: Atlas, p: Patrol, c: Accounts, copies: Array, starts: Array) -> None:
    """Start these copies with no earlier visits, patroller k of copy i at place starts[k, i]."""
    for i in copies:
        p.clock[i] = p.turn[i] = c.steps[i] = c.periods[i] = 0
        c.invalid[i], c.catch[i] = False, 0.0
        for place in range(p.log.latest.shape[1]):
            p.log.latest[i, place] = logbook.NEVER
        for slot in range(p.log.earlier.shape[1]):
            p.log.earlier[i, slot] = logbook.NEVER
        for slot in range(c.saved.shape[1]):
            c.saved[i, slot] = 0.0
        for k in range(len(p.arc)):
            p.arc[k, i], p.arrival[k, i] = a.first[starts[k, i]], 0
        _inspect(a, p, c, i)
        if c.late[p.site[i]]:
            _cost(a, p, c, i, 0)


@lean_kernel
def fill_risk(a: Atlas, p: Patrol, i: int, risk: Array) -> None:
    """The cost of the attacks under way at each place's node, by the end of this period."""
    for place in range(a.origin[p.site[i]], a.origin[p.site[i] + 1]):
        risk[a.node[place]] = a.weight[place] * _under_way(a, p, i, place, p.clock[i] + 1)


def carry_savings(old: Array, new: Array, now: int) -> None:
    """Copy a row of `Accounts.saved` into an empty one that is at least as long."""
    size = len(old) // 2
    coming = old.reshape(2, size).sum(axis=0)[(now + np.arange(size)) % size]
    new[now % (len(new) // 2) :][:size] = coming
