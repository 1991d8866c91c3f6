"""Links that could be added to a site: from a list, or from a table with a row for each."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from patrol_gym.errors import PatrolError, PatrolNotice, ScenarioError
from patrol_gym.limits import MAX_NODES, check_limit
from patrol_gym.readers.draft import Attributes, Draft
from patrol_gym.readers.edge_list import find_edge_header, read_edge_list
from patrol_gym.readers.lengths import length, whole_periods
from patrol_gym.readers.names import LENGTHS, is_time
from patrol_gym.readers.options import Options, count, some
from patrol_gym.readers.sheets import choose_sheet, read_tables
from patrol_gym.readers.units import Quantity, Scale, dimension, unit_named
from patrol_gym.readers.values import Numbers, id_text, whole_id
from patrol_gym.scenario import NodeId, Scenario

MAX_LINKS = 2000
_PRICES = "price", "cost"


class Link(NamedTuple):
    """A two-way link between two places."""

    start: NodeId
    end: NodeId
    periods: int = 1
    price: float = 1.0


def read_links(source: Any, scenario: Scenario) -> list[Link]:
    """A table's path, or a list of (start, end), to which each may add a travel time and a price.

    A bare travel time is in periods. One with a unit is rounded to them, as an edge's length is.
    """
    options = Options()
    with options.reading(os.fspath(source) if isinstance(source, str | os.PathLike) else "links"):
        draft = _from_table(source, options) if options.file != "links" else _from_list(source)
        check_limit("the number of links", len(draft.edges), MAX_LINKS)
        if not draft.edges:
            raise ScenarioError("has no links; give at least one")
        links = _links(draft, scenario, options)
    for notice in options.notices:
        warnings.warn(notice, PatrolNotice, stacklevel=3)
    return links


def _from_table(path: Any, options: Options) -> Draft:
    if not os.path.exists(path):
        raise ScenarioError("no such file; check the path")
    tables = read_tables(os.fspath(path), options)
    table = choose_sheet(tables, "sheet", lambda own: bool(find_edge_header(own)), options)
    if table is None or (header := find_edge_header(table)) is None:
        raise ScenarioError("found no header; a table of links needs columns 'from' and 'to'")
    return read_edge_list(table, *header, options)


def _from_list(source: Any) -> Draft:
    if not isinstance(source, Iterable):
        raise ScenarioError(f"must be a table's path or a list of pairs of ids, not {source!r:.60}")
    draft = Draft()
    draft.edge_data = Attributes(lambda row: f"link {row + 1}")
    for row, link in enumerate(source):
        if isinstance(link, Mapping) and {"from", "to"} <= link.keys():
            values = dict(link)
            ends = values.pop("from"), values.pop("to")
        elif isinstance(link, list | tuple) and 2 <= len(link) <= 4:
            ends, values = (link[0], link[1]), dict(zip(("time", "price"), link[2:], strict=False))
        else:
            raise ScenarioError(f"link {row + 1}: must be (from, to), then any time and price")
        draft.edges.append(ends)
        draft.edge_data.add(row, values)
    return draft


def _links(draft: Draft, scenario: Scenario, options: Options) -> list[Link]:
    data, scale = draft.edge_data, Scale(scenario.period, scenario.unit)
    time, price = data.find([*LENGTHS, "periods", ""]), data.find(_PRICES)
    beside = {} if time is None else data.units_beside(time)
    if unread := [name for name in data.columns if name not in data.asked]:
        options.notice(f"ignored {count(len(unread), 'column')}: {some(unread, 12)}")
    by_text = {id_text(node): node for node in scenario.ids}
    links: dict[Any, Link] = {}
    for row, ends in enumerate(draft.edges):
        try:
            link = Link(*(_place(scenario, by_text, end) for end in ends))  # type: ignore[arg-type]
        except PatrolError as error:
            raise ScenarioError(f"{data.where(row)}: {error}") from None
        if time is not None and row in data.columns[time]:
            unit = beside.get(row) or data.unit(time) or _bare_unit(time, scenario)
            parse = partial(_periods, data.number, "min" if unit == "m" and is_time(time) else unit)
            link = link._replace(periods=data.read(time, row, partial(parse, scale)))
        if price is not None and row in data.columns[price]:
            link = link._replace(price=data.read(price, row, partial(_price, data.number)))
        key = frozenset(link[:2]), link.periods
        if link.start == link.end or key in links:
            problem = "is listed twice" if key in links else "leads from a place to itself"
            raise ScenarioError(f"{data.where(row)}: {problem}; remove it")
        links[key] = link
    untimed, unpriced = (len(links) - len(data.cells(column)) for column in (time, price))
    if untimed and (time is not None or not scenario.is_place.all()):
        options.notice(f"no travel time for {count(untimed, 'link')}, so it is 1 period")
    if unpriced and price is not None:
        options.notice(f"no price for {count(unpriced, 'link')}, so it is 1")
    return list(links.values())


def _bare_unit(column: str, scenario: Scenario) -> str | None:
    """Bare times are periods. Bare lengths are in the map's unit, which must be a length."""
    if is_time(column) or unit_named(column) == "periods" or scenario.period is None:
        return None
    if dimension(unit_named(scenario.unit)) != "length":
        raise ScenarioError(f"{column}: has no unit; call it 'periods', or give times such as 2min")
    return scenario.unit


def _place(scenario: Scenario, by_text: dict[str, NodeId], end: Any) -> NodeId:
    known = by_text.get(id_text(end), by_text.get(whole_id(id_text(end)), end))
    node = scenario.index(end if end in scenario.ids else known)
    if not scenario.is_place[node]:
        raise ScenarioError(f"{end!r} is a waypoint; a link joins two places")
    return scenario.ids[node]


def _periods(number: Numbers, unit: str | None, scale: Scale, value: object) -> int:
    amount, own = length(number, value)
    periods = scale.periods(Quantity(amount, own or unit))
    check_limit("the number of periods", periods, MAX_NODES)
    return whole_periods(periods)


def _price(number: Numbers, value: object) -> float:
    if not 0 <= (price := number(value)) < math.inf:
        raise ScenarioError(f"must be a finite number of 0 or more, not {price:g}")
    return price
