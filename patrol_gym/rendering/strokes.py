"""The geometry of lines and arrowheads. A line is an array of points, shape (k, 2)."""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array


def lengths(line: Array) -> Array:
    """The distance along the line to each of its points."""
    return np.concatenate([[0.0], np.hypot(*np.diff(line, axis=0).T).cumsum()])


def along(line: Array, distances: Array | list[float]) -> Array:
    """The points at these distances along the line."""
    marks = lengths(line)
    return np.stack([np.interp(distances, marks, axis) for axis in line.T], axis=1)


def part(line: Array, start: float, end: float) -> Array:
    """The stretch of the line between two distances along it."""
    marks = lengths(line)
    return along(line, [start, *marks[(start < marks) & (marks < end)], end])


def keep_right(line: Array, offset: float) -> Array:
    """The line moved to its right, so that the way out and the way back can both be seen."""
    right = _unit(np.diff(line, axis=0))[:, ::-1] * (offset, -offset)
    return np.stack([line[:-1] + right, line[1:] + right], axis=1).reshape(-1, 2)


def bow(start: Array, end: Array) -> Array:
    """A gentle curve to the right between two points."""
    t = np.linspace(0, 1, 25)[:, None]
    return start + t * (end - start) + 0.5 * t * (1 - t) * (end - start)[::-1] * (1, -1)


def arrowhead(line: Array, distance: float, size: float) -> Array:
    """A triangle whose tip is so far along the line."""
    base, tip = along(line, [distance - size, distance])
    forward = _unit(tip - base) * size
    side = forward[::-1] * (0.42, -0.42)
    return np.array([tip, tip - forward + side, tip - forward - side])


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
