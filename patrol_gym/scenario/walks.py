"""Shortest walks: breadth first over moves, and by Dijkstra's method between places."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined, kernel
from patrol_gym.scenario.graph import Moves
from patrol_gym.scenario.places import Places

UNREACHED = -1


class Tree(NamedTuple):
    """Shortest walks from some sources. On reversed moves, read "towards" for "from"."""

    distance: Array
    """Each node's moves from the nearest source."""
    parent: Array
    """The node before it on that walk. A source is its own."""

    def walk_to(self, target: int) -> list[int]:
        """The walk from the nearest source to `target`, without the source."""
        walk = []
        while self.parent[target] != target:
            walk.append(target)
            target = int(self.parent[target])
        return walk[::-1]


def shortest_walks(moves: Moves, sources: Iterable[int]) -> Tree:
    """The shortest walk to every node from the nearest of `sources`."""
    return _grow(moves, np.unique(np.fromiter(sources, dtype=np.int32)))


def distances(moves: Moves, sources: Iterable[int]) -> Array:
    """The moves from each source to each node, shape (sources, n)."""
    return _distances(moves, np.fromiter(sources, dtype=np.int32))


def return_to(backwards: Moves, walk: Array, end: int, spare: int = 0) -> None:
    """Let a walk leave as late as it can, to be at `end` at its last time, or `spare` later.
    One that is never near enough is at `end` throughout."""
    home = shortest_walks(backwards, [end])
    on_time = np.flatnonzero(home.distance[walk] < len(walk) + spare - np.arange(len(walk)))
    last = on_time.max(initial=0)
    way = home.walk_to(int(walk[last]))[::-1] if len(on_time) else []
    walk[last:] = end
    walk[last : last + len(way)] = way


def first_unreachable(moves: Moves, source: int) -> int | None:
    """A node that no walk from `source` reaches. It runs uncompiled, to keep loading quick."""
    n = len(moves.first) - 1
    distance, first, to = [UNREACHED] * n, moves.first.tolist(), moves.to.tolist()
    breadth_first(first, to, [source] * n, 1, distance, [source] * n, [False] * n)
    return distance.index(UNREACHED) if UNREACHED in distance else None


@inlined
def breadth_first(
    first: Any, to: Any, queue: Any, sources: int, distance: Any, parent: Any, goal: Any
) -> int:
    """Search from `queue[:sources]`, until all nodes as near as the nearest `goal` are reached.

    `distance` must come filled with `UNREACHED`. Returns how many nodes `queue` then lists, nearest
    first; only their entries were written.
    """
    for k in range(sources):
        distance[queue[k]], parent[queue[k]] = 0, queue[k]
    done, found, nearest_goal = 0, sources, len(queue)
    while done < found < len(queue) and distance[queue[done]] < nearest_goal:
        node = queue[done]
        for move in range(first[node], first[node + 1]):
            other = to[move]
            if distance[other] == UNREACHED:
                distance[other], parent[other], queue[found] = distance[node] + 1, node, other
                found += 1
                if goal[other]:
                    nearest_goal = distance[other]
        done += 1
    return found


@inlined
def nearest_first(
    places: Places, source: int, radius: int, distance: Array, heap: Array, found: Array
) -> int:
    """List in `found` the places within `radius` periods of `source`, nearest first, while it has
    room. Returns how many it lists.

    `distance` must come filled with `UNREACHED`, and is written for those alone. `heap` is working
    memory, an int64 for each arc.
    """
    count, size, heap[0] = 0, 1, source
    while size and count < len(found):
        far, place = heap[0] >> 32, heap[0] & 0xFFFFFFFF
        size -= 1
        _sift(heap, size, 0, heap[size])
        if distance[place] != UNREACHED:
            continue
        distance[place], found[count], count = far, place, count + 1
        for arc in range(places.moves.first[place], places.moves.first[place + 1]):
            other, further = places.moves.to[arc], far + places.periods[arc]
            if distance[other] == UNREACHED and further <= radius:
                size += 1
                _sift(heap, size, size - 1, further << 32 | other)
    return count


@inlined
def _sift(heap: Array, size: int, hole: int, key: int) -> None:
    """Put `key` into a binary heap that has a hole."""
    while hole > 0 and heap[(hole - 1) // 2] > key:
        parent = (hole - 1) // 2
        heap[hole], hole = heap[parent], parent
    while 2 * hole + 1 < size:
        left = 2 * hole + 1
        child = left + 1 if left + 1 < size and heap[left + 1] < heap[left] else left
        if heap[child] >= key:
            break
        heap[hole], hole = heap[child], child
    heap[hole] = key


@kernel
def _grow(moves: Moves, sources: Array) -> Tree:
    n = len(moves.first) - 1
    tree, queue = Tree(np.empty(n, np.int32), np.empty(n, np.int32)), np.empty(n, np.int32)
    tree.distance[:] = UNREACHED
    for k in range(len(sources)):
        queue[k] = sources[k]
    no_goal = np.zeros(n, np.bool_)
    breadth_first(moves.first, moves.to, queue, len(sources), tree.distance, tree.parent, no_goal)
    return tree


@kernel
def _distances(moves: Moves, sources: Array) -> Array:
    table = np.empty((len(sources), len(moves.first) - 1), np.int32)
    for k in range(len(sources)):
        for node, distance in enumerate(_grow(moves, sources[k : k + 1]).distance):
            table[k, node] = distance
    return table
