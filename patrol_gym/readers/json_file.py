"""JSON: the scenario file, and networkx's node-link form."""

from __future__ import annotations

import json
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_EDGES, MAX_FILE_ITEMS, MAX_NESTING, MAX_NODES, check_limit
from patrol_gym.readers.draft import Draft
from patrol_gym.readers.graphs import describe
from patrol_gym.readers.values import native_id
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.schema import FORMAT, Fields, validate
from patrol_gym.scenario.waypoints import NO_ATTACKS


def parse_json(text: str) -> Any:
    """The value of a JSON text. A key given twice is refused: one value would be lost."""
    _check_size(text)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cut = not text[error.pos :].strip() or (error.pos and text.rstrip()[-1] not in "}]")
        mend = "the file seems cut off, so save it again" if cut else "mend it there"
        raise ScenarioError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); {mend}"
        ) from None
    except ScenarioError:
        raise
    except ValueError:
        raise ScenarioError("a number is over the limit of 4,300 digits") from None


def _check_size(text: str) -> None:
    """Measure the text before any of it becomes an object."""
    items = sum(map(text.count, ",[{"))
    check_limit("the number of values", items, MAX_FILE_ITEMS)
    data = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = data.translate(None, bytes(set(range(256)) - set(b'"[]{}')))
    check_limit("the number of values", len(marks) // 4, MAX_FILE_ITEMS)
    codes = np.frombuffer(marks, dtype=np.uint8)
    quotes = codes == ord('"')
    brackets = codes[~(quotes | np.logical_xor.accumulate(quotes))]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    depth = int(steps.cumsum(dtype=np.int32).max(initial=0))
    check_limit("the depth of nesting", depth, MAX_NESTING)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                place = f"node {data['id']!r:.60}: " if "id" in data else ""
                raise ScenarioError(f"{place}{key:.60}: is a duplicate key; give it once")
            seen.add(key)
    return data


def is_node_link(data: object) -> bool:
    """Whether parsed JSON is a graph that networkx or D3 wrote, and not a scenario."""
    if not isinstance(data, Mapping) or "format" in data:
        return False
    edges = data.get("edges")
    keyed = isinstance(edges, list) and bool(edges) and isinstance(edges[0], Mapping)
    return keyed or "links" in data or "multigraph" in data


def read_node_link(data: Mapping[str, Any]) -> Draft:
    """The map of `networkx.node_link_data`, whose edges are under "edges" or "links"."""
    directed = data.get("directed", False)
    if not isinstance(directed, bool):
        raise ScenarioError(f"directed: must be true or false, not {reprlib.repr(directed)}")
    if "links" in data and "edges" in data:
        raise ScenarioError("has both 'links' and 'edges'; put all the edges under one")
    draft = Draft(directed=directed, ordered="directed" not in data)
    for i, node in enumerate(_objects(data, "nodes")):
        if node.get("id") is None:
            raise ScenarioError(f"node number {i + 1}: id: is missing; add it")
        draft.add_node(native_id(node["id"]), node)
    for i, edge in enumerate(_objects(data, "links" if "links" in data else "edges")):
        values = dict(edge)
        source, target = values.pop("source", None), values.pop("target", None)
        if source is None or target is None:
            raise ScenarioError(f"edge {i + 1}: needs a 'source' and a 'target'")
        draft.add_edge(native_id(source), native_id(target), values, directed)
    units = {key: data[key] for key in ("unit", "units") if key in data}
    describe(draft, {**units, **data["graph"]} if isinstance(data.get("graph"), Mapping) else units)
    return draft


def _objects(data: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    items = data.get(key)
    if not isinstance(items, list) or not all(isinstance(item, Mapping) for item in items):
        raise ScenarioError(
            f"{key}: must be a list of objects, as networkx's node_link_data writes"
        )
    return items


def read_scenario(data: Any) -> Draft:
    """A scenario file as a draft. Its rules hold, but it may lack what the options supply."""
    version = data.get("format", FORMAT) if isinstance(data, Mapping) else None
    if type(version) is not int or not 1 <= version <= FORMAT:
        Scenario.from_dict(data)  # refuses it, and says why
    filled = {key: value for key, value in data.items() if key != "format"}
    for key, limit in ("nodes", MAX_NODES), ("edges", MAX_EDGES), ("streets", MAX_EDGES):
        if isinstance(data.get(key), list | tuple):
            check_limit(f"the number of {key}", len(data[key]), limit)
    if isinstance(data.get("nodes"), list | tuple):
        filled["nodes"] = [NO_ATTACKS | n if isinstance(n, dict) else n for n in data["nodes"]]
    fields = validate(Fields, filled)
    draft = Draft(
        directed=fields.directed,
        in_periods=True,
        name=fields.name,
        period=fields.period,
        unit=fields.unit,
        slot=fields.slot,
        streets=[street.to_dict() for street in fields.streets],
    )
    for node, given in zip(fields.nodes, data["nodes"], strict=True):
        draft.add_node(node.id, dict(given))
    for source, target in fields.edges:
        draft.add_edge(source, target, {}, fields.directed)
    return draft
