"""A scenario on the globe: its streets by their ends, and a flat map of its coordinates."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from patrol_gym.compiled import Array
from patrol_gym.readers.positions import _METRES_PER_DEGREE as METRES_PER_DEGREE
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.scenario import once_per_scenario
from patrol_gym.scenario.schema import Street


class Projection(NamedTuple):
    """Metres east and north of an `origin`. It is linear, so what lies on a street in one form
    does so in the other."""

    origin: Array
    metres: Array
    """In a degree of longitude, and of latitude."""

    def flat(self, degrees: ArrayLike) -> Array:
        """From longitudes and latitudes, shape (..., 2)."""
        return _wrapped(np.subtract(degrees, self.origin)) * self.metres

    def degrees(self, flat: Array) -> Array:
        """The reverse."""
        return _wrapped(flat / self.metres + self.origin)


@once_per_scenario
def projection_of(scenario: Scenario) -> Projection | None:
    """None unless every place has coordinates."""
    known = [node.coordinates for node in scenario.nodes if not node.waypoint]
    if not known or None in known:
        return None
    points = np.array(known)
    shrink = math.cos(math.radians(points[:, 1].mean()))
    return Projection(points[0], METRES_PER_DEGREE * np.array([shrink, 1.0]))


def street_between(scenario: Scenario, origin: int, target: int) -> Street | None:
    """The street from one node to another, with its shape in that direction."""
    return _streets(scenario).get((origin, target))


def bearing(scenario: Scenario, origin: int, target: int) -> float | None:
    """Radians clockwise from north; None without two distinct points on the globe."""
    globe, ends = projection_of(scenario), [scenario.nodes[i].coordinates for i in (origin, target)]
    if globe is None or None in ends or ends[0] == ends[1]:
        return None
    return math.atan2(*np.diff(globe.flat(np.array(ends)), axis=0)[0])


@once_per_scenario
def _streets(scenario: Scenario) -> dict[tuple[int, ...], Street]:
    given = {tuple(map(scenario.index, street.ends)): street for street in scenario.streets}
    found = dict(given)
    for ends, street in given.items():
        back = given.get(ends[::-1])
        if back is None or not back.shape:
            turned = {"ends": street.ends[::-1], "shape": street.shape and street.shape[::-1]}
            found[ends[::-1]] = (back or street).model_copy(update=turned)
    return found


def _wrapped(degrees: Array) -> Array:
    """Longitudes within 180° of 0, for a map that crosses the date line."""
    return degrees - np.round(degrees / 360) * (360, 0)
