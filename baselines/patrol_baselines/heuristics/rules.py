"""The published rules of multi-robot patrol: `cr`, `hcr`, `gbs` and `sebs`.

A patroller decides on arriving at a place, never waits, and draws among ties. It ranks the
neighbouring places by I, the time since the last visit that it knows of, and ℓ, the travel time.
Each period all arrivals are noted first, and then the patrollers decide in their order.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from patrol_gym import Scenario
from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.envs.streams import uniform
from patrol_gym.scenario.places import Places, Streets
from patrol_gym.scenario.scenario import once_per_scenario
from patrol_gym.scenario.walks import shortest_walks

CR, HCR, GBS, SEBS = range(4)
_NONE = -1


class Network(NamedTuple):
    """The graph of places, and the way along each arc."""

    places: Places
    place: Array
    """By node: which place it is, or −1."""
    way: Array
    """The nodes of all the arcs, end to end. An arc's own start at `way_first[arc]`."""
    way_first: Array
    homeward: Array
    """By node: the next one towards the nearest place, for a patroller who starts between two."""


class Knowledge(NamedTuple):
    """What N teams of K remember. Times count from now, so it repeats when their runs do."""

    visited: Array  # (N, K or 1, places): the latest visit that each knows of, or that all do
    target: Array  # (N, K): the place that each is heading for, or −1
    step: Array  # (N, K): where it then is in the network's `way`
    streams: Array  # (N, K)


@once_per_scenario
def streets_of(scenario: Scenario) -> Streets:
    """The scenario's places, whether attacked or not."""
    return Streets(scenario._moves, scenario.is_place)


@once_per_scenario
def network_of(scenario: Scenario) -> Network:
    """The arrays that the rules read."""
    streets = streets_of(scenario)
    places, place = streets.places, np.full(scenario.n, _NONE, dtype=np.int32)
    place[places.node] = np.arange(len(places.node))
    way = streets.along(np.arange(len(places.periods)))
    homeward = shortest_walks(scenario._moves.reversed(), places.node.tolist()).parent
    return Network(places, place, way, np.cumsum(places.periods) - places.periods, homeward)


def shares_visits(rule: int) -> bool:
    """Whether its patrollers know of each other's visits."""
    return rule in (GBS, SEBS)


def new_streams(rng: np.random.Generator, teams: int, patrollers: int) -> Array:
    """A random stream for each patroller, for its draws among ties."""
    return rng.integers(2**63, size=(teams, patrollers), dtype=np.uint64)


def no_knowledge(network: Network, rule: int, streams: Array) -> Knowledge:
    """Teams with these random streams, shape (N, K), at their start. All places count as last
    visited one period ago."""
    teams, patrollers = streams.shape
    shape = teams, 1 if shares_visits(rule) else patrollers, len(network.places.node)
    target, step = np.full((2, *streams.shape), _NONE, dtype=np.int64)
    return Knowledge(np.full(shape, -1, dtype=np.int64), target, step, streams.copy())


def is_knowledge(network: Network, given: Any, like: Knowledge) -> bool:
    """Whether a caller's arrays can stand for these. Compiled code trusts their indices."""
    if [np.shape(part) for part in given] != [part.shape for part in like]:
        return False
    _, target, step, _ = given
    limits = (target, len(network.places.node)), (step, len(network.way))
    return all(_NONE <= part.min() <= part.max() < limit for part, limit in limits)


def play(network: Network, rule: int, known: Knowledge, nodes: Array, periods: int) -> Array:
    """Where teams that are now at `nodes`, shape (N, K), go next: shape (N, periods, K)."""
    walks = np.empty((len(nodes), 1 + periods, nodes.shape[1]), dtype=np.int32)
    walks[:, 0] = nodes
    _play(network, rule, known, walks, np.zeros(len(network.places.node), dtype=np.int64))
    known.visited[...] -= periods
    return walks[:, 1:]


@lean_kernel
def _play(network: Network, rule: int, known: Knowledge, walks: Array, heading: Array) -> None:
    """`heading` is working memory: how many of a team are on their way to each place."""
    for team in range(len(walks)):
        target, step, walk = known.target[team], known.step[team], walks[team]
        for k in range(len(target)):
            if target[k] != _NONE and network.way[step[k]] != walk[0, k]:
                target[k] = _NONE  # it is not where it was sent
            _head_for(heading, target[k], 1)
        for now in range(len(walk) - 1):
            _note_arrivals(network, known.visited[team], target, heading, walk[now], now)
            for k in range(len(target)):
                place = network.place[walk[now, k]]
                if place != _NONE:
                    visited = known.visited[team, k % known.visited.shape[1]]
                    stream = known.streams[team, k : k + 1]
                    arc = _choose(network.places, rule, place, visited, now, heading, stream)
                    target[k], step[k] = network.places.moves.to[arc], network.way_first[arc] - 1
                    _head_for(heading, target[k], 1)
                if target[k] == _NONE:
                    walk[now + 1, k] = network.homeward[walk[now, k]]
                else:
                    step[k] += 1
                    walk[now + 1, k] = network.way[step[k]]
        for k in range(len(target)):
            _head_for(heading, target[k], -1)


@inlined
def _head_for(heading: Array, place: int, patrollers: int) -> None:
    if place != _NONE:
        heading[place] += patrollers


@inlined
def _note_arrivals(
    network: Network, visited: Array, target: Array, heading: Array, nodes: Array, now: int
) -> None:
    for k in range(len(nodes)):
        place = network.place[nodes[k]]
        if place != _NONE:
            visited[k % len(visited), place] = now
            _head_for(heading, target[k], -1)


@inlined
def _choose(
    places: Places, rule: int, here: int, visited: Array, now: int, heading: Array, stream: Array
) -> int:
    """The arc to take. Only a place with no neighbour is stayed at."""
    first, last, to = places.moves.first[here], places.moves.first[here + 1], places.moves.to
    most_idle, longest, fewest = 0, 0, 2**30
    for arc in range(first, last):
        if to[arc] != here:
            most_idle = max(most_idle, now - visited[to[arc]])
            longest, fewest = max(longest, places.periods[arc]), min(fewest, heading[to[arc]])
    best, ties = -1.0, 0
    for arc in range(first, last):
        if to[arc] != here and (rule != SEBS or heading[to[arc]] == fewest):
            score = _score(rule, now - visited[to[arc]], places.periods[arc], most_idle, longest)
            if score >= best:
                best, ties = score, ties + 1 if score == best else 1
    drawn = int(uniform(stream, 0) * ties) if ties > 1 else 0
    for arc in range(first, last):
        if to[arc] != here and (rule != SEBS or heading[to[arc]] == fewest):
            score = _score(rule, now - visited[to[arc]], places.periods[arc], most_idle, longest)
            drawn -= score == best
            if drawn < 0:
                return arc
    return first


@inlined
def _score(rule: int, idle: int, periods: int, most_idle: int, longest: int) -> float:
    if rule == CR:
        return float(idle)
    if rule == HCR:  # I/max I + (max ℓ − ℓ)/max ℓ, in whole numbers so that ties are exact
        return float(idle * longest + (longest - periods) * most_idle)
    return idle / periods
