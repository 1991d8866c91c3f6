"""Users' names and times, as the pictures and the text frames write them."""

from __future__ import annotations

import unicodedata

from patrol_gym.scenario import Scenario

# Besides control codes: line separators, and the two code points that XML forbids.
_UNSAFE = "\u2028\u2029\ufffe\uffff"


def printable(value: object, limit: int = 200) -> str:
    """One line of at most `limit` characters, with control codes spelt out.

    A long text loses its middle, since names that begin alike often differ at the end.
    """
    text = "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs") or char in _UNSAFE else char
        for char in str(value)
    )
    if len(text) <= limit:
        return text
    tail = limit // 3
    return f"{text[: limit - tail - 1]}…{text[len(text) - tail :]}"


def site_name(scenario: Scenario, limit: int = 80) -> str:
    """The scenario's name, for a title."""
    return printable(scenario.name or "Patrol", limit)


def own_time(scenario: Scenario, periods: int) -> str:
    """So many periods in the user's unit, in brackets after a space; empty without a unit."""
    if scenario.period is None or not scenario.unit:
        return ""
    return f" ({periods * scenario.period:,.10g} {printable(scenario.unit, 20)})"


def clock(scenario: Scenario, step: int) -> str:
    """The time of a frame."""
    return f"step {step}{own_time(scenario, step)}"
