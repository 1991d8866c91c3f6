"""Find where a policy's walk closes, and check that it walks the same way again."""

from __future__ import annotations

import hashlib
import pickle
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, islice
from math import isqrt
from operator import eq
from typing import Any

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.errors import NoPatternError
from patrol_gym.plan import Routes
from patrol_gym.policy import Policy
from patrol_gym.rollout.play import Rollout, Spots, untensored
from patrol_gym.scenario import NodeId
from patrol_gym.scenario.graph import Moves
from patrol_gym.scenario.walks import return_to

CHECK_STEPS = 4000
"""Moves that are checked against a walk. Draws that change 1 move in 200 pass with chance 2e-9."""


def settle(play: Rollout, max_steps: int) -> tuple[list[Spots], list[list[int]]]:
    """Play on until all that can be seen repeats. Returns the walk, and if it closed, the routes
    from there on."""
    batch, policy = play.batch, play.policy
    blind = play.strategic and isinstance(policy, Policy) and not policy.reads_slack
    slack = _SlackWatch(batch) if play.strategic and not blind else None
    seen: dict[bytes, int] = {}
    walk: list[Spots] = []
    foresees = play.trusted and batch.patrollers > 1
    for step in range(max_steps + 1):
        if foresees and (routes := policy._routes_ahead(play.memory)):
            back = int(not play.scenario.varies)
            return walk, [shortest_period(np.roll(route, back).tolist()) for route in routes]
        if play.deciding:
            shown = None if blind else play.observation
            known = batch.situation(0) + _as_bytes([shown, play.memory])
            key = hashlib.sha1(known, usedforsecurity=False).digest()
            if slack is not None:
                slack.record()
            if key in seen and (slack is None or slack.repeats_since(seen[key])):
                return walk, [
                    shortest_period(list(own)) for own in zip(*walk[seen[key] :], strict=True)
                ]
            seen[key] = step
        walk.append(play.step(deterministic=True))
    return walk[:max_steps], []


def keeps_to(play: Rollout, routes: list[list[int]], steps: int) -> bool:
    """Whether the policy goes on round the routes for `steps` moves, and at least once."""
    spots = zip(*map(cycle, routes), strict=False)
    return _walks(play, islice(spots, max(steps, *map(len, routes))), deterministic=True)


def retraces(
    play: Rollout, start: list[NodeId], walk: list[Spots], steps: int, deterministic: bool = True
) -> bool:
    """Whether new episodes from `start` all begin with `walk`: enough of them for `steps` moves."""
    for episode in range(max(1, steps // len(walk))):
        play.reset(episode + 1, start)  # another seed each time, for a wrapper that draws
        if not _walks(play, walk, deterministic):
            return False
    return True


def _walks(play: Rollout, walk: Iterable[Spots], deterministic: bool) -> bool:
    return all(play.step(deterministic) == spots for spots in walk)


def shortest_period(cycle: list[int]) -> list[int]:
    """One lap of a cycle that may list several."""
    length = len(cycle)
    small = [size for size in range(1, isqrt(length) + 1) if length % size == 0]
    laps = small + [length // size for size in reversed(small)]
    return cycle[: next(size for size in laps if all(map(eq, islice(cycle, size, None), cycle)))]


def from_time_zero(route: Sequence[int] | Array, time: int) -> Array:
    """A route that is given from some time on."""
    return np.roll(np.array(route, dtype=np.int32), time)


def whole_cycles(moves: Moves, cycle: int, walk: Sequence[Spots] | Array) -> Routes:
    """Routes from time 0, out of a walk from time 1 that never settles: its later half, in whole
    cycles of the rates. Each leaves the walk as late as it can, to be back at its start on time."""
    backwards = moves.reversed()
    if len(walk) < cycle:
        raise NoPatternError(f"the walk is shorter than the cycle of {cycle:,}; raise max_steps")
    start = len(walk) - cycle * max(1, len(walk) // 2 // cycle)
    routes = np.array(walk[start:], dtype=np.int32).reshape(len(walk) - start, -1).T.copy()
    for route in routes:
        return_to(backwards, route, int(route[0]), spare=1)
    return tuple(from_time_zero(route, start + 1) for route in routes)


def longest_loops(walk: Sequence[Sequence[int]]) -> list[list[int]]:
    """Routes from a walk that never settles: the longest closed stretches past its first tenth.

    Routes of unequal lengths would drift apart, and lose what the team gains by walking in step. So
    each patroller repeats its stretch while that fits into the time of them all, and then waits.
    """
    walks = [list(own) for own in zip(*walk[len(walk) // 10 :], strict=True)]
    stretches = [_longest_stretch(own) for own in walks]
    first = min(begin for begin, _ in stretches)
    length, routes = max(end for _, end in stretches) - first, []
    for own, (begin, end) in zip(walks, stretches, strict=True):
        laps, waits = divmod(length, end - begin)
        route, late = own[begin:end] * laps + [own[begin]] * waits, begin - first
        routes.append(shortest_period(route[length - late :] + route[: length - late]))
    return routes


def _longest_stretch(walk: list[int]) -> tuple[int, int]:
    first: dict[int, int] = {}
    stretches = [(first.setdefault(node, step), step) for step, node in enumerate(walk)]
    begin, end = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    return begin, max(end, begin + 1)


def _as_bytes(value: Any) -> bytes:
    """Equal values give equal bytes, which pickle alone does not promise."""
    if isinstance(value, Mapping):
        return _as_bytes(list(value.items()))
    if isinstance(value, tuple | list):
        return b"(" + b",".join(map(_as_bytes, value)) + b")"
    value = untensored(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.tobytes()
    return pickle.dumps(value)


class _SlackWatch:
    """The observation clips the slack, so it can repeat while a node is still catching up."""

    def __init__(self, batch: Any) -> None:
        self._batch, self._bound = batch, float(batch.slack_bound)
        self._slacks: list[Array] = []

    def record(self) -> None:
        self._slacks.append(self._batch.world.now.slack[0].copy())

    def repeats_since(self, step: int) -> bool:
        drift = self._slacks[-1] - self._slacks[step]
        tolerance = 1e-9 * self._bound
        if drift.min() < -tolerance:
            return False
        out_of_sight = np.min(self._slacks[step:], axis=0) >= self._bound
        return bool((out_of_sight | (drift <= tolerance)).all())
