"""Clock times. Where a scenario's unit is one of time, its time 0 is midnight."""

from __future__ import annotations

import re

from patrol_gym.readers.units import Scale, dimension, unit_named, without_dust
from patrol_gym.scenario import Scenario

DAY = 86_400
"""Seconds."""
_CLOCK = re.compile(r"([0-9]{1,2})(?::([0-5][0-9])(?::([0-5][0-9]))?)? ?([ap]m)?", re.IGNORECASE)


def period_seconds(scenario: Scenario) -> float | None:
    """How long a period lasts; None unless the scenario's unit is one of time."""
    unit = unit_named(scenario.unit)
    if unit is None or dimension(unit) != "time":
        return None
    return without_dust((scenario.period or 1) * Scale().factor(unit, "s"))


def clock_text(scenario: Scenario, time: int) -> str | None:
    """The time of day at an inspection time, as in "22:05"; with seconds, unless a period is a
    whole number of minutes. None if the scenario has no clock."""
    if (period := period_seconds(scenario)) is None:
        return None
    minutes, seconds = divmod(round(time * period) % DAY, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + f":{seconds:02}" * (period % 60 != 0)


def read_clock(text: str) -> int | None:
    """The seconds from midnight to "22:00", "6:30:15", "10pm" or "24:00"; None for other text."""
    match = _CLOCK.fullmatch(text.strip())
    if match is None or not (match[2] or match[4]):
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    if match[4]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + 12 * (match[4].lower() == "pm")
    total = 3600 * hours + 60 * minutes + seconds
    return total if total <= DAY else None
