"""The files of pretrained weights. Format 1 holds a graph network, and 2 a street network."""

from __future__ import annotations

import json
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from patrol_agents.streets.actor import INPUTS
from patrol_agents.universal.network import Weights, shapes
from patrol_gym.errors import PatrolError
from patrol_gym.files import PathLike, replacing

GRAPH, STREET = 1, 2
FORMAT = STREET
SHIPPED = {
    GRAPH: Path(__file__).with_name("weights.safetensors"),
    STREET: Path(__file__).with_name("streets.safetensors"),
}
STREET_WIDTHS = [64, 64]


def format_of(weights: Weights) -> int | None:
    """The format whose network has arrays of these names and shapes, if one has."""
    street: dict[str, tuple[int, ...]] = {}
    for k, shape in enumerate(pairwise([INPUTS, *STREET_WIDTHS, 1])):
        street |= {f"weight.{k}": shape, f"bias.{k}": shape[1:]}
    found = {name: array.shape for name, array in weights.items()}
    return GRAPH if found == shapes() else STREET if found == street else None


def save_weights(path: PathLike, weights: Weights, training: Mapping[str, Any]) -> None:
    """Write a safetensors file, atomically, with JSON metadata that says how it was trained."""
    metadata = {"patrol-gym": json.dumps({"format": format_of(weights), "training": training})}
    with replacing(path) as scratch:
        scratch.write_bytes(safetensors.numpy.save(dict(weights), metadata))


def load_weights(path: PathLike) -> Weights:
    """The weights in a file that `save_weights` wrote. Anything else raises `PatrolError`."""
    try:
        with safetensors.safe_open(path, framework="numpy") as file:
            version = json.loads(file.metadata()["patrol-gym"])["format"]
            weights = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except OSError as error:
        raise PatrolError(f"{path}: cannot read it: {error.strerror or error}") from error
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise PatrolError(f"{path}: is damaged, or is not the pretrained policy's file") from error
    if type(version) is int and version > FORMAT:
        raise PatrolError(
            f"{path}: format {version} is newer than this release reads ({FORMAT}); "
            "upgrade patrol-gym"
        )
    fits = type(version) is int and version == format_of(weights)
    if not fits or not all(np.isfinite(array).all() for array in weights.values()):
        raise PatrolError(f"{path}: is damaged: its weights do not fit the network")
    return weights
