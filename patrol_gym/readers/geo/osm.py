"""OpenStreetMap's XML: the ways that can be patrolled, cut at their junctions."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_VERTICES, check_limit
from patrol_gym.readers.draft import Draft
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.positions import Point, on_globe
from patrol_gym.readers.projections import course_length
from patrol_gym.readers.values import id_text
from patrol_gym.readers.xml_events import parse_text

_NO_WAYS = {
    *("proposed", "planned", "construction", "abandoned", "disused", "razed", "no", "platform"),
    *("raceway", "bus_guideway", "rest_area", "services", "elevator", "bus_stop"),
}
_NOT_ON_FOOT = {"motorway", "motorway_link"}
_ONLY_ON_FOOT = {"footway", "steps", "path", "pedestrian", "corridor", "bridleway", "cycleway"}
_ACCESS = {True: ("foot", "access"), False: ("motorcar", "motor_vehicle", "vehicle", "access")}
"""The tags that can close a way, on foot and not, the most specific first. A private way stays
open: it may be the very site that is guarded."""
_FORWARDS, _BACKWARDS = {"yes", "true", "1"}, {"-1", "reverse"}


class Step(NamedTuple):
    """A way between two neighbouring nodes, as seen from one of them."""

    name: str | None
    out: bool
    back: bool


Steps = dict[str, dict[str, Step]]


def read_osm(text: str, options: Options) -> Draft:
    """The map. Its places are junctions and dead ends, under OpenStreetMap's ids."""
    reader = _Reader()
    parse_text(text, reader.start, reader.end)
    steps = _steps(_open_ways(reader.ways, options), reader.points, options)
    if not steps:
        raise ScenarioError("has no way with a 'highway' tag and its nodes; export the streets too")
    draft = Draft(text_ids=True, ordered=True, geographic=True)
    for chain in _chains(steps):
        if not steps[chain[0]][chain[1]].out:
            chain = chain[::-1]
        for end in chain[0], chain[-1]:
            if end not in draft.ids:
                draft.add_node(id_text(end), dict(zip("xy", reader.points[end], strict=True)))
        shape = draft.shapes[len(draft.edges)] = [reader.points[node] for node in chain]
        names = dict.fromkeys(filter(None, (steps[u][v].name for u, v in pairwise(chain))))
        values = {"length": course_length(np.array(shape), True), "name": " / ".join(names)}
        draft.add_edge(chain[0], chain[-1], values, one_way=not steps[chain[0]][chain[1]].back)
    draft.edge_data.units = {"length": "m"}
    return draft


class _Reader:
    """Keeps the nodes' coordinates, and the ways that are highways."""

    def __init__(self) -> None:
        self.points: dict[str, Point] = {}
        self.ways: list[tuple[list[str], dict[str, str]]] = []
        self.nodes: list[str] = []
        self.tags: dict[str, str] = {}
        self.deleted = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "way":
            self.nodes, self.tags = [], {}
            self.deleted = (
                attributes.get("action") == "delete" or attributes.get("visible") == "false"
            )
        elif tag == "tag":
            self.tags[attributes.get("k", "")] = attributes.get("v", "")
        elif tag == "nd":
            self.nodes.append(attributes.get("ref", ""))
        if tag in ("node", "nd") and "lat" in attributes:
            # Overpass's "out geom" puts the coordinates on a way's own references.
            self.add_point(attributes.get("id") or attributes.get("ref", ""), attributes)

    def end(self, tag: str) -> None:
        if tag == "way":
            if "highway" in self.tags and not self.deleted:
                self.ways.append((self.nodes, self.tags))
            self.nodes, self.tags = [], {}

    def add_point(self, node: str, attributes: dict[str, str]) -> None:
        try:
            east, north = float(attributes.get("lon", "")), float(attributes["lat"])
        except ValueError:
            east = north = np.nan
        if not (abs(east) <= 180 and abs(north) <= 90):
            raise ScenarioError(f"node {node:.60}: lon and lat must be degrees; mend them")
        self.points[node] = on_globe((east, north))
        check_limit("the number of points", len(self.points), MAX_VERTICES)


def _open_ways(
    ways: list[tuple[list[str], dict[str, str]]], options: Options
) -> list[tuple[list[str], dict[str, str]]]:
    """The ways that the patrol can use. A map that has only paths is for walkers anyway."""
    ways = [way for way in ways if way[1]["highway"] not in _NO_WAYS]
    closed = partial(_is_closed, bool(options.on_foot))
    left_out = Counter(tags["highway"] for _, tags in ways if closed(tags))
    options.used.update(["on_foot"] if left_out else [])
    if not left_out or left_out.total() == len(ways):
        return ways
    why = "closed to walkers" if options.on_foot else f"that need {option('on_foot')} or are shut"
    options.notice(f"left out {count(left_out.total(), 'way')} {why}: {some(left_out)}")
    return [way for way in ways if not closed(way[1])]


def _is_closed(on_foot: bool, tags: dict[str, str]) -> bool:
    """By its tags of access, or else by its kind."""
    key = next((key for key in _ACCESS[on_foot] if key in tags), None)
    if key is not None and (key != "access" or tags[key] == "no"):
        return tags[key] == "no"
    return tags["highway"] in (_NOT_ON_FOOT if on_foot else _ONLY_ON_FOOT)


def _steps(
    ways: list[tuple[list[str], dict[str, str]]], points: dict[str, Point], options: Options
) -> Steps:
    """Each node's neighbours. Where directions are not read, a change of one is no junction."""
    steps: Steps = defaultdict(dict)
    clipped = 0
    for nodes, tags in ways:
        implied = (
            tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
        )
        code = tags.get("oneway", "yes" if implied else "no").lower()
        if code in _FORWARDS | _BACKWARDS and options.two_way:
            options.used.update(["on_foot", "directed"])
            code = "no"
        clipped += not all(node in points for node in nodes)
        for u, v in pairwise(nodes):
            if u != v and u in points and v in points:
                old = steps[u].get(v, Step(None, False, False))
                name = old.name or tags.get("name") or tags.get("ref")
                out, back = old.out or code not in _BACKWARDS, old.back or code not in _FORWARDS
                steps[u][v], steps[v][u] = Step(name, out, back), Step(name, back, out)
    if clipped:
        options.notice(f"cut {count(clipped, 'way')} short, where the file lacks their nodes")
    return steps


def _is_junction(around: dict[str, Step]) -> bool:
    """Whether a node is anything but a point along one street."""
    if len(around) != 2:
        return True
    first, second = around.values()
    return (first.out, first.back) != (second.back, second.out)


def _chains(steps: Steps) -> Iterator[list[str]]:
    """The nodes from each junction to the next.

    A scenario has no loops or parallel edges, so those are cut in pieces, to keep them on the map.
    """
    junctions = {node for node, around in steps.items() if _is_junction(around)}
    walked: set[tuple[str, str]] = set()
    joined = {frozenset((u, v)) for u in junctions for v in steps[u] if v in junctions}
    # A ring has no junction, so the other nodes start chains too, after those that are.
    for start in sorted(steps, key=lambda node: node not in junctions):
        for second in steps[start]:
            if (start, second) in walked:
                continue
            chain = [start, second]
            while chain[-1] not in junctions and chain[-1] != start:
                chain.append(next(node for node in steps[chain[-1]] if node != chain[-2]))
            walked.update(pairwise(chain), pairwise(reversed(chain)))
            ends, last = frozenset((start, chain[-1])), len(chain) - 1
            pieces = 3 if len(ends) == 1 else 2 if ends in joined and last > 1 else 1
            joined.add(ends)
            for i, j in pairwise(k * last // pieces for k in range(pieces + 1)):
                yield chain[i : j + 1]
