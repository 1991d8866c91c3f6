"""The names of the methods, and the scenarios that each suits."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

from patrol_gym import PatrolError, PatrolNotice, Scenario
from patrol_gym.errors import suggest, whole_number


@dataclass(frozen=True)
class Method:
    """A way to find a patrol."""

    name: str
    summary: str
    needs_perfect: bool = False
    takes_depth: bool = False


def _by_name(*methods: Method) -> dict[str, Method]:
    return {method.name: method for method in methods}


METHODS = _by_name(
    Method("auto", "exact where that fits, else the search beside the best bound"),
    Method("exact", "The optimum, by Howard's policy iteration"),
    Method("lp", "The optimum, by the papers' linear program"),
    Method("search", "Beam search, widening while time remains"),
    Method("ih", "Index heuristic (2013)", True),
    Method("irh", "Index reward heuristic, with look-ahead (2013)", True, True),
    Method("iph", "Index penalty heuristic, with look-ahead (2013)", True, True),
    Method("miph", "iph at a depth set by the graph's mean distance (2013)", True),
    Method("mh", "Myopic heuristic: catch the most now (2013, 2014)", False, True),
    Method("lr", "Lagrangian index, with look-ahead (2014)", False, True),
    Method("adp-poisson", "Catch what later Poisson visits would miss (2014)", False, True),
    Method("adp-periodic", "Catch what later periodic visits would miss (2014)", False, True),
    Method("lr-adp", "The best of lr and both adp methods (2014)", False, True),
    Method("tour", "A plain tour of all nodes"),
)

GAME_METHODS = _by_name(
    Method("auto", "exact where that fits, else column generation beside the best bound"),
    Method("exact", "The game's value, by column generation"),
    Method("lp", "The game's value, by the papers' linear program"),
    Method("fictitious", "A mix of patterns from fictitious play (2013)", True, True),
    Method("iterative", "A mix of replies to the attacker's mix (2014)", False, True),
)


def suitable_methods(scenario: Scenario) -> list[str]:
    """The heuristics published for the scenario's detection model, then `tour`."""
    if scenario.perfect:
        return ["ih", "irh", "iph", "miph", "mh", "tour"]
    return ["mh", "lr", "adp-poisson", "adp-periodic", "lr-adp", "tour"]


def check_method(
    known: dict[str, Method], name: str, scenario: Scenario, depth: int | None
) -> int | None:
    """Refuse a method that is unknown or does not suit the scenario. Returns the depth to use."""
    if name == "random":
        raise PatrolError(
            "random has no pattern; score make_policy('random', scenario) with simulate, "
            "or see patrol compare"
        )
    if not isinstance(name, str) or name not in known:
        raise PatrolError(f"unknown method {name!r}; {suggest(name, known)}")
    if known[name].needs_perfect and not scenario.perfect:
        other = "lr-adp" if known is METHODS else "iterative"
        raise PatrolError(
            f"{name} needs perfect detection, and this scenario has a detection below 1; "
            f"use {other} or auto"
        )
    if depth is None:
        return None
    depth = whole_number("depth", depth, 1)
    if known[name].takes_depth:
        return depth
    no_effect("depth", name, [method.name for method in known.values() if method.takes_depth])
    return None


def no_effect(option: str, name: str, takers: list[str]) -> None:
    """Tell the user that a method ignores an option."""
    message = f"{option} has no effect on {name}; it applies to {', '.join(takers)}"
    warnings.warn(message, PatrolNotice, stacklevel=4)
