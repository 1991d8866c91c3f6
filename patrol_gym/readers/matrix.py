"""A table of travel times: from each row's node, to each column's."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_EDGES, MAX_SHEET_CELLS, check_limit
from patrol_gym.readers.draft import Draft, unknown
from patrol_gym.readers.lengths import length
from patrol_gym.readers.names import split_unit
from patrol_gym.readers.options import Options, count, some
from patrol_gym.readers.table import HEADER_WITHIN, Row, Table
from patrol_gym.readers.values import likeness

_NO_EDGE = {"", "-", "–", "—", "na", "n/a", "#n/a", "none", "null", "inf", "infinity", "∞"}


class Corner(NamedTuple):
    """Where a matrix starts."""

    header: int
    labels: int
    """The column of the rows' labels."""
    first: int
    """The header's cell that names the first column of entries."""
    whole: bool
    """Whether the rows name all the columns' nodes, and not just most of them."""


def find_corner(table: Table) -> Corner | None:
    """A header whose names come again down the side."""
    best = None
    for header, head in enumerate(table.rows[:HEADER_WITHIN]):
        below = table.rows[header + 1 : header + 1 + len(head.cells)]
        if not below or len(head.cells) > 10_000:
            continue
        # A row below one as wide as itself is data, whatever it holds.
        if any(len(row.filled) >= max(len(head.cells), 3) for row in table.rows[:header]):
            continue
        labels = next(i for i, cell in enumerate(below[0].cells) if cell != "")
        down = {likeness(row.cell(labels)) for row in below}
        # R leaves the corner cell out.
        short = len(below[0].cells) > len(head.cells) and head.cell(labels) != ""
        # With a number in the corner, it may as well be an edge list that lacks its header.
        numeric = str(head.cell(labels)).replace(".", "").isdigit()
        for first in [labels] * short + [labels + 1] * (not numeric):
            across = set(map(likeness, head.cells[first:]))
            lone = len(table.rows) == 2 and head.cell(labels) == ""
            if across and across <= down and (len(across) > 1 or lone):
                return Corner(header, labels, first, True)
            if best is None and len(across & down) > max(1, len(across) / 2):
                best = Corner(header, labels, first, False)
    return best


def read_matrix(table: Table, corner: Corner, options: Options) -> Draft:
    """The map, with an arc for each entry off the diagonal."""
    head, rows = table.rows[corner.header], table.body(corner.header, options)
    draft = Draft(text_ids=True, matrix=True)
    across = [table.id(head, i, f"column {i + 1}") for i in range(corner.first, len(head.cells))]
    down = [table.id(row, corner.labels, "the row's label") for row in rows]
    across = _respell(across, down)
    if twice := [node for node, times in Counter(across).items() if times > 1]:
        place = table.place(head.number)
        raise ScenarioError(f"{place}: {twice[0]!r} is a duplicate; give each node one column")
    columns = set(across)
    entries: dict[str, Row] = {}
    for node, row in zip(down, rows, strict=True):
        place = table.place(row.number)
        if node not in columns:
            raise ScenarioError(f"{place}: has no column: {unknown(node, across)}")
        if node in entries:
            raise ScenarioError(f"{place}: {node!r} is a duplicate; give each node one row")
        draft.add_node(node, {})
        entries[node] = Row(row.number, row.cells[corner.labels + 1 :])
        if len(entries[node].cells) > len(across):
            raise ScenarioError(
                f"{place}: has {len(entries[node].cells)} entries for {len(across)} columns; "
                "remove the extra ones, and quote numbers that hold a comma"
            )
    if lacking := [node for node in across if node not in entries]:
        raise ScenarioError(
            f"the matrix is not square: no row for {some(lacking)}; add it, or remove the column"
        )
    check_limit("the number of cells", len(across) ** 2, MAX_SHEET_CELLS)
    check_limit("the number of edges", sum(len(r.filled) for r in entries.values()), MAX_EDGES)
    _read_entries(table, entries, across, draft, options)
    unit = split_unit(head.cell(corner.labels))[1] if corner.first > corner.labels else None
    draft.units = {"entries": unit} if unit else {}
    return draft


def _respell(across: list[str], down: list[str]) -> list[str]:
    """The header's ids as the rows spell them, since a header may be in any case."""
    exact, alike = set(down), Counter(map(likeness, down))
    spelling = {key: node for node in down if alike[key := likeness(node)] == 1}
    return [node if node in exact else spelling.get(likeness(node), node) for node in across]


def _read_entries(
    table: Table, rows: dict[str, Row], across: list[str], draft: Draft, options: Options
) -> None:
    lengths: list[float] = []
    known: dict[object, float] = {}
    zeros, waits, sides = 0, 0, set()
    column_of = {node: i for i, node in enumerate(across)}
    columns = [column_of[node] for node in rows]
    for i, (source, row) in enumerate(rows.items()):
        for j, (target, cell) in enumerate(zip(rows, map(row.cell, columns), strict=True)):
            if cell not in known:
                if str(cell).lower() in _NO_EDGE or (i == j and cell in ("x", "X")):
                    continue
                try:
                    known[cell] = length(table.number, cell)
                except ScenarioError as error:
                    raise ScenarioError(
                        f"{table.place(row.number)} ({source!r} to {target!r}): {error}; "
                        "leave the cell empty if there is no edge"
                    ) from None
            if i == j:
                waits += known[cell] > 0
            elif known[cell] == 0:
                zeros += 1
            else:
                draft.edges.append((source, target))
                lengths.append(known[cell])
                sides.add(i < j)
    triangle = len(sides) == 1 and options.directed is None
    draft.one_way = [not triangle] * len(lengths)
    draft.both_ends = True
    draft.edge_data.number = table.number
    draft.edge_data.columns["entries"] = dict(enumerate(lengths))
    if triangle:
        options.notice("only one triangle of the matrix is filled, so its edges are two-way")
    elif gaps := len(rows) * (len(rows) - 1) - len(lengths) - zeros:
        options.notice(f"read {count(gaps, 'cell')} with no number as no edge")
    if zeros and set(lengths) != {1}:
        options.notice(f"read {count(zeros, 'zero')} off the diagonal as no edge")
    if waits:
        options.notice("ignored the diagonal: staying put is always legal, and takes one period")
