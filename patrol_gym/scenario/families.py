"""Random scenarios on families of graphs.

A name and a seed give the same scenario in every release. So every draw comes from
`random.Random(seed).random()`, the one stream that Python promises never to change.
"""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Callable
from typing import Any, cast

from patrol_gym.errors import PatrolError, ScenarioError, suggest, whole_number
from patrol_gym.limits import MAX_EDGES, MAX_NODES, check_limit
from patrol_gym.scenario.attack_time import PARAMETERS
from patrol_gym.scenario.incidents import localise, longest_attack
from patrol_gym.scenario.layouts import Point, floor, town
from patrol_gym.scenario.scenario import Scenario
from patrol_gym.scenario.waypoints import Edge, add_waypoints

Graph = tuple[list[tuple[int, int]], list[Point]]


def _ring(n: int) -> list[Point]:
    return [(math.sin(math.tau * i / n), math.cos(math.tau * i / n)) for i in range(n)]


def _complete(n: int, stream: random.Random) -> Graph:
    check_limit("the number of edges", n * (n - 1) // 2, MAX_EDGES)
    return list(itertools.combinations(range(n), 2)), _ring(n)


def _line(n: int, stream: random.Random) -> Graph:
    return list(itertools.pairwise(range(n))), [(i, 0) for i in range(n)]


def _circle(n: int, stream: random.Random) -> Graph:
    return _line(n, stream)[0] + ([(0, n - 1)] if n > 2 else []), _ring(n)


def _star(n: int, stream: random.Random) -> Graph:
    return [(0, i) for i in range(1, n)], [(0, 0), *_ring(n - 1)]


def _tree(n: int, stream: random.Random) -> Graph:
    """Each node hangs from a random earlier one, and is drawn above its own leaves."""
    edges = [(int(stream.random() * child), child) for child in range(1, n)]
    leaves, left, used, depth = [0] * n, [0] * n, [0] * n, [0] * n
    for parent, child in reversed(edges):
        leaves[child] = max(leaves[child], 1)
        leaves[parent] += leaves[child]
    for parent, child in edges:
        left[child], depth[child] = left[parent] + used[parent], depth[parent] + 1
        used[parent] += leaves[child]
    return edges, [(left[i] + leaves[i] / 2, -depth[i]) for i in range(n)]


def _adjacent(cells: list[tuple[int, int]], steps: list[tuple[int, int]]) -> list[tuple[int, int]]:
    index = {cell: i for i, cell in enumerate(cells)}
    pairs = ((i, index.get((x + a, y + b), -1)) for (x, y), i in index.items() for a, b in steps)
    return sorted(pair for pair in pairs if pair[0] < pair[1])


def _grid(n: int, stream: random.Random) -> Graph:
    width = math.isqrt(n - 1) + 1
    cells = [(i % width, i // width) for i in range(n)]
    return _adjacent(cells, [(1, 0), (0, 1)]), [(x, -y) for x, y in cells]


def _hexagon(n: int, stream: random.Random) -> Graph:
    """Cells in axial coordinates, ring after ring around the centre."""
    steps = [(1, 0), (1, -1), (0, -1), (-1, 0), (-1, 1), (0, 1)]
    cells, radius = [(0, 0)], 0
    while len(cells) < n:
        radius += 1
        x, y = -radius, radius
        for a, b in steps:
            for _ in range(radius):
                cells.append((x, y))
                x, y = x + a, y + b
    cells = cells[:n]
    return _adjacent(cells, steps), [(x + y / 2, y * math.sqrt(3) / 2) for x, y in cells]


FAMILIES: dict[str, Callable[[int, random.Random], Graph]] = {
    "complete": _complete,
    "line": _line,
    "circle": _circle,
    "tree": _tree,
    "hexagon": _hexagon,
    "grid": _grid,
    "star": _star,
}
"""The families whose every edge takes one period."""
MAPS = {"town": town, "floor": floor}
"""Those with streets of several periods."""
FAMILY_NAMES = (*FAMILIES, *MAPS)


def draw_attacks(n: int, seed: int, horizon: float, imperfect: bool) -> list[dict[str, Any]]:
    """`rate`, `cost`, `detection` and `attack_time` for n nodes, with times from U[1, horizon].

    `imperfect` changes the detections alone, so the two versions of a draw can be compared.
    """
    stream = random.Random(seed)
    nodes: list[dict[str, Any]] = []
    for _ in range(n):
        rate, choice, sight, *times = (stream.random() for _ in range(6))
        kind = ("deterministic", "uniform", "triangular")[int(3 * choice)]
        keys = PARAMETERS[kind]
        values = sorted(round(1 + (horizon - 1) * u, 4) for u in times[: len(keys)])
        nodes.append(
            {
                "rate": 1 - rate,
                "cost": 1.0,
                "detection": round(0.4 + 0.55 * sight, 4) if imperfect else 1.0,
                "attack_time": {"kind": kind, **dict(zip(keys, values, strict=True))},
            }
        )
    total = math.fsum(node["rate"] for node in nodes)
    return [node | {"rate": node["rate"] / total} for node in nodes]


def random_scenario(
    family: str, n: int, seed: int = 0, imperfect: bool = False, horizon: float | None = None
) -> Scenario:
    """A random scenario on `n` nodes of a family of graphs.

    The families are `complete`, `line`, `circle`, `tree`, `hexagon`, `grid` and `star`. Rates are
    uniform draws scaled to sum to 1, and costs are 1. An attack time is deterministic, uniform or
    triangular with equal chance, with parameters from U[1, horizon]; `horizon` defaults to `n`.
    With `imperfect`, detections come from U[0.4, 0.95].

    `town` and `floor` are made-up maps of `n` places, with waypoints on their longer streets. The
    seed also draws the map's character: its layout, how its incidents gather, and whether its
    places share one attack time. `horizon` defaults to 16 to 80 mean streets.
    """
    if not isinstance(family, str) or family not in FAMILY_NAMES:
        raise ScenarioError(f"unknown family {family!r}; {suggest(family, FAMILY_NAMES)}")
    try:
        n, seed = whole_number("the number of nodes", n, 1), whole_number("the seed", seed, 0)
    except PatrolError as error:
        raise ScenarioError(str(error)) from None
    check_limit("the number of nodes", n, MAX_NODES)
    if horizon is not None and not 1 <= horizon < math.inf:
        raise ScenarioError(f"horizon must be at least 1 period, not {horizon!r}")
    name = f"{family}-{n}-{seed}"
    if family in MAPS:
        return Scenario.from_dict({"name": name, **_map(family, n, seed, imperfect, horizon)})
    edges, points = FAMILIES[family](n, random.Random(f"graph {seed}"))
    nodes = _nodes(points, draw_attacks(n, seed, horizon or n, imperfect))
    return Scenario.from_dict({"name": name, "nodes": nodes, "edges": edges})


def _map(family: str, n: int, seed: int, imperfect: bool, horizon: float | None) -> dict[str, Any]:
    stream = random.Random(f"{family} {seed}")
    layout = MAPS[family](n, stream)
    usual = longest_attack(layout, stream)  # always drawn, so that a horizon changes times alone
    attacks = draw_attacks(n, seed, horizon or usual, imperfect)
    places = _nodes(layout.points, localise(attacks, layout.points, horizon or usual, stream))
    periods = cast("dict[Edge, int]", layout.periods)
    points = {place["id"]: place["position"] for place in places}
    waypoints, edges = add_waypoints(points, periods, layout.directed, points, "draw fewer places")
    return {"nodes": places + waypoints, "edges": edges, "directed": layout.directed}


def _nodes(points: list[Point], attacks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        {"id": i, "position": [round(x, 4) + 0.0, round(y, 4) + 0.0], **attacks[i]}
        for i, (x, y) in enumerate(points)
    ]
