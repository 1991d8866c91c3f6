"""Look into an environment's wrappers and spaces."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces


def layers(env: gym.Env) -> Iterator[gym.Env]:
    """The environment and everything inside it, outermost first."""
    yield env
    if isinstance(env, gym.Wrapper):
        yield from layers(env.env)


def fits(trained: gym.Space, env: gym.Env) -> bool:
    """Whether a policy of this space can read the environment, perhaps a patroller at a time."""
    return alike(trained, env.observation_space) or is_shared(trained, env)


def is_shared(trained: gym.Space, env: gym.Env) -> bool:
    """Whether it reads one patroller's row of the local observation, and a team as a batch."""
    core: Any = env.unwrapped
    local = core.observation == "local" and env.observation_space == core.observation_space
    return local and alike(trained, core._observer.own_space)


def alike(trained: gym.Space, offered: gym.Space) -> bool:
    """Whether two spaces mean the same. Ages and slacks may be capped as on another scenario."""
    if isinstance(trained, spaces.Dict) and isinstance(offered, spaces.Dict):
        same_keys = trained.keys() == offered.keys()
        return same_keys and all(alike(trained[key], offered[key]) for key in trained)
    if isinstance(trained, spaces.Box) and isinstance(offered, spaces.Box):
        same_scale = (trained.high == 1).all() == (offered.high == 1).all()
        return bool(same_scale) and np.array_equal(trained.low, offered.low)
    return trained == offered
