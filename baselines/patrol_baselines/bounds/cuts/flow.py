"""The set that makes a cut least.

It is a minimum cut. Each place v supplies Σ x·min(ℓ, r(v)) over its arcs in, arc u→v carries
x·max(0, r(v) − ℓ), and the attacked place is the sink. Any set is a valid cut, so the flow need not
be exact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined
from patrol_gym.scenario.places import Places
from patrol_gym.scenario.walks import UNREACHED

_WAVES = 40
_PRECISION = 1e-4
"""The flow stops once it can grow by less than this share."""
DRY = 1e-12


class Network(NamedTuple):
    """The places, forwards and backwards."""

    out: Places
    into: Places
    arc: Array
    """The arc of `out` that each of `into` stands for."""


class Flow(NamedTuple):
    """Working memory: `room` and `carried` by arc, two `counters`, and the rest by place."""

    distance: Array
    excess: Array
    room: Array
    carried: Array
    counters: Array
    touched: Array
    """The last flow that gave it its supply."""
    reached: Array
    """The last search that reached it. The final search's places are the cut's set."""
    level: Array
    queue: Array


FLOWS, SEARCHES = 0, 1


class Lengths(NamedTuple):
    """One group's. It is taken at its mean as far as `low` periods from the sink."""

    mean: float
    low: float
    high: int
    chance: float
    longer: float
    """The chance of an attack that is longer than `high`."""
    ongoing: Array


@inlined
def mean_left(length: Lengths, distance: int) -> float:
    """r: the mean of the periods that an attack lasts beyond this distance."""
    if distance <= length.low:
        return max(0.0, length.mean - distance)
    distance = min(distance, length.high)
    beyond = length.ongoing[length.high] - length.ongoing[distance]
    return max(0.0, beyond - (length.high - distance) * length.longer) / max(length.chance, DRY)


@inlined
def mean_on_arc(length: Lengths, distance: int, periods: int, time_left: float) -> float:
    """min(ℓ, r), or its mean."""
    if distance + periods <= length.low:
        return min(time_left, periods)
    return max(0.0, time_left - mean_left(length, distance + periods))


@inlined
def least_cut(
    network: Network, flow: Flow, rates: Array, sink: int, length: Lengths, most: float
) -> tuple[float, int]:
    """The greatest flow, up to 1, and the size of the set that `flow.queue` then lists.

    Each wave searches back from the sink for supplies, and pushes them towards it.
    """
    flow.counters[FLOWS] += 1
    for wave in range(_WAVES):
        last = wave == _WAVES - 1
        members, waiting = _search(network, flow, rates, sink, length, np.inf if last else 2 * most)
        if last or flow.excess[sink] >= 1 or waiting <= _PRECISION * flow.excess[sink]:
            break
        for rank in range(members - 1, 0, -1):
            _push(network, flow, flow.queue[rank])
    return min(1.0, flow.excess[sink] + (0.0 if last else waiting)), members


@inlined
def _search(
    network: Network, flow: Flow, rates: Array, sink: int, length: Lengths, enough: float
) -> tuple[int, float]:
    """List the places that can send the sink more, until they hold `enough`. Returns how many, and
    how much."""
    into, out = network.into.moves, network.out.moves
    flow.counters[SEARCHES] += 1
    search = flow.counters[SEARCHES]
    flow.queue[0], flow.reached[sink], flow.level[sink] = sink, search, 0
    done, found, waiting = 0, 1, 0.0
    while done < found and waiting <= enough:
        place = flow.queue[done]
        if flow.touched[place] != flow.counters[FLOWS]:
            _supply(network, flow, rates, place, length)
        waiting += flow.excess[place] if done else 0.0
        for back in range(into.first[place], into.first[place + 1]):
            other = into.to[back]
            if flow.room[network.arc[back]] > DRY and flow.reached[other] != search:
                flow.queue[found], flow.reached[other], found = other, search, found + 1
                flow.level[other] = flow.level[place] + 1
        for arc in range(out.first[place], out.first[place + 1]):
            other = out.to[arc]
            known = flow.touched[other] == flow.counters[FLOWS]
            if known and flow.carried[arc] > DRY and flow.reached[other] != search:
                flow.queue[found], flow.reached[other], found = other, search, found + 1
                flow.level[other] = flow.level[place] + 1
        done += 1
    for place in flow.queue[done:found]:
        flow.reached[place] = 0
    return done, waiting


@inlined
def _supply(network: Network, flow: Flow, rates: Array, place: int, length: Lengths) -> None:
    """Give a place its supply, and its arcs in their room. An arc from afar is all supply."""
    distance = flow.distance[place]
    time_left, supply = mean_left(length, distance), 0.0
    for back in range(network.into.moves.first[place], network.into.moves.first[place + 1]):
        arc, other = network.arc[back], network.into.moves.to[back]
        afar = flow.distance[other] == UNREACHED
        periods = network.into.periods[back]
        on_arc = time_left if afar else mean_on_arc(length, distance, periods, time_left)
        supply += rates[arc] * on_arc
        flow.room[arc], flow.carried[arc] = (
            rates[arc] * (time_left - on_arc) * (other != place),
            0.0,
        )
    flow.excess[place], flow.touched[place] = supply, flow.counters[FLOWS]


@inlined
def _push(network: Network, flow: Flow, place: int) -> None:
    """Send what a place holds to places nearer the sink, along arcs or back against their flow."""
    into, out = network.into.moves, network.out.moves
    for arc in range(out.first[place], out.first[place + 1]):
        _send(flow, place, out.to[arc], arc, flow.room, flow.carried)
    for back in range(into.first[place], into.first[place + 1]):
        _send(flow, place, into.to[back], network.arc[back], flow.carried, flow.room)


@inlined
def _send(flow: Flow, place: int, other: int, arc: int, used: Array, freed: Array) -> None:
    if flow.reached[other] == flow.counters[SEARCHES] and flow.level[other] < flow.level[place]:
        amount = min(flow.excess[place], used[arc])
        used[arc], freed[arc] = used[arc] - amount, freed[arc] + amount
        flow.excess[place] -= amount
        flow.excess[other] += amount
