"""The compiled environments behind Stable-Baselines3's own `VecEnv` interface."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from patrol_agents.extras import needs_extra
from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.screen import RENDER_FPS, RENDER_MODES, Screen
from patrol_gym.errors import PatrolError, whole_number
from patrol_gym.readers import load_scenario
from patrol_gym.wrappers.encoder import Encoder

with needs_extra("SB3VecEnv"):
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import VecEnv
    from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices


class SB3VecEnv(VecEnv):
    """`num_envs` copies of an environment, equal step for step to `make_vec_env`'s, but faster.

    - `env_id`: by default, the id that suits the scenario's detection. A scenario may stand in
      its place: `SB3VecEnv("museum", 8)`.
    - `num_envs`, or `n_envs` as `make_vec_env` spells it: 64 by default.
    - `scenario`: anything that `load_scenario` takes, or a list of scenarios with the same number
      of nodes, which the copies take in turn.
    - `seed`: seeds copy i with `seed + i` at the first reset.
    - `features`, `shaped_reward`: apply `PatrolFeatures` and `ShapedReward`.
    - `attacks`, `invalid_action`, `render_mode`, `max_episode_steps`: as for `gym.make_vec`.

    A copy that reaches the step limit resets in the same step. Its `info` then holds
    `terminal_observation`, `TimeLimit.truncated`, and `episode` as `Monitor` gives it, whose
    return is the sum of the unshaped rewards.
    """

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
    ) -> None:
        if None not in (num_envs, n_envs) and num_envs != n_envs:
            raise PatrolError("num_envs and n_envs are two names for one thing; give only one")
        copies = next(count for count in (num_envs, n_envs, 64) if count is not None)
        self.task, scenario = _task_and_scenario(env_id, scenario)
        batch = Batch(self.task, scenario, copies, attacks, invalid_action, max_episode_steps)
        self._batch, self._screen = batch, Screen(batch, render_mode)
        self._encoder = Encoder(batch) if features or shaped_reward else None
        self._features, self._shaped = bool(features), bool(shaped_reward)
        self._fallback = np.random.default_rng()
        self._returns, self._potentials = np.zeros(batch.copies), np.zeros(batch.copies)
        self._actions: Any = None
        self._attributes: list[dict[str, Any]] = [{} for _ in range(batch.copies)]
        self._began = time.time()
        self.scenarios, self.render_mode = tuple(batch.scenarios), render_mode
        space = self._encoder.space if self._encoder and features else batch.observation_space
        super().__init__(batch.copies, space, batch.action_space)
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
        batch.seed(self._seeds, self._fallback)
        if all(own == options[0] for own in options):
            batch.reset(options=options[0])
        else:
            # A batch's first reset covers every copy; this one must not use up their draws.
            streams = batch.streams.copy()
            batch.reset()
            batch.streams[:] = streams
            for copy, own in enumerate(options):
                batch.reset(np.arange(self.num_envs) == copy, own)
        self._reset_seeds()
        self._reset_options()
        return self._begin()

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Any, Array, Array, list[dict[str, Any]]]:
        batch, before = self._batch, self._potentials
        rewards, ended = batch.step(self._actions)
        self._returns += rewards
        observations, infos = self._observe(), self._infos()
        if self._encoder and self._shaped:
            rewards = self._encoder.shape(rewards, before, self._potentials)
        # The copies start together and never terminate, so they all end together.
        if ended:
            seconds = round(time.time() - self._began, 6)
            for copy, (info, total) in enumerate(zip(infos, self._returns.tolist(), strict=True)):
                info["TimeLimit.truncated"] = True
                info["terminal_observation"] = _row(observations, copy)
                info["episode"] = {"r": round(total, 6), "l": batch.limit, "t": seconds}
            batch.reset()
            observations = self._begin()
        return observations, rewards.astype(np.float32), np.full(self.num_envs, ended > 0), infos

    def action_masks(self) -> Array:
        """The legal actions of every copy, as booleans of shape (num_envs, n)."""
        return self._batch.masks()

    def env_method(
        self, method_name: str, *arguments: Any, indices: VecEnvIndices = None, **keywords: Any
    ) -> list[Any]:
        """Call `action_masks`, `render`, `get_wrapper_attr` or a method from `set_attr`."""
        if method_name == "action_masks" and indices is None:
            return list(self.action_masks())
        return [method(*arguments, **keywords) for method in self.get_attr(method_name, indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each copy, such as its `scenario`."""
        return [self._attribute(copy, attr_name) for copy in self._get_indices(indices)]

    def has_attr(self, attr_name: str) -> bool:
        return attr_name in self._built_in(0) or all(attr_name in own for own in self._attributes)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Keep a value of your own with each copy. Their own attributes are fixed."""
        if attr_name in self._built_in(0):
            raise PatrolError(f"{attr_name} cannot be changed; make a new SB3VecEnv")
        for copy in self._get_indices(indices):
            self._attributes[copy][attr_name] = value

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """True for `Monitor` alone: its statistics are built in."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> list[Array | None]:
        pictures = self.render_mode == "rgb_array"
        return [self._screen.frame(copy) if pictures else None for copy in range(self.num_envs)]

    def render(self, mode: str | None = None) -> Any:
        """All copies tiled in one picture; in `ansi` and `human` modes, the first copy."""
        if self.render_mode in ("ansi", "human") and mode in (None, self.render_mode):
            return self._screen.frame(0)
        return super().render(mode)

    def close(self) -> None:
        self._screen.close()

    def _arrays(self) -> dict[str, Array]:
        """The live arrays that a checkpoint holds, where attacks are not sampled."""
        names = "state", "mask", "clock", "position", "trail", "slack"
        world = {name: getattr(self._batch.world, name) for name in names}
        return world | {"streams": self._batch.streams, "returns": self._returns}

    def _resume(self) -> Any:
        """The observations, once a checkpoint has been written into `_arrays`."""
        batch, world = self._batch, self._batch.world
        if self._encoder:
            self._encoder.checked(batch.observe(), self.num_envs)
        nodes = np.append(world.trail, world.position)
        if nodes.min() < 0 or nodes.max() >= batch.n or np.ptp(world.clock):
            raise ValueError("its environments are in no possible state")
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
        plain = self._batch.observe()
        if self._encoder is None:
            return plain
        features, self._potentials = self._encoder.encode(plain, None, self._features)
        return features if self._features else plain

    def _infos(self) -> list[dict[str, Any]]:
        """New dicts every step, since wrappers and callbacks keep and edit them."""
        info = self._batch.info()
        infos = [
            {"action_mask": mask, "invalid_action": invalid, "TimeLimit.truncated": False}
            for mask, invalid in zip(
                info.pop("action_mask"), info.pop("invalid_action").tolist(), strict=True
            )
        ]
        for key, rows in info.items():
            for own, row in zip(infos, rows, strict=True):
                own[key] = row
        return infos

    def _built_in(self, copy: int) -> dict[str, Any]:
        shared = ("render_mode", "metadata", "observation_space", "action_space", "task")
        return {name: getattr(self, name, None) for name in shared} | {
            "scenario": self._batch.scenario_of(copy),
            "spec": None,
            "action_masks": lambda: self._batch.masks(copy),
            "render": lambda: self._screen.frame(copy),
            "get_wrapper_attr": lambda name: self._attribute(copy, name),
        }

    def _attribute(self, copy: int, name: str) -> Any:
        known = self._built_in(copy) | self._attributes[copy]
        if name not in known:
            raise AttributeError(f"a copy in SB3VecEnv has no {name!r}; it has {', '.join(known)}")
        return known[name]


def _row(observations: Any, copy: int) -> Any:
    if isinstance(observations, Mapping):
        return {key: rows[copy] for key, rows in observations.items()}
    return observations[copy]


def _task_and_scenario(env_id: Any, scenario: Any) -> tuple[tasks.Task, Any]:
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
    if scenario is None:
        return tasks.PERFECT, None
    sources = scenario if isinstance(scenario, list | tuple) else [scenario]
    scenarios = [load_scenario(source) for source in sources]
    return tasks.PERFECT if all(s.perfect for s in scenarios) else tasks.IMPERFECT, scenarios
