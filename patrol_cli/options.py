"""Options that several commands share."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

from typer import BadParameter, Option

if TYPE_CHECKING:
    from patrol_gym import Scenario


def output(about: str) -> Any:
    """`--output`, with a command's own help."""
    return Option("--output", "-o", metavar="FILE", help=about)


def seconds(about: str) -> Any:
    """A time limit, with a command's own help."""
    return Option(metavar="SECONDS", callback=_check_seconds, help=about)


def _check_seconds(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise BadParameter(f"must be a number of seconds above 0, not {value:g}.")
    return value


def duty(scenario: Scenario, shifts: list[str] | None, base: str | None) -> dict[str, Any]:
    """`--shift` and `--base` as keywords of `solve`. Typed text also names a numbered node."""
    named = (node for node in scenario.ids if str(node) == base)
    given = {"shifts": shifts or None, "base": base if base in scenario.ids else next(named, base)}
    return {key: value for key, value in given.items() if value is not None}


AsJson = Annotated[bool, Option("--json", help="Print only JSON.")]
Everything = Annotated[bool, Option("--all", help="Print every node and stop, however many.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="Fixes every random choice.")]
PATROLLERS = Option(metavar="K", min=1, help="How many patrol at once, as a team.")
Patrollers = Annotated[int, PATROLLERS]
Shifts = Annotated[
    list[str] | None,
    Option(
        "--shift",
        metavar="START-END",
        help="When the patrollers work, as in 22:00-06:00, or in periods. May be repeated.",
    ),
]
Base = Annotated[str | None, Option(metavar="NODE", help="Where each shift starts and ends.")]
Depth = Annotated[int | None, Option(metavar="N", min=1, help="Of a heuristic's look-ahead.")]
Steps = Annotated[
    int | None, Option(metavar="N", min=1, help="Steps of training; by default to suit the map.")
]
Attacker = Annotated[str, Option(metavar="KIND", help="random, or strategic for the game.")]
TimeLimit = Annotated[float | None, seconds("For a solver; auto takes 10 by default.")]
HoldOut = Annotated[
    bool | None,
    Option(
        "--hold-out/--no-hold-out",
        help="Also plan on a dated log's earlier part, and score on the rest; by default, yes.",
    ),
]
WithBound = Annotated[
    bool, Option("--bound", help="Find a lower bound for a named heuristic too, as auto does.")
]
