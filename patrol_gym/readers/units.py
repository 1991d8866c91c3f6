"""Units of time and length: how they are spelt, and how one becomes another."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.options import option

DAY = 86_400
"""Seconds."""
_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": DAY, "week": 7 * DAY}
_SECONDS |= {"month": 365.25 / 12 * DAY, "year": 365.25 * DAY}
_METRES = {"mm": 0.001, "cm": 0.01, "m": 1, "km": 1000, "nmi": 1852}
_METRES |= {"ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
_SIZES = _SECONDS | _METRES
_SPELLINGS = {
    "ms": "msec millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "week": "weeks",
    "month": "months",
    "year": "yr years",
    "mm": "millimetres millimeters",
    "cm": "centimetres centimeters",
    "m": "metre metres meter meters",
    "km": "kms kilometre kilometres kilometer kilometers",
    "nmi": "",
    "ft": "foot feet",
    "yd": "yds yard yards",
    "mi": "mile miles",
    "px": "pixel pixels",
    "periods": "period",
    "%": "pct percent",
    "money": "$ € £ usd eur gbp dollars euros pounds",
    "degrees": "° deg",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in [unit, *words.split()]}
_SPEEDS = {"kmh": "km/h", "kph": "km/h", "kmph": "km/h", "mph": "mi/h", "mps": "m/s"}
_SPEEDS |= dict.fromkeys(["kn", "kt", "knot", "knots"], "nmi/h")
_WITH_UNIT = re.compile(r"(.{0,400}\d\.?)\s*([^\W\d_][a-z /]{0,40})\.?", re.IGNORECASE)

Number = Callable[[object], float]


class Quantity(NamedTuple):
    """An amount, and its unit if it has one."""

    amount: float
    unit: str | None = None


def unit_named(text: object) -> str | None:
    """The usual symbol of a unit, if the text is one: "(Minutes)" is "min"."""
    return _UNITS.get(str(text)[:40].strip(" ()[].").casefold())


def dimension(unit: str | None) -> str | None:
    """What a unit measures: "time", "length", or None for anything else."""
    return "time" if unit in _SECONDS else "length" if unit in _METRES else None


def read_quantity(value: object, number: Number) -> Quantity:
    """A number with or without a unit, as in "30s". `number` reads the digits."""
    match = _WITH_UNIT.fullmatch(value.strip()) if isinstance(value, str) else None
    if match is None:
        return Quantity(number(value), getattr(value, "unit", None))
    unit = unit_named(match[2])
    if not dimension(unit) and unit not in ("px", "periods"):
        raise ScenarioError(
            "must be a number, alone or with one unit such as s, min, h, m, km, ft or mi, "
            f"not {reprlib.repr(value)}"
        )
    return Quantity(number(match[1]), unit)


def read_speed(value: object, number: Number) -> Quantity:
    """The length covered in one second, from a speed such as "5km/h"."""
    if match := _WITH_UNIT.fullmatch(str(value).strip()):
        words = match[2].strip().casefold()
        length, _, time = _SPEEDS.get(words, words).replace(" per ", "/").partition("/")
        far, per = unit_named(length), unit_named(time)
        if far in _METRES and per in _SECONDS:
            return Quantity(number(match[1]) / _SECONDS[per], far)
    raise ScenarioError(
        f"must be a number and a unit, as in 5km/h, 3mph or 1.4m/s, not {reprlib.repr(value)}"
    )


@dataclass
class Scale:
    """What one period is, and the speed that ties lengths to times."""

    period: float | None = None
    unit: str | None = None
    speed: Quantity | None = None
    used_speed: bool = False

    def factor(self, source: str, target: str) -> float:
        """How many of the unit `target` make one of `source`."""
        source, target = unit_named(source) or source, unit_named(target) or target
        if source == target:
            return 1.0
        problem = f"{source!r} cannot be converted to {target!r}"
        if source not in _SIZES or target not in _SIZES:
            raise ScenarioError(f"{problem}; use a unit such as s, min, h, m, km, ft or mi")
        factor = _SIZES[source] / _SIZES[target]
        if dimension(source) == dimension(target):
            return factor
        if self.speed is None:
            minutes = " ('m' is metres, and 'min' minutes)" * ("m" in (source, target))
            raise ScenarioError(
                f"{problem} without a speed{minutes}; give {option('speed')}, as in 5km/h"
            )
        self.used_speed = True
        metres_a_second = self.speed.amount * _METRES[str(self.speed.unit)]
        return factor / metres_a_second if source in _METRES else factor * metres_a_second

    def periods(self, quantity: Quantity) -> float:
        """A quantity in periods, which a bare number is already."""
        amount, unit = quantity
        if unit is None or unit == "periods":
            return amount
        if self.unit is None:
            raise ScenarioError(
                f"{amount:g} {unit} cannot be put in periods until a period has a unit; "
                f"give {option('period')} with one, as in 2min"
            )
        return without_dust(amount * self.factor(unit, self.unit) / (self.period or 1))


def without_dust(number: float) -> float:
    """Drop the last binary digits, lest 3.0000000000000004 periods be rounded up to 4."""
    return float(f"{number:.14g}")
