"""Where lines meet, and the pieces between those junctions.

Lines meet where their ends lie within the tolerance, where they branch at a shared point, and
where one stops on the side of another. Lines that merely cross may be a bridge, and do not meet.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patrol_gym.limits import MAX_NEAR_PAIRS, check_limit
from patrol_gym.readers.options import option
from patrol_gym.readers.projections import Points, flattened

Indices = NDArray[np.int64]
_SAME_POINT = 3
"""Points are the same if they agree to this many decimals of a metre."""
_SMALLER = f"give a smaller {option('tolerance')}"


class Piece(NamedTuple):
    """The part of a line from one junction to the next."""

    line: int
    start: int
    end: int
    course: Points


class Network(NamedTuple):
    """Junctions are numbered as the lines first reach them."""

    junctions: Points
    pieces: list[Piece]
    gaps: int
    """How many junctions close a gap."""
    crossings: int
    """How many pairs of pieces cross with no junction."""


def join_lines(lines: list[Points], on_globe: bool, tolerance: float) -> Network:
    """Join lines in degrees, or else on a plane. `tolerance` is in metres, or the plane's unit."""
    points = np.vstack(lines)
    line = np.repeat(np.arange(len(lines)), [len(each) for each in lines])
    # Both go together through the insertion: the file's coordinates, then those on a plane.
    both = np.hstack([points, flattened(points) if on_globe else points])
    cut = _is_end(line) | _branches(both[:, 2:], line)
    both, line, cut = _cut_at_loose_ends(both, line, cut, tolerance)
    cuts = np.flatnonzero(cut)
    junction = _cluster(both[cuts, 2:], tolerance)
    firsts = cuts[np.unique(junction, return_index=True)[1]]
    moved = np.linalg.norm(both[cuts, 2:] - both[firsts[junction], 2:], axis=1).round(2) > 0
    both[cuts] = both[firsts[junction]]
    pieces = []
    for k in np.flatnonzero(line[cuts[:-1]] == line[cuts[1:]]):
        course = both[cuts[k] : cuts[k + 1] + 1]
        if junction[k] != junction[k + 1] or np.ptp(course[:, 2:], axis=0).max() > tolerance:
            pieces.append(Piece(int(line[cuts[k]]), int(junction[k]), int(junction[k + 1]), course))
    crossings = _crossings([piece.course[:, 2:] for piece in pieces])
    pieces = [piece._replace(course=piece.course[:, :2]) for piece in pieces]
    return Network(both[firsts, :2], pieces, len(set(junction[moved])), crossings)


def _is_end(line: Indices) -> NDArray[np.bool_]:
    changes = line[1:] != line[:-1]
    return np.r_[True, changes] | np.r_[changes, True]


def _branches(plane: Points, line: Indices) -> NDArray[np.bool_]:
    """Where three ways leave a point, or a line ends on it. A street drawn twice is one way."""
    spot = np.unique(plane.round(_SAME_POINT) @ [1, 1j], return_inverse=True)[1]
    steps = np.column_stack([spot[:-1], spot[1:]])[(line[1:] == line[:-1]) & (np.diff(spot) != 0)]
    ways = np.bincount(np.unique(np.sort(steps), axis=0).ravel(), minlength=len(spot))
    return (ways[spot] > 2) | np.isin(spot, spot[_is_end(line)])


def _cluster(plane: Points, tolerance: float) -> Indices:
    """The group of each point, numbered in order of appearance."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    spots, spot = np.unique(plane.round(_SAME_POINT) @ [1, 1j], return_inverse=True)
    tree = KDTree(np.column_stack([spots.real, spots.imag]))
    near = int(tree.count_neighbors(tree, tolerance))
    check_limit("the number of pairs of near ends", near, MAX_NEAR_PAIRS, _SMALLER)
    pairs = tree.query_pairs(tolerance, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(spots), len(spots)))
    groups = connected_components(graph, directed=False)[1][spot]
    return np.argsort(np.argsort(np.unique(groups, return_index=True)[1]))[groups]


def _cut_at_loose_ends(
    both: Points, line: Indices, cut: NDArray[np.bool_], tolerance: float
) -> tuple[Points, Indices, NDArray[np.bool_]]:
    """Add a cut to the nearest line, wherever an end that meets nothing lies beside one."""
    import shapely

    plane, cuts = both[:, 2:], np.flatnonzero(cut)
    groups = _cluster(plane[cuts], tolerance)
    loose = cuts[(np.bincount(groups)[groups] == 1) & _is_end(line)[cuts]]
    starts = np.flatnonzero((line[1:] == line[:-1]) & np.diff(plane, axis=0).any(axis=1))
    segments = shapely.linestrings(np.stack([plane[starts], plane[starts + 1]], axis=1))
    tree, found = shapely.STRtree(segments), []
    for end, point in zip(loose, shapely.points(plane[loose]), strict=True):
        near = tree.query(point, "dwithin", tolerance + 10.0**-_SAME_POINT)
        near = near[line[starts[near]] != line[end]]
        if len(near):
            best = near[np.argmin(shapely.distance(segments[near], point))]
            share = shapely.line_locate_point(segments[best], point, normalized=True)
            found.append((starts[best], share))
    at, shares = np.array(sorted(found)).reshape(-1, 2).T
    at = at.astype(np.int64)
    added = both[at] + shares[:, None] * (both[at + 1] - both[at])
    return (
        np.insert(both, at + 1, added, axis=0),
        np.insert(line, at + 1, line[at]),
        np.insert(cut, at + 1, True),
    )


def _crossings(courses: list[Points]) -> int:
    import shapely

    lines = [shapely.LineString(course) for course in courses]
    tree = shapely.STRtree(lines)
    return sum(len(tree.query(line, "crosses")) for line in lines) // 2
