"""Routes in longitude and latitude, along their streets: GeoJSON (RFC 7946) and GPX 1.1."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from patrol_baselines.reports.sheets import Sheet
from patrol_gym.compiled import Array
from patrol_gym.printing import printable
from patrol_gym.rendering.geography import street_between
from patrol_gym.rendering.layout import Layout, layout_of
from patrol_gym.rendering.words import place_name, site_name
from patrol_gym.scenario import Scenario

_DECIMALS = 7
"""Of a degree: about a centimetre."""


def geojson_text(scenario: Scenario, sheets: Sequence[Sheet]) -> str:
    """Each route and the stops of its sheet, or without any the streets; and the places at risk."""
    layout = layout_of(scenario)
    features = [*(_routes(layout, sheets) if sheets else _streets(layout)), *_places(layout)]
    rows = ",\n".join(json.dumps(feature, ensure_ascii=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{rows}\n]}}\n'


def gpx_text(scenario: Scenario, sheets: Sequence[Sheet]) -> str:
    """A track for each patroller, with a segment for each shift and a waypoint where it starts.

    A plan has no date, which GPX's times need. So a stop's time is in its description.
    """
    layout, starts, tracks = layout_of(scenario), [], []
    for sheet in sheets:
        tracks.append(track := ElementTree.Element("trk"))
        _describe(track, sheet.name, sheet.summary())
        stops = {line.stop.arrival: line for line in sheet.lines(way_back=False)}
        for spell in sheet.spells:
            line, steps = layout.course(spell.nodes)
            points, segment = _degrees(layout, line), ElementTree.SubElement(track, "trkseg")
            for point, step in zip(points, steps.tolist(), strict=True):
                segment.append(element := _gpx_point("trkpt", point))
                if stop := stops.get(spell.start + step):
                    way = f", along {stop.street}" * bool(stop.street)
                    name = place_name(scenario, stop.stop.node)
                    _describe(element, name, sheet.when(stop.stop.arrival) + way)
            starts.append(start := _gpx_point("wpt", points[0]))
            name = f"{sheet.name}: start, {sheet.when(spell.start)}"
            _describe(start, name, place_name(scenario, spell.nodes[0]))
    root = ElementTree.Element(
        "gpx", version="1.1", creator="patrol-gym", xmlns="http://www.topografix.com/GPX/1/1"
    )
    ElementTree.SubElement(ElementTree.SubElement(root, "metadata"), "name").text = site_name(
        scenario
    )
    root.extend([*starts, *tracks])
    ElementTree.indent(root, " ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _routes(layout: Layout, sheets: Sequence[Sheet]) -> Iterator[dict[str, Any]]:
    scenario = layout.scenario
    for patroller, sheet in enumerate(sheets, 1):
        spots: dict[float, list[float]] = {}
        for spell in sheet.spells:
            line, steps = layout.course(spell.nodes)
            points = _degrees(layout, line)
            spots |= dict(zip((spell.start + steps).tolist(), points, strict=True))
            way = [point for k, point in enumerate(points) if k == 0 or point != points[k - 1]]
            yield _feature("route", way, patroller=patroller, name=sheet.summary())
        for stop, _, street, note in sheet.lines(way_back=False):
            yield _feature(
                "stop",
                [spots[stop.arrival]],
                patroller=patroller,
                **_named(scenario, stop.node),
                period=stop.arrival,
                # A bare "22:00" is taken for a type that geopandas drops.
                arrive=f"at {sheet.when(stop.arrival)}",
                street=street,
                note=note,
            )


def _streets(layout: Layout) -> Iterator[dict[str, Any]]:
    for leg, line, _ in layout.streets:
        street = street_between(layout.scenario, leg[0], leg[-1])
        yield _feature("street", _degrees(layout, line), street=street and street.name)


def _places(layout: Layout) -> Iterator[dict[str, Any]]:
    scenario = layout.scenario
    for node in layout.places.tolist():
        rate, incidents = float(scenario.rates[node]), scenario.nodes[node].incidents
        if rate or incidents:
            point = _degrees(layout, layout.points[[node]])
            yield _feature("place", point, **_named(scenario, node), rate=rate, incidents=incidents)


def _named(scenario: Scenario, node: int) -> dict[str, Any]:
    """A GIS wants one type in a column, so every id is text."""
    known = str(scenario.ids[node]) if scenario.is_place[node] else None
    return {"name": place_name(scenario, node), "node": known}


def _feature(kind: str, points: list[list[float]], **properties: Any) -> dict[str, Any]:
    shape, coordinates = ("LineString", points) if len(points) > 1 else ("Point", points[0])
    return {
        "type": "Feature",
        "properties": {"kind": kind, **properties},
        "geometry": {"type": shape, "coordinates": coordinates},
    }


def _degrees(layout: Layout, line: Array) -> list[list[float]]:
    assert layout.globe is not None  # `check_export` has refused any other scenario
    return layout.globe.degrees(line).round(_DECIMALS).tolist()


def _gpx_point(tag: str, point: list[float]) -> ElementTree.Element:
    longitude, latitude = (f"{degrees:.{_DECIMALS}f}" for degrees in point)
    return ElementTree.Element(tag, lat=latitude, lon=longitude)


def _describe(element: ElementTree.Element, name: str, description: str) -> None:
    ElementTree.SubElement(element, "name").text = printable(name)
    ElementTree.SubElement(element, "desc").text = printable(description)
