"""Where the nodes are drawn, and where they are on the globe."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.draft import Attributes, Draft
from patrol_gym.readers.names import split_unit
from patrol_gym.readers.options import Options, count, some
from patrol_gym.readers.projections import in_range, to_degrees
from patrol_gym.readers.units import unit_named
from patrol_gym.readers.values import Numbers, listed
from patrol_gym.scenario import NodeId
from patrol_gym.scenario.globe import Projection

Point = tuple[float, float]
_CROWDING = 10
"""Points in degrees lie at least this many times their spread from the origin."""
_DECIMALS = 7
PLANE = ("x", "xcoord", "xcoordinate", "easting"), ("y", "ycoord", "ycoordinate", "northing")
GLOBE = ("lon", "lng", "long", "longitude"), ("lat", "latitude")


class Sites(NamedTuple):
    """Where the nodes are, of those for which it is known."""

    positions: dict[NodeId, Point]
    coordinates: dict[NodeId, Point]
    """Longitude and latitude."""
    unit: str | None = None
    """That of the positions, if the file states one."""


def read_sites(draft: Draft, options: Options) -> Sites:
    """Two files may differ in scale, so the positions all come from one."""
    best = Sites({}, {})
    coordinates: dict[NodeId, Point] = {}
    for layer in draft.layers:
        with options.reading(layer.file or options.file):
            found = _read(layer, draft, options)
        best = max(best, found, key=lambda sites: len(sites.positions))
        coordinates = found.coordinates | coordinates
    if look_like_degrees(best.positions.values()) and not draft.in_periods and not coordinates:
        options.notice(
            "the positions look like degrees, but are drawn as they are; if they are longitude and "
            "latitude, call them 'lon' and 'lat'"
        )
    lacking = [node for node in draft.ids if node not in best.positions]
    if best.positions and lacking and not draft.in_periods:
        options.notice(f"no position at {count(len(lacking), 'node')} ({some(lacking)})")
    return best._replace(coordinates=coordinates)


def on_globe(point: Sequence[float]) -> Point:
    """A longitude within ±180 and a latitude, to about a centimetre."""
    east = math.remainder(point[0], 360) if abs(point[0]) <= 360 else point[0]
    return round(east, _DECIMALS), round(point[1], _DECIMALS)


def look_like_degrees(points: Collection[Sequence[float]]) -> bool:
    """Whether the points crowd together, far from the origin but within the range of degrees."""
    spread = max((max(axis) - min(axis) for axis in zip(*points, strict=True)), default=0)
    reach = max((abs(value) for point in points for value in point), default=0)
    return 0 < spread < 1 and _CROWDING * spread < reach <= 180


def _read(layer: Attributes, draft: Draft, options: Options) -> Sites:
    plane, unit = _pairs(layer, layer.find(["position"]) or layer.find(["pos"]), draft), None
    if draft.in_periods and layer is draft.node_data:
        given = layer.columns.get("coordinates", {})
        return Sites(plane, {node: tuple(given[node]) for node in draft.ids if node in given})
    if not plane:
        plane, unit = _axes(layer, PLANE, draft, False)
        if unit == "degrees" or (draft.geographic and layer is draft.node_data):
            return _from_degrees(
                _axes(layer, PLANE, draft, True)[0] or _axes(layer, GLOBE, draft, True)[0]
            )
    found = _from_degrees(_axes(layer, GLOBE, draft, True)[0])
    if not plane:
        return found
    crs = draft.crs if layer is draft.node_data else None
    if found.coordinates or not (crs or options.crs):
        return Sites(plane, found.coordinates, unit)
    if crs is None:
        options.used.add("crs")
        return _from_degrees(_unprojected(plane, str(options.crs)))
    try:
        return Sites(plane, _unprojected(plane, crs), unit)
    except ScenarioError as error:
        options.notice(f"the places have no true coordinates: {error}")
        return Sites(plane, {}, unit)


def _pairs(layer: Attributes, column: str | None, draft: Draft) -> dict[NodeId, Point]:
    if column is None:
        return {}
    nodes = filter(draft.ids.__contains__, layer.columns[column])
    return {node: layer.read(column, node, partial(_pair, layer.number)) for node in nodes}


def _axes(
    layer: Attributes, names: tuple[Collection[str], ...], draft: Draft, degrees: bool
) -> tuple[dict[NodeId, Point], str | None]:
    """The points in a pair of columns, and their unit."""
    x, y = map(layer.find, names)
    if not (x and y):
        layer.asked -= {x, y}
        return {}, None
    parse = partial(_coordinate, layer.number)
    points = {
        node: (layer.read(x, node, parse), layer.read(y, node, parse))
        for node in draft.ids
        if node in layer.columns[x] and node in layer.columns[y]
    }
    for node, (east, north) in points.items():
        if degrees and (abs(east) > 360 or abs(north) > 90):
            raise ScenarioError(
                f"{layer.where(node)}: {x}, {y}: {east:g}, {north:g} is not a longitude "
                "and latitude in degrees; swap them, or call plane coordinates x and y"
            )
    return points, unit_named(layer.units.get(x)) or split_unit(x)[1]


def _unprojected(points: dict[NodeId, Point], crs: str) -> dict[NodeId, Point]:
    degrees = to_degrees(list(points.values()), crs)
    if not in_range(degrees).all():
        raise ScenarioError(f"x and y lie outside the coordinate system {crs!r:.60}")
    return dict(zip(points, map(on_globe, degrees.tolist()), strict=True))


def _from_degrees(points: dict[NodeId, Point]) -> Sites:
    coordinates = {node: on_globe(point) for node, point in points.items()}
    return Sites(_project(points) if points else {}, coordinates, "m")


def _coordinate(number: Numbers, value: object) -> float:
    coordinate = number(value)
    if not math.isfinite(coordinate):
        raise ScenarioError(f"must be a finite number, not {coordinate}")
    return coordinate


def _pair(number: Numbers, value: Any) -> Point:
    parts = [value.get("x"), value.get("y")] if isinstance(value, Mapping) else listed(value)
    if len(parts) != 2:
        raise ScenarioError(f"must be two numbers, as in [3, 4.5], not {reprlib.repr(value)}")
    return _coordinate(number, parts[0]), _coordinate(number, parts[1])


def _project(points: dict[NodeId, Point]) -> dict[NodeId, Point]:
    """Degrees as metres east and north of the first node, so that a square block looks square."""
    degrees = list(points.values())
    flat = Projection.around(degrees).flat(degrees).round(3).tolist()
    return {node: (x, y) for node, (x, y) in zip(points, flat, strict=True)}
