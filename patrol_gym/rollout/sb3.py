"""Show a Stable-Baselines3 model what it saw in training, or refuse to score it.

`predict` applies none of the `VecEnv` wrappers that a model was trained under. This module is
imported only for such a model, so the library is loaded already.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from stable_baselines3.common import vec_env

from patrol_gym.errors import PatrolError
from patrol_gym.rollout.inspecting import fits, is_shared, layers
from patrol_gym.rollout.vec_wrappers import UnderVecWrappers, base_of, wrappers_of

PROBE_STEPS = 100
"""Random moves through a copy of the training environment, to see what its wrappers change."""

_BY_HAND = "or score a function that prepares the observation and calls the model's predict"


def training_space(model: Any) -> gym.Space:
    """The observation space beneath the model's `VecEnv` wrappers, if it still has them."""
    return (base_of(getattr(model, "env", None)) or model).observation_space


def as_trained(model: Any, env: gym.Env, wrapped: bool) -> gym.Env:
    """`env` under frozen copies of the model's `VecEnv` wrappers. `wrapped`: the user gave some."""
    venv, space = getattr(model, "env", None), training_space(model)
    if not wrapped and (name := _wrapper_that_matters(base_of(venv))):
        raise PatrolError(
            f"the model was trained inside {name}, which changes its observation or its mask; "
            f"give the same in wrappers, {_BY_HAND}"
        )
    if any(isinstance(w, gym.wrappers.NormalizeObservation) and _blank(w) for w in layers(env)):
        raise PatrolError(
            "NormalizeObservation is new here, and lacks the statistics that the model was trained "
            "with; give a wrapper that sets its obs_rms to those"
        )
    first, chain = env.reset(seed=0)[0], wrappers_of(venv)
    if wrapped and _applied_by_hand(model, chain, env, first):
        return env
    # A user's wrapper may not declare its space, so only its observations can be judged.
    if not (_shaped(first, space) if wrapped else fits(space, env)):
        raise PatrolError(
            f"the model reads {space}, but this environment gives {env.observation_space}; give "
            "the scenario, env_id, patrollers, observation and wrappers (such as PatrolFeatures) "
            "that it was trained with, and load it with any VecEnv wrappers (such as VecFrameStack)"
        )
    normalisers = [each for each in chain if isinstance(each, vec_env.VecNormalize)]
    kept = not any(each.norm_obs and _blank(each) for each in normalisers) and normalisers
    if not kept and _was_normalised(model) and (not wrapped or _within(first, space)):
        raise PatrolError(
            "the model was trained under VecNormalize, whose statistics are not saved with it; "
            f"load it with env=VecNormalize.load(path, envs), {_BY_HAND}"
        )
    if len(normalisers) < len(chain) and is_shared(space, env):
        raise PatrolError(
            "a shared policy is scored under no VecEnv wrapper that changes its observation but "
            f"VecNormalize; leave the others out, {_BY_HAND}"
        )
    return UnderVecWrappers(env, chain) if chain else env


def _blank(normaliser: Any) -> bool:
    """Whether it has seen no observation."""
    return all(statistics.count < 1 for statistics in _parts(normaliser.obs_rms))


def _was_normalised(model: Any) -> bool:
    """A saved model keeps its last observations, from before and after any normaliser."""
    before, after = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if before is None:
        return False
    if after is None:  # Loading with an env drops it. Off-policy models always set `before`.
        return not hasattr(model, "replay_buffer")
    return _within(before, model.observation_space) and not _within(after, model.observation_space)


def _applied_by_hand(model: Any, chain: list[Any], env: gym.Env, first: Any) -> bool:
    """Whether the user's wrappers do the work of the `VecEnv` wrappers, which must not be twice."""
    for inner in layers(env):
        raw = inner.reset(seed=0)[0]
        if chain and _shaped(raw, training_space(model)) and not _same(raw, first):  # noqa: SIM102
            if _same(UnderVecWrappers(inner, chain).reset(seed=0)[0], first):
                return True
    return False


def _wrapper_that_matters(base: Any) -> str | None:
    """A name for the Gymnasium wrappers of training, if the bare environment differs from them."""
    if not isinstance(base, vec_env.DummyVecEnv) or not hasattr(base.envs[0].unwrapped, "_batch"):
        return None
    try:
        env, bare = copy.deepcopy(base.envs[0]), copy.deepcopy(base.envs[0].unwrapped)
    except (TypeError, RuntimeError, copy.Error):  # such as a Monitor with an open file
        return None
    names = [type(each).__name__ for each in layers(env) if isinstance(each, gym.Wrapper)]
    rng, ended = np.random.default_rng(0), True
    for step in range(PROBE_STEPS):
        if ended:
            shown, plain = env.reset(seed=step)[0], bare.reset(seed=step)[0]
        mask = env.get_wrapper_attr("action_masks")()
        if not (_same(shown, plain) and _same(mask, bare.get_wrapper_attr("action_masks")())):
            return f"one of {', '.join(names)}"
        shape = bare.action_space.shape or ()  # a team has a node for each patroller
        action = (rng.random(len(mask)) * mask).reshape(*shape, -1).argmax(axis=-1)
        shown, _, terminated, truncated, _ = env.step(action)
        plain, ended = bare.step(action)[0], terminated or truncated
    return None


def _parts(value: Any) -> list[Any]:
    """The leaves of an observation or a space, in the order of their keys."""
    if isinstance(value, Mapping | spaces.Dict):
        return [leaf for key in sorted(value.keys()) for leaf in _parts(value[key])]
    return [value]


def _shaped(observation: Any, like: Any) -> bool:
    return list(map(np.shape, _parts(observation))) == list(map(np.shape, _parts(like)))


def _same(one: Any, other: Any) -> bool:
    return _shaped(one, other) and all(map(np.allclose, _parts(one), _parts(other)))


def _within(observations: Any, space: gym.Space) -> bool:
    """Whether an observation, or a batch, keeps to the bounds, as normalised ones do not."""
    return all(
        np.shape(part)[-1:] == box.shape[-1:] and ((box.low <= part) & (part <= box.high)).all()
        for part, box in zip(_parts(observations), _parts(space), strict=False)
        if isinstance(box, spaces.Box)
    )
