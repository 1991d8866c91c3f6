"""GML, as networkx, Gephi, igraph and yEd write it.

networkx's own reader refuses much of what Gephi writes: text that is not ASCII, repeated or
missing labels, unquoted words and parallel edges.
"""

from __future__ import annotations

import html
import re
import reprlib
from typing import Any

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_FILE_ITEMS, MAX_NESTING, check_limit
from patrol_gym.readers.draft import Draft
from patrol_gym.readers.graphs import describe
from patrol_gym.readers.options import Options
from patrol_gym.readers.text import line_at
from patrol_gym.readers.values import flag, id_text

_TOKEN = re.compile(r'"[^"]*"?|[\[\]]|#.*|[^\s\[\]"]+')
_REFERENCE = re.compile(r"&(?:#[0-9]{1,7}|#[xX][0-9a-fA-F]{1,6}|\w{1,30});")


def read_gml(text: str, options: Options) -> Draft:
    """The map. Labels are the ids if every node has its own."""
    graph = _parse(text).get("graph")
    if not isinstance(graph, dict):
        raise ScenarioError("must hold one 'graph [ ... ]'; save the map as GML again")
    draft = Draft(text_ids=True, directed=_directed(graph, False))
    for i, node in enumerate(_blocks(graph, "node")):
        graphics = node.pop("graphics", None)
        if isinstance(graphics, dict):
            node = {axis: graphics.get(axis) for axis in "xy"} | node
        draft.add_node(_id(node, "id", f"node number {i + 1}"), node)
    for i, edge in enumerate(_blocks(graph, "edge")):
        source, target = (_id(edge, end, f"edge {i + 1}") for end in ("source", "target"))
        values = {k: v for k, v in edge.items() if k not in ("id", "source", "target", "directed")}
        draft.add_edge(source, target, values, _directed(edge, draft.directed))
    describe(draft, graph)
    draft.check_ends()
    labels = draft.node_data.columns.get("label")
    if labels and options.id_from is None:
        if len(set(map(id_text, labels.values()))) == len(draft.ids):
            draft.rename_by("label")
        else:
            options.notice("some labels are missing or repeated, so nodes go by their ids")
    return draft


def _blocks(graph: dict[str, Any], key: str) -> list[dict[str, Any]]:
    blocks = graph.pop(key, [])
    blocks = blocks if isinstance(blocks, list) else [blocks]
    if not all(isinstance(block, dict) for block in blocks):
        raise ScenarioError(f"each {key} must have the form '{key} [ ... ]'")
    return blocks


def _id(block: dict[str, Any], key: str, place: str) -> str:
    if not isinstance(block.get(key), str):
        raise ScenarioError(f"{place}: {key}: must be given once")
    return id_text(block[key])


def _directed(block: dict[str, Any], default: bool) -> bool:
    try:
        return flag(block.get("directed", default))
    except ScenarioError as error:
        raise ScenarioError(f"directed: {error}") from None


def _parse(text: str) -> dict[str, Any]:
    """Nested dicts of text. A key that is repeated holds a list."""
    stack: list[dict[str, Any]] = [{}]
    key = None
    for items, match in enumerate(_TOKEN.finditer(text), 1):
        token = match[0]
        if items > MAX_FILE_ITEMS:
            check_limit("the number of words read", items, MAX_FILE_ITEMS)
        if token[0] == "#":
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token == "]":
            wanted = "a key" if key is None else f"a value for {reprlib.repr(key)}"
            raise ScenarioError(
                f"{line_at(text, match.start())}: not valid GML: expected {wanted}, not "
                f"{reprlib.repr(token)}; a key is one word, and text goes in double quotes"
            )
        else:
            value = {} if token == "[" else _scalar(token)
            _put(stack[-1], key, value)
            key = None
            if isinstance(value, dict):
                stack.append(value)
                check_limit("the depth of nesting", len(stack) - 1, MAX_NESTING)
    if key is not None or len(stack) > 1:
        raise ScenarioError("not valid GML: a bracket or quote is left open; it seems cut off")
    return stack[0]


def _scalar(token: str) -> str:
    if token[0] != '"':
        return token
    return _REFERENCE.sub(lambda match: html.unescape(match[0]), token.strip('"')).strip()


def _put(block: dict[str, Any], key: str, value: Any) -> None:
    if key not in block:
        # networkx starts a list of one item with this marker.
        block[key] = [] if value == "_networkx_list_start" else value
    elif isinstance(block[key], list):
        block[key].append(value)
    else:
        block[key] = [block[key], value]
