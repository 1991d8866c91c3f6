"""Positions for nodes that have none, chosen so that distance on the page follows travel time.

`links` has a row (origin, target, periods) for each leg. The same graph always gets the same
positions.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from patrol_gym.compiled import Array

PIVOTS = 50
MAX_REFINED = 1500
"""Refinement compares every pair of nodes, so a larger graph keeps its first, rough positions."""
REFINEMENT_WORK = 60_000_000
"""Pairs of nodes times rounds."""


def embed(n: int, links: Array) -> Array:
    """Pivot MDS (Brandes and Pich), then stress majorization, turned to suit a page."""
    from scipy.sparse.csgraph import dijkstra

    if n <= 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]])[:n]
    graph, random = _graph(n, links), np.random.default_rng(0)
    rows = [dijkstra(graph, directed=False, indices=0)]
    nearest = rows[0]
    while len(rows) < min(n, PIVOTS):
        rows.append(dijkstra(graph, directed=False, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.array(rows).T ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    points *= max(row.max() for row in rows) / np.ptp(points[:, 0])
    points += random.normal(scale=0.15, size=points.shape)  # parts twins, such as a star's tips
    if n <= MAX_REFINED:
        points = _refine(points, dijkstra(graph, directed=False))
    points = _turn_to_fit(points - points.mean(axis=0))
    return points * np.where(points[0] > 0, -1, 1)


def fill_in(points: Array, links: Array) -> Array:
    """Put each node whose position is NaN amid its neighbours, a little to one side."""
    from scipy.sparse.csgraph import laplacian
    from scipy.sparse.linalg import splu

    missing = np.isnan(points[:, 0])
    free, fixed = np.flatnonzero(missing), np.flatnonzero(~missing)
    pull = _graph(len(points), links).power(-1)
    springs = laplacian(pull + pull.T).tocsr()[free]
    filled = points.copy()
    filled[free] = splu(springs[:, free].tocsc()).solve(-springs[:, fixed] @ points[fixed])
    # A dead end would land exactly on its neighbour.
    aside = 0.3 * np.ptp(points[fixed], axis=0).max() / np.sqrt(len(points))
    angles = np.arange(1, len(free) + 1) * np.pi * (3 - np.sqrt(5))
    filled[free] += aside * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    return filled


def _turn_to_fit(points: Array) -> Array:
    """Turn the points to the whole degree at which they fill the flattest, smallest box."""
    plane = points @ (1, 1j)
    turns = np.exp(1j * np.radians(np.arange(180)))
    sizes = [np.ptp((plane * turn).real) + 1.3 * np.ptp((plane * turn).imag) for turn in turns]
    plane *= turns[np.argmin(sizes)]
    return np.stack([plane.real, plane.imag], axis=1)


def _graph(n: int, links: Array) -> Any:
    """The shortest leg between each pair of nodes, as a sparse matrix."""
    from scipy.sparse import csr_matrix

    links = links[np.argsort(links[:, 2], kind="stable")]
    links = links[np.unique(links[:, 0] * n + links[:, 1], return_index=True)[1]]
    return csr_matrix((links[:, 2].astype(float), (links[:, 0], links[:, 1])), shape=(n, n))


def _refine(points: Array, distances: Array) -> Array:
    """Lower Σ (distance on the page / travel time − 1)² over the pairs of nodes."""
    from scipy.spatial.distance import cdist

    n = len(points)
    np.fill_diagonal(distances, np.inf)
    weights, inverse = distances**-2, 1 / distances
    solve = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / n)
    for _ in range(min(300, REFINEMENT_WORK // n**2)):
        push = inverse / np.maximum(cdist(points, points), 1e-9)
        points = solve @ (push.sum(axis=1)[:, None] * points - push @ points)
    return points
