"""Made-up sites to train on: the standard families, floors, one-way streets and long corridors."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from patrol_gym.scenario import Scenario
from patrol_gym.scenario.families import FAMILIES, draw_attacks, random_scenario

FIRST_SEED = 10**9
"""Training draws its scenarios from seeds at or above this; tests and benchmarks stay below."""

Edges = list[tuple[int, int]]


def training_site(targets: int, rng: np.random.Generator) -> Scenario:
    """A random scenario with `targets` nodes that are attacked, and perhaps some waypoints."""
    seed = int(rng.integers(FIRST_SEED, 2**62))
    small = targets <= 10
    imperfect = rng.random() < (0.4 if targets <= 7 else 0.2)
    if rng.random() < (0.9 if small else 0.25):
        families = [name for name in FAMILIES if targets <= 18 or name not in ("complete", "star")]
        # Dense graphs have the least cost, so a wrong move there widens the gap the most.
        families += ["complete", "complete", "hexagon"] if small else []
        plain = random_scenario(str(rng.choice(families)), targets, seed, imperfect)
        if rng.random() < 0.75:
            return plain
        edges = [(int(a), int(b)) for a, b in plain.edges]
    else:
        edges = _floor(targets, rng)
    directed = rng.random() < 0.1
    if directed:
        edges = _one_way(targets, edges, rng)
    n, pace = targets, 1.0
    if rng.random() < (0.3 if small else 0.1) and len(edges) <= 40:
        pace = math.exp(rng.uniform(0.1, 1.8 if small else 1.0))
        n, edges = _lengthened(targets, edges, pace, rng)
    span = targets * pace * (math.exp(rng.uniform(-1.2, 1.3)) if rng.random() < 0.4 else 1.0)
    nodes = draw_attacks(targets, seed, max(span, 2.0), imperfect)
    _vary(nodes, imperfect, rng)
    waypoint = {"rate": 0, "cost": 0, "attack_time": {"kind": "deterministic", "value": 1}}
    nodes += [waypoint] * (n - targets)
    listed = [{"id": i, **node} for i, node in enumerate(nodes)]
    return Scenario.from_dict({"nodes": listed, "edges": edges, "directed": directed})


def _floor(n: int, rng: np.random.Generator) -> Edges:
    """A tree grown on a square lattice, as corridors with side rooms, and then some loops."""
    cells, edges, tip = {(0, 0): 0}, [], (0, 0)
    steps, onward = [(1, 0), (0, 1), (-1, 0), (0, -1)], rng.uniform(0.1, 0.9)
    while len(cells) < n:
        if rng.random() > onward:
            tip = list(cells)[rng.integers(max(0, len(cells) - 8), len(cells))]
        if rng.random() < 0.05:
            tip = list(cells)[rng.integers(len(cells))]
        a, b = steps[rng.integers(4)]
        cell = (tip[0] + a, tip[1] + b)
        if cell not in cells:
            edges.append((cells[tip], len(cells)))
            cells[cell] = len(cells)
            tip = cell if rng.random() < onward else tip
    loops = rng.choice([0.0, 0.1, 0.3, 0.7])
    for ((x, y), i), (a, b) in itertools.product(cells.items(), steps):
        j = cells.get((x + a, y + b), -1)
        if i < j and (i, j) not in edges and rng.random() < loops:
            edges.append((i, j))
    return edges


def _one_way(n: int, edges: Edges, rng: np.random.Generator) -> Edges:
    """Arcs both ways, less one of a pair wherever every node can still be reached."""
    import networkx as nx

    graph = nx.DiGraph(nx.Graph(edges))
    for edge in rng.permutation(edges)[: rng.integers(1, 2 * n)]:
        a, b = rng.permutation(edge).tolist()
        graph.remove_edge(a, b)
        if not nx.has_path(graph, a, b):
            graph.add_edge(a, b)
    return list(graph.edges)


def _lengthened(n: int, edges: Edges, pace: float, rng: np.random.Generator) -> tuple[int, Edges]:
    """The node count and the edges once each edge is a chain of about `pace` moves."""
    chains: Edges = []
    for a, b in edges:
        extra = max(0, round(pace * rng.lognormal(0, 0.5)) - 1)
        chains += itertools.pairwise([a, *range(n, n + extra), b])
        n += extra
    return n, chains


def _vary(nodes: list[dict[str, Any]], imperfect: bool, rng: np.random.Generator) -> None:
    """Now and then: uneven costs, equal rates, one attack time for all, or any detection."""
    uneven, equal, shared, wide = rng.random(4) < (0.25, 0.07, 0.12, 0.3)
    spread = rng.uniform(0.3, 1.5)
    for node in nodes:
        if uneven:
            node["cost"] = rng.lognormal(0, spread)
        if equal:
            node["rate"] = 1.0
        if shared:
            node["attack_time"] = nodes[0]["attack_time"]
        if wide and imperfect:
            node["detection"] = min(1.0, rng.uniform(0.1, 1.3))
