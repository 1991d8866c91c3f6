"""Wrappers for vector environments: native, sync or async, in any autoreset mode."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from patrol_gym.compiled import Array
from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.encoders import encode_state, encoder_of
from patrol_gym.envs.gain import Gain
from patrol_gym.envs.opening import open_batch
from patrol_gym.envs.street_batch import StreetBatch
from patrol_gym.errors import PatrolError

__all__ = ["PatrolFeatures", "ShapedReward"]


def _batch_of(env: Any) -> Any:
    """A native environment's batch, or else one with the same spaces as the copies'."""
    if isinstance(env, VectorEnv):
        core: Any = env.unwrapped
        if isinstance(getattr(core, "_batch", None), BaseBatch):
            return core._batch
        # Asking an async worker for an attribute that it lacks would kill it.
        if hasattr(core, "call") and all(core.call("has_wrapper_attr", "_batch")):
            batches = core.get_attr("_batch")
            scenarios = [batch.first.scenario for batch in batches]
            distinct = scenarios[0] if len(set(scenarios)) == 1 else scenarios
            first = batches[0]
            return open_batch(first.task, distinct, env.num_envs, patrollers=first.patrollers)
    raise PatrolError(
        f"this wrapper is for a vector of patrol environments, not {env}; "
        "patrol_gym.wrappers has the wrappers for single ones"
    )


class _Wrapper(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        self._patrol = _batch_of(env)
        super().__init__(env)
        self._native = hasattr(self.unwrapped, "_batch")
        self._gain = Gain(self.num_envs) if isinstance(self._patrol, StreetBatch) else None
        self._take_encoder()
        self._resetting = np.zeros(self.num_envs, dtype=bool)  # whose next step only resets

    @property
    def autoreset_mode(self) -> AutoresetMode:
        """When a truncated copy is reset. TorchRL asks the outermost wrapper."""
        return AutoresetMode(self.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))

    def _reset(self, seed: Any, options: Any) -> tuple[Any, dict[str, Any]]:
        which = (options or {}).get("reset_mask", ...)
        result = self.env.reset(seed=seed, options=options)
        self._resetting[which] = False
        self._follow_scenarios()
        return result

    def _stepped(self, ended: Array) -> None:
        if self._resetting.any() or ended.any():
            self._follow_scenarios()
            self._resetting = ended & (self.autoreset_mode is AutoresetMode.NEXT_STEP)

    def _follow_scenarios(self) -> None:
        """Take the encoder of the scenarios now in play, which a reset may have changed."""
        batch = self._patrol
        if not self._native:
            core: Any = self.unwrapped
            playing = enumerate(core.get_attr("scenario"))
            batch.change({copy: s for copy, s in playing if s != batch.scenario_of(copy)})
        self._take_encoder()

    def _take_encoder(self) -> None:
        if self._gain is None:
            self._encoder = encoder_of(self._patrol)

    def action_masks(self) -> Array:
        """The legal actions of every copy, as booleans of shape (num_envs, actions)."""
        core: Any = self.unwrapped
        return core.action_masks() if self._native else np.stack(core.call("action_masks"))

    def _require_plain(self, env: VectorEnv) -> None:
        if env.single_observation_space != encoder_of(self._patrol).plain_space:
            raise PatrolError(
                f"{type(self).__name__} reads the plain observation; apply it before any other "
                "wrapper that changes the observation, and give make_vec no observation or mask "
                "argument"
            )

    def _encode(self, observations: Any, features: bool) -> tuple[Array, Array]:
        encoder = self._encoder
        return encoder.encode(encoder.checked(observations, self.num_envs), None, features)

    def _finals(self, info: dict[str, Any]) -> dict[int, tuple[Array, Array]]:
        """The encoded last observations of the copies that were reset in this same step.

        They are of the scenarios that have just ended, so this comes before `_stepped`.
        """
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
        observations, info = self._plain = self._reset(seed, options)
        return self._encode(observations, True)[0], info

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._plain = observations, info
        if finals := self._finals(info):
            info = info | {"final_obs": np.full(self.num_envs, None, dtype=object)}
            for copy, (features, _) in finals.items():
                info["final_obs"][copy] = features[0]
        self._stepped(terminated | truncated)
        return self._encode(observations, True)[0], rewards, terminated, truncated, info


class ShapedReward(_Wrapper):
    """`patrol_gym.wrappers.ShapedReward` for every copy. A step that only resets still pays 0."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        inner = env
        while isinstance(inner, VectorWrapper) and not isinstance(inner, PatrolFeatures):
            inner = inner.env
        self._features = inner if isinstance(inner, PatrolFeatures) else None
        if self._features is None and not self._native and self._gain is None:
            self._require_plain(env)
        self._before = np.zeros(self.num_envs)

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self._reset(seed, options)
        if self._gain is None:
            self._before = self._potentials(observations)
        elif seed is not None:
            self._gain.totals[:, (options or {}).get("reset_mask", ...)] = 0.0
        return observations, info

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if self._gain is not None:
            shaped = self._gain.shape(self._patrol, _of_the_step(info))
            self._stepped(terminated | truncated)
            return observations, shaped, terminated, truncated, info
        encoder, resetting, finals = self._encoder, self._resetting, self._final_potentials(info)
        self._stepped(terminated | truncated)
        now = self._potentials(observations)
        after = now.copy()
        after[list(finals)] = list(finals.values())
        shaped = np.where(resetting, 0.0, encoder.shape(rewards, self._before, after))
        self._before = now
        return observations, shaped, terminated, truncated, info

    def _potentials(self, observations: Any) -> Array:
        if self._native:
            return encode_state(self._patrol, features=False)[1]
        if self._features is not None:
            observations = self._features._plain[0]
        return self._encode(observations, False)[1]

    def _final_potentials(self, info: dict[str, Any]) -> dict[int, float]:
        """The last potentials of the copies that were reset in this same step."""
        if self._native and "_final_obs" in info:
            core: Any = self.unwrapped
            potentials = self._encode(core._before_reset, False)[1]
            return {copy: potentials[copy] for copy in np.flatnonzero(info["_final_obs"]).tolist()}
        if self._features is not None:
            info = self._features._plain[1]
        return {copy: potential[0] for copy, (_, potential) in self._finals(info).items()}


def _of_the_step(info: dict[str, Any]) -> dict[str, Any]:
    """The catches and periods of the step, also in the copies that it has already reset."""
    final = info.get("final_info", {})
    return {
        key: info[key] + final.get(key, 0) * final.get(f"_{key}", 0) for key in ("catch", "periods")
    }
