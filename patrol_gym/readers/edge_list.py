"""A table with a row for each edge."""

from __future__ import annotations

import reprlib
from functools import partial

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_EDGES, check_limit
from patrol_gym.readers.draft import Draft
from patrol_gym.readers.names import ENDS, plain
from patrol_gym.readers.options import Options, option
from patrol_gym.readers.table import HEADER_WITHIN, Table
from patrol_gym.readers.values import flag

_ONE_WAY = {"directed", "oneway"}
_TWO_WAY = {"undirected", "twoway", "both", "bothways", "bidirectional", "mutual"}


def find_edge_header(table: Table) -> tuple[int, int, int] | None:
    """The header's row, and the columns of an edge's two ends."""
    for header, row in enumerate(table.rows[:HEADER_WITHIN]):
        names = {plain(cell): i for i, cell in enumerate(row.cells[:1000])}
        # Below rows as wide as itself, "I,J" is an edge between lettered nodes.
        late = any(len(above.filled) == len(row.filled) for above in table.rows[:header])
        for source, target in ENDS:
            if late and len(source) == 1:
                continue
            if source in names and target in names:
                return header, names[source], names[target]
    return None


def read_edge_list(table: Table, header: int, source: int, target: int, options: Options) -> Draft:
    """The map. Edges are two-way unless a column says otherwise."""
    check_limit("the number of edges", len(table.rows) - header - 1, MAX_EDGES)
    draft, numbers = Draft(text_ids=True, lists_nodes=False), []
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
    if options.directed is None:
        _read_directions(draft)
    return draft


def _read_directions(draft: Draft) -> None:
    data = draft.edge_data
    column = data.find({*_ONE_WAY, *_TWO_WAY, "isoneway", "isdirected"})
    if column is None:
        # These names may as well hold a kind of road or a compass point.
        worded = (
            name
            for name, cells in data.columns.items()
            if plain(name) in ("type", "direction")
            and any(plain(cell) in _ONE_WAY | _TWO_WAY for cell in cells.values())
        )
        column = next(worded, None)
    if column is not None:
        data.asked.add(column)
        for i in data.columns[column]:
            draft.one_way[i] = data.read(column, i, partial(_is_one_way, plain(column)))


def _is_one_way(column: str, value: object) -> bool:
    if plain(value) in _ONE_WAY | _TWO_WAY:
        return plain(value) in _ONE_WAY
    if column in ("type", "direction"):
        raise ScenarioError(
            f"must be 'one-way' or 'two-way', not {reprlib.repr(value)}; "
            f"mend it, or give {option('directed')}"
        )
    return flag(value) != (column in _TWO_WAY)
