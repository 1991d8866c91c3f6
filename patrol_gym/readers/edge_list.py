"""A table with a row for each edge."""

from __future__ import annotations

from itertools import chain
from typing import Any

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_EDGES, check_limit
from patrol_gym.readers.draft import Draft
from patrol_gym.readers.names import CUT_AT, ENDS, plain
from patrol_gym.readers.options import Options
from patrol_gym.readers.table import HEADER_WITHIN, Table
from patrol_gym.readers.values import whole_id


def find_edge_header(table: Table) -> tuple[int, int, int] | None:
    """The header's row, and the columns of an edge's two ends."""
    for header, row in enumerate(table.rows[:HEADER_WITHIN]):
        names = _columns(row.cells)
        # Below rows as wide as itself, "I,J" is an edge between lettered nodes.
        late = any(len(above.filled) == len(row.filled) for above in table.rows[:header])
        for source, target in ENDS:
            if late and len(source) == 1:
                continue
            if source in names and target in names:
                return header, names[source], names[target]
    return None


def end_columns(names: list[str]) -> tuple[str, str] | None:
    """The attributes of a layer of lines that name each one's two ends."""
    known = _columns(names)
    pairs = ((names[known[u]], names[known[v]]) for u, v in ENDS if u in known and v in known)
    return next(pairs, None)


def _columns(headings: list[Any]) -> dict[str, int]:
    """The column of each plain name, and of each name that a cut heading may have had."""
    cells = headings[:1000]
    names = {plain(cell): i for i, cell in enumerate(cells)}
    cut = {plain(cell): i for i, cell in enumerate(cells) if len(str(cell)) == CUT_AT}
    for start, i in cut.items():
        if len(start) > CUT_AT // 2:
            names = {name: i for name in chain(*ENDS) if name.startswith(start)} | names
    return names


def read_edge_list(table: Table, header: int, source: int, target: int, options: Options) -> Draft:
    """The map, with every edge two-way until its direction is read."""
    check_limit("the number of edges", len(table.rows) - header - 1, MAX_EDGES)
    draft, numbers = Draft(text_ids=True, lists_nodes=False, ordered=True), []
    draft.edge_data.units = table.take_named_units(header, (source, target))
    names = table.names(header)
    for column in source, target:
        if sum(plain(name) == plain(names[column]) for name in names) > 1:
            raise ScenarioError(f"two columns are called {names[column].strip()!r}; rename one")
    for row, values in table.records(header, options):
        ends = [table.id(row, column, names[column]) for column in (source, target)]
        for end in ends:
            if end not in draft.ids:
                draft.add_node(end, {})
        del values[names[source]], values[names[target]]
        draft.add_edge(ends[0], ends[1], values, one_way=False)
        numbers.append(row.number)
    edges = draft.edges
    draft.edge_data.where = lambda i: "{} ({!r} to {!r})".format(table.place(numbers[i]), *edges[i])
    draft.edge_data.number = table.number
    draft.noted_units = table.noted_units
    if len({whole_id(str(node)) for node in draft.ids}) < len(draft.ids):
        # One end's column was saved as floats, and the other's was not.
        draft.drop_points()
    return draft
