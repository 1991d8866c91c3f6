"""GraphML, as networkx, OSMnx, Gephi and yEd write it."""

from __future__ import annotations

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_FILE_ITEMS, check_limit
from patrol_gym.readers.draft import Draft
from patrol_gym.readers.graphs import describe
from patrol_gym.readers.values import flag, id_text
from patrol_gym.readers.xml_events import parse_text


def read_graphml(text: str) -> Draft:
    """The map. Every value is kept as text, whatever type its key declares."""
    reader = _Reader()
    parse_text(text, reader.start, reader.end, reader.text)
    if not reader.graphs:
        raise ScenarioError("has no <graph>; save the map as GraphML again")
    describe(reader.draft, reader.values["graph"])
    return reader.draft


class _Reader:
    """Fills a draft from the events, keeping no tree."""

    def __init__(self) -> None:
        self.draft = Draft(text_ids=True)
        self.graphs = self.items = 0
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self.values: dict[str, dict[str, str]] = {"graph": {}}
        self.open: list[tuple[str, dict[str, str]]] = []
        self.pieces: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.open and tag != "graphml":
            raise ScenarioError(f"is <{tag:.40}> and not <graphml>; save the map as GraphML")
        self.open.append((tag, attributes))
        self.pieces = []
        if tag in ("node", "edge"):
            self.values[tag] = {}
        elif tag == "key":
            key = attributes.get("id", "")
            self.names[key] = attributes.get("attr.name", key)
        elif tag == "graph":
            self.graphs += 1
            if self.graphs > 1:
                raise ScenarioError("has a second or nested <graph>; ungroup it, and keep one")
            direction = attributes.get("edgedefault", "undirected").strip().lower()
            if direction not in ("directed", "undirected"):
                raise ScenarioError("edgedefault: must be 'directed' or 'undirected'")
            self.draft.directed = direction == "directed"
        elif tag == "hyperedge":
            raise ScenarioError("has a <hyperedge>; replace it with edges between two nodes")
        elif tag == "Geometry" and "node" in self.values:
            # yEd's y runs down the page.
            y = attributes.get("y", "0")
            flipped = y[1:] if y.startswith("-") else f"-{y}"
            self.values["node"].update(x=attributes.get("x", "0"), y=flipped)

    def text(self, piece: str) -> None:
        self.pieces.append(piece)

    def end(self, tag: str) -> None:
        attributes = self.open.pop()[1]
        parent, around = self.open[-1] if self.open else ("", {})
        text, self.pieces = "".join(self.pieces).strip(), []
        if tag == "data" and parent in self.values and text:
            key = attributes.get("key", "")
            name = self.names.get(key, key)
            # Gephi adds its own x, y and weight beside attributes of those names.
            if self.values[parent].setdefault(name, text) != text and name not in ("x", "y"):
                raise ScenarioError(f"{name:.60}: is a duplicate in this <{parent}>; give it once")
        elif tag == "NodeLabel" and "node" in self.values:
            self.values["node"].setdefault("label", text)
        elif tag == "default" and parent == "key":
            for kind, defaults in self.defaults.items():
                if around.get("for", "all") in (kind, "all"):
                    defaults[self.names[around.get("id", "")]] = text
        elif tag in self.defaults:
            if parent != "graph" or tag not in self.values:
                raise ScenarioError(f"a <{tag}> must lie directly in the <graph>")
            self.add(tag, attributes, self.defaults[tag] | self.values.pop(tag))

    def add(self, tag: str, attributes: dict[str, str], values: dict[str, str]) -> None:
        self.items += len(values)
        check_limit("the number of values, defaults counted,", self.items, MAX_FILE_ITEMS)
        if tag == "node":
            self.draft.add_node(id_text(attributes.get("id", "").strip()), values)
            return
        source, target = (id_text(attributes.get(end, "").strip()) for end in ("source", "target"))
        if not (source and target):
            raise ScenarioError("an <edge> needs a source and a target")
        one_way = flag(attributes["directed"]) if "directed" in attributes else self.draft.directed
        self.draft.add_edge(source, target, values, one_way)
