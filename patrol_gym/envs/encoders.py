"""The encoder that suits a batch."""

from __future__ import annotations

from typing import Any

from patrol_gym.compiled import Array
from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.encoder import Encoder
from patrol_gym.envs.team_encoder import TeamEncoder
from patrol_gym.errors import PatrolError


def encoder_of(batch: BaseBatch) -> Any:
    """The encoder of the scenarios that a batch is playing now."""
    if not isinstance(batch, Batch):
        raise PatrolError(f"{batch.task.id} needs no PatrolFeatures: it observes features already")
    if "encoder" not in batch.derived:
        batch.derived["encoder"] = (Encoder if batch.team is None else TeamEncoder)(batch)
    return batch.derived["encoder"]


def encode_state(batch: Batch, index: Any = ..., features: bool = True) -> tuple[Array, Array]:
    """The features and potentials of all of a batch's copies, or of copy number `index`."""
    encoder, rows = encoder_of(batch), index if index is ... else slice(index, index + 1)
    positions = batch.world.now.positions[0, rows]
    return encoder.encode(batch.observe(rows), encoder.sites[rows], features, positions)
