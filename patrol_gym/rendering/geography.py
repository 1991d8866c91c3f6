"""A scenario on the globe: its projection, and its streets by their ends."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from patrol_gym.scenario import NodeId, Scenario
from patrol_gym.scenario.globe import Projection
from patrol_gym.scenario.scenario import once_per_scenario
from patrol_gym.scenario.schema import Street


@once_per_scenario
def projection_of(scenario: Scenario) -> Projection | None:
    """None unless every place has coordinates."""
    known = [node.coordinates for node in scenario.nodes if not node.waypoint]
    return None if not known or None in known else Projection.around(np.array(known))


def street_between(scenario: Scenario, origin: int, target: int) -> Street | None:
    """The street from one node to another, with its shape in that direction."""
    return _streets(scenario).get((origin, target))


def bearing(scenario: Scenario, origin: int, target: int) -> float | None:
    """Radians clockwise from north; None without two distinct points on the globe."""
    globe, ends = projection_of(scenario), [scenario.nodes[i].coordinates for i in (origin, target)]
    if globe is None or None in ends or ends[0] == ends[1]:
        return None
    return math.atan2(*np.diff(globe.flat(np.array(ends)), axis=0)[0])


@once_per_scenario
def _streets(scenario: Scenario) -> dict[tuple[int, ...], Street]:
    given = {tuple(map(scenario.index, street.ends)): street for street in scenario.streets}
    found = dict(given)
    for ends, street in given.items():
        back = given.get(ends[::-1])
        if back is None or not back.shape:
            turned = {"ends": street.ends[::-1], "shape": street.shape and street.shape[::-1]}
            found[ends[::-1]] = (back or street).model_copy(update=turned)
    return found


@once_per_scenario
def junction_names(scenario: Scenario) -> dict[NodeId, str]:
    """For each end of a named street, the first two that meet there: "Mill Lane & Quay Road"."""
    meeting = defaultdict(set)
    for street in scenario.streets:
        for end in street.ends if street.name else ():
            meeting[end].add(str(street.name))
    return {end: " & ".join(_plainest(names)[:2]) for end, names in meeting.items()}


def _plainest(names: set[str]) -> list[str]:
    """A way that changes its name, as "Mill Lane / Quay Road" does, comes last, and not at all
    beside one of its parts."""
    merged = {name for name in names if " / " in name}
    own = (name for name in merged if names.isdisjoint(name.split(" / ")))
    return [*sorted(names - merged), *sorted(own)]
