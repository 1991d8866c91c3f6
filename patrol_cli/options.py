"""Options that several commands share."""

from __future__ import annotations

import math
from typing import Annotated, Any

from typer import BadParameter, Option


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


AsJson = Annotated[bool, Option("--json", help="Print only JSON.")]
Everything = Annotated[bool, Option("--all", help="Print every node and stop, however many.")]
Seed = Annotated[int, Option(metavar="N", min=0, help="Fixes every random choice.")]
PATROLLERS = Option(metavar="K", min=1, help="How many patrol at once, as a team.")
Patrollers = Annotated[int, PATROLLERS]
Depth = Annotated[int | None, Option(metavar="N", min=1, help="Of a heuristic's look-ahead.")]
Steps = Annotated[
    int | None, Option(metavar="N", min=1, help="Steps of training; by default to suit the map.")
]
Attacker = Annotated[str, Option(metavar="KIND", help="random, or strategic for the game.")]
TimeLimit = Annotated[float | None, seconds("For a solver; auto takes 10 by default.")]
WithBound = Annotated[
    bool, Option("--bound", help="Find a lower bound for a named heuristic too, as auto does.")
]
