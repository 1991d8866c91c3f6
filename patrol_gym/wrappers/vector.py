"""Wrappers for vector environments: native, sync or async, in any autoreset mode."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from patrol_gym.compiled import Array
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.tasks import TASKS
from patrol_gym.errors import PatrolError
from patrol_gym.wrappers.encoder import Encoder

__all__ = ["PatrolFeatures", "ShapedReward"]


def _batch_of(env: Any) -> Batch:
    """A batch with the same scenarios as the environment's copies."""
    if isinstance(env, VectorEnv):
        core: Any = env.unwrapped
        if isinstance(getattr(core, "_batch", None), Batch):
            return core._batch
        # Asking an async worker for an attribute that it lacks would kill it.
        if hasattr(core, "call") and all(core.call("has_wrapper_attr", "scenario")):
            scenarios = core.get_attr("scenario")
            distinct = scenarios[0] if len(set(scenarios)) == 1 else scenarios
            task = TASKS[core.get_attr("task")[0].id]  # a worker sends a copy, not the task itself
            return Batch(task, distinct, env.num_envs)
    raise PatrolError(
        f"this wrapper is for a vector of patrol environments, not {env}; "
        "patrol_gym.wrappers has the wrappers for single ones"
    )


class _Wrapper(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        self._encoder = Encoder(_batch_of(env))
        super().__init__(env)

    def action_masks(self) -> Array:
        """The legal actions of every copy, as booleans of shape (num_envs, n)."""
        core: Any = self.unwrapped
        native = hasattr(core, "action_masks")
        return core.action_masks() if native else np.stack(core.call("action_masks"))

    def _require_plain(self, env: VectorEnv) -> None:
        if env.single_observation_space != self._encoder.plain_space:
            raise PatrolError(
                f"{type(self).__name__} reads the plain observation; apply it before any other "
                "wrapper that changes the observation"
            )

    def _encode(self, observations: Any, features: bool) -> tuple[Array, Array]:
        encoder = self._encoder
        return encoder.encode(encoder.checked(observations, self.num_envs), None, features)

    def _finals(self, info: dict[str, Any]) -> dict[int, tuple[Array, Array]]:
        """The encoded last observations of the copies that were reset in this same step."""
        encoder = self._encoder
        return {
            copy: encoder.encode(encoder.checked(info["final_obs"][copy], 1), encoder.sites[copy:])
            for copy in np.flatnonzero(info.get("_final_obs", ())).tolist()
        }


class PatrolFeatures(_Wrapper):
    """`patrol_gym.wrappers.PatrolFeatures` for every copy, in one compiled call."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._require_plain(env)
        self.single_observation_space = self._encoder.space
        self.observation_space = batch_space(self._encoder.space, self.num_envs)
        self._plain: tuple[Any, dict[str, Any]] = None, {}  # for a ShapedReward further out

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Array, dict[str, Any]]:
        observations, info = self._plain = self.env.reset(seed=seed, options=options)
        return self._encode(observations, True)[0], info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._plain = observations, info
        if finals := self._finals(info):
            info = info | {"final_obs": np.full(self.num_envs, None, dtype=object)}
            for copy, (features, _) in finals.items():
                info["final_obs"][copy] = features[0]
        return self._encode(observations, True)[0], rewards, terminated, truncated, info


class ShapedReward(_Wrapper):
    """`patrol_gym.wrappers.ShapedReward` for every copy. A step that only resets still pays 0."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        inner = env
        while isinstance(inner, VectorWrapper) and not isinstance(inner, PatrolFeatures):
            inner = inner.env
        self._features = inner if isinstance(inner, PatrolFeatures) else None
        if self._features is None:
            self._require_plain(env)
        mode = AutoresetMode(env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        self._next_step = mode is AutoresetMode.NEXT_STEP
        self._before = np.zeros(self.num_envs)
        self._resetting = np.zeros(self.num_envs, dtype=bool)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        which = (options or {}).get("reset_mask", ...)
        observations, info = self.env.reset(seed=seed, options=options)
        self._before = self._potentials(observations, info)[0]
        self._resetting[which] = False
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        now, after = self._potentials(observations, info)
        shaped = np.where(self._resetting, 0.0, self._encoder.shape(rewards, self._before, after))
        self._before, self._resetting = now, (terminated | truncated) & self._next_step
        return observations, shaped, terminated, truncated, info

    def _potentials(self, observations: Any, info: dict[str, Any]) -> tuple[Array, Array]:
        """Each copy's potential now, and at the end of its step: they differ if it was reset."""
        if self._features is not None:
            observations, info = self._features._plain
        now = self._encode(observations, False)[1]
        after = now.copy()
        for copy, (_, potential) in self._finals(info).items():
            after[copy] = potential[0]
        return now, after
