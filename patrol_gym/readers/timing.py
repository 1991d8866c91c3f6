"""What depends on the time: the nodes' profiles, their slot, and the limits on gaps."""

from __future__ import annotations

import math
import re
from functools import partial
from typing import Any

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_CYCLE, check_limit
from patrol_gym.readers.attacks import Data, checked
from patrol_gym.readers.draft import Attributes, Draft
from patrol_gym.readers.names import GAPS, PROFILES, plain
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.units import DAY, Quantity, Scale, dimension, read_quantity, unit_named
from patrol_gym.readers.values import Numbers, listed

_NUMBERED = re.compile(rf"(?:{'|'.join(PROFILES)})([0-9]{{1,6}})")
_CLOCK = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::00)?(?: ?[-–] ?[0-9:]{4,8})?")


def read_profiles(draft: Draft, places: Data, scale: Scale, options: Options) -> int | None:
    """Give the places their own profiles. Returns the slot, in periods."""
    slot = None if draft.slot is None else _option("slot", draft.slot, scale, options)
    for layer in reversed(draft.layers):
        with options.reading(layer.file or options.file):
            by_clock = _read_profiles(layer, places)
            slot = _stated_slot(layer, scale, options) or (None if by_clock else slot)
            if by_clock and (slot or options.slot):
                raise ScenarioError("the headings' clock times give the slot; leave out 'slot'")
    slots = max((len(own.get("profile", ())) for own in places.values()), default=0)
    if not slots:
        if slot:
            raise ScenarioError("slot: no node has a profile; add one, or leave slot out")
        options.no_effect("slot", "no node has a profile")
        return None
    return given_slot(scale, options) or slot or _share_of_a_day(slots, scale, options)


def given_slot(scale: Scale, options: Options) -> int | None:
    """The option `slot`, in periods."""
    return None if options.slot is None else _option("slot", options.slot, scale, options)


def periods_a_day(scale: Scale) -> float | None:
    """None unless a period is a time, or a length at a known speed."""
    kind = dimension(unit_named(scale.unit))
    return scale.periods(Quantity(1, "d")) if kind == "time" or (kind and scale.speed) else None


def read_gaps(draft: Draft, places: Data, scale: Scale, options: Options) -> None:
    """Give the places their own `max_gap`, or else the option's."""
    for layer in reversed(draft.layers):
        with options.reading(layer.file or options.file):
            for node, gap in _durations("max_gap", layer.find(GAPS), layer, scale, options).items():
                if node in places:
                    places[node]["max_gap"] = gap
    if options.max_gap is not None:
        gap = _option("max_gap", options.max_gap, scale, options)
        if all("max_gap" in own for own in places.values()):
            options.no_effect("max_gap", "every place has its own")
        for own in places.values():
            own.setdefault("max_gap", gap)


def _read_profiles(layer: Attributes, places: Data) -> bool:
    """Read one cell or a column for each slot, and tell whether the headings are clock times."""
    whole, numbered, by_clock = layer.find(PROFILES), _numbered(layer), _by_clock(layer)
    if sum(map(bool, (whole, numbered, by_clock))) > 1:
        raise ScenarioError("the profile is given twice, in two forms; remove one")
    columns = [whole] if whole else numbered or by_clock
    layer.asked.update(columns)
    for node, own in places.items():
        empty = [column for column in columns if node not in layer.columns[column]]
        if empty and len(empty) < len(columns):
            raise ScenarioError(f"{layer.where(node)}: {empty[0]}: is missing; for none write 0")
        if columns and not empty:
            parse = partial(_factors, layer.number, bool(whole))
            own["profile"] = [f for column in columns for f in layer.read(column, node, parse)]
    return bool(by_clock)


def _factors(number: Numbers, several: bool, cell: object) -> tuple[float, ...]:
    return checked("profile", [number(part) for part in (listed(cell) if several else [cell])])


def _numbered(layer: Attributes) -> list[str]:
    """The columns profile_0, profile_1, …, in order. They may start at 1."""
    found = sorted((int(m[1]), c) for c in layer.columns if (m := _NUMBERED.fullmatch(plain(c))))
    columns, first = [column for _, column in found], min(found[0][0], 1) if found else 0
    if [number for number, _ in found] != list(range(first, first + len(found))):
        raise ScenarioError(f"{some(columns)}: a slot is missing or empty; number them 0, 1, 2, …")
    return columns


def _by_clock(layer: Attributes) -> list[str]:
    """The columns 00:00, 08:00, …, in order."""
    matches = ((_CLOCK.fullmatch(column.strip()), column) for column in layer.columns)
    found = sorted((3600 * int(m[1]) + 60 * int(m[2]), column) for m, column in matches if m)
    columns = [column for _, column in found]
    if any(start * len(found) != i * DAY for i, (start, _) in enumerate(found)):
        raise ScenarioError(
            f"{some(columns)}: a profile's slots must share the day from 00:00 evenly"
        )
    return columns


def _stated_slot(layer: Attributes, scale: Scale, options: Options) -> int | None:
    """The value of a column `slot`. Without profiles beside it, that is some other slot."""
    if not (layer.find(PROFILES) or _numbered(layer) or _by_clock(layer)):
        return None
    slots = set(_durations("slot", layer.find(["slot"]), layer, scale, options).values())
    if len(slots) > 1:
        raise ScenarioError(f"slot: differs between nodes ({some(sorted(slots))}); give one value")
    return slots.pop() if slots else None


def _share_of_a_day(slots: int, scale: Scale, options: Options) -> int:
    day = periods_a_day(scale)
    if day is None or day % slots:
        cause = "a period is no time" if day is None else f"a day is {day:g} periods"
        raise ScenarioError(
            f"a profile's {count(slots, 'slot')} cannot share a day, since {cause}; give "
            f"{option('slot')}, the length of each, or another {option('period')}"
        )
    options.notice(
        f"a profile is taken to be one day from midnight, in {count(slots, 'slot')} of "
        f"{24 / slots:.4g} h; for another length give {option('slot')}"
    )
    return int(day // slots)


def _durations(
    key: str, column: str | None, layer: Attributes, scale: Scale, options: Options
) -> dict[Any, int]:
    if column is None:
        return {}
    parse = partial(_periods, key, layer.number, scale, options)
    unit, beside = layer.unit(column), layer.units_beside(column)
    return {
        node: layer.read(column, node, partial(parse, beside.get(node, unit)))
        for node in layer.columns[column]
    }


def _option(key: str, value: object, scale: Scale, options: Options) -> int:
    try:
        return _periods(key, Numbers(), scale, options, None, value)
    except ScenarioError as error:
        raise ScenarioError(f"{option(key)}: {error}") from None


def _periods(
    key: str, number: Numbers, scale: Scale, options: Options, unit: str | None, value: object
) -> int:
    """A duration in whole periods. A gap is rounded down, so that its limit still holds."""
    amount, own = read_quantity(value, number)
    periods = scale.periods(Quantity(amount, own or unit))
    if not 1 <= periods < math.inf:
        raise ScenarioError(f"must be at least 1 period and finite, not {periods:g}")
    check_limit("the number of periods", math.floor(periods), MAX_CYCLE)
    if (own or unit) == "m" and periods_a_day(scale):
        options.notice(f"read 'm' in {key} as metres; for minutes write 'min'")
    if periods % 1:
        if key == "slot":
            raise ScenarioError(f"must be a whole number of periods, not {periods:g}")
        options.notice("max_gap was rounded down to whole periods")
    return math.floor(periods)
