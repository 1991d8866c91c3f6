"""Which table is the map, and which the node table."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress

from patrol_gym.errors import ScenarioError
from patrol_gym.readers import foreign
from patrol_gym.readers.delimited import read_delimited
from patrol_gym.readers.draft import Draft, nearest
from patrol_gym.readers.edge_list import find_edge_header, read_edge_list
from patrol_gym.readers.geo.checkpoints import has_coordinates, read_checkpoints
from patrol_gym.readers.geo.lines import read_features
from patrol_gym.readers.geo.wkt import find_lines, read_lines
from patrol_gym.readers.matrix import find_corner, read_matrix
from patrol_gym.readers.node_table import is_node_table, join, refuse_log
from patrol_gym.readers.options import Options, option, some
from patrol_gym.readers.table import Table
from patrol_gym.readers.text import decode, read_bytes
from patrol_gym.readers.values import likeness
from patrol_gym.readers.workbook import is_workbook, read_workbook


def read_map_tables(tables: list[Table], options: Options) -> Draft:
    """The map in a delimited file, or in one sheet of a workbook."""
    table = choose_sheet(tables, "sheet", _is_map, options) or tables[0]
    edges, corner = find_edge_header(table), find_corner(table)
    # A matrix may have nodes called u and v. Rows of an edge list may look like a small matrix.
    if corner and (not edges or (corner.whole and corner.header <= edges[0])):
        draft = read_matrix(table, corner, options)
    elif edges:
        draft = read_edge_list(table, *edges, options)
    elif lines := find_lines(table):
        draft = read_features(read_lines(table, *lines, options), options)
    elif has_coordinates(table, options):
        refuse_log(table, options)
        draft = read_checkpoints(table, options)
    elif is_node_table(table, options):
        refuse_log(table, options)
        raise ScenarioError(
            "is a table of nodes, with no edges; load an edge list (with columns 'from' and 'to') "
            f"or a matrix, and join this to it with {option('nodes')}; or add 'lon' and 'lat'"
        )
    else:
        top = table.rows[0]
        raise ScenarioError(
            f"found no header: {table.place(top.number)} has {some(top.filled)}. "
            "An edge list needs columns 'from' and 'to' (or 'source' and 'target'), and a matrix "
            "needs the same ids along its top and down its side"
        )
    draft.sheets = [other for other in tables if other is not table]
    return draft


def join_node_table(draft: Draft, options: Options) -> None:
    """Join the table that `nodes` names, or else the one in the map's own workbook."""

    def fits(table: Table) -> bool:
        return is_node_table(table, options) and not _is_map(table)

    table, file = None, options.file
    if options.nodes is not None and not (draft.sheets and _same_file(options.nodes, file)):
        file = os.fspath(options.nodes)
        with options.reading(file):
            tables = read_tables(file, options)
            table = choose_sheet(tables, "nodes_sheet", fits, options) or tables[0]
            report_sheets(tables, table, options)
    elif draft.sheets:
        table = choose_sheet(draft.sheets, "nodes_sheet", fits, options)
        if table is None and options.nodes is not None:
            table = draft.sheets[0]
        if table and options.nodes_sheet is None:
            options.notice(f"took the nodes' data from the sheet {table.sheet!r}")
    report_sheets(draft.sheets, table, options)
    if table:
        join(draft, table, file, options)
    elif not draft.lists_nodes:
        _report_lookalikes(draft, options)


def read_tables(file: str, options: Options) -> list[Table]:
    """A delimited file, or each sheet of a workbook."""
    data = read_bytes(file)
    with foreign.naming_format(file, data, foreign.NODE_TABLES):
        if is_workbook(data):
            return read_workbook(data, options)
        text = decode(data, options)
    # Nearly any text passes for a table, so another format would raise no error here.
    if kind := foreign.table_kind(file, data):
        raise foreign.refusal(kind, foreign.NODE_TABLES)
    return [read_delimited(text, options)]


def _same_file(first: str | os.PathLike[str], second: str) -> bool:
    with suppress(OSError, ValueError):
        return os.path.samefile(first, second)
    return False


def _is_map(table: Table) -> bool:
    corner = find_corner(table)
    return find_edge_header(table) is not None or (
        corner is not None and (corner.whole or not is_node_table(table, Options()))
    )


def choose_sheet(
    tables: list[Table], key: str, fits: Callable[[Table], bool], options: Options
) -> Table | None:
    """The sheet that the option `key` names, or else the only one that fits."""
    name = getattr(options, key)
    if name is not None and tables[0].sheet is not None:
        options.used.add(key)
        for table in tables:
            if str(table.sheet).strip().casefold() == name.strip().casefold():
                return table
        advice = nearest(name, [table.sheet for table in tables])
        raise ScenarioError(f"{option(key)}: there is no sheet {name!r} to read; {advice}")
    fitting = list(filter(fits, tables))
    if len(fitting) > 1:
        names = some([table.sheet for table in fitting])
        raise ScenarioError(f"the sheets {names} could each be meant; choose with {option(key)}")
    return fitting[0] if fitting else None


def report_sheets(tables: list[Table], read: Table | None, options: Options) -> None:
    """Name the sheets that are not read."""
    if unread := [table.sheet for table in tables if table is not read]:
        options.notice(f"ignored the other sheets: {some(unread)}")


def _report_lookalikes(draft: Draft, options: Options) -> None:
    """With no list of nodes to check against, a slip in an edge list makes a new node."""
    first: dict[str, object] = {}
    keys = {node: likeness(node) for node in draft.ids}
    pairs = [
        (first[key], node) for node, key in keys.items() if first.setdefault(key, node) != node
    ]
    if pairs:
        options.notice(f"ids that look alike are different nodes: {some(pairs)}")
