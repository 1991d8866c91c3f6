"""The scenario file's fields, and plain messages for what can be wrong with them."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Field, PlainValidator, ValidationError

from patrol_gym.errors import ScenarioError, suggest
from patrol_gym.limits import MAX_ID_LENGTH, MAX_MAGNITUDE, check_limit
from patrol_gym.scenario.attack_time import (
    PARAMETERS,
    AttackTime,
    NonNegative,
    Number,
    Positive,
    Record,
)

FORMAT = 1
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


Id = Annotated[NodeId, PlainValidator(_node_id)]
Text = Annotated[str, PlainValidator(_text)]
Flag = Annotated[bool, Field(strict=True)]
Amount = Annotated[NonNegative, AfterValidator(_moderate)]
Coordinate = Annotated[Number, AfterValidator(_moderate)]


class Node(Record):
    """A place: how often it is attacked, at what cost, for how long, and how well it is seen."""

    id: Id
    rate: Amount
    cost: Amount = 1.0
    detection: Annotated[NonNegative, Field(le=1)] = 1.0
    attack_time: AttackTime
    position: tuple[Coordinate, Coordinate] | None = None
    waypoint: Flag = False

    def to_dict(self) -> dict[str, Any]:
        """The node as the scenario file holds it."""
        time: dict[str, Any] = {"kind": self.attack_time.kind}
        for key in PARAMETERS[self.attack_time.kind]:
            value = getattr(self.attack_time, key)
            time[key] = list(value) if isinstance(value, tuple) else value
        data = {"id": self.id, "rate": self.rate, "cost": self.cost, "detection": self.detection}
        place = {} if self.position is None else {"position": list(self.position)}
        return data | {"attack_time": time} | place | ({"waypoint": True} if self.waypoint else {})


class Fields(Record):
    """A scenario's own fields, each valid by itself."""

    name: Text | None = None
    directed: Flag = False
    period: Positive | None = None
    unit: Text | None = None
    nodes: Annotated[tuple[Node, ...], Field(min_length=1, fail_fast=True)]
    edges: Annotated[tuple[tuple[Id, Id], ...], Field(fail_fast=True)]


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
    if len(path) > 1 and path[0] == "attack_time":
        keys = ("kind", *PARAMETERS[path.pop(1)])
    if path[:1] == ["position"]:
        return ": ".join([*place, "position: must be two finite numbers, as in [3, 4.5]"])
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
