"""The streets of made-up towns, and the corridors of made-up floors.

A seed gives the same map on every machine and in every release. So this module uses only
`random()`, the four operations, `sqrt` and `fsum`, whose results are fixed to the last bit, and
never walks a set. Changing a constant, or the order of the draws, changes every map.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from random import Random
from typing import NamedTuple

Point = tuple[float, float]
Cell = tuple[int, int]
Street = tuple[int, int]
Range = tuple[float, float]
"""The seed draws one value from it for the whole map."""

STEPS = (1, 0), (0, 1), (-1, 0), (0, -1)

TOWN_PERIODS, FLOOR_PERIODS = (1.3, 5.0), (1.0, 3.0)
"""The mean street."""
ASPECT = 1.0, 2.2
"""A block's width over its height."""
SHIFT, DIAGONALS = (0.03, 0.48), (-0.35, 0.35)
"""How far a junction lies off the grid, in blocks, and the share of blocks cut by a diagonal."""
SPRAWL = 0.0, 0.8
"""How much larger the blocks are at the edge of town than at its centre."""
RAGGED = 0.0, 0.6
"""The noise in the order in which a town grows."""
PARKS, PARK_RADIUS, PARK_DELAY = (0.0, 6.0), (0.1, 0.3), 3.0
"""Their number, their radius over the town's, and how much later their land is built on."""
MISSING = 0.05, 0.75
"""The share of streets left out, among those that the town could lose and stay connected."""
DEAD_ENDS, DEAD_END_BLOCKS = (0.0, 0.25), 0.5
WINDING, WINDING_LENGTH = (0.0, 0.12), (1.5, 4.0)
"""The share of streets that wind, and how much longer that makes each."""
BYPASSES, BYPASS_BLOCKS = (0.0, 0.03), 6
"""Long streets that pass other junctions by, for each place, and their greatest reach."""
ONE_WAY_TOWNS, ONE_WAY, DETOUR = 0.35, (0.1, 0.6), 7
"""A street can be one-way only if the way back then takes at most `DETOUR` streets."""

SPACING = 3.0, 8.0
"""Doors from one corridor to the next."""
ROOMS, INNER_ROOMS, LOOPS = (0.4, 1.0), (0.0, 0.4), (0.03, 0.35)
"""The chances of a room at a door, of another behind it, and of a corridor that closes a loop."""
FLOOR_SHIFT = 0.0, 0.3


class Layout(NamedTuple):
    """Places, and the periods that each street takes. If `directed`, each way is listed apart."""

    points: list[Point]
    periods: dict[Street, int]
    directed: bool = False


def between(stream: Random, low: float, high: float) -> float:
    """A uniform draw."""
    return low + (high - low) * stream.random()


def below(stream: Random, count: int) -> int:
    """A uniform draw of a whole number, from 0."""
    return int(stream.random() * count)


def distance(a: Point, b: Point) -> float:
    """Unlike `math.dist`, the same in every version of Python."""
    x, y = a[0] - b[0], a[1] - b[1]
    return math.sqrt(x * x + y * y)


def town(n: int, stream: Random) -> Layout:
    """A bent grid with parks, missing streets, dead ends, long streets and perhaps one-way ones."""
    cells = _grow(n - int(n * between(stream, *DEAD_ENDS)), stream)
    points = _bend(list(cells), stream)
    streets = _thin(_grid_streets(cells, stream), len(cells), stream)
    for _ in range(int(n * between(stream, *BYPASSES))):
        a = below(stream, len(cells))
        x, y = (v + below(stream, 2 * BYPASS_BLOCKS + 1) - BYPASS_BLOCKS for v in list(cells)[a])
        if (b := cells.get((x, y), a)) != a:
            streets.append((min(a, b), max(a, b)))
    while len(points) < n:
        a = below(stream, len(points))
        streets.append((a, len(points)))
        points.append(_shifted(points[a], DEAD_END_BLOCKS, stream))
    winding = between(stream, *WINDING)
    lengths = {
        (a, b): distance(points[a], points[b])
        * (between(stream, *WINDING_LENGTH) if stream.random() < winding else 1)
        for a, b in streets
    }
    periods = _in_periods(lengths, between(stream, *TOWN_PERIODS))
    if stream.random() < ONE_WAY_TOWNS:
        return Layout(points, _one_way(periods, list(cells), n, stream), directed=True)
    return Layout(points, periods)


def floor(n: int, stream: Random) -> Layout:
    """Rooms off corridors that branch like a tree, with a few loops."""
    cells: dict[Cell, int] = {(0, 0): 0}
    streets: list[Street] = []
    doors = _doors(cells, stream)
    while len(cells) < n:
        a, b = next(doors)
        streets.append((cells[a], cells.setdefault(b, len(cells))))
    shift = between(stream, *FLOOR_SHIFT)
    points = [_shifted(cell, shift, stream) for cell in cells]
    lengths = {(a, b): distance(points[a], points[b]) for a, b in streets}
    return Layout(points, _in_periods(lengths, between(stream, *FLOOR_PERIODS)))


def _shifted(point: Point, most: float, stream: Random) -> Point:
    return point[0] + between(stream, -most, most), point[1] + between(stream, -most, most)


def _in_periods(lengths: dict[Street, float], mean: float) -> dict[Street, int]:
    total = math.fsum(lengths.values())
    return {s: max(1, round(length * mean * len(lengths) / total)) for s, length in lengths.items()}


def _grow(n: int, stream: Random) -> dict[Cell, int]:
    """Number n adjoining cells, roughly outwards from the centre and around the parks."""
    radius, ragged = math.sqrt(n / math.pi), between(stream, *RAGGED)
    parks = [
        (_shifted((0, 0), radius, stream), radius * between(stream, *PARK_RADIUS))
        for _ in range(int(between(stream, *PARKS)))
    ]
    cells: dict[Cell, int] = {}
    frontier, seen = [(0.0, (0, 0))], {(0, 0)}
    while len(cells) < n:
        _, (x, y) = heapq.heappop(frontier)
        cells[x, y] = len(cells)
        for cell in ((x + a, y + b) for a, b in STEPS if (x + a, y + b) not in seen):
            seen.add(cell)
            in_park = any(distance(cell, centre) < size for centre, size in parks)
            turn = distance(cell, (0, 0)) * (1 + ragged * stream.random())
            heapq.heappush(frontier, (turn + in_park * PARK_DELAY * radius, cell))
    return cells


def _bend(cells: list[Cell], stream: Random) -> list[Point]:
    shift, aspect, sprawl = (between(stream, *bounds) for bounds in (SHIFT, ASPECT, SPRAWL))
    radius, points = math.sqrt(len(cells) / math.pi), []
    for cell in cells:
        x, y = _shifted(cell, shift, stream)
        scale = 1 + sprawl * distance((x, y), (0, 0)) / radius
        points.append((x * scale * aspect, y * scale))
    return points


def _grid_streets(cells: dict[Cell, int], stream: Random) -> list[Street]:
    diagonals = between(stream, *DIAGONALS)  # half of the towns have none
    pairs: list[tuple[Cell, Cell]] = []
    for x, y in cells:
        pairs += [((x, y), (x + 1, y)), ((x, y), (x, y + 1))]
        if stream.random() < diagonals:
            side = below(stream, 2)
            pairs.append(((x + side, y), (x + 1 - side, y + 1)))
    ends = ((cells[a], cells[b]) for a, b in pairs if a in cells and b in cells)
    return [(min(pair), max(pair)) for pair in ends]


def _thin(streets: list[Street], n: int, stream: Random) -> list[Street]:
    """Keep a random spanning tree, by Kruskal's algorithm, and some of the other streets."""
    missing, parent = between(stream, *MISSING), list(range(n))

    def root(place: int) -> int:
        while parent[place] != place:
            parent[place] = parent[parent[place]]
            place = parent[place]
        return place

    kept = []
    for _, (a, b) in sorted((stream.random(), street) for street in streets):
        if root(a) != root(b) or stream.random() >= missing:
            parent[root(a)] = root(b)
            kept.append((a, b))
    return sorted(kept)


def _one_way(
    periods: dict[Street, int], cells: list[Cell], n: int, stream: Random
) -> dict[Street, int]:
    """Each street's ways. One-way streets of the grid alternate by row and by column."""
    share = between(stream, *ONE_WAY)
    onward: list[dict[int, int]] = [{} for _ in range(n)]
    for (a, b), k in periods.items():
        onward[a][b] = onward[b][a] = k
    for (a, b), k in periods.items():
        if b < len(cells) and stream.random() < share:
            line = cells[a][1] if cells[a][1] == cells[b][1] else cells[a][0]
            tail, head = (a, b) if (cells[a] < cells[b]) == (line % 2 == 0) else (b, a)
            del onward[tail][head]
            if not _has_detour(onward, tail, head):
                onward[tail][head] = k
    return {(a, b): k for a in range(n) for b, k in onward[a].items()}


def _has_detour(onward: list[dict[int, int]], start: int, end: int) -> bool:
    reached = {start}
    for _ in range(DETOUR):
        reached = {b for a in reached for b in onward[a]}
        if end in reached:
            return True
    return False


def _doors(built: dict[Cell, int], stream: Random) -> Iterator[tuple[Cell, Cell]]:
    """Without end, a cell that is `built` and the next one that it leads to."""
    spacing = int(between(stream, *SPACING))
    rooms, inner, loops = (between(stream, *bounds) for bounds in (ROOMS, INNER_ROOMS, LOOPS))
    frontier = [((0, 0), step) for step in STEPS]
    while True:
        (x, y), (a, b) = frontier.pop(below(stream, len(frontier)))
        end = x + a * spacing, y + b * spacing
        if (x + a, y + b) in built or (end in built and stream.random() >= loops):
            continue
        if end not in built:
            frontier += [(end, step) for step in STEPS]
        for _ in range(spacing):
            yield (x, y), (x + a, y + b)
            x, y = x + a, y + b
            for side in 1, -1:
                here = x, y
                for chance in rooms, inner:
                    room = here[0] + side * b, here[1] + side * a
                    on_corridor = room[0] % spacing == 0 or room[1] % spacing == 0
                    if on_corridor or room in built or stream.random() >= chance:
                        break
                    yield here, room
                    here = room
