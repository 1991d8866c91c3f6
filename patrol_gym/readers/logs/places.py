"""Where each incident happened: at a place that it names, or the nearest to its coordinates."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.logs.rows import Sheet
from patrol_gym.readers.logs.snapping import NOWHERE, OFF_MAP, Ground, snap
from patrol_gym.readers.names import IDS, heading_words, plain, split_unit
from patrol_gym.readers.options import Options, some
from patrol_gym.readers.values import bare_number, likeness, whole_id

_GLOBE = (
    re.compile(
        r"(geo|gps)?(lon|lng|long|longitude?)(dd|wgs84)?|longitudine|l(ä|ae)ngengrad|l(ä|ae)nge"
    ),
    re.compile(r"(geo|gps)?(lat|latitude?)(dd|wgs84)?|latitudine|breitengrad|breite"),
)
_PLANE = (
    re.compile(r"(geo|point|map|utm)?x(coord(inate)?)?|easting"),
    re.compile(r"(geo|point|map|utm)?y(coord(inate)?)?|northing"),
)
_PLACE = re.compile(
    r"(node|place|location|site|checkpoint|stop|junction|vertex|osm)(id|name)?|where"
)
_NUMBER = r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
_DECIMAL = r"([-+]?\d+\.\d+)"
_POINTS = [
    (re.compile(rf"POINT\s*Z?M?\s*\(\s*{_NUMBER}\s+{_NUMBER}", re.IGNORECASE), False),
    (re.compile(rf"\[\s*{_DECIMAL}\s*,\s*{_DECIMAL}\s*\]"), False),
    (re.compile(rf"(?:^|\()\s*{_DECIMAL}°?\s*[,; ]\s*{_DECIMAL}°?\s*\)?$"), True),
    (re.compile(rf"latitude\W+?{_DECIMAL}.*longitude\W+?{_DECIMAL}"), True),
    (re.compile(rf"longitude\W+?{_DECIMAL}.*latitude\W+?{_DECIMAL}"), False),
]
"""The forms of a point in one cell, and whether each has the latitude first."""
_ANGLE = re.compile(
    r"([NSEW+-]?)\s*([\d.]+)\s*[°º]?\s*(?:([\d.]+)\s*['′’]\s*(?:([\d.]+)\s*(?:[\"″”]|'')?)?)?\s*([NSEW]?)"
)


class PlaceColumns(NamedTuple):
    """Either may be absent. A row's id comes before its coordinates, if most rows' agree."""

    ids: int | None
    axes: list[int]
    """East and north, or one column of points."""

    @property
    def all(self) -> list[int]:
        """Those that are present."""
        return [*self.axes] if self.ids is None else [self.ids, *self.axes]


def place_columns(sheet: Sheet, ground: Ground) -> PlaceColumns:
    """The columns that can put a row on this map."""
    find, columns = finder(ground), range(len(sheet.names))
    globe, plane = _axes(sheet, _GLOBE), _axes(sheet, _PLANE)
    points = [c for c in columns if _share(sheet, c, lambda cell: _point(cell) is not None) > 0.5]
    axes = globe or points[:1] or plane if ground.coordinates else plane or points[:1]
    axes = axes if ground.coordinates or ground.positions else []
    shares = [_share(sheet, column, lambda cell: find(cell) >= 0) for column in columns]
    worded = [c for c in columns if any(map(str.isalpha, "".join(sheet.sample[c])))]
    # A row's own number may happen to be a node's, so counters and a bare "id" come last.
    named = [c for c in columns if _PLACE.fullmatch(plain(sheet.names[c]))]
    usual = named + [c for c in columns if plain(sheet.names[c]) in IDS]
    named = [c for c in named if not _counts_rows(sheet.sample[c])]
    for candidates, least in [(named, 0.5)] if axes else [(named, 0), (worded, 0.5), (usual, 0.5)]:
        best = max(candidates, key=shares.__getitem__, default=None)
        if best is not None and shares[best] > least:
            return PlaceColumns(best, axes)
    return PlaceColumns(None, axes)


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def no_places(sheet: Sheet, ground: Ground, what: str) -> ScenarioError:
    """The refusal of a log that has no such column."""
    if _axes(sheet, _GLOBE) and not ground.coordinates:
        return ScenarioError(
            "has longitudes and latitudes, but the map's places have none; add 'lon' and 'lat' to "
            "the node table, or give this one a column 'place' with their ids"
        )
    return ScenarioError(
        f"none of its columns ({some(sheet.names, 12)}) says where {what} was; add 'lon' and "
        f"'lat', or 'place' with the map's ids, such as {some(ground.ids, 3)}"
    )


def read_places(
    sheet: Sheet,
    columns: PlaceColumns,
    cells: dict[int, list[str]],
    ground: Ground,
    options: Options,
) -> NDArray[np.int64]:
    """Each row's place, as an index of `ground.ids`; or NOWHERE, or OFF_MAP."""
    places = np.full(len(sheet.numbers or ()), NOWHERE)
    if columns.ids is not None:
        find = finder(ground)
        found = {cell: find(cell) for cell in dict.fromkeys(cells[columns.ids])}
        places = np.array([found[cell] for cell in cells[columns.ids]])
        unknown = [cell for cell, place in found.items() if place == OFF_MAP]
        if unknown and not columns.axes:
            name = sheet.names[columns.ids]
            options.notice(f"{name}: no one place on the map is called {some(unknown)}")
    if columns.axes:
        points = _points(sheet, columns.axes, cells, options)
        unit = split_unit(sheet.names[columns.axes[0]])[1]
        snapped, located = np.full(len(places), NOWHERE), np.isfinite(points).all(axis=1)
        snapped[located] = snap(points[located], unit, ground, options)
        if columns.ids is not None and not _agree(places, snapped, ground):
            name = sheet.names[columns.ids]
            options.notice(f"{name} disagrees with the coordinates, so it is not read")
            return snapped
        return np.where((places >= 0) | (snapped == NOWHERE), places, snapped)
    return places


def _agree(named: NDArray[np.int64], snapped: NDArray[np.int64], ground: Ground) -> bool:
    """Whether most rows that have both are at one spot, which two floors may share."""
    points = ground.coordinates or ground.positions
    spots = np.array([hash(points.get(node, node)) for node in ground.ids])
    both = (named >= 0) & (snapped != NOWHERE)
    same = (snapped[both] >= 0) & (spots[named[both]] == spots[snapped[both].clip(0)])
    return bool(2 * same.sum() >= both.sum())


def finder(ground: Ground) -> Callable[[str], int]:
    """Finds a place by its id, or by a label or another spelling that only it has."""
    exact = {str(node): i for i, node in enumerate(ground.ids)}
    loose: dict[str, int] = {}
    for i, node in enumerate(ground.ids):
        for key in map(likeness, {str(node), ground.labels.get(node, str(node))}):
            loose[key] = i if loose.get(key, i) == i else OFF_MAP

    def find(cell: str) -> int:
        if cell in exact:
            return exact[cell]
        blank = plain(cell) in ("", "na", "null", "none", "nan", "unknown")
        return (
            loose.get(likeness(whole_id(cell)), NOWHERE if blank else OFF_MAP) if cell else NOWHERE
        )

    return find


def _share(sheet: Sheet, column: int, test: Callable[[str], bool]) -> float:
    cells = sheet.sample[column]
    return sum(map(test, cells)) / (len(cells) or 1)


def _axes(sheet: Sheet, forms: tuple[re.Pattern[str], ...]) -> list[int]:
    """The columns of east and north. The shortest name is likeliest: "lat" before "station_lat"."""
    words = [heading_words(name) for name in sheet.names]
    east, north = ({c for c, own in enumerate(words) if any(map(f.fullmatch, own))} for f in forms)
    if not (east - north and north - east):
        return []
    return [
        min(own, key=lambda c: (not sheet.sample[c], len(words[c]), c))
        for own in (east - north, north - east)
    ]


def _points(
    sheet: Sheet, axes: list[int], cells: dict[int, list[str]], options: Options
) -> NDArray[np.float64]:
    """East and north of each row; NaN where it has none."""
    if len(axes) == 1:
        read = (_point(cell) or (math.nan, math.nan) for cell in cells[axes[0]])
        points = np.fromiter(chain.from_iterable(read), float).reshape(-1, 2)
    else:
        degrees = axes == _axes(sheet, _GLOBE)
        points = np.column_stack([_numbers(sheet, cells[c], degrees, options) for c in axes])
    for column, values in zip(axes, points.T, strict=False):
        unread = np.flatnonzero(np.isnan(values)).tolist()
        sheet.report_unreadable(unread, column, cells[column], "a coordinate", options)
    return points


def _point(cell: str) -> tuple[float, float] | None:
    for form, north_first in _POINTS:
        if found := form.search(cell[-200:]):
            a, b = float(found[1]), float(found[2])
            return (b, a) if north_first and max(abs(a), abs(b)) <= 180 else (a, b)
    return None


def _numbers(sheet: Sheet, cells: list[str], degrees: bool, options: Options) -> list[float]:
    """Degrees have no thousands, so there a comma or a point is always the decimal mark."""
    number = sheet.number_reader(cells, options)
    plain_points = degrees or (options.decimal or sheet.decimal_mark) == "."

    def read(cell: str) -> float:
        try:
            return float(cell) if plain_points else number(cell)
        except ValueError:
            pass
        try:
            return _angle(cell) if degrees else number(cell)
        except ValueError:
            return math.nan

    values = [read(cell) if cell else math.nan for cell in cells]
    options.used.update(["decimal"] if number.used_decimal else [])
    return values


def _angle(cell: str) -> float:
    """As in "-122,41", "122.41 W" and 122°24'36"W."""
    text = bare_number(cell[:60]).replace(",", ".").upper()
    if (found := _ANGLE.fullmatch(text)) is None:
        raise ValueError(cell)
    size = sum(float(part or 0) / 60**k for k, part in enumerate(found.groups()[1:4]))
    return -size if {found[1], found[5]} & {"-", "S", "W"} else size
