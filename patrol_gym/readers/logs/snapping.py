"""From a point to the nearest place, if the point lies near enough to the map."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.options import Options, count, option
from patrol_gym.readers.positions import Point
from patrol_gym.readers.projections import Points, in_range, in_space, to_degrees
from patrol_gym.readers.scale import metres
from patrol_gym.readers.units import Scale, dimension
from patrol_gym.scenario import NodeId

NOWHERE, OFF_MAP = -1, -2
WITHIN = 100.0
"""Metres from the map, by default."""
_DOTS_WITHIN, _MOST_DOTS = 10, 1_000_000
"""Streets are dotted this many times in each `within`, which errs by 0.13%, up to this many."""
_NO_PLACE = 0, 1, -1, 99, 999, -999, 9999, -9999
"""What systems write for both coordinates when they have none."""
_MIRROR = 1.0
"""Degrees. Where longitude and latitude are closer, one row cannot show that they are swapped."""


class Ground(NamedTuple):
    """The map, as a log needs it."""

    ids: list[NodeId]
    """The places."""
    labels: dict[NodeId, str]
    coordinates: dict[NodeId, Point]
    positions: dict[NodeId, Point]
    unit: str | None
    """That of the positions."""
    shapes: list[list[Point]]
    crs: str | None


def snap(points: Points, unit: str | None, ground: Ground, options: Options) -> NDArray[np.int64]:
    """Each point's place, as an index of `ground.ids`. `unit` is that of a plane's axes."""
    within = metres("within", WITHIN, options)
    if not ground.coordinates:
        return _on_plane(points, unit, within, ground, options)
    null = np.isin(points, _NO_PLACE).all(axis=1)
    either_way = in_range(points) | in_range(points[:, ::-1])
    projected = 2 * either_way[~null].sum() < (~null).sum()
    shapes = [in_space(np.array(shape)) for shape in ground.shapes]
    finder = _Finder(ground.ids, ground.coordinates, True, shapes, within)
    crs = _projection(points[~null][0], ground, options) if projected else "EPSG:4326"
    places = finder(to_degrees(points, crs))
    lost = np.flatnonzero((places < 0) & ~null)
    swapped = finder(to_degrees(points[lost, ::-1], crs))
    mended = swapped >= 0
    if (places >= 0).any():
        mended &= np.abs(np.diff(points[lost]).ravel()) > _MIRROR
    if mended.any():
        places[lost[mended]] = swapped[mended]
        axes = "x and y" if projected else "latitude and longitude"
        options.notice(
            f"{axes} are swapped in {count(int(mended.sum()), 'row')}, which lie on the map only "
            "the other way round; they were read that way"
        )
    if zeros := int((null & (places < 0)).sum()):
        places[null & (places < 0)] = NOWHERE
        options.notice(f"0,0 or the like stands for no place in {count(zeros, 'row')}")
    return places


def _projection(example: Points, ground: Ground, options: Options) -> str:
    if options.crs is not None:
        options.used.add("crs")
        return str(options.crs)
    # Degrees stay as they are, so a map in degrees has no projection to lend.
    if ground.crs is None or not in_range(to_degrees(example, ground.crs)).all():
        raise ScenarioError(
            f"{example[0]:.10g}, {example[1]:.10g} is not a longitude and a latitude; give the "
            f"log's coordinate system with {option('crs')}, as in EPSG:2227"
        )
    options.notice(
        f"x and y are taken to be in the map's projection; {option('crs')} names another"
    )
    return ground.crs


def _on_plane(
    points: Points, unit: str | None, within: float, ground: Ground, options: Options
) -> NDArray[np.int64]:
    """The map has no true coordinates, so the log's must be on the same plane."""
    units = [each for each in (ground.unit, unit) if each and dimension(each) == "length"]
    if not units:
        options.notice(f"x and y state no unit, so for {option('within')} they are taken as metres")
    own, logged = (units or ["m"])[0], (units or ["m"])[-1]
    finder = _Finder(ground.ids, ground.positions, False, [], within * Scale().factor("m", own))
    return finder(points * Scale().factor(logged, own))


class _Finder:
    """The map is its places, and its streets where their shapes are known."""

    def __init__(
        self,
        ids: list[NodeId],
        points: dict[NodeId, Point],
        on_globe: bool,
        shapes: list[Points],
        within: float,
    ) -> None:
        from scipy.spatial import KDTree

        self.known = np.array([i for i, node in enumerate(ids) if node in points], dtype=np.int64)
        places = np.array([points[ids[i]] for i in self.known]).reshape(-1, 2)
        places = in_space(places) if on_globe else places
        self.places, self.dots = KDTree(places), KDTree(np.vstack([places, *_dots(shapes, within)]))
        self.on_globe, self.reach = on_globe, within + 0.01

    def __call__(self, points: Points) -> NDArray[np.int64]:
        places = np.full(len(points), OFF_MAP)
        rows = np.flatnonzero(in_range(points)) if self.on_globe else np.arange(len(points))
        points = in_space(points[rows]) if self.on_globe else points
        near = np.isfinite(self.dots.query(points, distance_upper_bound=self.reach)[0])
        places[rows[near]] = self.known[self.places.query(points[near])[1]]
        return places


def _dots(shapes: list[Points], within: float) -> list[Points]:
    """Points at even steps along each shape."""
    along = [np.r_[0, np.linalg.norm(np.diff(shape, axis=0), axis=1).cumsum()] for shape in shapes]
    step = max(within / _DOTS_WITHIN, sum(each[-1] for each in along) / _MOST_DOTS) or 1
    return [
        np.column_stack([np.interp(np.arange(0, far[-1], step), far, axis) for axis in shape.T])
        for shape, far in zip(shapes, along, strict=True)
    ]
