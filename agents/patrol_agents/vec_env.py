"""The compiled environments behind Stable-Baselines3's own `VecEnv` interface."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from gymnasium import spaces

from patrol_agents.extras import needs_extra
from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.encoders import encoder_of
from patrol_gym.envs.gain import Gain
from patrol_gym.envs.opening import open_batch
from patrol_gym.envs.screen import RENDER_FPS
from patrol_gym.envs.settings import Copies, Fixed
from patrol_gym.envs.sites import load_scenarios
from patrol_gym.envs.street_batch import StreetBatch
from patrol_gym.errors import PatrolError, whole_number
from patrol_gym.readers import load_scenario
from patrol_gym.rendering.viewer import RENDER_MODES

with needs_extra("SB3VecEnv"):
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import VecEnv
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices


class SB3VecEnv(Copies, VecEnv):
    """`num_envs` copies of an environment, equal step for step to `make_vec_env`'s, but faster.

    - `env_id`: by default, the id that suits the scenario's detection, or with `patrollers`,
      `PatrolTeam-v0`. A scenario may stand in its place: `SB3VecEnv("museum", 8)`.
    - `num_envs`, or `n_envs` as `make_vec_env` spells it: 64 by default.
    - `scenario`: anything that `load_scenario` takes, or a list of scenarios with the same number
      of nodes, which the copies take in turn.
    - `seed`: seeds copy i with `seed + i` at the first reset.
    - `shaped_reward`: apply `ShapedReward`.
    - `features`: another way to say `observation="float"`.
    - `shared_policy`: on `PatrolTeam-v0`, make each patroller a copy of its own, with its row of
      the `"local"` observation, its own mask and the team's reward. The argument `num_envs` then
      counts teams, and the attribute their patrollers, team by team.
    - `observation`, `mask_in_observation`, `start`, `attacks`, `invalid_action`, `render_mode`,
      `max_episode_steps`, and any argument of the id's own: as for `gym.make_vec`.

    A copy that reaches the step limit resets in the same step. Its `info` then holds
    `terminal_observation`, `TimeLimit.truncated`, and `episode` as `Monitor` gives it, whose
    return is the sum of the unshaped rewards.
    """

    features: Any = Fixed()
    shaped_reward: Any = Fixed()
    shared_policy: Any = Fixed()
    _batch: Any

    def __init__(
        self,
        env_id: Any = None,
        num_envs: int | None = None,
        scenario: Any = None,
        *,
        n_envs: int | None = None,
        seed: int | None = None,
        features: bool = False,
        shaped_reward: bool = False,
        attacks: str = "expected",
        invalid_action: str = "stay",
        render_mode: str | None = "rgb_array",
        max_episode_steps: int | None = tasks.EPISODE_STEPS,
        observation: str | None = None,
        mask_in_observation: bool = False,
        start: Any = None,
        shared_policy: bool = False,
        **own: Any,
    ) -> None:
        if None not in (num_envs, n_envs) and num_envs != n_envs:
            raise PatrolError("num_envs and n_envs are two names for one thing; give only one")
        copies = next(count for count in (num_envs, n_envs, 64) if count is not None)
        self.task, scenario = _task_and_scenario(
            env_id, scenario, shared_policy or "patrollers" in own
        )
        observation = _observation(self.task, observation, features, shared_policy)
        own |= {"attacks": attacks, "invalid_action": invalid_action, "start": start}
        batch = open_batch(self.task, scenario, copies, max_episode_steps=max_episode_steps, **own)
        self.shared_policy, self._seats = (
            bool(shared_policy),
            batch.patrollers if shared_policy else 1,
        )
        self._open(batch, render_mode, observation, mask_in_observation)
        self.features, self.shaped_reward = observation != "plain", bool(shaped_reward)
        self._gain = Gain(batch.copies) if isinstance(batch, StreetBatch) else None
        self._by_potentials = self.shaped_reward and self._gain is None
        if self._by_potentials:
            encoder_of(batch)  # A map that is too large is refused here, not at the first reset.
        self._fallback = np.random.default_rng()
        self._returns, self._potentials = np.zeros(batch.copies), np.zeros(batch.copies)
        self._actions: Any = None
        self._began = time.time()
        super().__init__(self.num_envs, *self._spaces())
        self.metadata: dict[str, Any] = {
            "render_modes": list(RENDER_MODES),
            "render_fps": RENDER_FPS,
        }
        if seed is not None:
            self.seed(seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed copy i with `seed + i` at the next reset."""
        fresh = int(np.random.default_rng().integers(2**32))
        return super().seed(fresh if seed is None else whole_number("seed", seed, 0))

    def reset(self) -> Any:
        batch, options = self._batch, self._options
        if len(options) != self.num_envs:
            raise PatrolError(f"set_options got {len(options)} entries for {self.num_envs} copies")
        options, seeds = options[:: self._seats], self._seeds[: batch.copies]
        batch.seed(seeds, self._fallback)
        if self._gain is not None:
            self._gain.totals[:, [seed is not None for seed in seeds]] = 0.0
        if all(own == options[0] for own in options):
            batch.reset(options=options[0])
        else:
            # A batch's first reset covers every copy; this one must not use up their draws.
            streams = batch.streams.copy()
            batch.reset()
            batch.streams[:] = streams
            for copy, own in enumerate(options):
                batch.reset(np.arange(batch.copies) == copy, own)
        self._reset_seeds()
        self._reset_options()
        return self._begin()

    def step_async(self, actions: Array) -> None:
        by_team = self.shared_policy and np.shape(actions) == (self.num_envs,)
        self._actions = np.reshape(actions, (-1, self._seats)) if by_team else actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        batch, before = self._batch, self._potentials
        rewards, ended = batch.step(self._actions)
        self._returns += rewards
        observations, infos = self._observe(), self._infos()
        if self._by_potentials:
            rewards = encoder_of(batch).shape(rewards, before, self._potentials)
        elif self._gain is not None and self.shaped_reward:
            rewards = self._gain.shape(batch, self._info)
        # The copies start together and never terminate, so they all end together.
        if ended:
            seconds = round(time.time() - self._began, 6)
            returns = self._returns.repeat(self._seats).tolist()
            for copy, (info, total) in enumerate(zip(infos, returns, strict=True)):
                info["TimeLimit.truncated"] = True
                info["terminal_observation"] = _row(observations, copy)
                info["episode"] = {"r": round(total, 6), "l": batch.limit, "t": seconds}
            batch.reset()
            observations = self._begin()
        rewards = rewards.repeat(self._seats) if self.shared_policy else rewards
        return observations, rewards.astype(np.float32), np.full(self.num_envs, ended > 0), infos

    def action_masks(self) -> Array:
        """The legal actions of every copy, as booleans of shape (num_envs, actions)."""
        return self._batch.masks().reshape(self.num_envs, -1)

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call `action_masks`, `render`, a `…_wrapper_attr` or a method from `set_attr`."""
        if method_name == "action_masks" and indices is None:
            return list(self.action_masks())
        return [method(*arguments, **keywords) for method in self.get_attr(method_name, indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each copy, such as its `scenario`."""
        return [self._get(attr_name, copy) for copy in self._get_indices(indices)]

    def has_attr(self, attr_name: str) -> bool:
        return all(attr_name in self._attributes(copy) for copy in range(self.num_envs))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Change `scenario` or `start` from the next reset on, or keep a value of your own."""
        copies = [range(self.num_envs)[copy] for copy in self._get_indices(indices)]
        if attr_name == "scenario":
            copies = list(dict.fromkeys(copy - copy % self._seats for copy in copies))  # one a team
            scenarios = load_scenarios(self.task, value, len(copies))
            self._set(attr_name, dict(zip(copies, cycle(scenarios))))
        else:
            self._set(attr_name, dict.fromkeys(copies, value))

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """True for `Monitor` alone: its statistics are built in."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> list[Array | None]:
        pictures = self.render_mode == "rgb_array"
        return [
            self._screen.frame(copy) if pictures else None for copy in range(self._batch.copies)
        ]

    def render(self, mode: str | None = None) -> Any:
        """All copies tiled in one picture; in `ansi` and `human` modes, the first copy."""
        if self.render_mode in ("ansi", "human") and mode in (None, self.render_mode):
            return self._screen.frame(0)
        return super().render(mode)

    def close(self) -> None:
        self._screen.close()

    def _spaces(self) -> tuple[Any, Any]:
        if self.shared_policy:
            return self._observer.own_space, spaces.Discrete(self._batch.actions)
        return super()._spaces()

    def _arrays(self) -> dict[str, Array]:
        """The live arrays that a checkpoint holds, where attacks are not sampled."""
        gain = {} if self._gain is None else {"gain": self._gain.totals}
        return self._batch.live_arrays() | gain | {"returns": self._returns}

    def _resume(self) -> Any:
        """The observations, once a checkpoint has been written into `_arrays`."""
        batch = self._batch
        if self._gain is None and (self.features or self.shaped_reward):
            encoder_of(batch).checked(batch.observe(), batch.copies)
        batch.check_state()
        if batch.ended().any():  # Ctrl-C came between an episode's last step and its reset.
            batch.reset()
            return self._begin()
        return self._observe()

    def _begin(self) -> Any:
        self._returns[:] = 0.0
        self.reset_infos = self._infos()
        for info in self.reset_infos:
            del info["TimeLimit.truncated"]
        return self._observe()

    def _observe(self) -> Any:
        if self.render_mode == "human":
            self.render()
        if self._by_potentials:  # One pass gives the features and the potentials.
            features, self._potentials = self._observer.encode()
            shown = self._observer.with_mask(features if self.features else self._batch.observe())
        else:
            shown = self._observer.observe()
        return _by_patroller(shown) if self.shared_policy else shown

    def _infos(self) -> list[dict[str, Any]]:
        """New dicts every step, since wrappers and callbacks keep and edit them."""
        self._info = self._batch.info()
        info = dict(self._info)
        if self.shared_policy:
            info = {key: rows.repeat(self._seats, axis=0) for key, rows in info.items()}
            info["action_mask"] = self._info["action_mask"].reshape(self.num_envs, -1)
            info["invalid_action"] = self._info["invalid_action"].ravel()
        infos = [
            {"action_mask": mask, "invalid_action": invalid, "TimeLimit.truncated": False}
            for mask, invalid in zip(
                info.pop("action_mask"), info.pop("invalid_action"), strict=True
            )
        ]
        for key, rows in info.items():
            for own, row in zip(infos, rows, strict=True):
                own[key] = row
        return infos


def _row(observations: Any, copy: int) -> Any:
    if isinstance(observations, Mapping):
        return {key: _row(rows, copy) for key, rows in observations.items()}
    return observations[copy]


def _by_patroller(observations: Any) -> Any:
    if isinstance(observations, Mapping):
        return {key: _by_patroller(rows) for key, rows in observations.items()}
    return observations.reshape(-1, observations.shape[-1])


def _observation(task: tasks.Task, given: str | None, features: bool, shared_policy: bool) -> str:
    if shared_policy:
        if task != tasks.TEAM:
            turns = ", whose patrollers take turns with one policy already" * task.teams
            raise PatrolError(f"shared_policy is for {tasks.TEAM.id}, not {task.id}{turns}")
        if given not in (None, "local", "float"):
            raise PatrolError(f'shared_policy=True means observation="local", not {given!r}')
        return "local"
    if features and given not in (None, "float"):
        raise PatrolError(f'features=True means observation="float", not {given!r}')
    return ("float" if features else "plain") if given is None else given


def _task_and_scenario(env_id: Any, scenario: Any, team: bool) -> tuple[tasks.Task, Any]:
    if hasattr(env_id, "step"):
        raise PatrolError(
            "SB3VecEnv makes its own copies, and wraps no environment; "
            "call it as SB3VecEnv('Patrol-v0', num_envs=64, scenario=...)"
        )
    looks_like_id = isinstance(env_id, str) and env_id.startswith(("Patrol", "patrol_gym:"))
    if scenario is None and not (looks_like_id and "." not in env_id):
        env_id, scenario = None, env_id
    if env_id is not None:
        return tasks.task_for(load_scenario("museum"), env_id), scenario
    if team:
        return tasks.TEAM, scenario
    if scenario is None:
        return tasks.PERFECT, None
    sources = scenario if isinstance(scenario, list | tuple) else [scenario]
    scenarios = [load_scenario(source) for source in sources]
    if any(scenario.slot for scenario in scenarios):
        return tasks.HOURLY, scenarios
    return tasks.PERFECT if all(s.perfect for s in scenarios) else tasks.IMPERFECT, scenarios
