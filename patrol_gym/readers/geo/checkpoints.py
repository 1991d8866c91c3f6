"""Places with coordinates and no edges, joined by straight lines to their near neighbours."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.draft import Attributes, Draft
from patrol_gym.readers.geo.features import Features
from patrol_gym.readers.names import IDS, is_total, plain, split_unit
from patrol_gym.readers.node_table import find_node_header
from patrol_gym.readers.options import Options, count, option
from patrol_gym.readers.positions import GLOBE, PLANE, look_like_degrees, read_sites
from patrol_gym.readers.projections import Points, course_length, flattened
from patrol_gym.readers.table import Table
from patrol_gym.readers.values import id_text

NEIGHBOURS = 4
"""Each checkpoint is joined to this many of its nearest."""
_OWN_IDS = (*IDS, "checkpoint", "checkpointid")


def has_coordinates(table: Table, options: Options) -> bool:
    """Whether a table's header has both of a pair of axes."""
    cells = table.rows[find_node_header(table, options)].filled[:1000]
    names = {split_unit(cell)[0] or plain(cell) for cell in cells}
    return any(names & set(x) and names & set(y) for x, y in (PLANE, GLOBE))


def read_checkpoints(table: Table, options: Options) -> Draft:
    """The map of a table with a row for each checkpoint."""
    header = find_node_header(table, options)
    numbers: list[int] = []
    data = Attributes(lambda i: table.place(numbers[i]), table.number)
    data.units = table.take_named_units(header, [])
    for row, values in table.records(header, options):
        if is_total(row.filled[0]):
            options.notice(f"skipped {table.place(row.number)}: {row.filled[0]!r}")
            continue
        data.add(len(numbers), values)
        numbers.append(row.number)
    return _joined(Draft(text_ids=True, tabular=True), data, len(numbers), options)


def read_points(features: Features, options: Options) -> Draft:
    """The map of a layer of points."""
    axes = {*PLANE[0], *PLANE[1], *GLOBE[0], *GLOBE[1]}
    own = {c: cells for c, cells in features.data.columns.items() if split_unit(c)[0] not in axes}
    data = Attributes(lambda i: features.data.where(features.owners[i]), features.data.number)
    for i, (owner, part) in enumerate(zip(features.owners, features.parts, strict=True)):
        values = {column: cells.get(owner) for column, cells in own.items()}
        data.add(i, values | dict(zip("xy", part[0].tolist(), strict=True)))
    draft = Draft(text_ids=True, geographic=features.on_globe, crs=features.crs)
    return _joined(draft, data, len(features.parts), options)


def _joined(draft: Draft, data: Attributes, n: int, options: Options) -> Draft:
    ids = _ids(data, n, options)
    places = {node: data.where(i) for i, node in enumerate(ids)}
    for i, node in enumerate(ids):
        draft.add_node(node, {column: cells.get(i) for column, cells in data.columns.items()})
    draft.node_data.number, draft.node_data.units = data.number, data.units
    draft.node_data.asked = data.asked
    draft.node_data.where = lambda node: places.get(str(node), f"node {node!r}")
    quiet = replace(options)  # `build` reads the sites again, and gives their notices.
    sites = read_sites(draft, quiet)
    if not sites.coordinates and not sites.unit and look_like_degrees(sites.positions.values()):
        options.notice("x and y look like degrees, so they are read as longitude and latitude")
        draft.geographic = True
        sites = read_sites(draft, quiet)
    known = sites.coordinates or sites.positions
    if lacking := [i for i, node in enumerate(ids) if node not in known]:
        raise ScenarioError(f"{data.where(lacking[0])}: has no coordinates; add them, or remove it")
    points = np.array([known[node] for node in ids])
    on_globe = bool(sites.coordinates)
    for i, j in _near_pairs(flattened(points) if on_globe else points):
        size = course_length(points[[i, j]], on_globe)
        draft.add_edge(ids[i], ids[j], {"length": size}, one_way=False)
    if unit := "m" if on_globe else sites.unit:
        draft.edge_data.units = {"length": unit}
    options.notice(
        f"has no edges, so each of its {count(n, 'checkpoint')} is joined to its {NEIGHBOURS} "
        "nearest, and each group to the next, by straight lines; those ignore walls and streets. "
        f"To follow a map's edges, load the map, and join this to it with {option('nodes')}"
    )
    return draft


def _ids(data: Attributes, n: int, options: Options) -> list[str]:
    """The likeliest column in which each row has its own value, or else numbers from 1."""
    for name in _OWN_IDS:
        for column in (column for column in data.columns if plain(column) == name):
            ids = [id_text(cell) for cell in data.columns[column].values()]
            if len(set(ids)) == n:
                data.asked.add(column)
                return ids
    options.notice("no column gives each checkpoint an id of its own, so they are numbered from 1")
    return [str(i + 1) for i in range(n)]


def _near_pairs(plane: Points) -> list[tuple[int, int]]:
    """Each point with its nearest, and the shortest tree, which leaves no group apart."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import Delaunay, KDTree

    n = len(plane)
    if n <= NEIGHBOURS + 1:
        return list(combinations(range(n), 2))
    nearest = KDTree(plane).query(plane, NEIGHBOURS + 1)[1]
    # The tree lies within the triangulation. QJ lets that take points in a row, or on one spot.
    corners = Delaunay(plane - plane.mean(axis=0), qhull_options="QJ").simplices
    sides = np.vstack([corners[:, pair] for pair in combinations(range(3), 2)])
    sides = np.unique(np.sort(sides), axis=0)
    weights = 1 + np.linalg.norm(plane[sides[:, 0]] - plane[sides[:, 1]], axis=1)
    tree = minimum_spanning_tree(coo_array((weights, tuple(sides.T)), shape=(n, n)))
    pairs = [(i, j) for i, row in enumerate(nearest.tolist()) for j in row if i != j]
    pairs += np.column_stack(tree.nonzero()).tolist()
    return sorted({(min(pair), max(pair)) for pair in pairs})
