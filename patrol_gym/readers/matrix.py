"""A table of travel times: from each row's node, to each column's."""

from __future__ import annotations

from typing import NamedTuple

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_EDGES, check_limit
from patrol_gym.readers.draft import Draft, unknown
from patrol_gym.readers.lengths import length
from patrol_gym.readers.names import split_unit
from patrol_gym.readers.options import Options, count, some
from patrol_gym.readers.table import HEADER_WITHIN, Row, Table

_NO_EDGE = {"", "-", "–", "—", "x", "na", "n/a", "#n/a", "none", "null", "inf", "infinity", "∞"}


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
        labels = next(i for i, cell in enumerate(below[0].cells) if cell != "")
        down = {str(row.cell(labels)) for row in below}
        # R leaves the corner cell out.
        short = len(below[0].cells) > len(head.cells) and head.cell(labels) != ""
        for first in (labels, labels + 1)[not short :]:
            across = set(map(str, head.cells[first:]))
            if across and across <= down and (len(across) > 1 or len(table.rows) == 2):
                return Corner(header, labels, first, True)
            if best is None and len(across & down) > max(1, len(across) / 2):
                best = Corner(header, labels, first, False)
    return best


def read_matrix(table: Table, corner: Corner, options: Options) -> Draft:
    """The map, with an arc for each entry off the diagonal."""
    head, rows = table.rows[corner.header], table.body(corner.header, options)
    draft = Draft(text_ids=True, matrix=True)
    across = [table.id(head, i, f"column {i + 1}") for i in range(corner.first, len(head.cells))]
    for node in across:
        draft.add_node(node, {})
    entries: dict[str, Row] = {}
    for row in rows:
        node, place = table.id(row, corner.labels, "the row's label"), table.place(row.number)
        if node not in draft.ids:
            raise ScenarioError(f"{place}: has no column: {unknown(node, across)}")
        if node in entries:
            raise ScenarioError(f"{place}: {node!r} is a duplicate; give each node one row")
        entries[node] = Row(row.number, row.cells[corner.labels + 1 :])
        if len(entries[node].cells) > len(across):
            raise ScenarioError(
                f"{place}: has {len(entries[node].cells)} entries for {len(across)} columns; "
                "remove the extra ones, and quote numbers that hold a comma"
            )
    lacking = [node for node in across if node not in entries]
    if lacking:
        raise ScenarioError(f"the matrix is not square: add a row for {some(lacking)}")
    check_limit("the number of edges", sum(len(r.filled) for r in entries.values()), MAX_EDGES)
    _read_entries(table, [entries[node] for node in across], across, draft, options)
    unit = split_unit(head.cell(corner.labels))[1] if corner.first > corner.labels else None
    draft.units = {"entries": unit} if unit else {}
    return draft


def _read_entries(
    table: Table, rows: list[Row], nodes: list[str], draft: Draft, options: Options
) -> None:
    lengths: list[float] = []
    known: dict[object, float] = {}
    zeros, waits, sides = 0, 0, set()
    for i, (source, row) in enumerate(zip(nodes, rows, strict=True)):
        for j, (target, cell) in enumerate(zip(nodes, row.cells, strict=False)):
            if cell not in known:
                if str(cell).lower() in _NO_EDGE:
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
    draft.edge_data.columns["entries"] = dict(enumerate(lengths))
    if triangle:
        options.notice("only one triangle of the matrix is filled, so its edges are two-way")
    elif gaps := len(nodes) * (len(nodes) - 1) - len(lengths) - zeros:
        options.notice(f"read {count(gaps, 'cell')} with no number as no edge")
    if zeros and set(lengths) != {1}:
        options.notice(f"read {count(zeros, 'zero')} off the diagonal as no edge")
    if waits:
        options.notice("ignored the diagonal: staying put is always legal, and takes one period")
