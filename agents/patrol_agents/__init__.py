"""Learned patrols: training with Stable-Baselines3, agent files, and the pretrained policy.

Each name loads on first use, so importing the package loads no torch.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from patrol_agents.extras import MissingExtraError

if TYPE_CHECKING:
    from patrol_agents.agent import Agent, load_agent
    from patrol_agents.training import train
    from patrol_agents.universal import pretrained
    from patrol_agents.vec_env import SB3VecEnv

__all__ = ["Agent", "MissingExtraError", "SB3VecEnv", "load_agent", "pretrained", "train"]

_HOMES = {
    "Agent": "agent",
    "load_agent": "agent",
    "train": "training",
    "pretrained": "universal",
    "SB3VecEnv": "vec_env",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    except MissingExtraError as error:
        # The import line succeeds for every name, and the error comes where one is used.
        message = str(error)

    def missing(*arguments: Any, **keywords: Any) -> Any:
        raise MissingExtraError(message)

    return missing


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
