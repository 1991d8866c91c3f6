"""Wrappers for one environment, of any id. They stack in either order."""

from __future__ import annotations

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from patrol_gym.compiled import Array
from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.encoder import Encoder
from patrol_gym.envs.encoders import encode_state, encoder_of
from patrol_gym.envs.gain import Gain
from patrol_gym.envs.street_batch import StreetBatch
from patrol_gym.errors import PatrolError


class _Wrapper(gym.Wrapper, RecordConstructorArgs):
    def __init__(self, env: gym.Env) -> None:
        batch = getattr(getattr(env, "unwrapped", None), "_batch", None)
        if not isinstance(env, gym.Env) or not isinstance(batch, BaseBatch):
            raise PatrolError(
                f"{type(self).__name__} wraps one patrol environment, not {env}; "
                "patrol_gym.wrappers.vector has the wrappers for vector environments"
            )
        RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._patrol: Any = batch
        self._gain = Gain(1) if isinstance(batch, StreetBatch) else None
        if self._gain is None:
            encoder_of(batch)  # A map that is too large is refused here, not at the first reset.

    @property
    def _encoder(self) -> Encoder:
        return encoder_of(self._patrol)

    def action_masks(self) -> Array:
        """The legal actions as booleans."""
        return self.env.get_wrapper_attr("action_masks")()


class PatrolFeatures(_Wrapper, gym.ObservationWrapper):
    """Replaces the observation with features that a network learns from quickly.

    The observation is a float32 `Box` in [0, 1]: eight rows of n numbers, flattened, with a ninth
    against the strategic attacker.

    | Row | For each node |
    | --- | --- |
    | 0 | Whether moving there is legal |
    | 1 | Whether the patroller is there |
    | 2, 3 | For a legal move, how well it leads towards nearby threats, and towards far ones |
    | 4 | Its mean age, over its own longest attack time |
    | 5 | The loss that a visit would prevent in the next period |
    | 6 | The same over all later periods, discounted: its threat |
    | 7 | The worth of the attacks that a visit would catch |
    | 8 | 1 at the worst node, falling with the slack; it also scales rows 5 to 7 |

    A team has rows 4 to 7 once, and then for each patroller rows 0 to 3 and its previous node.
    A clock adds four rows: each node's weight now, over the next mean attack time and over the two
    after that, and a dial.
    """

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        if env.observation_space != self._encoder.plain_space:
            raise PatrolError(
                "PatrolFeatures reads the plain observation; apply it before any other wrapper "
                "that changes the observation, and give gym.make no observation or mask argument"
            )
        self.observation_space = self._encoder.space

    def observation(self, observation: Any) -> Array:
        encoder = self._encoder
        return encoder.encode(encoder.checked(observation, 1))[0][0]


class ShapedReward(_Wrapper):
    """Pays for a visit when it is made, not when the attacks that it stops would have finished.

    The reward becomes (reward + Φ(before) − Φ(after) + centre) / unit. Φ is the discounted loss
    that is under way; against the strategic attacker it is a softened maximum over the nodes.
    The Φ terms cancel round a pattern, and the centre and unit are constants of the scenario, so
    patterns rank exactly as before.

    On `PatrolStreets-v0` it is (catch − gain · periods) / unit, where the gain is the running mean
    of the catch per period. A reset with a seed forgets that mean.
    """

    _before = np.zeros(1)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        result = self.env.reset(seed=seed, options=options)
        if self._gain is None:
            self._before = self._potential()
        elif seed is not None:
            self._gain = Gain(1)
        return result

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        if self._gain is None:
            after = self._potential()
            shaped, self._before = self._encoder.shape(reward, self._before, after), after
        else:
            shaped = self._gain.shape(self._patrol, info)
        return observation, float(shaped[0]), terminated, truncated, info

    def _potential(self) -> Array:
        return encode_state(self._patrol, features=False)[1]
