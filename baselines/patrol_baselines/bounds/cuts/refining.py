"""Shares of the cuts that change within a slot.

A slot's own LP prices a patrol that has always been there. Around a change of rates, a walk can
earn more at those prices than it catches. So the slots are split into blocks, and each block's
shares descend a smooth form of the bound, in which the dearest walk gives way to a softmax over all
walks. That works with prices at a few times, and straight lines between them. It need not be right:
any shares give a bound, and they are priced exactly afterwards.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

from patrol_baselines.bounds.cuts.prices import Cover, Spell, by_entry
from patrol_baselines.deadline import Deadline
from patrol_baselines.roster import Watch
from patrol_baselines.terms import Terms
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model import Model
from patrol_gym.scenario.places import Places


@dataclass(frozen=True)
class Tuning:
    """A pair falls geometrically over the run."""

    blocks_per_attack: tuple[int, ...] = (8, 5, 3)
    """The most of these whose matrix has no more than `most_entries`."""
    most_entries: int = 12_000_000
    most_cells: int = 10_000_000
    """Of a table by time and place, or by entry and age."""
    longest_spell: int = 16
    """In longest attacks. Where spells are longer on average, their ends hardly count."""
    steps: int = 200
    step: tuple[float, float] = (0.04, 0.001)
    """By which a share moves, in Adam's method."""
    memories: tuple[float, float] = (0.85, 0.98)
    temperature: tuple[float, float] = (0.04, 0.006)
    """As a share of the dearest price of a period."""
    softness: tuple[float, float] = (0.02, 0.001)
    """Of the rule that attacks which no cut speaks for count as caught."""


TUNING = Tuning()
_NEGLIGIBLE = -16.0

Covered = list[tuple[Spell, Cover | None]]


class _Knots(NamedTuple):
    """The price at time t lies `along[t]` of the way from that of knot `before[t]` to the next."""

    before: Array
    along: Array


def refined(
    model: Model,
    places: Places,
    terms: Terms,
    patrollers: int,
    covered: Covered,
    deadline: Deadline,
) -> Covered | None:
    """The same attacks in shorter spells, with shares of their own; None if that cannot pay."""
    covers = [(spell, cover) for spell, cover in covered if cover is not None]
    watches, margin = _watches(model, terms)
    longest = max(watch.periods for watch in watches) + 1
    if not covers or (width := _width(model, places, covers, longest)) is None:
        return None
    marks = np.linspace(0, terms.cycle, -(-terms.cycle // width) + 1).round().astype(np.int64)
    before = marks.searchsorted(np.arange(terms.cycle), side="right") - 1
    knots = _Knots(before, (np.arange(terms.cycle) - marks[before]) / np.diff(marks)[before])
    blocks, parts = [], []
    for spell, cover in covers:
        entries = list(by_entry(model, places, cover, spell.weight))
        lengths, worth, fixed = _lengths(model, cover, spell.weight)
        ends = np.linspace(spell.begin, spell.end, -(-(spell.end - spell.begin) // width) + 1)
        for begin, end in pairwise(ends.round().astype(int).tolist()):
            deadline.check()
            blocks.append((spell._replace(begin=begin, end=end), cover))
            prices = _at_knots(entries, begin, end, marks, (len(places.periods), len(fixed)))
            parts.append((prices, lengths, worth * (end - begin), fixed * (end - begin)))
    prices, lengths, worths, constants = zip(*parts, strict=True)
    pricing, speaking = sparse.hstack(prices, "csc"), sparse.block_diag(lengths, "csr")
    worth, fixed = np.concatenate(worths), np.concatenate(constants)
    shares = np.concatenate([cover.share for _, cover in blocks])
    base = terms.base_in(places)
    graph, scores = (places, places.moves.origins()), np.empty((2, longest, len(places.node)))
    mean, square = np.zeros((2, len(shares)))
    unit = ((pricing @ shares).reshape(len(marks) - 1, -1) / places.periods).max(axis=1).mean()
    seconds, tiny = deadline.left, np.finfo(float).tiny
    for step in range(TUNING.steps if unit > 0 else 0):
        if deadline.passed:
            break
        done = max(step / TUNING.steps, 1 - deadline.left / seconds if seconds < math.inf else 0.0)
        levels = (pricing @ shares).reshape(len(marks) - 1, -1) / (
            unit * _at(TUNING.temperature, done)
        )
        flow = np.zeros_like(levels)
        for watch in watches:
            _soft_walks(*graph, knots, levels, base, *watch, margin, scores, flow)
        unspoken = expit((1 - speaking @ shares) / _at(TUNING.softness, done))
        slope = patrollers * (flow.ravel() @ pricing) + fixed - (worth * unspoken) @ speaking
        mean += (1 - TUNING.memories[0]) * (slope - mean)
        square += max(1 - TUNING.memories[1], 1 / (step + 1)) * (slope**2 - square)
        shares = np.maximum(shares - _at(TUNING.step, done) * mean / np.sqrt(square + tiny), 0.0)
    own = np.split(shares, np.cumsum([len(cover.share) for _, cover in blocks[:-1]]))
    new = [(spell, cover._replace(share=s)) for (spell, cover), s in zip(blocks, own, strict=True)]
    return [*new, *(pair for pair in covered if pair[1] is None)]


def _at(ends: tuple[float, float], done: float) -> float:
    return ends[0] * (ends[1] / ends[0]) ** done


def _watches(model: Model, terms: Terms) -> tuple[list[Watch], int]:
    """One for each shift; or else the cycle, and a margin at each end in which walks settle."""
    if terms.roster is not None:
        return [watch for own in terms.roster.watches for watch in own], 0
    margin = 2 * model.horizon
    return [Watch(-margin % terms.cycle, terms.cycle + 2 * margin - 1)], margin


def _width(
    model: Model, places: Places, covers: Sequence[tuple[Spell, Cover]], longest: int
) -> int | None:
    """The periods of a block."""
    if np.mean([s.end - s.begin for s, _ in covers]) > TUNING.longest_spell * model.horizon:
        return None
    cells = max(longest * len(places.node), *(len(c.arc) * model.horizon for _, c in covers))
    for count in TUNING.blocks_per_attack if cells <= TUNING.most_cells else ():
        width = -(-model.horizon // count)
        sizes = (len(cover.arc) * -(-(s.end - s.begin) // width) for s, cover in covers)
        if sum(sizes) * count <= TUNING.most_entries:
            return width
    return None


def _lengths(model: Model, cover: Cover, weight: Array) -> tuple[Any, Array, Array]:
    """Which cuts speak for each range of lengths that none divides; those ranges' worth; and the
    worth of each cut's constant."""
    groups, size = cover.groups, model.horizon + 2
    starts, ends = groups.node * size + groups.low, groups.node * size + groups.high + 1
    marks = np.union1d(starts, ends)
    first, counts = (
        marks.searchsorted(starts),
        marks.searchsorted(ends) - marks.searchsorted(starts),
    )
    bounds = np.append(0, counts.cumsum())
    ranges = np.repeat(first - bounds[:-1], counts) + np.arange(bounds[-1])
    speaks = sparse.csc_array((np.ones(len(ranges)), ranges, bounds), (len(marks) - 1, len(first)))
    worth = weight[marks[:-1] // size] * np.diff(model.loss.ravel()[marks])
    return speaks, worth, weight[groups.node] * groups.chance * cover.constant


def _at_knots(
    entries: list[Any], begin: int, end: int, marks: Array, shape: tuple[int, int]
) -> Any:
    """[knot · arcs + arc, cut]: its price there, for all of one block's attacks."""
    cycle, count, found = marks[-1], len(marks) - 1, []
    for arcs, cuts, delays, sums in entries:
        last, each = end + sums.shape[1] + delays.max(initial=0), np.arange(len(arcs))
        times = (np.arange(last // cycle + 1)[:, None] * cycle + marks[:-1]).ravel()
        for knot in np.flatnonzero((times > begin) & (times < last)).tolist():
            since = (times[knot] - delays - np.array([[begin], [end]])).clip(0, sums.shape[1] - 1)
            prices = sums[each, since[0]] - sums[each, since[1]]
            paid = prices > 0
            found.append((prices[paid], knot % count * shape[0] + arcs[paid], cuts[paid]))
    prices, rows, columns = map(np.concatenate, zip(*found, strict=True))
    at = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csc_array((prices, at), (count * shape[0], shape[1]))


@inlined
def _soft_sum(one: float, other: float) -> float:
    """log(exp(one) + exp(other))."""
    high, apart = max(one, other), -abs(one - other)
    return high + math.log(1 + math.exp(apart)) if apart > _NEGLIGIBLE else high


@lean_kernel
def _soft_walks(
    places: Places,
    tails: Array,
    knots: _Knots,
    levels: Array,
    base: int,
    start: int,
    periods: int,
    margin: int,
    scores: Array,
    flow: Array,
) -> None:
    """Add to `flow` how often the walks of a watch use each arc near each knot, if each walk has a
    chance in proportion to exp of its `levels`. The `margin` at each end is left out."""
    ahead, behind, total = scores[0], scores[1], -np.inf
    for time in range(periods + 1):
        for place in range(len(places.node)):
            ends_here = 0.0 if base in (-1, place) else -np.inf
            ahead[time, place] = ends_here if time == 0 else -np.inf
            behind[time, place] = ends_here if time == periods else -np.inf
    for turn in range(2 * periods):  # forwards, and then backwards
        time = turn + 1 if turn < periods else 2 * periods - turn
        now = (start + time) % len(knots.before)
        knot, along = knots.before[now], knots.along[now]
        after = (knot + 1) % len(levels)
        for place in range(len(places.node) * (turn == periods)):
            total = _soft_sum(total, ahead[periods, place] + behind[periods, place])
        for arc in range(len(tails)):
            left, tail, head = time - places.periods[arc], tails[arc], places.moves.to[arc]
            if left < 0:
                continue
            level = levels[knot, arc] + along * (levels[after, arc] - levels[knot, arc])
            if turn < periods:
                ahead[time, head] = _soft_sum(ahead[time, head], ahead[left, tail] + level)
                continue
            behind[left, tail] = _soft_sum(behind[left, tail], behind[time, head] + level)
            chance = ahead[left, tail] + level + behind[time, head] - total
            if chance > _NEGLIGIBLE and margin <= time <= periods - margin:
                flow[knot, arc] += math.exp(chance) * (1 - along)
                flow[after, arc] += math.exp(chance) * along
