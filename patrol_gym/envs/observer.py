"""The forms of the observation: plain, float or local, with or without the mask."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from patrol_gym.compiled import Array
from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.encoders import encode_state, encoder_of
from patrol_gym.envs.tasks import TEAM
from patrol_gym.errors import PatrolError, choice


def check_masking(mask_in_observation: bool) -> None:
    """Refuse anything but a truth value."""
    if not isinstance(mask_in_observation, bool | np.bool_):
        raise PatrolError(f"mask_in_observation is True or False, not {mask_in_observation!r}")


def masked_space(space: spaces.Space, *shape: int) -> spaces.Dict:
    """The space of an observation that holds a mask of this shape."""
    return spaces.Dict({"action_mask": spaces.Box(0, 1, shape, np.int8), "observation": space})


class Observer:
    """Gives a batch's observations in one form, whose space is `space`."""

    def __init__(self, batch: BaseBatch, observation: str, mask_in_observation: bool) -> None:
        choice("observation", observation, ("plain", "float", "local")[: 2 + (batch.task == TEAM)])
        check_masking(mask_in_observation)
        self._batch, self._masked, self._local = batch, mask_in_observation, observation == "local"
        # The plain observation of streets is already in floats.
        self._encoded = batch if observation != "plain" and isinstance(batch, Batch) else None
        self.plain = self._encoded is None
        space, self._mask_shape = batch.observation_space, batch.masks(0).shape
        if self._encoded is not None:
            space = encoder_of(batch).local_space if self._local else encoder_of(batch).space
        actions = batch.actions if self._local else self._mask_shape[0]
        self.own_space = masked_space(space, actions) if mask_in_observation else space
        """In the local form, that of one patroller's row. Otherwise it is `space`."""
        self.space = self.own_space
        if self._local:
            self.space = batch_space(self.own_space, batch.patrollers)
            self._mask_shape = batch.patrollers, actions

    def observe(self, index: Any = ...) -> Any:
        """The observations of all copies, or of copy number `index`."""
        if self._encoded is None:
            observation = self._batch.observe(index)
        else:
            features, _ = self.encode(index)
            observation = features if index is ... else features[0]
        return self.with_mask(observation, index) if self._masked else observation

    def encode(self, index: Any = ...) -> tuple[Array, Array]:
        """The features of this form, with a row for each copy, and the potentials."""
        batch: Any = self._batch
        if not self._local:
            return encode_state(batch, index, features=not self.plain)
        encoder, rows = encoder_of(batch), index if index is ... else slice(index, index + 1)
        return encoder.views(batch.observe(rows), encoder.sites[rows])

    def with_mask(self, observation: Any, index: Any = ...) -> Any:
        """The observation with its mask, if this form has one."""
        if not self._masked:
            return observation
        masks = self._batch.masks(index).view(np.int8)
        if self._local:
            masks = masks.reshape(*masks.shape[:-1], *self._mask_shape)
        return {"action_mask": masks, "observation": observation}
