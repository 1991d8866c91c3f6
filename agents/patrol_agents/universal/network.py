"""The graph network that values a state.

The arithmetic is written once, over a few operations that numpy supplies for use and torch for
training. So using the policy needs no torch.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from patrol_agents.universal.features import FEATURES, LINKS
from patrol_gym.compiled import Array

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
