"""The networks, as Stable-Baselines3 policies that only ever choose legal moves.

The legal moves are the first row of the features, so a network masks its own output. That also
covers A2C and DQN, which know nothing of masks. All randomness comes from the generator given.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn

from patrol_agents.actor import Actor, drawn
from patrol_gym.envs.encoder import AGE

ILLEGAL = -1e8
LEAST_LOG = -30.0
"""This floor on a log chance keeps exp away from its slow path for results that underflow."""
DIRECT_GAIN = 10.0
"""The weights that all nodes share are few and see every sample, so they may learn faster."""


def zeros(*shape: int) -> Tensor:
    """Single precision, whatever default the caller has given torch."""
    return torch.zeros(shape, dtype=torch.float32)


class Layers(nn.Module):
    """ReLU layers over the features, whose output starts at 0."""

    gain: Tensor

    def __init__(self, sizes: list[int], n: int, random: np.random.Generator) -> None:
        super().__init__()
        shapes = list(itertools.pairwise(sizes))
        weights = [random.normal(0, (2 / rows) ** 0.5, (rows, columns)) for rows, columns in shapes]
        weights[-1][:] = 0.0
        self.weight = nn.ParameterList(torch.tensor(w, dtype=torch.float32) for w in weights)
        self.bias = nn.ParameterList(zeros(columns) for _, columns in shapes)
        # Adam moves every weight alike, so the dense rows of a large map would swamp the rest.
        gain = zeros(sizes[0], 1) + 1
        gain[AGE * n :] = min(1.0, (9 / n) ** 0.5)
        self.register_buffer("gain", gain, persistent=False)
        self._pairs = list(zip(self.weight, self.bias, strict=True))

    def forward(self, features: Tensor) -> Tensor:
        (weight, bias), *rest = self._pairs
        signal = torch.addmm(bias, features, weight * self.gain)
        for weight, bias in rest:
            signal = torch.addmm(bias, signal.relu_(), weight)
        return signal


class Network(nn.Module):
    """A preference for each move, and apart from it the value of the state."""

    def __init__(self, size: int, n: int, widths: list[int], random: np.random.Generator) -> None:
        super().__init__()
        self.n = n
        self.moves = Layers([size, *widths, n], n, random)
        self.value = Layers([size, *widths, 1], n, random)
        self.direct = nn.Parameter(zeros(size // n))

    def preferences(self, features: Tensor, gain: float = DIRECT_GAIN) -> Tensor:
        """What `Actor.preferences` computes, with a finite stand-in for −∞."""
        rows = features.view(len(features), -1, self.n)
        direct = (rows * (gain * self.direct)[:, None]).sum(dim=1)
        return torch.add(self.moves(features) + direct, 1 - rows[:, 0], alpha=ILLEGAL)

    def assess(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The log chance of each move, and the state's value."""
        # Along the first axis torch vectorises over the batch, which is far faster for short rows.
        logs = self.preferences(features).T.contiguous().log_softmax(dim=0).T
        return logs, self.value(features)

    def export(self, gain: float = DIRECT_GAIN) -> Actor:
        """The actor with the same preferences."""
        weights = dict(self.moves.state_dict())
        weights["weight.0"] = weights["weight.0"] * self.moves.gain
        weights["direct"] = gain * self.direct.detach()
        return Actor({name: tensor.numpy().copy() for name, tensor in weights.items()})


class QValues(Network):
    """Duelling action values. An illegal move's is so low that no maximum picks it."""

    def forward(self, features: Tensor) -> Tensor:
        return self.value(features) + self.preferences(features, 1.0)

    def export(self, gain: float = 1.0) -> Actor:
        return super().export(gain)


def _adam(network: nn.Module) -> torch.optim.Optimizer:
    return torch.optim.Adam(network.parameters(), eps=1e-5, fused=True)


class ActorCritic(MaskableActorCriticPolicy):
    """The policy of MaskablePPO and A2C. It skips torch's distributions, which cost more than
    the network does."""

    def __init__(
        self,
        *spaces: Any,
        network: Callable[[], Any],
        random: np.random.Generator,
        use_sde: bool = False,
    ) -> None:
        BasePolicy.__init__(self, *spaces[:2])
        self._random, self.network = random, network()
        self.optimizer = _adam(self.network)

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        logs, values = self.network.assess(obs)
        random = None if deterministic else self._random
        actions = torch.from_numpy(drawn(logs.detach().numpy(), random))
        return actions, values, logs.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        logs, values = self.network.assess(obs)
        floored = logs.clamp(min=LEAST_LOG)
        entropy = -(floored.exp() * floored).sum(dim=1)
        return values, logs.gather(1, actions[:, None])[:, 0], entropy

    def predict_values(self, obs: Any) -> Tensor:
        return self.network.assess(obs)[1]

    def export(self) -> Any:
        """The greedy actor."""
        return self.network.export()


class QPolicy(DQNPolicy):
    """The policy of DQN."""

    def __init__(self, *spaces: Any, network: Callable[[], Any], **unused: Any) -> None:
        BasePolicy.__init__(self, *spaces[:2])
        self.q_net: Any = network()
        self.q_net_target: Any = network()
        self.q_net_target.load_state_dict(self.q_net.state_dict())
        self.optimizer = _adam(self.q_net)

    def set_training_mode(self, mode: bool) -> None:
        self.training = mode

    def export(self) -> Any:
        """The greedy actor."""
        return self.q_net.export()
