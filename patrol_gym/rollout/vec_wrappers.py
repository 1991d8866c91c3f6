"""Play one environment through copies of Stable-Baselines3's `VecEnv` wrappers."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common import vec_env

from patrol_gym.errors import PatrolError

_ONLY_WATCH = (vec_env.VecMonitor, vec_env.VecCheckNan, vec_env.VecVideoRecorder)


def base_of(venv: Any) -> Any:
    """The `VecEnv` beneath all wrappers."""
    return base_of(venv.venv) if isinstance(venv, vec_env.VecEnvWrapper) else venv


def wrappers_of(venv: Any) -> list[Any]:
    """The wrappers that may change what a model sees or does, innermost first."""
    if not isinstance(venv, vec_env.VecEnvWrapper):
        return []
    return wrappers_of(venv.venv) + ([] if type(venv) in _ONLY_WATCH else [venv])


class UnderVecWrappers(gym.Wrapper):
    """`env` as seen through copies of `chain`, with normalisers frozen. The originals stay put."""

    def __init__(self, env: gym.Env, chain: list[Any]) -> None:
        super().__init__(env)
        self._base = _Repeated(env, chain[0].num_envs)
        self._outer: Any = self._base
        for wrapper in chain:
            self._outer = _frozen_copy(wrapper, self._outer)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._base.first, info = self.env.reset(seed=seed, options=options)
        return _each(self._outer.reset(), lambda rows: rows[0]), info

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        shown, rewards, ended, infos = self._outer.step(self._base._tiled(action))
        return _each(shown, lambda rows: rows[0]), rewards[0], False, ended[0], infos[0]

    def action_masks(self) -> Any:
        """The mask as MaskablePPO asks for it."""
        return self._outer.env_method("action_masks")[0]


class _Repeated(vec_env.DummyVecEnv):
    """One environment that stands for as many copies as the wrappers were built for."""

    first: Any

    def __init__(self, env: gym.Env, copies: int) -> None:
        self.envs = [env] * copies
        vec_env.VecEnv.__init__(self, copies, env.observation_space, env.action_space)

    def reset(self) -> Any:
        return self._tiled(self.first)

    def step_wait(self) -> Any:
        observation, reward, terminated, truncated, info = self.envs[0].step(self.actions[0])
        ended, infos = terminated or truncated, [dict(info) for _ in self.envs]
        return self._tiled(observation), self._tiled(reward), self._tiled(ended), infos

    def _tiled(self, value: Any) -> Any:
        return _each(value, lambda row: np.repeat([row], self.num_envs, axis=0))


def _frozen_copy(wrapper: Any, venv: Any) -> Any:
    # Not deepcopy(wrapper): VecNormalize leaves out part of its state when it is pickled.
    twin = object.__new__(type(wrapper))
    try:
        memo = {id(wrapper): twin, id(wrapper.venv): venv}
        state = {key: value for key, value in vars(wrapper).items() if key != "class_attributes"}
        vars(twin).update(vars(wrapper) | copy.deepcopy(state, memo))
    except (TypeError, RuntimeError, copy.Error) as error:
        raise PatrolError(
            f"the model was trained under {type(wrapper).__name__}, which cannot be copied "
            f"({error}); score a function that prepares the observation and calls its predict"
        ) from error
    if isinstance(twin, vec_env.VecNormalize):
        twin.training = False
    return twin


def _each(value: Any, change: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _each(part, change) for key, part in value.items()}
    return change(value)
