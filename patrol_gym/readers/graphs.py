"""networkx graphs, and the attributes of a whole graph in any format."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from patrol_gym.readers.draft import Draft
from patrol_gym.readers.positions import is_geographic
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
    """Take the name, and what OSMnx says of coordinates and units."""
    name = attributes.get("name")
    draft.name = name if isinstance(name, str) and name else None
    draft.geographic = is_geographic(attributes.get("crs"))
    if "osmnx" in str(attributes.get("created_with")).lower():
        draft.units = {"length": "m", "travel_time": "s"}
