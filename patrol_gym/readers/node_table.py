"""A table with a row for each node, joined to a map by id."""

from __future__ import annotations

import re

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.draft import Attributes, Draft, twins, unknown
from patrol_gym.readers.names import FIELDS, IDS, is_known, is_total, plain
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.table import HEADER_WITHIN, Table
from patrol_gym.readers.values import id_text, whole_id
from patrol_gym.scenario import NodeId

_WHEN = re.compile(r".*(date|timestamp|occurred|reported).*|time|when")
_EVENT = re.compile(r"(case|incident|offen[cs]e|crime|event|report)(id|no|number|type)?")


def find_node_header(table: Table, options: Options) -> int:
    """The row with the most known names; of those, the first that is not a title's lone cell."""
    wanted = {plain(name) for name in (options.rate_from, options.id_from) if name}

    def score(header: int) -> tuple[bool, int]:
        cells = table.rows[header].filled[:1000]
        return len(cells) > 1, sum(is_known(cell) or plain(cell) in wanted for cell in cells)

    return max(range(min(len(table.rows), HEADER_WITHIN)), key=score)


def is_node_table(table: Table, options: Options) -> bool:
    """Whether a table has a column of ids and some other."""
    cells = table.rows[find_node_header(table, options)].filled
    return len(cells) > 1 and any(plain(cell) in IDS for cell in cells[:1000])


def refuse_log(table: Table, options: Options) -> None:
    """Given a table that has failed as a map or a node table, say so if it lists incidents."""
    names = [plain(cell) for cell in table.rows[find_node_header(table, options)].filled[:1000]]
    has_data = any(name in usual for usual in FIELDS.values() for name in names)
    if not has_data and any(_WHEN.fullmatch(name) or _EVENT.fullmatch(name) for name in names):
        raise ScenarioError(
            "this is an incident log, with a row for each incident; load a map, and give the log "
            f"with {option('incidents')}. A node table has a row for each place, with columns 'id' "
            f"and 'incidents' for {option('rate_from')}"
        )


def join(draft: Draft, table: Table, file: str, options: Options) -> None:
    """Give the draft its node table. An edge list takes the table's order of nodes too."""
    known = {id_text(node): node for node in draft.ids}
    if len(known) < len(draft.ids):
        raise ScenarioError("the map has ids that differ only in type, like 1 and '1'; rename one")
    known = {whole_id(text): node for text, node in known.items()} | known
    numbers: dict[NodeId, int] = {}
    respelt = False
    data = Attributes(
        lambda node: f"{table.place(numbers[node])} (node {node!r})", table.number, file
    )
    with options.reading(file):
        header = find_node_header(table, options)
        column = _id_column(table, header, known, options)
        name = table.names(header)[column]
        data.units = table.take_named_units(header, [column])
        for row, values in table.records(header, options):
            if is_total(row.filled[0]) and str(row.cell(column)) not in known:
                options.notice(f"skipped {table.place(row.number)}: {row.filled[0]!r}")
                continue
            text = table.id(row, column, name)
            node = known.get(text, known.get(whole_id(text), text))
            respelt |= id_text(node) != text
            if node in numbers:
                refuse_log(table, options)
                raise ScenarioError(
                    f"{table.place(row.number)}: {name}: {text!r} is a duplicate of row "
                    f"{numbers[node]}; give each node one row"
                )
            numbers[node] = row.number
            del values[name]
            data.add(node, values)
        if not any(node in draft.ids for node in numbers):
            refuse_log(table, options)
            raise ScenarioError(
                f"{name}: none of its ids ({some(numbers, 3)}) is on the map, whose ids are "
                f"{some(draft.ids, 3)}; spell them alike"
            )
    draft.table = data
    waypoints = draft.node_data.columns.get("waypoint", {})
    absent = [node for node in draft.ids if node not in numbers and not waypoints.get(node)]
    if absent and not draft.lists_nodes:
        _check_absent(absent[0], draft, data, list(numbers), options)
    with options.reading(file):
        for node in [node for node in numbers if node not in draft.ids]:
            place = f"{table.place(numbers[node])}: {name}"
            if draft.lists_nodes:
                raise ScenarioError(f"{place}: not on the map: {unknown(node, draft.ids)}")
            if not options.largest_component:
                raise ScenarioError(
                    f"{place}: no edge leads to {node!r}, so the map is not connected; add an "
                    f"edge, remove the row, or give {option('largest_component')}"
                )
            draft.add_node(node, {})
        if absent:
            options.notice(f"has no row for {count(len(absent), 'node')}: {some(absent)}")
    if not draft.lists_nodes:
        draft.ids = dict.fromkeys([*numbers, *absent])
    if respelt:
        draft.drop_points()


def _id_column(table: Table, header: int, known: dict[str, NodeId], options: Options) -> int:
    """The likeliest column that holds the map's ids."""
    names, rows = table.names(header), table.rows[header + 1 : header + 1000]
    plains = [plain(name) for name in names]
    usual = [plains.index(name) for name in IDS if name in plains]
    for column in usual or [0]:
        if any(whole_id(str(row.cell(column))) in known for row in rows):
            if not usual and names[0] in known:
                break
            if not usual:
                options.notice(f"no column is called 'id', so ids are taken from {names[0]!r}")
            return column
    if usual:
        return usual[0]
    refuse_log(table, options)
    raise ScenarioError(
        f"{table.place(table.rows[header].number)}: no column holds the nodes' ids among "
        f"{some(names, 8)}; add a header that calls one 'id'"
    )


def _check_absent(
    node: NodeId, draft: Draft, data: Attributes, listed: list[NodeId], options: Options
) -> None:
    """An edge list names any node that it likes, so a typo shows only against the table."""
    with options.reading(data.file):
        gives_rates = options.rate_from is not None or data.find(FIELDS["rate"]) is not None
    if gives_rates and options.rate is None:
        edge = next(i for i, ends in enumerate(draft.edges) if node in ends)
        advice = (
            f"spell it alike there and in {data.file}"
            if twins(node, [other for other in listed if other not in draft.ids])
            else f"or add it to {data.file}, or give a {option('rate')} of 0 for nodes that have "
            "no row there"
        )
        raise ScenarioError(f"{draft.edge_data.where(edge)}: {unknown(node, listed)} ({advice})")
