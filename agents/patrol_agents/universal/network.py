"""The graph network that values a state, and its file.

The arithmetic is written once, over a few operations that numpy supplies for use and torch for
training. So using the policy needs no torch.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors
import safetensors.numpy

from patrol_agents.universal.features import FEATURES, LINKS
from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError
from patrol_gym.files import PathLike, replacing

FORMAT = 1
SHIPPED = Path(__file__).with_name("weights.safetensors")
WIDTH, MESSAGE, HIDDEN, LAYERS = 64, 24, 96, 4

Weights = Mapping[str, Any]


class Operations(NamedTuple):
    """What the network needs from an array library."""

    linear: Callable[..., Any]
    """x · matrixᵀ + bias."""
    relu: Callable[[Any], Any]
    amax: Callable[[Any, int], Any]
    join: Callable[[list[Any], int], Any]
    widen: Callable[[Any], Any]
    """To float32: a sum over targets needs more digits than bfloat16 has."""


def _linear(x: Array, matrix: Array, bias: Array) -> Array:
    return (x.reshape(-1, x.shape[-1]) @ matrix.T + bias).reshape(*x.shape[:-1], -1)


NUMPY = Operations(_linear, lambda x: np.maximum(x, 0), np.amax, np.concatenate, np.asarray)


def shapes() -> dict[str, tuple[int, ...]]:
    """The shape of each array of weights."""
    layers = {"embed": (WIDTH, FEATURES)}
    for k in range(LAYERS):
        layers[f"send{k}"] = (MESSAGE, WIDTH)
        layers[f"mix{k}"] = (HIDDEN, WIDTH + LINKS * MESSAGE)
        layers[f"update{k}"] = (WIDTH, HIDDEN)
    layers |= {"site": (HIDDEN, 2 * WIDTH), "value": (1, WIDTH + HIDDEN)}
    return layers | {f"{name}.bias": shape[:1] for name, shape in layers.items()}


def value(weights: Weights, features: Any, links: Any, ops: Operations = NUMPY) -> Any:
    """Each state's cost from now on, in typical catches, up to one constant for the scenario."""

    def layer(name: str, x: Any) -> Any:
        matrix, bias = weights[name], weights[f"{name}.bias"]
        if name == "value":
            return ops.linear(x, ops.widen(matrix), ops.widen(bias))
        return ops.linear(x, matrix, bias)

    batch, size = features.shape[:2]
    nodes = ops.relu(layer("embed", features))
    for k in range(LAYERS):
        heard = (links @ layer(f"send{k}", nodes)).reshape(batch, size, -1)
        nodes = nodes + layer(f"update{k}", ops.relu(layer(f"mix{k}", ops.join([nodes, heard], 2))))
    site = ops.relu(layer("site", ops.join([nodes.mean(1), ops.amax(nodes, 1)], 1)))
    return layer("value", ops.join([ops.widen(nodes).sum(1), ops.widen(site)], 1))[:, 0]


def save_weights(path: PathLike, weights: Weights, training: Mapping[str, Any]) -> None:
    """Write a safetensors file, atomically, with JSON metadata that says how it was trained."""
    metadata = {"patrol-gym": json.dumps({"format": FORMAT, "training": training})}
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
    fits = version == FORMAT and {name: array.shape for name, array in weights.items()} == shapes()
    if not fits or not all(np.isfinite(array).all() for array in weights.values()):
        raise PatrolError(f"{path}: is damaged: its weights do not fit the network")
    return weights
