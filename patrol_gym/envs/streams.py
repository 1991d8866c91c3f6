"""A random stream for each copy of an environment, small enough to live in compiled code.

The generator is SplitMix64. A copy's draws depend on its own seed alone, so copy i of a vector
environment seeded with s behaves exactly like a single environment seeded with s + i.
"""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array, inlined


@inlined
def _scramble(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(streams: Array, copy: int) -> float:
    """The copy's next draw from [0, 1)."""
    streams[copy] += np.uint64(0x9E3779B97F4A7C15)
    return float(_scramble(streams[copy]) >> np.uint64(11)) * 2.0**-53
