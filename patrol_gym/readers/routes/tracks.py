"""GPX: a recorded track, matched to the map's places, or a list of stops.

A track passes near more places than it visits. Those kept are the ones between which the way by
street is about as long as the way along the track.
"""

from __future__ import annotations

import math
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_TRACK_METRES, check_limit
from patrol_gym.readers.logs.snapping import WITHIN, Ground, snap
from patrol_gym.readers.options import Options, count
from patrol_gym.readers.projections import Points, course_length, in_range, in_space
from patrol_gym.readers.units import Quantity, Scale, dimension, unit_named
from patrol_gym.readers.xml_events import parse_text
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.places import Streets

REACH = 30.0
"""Metres within which a track may have visited a place."""
_JITTER, _STEP = 12.0, 2.0
"""Metres: fixes this close to the last are one, and the track is searched in steps this long."""
_DETOUR = 0.5
"""What a metre's difference between street and track costs, against a metre nearer to a place."""
_LOOK_BACK = 20
"""A place is linked to one of this many passed before it."""
_FARTHEST = 5_000.0
"""Metres by street from one matched place to the next."""
_MISMATCH = 0.25
"""A larger difference in length shows that the track has left the map."""


class Visit(NamedTuple):
    """A stop: its node's index, the period of arrival if stated, and the periods to wait."""

    node: int
    time: int | None = None
    stay: int = 0


def read_gpx(
    text: str, scenario: Scenario, ground: Ground, scale: Scale, options: Options
) -> list[list[Visit]]:
    """A route for each track; failing those for each route, or else one through the waypoints."""
    reader = _Reader()
    parse_text(text, reader.start, reader.end, reader.pieces.append)
    kind = next((kind for kind, lists in reader.points.items() if any(lists)), None)
    if kind is None:
        raise ScenarioError("has no track, route or waypoint")
    if not ground.coordinates:
        raise ScenarioError("is in degrees, but the map's places have no coordinates; list stops")
    routes = []
    for fixes in map(np.array, filter(None, reader.points[kind])):
        if not in_range(fixes[:, :2]).all():
            raise ScenarioError(f"a <{kind}> has no valid lat and lon; mend or remove it")
        if kind == "trkpt":
            routes.append(_matched(fixes, scenario, scale, options))
            continue
        nodes = snap(fixes[:, :2], None, ground, options)
        if (nodes < 0).any():
            number = np.argmax(nodes < 0) + 1
            raise ScenarioError(f"point {number} lies over {WITHIN:g} m from the map; move it")
        routes.append(list(map(Visit, nodes.tolist())))
    return routes


class _Reader:
    """Collects each point's longitude, latitude and seconds."""

    def __init__(self) -> None:
        self.points: dict[str, list[list[list[float]]]] = {"trkpt": [], "rtept": [], "wpt": [[]]}
        self.point: list[float] | None = None
        self.pieces: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.pieces.clear()
        if tag in ("trk", "rte"):
            self.points[f"{tag}pt"].append([])
        elif self.points.get(tag):
            self.point = [math.nan] * 3
            self.points[tag][-1].append(self.point)
            with suppress(KeyError, ValueError):
                self.point[:2] = float(attributes["lon"]), float(attributes["lat"])

    def end(self, tag: str) -> None:
        if tag == "time" and self.point:
            with suppress(ValueError):
                time = datetime.fromisoformat("".join(self.pieces).strip())
                self.point[2] = time.replace(tzinfo=time.tzinfo or UTC).timestamp()
        elif tag in self.points:
            self.point = None


def _matched(fixes: Points, scenario: Scenario, scale: Scale, options: Options) -> list[Visit]:
    """The places that a track visits. Its times, if it has them, set the pace."""
    track = in_space(fixes[:, :2])
    kept = _thinned(track.tolist())
    track, seconds = track[kept], fixes[kept, 2]
    along = np.r_[0, np.linalg.norm(np.diff(track, axis=0), axis=1).cumsum()]
    check_limit("the track's length in metres", round(along[-1]), MAX_TRACK_METRES)
    nodes, far, off = _passes(track, along, scenario)
    if not len(nodes):
        raise ScenarioError(f"the track comes within {REACH:g} m of no place on the map")
    chosen, length = _likeliest(nodes, far, off, along[-1], _street_lengths(scenario))
    strays = abs(length - along[-1]) > _MISMATCH * along[-1] + 2 * REACH
    options.notice(
        f"matched a track of {along[-1]:,.0f} m to {count(len(chosen), 'stop')}, {length:,.0f} m "
        "by street" + "; it seems to leave the map's streets, so check the route" * bool(strays)
    )
    times = np.interp(far[chosen], along, seconds)
    if np.isnan(times).any() or dimension(unit_named(scale.unit)) != "time":
        return list(map(Visit, nodes[chosen].tolist()))
    periods = np.maximum.accumulate(times - times[0]) * scale.periods(Quantity(1, "s"))
    return list(map(Visit, nodes[chosen].tolist(), periods.round().astype(int).tolist()))


def _thinned(points: list[list[float]]) -> list[int]:
    """The fixes that are no mere jitter about the one before. The last is always kept."""
    kept = [0]
    for i, point in enumerate(points):
        if math.dist(point, points[kept[-1]]) >= _JITTER or i == len(points) - 1:
            kept.append(i)
    return kept


def _passes(track: Points, along: Points, scenario: Scenario) -> tuple[Any, Any, Any]:
    """Each time the track comes near a place: the node, how far along that is, and how far off."""
    from scipy.spatial import KDTree

    steps = np.union1d(np.arange(0, along[-1], _STEP), along)
    dots = np.column_stack([np.interp(steps, along, axis) for axis in track.T])
    known = [i for i, node in enumerate(scenario.nodes) if node.coordinates and not node.waypoint]
    spots = in_space(np.array([scenario.nodes[i].coordinates for i in known]))
    found = []
    for node, spot, near in zip(
        known, spots, KDTree(dots).query_ball_point(spots, REACH), strict=True
    ):
        near = np.sort(near)
        for run in np.split(near, np.flatnonzero(np.diff(near) > 1) + 1) if len(near) else ():
            off = np.linalg.norm(dots[run] - spot, axis=1)
            found.append((steps[run[np.argmin(off)]], off.min(), node))
    far, off, nodes = np.array(sorted(found)).reshape(-1, 3).T
    return nodes.astype(int), far, off


def _street_lengths(scenario: Scenario) -> Any:
    """The metres from each place to each next one, as a sparse matrix over all nodes."""
    from scipy.sparse import csr_array

    places, nodes = Streets(scenario._moves, scenario.is_place).places, scenario.nodes
    shapes = {frozenset(street.ends): street.shape for street in scenario.streets}
    tails, heads = places.node[places.moves.origins()], places.node[places.moves.to]
    lengths = np.full(len(tails), REACH)
    for arc, (start, end) in enumerate(zip(tails.tolist(), heads.tolist(), strict=True)):
        ends = nodes[start].coordinates, nodes[end].coordinates
        if start != end and all(ends):
            shape = shapes.get(frozenset((nodes[start].id, nodes[end].id))) or ends
            lengths[arc] = course_length(np.array(shape), True)
    return csr_array((lengths, (tails, heads)), shape=(scenario.n, scenario.n))


def _likeliest(
    nodes: Any, far: Any, off: Any, total: float, streets: Any
) -> tuple[list[int], float]:
    """The best subsequence of the passes, by dynamic programming, and its length by street."""
    from scipy.sparse.csgraph import dijkstra

    score, before = REACH - off - _DETOUR * far, np.full(len(nodes), -1)
    length = np.zeros(len(nodes))
    for i in range(len(nodes) - 1):
        ahead = np.arange(i + 1, min(i + 1 + _LOOK_BACK, len(nodes)))
        metres = dijkstra(streets, indices=nodes[i], limit=_FARTHEST)[nodes[ahead]]
        gain = (REACH - off[ahead]) * (nodes[ahead] != nodes[i])
        offer = score[i] + gain - _DETOUR * np.abs(metres - (far[ahead] - far[i]))
        better = offer > score[ahead]
        score[ahead[better]], before[ahead[better]] = offer[better], i
        length[ahead[better]] = length[i] + metres[better]
    chosen = [int(np.argmax(score - _DETOUR * (total - far)))]
    while before[chosen[-1]] >= 0:
        chosen.append(int(before[chosen[-1]]))
    return chosen[::-1], float(length[chosen[0]])
