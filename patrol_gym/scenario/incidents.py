"""The attacks on a made-up town or floor. As in `layouts`, no draw may ever change."""

from __future__ import annotations

import math
from random import Random
from typing import Any

from patrol_gym.scenario.attack_time import PARAMETERS
from patrol_gym.scenario.layouts import Layout, Point, below, between, distance

LONGEST_ATTACK = 16.0, 80.0
"""In mean streets. The mean attack takes a little over half as long."""
SHORTEST_ATTACK = 0.1, 0.6
"""Over the longest, where one law holds for the whole map."""
ONE_LAW, ONE_DETECTION, EVEN_RATES = 0.5, 0.3, 0.25
"""The share of maps with each."""
DISTRICTS, DISTRICT_RADIUS, DISTRICT_RISK = (0.0, 7.0), (0.08, 0.35), (2.0, 25.0)
"""Their number, their radius over the map's, and the risk at their centre over that elsewhere."""
TAIL = 0.0, 1.0
"""The weight of a Pareto draw, of index 2, in a place's own risk."""
ROOT_INCIDENTS = 0.45, 3.0
"""The square root of the mean count at a place: 0.2 to 9 incidents, and more often few."""


def longest_attack(layout: Layout, stream: Random) -> int:
    """The default horizon, in periods. It spans no more streets than there are places."""
    streets = min(between(stream, *LONGEST_ATTACK), len(layout.points))
    return max(1, round(streets * sum(layout.periods.values()) / max(1, len(layout.periods))))


def localise(
    attacks: list[dict[str, Any]], points: list[Point], horizon: float, stream: Random
) -> list[dict[str, Any]]:
    """Give independent `attacks` a map's character: shared laws, and incidents in districts."""
    shared: dict[str, Any] = {}
    if stream.random() < ONE_LAW:
        shared["attack_time"] = _law(horizon, stream)
    if stream.random() < ONE_DETECTION:
        shared["detection"] = attacks[0]["detection"]
    if stream.random() < EVEN_RATES:
        return [place | shared for place in attacks]
    counts = _counts(points, stream)
    total = sum(counts)
    return [place | shared | {"rate": k / total} for place, k in zip(attacks, counts, strict=True)]


def _law(horizon: float, stream: Random) -> dict[str, Any]:
    kind = ("deterministic", "uniform", "uniform", "triangular")[below(stream, 4)]
    low = max(1.0, horizon * between(stream, *SHORTEST_ATTACK))
    mode = between(stream, low, horizon)
    if kind == "deterministic" or low == horizon:
        return {"kind": "deterministic", "value": round((low + horizon) / 2, 4)}
    times = (low, horizon) if kind == "uniform" else (low, mode, horizon)
    return {"kind": kind} | {k: round(t, 4) for k, t in zip(PARAMETERS[kind], times, strict=True)}


def _counts(points: list[Point], stream: Random) -> list[int]:
    """Incidents at each place: its risk, scaled and rounded at random. There is at least one."""
    radius = max(1.0, *(distance(point, points[0]) for point in points))
    risks = [1.0] * len(points)
    for _ in range(int(between(stream, *DISTRICTS))):
        centre = points[below(stream, len(points))]
        size, peak = radius * between(stream, *DISTRICT_RADIUS), between(stream, *DISTRICT_RISK)
        for i, point in enumerate(points):
            away = distance(point, centre) / size
            fading = 1 + away * away
            risks[i] += peak / (fading * fading)
    tail, root = between(stream, *TAIL), between(stream, *ROOT_INCIDENTS)
    risks = [risk * (1 - tail + tail * (1 / math.sqrt(1 - stream.random()) - 1)) for risk in risks]
    scale = root * root * len(risks) / math.fsum(risks)
    counts = [int(risk * scale + stream.random()) for risk in risks]
    counts[0] += not any(counts)
    return counts
