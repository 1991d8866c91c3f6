"""The tightest cut for a group of attacks, at given rates of the arcs.

Only places near the attacked one are tried, which keeps the work and the rows small.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.bounds.cuts.flow import (
    DRY,
    SEARCHES,
    Flow,
    Lengths,
    Network,
    least_cut,
    mean_left,
    mean_on_arc,
)
from patrol_baselines.bounds.cuts.groups import Groups
from patrol_baselines.deadline import Deadline
from patrol_baselines.results import TooLargeError
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.model import Model
from patrol_gym.scenario.places import Places
from patrol_gym.scenario.walks import UNREACHED, nearest_first

_REACH = 0.5
"""A set reaches this share of the longest attack from its sink. A patrol that came from further
would spend longer on the way than it gained."""
_ALWAYS_NEAR = 64
"""So many places are tried wherever they lie, within an attack's reach."""
_NEAR_IN_ALL, _FEWEST_NEAR, _MOST_NEAR = 20_000_000, 200, 2000
"""Limits on the lists of near places: for the whole map, and for each sink."""
_ARCS_PER_CALL = 1_000_000
"""Near the sinks of one call, after which the deadline is looked at."""
_MOST_ENTRIES = 15_000_000
"""In one round's cuts, and in the LP. The solver takes about 100 bytes for each."""
_MOST_INSPECTIONS = 1e6


class Near(NamedTuple):
    """Row s lists the places near sink s, nearest first, in its first filled[s] entries."""

    place: Array
    distance: Array
    filled: Array


class Cuts(NamedTuple):
    """Group i is caught with a chance of at most constant[i] + Σ coefficient · x[arc], over the
    entries first[i] to first[i+1]."""

    value: Array
    """That chance, at the rates for which the cut was found."""
    violation: Array
    """By how much the group's claim exceeds it, at the rates that were tested."""
    constant: Array
    first: Array
    arc: Array
    coefficient: Array
    chord: Array
    """Shape (groups, 2): its weights on the set's cover, and on the inspections."""
    reach: Array
    """By entry: twice the head's distance to the sink, plus 1 if the tail is in the set."""


def check_size(entries: int) -> None:
    """Refuse more than memory allows."""
    if entries > _MOST_ENTRIES:
        raise TooLargeError("The cut bound stopped at its limit on memory.")


class Separator:
    """Finds cuts for the attacks at these nodes. Building it raises `TimeoutError` when late.

    A group stands at its mean length. A `timed` cut holds for each true length instead, and its
    coefficients are their means.
    """

    def __init__(
        self, model: Model, places: Places, nodes: Array, deadline: Deadline, timed: bool = False
    ) -> None:
        self._model, self._timed = model, timed
        self._network = Network(places, places.reversed(), places.arcs_by_head())
        self._nodes = nodes
        n, arcs = len(places.node), len(places.periods)
        distance, counters = np.full(n, UNREACHED, dtype=np.int32), np.zeros(2, dtype=np.int64)
        marks = (np.zeros(n, dtype=np.int64) for _ in range(4))
        self._flow = Flow(distance, np.zeros(n), np.zeros(arcs), np.zeros(arcs), counters, *marks)
        width = min(n, int(np.clip(_NEAR_IN_ALL // len(nodes), _FEWEST_NEAR, _MOST_NEAR)))
        self._per_call = max(1, _ARCS_PER_CALL * n // (width * arcs))
        lists = np.empty((2, len(nodes), width), dtype=np.int32)
        self._near = Near(lists[0], lists[1], np.zeros(len(nodes), dtype=np.int64))
        sinks, heap = np.searchsorted(places.node, nodes), np.empty(arcs + 1, dtype=np.int64)
        for begin in range(0, len(nodes), self._per_call):
            deadline.check()
            part = slice(begin, begin + self._per_call)
            near = Near(*(field[part] for field in self._near))
            _list_near(
                self._network.into, sinks[part], model.horizons[nodes[part]], distance, heap, near
            )
        self._entries = [np.empty(4 * arcs + 2**20, kind) for kind in (np.int32, float, np.int32)]

    def cuts(
        self,
        groups: Groups,
        rates: Array,
        deadline: Deadline,
        tested: Array | None = None,
        claims: Array | None = None,
    ) -> Cuts:
        """Each group's tightest cut at `rates`. Given `claims`, only the cuts that they violate at
        the rates `tested` have entries. Raises `TimeoutError` at the deadline."""
        sinks, count = np.searchsorted(self._nodes, groups.node), len(groups.node)
        if tested is None or claims is None:
            tested, claims = rates, np.full(count, np.inf)
        (value, violation, constant), sizes = np.empty((3, count)), np.zeros(count + 1, np.int64)
        entries, done, chord = [[room[:0] for room in self._entries]], 0, np.empty((count, 2))
        fixed = self._network, self._near, self._flow, self._model, self._timed, rates, tested
        arc, coefficient, reach = self._entries
        while done < count:
            deadline.check()
            check_size(int(sizes.sum()))
            part = slice(done, done + self._per_call)
            own = value[part], violation[part], constant[part], sizes[1:][part]
            found = Cuts(*own, arc, coefficient, chord[part], reach)
            more, size = _find(*fixed, sinks[part], groups.take(part), claims[part], found)
            entries.append([room[:size].copy() for room in self._entries])
            done += more
        arc, coefficient, reach = map(np.concatenate, zip(*entries, strict=True))
        return Cuts(value, violation, constant, np.cumsum(sizes), arc, coefficient, chord, reach)


@lean_kernel
def _list_near(
    into: Places, sinks: Array, longest: Array, distance: Array, heap: Array, near: Near
) -> None:
    for k in range(len(sinks)):
        found, count = near.place[k], 0
        for radius in (int(_REACH * longest[k]), longest[k]):
            if count < min(_ALWAYS_NEAR, len(found)):
                room = found if count == 0 else found[:_ALWAYS_NEAR]
                count = nearest_first(into, sinks[k], radius, distance, heap, room)
                for rank in range(count):
                    near.distance[k, rank], distance[found[rank]] = distance[found[rank]], UNREACHED
        near.filled[k] = count


@lean_kernel
def _find(
    network: Network,
    near: Near,
    flow: Flow,
    model: Model,
    timed: bool,
    rates: Array,
    tested: Array,
    sinks: Array,
    groups: Groups,
    claims: Array,
    cuts: Cuts,
) -> tuple[int, int]:
    """Fill `cuts`, with sizes for `first`, while there is room. Returns how many, and the size."""
    size = 0
    for k in range(len(sinks)):
        if size + len(rates) > len(cuts.arc):
            return k, size
        listed, sink = near.place[sinks[k], : near.filled[sinks[k]]], near.place[sinks[k], 0]
        for rank in range(len(listed)):
            flow.distance[listed[rank]] = near.distance[sinks[k], rank]
        node, high, low = groups.node[k], groups.high[k], float(groups.low[k]) if timed else np.inf
        longer, ongoing = 1 - model.loss[node, high + 1], model.ongoing[node]
        length = Lengths(groups.mean[k], low, high, groups.chance[k], longer, ongoing)
        inspections = length.mean * _rate_into(network, rates, sink)
        cover, members = least_cut(network, flow, rates, sink, length, min(1.0, inspections))
        per_cover, per_inspection = _chord(model.detection[node], inspections, cover)
        cuts.chord[k, 0], cuts.chord[k, 1] = per_cover * (cover < 1), per_inspection
        cuts.value[k] = per_cover * cover + per_inspection * inspections
        cuts.constant[k] = allowed = per_cover if cover >= 1 else 0.0
        end = size
        for place in flow.queue[: 1 if cover >= 1 else members]:
            distance = flow.distance[place]
            time_left = mean_left(length, distance)
            for back in range(network.into.moves.first[place], network.into.moves.first[place + 1]):
                inside = flow.reached[network.into.moves.to[back]] == flow.counters[SEARCHES]
                on_arc = mean_on_arc(length, distance, network.into.periods[back], time_left)
                served = on_arc if inside else time_left
                cuts.arc[end], cuts.reach[end] = network.arc[back], 2 * distance + inside
                cuts.coefficient[end] = per_cover * served * (cover < 1)
                cuts.coefficient[end] += per_inspection * length.mean * (place == sink)
                allowed += cuts.coefficient[end] * tested[cuts.arc[end]]
                end += cuts.coefficient[end] > 0
        cuts.violation[k] = max(0.0, claims[k] - allowed)
        cuts.first[k] = end - size if cuts.violation[k] > 0 else 0
        size += cuts.first[k]
        for place in listed:
            flow.distance[place] = UNREACHED
    return len(sinks), size


@inlined
def _chord(detection: float, inspections: float, cover: float) -> tuple[float, float]:
    """The a and b for which a·cover + b·inspections is least, among the lines a + bN that lie above
    the chance 1 − (1−α)^N that one of N = 1, 2, … inspections succeeds."""
    met = np.floor(min(max(1.0, inspections / max(cover, DRY)), _MOST_INSPECTIONS))
    all_miss = (1 - detection) ** met
    return max(0.0, 1 - all_miss - met * detection * all_miss), detection * all_miss


@inlined
def _rate_into(network: Network, rates: Array, place: int) -> float:
    total = 0.0
    for back in range(network.into.moves.first[place], network.into.moves.first[place + 1]):
        total += rates[network.arc[back]]
    return total
