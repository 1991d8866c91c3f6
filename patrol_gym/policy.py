"""The base of every policy in the project: Stable-Baselines3's `predict` on plain observations."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError
from patrol_gym.model import dynamics, model_of
from patrol_gym.scenario import Scenario
from patrol_gym.streets import features
from patrol_gym.streets.atlas import atlas_of
from patrol_gym.streets.shadowing import next_street


def without_mask(observation: Any) -> Any:
    """The observation itself, if it came in the form that `mask_in_observation` gives."""
    if isinstance(observation, Mapping):
        return observation.get("observation", observation)
    return observation


class Policy(ABC):
    """A policy for one scenario. It needs no action mask, and its moves are always legal."""

    reads_slack = False
    """Whether its moves depend on the `slack` in `PatrolStrategic-v0`'s observation."""

    randomised = False
    """Whether it draws its moves even when asked not to, and so has no pattern."""
    draws_per_episode = False
    """Whether it commits to a drawn pattern when an episode starts."""

    _shadows: tuple[Any, ...] = ()
    """The last memory on streets, for a caller who does not pass it back."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._model = model_of(scenario)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The action for an observation or a batch of them, and the memory to pass back as `state`.

        Of `PatrolStrategic-v0`'s observation it reads the `state` part. Given
        `PatrolStreets-v0`'s, it chooses a street.
        """
        observation = without_mask(observation)
        plain = np.asarray(
            observation["state"] if isinstance(observation, Mapping) else observation
        )
        on_streets = self._is_on_streets(plain)
        states = np.atleast_2d(plain) if on_streets else self._checked(plain)
        fresh = np.zeros(len(states), dtype=bool)
        fresh[:] = state is None or (episode_start is not None and np.ravel(episode_start))
        act = self._act_on_streets if on_streets else self._act
        actions, memory = act(states, state, fresh, deterministic)
        actions = np.asarray(actions, dtype=np.int64)
        return (actions[0] if plain.ndim == 1 else actions), memory

    @abstractmethod
    def _act(
        self, states: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        """Actions and memory for a batch of int32 `states`; `fresh` marks new episodes."""

    def _act_on_streets(
        self, observations: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        """The same for streets. Their observation is local, so the memory holds the visits."""
        begins = observations[:, features.MOVED] == 0
        shadows = self._shadows if memory is None else memory
        if len(shadows) != len(observations):
            shadows = (None,) * len(observations)
        atlas, act = atlas_of(self.scenario), partial(self._act, deterministic=deterministic)
        steps = [
            next_street(self._model, atlas, act, place, None if new else shadow)
            for place, new, shadow in zip(
                features.places_in(observations).tolist(), begins, shadows, strict=True
            )
        ]
        actions, self._shadows = zip(*steps, strict=True)
        return actions, self._shadows

    def _is_on_streets(self, plain: Array) -> bool:
        if plain.dtype.kind != "f" or plain.ndim not in (1, 2) or not plain.size:
            return False
        return features.are_observations(self.scenario, np.atleast_2d(plain))

    def _positions(self, states: Array) -> Array:
        return np.array([dynamics.position(self._model.kind, state) for state in states])

    def _checked(self, plain: Array) -> Array:
        """Compiled code trusts its indices, so no foreign observation may reach it."""
        model = self._model
        size = dynamics.state_size(model.kind, model.n, model.horizon)
        if plain.ndim in (1, 2) and plain.dtype.kind in "iuf":
            states = np.array(plain, dtype=np.int32, ndmin=2, order="C")
            whole = (states == plain).all()
            if whole and dynamics.are_states(model.kind, states, model.n, model.horizon):
                return states
            # PatrolImperfect-v0 also plays scenarios whose own states are ages.
            if whole and dynamics.are_states(dynamics.IMPERFECT, states, model.n, model.horizon):
                return np.array([self._replay(history) for history in states])
        raise PatrolError(
            f"this observation, of shape {plain.shape}, is not a state of {self.scenario!r}; "
            f"the policy reads the {size} whole numbers of that scenario's unwrapped environment"
        )

    def _replay(self, history: Array) -> Array:
        """The state after the visits of a history."""
        model = self._model
        first, *rest = history[history < model.n][::-1].tolist()
        state = model.first_state(first)
        for node in rest:
            dynamics.advance(model.kind, state, node, model.horizon)
        return state
