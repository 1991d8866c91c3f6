"""Visits kept by place: the state of either detection model, in a form that needs no ageing.

A visit is a stamp: its time, then the patroller's number in the low bits. Each place has its latest
stamp, and each stamp leads to the one before at that place. So a period that passes changes
nothing, and reading a place touches its own visits alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined
from patrol_gym.model.hours import Moment, at_age
from patrol_gym.model.visits import LOST_IN_ROUNDING

NEVER = -(2**60)


class Logbook(NamedTuple):
    """The visits of N copies, of which those of the last B periods count."""

    horizon: int
    bits: int
    """Of a patroller's number."""
    latest: Array  # (N, places)
    earlier: Array  # (N, a power of 2): a ring, by stamp


def empty_logbook(copies: int, places: int, horizon: int, patrollers: int) -> Logbook:
    """One with no visits."""
    bits = (patrollers - 1).bit_length()
    ring = np.zeros((copies, 1 << (horizon.bit_length() + bits)), dtype=np.int64)
    return Logbook(horizon, bits, np.full((copies, places), NEVER, dtype=np.int64), ring)


@inlined
def record(log: Logbook, copy: int, place: int, time: int, patroller: int) -> None:
    """Add a visit that is no earlier than any other."""
    stamp = time << log.bits | patroller
    log.earlier[copy, stamp & (log.earlier.shape[1] - 1)] = log.latest[copy, place]
    log.latest[copy, place] = stamp


@inlined
def since(log: Logbook, stamp: int, time: int) -> int:
    """The periods from a visit up to `time`; B if it no longer counts."""
    return min(time - (stamp >> log.bits), log.horizon)


@inlined
def before(log: Logbook, copy: int, stamp: int, chance: float) -> int:
    """The visit before one that still counts, given the chance that all since then missed."""
    if chance < LOST_IN_ROUNDING:
        return NEVER
    return log.earlier[copy, np.uint64(stamp & (log.earlier.shape[1] - 1))]


@inlined
def expect_at(
    log: Logbook,
    copy: int,
    place: int,
    time: int,
    row: Array,
    detection: float,
    moment: Moment | None,
) -> float:
    """The mean of row[periods since the place's last inspection that did not miss], at `time`."""
    stamp, missed, total = log.latest[copy, np.uint32(place)], 1.0, 0.0
    gap = since(log, stamp, time)
    while gap < log.horizon:
        total += missed * detection * at_age(row, gap, place, moment)
        missed *= 1 - detection
        stamp = before(log, copy, stamp, missed)
        gap = since(log, stamp, time)
    return total + missed * at_age(row, log.horizon, place, moment)


def recent(log: Logbook, copy: int, now: int) -> tuple[Array, Array]:
    """The places and stamps of the visits that still count, oldest first."""
    oldest, ring = (now - log.horizon + 1) << log.bits, log.earlier[copy]
    places = np.flatnonzero(log.latest[copy] >= oldest)
    rounds = [(places, log.latest[copy, places])]
    while len(places):
        stamps = ring[rounds[-1][1] % len(ring)]
        places = places[stamps >= oldest]
        rounds.append((places, stamps[stamps >= oldest]))
    places, stamps = map(np.concatenate, zip(*rounds, strict=True))
    order = np.argsort(stamps)
    return places[order], stamps[order]


def carry(old: Logbook, new: Logbook, copy: int, now: int) -> None:
    """Copy the visits that still count into an empty logbook of another size."""
    for place, stamp in zip(*recent(old, copy, now), strict=True):
        record(new, copy, place, *divmod(stamp, 1 << old.bits))
