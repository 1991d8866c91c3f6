"""Stable-Baselines3's three algorithms, set up for a task that never ends.

Their losses and updates are the library's own. The buffers here draw from the run's generator, not
numpy's global one, and subtract the mean reward: with it gone, a value is how much better a state
is than usual, which is small, and not a large constant that drifts as the policy improves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.buffers import MaskableRolloutBuffer, MaskableRolloutBufferSamples
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.type_aliases import ReplayBufferSamples

from patrol_agents.training.networks import ILLEGAL, ActorCritic, QPolicy
from patrol_agents.training.street_learning import StreetVecEnv
from patrol_agents.vec_env import SB3VecEnv
from patrol_gym.compiled import Array


class Rollouts(MaskableRolloutBuffer):
    """The buffer of MaskablePPO and A2C."""

    random: np.random.Generator

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        self.rewards -= self.rewards.mean()
        super().compute_returns_and_advantage(last_values, dones)

    def get(self, batch_size: int | None = None) -> Iterator[Any]:  # type: ignore[override]
        size = self.buffer_size * self.n_envs
        columns = self.actions, self.values, self.log_probs, self.advantages, self.returns
        # Near-equal parts, since a last batch of one sample has no standard deviation.
        parts = max(1, size // (batch_size or size))
        for rows in np.array_split(self.random.permutation(size), parts):
            yield MaskableRolloutBufferSamples(
                torch.from_numpy(self.observations.reshape(size, -1).take(rows, axis=0)),
                *(torch.from_numpy(column.take(rows)) for column in columns),
                action_masks=None,  # type: ignore[arg-type, misc]
            )


class StreetRollouts(Rollouts):
    """The same for streets, where gamma and gae_lambda apply once for each period of a step.

    The shaped reward has already paid the mean for each period, so nothing is subtracted.
    """

    env: StreetVecEnv
    periods: Array

    def add(self, *step: Any, **masks: Any) -> None:
        self.periods[self.pos] = self.env.periods
        super().add(*step, **masks)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        discounts = self.gamma**self.periods * (1 - np.vstack([self.episode_starts[1:], dones]))
        later = np.vstack([self.values[1:], last_values.numpy().T])
        self.advantages[:] = self.rewards + discounts * later - self.values
        carried = discounts * self.gae_lambda**self.periods
        for step in reversed(range(self.buffer_size - 1)):
            self.advantages[step] += carried[step] * self.advantages[step + 1]
        self.returns = self.advantages + self.values


class Replay(ReplayBuffer):
    """The buffer of DQN. Episodes are only ever truncated, so every target bootstraps."""

    random: np.random.Generator

    def sample(self, batch_size: int, env: Any = None) -> ReplayBufferSamples:
        rows = np.divmod(
            self.random.integers(self.size() * self.n_envs, size=batch_size), self.n_envs
        )
        return self._samples(rows, self.rewards[rows] - self.rewards[: self.size()].mean())

    def _samples(self, rows: Any, rewards: Array) -> ReplayBufferSamples:
        return ReplayBufferSamples(
            observations=torch.from_numpy(self.observations[rows]),
            actions=torch.from_numpy(self.actions[rows]),
            next_observations=torch.from_numpy(self.next_observations[rows]),
            dones=torch.zeros(len(rewards), 1, dtype=torch.float32),
            rewards=torch.from_numpy(rewards[:, None]),
        )


class StreetReplay(Replay):
    """The same for streets, as `StreetRollouts` is."""

    env: StreetVecEnv
    periods: Array
    gamma: float

    def add(self, *step: Any) -> None:
        self.periods[self.pos] = self.env.periods
        super().add(*step)

    def _samples(self, rows: Any, rewards: Array) -> ReplayBufferSamples:
        discounts = torch.from_numpy(self.gamma ** self.periods[rows][:, None])
        return super()._samples(rows, self.rewards[rows])._replace(discounts=discounts)


class MaskedDQN(DQN):
    """DQN that explores among the legal moves only."""

    random: np.random.Generator

    def _sample_action(self, *unused: Any, **unused_too: Any) -> tuple[Array, Array]:
        with torch.no_grad():
            values = self.q_net(torch.from_numpy(np.asarray(self._last_obs))).numpy()
        legal = values > ILLEGAL / 2
        exploring = self.random.random((len(values), 1)) < self.exploration_rate
        actions = np.where(exploring, legal + self.random.random(legal.shape), values).argmax(
            axis=1
        )
        return actions, actions


def build(
    algorithm: str,
    env: SB3VecEnv,
    network: Callable[[], Any],
    settings: Mapping[str, Any],
    random: np.random.Generator,
) -> Any:
    """An untrained model. It is given no seed, because that would reseed the global generators."""
    common: dict[str, Any] = {
        "env": env,
        "gamma": settings["gamma"],
        "device": "cpu",
        "policy_kwargs": {"network": network, "random": random},
    }
    streets = isinstance(env, StreetVecEnv)
    model: Any
    own: tuple[str, ...]
    if algorithm == "dqn":
        own = ("batch_size", "gradient_steps", "buffer_size", "target_update_interval")
        model = MaskedDQN(
            QPolicy,
            train_freq=settings["n_steps"],
            learning_starts=0,
            replay_buffer_class=StreetReplay if streets else Replay,
            **common | {name: settings[name] for name in own},
        )
        model.random, buffer = random, model.replay_buffer
    else:
        common |= {name: settings[name] for name in ("n_steps", "gae_lambda")}
        common |= {"rollout_buffer_class": StreetRollouts if streets else Rollouts}
        common |= {"normalize_advantage": True}
        if algorithm == "a2c":
            model = A2C(ActorCritic, use_rms_prop=False, **common)  # type: ignore[arg-type]
        else:
            own = ("batch_size", "n_epochs", "clip_range")
            model = MaskablePPO(ActorCritic, **common | {name: settings[name] for name in own})
        buffer = model.rollout_buffer
    buffer.random = random
    if isinstance(env, StreetVecEnv):
        buffer.env, buffer.gamma = env, settings["gamma"]
        buffer.periods = np.zeros((buffer.buffer_size, env.num_envs), dtype=np.float32)
        # The library's own use of it, at a truncation, can only be that of a usual step.
        model.gamma = settings["gamma"] ** env.usual_periods
    return model
