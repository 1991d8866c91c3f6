"""Users' names and times, as the pictures and the text frames write them."""

from __future__ import annotations

from patrol_gym.clock import clock_text
from patrol_gym.printing import printable
from patrol_gym.rendering.geography import junction_names
from patrol_gym.scenario import Scenario


def site_name(scenario: Scenario, limit: int = 80) -> str:
    """The scenario's name, for a title."""
    return printable(scenario.name or "Patrol", limit)


def label_of(scenario: Scenario, node: int) -> str | None:
    """A node's label. A junction that has only a number is named after its streets."""
    place = scenario.nodes[node]
    junction = junction_names(scenario).get(place.id) if str(place.id).isdigit() else None
    return (place.label or "").strip() or junction


def place_name(scenario: Scenario, node: int) -> str:
    """What people call a node: its label, or else its id."""
    place = scenario.nodes[node]
    return "on the way" if place.waypoint else label_of(scenario, node) or str(place.id)


def own_time(scenario: Scenario, periods: int) -> str:
    """So many periods in the user's unit, in brackets after a space; empty without a unit."""
    if scenario.period is None or not scenario.unit:
        return ""
    return f" ({periods * scenario.period:,.10g} {printable(scenario.unit, 20)})"


def clock(scenario: Scenario, step: int) -> str:
    """The time of a frame; also of day, where that matters."""
    time = clock_text(scenario, step) if scenario.varies else None
    return f"step {step}{f' ({time})' if time else own_time(scenario, step)}"
