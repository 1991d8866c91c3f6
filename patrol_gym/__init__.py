"""Graph patrol: scenarios, Gymnasium environments and exact scores."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from patrol_gym.envs.tasks import register as _register
from patrol_gym.errors import NoPatternError, PatrolError, PatrolNotice, ScenarioError
from patrol_gym.evaluation import Evaluation, evaluate
from patrol_gym.model.idleness import Idleness
from patrol_gym.readers import load_scenario
from patrol_gym.rollout import Estimate, follow, simulate
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.families import random_scenario

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "Evaluation",
    "Idleness",
    "NoPatternError",
    "PatrolError",
    "PatrolNotice",
    "Scenario",
    "ScenarioError",
    "evaluate",
    "follow",
    "load_scenario",
    "random_scenario",
    "simulate",
]

_register()


if not TYPE_CHECKING:  # A checker would take any name for an attribute.

    def __getattr__(name: str) -> object:
        """PettingZoo loads only for those who ask for its environment."""
        if name == "patrol_team_v0":
            return _import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
