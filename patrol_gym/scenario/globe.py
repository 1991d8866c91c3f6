"""Longitudes and latitudes as a flat map, on which a square block looks square."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from patrol_gym.compiled import Array

_METRES_PER_DEGREE = 111_195.0


class Projection(NamedTuple):
    """Metres east and north of an `origin`. It is linear, so what lies on a street in one form
    does so in the other."""

    origin: Array
    metres: Array
    """In a degree of longitude, and of latitude."""

    @classmethod
    def around(cls, degrees: ArrayLike) -> Projection:
        """From the first of these points, and true at their mean latitude."""
        points = np.array(degrees, dtype=float)
        shrink = math.cos(math.radians(math.fsum(points[:, 1]) / len(points)))
        return cls(points[0], _METRES_PER_DEGREE * np.array([shrink, 1.0]))

    def flat(self, degrees: ArrayLike) -> Array:
        """From longitudes and latitudes, shape (..., 2)."""
        return _wrapped(np.subtract(degrees, self.origin)) * self.metres

    def degrees(self, flat: Array) -> Array:
        """The reverse."""
        return _wrapped(flat / self.metres + self.origin)


def _wrapped(degrees: Array) -> Array:
    """Longitudes within 180° of 0, for a map that crosses the date line."""
    return degrees - np.round(degrees / 360) * (360, 0)
