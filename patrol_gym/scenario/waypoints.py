"""Chains of waypoints, which make an edge take several moves."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

from patrol_gym.limits import MAX_NODES, check_limit
from patrol_gym.scenario.schema import NodeId

Edge = tuple[NodeId, NodeId]

NO_ATTACKS = {"rate": 0.0, "cost": 0.0, "attack_time": {"kind": "deterministic", "value": 1.0}}
"""A waypoint's data."""


def count_waypoints(periods: Mapping[Edge, int], directed: bool) -> int:
    """How many waypoints `add_waypoints` would make."""
    chains = _longest_arcs(periods).values() if directed else periods
    return sum(periods[edge] - 1 for edge in chains)


def _longest_arcs(periods: Mapping[Edge, int]) -> dict[NodeId, Edge]:
    """The first of the longest arcs into each node."""
    longest: dict[NodeId, Edge] = {}
    for arc, k in periods.items():
        if k > periods[longest.setdefault(arc[1], arc)]:
            longest[arc[1]] = arc
    return longest


def add_waypoints(
    ids: Iterable[NodeId],
    periods: Mapping[Edge, int],
    directed: bool,
    points: Mapping[NodeId, tuple[float, float]],
    mend: str,
) -> tuple[list[dict[str, Any]], list[Edge]]:
    """The waypoints, and edges of one period, with which each edge takes its `periods`.

    A two-way edge has its own chain: "A~B.2" is two periods from A on the way to B. The arcs into
    a node share one: "~B.2" is two periods before B, and an arc of k periods joins at "~B.(k−1)".
    That chain leads nowhere but on to B, so sharing it opens no shortcut. `mend` is the advice
    given if there would be too many nodes.
    """
    ids = list(ids)
    check_limit(
        "the number of nodes, waypoints counted,",
        len(ids) + count_waypoints(periods, directed),
        MAX_NODES,
        mend,
    )
    taken = set(map(str, ids))
    waypoints: list[dict[str, Any]] = []

    def chain(start: NodeId, end: NodeId, k: int, prefix: str) -> list[NodeId]:
        """`start`, then the k − 1 waypoints towards `end`."""
        nodes = [start]
        for step in range(1, k):
            name = f"{prefix}.{step}"
            while name in taken:
                name += "'"
            taken.add(name)
            nodes.append(name)
            waypoints.append({"id": name, **NO_ATTACKS, "waypoint": True})
            if start in points and end in points:
                axes = zip(points[start], points[end], strict=True)
                waypoints[-1]["position"] = [a + (b - a) * step / k for a, b in axes]
        return nodes

    edges: list[Edge] = []
    if not directed:
        for (start, end), k in periods.items():
            edges += pairwise([*chain(start, end, k, f"{start!s:.60}~{end!s:.60}"), end])
        return waypoints, edges
    before = {
        end: chain(end, start, periods[start, end], f"~{end!s:.60}")
        for start, end in _longest_arcs(periods).values()
    }
    edges = [(start, before[end][k - 1]) for (start, end), k in periods.items()]
    for nodes in before.values():
        edges += pairwise(reversed(nodes))
    return waypoints, edges
