"""The native vector environments behind `gym.make_vec`: one compiled call steps every copy."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.opening import open_batch
from patrol_gym.envs.screen import RENDER_FPS
from patrol_gym.envs.settings import Copies
from patrol_gym.envs.spec import StorableSpec
from patrol_gym.errors import PatrolError, choice
from patrol_gym.rendering.viewer import RENDER_MODES
from patrol_gym.scenario import NodeId


class BasePatrolVectorEnv(Copies, VectorEnv):
    """`num_envs` copies of a single environment, equal to it step for step.

    `reset(seed=s)` seeds copy i with s + i. Besides the single environment's arguments:

    - `scenario` may be a list of scenarios with the same number of nodes. Copy i plays number
      i modulo the list's length, and observations are padded to the largest B.
    - `max_episode_steps`: −1 for no truncation. None means the default, as in `gym.make`.
    - `autoreset_mode`: any of Gymnasium's `AutoresetMode`s; next-step by default.

    `human` rendering shows the first copy.
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    task: ClassVar[tasks.Task]
    spec: Any = StorableSpec()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Any = None,
        attacks: str = "expected",
        invalid_action: str = "stay",
        render_mode: str | None = None,
        max_episode_steps: int | None = tasks.EPISODE_STEPS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        observation: str = "plain",
        mask_in_observation: bool = False,
        start: NodeId | None = None,
        **own: Any,
    ) -> None:
        self.autoreset_mode = autoreset_mode
        own |= {"attacks": attacks, "invalid_action": invalid_action, "start": start}
        batch = open_batch(
            self.task, scenario, num_envs, max_episode_steps=max_episode_steps, **own
        )
        self._open(batch, render_mode, observation, mask_in_observation)
        self._all = np.ones(batch.copies, dtype=bool)
        self._waiting = False  # whether some copy is truncated and not yet reset
        self._before_reset: Any = None  # the plain observations before the last same-step reset
        self.single_action_space = batch.action_space
        self.single_observation_space = self._observer.space
        self.action_space = batch_space(batch.action_space, batch.copies)
        self.observation_space = batch_space(self._observer.space, batch.copies)

    @property
    def autoreset_mode(self) -> Any:
        """When a truncated copy is reset."""
        return self.metadata["autoreset_mode"]

    @autoreset_mode.setter
    def autoreset_mode(self, mode: AutoresetMode | str) -> None:
        name = getattr(mode, "value", mode)
        choice("autoreset_mode", name, [known.value for known in AutoresetMode])
        self.metadata = self.metadata | {"autoreset_mode": AutoresetMode(name)}

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning a generator seeds all later starts and attacks from it."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._batch.draw_seeds(dict.fromkeys(range(self.num_envs), generator))
        self._np_random, self._np_random_seed = generator, -1

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Reset every copy, or those marked in `options["reset_mask"]`."""
        options = dict(options or {})
        which = np.array(options.pop("reset_mask", self._all))
        if which.shape != self._all.shape or which.dtype != bool:
            raise PatrolError(f"reset_mask must be {self.num_envs} booleans, one for each copy")
        seeds: Sequence[int | None] = [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(int(seed), int(seed) + self.num_envs)
        elif seed is not None:
            seeds = seed
        if len(seeds) != self.num_envs:
            raise PatrolError(f"seed lists {len(seeds)} seeds for {self.num_envs} copies")
        chosen = [own if marked else None for own, marked in zip(seeds, which, strict=True)]
        self._batch.seed(chosen, self.np_random)
        self._batch.reset(which, options)
        self._waiting = bool(self._batch.ended().any())
        return self._observe(), self._info(which)

    def step(self, actions: Any) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        batch, mode = self._batch, self.autoreset_mode
        stale = batch.ended() if self._waiting else None
        if stale is not None and mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"copy {stale.argmax()} is truncated and autoreset is disabled; call "
                "reset(options={'reset_mask': truncated}) first"
            )
        rewards, ended = batch.step(actions)
        if stale is not None:
            batch.reset(stale)
        truncated = batch.ended() if ended else np.zeros(self.num_envs, dtype=bool)
        same_step = mode is AutoresetMode.SAME_STEP
        final = self._finish(truncated) if ended and same_step else {}
        self._waiting = ended > 0 and not same_step
        terminated = np.zeros(self.num_envs, dtype=bool)
        return self._observe(), rewards, terminated, truncated, self._info(self._all) | final

    def action_masks(self) -> Array:
        """The legal actions of every copy, as booleans of shape (num_envs, actions)."""
        return self._batch.masks()

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each copy's result of a method, or its value of an attribute, as in `SyncVectorEnv`."""
        found = [self._get(name, copy) for copy in range(self.num_envs)]
        return tuple(own(*arguments, **keywords) if callable(own) else own for own in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """An attribute of each copy, such as its `scenario`."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give every copy one value, or each its own from a list or tuple."""
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise PatrolError(f"set_attr got {len(values)} values for {self.num_envs} copies")
        self._set(name, dict(enumerate(values)))

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode in (None, "human"):
            return self._screen.frame(0)
        return tuple(self._screen.frame(copy) for copy in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        if hasattr(self, "_screen"):  # Gymnasium also closes an env whose constructor failed
            self._screen.close()

    def _observe(self) -> Any:
        if self._screen.mode == "human":
            self.render()
        return self._observer.observe()

    def _info(self, which: Array) -> dict[str, Any]:
        info = self._batch.info()
        for key in tuple(info):
            info["_" + key] = which.copy()
        return info

    def _finish(self, truncated: Array) -> dict[str, Any]:
        """Reset the truncated copies now, and return how their episodes ended."""
        observations = np.full(self.num_envs, None, dtype=object)
        for copy in np.flatnonzero(truncated):
            observations[copy] = self._observer.observe(copy)
        self._before_reset = self._batch.observe()
        final: dict[str, Any] = {"final_obs": observations, "final_info": self._info(truncated)}
        for values in final["final_info"].values():
            values[~truncated] = 0
        self._batch.reset(truncated)
        return final | {"_final_obs": truncated.copy(), "_final_info": truncated.copy()}


class PatrolVectorEnv(BasePatrolVectorEnv):
    """Copies of `Patrol-v0`."""

    task = tasks.PERFECT


class PatrolImperfectVectorEnv(BasePatrolVectorEnv):
    """Copies of `PatrolImperfect-v0`."""

    task = tasks.IMPERFECT


class PatrolStrategicVectorEnv(BasePatrolVectorEnv):
    """Copies of `PatrolStrategic-v0`."""

    task = tasks.STRATEGIC


class PatrolHourlyVectorEnv(BasePatrolVectorEnv):
    """Copies of `PatrolHourly-v0`."""

    task = tasks.HOURLY


class PatrolStreetsVectorEnv(BasePatrolVectorEnv):
    """Copies of `PatrolStreets-v0`. The scenarios of a list may differ in size."""

    task = tasks.STREETS


class PatrolTeamVectorEnv(BasePatrolVectorEnv):
    """Copies of `PatrolTeam-v0`. The actions have shape (num_envs, patrollers)."""

    task = tasks.TEAM
