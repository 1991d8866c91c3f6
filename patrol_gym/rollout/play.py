"""A policy at play, one period at a time."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.tasks import STRATEGIC, STREETS, TEAM
from patrol_gym.errors import PatrolError, PatrolNotice
from patrol_gym.policy import Policy
from patrol_gym.rollout.inspecting import layers
from patrol_gym.rollout.stage import Form, Wrappers, stage
from patrol_gym.scenario import NodeId, Scenario

BLANK_NORMALISER = (
    "NormalizeObservation starts with no statistics and changes them at every step, so the policy "
    "does not see what it was trained on; give a wrapper that sets its obs_rms to those of training"
)
_OUR_PACKAGES = ("patrol_gym", "patrol_baselines", "patrol_agents")

Spots = tuple[int, ...]
"""Each patroller's node at one time."""


class Rollout:
    """A policy at play in a wrapped environment that never truncates."""

    def __init__(
        self,
        scenario: Scenario,
        policy: Any,
        form: Form,
        wrappers: Wrappers,
        usual_id: str | None = None,
    ) -> None:
        self.scenario, self.policy, wrappers = scenario, policy, tuple(wrappers)
        self._decide: Any = getattr(policy, "predict", policy)
        if not callable(self._decide):
            raise PatrolError(f"a policy has a predict method or is a function, unlike {policy!r}")
        self._keywords = _keywords(self._decide)
        self.env = stage(scenario, policy, form, wrappers, usual_id)
        self._masks = self.env.get_wrapper_attr("action_masks")
        self.blank_normaliser = not _freeze_normalisers(self.env)
        ours = isinstance(policy, Policy) and type(policy).__module__.split(".")[0] in _OUR_PACKAGES
        self.trusted = ours and not wrappers
        """Whether the policy declares all its draws and shows all its memory."""
        self.strategic = self.batch.task == STRATEGIC
        self._ahead: list[Spots] = []  # the rest of the street, last period first

    @property
    def batch(self) -> BaseBatch:
        """The state behind the environment."""
        return self.env.unwrapped._batch  # type: ignore[attr-defined]

    @property
    def deciding(self) -> bool:
        """Whether the policy is asked at the next step: it is not in the middle of a street."""
        return not self._ahead

    def reset(self, seed: int, start: Any) -> list[NodeId]:
        """Begin an episode at `start`, or at nodes drawn from the seed. Returns those nodes."""
        if self.blank_normaliser:
            warnings.warn(BLANK_NORMALISER, PatrolNotice, stacklevel=3)
        self.observation, self._info = self.env.reset(seed=seed, options={"start": start})
        self.memory: Any = None
        self._fresh, self._ahead = True, []
        if self.batch.scenario_of(0).fingerprint != self.scenario.fingerprint:
            raise PatrolError("a wrapper changed the scenario; leave it out when scoring")
        return [self.scenario.ids[self.batch.position(0, k)] for k in range(self.batch.patrollers)]

    def step(self, deterministic: bool) -> Spots:
        """Let a period pass. Returns the nodes that the patrollers reach."""
        while self.deciding:  # On streets, one patroller's turn may take no time.
            self._ahead = self._move(deterministic)[::-1]
        return self._ahead.pop()

    def _move(self, deterministic: bool) -> list[Spots]:
        batch = self.batch
        action, period = self._choose(deterministic), batch.clock[0]
        self.observation, _, terminated, truncated, self._info = self.env.step(action)
        if terminated or truncated:
            raise PatrolError("a wrapper ended the episode; leave out time limits when scoring")
        walked = [tuple(nodes) for nodes in batch.walked(0).tolist()]
        if batch.clock[0] != period + len(walked):
            usual = "one street" if batch.task == STREETS else "one period"
            raise PatrolError(f"a wrapper made a step last other than {usual}; leave it out")
        self._fresh = False
        return walked

    def _choose(self, deterministic: bool) -> Any:
        offered = {
            "state": self.memory,
            "episode_start": np.array([self._fresh]),
            "deterministic": deterministic,
            "action_masks": self._mask() if "action_masks" in self._keywords else None,
        }
        taken = {key: value for key, value in offered.items() if key in self._keywords}
        try:
            action = self._decide(self.observation, **taken)
        except RuntimeError as error:
            dtype = np.asarray(self.observation).dtype
            if dtype.kind != "i" or "dtype" not in str(error):
                raise
            raise PatrolError(
                f"the policy failed on an observation of {dtype} ({error}); cast it to float in "
                'the policy, or train and score with observation="float"'
            ) from error
        team = self.batch.task == TEAM
        pair = isinstance(action, tuple) and len(action) == 2
        # A pair of bare nodes is the action of a team of two.
        if pair and not (team and self.batch.patrollers == 2 and np.ndim(action[0]) == 0):
            action, self.memory = action
        action = untensored(action)
        if team:
            return np.ravel(action)
        return np.asarray(action).reshape(())[()] if np.size(action) == 1 else action

    def _mask(self) -> Any:
        """The outermost `action_masks()`, less what a wrapper closes in `info` alone."""
        mask, core = self._masks(), self.batch.masks(0)
        told = self._info.get("action_mask", core)
        if np.shape(told) == np.shape(mask) and not np.array_equal(told, core):
            return np.logical_and(mask, told)
        return np.asarray(mask, dtype=bool)


def untensored(value: Any) -> Any:
    """A torch tensor as an array, and anything else as it is."""
    return value.detach().cpu().numpy() if hasattr(value, "detach") else value


def _freeze_normalisers(env: gym.Env) -> bool:
    """Scoring must not move trained statistics. False if a live normaliser has none to keep."""
    live = [
        layer
        for layer in layers(env)
        if isinstance(layer, gym.wrappers.NormalizeObservation) and layer.update_running_mean
    ]
    for layer in live:
        layer.update_running_mean = layer.obs_rms.count < 1
    return not any(layer.update_running_mean for layer in live)


def _keywords(function: Callable[..., Any]) -> set[str]:
    """Which of `predict`'s optional arguments a function takes."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return set()
    names = {parameter.name for parameter in parameters[1:]}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        names |= {"state", "episode_start", "deterministic"}
    return names
