"""A model at work in its environment, and everything about it that a checkpoint must hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import flatdim
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from patrol_agents.archive import section
from patrol_agents.training.algorithms import build
from patrol_agents.training.networks import Network, QValues
from patrol_agents.training.settings import SCHEDULED, scheduled
from patrol_agents.training.street_learning import StreetNetwork, StreetVecEnv
from patrol_agents.vec_env import SB3VecEnv
from patrol_gym.compiled import Array
from patrol_gym.envs.tasks import STREETS
from patrol_gym.errors import PatrolError
from patrol_gym.files import PathLike
from patrol_gym.scenario import Scenario
from patrol_gym.streets.atlas import atlas_of


@contextmanager
def one_thread() -> Iterator[None]:
    """The networks are too small to gain from threads, and results would depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)


class Learner:
    """Trains in rounds: `n_steps` steps of every copy, then the algorithm's update."""

    def __init__(
        self,
        scenario: Scenario | list[Scenario],
        env_id: str,
        algorithm: str,
        settings: dict[str, Any],
        seed: int,
        patrollers: int = 1,
    ) -> None:
        """On `PatrolStreets-v0`, a list of scenarios gives a network that knows no map."""
        self._settings, self._random = settings, np.random.default_rng(seed)
        arguments = env_id, settings["num_envs"], scenario
        options: dict[str, Any] = {"seed": int(self._random.integers(2**62))}
        options |= {"shaped_reward": True, "max_episode_steps": settings["max_episode_steps"]}
        network: Callable[..., Any]
        if env_id == STREETS.id:
            maps = scenario if isinstance(scenario, list) else [scenario]
            options["streets"] = max(1, *(atlas_of(each).widest for each in maps))
            self.env: SB3VecEnv = StreetVecEnv(*arguments, patrollers=patrollers, **options)
            first = None if maps is scenario else atlas_of(maps[0]).first
            network = partial(StreetNetwork, first, 1 if first is None else patrollers)
        else:
            self.env = SB3VecEnv(*arguments, features=True, **options)
            sizes = flatdim(self.env.observation_space), flatdim(self.env.action_space)
            network = partial(QValues if algorithm == "dqn" else Network, *sizes)
        self.env._batch.stagger()
        network = partial(network, settings["net_arch"], self._random)
        self.model = build(algorithm, self.env, network, settings, self._random)
        self.model.set_logger(Logger(None, []))
        self.model._last_obs = self.env.reset()
        self.model._last_episode_starts = np.ones(self.env.num_envs, dtype=bool)
        self.round_steps = settings["num_envs"] * settings["n_steps"]

    @property
    def steps(self) -> int:
        """The environment steps taken so far."""
        return self.model.num_timesteps

    def learn(self, done: float) -> None:
        """One round, with the settings for when this share of the run is done."""
        model = self.model
        now = {k: scheduled(pair, done) for k, pair in self._settings.items() if k in SCHEDULED}
        model.lr_schedule = lambda _: now["learning_rate"]
        if "exploration" in now:
            model.exploration_rate = now["exploration"]
            model.exploration_schedule = lambda _: now["exploration"]
        else:
            model.ent_coef = now["ent_coef"]
        model.learn(self.round_steps, log_interval=None, reset_num_timesteps=False)

    def actor(self) -> Any:
        """A copy of the policy as it is now."""
        actor = self.model.policy.export()
        if not all(np.isfinite(array).all() for array in actor.weights.values()):
            raise PatrolError(f"training diverged by step {self.steps:,}; lower the learning_rate")
        return actor

    def start_at(self, nodes: Array) -> None:
        """Let each copy's later episodes start at these nodes, shape (copies, K)."""
        self.env._batch.start_nodes_at(nodes)

    def log_to(self, folder: PathLike) -> None:
        """Send what `log` records to TensorBoard."""
        self.model.set_logger(Logger(str(folder), [TensorBoardOutputFormat(str(folder))]))

    def log(self, score: float, best: float) -> None:
        """Record the scores beside the algorithm's own figures."""
        logger, episodes = self.model.logger, self.model.ep_info_buffer
        if logger.output_formats:
            if episodes:
                logger.record("rollout/ep_rew_mean", np.mean([each["r"] for each in episodes]))
            logger.record("exact/score", score)
            logger.record("exact/best_score", best)
            logger.dump(self.steps)

    def close(self) -> None:
        """Flush the log."""
        self.model.logger.close()
        self.env.close()

    def snapshot(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """JSON and arrays from which `restore` carries on exactly."""
        counters = {name: getattr(owner, name) for name, owner in self._counters().items()}
        arrays = self._arrays()
        for index, moments in self.model.policy.optimizer.state_dict()["state"].items():
            arrays |= {f"adam.{index}.{name}": value.numpy() for name, value in moments.items()}
        return counters | {"random": self._random.bit_generator.state}, arrays

    def restore(self, state: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
        """Take up a snapshot of a learner with the same settings."""
        for name, target in self._arrays().items():
            if arrays[name].shape != target.shape:
                raise ValueError(f"{name} has the wrong shape")
            target[...] = arrays[name]
        for name, owner in self._counters().items():
            setattr(owner, name, type(getattr(owner, name))(state[name]))
        self._random.bit_generator.state = state["random"]
        optimizer = self.model.policy.optimizer
        for index, parameter in enumerate(optimizer.param_groups[0]["params"]):
            if moments := section(arrays, f"adam.{index}."):
                if {moments[name].shape for name in ("exp_avg", "exp_avg_sq")} != {parameter.shape}:
                    raise ValueError("the optimiser's state has the wrong shape")
                optimizer.state[parameter] = {
                    name: torch.tensor(value, dtype=torch.float32)
                    for name, value in moments.items()
                }
        self.model._last_obs = self.env._resume()

    def _counters(self) -> dict[str, Any]:
        """Each counter's name, and the object that has it."""
        counters = {"num_timesteps": self.model, "_n_updates": self.model}
        if buffer := getattr(self.model, "replay_buffer", None):
            counters |= {"_n_calls": self.model, "pos": buffer, "full": buffer}
        return counters

    def _arrays(self) -> dict[str, Array]:
        """Views of the live arrays, so that writing to them restores the learner."""
        arrays = {f"policy.{k}": v.numpy() for k, v in self.model.policy.state_dict().items()}
        arrays |= {f"env.{name}": array for name, array in self.env._arrays().items()}
        if buffer := getattr(self.model, "replay_buffer", None):
            names: tuple[str, ...] = "observations", "next_observations", "actions", "rewards"
            names += ("periods",) * hasattr(buffer, "periods")
            arrays |= {f"replay.{name}": getattr(buffer, name) for name in names}
        return arrays
