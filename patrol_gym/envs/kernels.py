"""One period of a patrol, compiled. The single and vector environments both run this code."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, lean_kernel
from patrol_gym.envs import attacks
from patrol_gym.envs.streams import uniform
from patrol_gym.model import dynamics

TRAIL = 16
"""How many recent positions are kept for rendering."""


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
    # The copies.
    site: Array  # (N,): which scenario
    state: Array  # (N, n) or (N, B)
    mask: Array  # (N, n)
    clock: Array  # (N,): steps since the reset
    trail: Array  # (N, TRAIL): the position at each clock % TRAIL
    slack: Array  # (N, n): unclipped; (N, 0) unless strategic
    invalid: Array  # (N,)
    scratch: Array  # (n,)


class Samples(NamedTuple):
    """The simulated attacks of each copy."""

    rate: Array  # (S, n): λ, or 1 against the strategic attacker
    cost: Array  # (S, n)
    due: Array  # (N, n, B+1)
    caught: Array  # (N, n)
    missed: Array  # (N, n)
    streams: Array  # (N,)


@lean_kernel
def _arrive(w: World, i: int, node: int) -> None:
    w.trail[i, w.clock[i] & (TRAIL - 1)] = node
    for j in range(w.mask.shape[1]):
        w.mask[i, j] = 0
    site = w.site[i]
    for move in range(w.first[site, node], w.first[site, node + 1]):
        w.mask[i, w.to[np.uint32(move)]] = 1


@lean_kernel
def _move(w: World, i: int, action: int) -> int:
    """Make the move, or stay if it is illegal. Returns the node that is inspected."""
    legal = w.mask[i, np.uint32(action)] != 0
    here = w.trail[i, w.clock[i] & (TRAIL - 1)]
    node = np.uint32(here + legal * (action - here))
    w.invalid[i] = not legal
    w.clock[i] += 1
    dynamics.advance(w.kind, w.state[i], node, w.loss.shape[2] - 2)
    _arrive(w, i, node)
    return node


@lean_kernel
def _reward(w: World, i: int, amounts: Array, prices: Array) -> float:
    """The reward when node j loses amounts[j] · prices[j] in this period."""
    cost = 0.0
    if w.strategic:
        for j in range(len(amounts)):
            w.slack[i, j] -= amounts[j] * prices[j]
            cost = max(cost, -w.slack[i, j])
        for j in range(len(amounts)):
            w.slack[i, j] += cost
    else:
        for j in range(len(amounts)):
            cost += amounts[j] * prices[j]
    return 0.0 - cost


@lean_kernel
def step_expected(w: World, samples: None, i: int, action: int) -> float:
    """Step copy i, paying the expected cost."""
    site, before = w.site[i], dynamics.pays_before_moving(w.kind)
    if before:
        dynamics.expect(w.kind, w.state[i], w.loss[site], w.detection[site], w.scratch)
    _move(w, i, action)
    if not before:
        dynamics.expect(w.kind, w.state[i], w.loss[site], w.detection[site], w.scratch)
    return _reward(w, i, w.scratch, w.weight[site])


@lean_kernel
def _run_period(w: World, s: Samples, i: int, now: int) -> None:
    site = w.site[i]
    attacks.run_period(s.due[i], now, s.rate[site], w.loss[site], s.streams, i, s.missed[i])


@lean_kernel
def step_sampled(w: World, s: Samples, i: int, action: int) -> float:
    """Step copy i, paying for the simulated attacks that finish."""
    site, now, before = w.site[i], w.clock[i], dynamics.pays_before_moving(w.kind)
    if before:
        _run_period(w, s, i, now)
    node = _move(w, i, action)
    s.caught[i, :] = 0
    s.caught[i, node] = attacks.inspect(s.due[i, node], w.detection[site, node], s.streams, i)
    if not before:
        _run_period(w, s, i, now)
    return _reward(w, i, s.missed[i], s.cost[site])


@lean_kernel
def step_all(w: World, s: Samples | None, actions: Array, limit: int, rewards: Array) -> int:
    """Step every copy whose clock is short of `limit`, and count those that reach it.

    If an action is out of range nothing moves, and the count is −1.
    """
    outside = False
    for i in range(len(actions)):
        outside |= np.uint64(actions[i]) >= np.uint64(w.mask.shape[1])
    if outside:
        return -1
    ended = 0
    for i in range(len(actions)):
        if w.clock[i] >= limit:
            rewards[i] = 0.0
            continue
        if s is None:
            rewards[i] = step_expected(w, None, i, actions[i])
        else:
            rewards[i] = step_sampled(w, s, i, actions[i])
        ended += w.clock[i] == limit
    return ended


@lean_kernel
def restart(w: World, s: Samples | None, streams: Array, which: Array, starts: Array) -> None:
    """Reset the copies marked in `which`. A start of −1 is drawn from the copy's stream."""
    n, horizon = w.loss.shape[1], w.loss.shape[2] - 2
    for i in range(len(which)):
        if not which[i]:
            continue
        start = starts[i] if starts[i] >= 0 else int(uniform(streams, i) * n)
        w.clock[i], w.invalid[i] = 0, False
        w.slack[i, :] = 0.0
        dynamics.begin(w.kind, w.state[i], start, n, horizon)
        _arrive(w, i, start)
        if s is not None:
            # Attacks have been arriving since long before, so the first step has the right mean.
            s.due[i, :, :] = 0
            late = 0 if dynamics.pays_before_moving(w.kind) else 1
            for now in range(horizon + 1 - late):
                _run_period(w, s, i, now)
            attacks.inspect(s.due[i, start], w.detection[w.site[i], start], streams, i)
            if late:
                _run_period(w, s, i, horizon)
            s.caught[i, :] = 0
            s.missed[i, :] = 0
