"""Classical answers to the patrol problem: heuristics, exact optima, lower bounds and the game."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from patrol_baselines.results import GameSolution, Result, Solution, TooLargeError

if TYPE_CHECKING:
    from patrol_baselines.bounding import lower_bound
    from patrol_baselines.buying.layouts import design_site
    from patrol_baselines.buying.sizes import staffing
    from patrol_baselines.exports import export
    from patrol_baselines.holding_out import hold_out
    from patrol_baselines.own_routes import score_route
    from patrol_baselines.playing import score_game
    from patrol_baselines.solving import make_policy, solve, solve_game

# Each name loads its own module, so that a command pays only for what it uses.
_MODULES = {
    "design_site": "buying.layouts",
    "export": "exports",
    "hold_out": "holding_out",
    "lower_bound": "bounding",
    "make_policy": "solving",
    "score_game": "playing",
    "score_route": "own_routes",
    "solve": "solving",
    "solve_game": "solving",
    "staffing": "buying.sizes",
}
__all__ = [
    "GameSolution",
    "Solution",
    "TooLargeError",
    "design_site",
    "export",
    "hold_out",
    "lower_bound",
    "make_policy",
    "score_game",
    "score_route",
    "solve",
    "solve_game",
    "staffing",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__


def _views() -> Any:
    from patrol_baselines.reports import views

    return views


Result.formats["text"] = lambda result: _views().as_text(result)
Result.formats["html"] = lambda result: _views().as_html(result)
