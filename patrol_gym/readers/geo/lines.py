"""The map of a layer of lines. The geometry rules; what the columns state is checked against it."""

from __future__ import annotations

from collections import Counter, defaultdict
from contextlib import suppress
from itertools import count as numbers_from
from itertools import product

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.directions import tells_direction
from patrol_gym.readers.draft import Attributes, Draft
from patrol_gym.readers.edge_list import end_columns
from patrol_gym.readers.geo.checkpoints import read_points
from patrol_gym.readers.geo.features import Features
from patrol_gym.readers.geo.joining import Network, join_lines
from patrol_gym.readers.lengths import length, likely_lengths, named_length
from patrol_gym.readers.names import is_time, plain
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.positions import on_globe
from patrol_gym.readers.projections import course_length, needing_geo
from patrol_gym.readers.scale import metres
from patrol_gym.readers.signs import street_names
from patrol_gym.readers.units import Quantity, Scale, dimension
from patrol_gym.readers.values import id_text

TOLERANCE = 1.0
"""Metres within which ends meet, by default."""
_SLACK, _SLACK_METRES = 0.1, 2.0
"""A stated length disagrees if it is off by more than this share, and this much."""
_LENGTH_UNITS = "m", "ft", "km", "mi"
_CUT_LENGTHS = {"shapeleng", "shapelen", "shapestle"}
_AS_DRAWN = 0.1
"""A vote's extra weight where a line is drawn from its stated start, as it need not be."""


def read_features(features: Features, options: Options) -> Draft:
    """Streets joined at their junctions, or else checkpoints."""
    if len(features.parts[0]) == 1:
        return read_points(features, options)
    tolerance = metres("tolerance", TOLERANCE, options)
    with needing_geo("a map of lines"):
        network = join_lines(features.parts, features.on_globe, tolerance)
    if not network.pieces:
        raise ScenarioError(f"every line is shorter than the {option('tolerance')}")
    _report_joins(network, features, tolerance, options)
    owners = [features.owners[piece.line] for piece in network.pieces]
    lengths = [course_length(piece.course, features.on_globe) for piece in network.pieces]
    totals = np.bincount(owners, lengths).tolist()
    draft = Draft(text_ids=True, ordered=True, geographic=features.on_globe, crs=features.crs)
    ids = _junction_ids(features.data, network, owners, options)
    for node, (x, y) in zip(ids, network.junctions.tolist(), strict=True):
        draft.add_node(node, {"x": x, "y": y})
    data = features.data
    read = [*filter(tells_direction, data.columns), *filter(None, [street_names(data)])]
    for i, (piece, owner) in enumerate(zip(network.pieces, owners, strict=True)):
        values = {column: data.columns[column].get(owner) for column in read}
        draft.add_edge(ids[piece.start], ids[piece.end], values, one_way=False)
        if features.on_globe:
            draft.shapes[i] = [on_globe(point) for point in piece.course.tolist()]
    draft.edge_data.where = lambda i: data.where(owners[i])
    if options.length_from is None:
        draft.edge_data.columns["length"] = dict(enumerate(lengths))
        draft.edge_data.units = {"length": "m"} if features.on_globe else {}
    else:
        column = named_length(data, options.length_from)
        shares = [size / (totals[owner] or 1) for size, owner in zip(lengths, owners, strict=True)]
        draft.edge_data.columns[column] = _shared_out(data, column, owners, shares)
    if features.on_globe:
        _check_lengths(data, totals, options)
    return draft


def _report_joins(network: Network, features: Features, tolerance: float, options: Options) -> None:
    lines, junctions = count(len(features.parts), "line"), count(len(network.junctions), "junction")
    text = f"joined {lines} at {junctions}, with a {option('tolerance')} of {tolerance:g}"
    text += " m" * features.on_globe
    if network.gaps:
        text += f", which closed a gap at {network.gaps:,}"
    if network.crossings:
        text += f"; took {count(network.crossings, 'crossing')} with no shared point for bridges"
    options.notice(text)


def _shared_out(
    data: Attributes, column: str, owners: list[int], shares: list[float]
) -> dict[int, object]:
    """Each piece's part of its feature's stated length."""
    parts: dict[int, object] = {}
    for i, (owner, share) in enumerate(zip(owners, shares, strict=True)):
        if owner in data.columns[column]:
            amount, unit = data.read(column, owner, lambda cell: length(data.number, cell))
            parts[i] = f"{amount * share:f} {unit}" if unit else amount * share
    return parts


def _check_lengths(data: Attributes, measured: list[float], options: Options) -> None:
    """A column with no unit is taken to be in whichever suits the most lines."""
    cut = [column for column in data.columns if plain(column) in _CUT_LENGTHS]
    for column in [*likely_lengths(data, weights=False), *cut]:
        unit = data.unit(column)
        if is_time(column) or (unit and dimension(unit) != "length"):
            continue
        stated: dict[int, Quantity] = {}
        for i, cell in data.columns[column].items():
            with suppress(ScenarioError, IndexError):
                if measured[i] and (found := length(data.number, cell)).amount:
                    stated |= {i: found} if dimension(found.unit or "m") == "length" else {}
        wrong: dict[str, list[int]] = {}
        for guess in [unit] if unit else _LENGTH_UNITS:
            wrong[guess] = [
                i
                for i, (amount, own) in stated.items()
                if abs(amount * Scale().factor(own or guess, "m") - measured[i])
                > max(_SLACK * measured[i], _SLACK_METRES)
            ]
        if lines := min(wrong.values(), key=len):
            first = lines[0]
            taken = options.length_from or "the geometry"
            options.notice(
                f"the length in {column!r} disagrees with the geometry by over {_SLACK:.0%} on "
                f"{len(lines):,} of {count(len(stated), 'line')}: {data.where(first)} states "
                f"{stated[first].amount:g} and measures {measured[first]:.0f} m. Lengths are taken "
                f"from {taken}; {option('length_from')} chooses a column"
            )


def _junction_ids(
    data: Attributes, network: Network, owners: list[int], options: Options
) -> list[str]:
    """The ids that the lines state for their ends, if most agree; otherwise numbers from 1."""
    columns = end_columns(list(data.columns))
    drawn: dict[int, tuple[int, int]] = {}
    for piece, owner in zip(network.pieces, owners, strict=True):
        drawn[owner] = drawn.get(owner, (piece.start,))[0], piece.end
    cells = [data.columns[column] for column in columns or ()]
    stated = {
        owner: [id_text(column[owner]) for column in cells]
        for owner in drawn
        if cells and all(owner in column for column in cells)
    }
    votes: dict[tuple[int, str], float] = defaultdict(float)
    for owner, (i, j) in product(stated, product((0, 1), repeat=2)):
        votes[drawn[owner][i], stated[owner][j]] += 1 + _AS_DRAWN * (i == j)
    ids: dict[int, str] = {}
    taken: set[str] = set()
    for (junction, name), _ in Counter(votes).most_common():
        if junction not in ids and name not in taken:
            ids[junction] = name
            taken.add(name)
    wrong = [o for o, ends in stated.items() if {ids.get(j) for j in drawn[o]} != set(ends)]
    if 2 * len(wrong) > len(stated):
        ids, taken = {}, set()
    if wrong:
        options.notice(
            f"the ends stated in {some(columns or ())} disagree with the geometry on "
            f"{len(wrong):,} of {count(len(stated), 'line')}, first at {data.where(wrong[0])}; "
            "lines are joined as they are drawn"
        )
    spare = (name for name in map(str, numbers_from(1)) if name not in taken)
    return [ids.get(junction) or next(spare) for junction in range(len(network.junctions))]
