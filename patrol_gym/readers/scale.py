"""What a period is, from the options and the file, and the edges' lengths in its unit.

A unit that the file states is converted or refused. Only bare numbers take one from the options.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.draft import Draft
from patrol_gym.readers.names import is_time
from patrol_gym.readers.options import Options, option, some
from patrol_gym.readers.units import (
    Number,
    Quantity,
    Scale,
    dimension,
    read_quantity,
    read_speed,
    unit_named,
    without_dust,
)
from patrol_gym.readers.values import Numbers

_LARGEST = 1e300


def given_scale(draft: Draft, options: Options) -> Scale:
    """The scale of the options, or else of a scenario file. Lengths may yet supply its unit."""
    period, speed = _option("period", read_quantity, options), _option("speed", read_speed, options)
    scale = Scale(draft.period, options.unit or draft.unit, speed)
    if period is None or period.unit is None:
        options.used.add("unit")
    else:
        scale.unit = period.unit
    try:
        factor = scale.factor(draft.unit, scale.unit) if draft.unit and scale.unit else 1
    except ScenarioError as error:
        raise ScenarioError(f"the scenario has a unit of its own: {error}") from None
    if factor != 1:
        scale.period = without_dust((draft.period or 1) * factor)
    if period is not None:
        if draft.period and not math.isclose(scale.period or 0, period.amount):
            own = f"{draft.period:g} {draft.unit or ''}".strip()
            raise ScenarioError(
                f"{option('period')}: the scenario is already in periods of {own}; "
                "to change that, load the map that it was made from"
            )
        scale.period = period.amount
    elif scale.period is None and options.unit is not None:
        options.notice(
            f"{option('unit')} had no effect on the map: it is the unit of {option('period')}, "
            "which is not given"
        )
    return scale


def _option(
    key: str, read: Callable[[object, Number], Quantity], options: Options
) -> Quantity | None:
    value = getattr(options, key)
    if value is None:
        return None
    try:
        quantity = read(value, Numbers())
        if not 0 < quantity.amount < _LARGEST:
            raise ScenarioError(f"must be a finite number above 0, not {reprlib.repr(value)}")
    except ScenarioError as error:
        raise ScenarioError(f"{option(key)}: {error}") from None
    return quantity


def metres(key: str, default: float, options: Options) -> float:
    """An option that is a distance. A bare number is in metres."""
    options.used.add(key)
    value = getattr(options, key)
    try:
        amount, unit = read_quantity(default if value is None else value, Numbers())
        if not 0 <= amount < _LARGEST or dimension(unit or "m") != "length":
            raise ScenarioError(f"must be a distance, as in 50m, not {reprlib.repr(value)}")
    except ScenarioError as error:
        raise ScenarioError(f"{option(key)}: {error}") from None
    return amount * Scale().factor(unit or "m", "m")


def in_period_unit(
    lengths: dict[int, Quantity], column: str, draft: Draft, scale: Scale, options: Options
) -> dict[int, float]:
    """Each edge's length in the period's unit. A period with no unit takes the lengths'."""
    name = "the matrix" if draft.matrix else repr(column)
    units = {length.unit for length in set(lengths.values()) if length.amount}
    stated = sorted(filter(None, units))
    bare = draft.edge_data.unit(column) or _noted_unit(column, draft, options)
    if bare == "m" and is_time(column):
        bare = "min"
    if bare is None and None in units:
        if stated and not options.unit:
            edge = next(i for i, length in lengths.items() if length.amount and not length.unit)
            raise ScenarioError(
                f"{draft.edge_data.where(edge)}: {column}: has no unit, where others are in "
                f"{some(stated)}; add one, there or in the heading"
            )
        bare = _assumed_unit(name, is_time(column), scale, options)
    if scale.unit is None and bare is None and len(stated) > 1:
        raise ScenarioError(f"{name} is in {some(stated)}; give {option('period')} a unit")
    scale.unit = scale.unit or bare or next(iter(stated), None)
    try:
        factors = {unit: _factor(unit or bare, draft, scale) for unit in units}
    except ScenarioError as error:
        raise ScenarioError(f"{name} and {option('period')} differ in unit: {error}") from None
    return {i: amount * factors.get(unit, 1) for i, (amount, unit) in lengths.items()}


def _factor(unit: str | None, draft: Draft, scale: Scale) -> float:
    if unit is None or scale.unit is None or unit == (unit_named(scale.unit) or scale.unit):
        return 1
    if unit == "periods":
        return scale.period or 1
    if unit == "px" and draft.metres_per_px:
        return draft.metres_per_px * scale.factor("m", scale.unit)
    return scale.factor(unit, scale.unit)


def _noted_unit(column: str, draft: Draft, options: Options) -> str | None:
    """The unit that a title, a footnote or an attribute of the whole graph gives the lengths."""
    units = [u for u in draft.noted_units if not is_time(column) or dimension(u) == "time"]
    if len(units) > 1:
        units = [unit for unit in units if is_time(column) or dimension(unit) == "length"] or units
    if len(units) > 1:
        raise ScenarioError(f"the file's notes name {some(units)}; put the unit in the heading")
    if units:
        options.notice(f"lengths are in {units[0]}, as a note in the file says")
    return units[0] if units else None


def _assumed_unit(name: str, timed: bool, scale: Scale, options: Options) -> str | None:
    """The unit of lengths that state none. A speed shows that they are distances."""
    distances = scale.speed is not None and not timed
    if options.unit and not (distances and dimension(unit_named(options.unit)) == "time"):
        options.used.add("unit")
        return options.unit
    unit = scale.unit
    if distances and dimension(unit_named(unit)) != "length":
        unit = "m" if scale.speed and scale.speed.unit in ("m", "km") else None
    elif unit is None:
        return None
    mend = f"name it in the heading, or give {option('unit')} and a period with its own unit"
    if unit is None or (timed and dimension(unit) == "length"):
        raise ScenarioError(f"{name} has no unit; {mend}")
    speed = f"; distances need {option('speed')} too" * (dimension(unit) == "time" and not timed)
    options.notice(f"{name} has no unit, so it is read in {unit}; for another, {mend}{speed}")
    return unit


def finish_scale(scale: Scale, options: Options) -> None:
    """Put a period that is a length in seconds, if there is a speed. Report idle options."""
    if unit_named(options.unit) != scale.unit:
        options.no_effect("unit", "the period and the lengths need none")
    if scale.speed and scale.period and dimension(unit := unit_named(scale.unit)) == "length":
        seconds = without_dust(scale.period * scale.factor(str(unit), "s"))
        options.notice(f"a period of {scale.period:g} {unit} takes {seconds:.4g} s at that speed")
        scale.period, scale.unit = seconds, "s"
    if not scale.used_speed:
        options.no_effect("speed", "no length had to become a time")
