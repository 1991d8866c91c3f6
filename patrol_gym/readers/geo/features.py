"""A layer of lines or points, in GeoJSON's terms, which every GIS format is put into."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_VERTICES, check_limit
from patrol_gym.readers.draft import Attributes, nearest
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.positions import look_like_degrees
from patrol_gym.readers.projections import Points, in_range, is_geographic, to_degrees
from patrol_gym.readers.values import Numbers

_STREETS = re.compile(r"edges|.*(street|road|cent(er|re)_?line).*", re.IGNORECASE)


@dataclass
class Features:
    """The lines of a layer, or its points if it has no lines."""

    data: Attributes
    """By the feature's number, from 0."""
    parts: list[Points] = field(default_factory=list)
    """Each line, or point as an array of one row. A feature may have several."""
    owners: list[int] = field(default_factory=list)
    """The feature of each part."""
    crs: str | None = None
    on_globe: bool = False
    """Whether `parts` are in degrees. They are unless the file's system is unknown."""


def read_geojson(data: Mapping[str, Any], options: Options) -> Features:
    """A collection, a feature or a bare geometry. A `crs` is taken by name, never by its link."""
    items = data.get("features") if data["type"] == "FeatureCollection" else [data]
    if not isinstance(items, list) or not all(isinstance(item, Mapping) for item in items):
        raise ScenarioError("features: must be a list of objects; save the GeoJSON again")
    crs, stated = None, data.get("crs")
    if stated is not None:
        about = stated.get("properties") if isinstance(stated, Mapping) else {"name": stated}
        crs = about.get("name") or about.get("code") if isinstance(about, Mapping) else None
        if crs is None and options.crs is None:
            raise ScenarioError(
                f"crs: names no system, and a link is never followed; give {option('crs')}"
            )
    pairs = [(item.get("geometry", item), item.get("properties")) for item in items]
    return collect(pairs, crs and str(crs), options, degrees_by_default=True)


def collect(
    items: list[tuple[Any, Any]], crs: str | None, options: Options, degrees_by_default: bool
) -> Features:
    """The features with these geometries and properties, in degrees if their system is known."""
    data = Attributes(lambda i: f"feature {i + 1}", Numbers(options.decimal))
    lines, points = Features(data), Features(data)
    for i, (geometry, values) in enumerate(items):
        try:
            for part in _parts(geometry):
                kind = lines if len(part) > 1 else points
                kind.parts.append(part)
                kind.owners.append(i)
        except (ValueError, TypeError, KeyError, OverflowError):
            raise ScenarioError(
                f"{data.where(i)}: its coordinates must be pairs of finite numbers; mend them"
            ) from None
        if isinstance(values, Mapping):
            data.add(i, {key: value for key, value in values.items() if not _is_nan(value)})
    found = lines if lines.parts else points
    if not found.parts:
        raise ScenarioError("has no lines or points; give the streets' centre lines, not areas")
    check_limit("the number of points on lines", sum(map(len, found.parts)), MAX_VERTICES)
    if others := len(items) - len(set(found.owners)):
        kind_name = "line" if found is lines else "point"
        options.notice(f"ignored {count(others, 'feature')} with no {kind_name}")
    _place(found, crs, options, degrees_by_default)
    return found


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)


def _parts(geometry: Any) -> Iterator[Points]:
    """The lines and points of a geometry, without heights or measures."""
    kind = geometry.get("type") if isinstance(geometry, Mapping) else None
    if kind == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _parts(member)
    elif kind in ("Point", "MultiPoint", "LineString", "MultiLineString"):
        given = geometry["coordinates"]
        for part in filter(None, given if kind.startswith("Multi") else [given]):
            rows = [part] if kind.endswith("Point") else part
            points = np.array([(x, y) for x, y, *_ in rows], dtype=float)
            if points.ndim != 2 or not np.isfinite(points).all():
                raise ValueError(kind)
            yield points


def _place(found: Features, crs: str | None, options: Options, degrees_by_default: bool) -> None:
    """Put the parts in degrees. `crs` of the options serves only where the file's cannot."""
    points = np.vstack(found.parts)
    possible = in_range(points).all()
    if possible and crs is None and (degrees_by_default or look_like_degrees(points.tolist())):
        crs = "EPSG:4326"
        if not degrees_by_default:
            options.notice("states no coordinate system, so it is read as longitude and latitude")
    in_degrees = crs is None or is_geographic(crs)
    swapped = not possible and in_degrees and in_range(points[:, ::-1]).all()
    if swapped and look_like_degrees(points.tolist()):
        raise ScenarioError("its latitudes come before its longitudes; swap them")
    if options.crs is not None and (crs is None or (is_geographic(crs) and not possible)):
        crs = str(options.crs)
        options.used.add("crs")
    if crs is None:
        options.notice(
            "states no coordinate system and is not in degrees, so the places have no true "
            f"coordinates; give {option('crs')}, as in EPSG:2227"
        )
        return
    degrees = to_degrees(points, crs)
    if not in_range(degrees).all():
        x, y = points[np.argmin(in_range(degrees))]
        raise ScenarioError(
            f"{x:g}, {y:g} lies outside its coordinate system, {crs!r:.60}; mend that in the file"
        )
    found.parts = np.split(degrees, np.cumsum([len(part) for part in found.parts])[:-1])
    found.crs, found.on_globe = crs, True


def choose_layer(kinds: Mapping[str, str], options: Options) -> str:
    """The layer that `layer` names, or else the one of streets. `kinds` has their geometries."""
    if options.layer is not None:
        options.used.add("layer")
        named = [name for name in kinds if name.casefold() == options.layer.casefold()]
        if not named:
            advice = nearest(options.layer, kinds)
            raise ScenarioError(f"{option('layer')}: there is no layer {options.layer!r}; {advice}")
        return named[0]
    lines = [name for name, kind in kinds.items() if re.search("line|curve", kind.lower())]
    likely = [name for name in lines if _STREETS.fullmatch(name)] or lines or list(kinds)
    if len(likely) != 1:
        problem = f"the layers {some(lines or kinds, 12)} could each be meant"
        raise ScenarioError(
            f"{problem}; choose with {option('layer')}" if kinds else "has no layer"
        )
    if others := [name for name in kinds if name != likely[0]]:
        options.notice(f"read the layer {likely[0]!r}; {option('layer')} can choose {some(others)}")
    return likely[0]
