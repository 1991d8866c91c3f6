"""What weighted cuts say that each move is worth, at each time.

A cut's coefficient n on an arc means that arriving by it serves the attacks that began in the n
periods before. That is worked out for each true length. A shift's first inspection comes by no arc,
so it is priced as entering every set from outside.

On a two-way map the LP holds each cut together with its mirror image in time, in which a patroller
leaves the set. There the shift's last inspection is the one without an arc.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from patrol_baselines.bounds.cuts.groups import Groups
from patrol_baselines.bounds.cuts.program import Row
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model import Model
from patrol_gym.scenario.places import Places

_ROUND_UP = 1 + 2.0**-22
"""Prices are kept in single precision, and rounding must not lower them."""


class Spell(NamedTuple):
    """Attacks begin with weights c·λ from time `begin` up to `end`, and meet so many routes."""

    begin: int
    end: int
    weight: Array
    crew: int


class Cover(NamedTuple):
    """Cuts, each of which bounds the catch of a `share` of its group's attacks. Any that no cut
    speaks for count as caught. That holds at any rates, and for any number of patrollers."""

    groups: Groups
    share: Array
    constant: Array
    chord: Array
    first: Array
    arc: Array
    reach: Array


def cover_of(weighted: Sequence[tuple[float, Row]], groups: Groups, stakes: Array) -> Cover | None:
    """From an LP's cuts and their weights, at these stakes by node. None if there are no cuts."""
    if not weighted:
        return None
    weights, rows = zip(*weighted, strict=True)
    group, constant, chord, arc, reach = zip(*rows, strict=True)
    own, first = groups.take(np.array(group)), np.cumsum([0, *map(len, arc)])
    worth = stakes[own.node] * own.chance
    share = np.divide(weights, worth, out=np.zeros(len(worth)), where=worth > 0)
    entries = np.concatenate(arc), np.concatenate(reach)
    return Cover(own, share, np.array(constant), np.array(chord), first, *entries)


def unpriced(model: Model, cover: Cover | None, weight: Array) -> Array:
    """By a from 0 to B+1: the catch that no move pays for, of one period's attacks that last a
    periods or more."""
    nodes = np.flatnonzero(weight)
    spoken, free = np.zeros((2, len(nodes), model.horizon + 2))
    if cover is not None:
        kept = weight[cover.groups.node] > 0
        own, share = cover.groups.take(kept), cover.share[kept]
        rows = np.searchsorted(nodes, own.node)
        for table, amount in (spoken, share), (free, share * cover.constant[kept]):
            np.add.at(table, (rows, own.low), amount)
            np.add.at(table, (rows, own.high + 1), -amount)
    caught = free.cumsum(axis=1) + np.maximum(1 - spoken.cumsum(axis=1), 0.0)
    by_length = weight[nodes] @ (caught[:, :-1] * np.diff(model.loss[nodes]))
    return np.append(by_length[::-1].cumsum()[::-1], 0.0)


class Prices:
    """A row for each time on duty. Its columns are the arcs, by their time of arrival, then for
    each place a start there, then an end there."""

    def __init__(self, model: Model, places: Places, on_duty: Array) -> None:
        self._model, self._places, self._mirrored = model, places, places.two_way
        arcs, count, self._reverse = len(places.periods), len(places.node), places.arcs_by_head()
        self.row = np.where(on_duty, on_duty.cumsum() - 1, -1)
        self.table = np.zeros((on_duty.sum(), arcs + 2 * count), dtype=np.float32)
        self._delays = np.zeros((2, arcs + 2 * count), dtype=np.int64)
        self._delays[1, :arcs] = places.periods

    def add(self, cover: Cover, weight: Array, begin: int, end: int) -> None:
        """Pay for the attacks that begin from time `begin` up to `end`, at these weights c·λ."""
        places, weight = self._places, weight / (1 + self._mirrored)
        columns = cover.arc, self._reverse[cover.arc]
        for mirror in range(1 + self._mirrored):
            served = np.zeros((self.table.shape[1], self._model.horizon + 1))
            _serve(self._model, places, cover, weight, mirror, columns[mirror], True, served)
            used = np.flatnonzero(served.any(axis=1))
            sums = served[used].cumsum(axis=1).T.copy()
            _spread(sums, used, self._delays[mirror, used], begin, end, self.row, self.table)


def by_entry(
    model: Model, places: Places, cover: Cover, weight: Array
) -> Iterator[tuple[Array, ...]]:
    """The cuts' entries, and those of their mirror images: each one's arc, cut and delay, and its
    worth for the attacks of the last a periods if its cut had a share of 1."""
    mirrored, entries = places.two_way, np.arange(len(cover.arc), dtype=np.int32)
    whole = cover._replace(share=np.ones(len(cover.share)))
    cuts = np.repeat(np.arange(len(cover.share)), np.diff(cover.first))
    for mirror in range(1 + mirrored):
        served = np.zeros((len(entries), model.horizon + 1))
        _serve(model, places, whole, weight / (1 + mirrored), mirror, entries, False, served)
        arcs = places.arcs_by_head()[cover.arc] if mirror else cover.arc
        yield arcs, cuts, mirror * places.periods[arcs], served.cumsum(axis=1)


@lean_kernel
def _serve(
    model: Model,
    places: Places,
    cover: Cover,
    weight: Array,
    mirror: int,
    columns: Array,
    with_ends: bool,
    served: Array,
) -> None:
    """served[column, a] = its worth for the attacks that began a periods before it arrives; or in
    the `mirror`, before it leaves. Each entry has its place among the `columns`."""
    ends = len(places.periods) + mirror * len(places.node)
    for cut in range(len(cover.share)):
        node, low, high = cover.groups.node[cut], cover.groups.low[cut], cover.groups.high[cut]
        worth, loss = weight[node] * cover.share[cut], model.loss[node]
        for entry in range(cover.first[cut], cover.first[cut + 1] if worth > 0 else 0):
            arc, distance = cover.arc[entry], cover.reach[entry] >> 1
            head, inside = places.moves.to[arc], cover.reach[entry] & 1
            stays = with_ends and places.moves.first[head] <= arc < places.moves.first[head + 1]
            for part in range(4):  # the arc and the shift's end, for the set and for the sink
                at_end, counting = part & 1, part >> 1
                amount = worth * cover.chord[cut, counting]
                if amount > 0 and (stays or not at_end) and (distance == 0 or not counting):
                    column = ends + head if at_end else columns[entry]
                    most = places.periods[arc] if inside and part == 0 else high
                    _add(served[column], amount, loss, low, high, distance, most, mirror)


@inlined
def _add(
    row: Array,
    worth: float,
    loss: Array,
    low: int,
    high: int,
    distance: int,
    most: int,
    mirror: int,
) -> None:
    """An attack of length k is served for up to `most` of the k − `distance` periods that it can
    be: the first ones, or in the mirror the last."""
    if mirror:
        for a in range(max(distance + 1, low - most + 1), high + 1):
            row[a] += worth * (loss[min(a + most, high + 1)] - loss[max(a, low)])
    else:
        for a in range(1, min(most, high - distance) + 1):
            row[a] += worth * (loss[high + 1] - loss[max(a + distance, low)])


@lean_kernel
def _spread(
    sums: Array, columns: Array, delays: Array, begin: int, end: int, rows: Array, table: Array
) -> None:
    """Add to each time what it serves of the attacks from `begin` up to `end`. sums[a] is the worth
    for those of the last a periods."""
    horizon, cycle = len(sums) - 1, len(rows)
    for time in range(begin + 1, end + horizon):
        upto, before = sums[min(horizon, time - begin)], sums[max(0, time - end)]
        now = time % cycle
        for k in range(len(columns)):
            arrival = now + delays[k]
            row = rows[arrival if arrival < cycle else arrival % cycle]
            if row >= 0:
                table[row, columns[k]] = (table[row, columns[k]] + upto[k] - before[k]) * _ROUND_UP
