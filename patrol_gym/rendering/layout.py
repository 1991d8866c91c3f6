"""Where to draw each node. Waypoints are travel: they lie along the legs that join places."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.rendering import strokes
from patrol_gym.rendering.embedding import embed, fill_in
from patrol_gym.rendering.geography import projection_of, street_between
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.scenario import once_per_scenario

ALL_NAMED, JUNCTIONS_NAMED = 64, 24
"""A map of more places is `large`. A street map is so sooner, since its names are long."""
MAX_STREETS = 2000
"""Of a map with more, and with over four for each place, only the shortest are drawn."""
_APART = 1e-6
"""Periods."""


class Street(NamedTuple):
    """A line on the map, shape (k, 2), which runs in the legal direction if it is one-way."""

    leg: list[int]
    line: Array
    one_way: bool


class Course(NamedTuple):
    """A walk's `line`, shape (k, 2), and the step at which each point is passed. Bends in the
    streets come between whole steps."""

    line: Array
    steps: Array


class Layout:
    """A scenario's geometry: on a map of the `globe` if its places have coordinates, else at
    their positions or, without any, at seeded ones.

    - `points`, shape (n, 2): every node's position.
    - `places`: the indices of the nodes that are not waypoints.
    - `streets`: the streets to draw, out of `street_count`.
    - `large`: whether there are too many places to give each a disc and a name.
    - `crowded`: whether there are more streets than a flat map can hold without crossings.

    A leg is a walk from one place or junction to the next, and a street is a leg and its reverse.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.globe = scenario, projection_of(scenario)
        self.is_place = scenario.is_place
        self.places = np.flatnonzero(self.is_place)
        self.large = len(self.places) > (JUNCTIONS_NAMED if scenario.streets else ALL_NAMED)
        onward, self._passing = _passing_nodes(scenario, self.is_place)
        self._legs = _legs(onward, self._passing)
        # One-way streets into a place share a chain of waypoints, so a waypoint of such a chain
        # has no one position: where to draw it depends on where the patroller came from.
        self._ahead: dict[int, tuple[int, int]] = {}
        for leg in self._legs:
            for k, node in enumerate(leg[1:-1], 1):
                if len(onward[node]) == 1:
                    self._ahead[node] = leg[-1], len(leg) - 1 - k
        self.points = self._points()
        self._shapes: dict[tuple[int, int], tuple[list[int], Course]] = {}
        """The legs that have a shape, by their first move."""
        self._follow_shapes()
        self.streets, self.street_count = self._streets()
        self.crowded = self.street_count > 3 * (~self._passing).sum()

    def trace(self, walk: Sequence[int]) -> Array:
        """The position at each step of a walk, shape (len(walk), 2)."""
        line, steps = self.course(walk)
        return line[steps % 1 == 0]

    def course(self, walk: Sequence[int]) -> Course:
        """A walk's way along the streets, at an even pace on each."""
        path = self._straight(walk)
        if not self._shapes:
            return Course(path, np.arange(len(walk), dtype=float))
        pieces = [Course(path[:1], np.zeros(1))]
        shaped, at = self._midway.get(walk[0], (None, 0))
        for k, (here, there) in enumerate(pairwise(walk)):
            if not self._passing[here]:
                shaped, at = self._shapes.get((here, there)), 0
            if shaped is None or here == there:
                point = pieces[-1].line[-1] if here == there else path[k + 1]
                pieces.append(Course(point[None], np.array([k + 1.0])))
                continue
            leg, (line, steps) = shaped
            way = 1 if leg[at + 1] == there else -1
            gone = way * (steps[::way] - at)
            passed = (gone > 0) & (gone <= 1)
            pieces.append(Course(line[::way][passed], k + gone[passed]))
            at += way
        return Course(*map(np.concatenate, zip(*pieces, strict=True)))

    def _follow_shapes(self) -> None:
        """Bend the legs that have a shape, and move their waypoints onto it."""
        self._midway: dict[int, tuple[tuple[list[int], Course], int]] = {}
        for leg in self._legs:
            street = street_between(self.scenario, leg[0], leg[-1])
            if self.globe is None or street is None or street.shape is None:
                continue
            ends = self.points[[leg[0], leg[-1]]]
            line = np.vstack([ends[0], self.globe.flat(street.shape), ends[1]])
            marks, periods = strokes.lengths(line), len(leg) - 1
            bends = marks * periods / (marks[-1] or 1)
            # A bend all but on a whole step would be taken for it, once added to the time.
            steps = np.union1d(bends[np.abs(bends - bends.round()) > _APART], range(periods + 1))
            course = Course(strokes.along(line, steps * marks[-1] / periods), steps)
            self._shapes[leg[0], leg[1]] = leg, course
            self.points[leg[1:-1]] = course.line[steps % 1 == 0][1:-1]
            self._midway |= {node: ((leg, course), k) for k, node in enumerate(leg[1:-1], 1)}

    def _straight(self, walk: Sequence[int]) -> Array:
        path = self.points[list(walk)]
        for k in range(1, len(walk)):
            if walk[k] == walk[k - 1]:
                path[k] = path[k - 1]
            elif walk[k] in self._ahead:
                end, steps = self._ahead[walk[k]]
                path[k] = path[k - 1] + (self.points[end] - path[k - 1]) / (steps + 1)
        return path

    def _streets(self) -> tuple[list[Street], int]:
        ends = {(leg[0], leg[-1]) for leg in self._legs}
        legs = [leg for leg in self._legs if leg[0] <= leg[-1] or (leg[-1], leg[0]) not in ends]
        total, most = len(legs), max(MAX_STREETS, 4 * len(self.places))
        if total > most:
            starts, stops = self.points[np.array([(leg[0], leg[-1]) for leg in legs]).T]
            legs = [legs[i] for i in np.argsort(np.hypot(*(stops - starts).T))[:most]]
        drawn = [Street(leg, self.course(leg).line, (leg[-1], leg[0]) not in ends) for leg in legs]
        return drawn, total

    def _points(self) -> Array:
        nodes = self.scenario.nodes
        points = np.array([node.position or (np.nan, np.nan) for node in nodes], dtype=float)
        if self.globe is not None:
            points = self.globe.flat([node.coordinates or (np.nan, np.nan) for node in nodes])
        anchors = np.flatnonzero(~self._passing)
        rank = np.cumsum(~self._passing) - 1
        links = np.array([(rank[leg[0]], rank[leg[-1]], len(leg) - 1) for leg in self._legs])
        known = ~np.isnan(points[anchors, 0])
        if self.globe is None and len(np.unique(points[anchors[known]], axis=0)) < 2:
            points[:] = np.nan
            points[anchors] = embed(len(anchors), links)
        elif not known.all():
            points[anchors] = fill_in(points[anchors], links)
        free = np.isnan(points[:, 0])
        free[list(self._ahead)] = True
        for leg in sorted((leg for leg in self._legs if len(leg) > 2), key=len):
            line = np.linspace(points[leg[0]], points[leg[-1]], len(leg))
            points[leg] = np.where(free[leg, None], line, points[leg])
        return points


@once_per_scenario
def layout_of(scenario: Scenario) -> Layout:
    """The scenario's layout."""
    return Layout(scenario)


def _passing_nodes(scenario: Scenario, is_place: Array) -> tuple[list[list[int]], Array]:
    """Each node's moves to other nodes, and which nodes are waypoints with just one way on."""
    onward = [[j for j in scenario._moves.of(i).tolist() if j != i] for i in range(scenario.n)]
    inward: list[list[int]] = [[] for _ in onward]
    for origin, targets in enumerate(onward):
        for target in targets:
            inward[target].append(origin)
    passing = ~is_place
    for node in np.flatnonzero(passing).tolist():
        out, into = onward[node], inward[node]
        passing[node] = (len(out) == 1 and out[0] not in into) or (len(out) == 2 and out == into)
    if passing.all():
        passing[0] = False
    return onward, passing


def _legs(onward: list[list[int]], passing: Array) -> list[list[int]]:
    legs = []
    for start in np.flatnonzero(~passing).tolist():
        for first in onward[start]:
            leg = [start, first]
            while passing[leg[-1]]:
                leg.append(next(node for node in onward[leg[-1]] if node != leg[-2]))
            legs.append(leg)
    return legs
