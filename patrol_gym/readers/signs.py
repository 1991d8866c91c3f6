"""What a route sheet shows: the places' labels, and the streets' names and shapes."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Mapping
from typing import Any

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.draft import Attributes, Draft
from patrol_gym.readers.names import SHAPES, STREET_NAMES, plain
from patrol_gym.readers.options import Options, count
from patrol_gym.readers.positions import Point, Sites, on_globe
from patrol_gym.readers.projections import to_degrees
from patrol_gym.readers.values import id_text, likeness
from patrol_gym.scenario import NodeId
from patrol_gym.scenario.waypoints import Edge

_LINE = re.compile(r"\s*LINESTRING\s*Z?M?\s*\(([^()]*)\)\s*", re.IGNORECASE)
_NAMES = re.compile(r"""\[(?:(?:'[^'\\]*'|"[^"\\]*")(?:, )?){1,50}\]""")
_STREET_NAME = re.compile(r"(full|whole|std?|street|road|label|ord)+_?(name?|nm)(full|[0-9])?")
_NEAR = 0.001
"""Degrees, or about 100 m. A shape that ends farther from its nodes is in some other system."""


def read_labels(draft: Draft) -> dict[NodeId, str]:
    """The names that people call nodes by, where those are not their ids already."""
    labels = {}
    for layer in reversed(draft.layers):
        column = first_named(layer, ("name", "label"))
        for node, value in layer.cells(column).items():
            if draft.in_periods and layer is draft.node_data:
                labels[node] = value
            elif likeness(label := _text(value)) != likeness(node):
                labels[node] = label
    return labels


def street_names(data: Attributes) -> str | None:
    """The column of the edges that holds their streets' names."""
    others = (plain(column) for column in data.columns if _STREET_NAME.fullmatch(plain(column)))
    return first_named(data, (*STREET_NAMES, *others))


def first_named(data: Attributes, names: tuple[str, ...]) -> str | None:
    """The column with the earliest of these plain names."""
    columns = {plain(column): column for column in reversed(data.columns)}
    found = next((columns[name] for name in names if name in columns), None)
    data.asked.update([found] if found else [])
    return found


def streets(
    draft: Draft, kept: Mapping[Edge, int], sites: Sites, options: Options
) -> list[dict[str, Any]]:
    """The streets between kept places. `kept` has the number of the edge that joins each pair."""
    if draft.in_periods:
        return [s for s in draft.streets if all(end in draft.ids for end in s["ends"])]
    data = draft.edge_data
    names = data.cells(street_names(data))
    shapes = _shapes(draft) if sites.coordinates else {}
    found: dict[Edge, dict[str, Any]] = {}
    astray = 0
    for (start, end), i in kept.items():
        street: dict[str, Any] = {"name": _text(names[i])} if i in names else {}
        if i in shapes and start in sites.coordinates and end in sites.coordinates:
            shape = _turned(shapes[i], sites.coordinates[start], sites.coordinates[end])
            street |= {"shape": shape} if shape else {}
            astray += not shape
        back = street | ({"shape": street["shape"][::-1]} if "shape" in street else {})
        if found.get((end, start), {}) != back:
            found[start, end] = street
    if astray:
        options.notice(f"left out the shapes of {count(astray, 'edge')}, which miss their nodes")
    return [{"ends": ends, **street} for ends, street in found.items()]


def _text(value: object) -> str:
    """A name as text. OSMnx lists the names of streets that it has merged."""
    if isinstance(value, str) and _NAMES.fullmatch(value) and value.isprintable():
        value = ast.literal_eval(value)
    if isinstance(value, list | tuple):
        return " / ".join(sorted(map(str, value)))
    return value.strip() if isinstance(value, str) else id_text(value)


def _shapes(draft: Draft) -> dict[int, list[Point]]:
    """Each edge's course in degrees, from a reader of lines, WKT or a shapely line."""
    if draft.shapes:
        return draft.shapes
    shapes = {}
    for i, cell in draft.edge_data.cells(first_named(draft.edge_data, SHAPES)).items():
        match = _LINE.fullmatch(str(cell))
        try:
            pairs = (point.split()[:2] for point in (match[1] if match else "").split(","))
            shapes[i] = [(float(x), float(y)) for x, y in pairs]
        except ValueError:
            shapes[i] = []
    points = [point for shape in shapes.values() for point in shape]
    if points and draft.crs and not draft.geographic:
        try:
            points = to_degrees(points, draft.crs).tolist()
        except ScenarioError:  # The nodes' notice has said why.
            return {}
    degrees = iter(points)
    return {i: [on_globe(next(degrees)) for _ in shape] for i, shape in shapes.items()}


def _turned(shape: list[Point], start: Point, end: Point) -> list[Point] | None:
    """The shape, running from `start` to `end`; None if it joins other points."""
    if len(shape) < 2 or not all(abs(x) <= 180 and abs(y) <= 90 for x, y in shape):
        return None
    miss, turned = min(
        (max(math.dist(way[0], start), math.dist(way[-1], end)), way)
        for way in (shape, shape[::-1])
    )
    return turned if miss < _NEAR else None
