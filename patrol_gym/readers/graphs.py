"""networkx graphs, and the attributes of a whole graph in any format."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from patrol_gym.readers.draft import Draft
from patrol_gym.readers.names import LENGTHS, WEIGHTS, plain
from patrol_gym.readers.projections import is_geographic
from patrol_gym.readers.units import unit_named
from patrol_gym.readers.values import native_id

if TYPE_CHECKING:
    import networkx as nx


def read_graph(graph: nx.Graph) -> Draft:
    """The map of a graph of any networkx class."""
    draft = Draft(directed=graph.is_directed())
    ids = {node: native_id(node) for node in graph}
    for node, values in graph.nodes(data=True):
        draft.add_node(ids[node], values)
    for source, target, values in graph.edges(data=True):
        draft.add_edge(ids[source], ids[target], values, draft.directed)
    describe(draft, graph.graph)
    return draft


def describe(draft: Draft, attributes: Mapping[str, Any]) -> None:
    """Take the name, and what the graph says of coordinates and units."""
    name = attributes.get("name")
    draft.name = name if isinstance(name, str) and name else None
    draft.geographic = is_geographic(attributes.get("crs"))
    draft.crs = str(attributes["crs"]) if attributes.get("crs") else None
    draft.slot = attributes.get("slot")
    draft.osmnx = "osmnx" in str(attributes.get("created_with")).lower()
    if draft.osmnx:
        draft.edge_data.units = {"length": "m", "travel_time": "s"}
    for key, value in attributes.items():
        stem = re.fullmatch(r"(.*?)units?", plain(key))
        if stem and stem[1] in ("", "edge", *LENGTHS, *WEIGHTS) and isinstance(value, str):
            draft.noted_units.append(unit_named(value) or value)
