"""Coordinate systems. A file's own may name a grid or a definition to fetch; none is ever read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.options import option

Points = NDArray[np.float64]
"""Shape (n, 2): east, then north."""

_CODE = re.compile(
    r"(?:\+init=|urn:(?:x-)?ogc:def:crs:|https?://www\.opengis\.net/def/crs/)?"
    r"(?:(epsg|esri)[:/]+(?:[0-9.]*[:/])?)?([0-9]{4,6})(?: \+(?:no_defs|type=crs))*",
    re.IGNORECASE,
)
_NAMES_A_FILE = re.compile(
    r"\b(?:init|file|model)\s*=|grids\s*=(?!@null\b(?!,))|parameterfile|proj4_grids|geoidmodel"
    r"|proj\s*=\s*pipeline|proj-based|^\s*\{",
    re.IGNORECASE,
)
_AXIS, _FLATTENING = 6_378_137.0, 1 / 298.257223563
"""WGS 84's ellipsoid, in metres."""


@contextmanager
def needing_geo(what: str) -> Iterator[None]:
    """Say how to get the extra, if the block imports a library that is not installed."""
    try:
        yield
    except ImportError as error:
        raise ScenarioError(
            f'{what} needs the geo extra ({error}); run pip install ".[geo]" in the checkout'
        ) from None


def is_geographic(crs: object) -> bool:
    """Whether a coordinate reference system is one of the usual ones in degrees."""
    usual = r"epsg:+(4326|4269|4258)\b|longlat|crs84|^wgs ?84$|^4326$"
    return bool(re.search(usual, str(crs).lower()))


def check_self_contained(crs: str) -> None:
    """Refuse a definition that would make PROJ open a file."""
    if not _CODE.fullmatch(crs.strip()) and _NAMES_A_FILE.search(crs):
        raise ScenarioError(
            "its coordinate system names another file, which is never read; save it in a system "
            "that has an EPSG code"
        )


def to_degrees(points: ArrayLike, crs: str) -> Points:
    """Longitude and latitude in WGS 84; infinite where a point is outside the system."""
    xy = np.asarray(points, dtype=float).reshape(-1, 2)
    if is_geographic(crs) and "[" not in crs:
        return xy
    with needing_geo("a projection"):
        import pyproj

    online = pyproj.network.is_network_enabled()
    pyproj.network.set_network_enabled(False)
    try:
        transformer = pyproj.Transformer.from_crs(_parsed(crs), 4326, always_xy=True)
        return np.column_stack(transformer.transform(*xy.T.tolist()))
    except pyproj.exceptions.ProjError:
        raise ScenarioError(
            f"the coordinate system {crs!r:.60} is unknown, or not tied to the Earth; give "
            f"{option('crs')} a code such as EPSG:2227"
        ) from None
    finally:
        pyproj.network.set_network_enabled(online)


def _parsed(crs: str) -> Any:
    import pyproj

    check_self_contained(crs)
    if code := _CODE.fullmatch(crs.strip()):
        return pyproj.CRS.from_authority((code[1] or "EPSG").upper(), code[2])
    if "[" not in crs and "+proj=" not in crs:
        raise pyproj.exceptions.CRSError(crs)  # PROJ would take "file:key" for a file's entry.
    return pyproj.CRS(crs.strip()).to_2d()


def in_space(degrees: Points) -> NDArray[np.float64]:
    """Metres from the Earth's centre, shape (n, 3). Over a town, a chord is as long as its arc."""
    lon, lat = np.radians(degrees).T
    squared = _FLATTENING * (2 - _FLATTENING)
    radius = _AXIS / np.sqrt(1 - squared * np.sin(lat) ** 2)
    across = radius * np.cos(lat)
    return np.column_stack(
        [across * np.cos(lon), across * np.sin(lon), radius * (1 - squared) * np.sin(lat)]
    )


def in_range(degrees: Points) -> NDArray[np.bool_]:
    """Which points can be a longitude and a latitude."""
    return (np.abs(degrees[:, 0]) <= 360) & (np.abs(degrees[:, 1]) <= 90)


def flattened(degrees: Points) -> Points:
    """Metres east and north, on the plane that touches the globe at the first point."""
    lon, lat = np.radians(degrees[0])
    east = [-np.sin(lon), np.cos(lon), 0]
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    space = in_space(degrees)
    return (space - space[0]) @ np.array([east, north]).T


def course_length(course: Points, on_globe: bool) -> float:
    """The length of a line: in metres if it is in degrees, and otherwise in its own unit."""
    steps = np.diff(in_space(course) if on_globe else course, axis=0)
    return math.fsum(np.linalg.norm(steps, axis=1).tolist())  # the same from either end
