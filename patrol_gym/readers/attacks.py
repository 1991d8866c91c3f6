"""Each node's rate, cost, detection and attack time: its own, the options' or drawn."""

from __future__ import annotations

import difflib
import math
from functools import partial
from typing import Any

from patrol_gym.errors import ScenarioError
from patrol_gym.readers import values
from patrol_gym.readers.attack_times import read_attack_time
from patrol_gym.readers.draft import Attributes, Draft, nearest
from patrol_gym.readers.names import FIELDS, is_known, plain, split_unit, without_per
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.units import Quantity, Scale, dimension, unit_named
from patrol_gym.scenario import NodeId
from patrol_gym.scenario.families import draw_attacks
from patrol_gym.scenario.schema import Node, validate
from patrol_gym.scenario.waypoints import NO_ATTACKS

MENDS = {
    "rate": f"{option('rate')}, {option('rate_from')}",
    "attack_time": option("attack_time"),
}
_UNITS = {
    "rate": ("periods", "%"),
    "cost": ("money",),
    "detection": ("%",),
    "attack_time": ("periods",),
}
_GAME_RATE = 1.0
"""A scenario has rates, though the game does not read them."""
Data = dict[NodeId, dict[str, Any]]


def attack_data(draft: Draft, scale: Scale, counted: Data, options: Options) -> Data:
    """The attacks at every node. What a log has `counted` comes before the node's own."""
    data: Data = {node: {} for node in draft.ids}
    for layer in reversed(draft.layers):
        with options.reading(layer.file or options.file):
            _read_own(layer, data, scale, options)
    for node, own in data.items():
        if own.get("waypoint"):
            data[node] = NO_ATTACKS | {"detection": 1.0} | own
    places = {node: own for node, own in data.items() if not own.get("waypoint")}
    _take_counted(counted, places, options)
    if options.rate_from is not None:
        _scale_rates(options.rate_from, draft, places, options)
    for key in FIELDS:
        _fill(key, places, scale, options)
    _draw(places, options)
    if options.for_game:
        for own in places.values():
            own.setdefault("rate", _GAME_RATE)
    _check_complete(places, draft.in_periods, options)
    return data


def _parse(
    key: str, number: values.Numbers, unit: str | None, scale: Scale, options: Options, raw: object
) -> Any:
    """One field's value in the model's own terms, from one in `unit`."""
    if key == "attack_time":
        return checked(key, read_attack_time(raw, number, unit, scale, options))
    value = number(raw)
    if key == "rate" and dimension(unit):
        value /= scale.periods(Quantity(1, unit))
    if unit == "%" and "%" not in str(raw) and not isinstance(raw, values.Percentage):
        if 0 < value <= 1:
            raise ScenarioError(f"{value:g} is ambiguous under a heading with %; add a % sign")
        value = values.hundredth(value)
    return checked(key, value)


def checked(key: str, value: Any) -> Any:
    """A value, held to the rules of the scenario file."""
    try:
        return getattr(validate(Node, {"id": 0, **NO_ATTACKS, key: value}), key)
    except ScenarioError as error:
        raise ScenarioError(str(error).removeprefix(key).lstrip(":. ")) from None


def _read_own(layer: Attributes, data: Data, scale: Scale, options: Options) -> None:
    for key, names in FIELDS.items():
        if key == "rate" and options.rate_from is not None:
            continue
        column = layer.find(names)
        if column is None:
            _check_spelling(key, layer, options)
            continue
        unit = _column_unit(key, column, layer)
        beside = layer.units_beside(column) if key == "attack_time" else {}
        for node in filter(data.__contains__, layer.columns[column]):
            parse = partial(_parse, key, layer.number, beside.get(node, unit), scale, options)
            data[node][key] = layer.read(column, node, parse)
    column = layer.find(["waypoint"])
    if column is not None:
        for node in filter(data.__contains__, layer.columns[column]):
            data[node]["waypoint"] = layer.read(column, node, values.flag)


def _column_unit(key: str, column: str, layer: Attributes) -> str | None:
    """The unit of a field's column, if the field can be in it."""
    if key in ("cost", "detection") and unit_named(layer.units.get(column, "%")) is None:
        layer.units.pop(column)  # a currency, or a word such as "chance"
    unit, stem = layer.unit(column), split_unit(column)[0]
    if plain(column) == f"{stem}min" and f"{stem}max" in map(plain, layer.columns):
        raise ScenarioError(
            f"{column}: seems to be a minimum; give one column {key!r}"
            + ", with values such as uniform:5:20" * (key == "attack_time")
        )
    written = layer.units.get(column, column)
    timed = key == "attack_time" or (key == "rate" and without_per(written) != written)
    if unit not in (None, *_UNITS[key]) and not (timed and dimension(unit)):
        mend = "write it as in 'rate per hour'" if key == "rate" else "convert the values"
        raise ScenarioError(f"{column}: {key} cannot be in {unit!r}; {mend}, or call it {key!r}")
    return unit


def _check_spelling(key: str, layer: Attributes, options: Options) -> None:
    """A misspelt column would otherwise leave its field at the default."""
    if getattr(options, key) is not None:
        return
    wanted, spoken_for = plain(key), {plain(options.rate_from), plain(options.id_from)}
    for column in layer.columns:
        name = plain(column)[:40]
        close = difflib.get_close_matches(name, [wanted], cutoff=0.8)
        swapped = sorted(name) == sorted(wanted) and name[0] == wanted[0]
        if (close or swapped) and name not in spoken_for and not is_known(column):
            raise ScenarioError(
                f"unknown column or attribute {column!r}; did you mean {key!r}? "
                f"Rename it, or give {option(key)} to leave it unread"
            )


def _take_counted(counted: Data, places: Data, options: Options) -> None:
    for key in "rate", "cost":
        if any(key in fields and key in places[node] for node, fields in counted.items()):
            options.notice(f"the log's {key}s replace the places' own")
    costs = [fields["cost"] for fields in counted.values() if "cost" in fields]
    # A place with no incident has a cost too, for the game.
    usual = {"cost": math.fsum(costs) / len(costs)} if costs and options.cost is None else {}
    for node, fields in counted.items():
        places[node].update(usual | places[node] | fields)


def _scale_rates(name: str, draft: Draft, places: Data, options: Options) -> None:
    counts: dict[NodeId, float] = {}
    found = [(layer, column) for layer in draft.layers if (column := layer.named(name))]
    if not found:
        known = [column for layer in draft.layers for column in layer.columns]
        advice = nearest(name, known) if known else f"join a table with {option('nodes')}"
        with options.reading(draft.layers[0].file or options.file):
            raise ScenarioError(f"{option('rate_from')}: the nodes have no {name!r}; {advice}")
    layer, column = found[0]
    parse = partial(_parse, "rate", layer.number, None, Scale(), options)
    with options.reading(layer.file or options.file):
        for node in filter(places.__contains__, layer.columns[column]):
            counts[node] = layer.read(column, node, parse)
        total = math.fsum(counts.values())
        if total == 0:
            raise ScenarioError(f"{column}: is 0 or empty at every node, so it gives no rates")
        lacking = [node for node in places if node not in counts]
        if lacking and options.rate is None:
            options.notice(f"no {column!r} at {_nodes(lacking)}, so the rate there is 0")
            counts |= dict.fromkeys(lacking, 0.0)
    for node, amount in counts.items():
        places[node]["rate"] = amount / total


def _fill(key: str, places: Data, scale: Scale, options: Options) -> None:
    if getattr(options, key) is None:
        return
    try:
        value = _parse(key, values.Numbers(), None, scale, options, getattr(options, key))
    except ScenarioError as error:
        raise ScenarioError(f"{option(key)}: {error}") from None
    for own in places.values():
        if key not in own:
            own[key] = value
            options.used.add(key)
    options.no_effect(key, "every node has its own")


def _draw(places: Data, options: Options) -> None:
    lacking = {key for key in FIELDS if any(key not in own for own in places.values())}
    for key, drawn in ("horizon", "attack_time"), ("imperfect", "detection"):
        if getattr(options, key) and drawn in lacking:
            if options.draw is None:
                raise ScenarioError(f"{option(key)} shapes drawn data; add {option('draw')}")
            options.used.add(key)
        options.no_effect(key, f"every node has its {drawn}")
    keys = lacking & {"rate", "attack_time", *["detection"] * bool(options.imperfect)}
    if options.draw is not None and keys:
        options.used.add("draw")
        options.drew_rates = "rate" in keys
        n = len(places)
        draws = draw_attacks(n, int(options.draw), options.horizon or n, bool(options.imperfect))
        for own, draw in zip(places.values(), draws, strict=True):
            own.update({key: draw[key] for key in keys if key not in own})
    options.no_effect("draw", "no attack data is missing")


def _check_complete(places: Data, has_defaults: bool, options: Options) -> None:
    # No attack time is needed where nothing is at stake. In the game, rates do not decide that.
    stake = "cost" if options.for_game else "rate"
    quiet = [n for n, own in places.items() if own.get(stake) == 0 and "attack_time" not in own]
    if quiet:
        options.notice(f"no attack_time at {_nodes(quiet)}, whose {stake} is 0, so it is 1 period")
    for node in quiet:
        places[node]["attack_time"] = NO_ATTACKS["attack_time"]
    lacking = {key: [node for node, own in places.items() if key not in own] for key in FIELDS}
    if places and all(len(lacking[key]) == len(places) for key in MENDS):
        raise ScenarioError(
            f"the map has no attack data; draw some with {option('draw')}, join a table with "
            f"{option('nodes')}, or give {MENDS['attack_time']} and one of {MENDS['rate']}, "
            f"{option('incidents')}"
        )
    for key, nodes in lacking.items():
        if nodes and key in MENDS:
            raise ScenarioError(f"{key}: is missing at {_nodes(nodes)}; {mend(key)}")
        if 0 < len(nodes) < len(places) and not has_defaults:
            options.notice(f"no {key} at {_nodes(nodes)}, so it is 1 there")


def mend(key: str) -> str:
    """How to supply a missing rate or attack time."""
    return f"add it, or give {MENDS[key]}, {option('nodes')} or {option('draw')}"


def _nodes(nodes: list[NodeId]) -> str:
    return f"{count(len(nodes), 'node')} ({some(nodes)})"
