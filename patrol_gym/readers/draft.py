"""What a reader hands on: a map as its source gives it, with no option applied yet."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from patrol_gym.errors import ScenarioError, suggest
from patrol_gym.limits import MAX_EDGES, MAX_NODES, check_limit
from patrol_gym.readers.names import heading_unit, plain, split_unit, without_per
from patrol_gym.readers.options import some
from patrol_gym.readers.table import Table
from patrol_gym.readers.units import unit_named
from patrol_gym.readers.values import Numbers, id_text, typed_ids, whole_id
from patrol_gym.scenario import NodeId

T = TypeVar("T")


@dataclass
class Attributes:
    """The raw data of nodes (by id) or edges (by number). Only what is asked for is parsed."""

    where: Callable[[Any], str]
    """The place of a node or edge in the file, for messages."""
    number: Numbers = field(default_factory=Numbers)
    file: str = ""
    """Set for a node table, whose file may not be the map's."""
    columns: dict[str, dict[Any, Any]] = field(default_factory=dict)
    asked: set[str] = field(default_factory=set)
    units: dict[str, str] = field(default_factory=dict)
    """The columns' units, where a row of units or the format gives them."""

    def add(self, key: Any, values: Mapping[Any, Any]) -> None:
        """Keep one node's or edge's values. An empty one is no value."""
        for name, value in values.items():
            if value is not None and not (isinstance(value, str) and not value.strip()):
                self.columns.setdefault(str(name), {})[key] = value

    def find(self, names: Collection[str]) -> str | None:
        """The column that has one of these plain names, with or without a unit."""
        found = [c for c in self.columns if plain(c) in names or split_unit(c)[0] in names]
        if len(found) > 1:
            raise ScenarioError(f"{some(found)} name the same thing; remove or rename all but one")
        self.asked.update(found)
        return found[0] if found else None

    def cells(self, column: str | None) -> dict[Any, Any]:
        """The values of a column that may not have been found."""
        return {} if column is None else self.columns[column]

    def named(self, name: str) -> str | None:
        """The column that the user means by `name`."""
        exact = [column for column in self.columns if column.strip() == name]
        self.asked.update(exact)
        return exact[0] if len(exact) == 1 else self.find([plain(name)])

    def unit(self, column: str) -> str | None:
        """The unit of a whole column, from its heading or from `units`."""
        heading, given = heading_unit(column), self.units.get(column)
        if given is None:
            return heading
        unit = unit_named(without_per(given))
        if unit is None or heading not in (None, unit):
            problem = "is unknown" if unit is None else "is not the heading's"
            raise ScenarioError(f"{column}: its unit, {given!r:.60}, {problem}; mend or remove it")
        return unit

    def units_beside(self, column: str) -> dict[Any, str]:
        """Each value's unit, where a column such as "unit" or "length_unit" holds them."""
        stem = split_unit(column)[0]
        beside = self.find([f"{stem}unit", f"{stem}units"])
        for name, cells in self.columns.items():
            # A column called just "unit" may as well hold a police unit.
            if plain(name) in ("unit", "units", "uom") and any(map(unit_named, cells.values())):
                beside = beside or name
        if beside is None:
            return {}
        self.asked.add(beside)
        return {key: self.read(beside, key, known_unit) for key in self.columns[beside]}

    def read(self, column: str, key: Any, parse: Callable[[Any], T]) -> T:
        """One value, parsed. An error names its place and column."""
        try:
            return parse(self.columns[column][key])
        except ScenarioError as error:
            raise ScenarioError(f"{self.where(key)}: {column}: {error}") from None


def known_unit(cell: object) -> str:
    """The unit in a cell that must hold one."""
    unit = unit_named(cell)
    if unit is None:
        raise ScenarioError(f"unknown unit {reprlib.repr(cell)}; use one such as s, min, m or km")
    return unit


@dataclass
class Draft:
    """Nodes and edges in the order of the source."""

    ids: dict[NodeId, None] = field(default_factory=dict)
    edges: list[tuple[NodeId, NodeId]] = field(default_factory=list)
    one_way: list[bool] = field(default_factory=list)
    node_data: Attributes = field(default_factory=lambda: Attributes("node {!r}".format))
    edge_data: Attributes = field(init=False)
    table: Attributes | None = None
    """The node table, whose values come before the map's own."""
    sheets: list[Table] = field(default_factory=list)
    """The other sheets of the map's workbook."""
    directed: bool = False
    """Whether the scenario is directed even if no edge is one-way."""
    text_ids: bool = False
    """Whether the format stores ids as text, so that 7 and "7" cannot be told apart."""
    lists_nodes: bool = True
    """False for an edge list, whose nodes are whatever its rows mention."""
    both_ends: bool = False
    """Whether the format lists a two-way edge twice, once from each end."""
    matrix: bool = False
    tabular: bool = False
    """Whether the nodes are a table's rows, whose numbers are written as a table's are."""
    in_periods: bool = False
    """Whether the source is a scenario already: its edges each take one period."""
    geographic: bool = False
    """Whether x and y are longitude and latitude."""
    ordered: bool = False
    """Whether the ends of an edge that is not an arc keep their order, so that it has a way."""
    osmnx: bool = False
    noted_units: list[str] = field(default_factory=list)
    """The units that titles, footnotes or the graph's own attributes name."""
    metres_per_px: float | None = None
    name: str | None = None
    period: float | None = None
    unit: str | None = None
    slot: object = None
    crs: str | None = None
    """The coordinate system that the file is in."""
    shapes: dict[int, list[tuple[float, float]]] = field(default_factory=dict)
    """The edges' courses in degrees, by number, from a file of lines."""
    streets: list[dict[str, Any]] = field(default_factory=list)
    """Those of a source that is a scenario already."""

    def __post_init__(self) -> None:
        self.edge_data = Attributes(
            lambda i: "edge {} ({!r} to {!r})".format(i + 1, *self.edges[i])
        )

    @property
    def layers(self) -> list[Attributes]:
        """Where to look for a node's values, in order."""
        return [self.table, self.node_data] if self.table else [self.node_data]

    def add_node(self, node: NodeId, values: Mapping[Any, Any]) -> None:
        """Append a node."""
        if node == "":
            raise ScenarioError(f"node number {len(self.ids) + 1}: id: is missing; add it")
        if node in self.ids:
            raise ScenarioError(f"node {node!r}: id: is a duplicate; give each node its own")
        check_limit("the number of nodes", len(self.ids) + 1, MAX_NODES)
        self.ids[node] = None
        self.node_data.add(node, values)

    def add_edge(
        self, source: NodeId, target: NodeId, values: Mapping[Any, Any], one_way: bool
    ) -> None:
        """Append an edge. Its nodes may come later."""
        check_limit("the number of edges", len(self.edges) + 1, MAX_EDGES)
        self.edge_data.add(len(self.edges), values)
        self.edges.append((source, target))
        self.one_way.append(one_way)

    def check_ends(self) -> None:
        """Refuse an empty map, or an edge to an unknown node."""
        if not self.ids:
            raise ScenarioError("the map has no nodes; add at least one")
        for i, edge in enumerate(self.edges):
            for end in edge:
                if end not in self.ids:
                    raise ScenarioError(f"{self.edge_data.where(i)}: {unknown(end, self.ids)}")
        for i, street in enumerate(self.streets, 1):
            for end in street["ends"]:
                if end not in self.ids:
                    raise ScenarioError(f"street {i}: ends: {unknown(end, self.ids)}")

    def rename(self, names: Mapping[Any, NodeId]) -> None:
        """Give every node a new id."""
        self.ids = dict.fromkeys(names[node] for node in self.ids)
        self.edges = [(names[source], names[target]) for source, target in self.edges]
        for street in self.streets:
            street["ends"] = [names[end] for end in street["ends"]]
        for layer in self.layers:
            layer.columns = {
                name: {names[node]: value for node, value in column.items()}
                for name, column in layer.columns.items()
            }
        if self.table:
            old, where = {new: node for node, new in names.items()}, self.table.where
            self.table.where = lambda node: where(old[node])

    def rename_by(self, name: str) -> bool:
        """Take the ids from a column or attribute of the nodes, if they have it."""
        for layer in self.layers:
            column = layer.named(name)
            if column is None:
                continue
            owners: dict[str, object] = {}
            for node in self.ids:
                if node not in layer.columns[column]:
                    raise ScenarioError(
                        f"node {node!r}: {column}: is missing, so it cannot be the id"
                    )
                text = layer.read(column, node, id_text)
                if owners.setdefault(text, node) != node:
                    raise ScenarioError(
                        f"node {node!r}: {column}: {text!r} is a duplicate, so it cannot be the "
                        "id; give each node its own"
                    )
            self.rename({node: text for text, node in owners.items()})
            self.text_ids = True
            return True
        return False

    def drop_points(self) -> None:
        """Respell the id 1.0 as 1, if the ids are text and all of them are whole numbers."""
        names = {node: whole_id(str(node)) for node in self.ids}
        if self.text_ids and all(re.fullmatch(r"-?[0-9]+", name) for name in names.values()):
            self.rename(names)

    def type_ids(self) -> None:
        """Turn ids stored as text into integers, if all of them are."""
        texts = list(map(str, self.ids))
        ids = typed_ids(texts)
        if self.text_ids and ids != list(self.ids):
            self.rename(dict(zip(self.ids, ids, strict=True)))


def twins(node: object, known: Collection[NodeId]) -> list[NodeId]:
    """The known ids that differ from this one only in case, punctuation or leading zeros."""
    return [other for other in known if plain(other).lstrip("0") == plain(node).lstrip("0")]


def unknown(node: object, known: Collection[NodeId], noun: str = "node") -> str:
    """The message for an id that is not among the known ones."""
    same = twins(node, known)
    advice = f"did you mean {same[0]!r}?" if same else nearest(node, known)
    return f"unknown {noun} {reprlib.repr(node)}; {advice}"


def nearest(word: object, known: Collection[Any]) -> str:
    """As `suggest`, but quick and short however much is known."""
    advice = suggest(str(word)[:60], [str(other)[:60] for other in list(known)[:2000]])
    return advice if advice.endswith("?") else f"use one of {some(known, 8)}"
