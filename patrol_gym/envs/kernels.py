"""One period of a patrol, compiled. The single and vector environments both run this code.

A step is a few passes over a range of copies. Each touches few arrays, which keeps it in registers.

`team` is None for the ids of one patroller, whose loops over the patrollers then compile away.
Otherwise it marks who still patrols, shape (N, K). Patroller k of copy i has seat i · K + k. `d` is
None for the ids that show no clock.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.envs import attacks
from patrol_gym.envs.streams import uniform
from patrol_gym.model import dynamics
from patrol_gym.model.hours import Moment

Copy = np.uint32
"""A copy's number. Unsigned, which spares compiled code the check for negative indices."""

TRAIL = 16
"""How many recent positions are kept for rendering."""

Team = Array | None


class State(NamedTuple):
    """Where N copies of K patrollers stand. Every observation is derived from it."""

    positions: Array  # (K, N): each patroller's node
    clock: Array  # (N,): periods since the reset
    visits: Array  # (N, n) ages or (N, B·K) a history, as `dynamics` keeps them
    slack: Array  # (N, n): unclipped; (N, 0) unless strategic


class World(NamedTuple):
    """N copies of an environment over S scenarios of n nodes."""

    kind: int
    strategic: bool
    # The scenarios.
    loss: Array  # (S, n, B+2)
    weight: Array  # (S, n): c·λ, or c against the strategic attacker
    detection: Array  # (S, n)
    first: Array  # (S, n+1), into `to`
    to: Array
    usual_degree: int
    # The copies.
    site: Array  # (N,): which scenario
    now: State
    mask: Array  # (N·K, n): the legal moves from each seat's position
    trail: Array  # (TRAIL, N·K): the position at each clock % TRAIL
    invalid: Array  # (N·K,)
    scratch: Array  # (n,)


class Samples(NamedTuple):
    """The simulated attacks of each copy."""

    rate: Array  # (S, n): λ, or 1 against the strategic attacker
    cost: Array  # (S, n)
    slots: Array  # (S,): how many columns of `due` are in use
    due: Array  # (N, n, B+1)
    caught: Array  # (N, n)
    missed: Array  # (N, n)
    streams: Array  # (N,)


class Days(NamedTuple):
    """The `Hours` of S scenarios, for N copies."""

    slot: Array  # (S,)
    slots: Array  # (S,)
    factors: Array  # (S, n, the most slots)
    phase: Array  # (N,): the time at a reset


@inlined
def moment_of(d: Days | None, site: int, time: int) -> Moment | None:
    """A scenario's rates up to a time."""
    if d is None:
        return None
    return Moment(d.slot[site], d.factors[site, :, : d.slots[site]], time)


@inlined
def _moment(w: World, d: Days | None, i: int, clock: int) -> Moment | None:
    if d is None:
        return None
    return moment_of(d, w.site[i], clock + d.phase[i])


@inlined
def _size(team: Team) -> int:
    return 1 if team is None else team.shape[1]


@inlined
def _seat(team: Team, i: int | Copy, k: int) -> np.uint64:
    return np.uint64(i) * np.uint64(_size(team)) + np.uint64(k)


@inlined
def _patrols(team: Team, i: int, k: int) -> bool:
    return True if team is None else team[i, k]


@inlined
def _pays_before_moving(w: World, team: Team, d: Days | None) -> bool:
    return team is None and d is None and dynamics.pays_before_moving(w.kind)


@inlined
def _arrive(w: World, team: Team, low: Copy, high: Copy) -> None:
    """Record the copies' positions, and mark the moves from there."""
    for i in range(low, high):
        for k in range(_size(team)):
            w.trail[w.now.clock[i] & (TRAIL - 1), _seat(team, i, k)] = w.now.positions[k, i]
    flat = w.mask[_seat(team, low, 0) : _seat(team, high, 0)].flat
    for cell in range(len(flat)):
        flat[cell] = 0
    for i in range(low, high):
        for k in range(_size(team)):
            firsts, node = w.first[w.site[i]], w.now.positions[k, i]
            first, last = firsts[node], firsts[node + 1] - np.uint64(1)
            # A loop whose length differs from copy to copy stalls the processor, so most repeat.
            for move in range(max(np.uint64(w.usual_degree), last - first + np.uint64(1))):
                w.mask[_seat(team, i, k), w.to[min(first + move, last)]] = 1


@inlined
def _visit(w: World, team: Team, i: int) -> None:
    for k in range(_size(team)):
        if _patrols(team, i, k):
            dynamics.visit(w.kind, w.now.visits[i], w.now.positions[k, i], k)
        else:
            dynamics.abstain(w.kind, w.now.visits[i], len(w.scratch), k)


@inlined
def _move(w: World, team: Team, low: Copy, high: Copy, actions: Array) -> None:
    """Make each move, or stay if it is illegal."""
    for i in range(low, high):
        for k in range(_size(team)):
            seat = _seat(team, i, k)
            action = np.uint32(actions[seat])
            legal = w.mask[seat, action]
            w.now.positions[k, i] += legal * (np.int64(action) - w.now.positions[k, i])
            w.invalid[seat] = legal == 0
        w.now.clock[i] += 1
    dynamics.elapse(w.kind, w.now.visits[low:high].flat, w.loss.shape[2] - 2, _size(team))
    for i in range(low, high):
        _visit(w, team, i)
    _arrive(w, team, low, high)


@inlined
def _reward(w: World, i: int, amounts: Array, prices: Array) -> float:
    """The reward when node j loses amounts[j] · prices[j] in this period."""
    cost = 0.0
    if w.strategic:
        for j in range(len(amounts)):
            w.now.slack[i, j] -= amounts[j] * prices[j]
            cost = max(cost, -w.now.slack[i, j])
        for j in range(len(amounts)):
            w.now.slack[i, j] += cost
    else:
        for j in range(len(amounts)):
            cost += amounts[j] * prices[j]
    return 0.0 - cost


@inlined
def _run_period(w: World, s: Samples, i: int, now: int, moment: Moment | None) -> None:
    site = w.site[i]
    slots, rate = s.slots[site], s.rate[site]
    attacks.run_period(s.due[i], slots, now, rate, w.loss[site], s.streams, i, s.missed[i], moment)


@inlined
def _inspect(w: World, s: Samples, team: Team, i: int) -> None:
    """Let each patroller try to catch the attacks under way at its node."""
    s.caught[i, :] = 0
    for k in range(_size(team)):
        if _patrols(team, i, k):
            node, detection = w.now.positions[k, i], w.detection[w.site[i]]
            s.caught[i, node] += attacks.inspect(s.due[i, node], detection[node], s.streams, i)


@inlined
def _pay(
    w: World,
    s: Samples | None,
    team: Team,
    d: Days | None,
    low: Copy,
    high: Copy,
    moved: int,
    rewards: Array,
) -> None:
    """Let a period's attacks finish, in expectation or one by one."""
    for i in range(low, high):
        site, moment = w.site[i], _moment(w, d, i, w.now.clock[i])
        if s is None:
            visits, loss, detection = w.now.visits[i], w.loss[site], w.detection[site]
            dynamics.expect_team(w.kind, visits, loss, detection, w.scratch, _size(team), moment)
            rewards[i] = _reward(w, i, w.scratch, w.weight[site])
        else:
            _run_period(w, s, i, w.now.clock[i] - moved, moment)
            rewards[i] = _reward(w, i, s.missed[i], s.cost[site])


@inlined
def _step(
    w: World,
    s: Samples | None,
    team: Team,
    d: Days | None,
    low: Copy,
    high: Copy,
    actions: Array,
    rewards: Array,
) -> None:
    for moved in range(2):
        if _pays_before_moving(w, team, d) != moved:
            _pay(w, s, team, d, low, high, moved, rewards)
        if not moved:
            _move(w, team, low, high, actions)
            if s is not None:
                for i in range(low, high):
                    _inspect(w, s, team, i)


@lean_kernel
def step_all(
    w: World,
    s: Samples | None,
    team: Team,
    d: Days | None,
    actions: Array,
    limit: int,
    rewards: Array,
) -> int:
    """Step every copy whose clock is short of `limit`, and count those that reach it.

    `actions` has one for each seat. If one is out of range nothing moves, and the count is −1.
    """
    outside, latest, copies = False, 0, len(rewards)
    for i in range(copies):
        for k in range(_size(team)):
            action = actions[_seat(team, i, k)]
            outside |= (action < 0) | (action >= w.mask.shape[1])
        latest = max(latest, w.now.clock[i])
    if outside:
        return -1
    low, ended = 0, 0
    while low < copies:
        high = copies if latest < limit - 1 else low
        while high < copies and w.now.clock[high] < limit:
            ended += w.now.clock[high] == limit - 1
            high += 1
        _step(w, s, team, d, Copy(low), Copy(high), actions, rewards)
        if high < copies:
            rewards[high] = 0.0
        low = high + 1
    return ended


@lean_kernel
def restart(
    w: World,
    s: Samples | None,
    team: Team,
    d: Days | None,
    streams: Array,
    which: Array,
    starts: Array,
) -> None:
    """Reset the copies marked in `which`. `starts` has shape (K, N), and a −1 in it is drawn."""
    n, horizon = w.loss.shape[1], w.loss.shape[2] - 2
    for i in range(len(which)):
        if not which[i]:
            continue
        for k in range(_size(team)):
            start = starts[k, i] if starts[k, i] >= 0 else int(uniform(streams, i) * n)
            w.now.positions[k, i], w.invalid[_seat(team, i, k)] = start, False
        w.now.clock[i] = 0
        w.now.slack[i, :] = 0.0
        dynamics.begin(w.kind, w.now.visits[i], int(w.now.positions[0, i]), n, horizon)
        _visit(w, team, i)
        _arrive(w, team, Copy(i), Copy(i + 1))
        if s is not None:
            # Attacks have been arriving since long before, so the first step has the right mean.
            s.due[i, :, :] = 0
            late = 0 if _pays_before_moving(w, team, d) else 1
            slots = s.slots[w.site[i]]
            for now in range(slots - late):
                _run_period(w, s, i, now, _moment(w, d, i, now + 1 - slots))
            _inspect(w, s, team, i)
            if late:
                _run_period(w, s, i, slots - 1, _moment(w, d, i, 0))
            s.caught[i, :] = 0
            s.missed[i, :] = 0
