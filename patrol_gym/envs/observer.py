"""The forms of the observation: plain or float, with or without the mask."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces

from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.encoder import encode_state, encoder_of
from patrol_gym.errors import PatrolError, choice


class Observer:
    """Gives a batch's observations in one form, whose space is `space`."""

    def __init__(self, batch: BaseBatch, observation: str, mask_in_observation: bool) -> None:
        choice("observation", observation, ("plain", "float"))
        if not isinstance(mask_in_observation, bool | np.bool_):
            raise PatrolError(f"mask_in_observation is True or False, not {mask_in_observation!r}")
        self._batch, self._masked = batch, mask_in_observation
        # The plain observation of streets is already in floats.
        self._encoded = batch if observation == "float" and isinstance(batch, Batch) else None
        self.plain = self._encoded is None
        self.space = encoder_of(self._encoded).space if self._encoded else batch.observation_space
        if mask_in_observation:
            mask = spaces.Box(0, 1, batch.masks(0).shape, np.int8)
            self.space = spaces.Dict({"action_mask": mask, "observation": self.space})

    def observe(self, index: Any = ...) -> Any:
        """The observations of all copies, or of copy number `index`."""
        if self._encoded is None:
            observation = self._batch.observe(index)
        else:
            features, _ = encode_state(self._encoded, index)
            observation = features if index is ... else features[0]
        return self.with_mask(observation, index) if self._masked else observation

    def with_mask(self, observation: Any, index: Any = ...) -> Any:
        """The observation with its mask, if this form has one."""
        if not self._masked:
            return observation
        return {"action_mask": self._batch.masks(index).view(np.int8), "observation": observation}
