"""What learning on streets needs: its environment, and the street network in torch."""

from __future__ import annotations

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from patrol_agents.streets.actor import INPUTS, StreetActor, inputs
from patrol_agents.training.networks import ILLEGAL, LEAST_LOG, Layers, zeros
from patrol_agents.vec_env import SB3VecEnv
from patrol_gym.compiled import Array
from patrol_gym.streets import features

ARC_GAIN = 3.0
"""An arc's own weights see few samples, so they may learn faster."""


class StreetVecEnv(SB3VecEnv):
    """`PatrolStreets-v0` with no `info` for each copy, which costs more than its step does."""

    periods: Array
    """Of each copy's last step, also after the reset that followed it."""

    @property
    def usual_periods(self) -> float:
        """Of a step."""
        return float(self._batch.atlas.pace.mean()) / self._batch.patrollers

    def _infos(self) -> list[dict[str, Any]]:
        accounts = self._batch.accounts
        self._info = {"catch": accounts.catch, "periods": accounts.periods}
        if accounts.steps[0]:
            self.periods = accounts.periods.copy()
        return [{"TimeLimit.truncated": False} for _ in range(self.num_envs)]


class StreetNetwork(nn.Module):
    """The same layers score each street and value it.

    `first` is the map's `Atlas.first`, and gives each arc a preference and a value of its own.
    Without it the network knows no map. In a team each patroller adds a second pair to each arc,
    so that they can learn different beats.
    """

    def __init__(
        self, first: Array | None, patrollers: int, widths: list[int], random: np.random.Generator
    ) -> None:
        super().__init__()
        self._first = first
        self.layers = Layers([INPUTS, *widths, 2], 1, random)
        self.arcs = nn.Parameter(zeros(0 if first is None else first[-1], 2))
        self.beats = nn.Parameter(zeros(patrollers * len(self.arcs), 2)) if patrollers > 1 else None

    def assess(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """The log chance of each action, and the state's value: the mean of its actions' values."""
        preferences, values = self._scores(observations)
        logs = preferences.log_softmax(dim=0)
        chances = logs.detach().clamp(min=LEAST_LOG).exp()
        return logs.T, (chances * values).sum(dim=0)[:, None]

    def forward(self, observations: Tensor) -> Tensor:
        """The preferences, which for DQN are the actions' values."""
        return self._scores(observations)[0].T

    def export(self) -> StreetActor:
        """The actor with the same preferences."""
        weights = {name: array.numpy().copy() for name, array in self.layers.state_dict().items()}
        for name in (f"{kind}.{len(self.layers.bias) - 1}" for kind in ("weight", "bias")):
            weights[name] = weights[name][..., :1].copy()
        if self._first is not None:
            weights["arcs"] = ARC_GAIN * self.arcs.detach().numpy()[None, :, 0]
            if self.beats is not None:
                own = self.beats.detach().numpy()[:, 0].reshape(-1, len(self.arcs))
                weights["arcs"] = weights["arcs"] + ARC_GAIN * own
        return StreetActor(weights)

    def _scores(self, observations: Tensor) -> Tensor:
        """Shape (2, actions, batch). Along the last axis torch vectorises, so that is the batch."""
        seen = observations.numpy()
        rows, samples, actions = inputs(seen)
        scores = self.layers(torch.from_numpy(rows))
        if self._first is not None:
            arcs = self._first[features.places_in(seen)][samples] + actions
            scores = scores.add(self.arcs.index_select(0, torch.from_numpy(arcs)), alpha=ARC_GAIN)
            if self.beats is not None:
                own = torch.from_numpy(
                    arcs + len(self.arcs) * features.patrollers_in(seen)[samples]
                )
                scores = scores.add(self.beats.index_select(0, own), alpha=ARC_GAIN)
        table = zeros(2, features.split(seen)[0].shape[1] * len(seen))
        table[0] = ILLEGAL
        cells = torch.from_numpy(actions * len(seen) + samples)
        return table.index_copy(1, cells, scores.T).view(2, -1, len(seen))
