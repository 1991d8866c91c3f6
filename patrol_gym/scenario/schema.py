"""The scenario file's fields, and plain messages for what can be wrong with them."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Field, PlainValidator, ValidationError

from patrol_gym.errors import ScenarioError, suggest
from patrol_gym.limits import MAX_CYCLE, MAX_ID_LENGTH, MAX_MAGNITUDE, check_limit
from patrol_gym.scenario.attack_time import (
    PARAMETERS,
    AttackTime,
    NonNegative,
    Number,
    Positive,
    Record,
)

FORMAT = 2
"""It adds the time of day, limits on gaps, and geography. A scenario with none is format 1."""
NodeId = str | int
R = TypeVar("R", bound=Record)


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text, not {reprlib.repr(value)}")
    try:
        value.encode()
    except UnicodeEncodeError:
        raise ValueError(f"{value!a} is not valid Unicode; retype it") from None
    return str(value)


def _node_id(value: object) -> NodeId:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if not isinstance(value, str) or not value:
        raise ValueError(f"an id must be some text or a whole number, not {reprlib.repr(value)}")
    check_limit("the length of an id", len(value), MAX_ID_LENGTH)
    return _text(value)


def _moderate(value: float) -> float:
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"{value:g} is over the limit of {MAX_MAGNITUDE:g}; use a larger unit")
    return value


def _whole(least: int, most: int, value: object) -> int:
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not least <= int(value) <= most:  # type: ignore[call-overload]
        raise ValueError(
            f"must be a whole number from {least} to {most:,}, not {reprlib.repr(value)}"
        )
    return int(value)  # type: ignore[call-overload]


def _on_the_globe(point: tuple[float, float]) -> tuple[float, float]:
    if abs(point[0]) > 180 or abs(point[1]) > 90:
        raise ValueError(f"{point[0]:g}, {point[1]:g} is not a longitude and a latitude")
    return point


Id = Annotated[NodeId, PlainValidator(_node_id)]
Text = Annotated[str, PlainValidator(_text)]
Flag = Annotated[bool, Field(strict=True)]
Amount = Annotated[NonNegative, AfterValidator(_moderate)]
Coordinate = Annotated[Number, AfterValidator(_moderate)]
Periods = Annotated[int, PlainValidator(partial(_whole, 1, MAX_CYCLE))]
Count = Annotated[int, PlainValidator(partial(_whole, 0, 10**12))]
LonLat = Annotated[tuple[Number, Number], AfterValidator(_on_the_globe)]


class Node(Record):
    """A place: how often it is attacked, at what cost, for how long, and how well it is seen."""

    id: Id
    rate: Amount
    cost: Amount = 1.0
    detection: Annotated[NonNegative, Field(le=1)] = 1.0
    attack_time: AttackTime
    position: tuple[Coordinate, Coordinate] | None = None
    waypoint: Flag = False
    profile: Annotated[tuple[Amount, ...], Field(min_length=1, fail_fast=True)] | None = None
    """The factor on `rate` in each slot."""
    max_gap: Periods | None = None
    """The most periods allowed between visits."""
    label: Text | None = None
    """What people call it. Unlike an id, it may be repeated."""
    coordinates: LonLat | None = None
    """Its longitude and latitude, in WGS 84."""
    incidents: Count | None = None
    """How many of a log's incidents were counted here."""

    def to_dict(self) -> dict[str, Any]:
        """The node as the scenario file holds it."""
        time: dict[str, Any] = {"kind": self.attack_time.kind}
        for key in PARAMETERS[self.attack_time.kind]:
            value = getattr(self.attack_time, key)
            time[key] = list(value) if isinstance(value, tuple) else value
        data = {"id": self.id, "rate": self.rate, "cost": self.cost, "detection": self.detection}
        place = {} if self.position is None else {"position": list(self.position)}
        rest = ({"waypoint": True} if self.waypoint else {}) | _present(self, NEWER_NODE_KEYS)
        return data | {"attack_time": time} | place | rest


class Street(Record):
    """The name and the course of the way from one place to the next, waypoints aside."""

    ends: tuple[Id, Id]
    name: Text | None = None
    shape: Annotated[tuple[LonLat, ...], Field(min_length=2, fail_fast=True)] | None = None
    """From the first end to the second. It serves the way back too, unless that has its own."""

    def to_dict(self) -> dict[str, Any]:
        """The street as the scenario file holds it."""
        return _present(self, ("ends", "name", "shape"))


NEWER_NODE_KEYS = "profile", "max_gap", "label", "coordinates", "incidents"
"""Those that format 1 lacks."""


def _present(record: Record, keys: Sequence[str]) -> dict[str, Any]:
    values = ((key, getattr(record, key)) for key in keys)
    return {key: _listed(value) for key, value in values if value is not None}


def _listed(value: Any) -> Any:
    return [*map(_listed, value)] if isinstance(value, tuple) else value


class Fields(Record):
    """A scenario's own fields, each valid by itself."""

    name: Text | None = None
    directed: Flag = False
    period: Positive | None = None
    unit: Text | None = None
    slot: Periods | None = None
    nodes: Annotated[tuple[Node, ...], Field(min_length=1, fail_fast=True)]
    edges: Annotated[tuple[tuple[Id, Id], ...], Field(fail_fast=True)]
    streets: Annotated[tuple[Street, ...], Field(fail_fast=True)] = ()


_PAIRS = {
    "coordinates": "a longitude and a latitude, as in [-0.12, 51.5]",
    "shape": "two or more pairs of a longitude and a latitude",
    "ends": "a pair of node ids",
}


def validate(record: type[R], data: Mapping[str, Any]) -> R:
    """Build a record, or raise one ScenarioError that names the node, the field and the mend."""
    try:
        return record.model_validate(data)
    except ValidationError as failure:
        # A misspelt key is also a missing key. The misspelling is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise ScenarioError(_describe(error, data, record)) from None


def _describe(error: Mapping[str, Any], data: Mapping[str, Any], record: type[Record]) -> str:
    path = list(error["loc"])
    place: list[str] = []
    keys: Sequence[str] = ["format", *record.model_fields]
    if len(path) > 1 and path[0] == "edges":
        return f"edge {path[1] + 1}: must be a pair of node ids, each text or a whole number"
    if len(path) > 1 and path[0] == "nodes":
        place, keys = [_node_name(data["nodes"], path[1])], list(Node.model_fields)
        path = path[2:]
    if len(path) > 1 and path[0] == "streets":
        place, keys, path = [f"street {path[1] + 1}"], list(Street.model_fields), path[2:]
    if len(path) > 1 and path[0] == "attack_time":
        keys = ("kind", *PARAMETERS[path.pop(1)])
    if path[:1] == ["position"]:
        return ": ".join([*place, "position: must be two finite numbers, as in [3, 4.5]"])
    if path[:1] in (["coordinates"], ["shape"], ["ends"]) and error["type"] != "value_error":
        return ": ".join([*place, path[0], f"must be {_PAIRS[path[0]]}"])
    if error["type"] in ("extra_forbidden", "invalid_key"):
        key = path.pop()
        problem = f"unknown key {reprlib.repr(key)}; {suggest(key, keys)}"
    else:
        problem = _problem(error, path[-1] if path else None)
    field = ".".join(part for part in path if isinstance(part, str))
    return ": ".join(part for part in [*place, field, problem] if part)


def _node_name(nodes: object, index: int) -> str:
    node = nodes[index] if isinstance(nodes, Sequence) else None
    if isinstance(node, Mapping) and isinstance(node.get("id"), str | int):
        return f"node {node['id']!r:.200}"
    return f"node number {index + 1}"


def _problem(error: Mapping[str, Any], field: object) -> str:
    value, context = error["input"], error.get("ctx", {})
    match error["type"]:
        case "missing":
            return "is missing; add it"
        case "too_short":
            return "is empty; give at least one"
        case "value_error":
            return str(context["error"])
        case "union_tag_invalid":
            return f"unknown kind {context['tag']!r}; {suggest(context['tag'], PARAMETERS)}"
        case "union_tag_not_found" | "model_attributes_type":
            return 'must name its kind, as in {"kind": "uniform", "low": 1, "high": 4}'
        case "less_than_equal" if field == "detection":
            mend = f"; for {value:g}% write {value / 100:g}" if value <= 100 else ""
            return f"must be a probability between 0 and 1, not {value:g}{mend}"
    wanted = {
        "greater_than_equal": "0 or more",
        "greater_than": "above 0",
        "finite_number": "a finite number",
        "float_type": "a number",
        "bool_type": "true or false",
        "string_type": "text",
        "tuple_type": "a list",
        "model_type": "an object with keys",
    }.get(error["type"])
    return f"must be {wanted}, not {reprlib.repr(value)}" if wanted else error["msg"]
