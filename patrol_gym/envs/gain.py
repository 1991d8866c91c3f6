"""The shaped reward of `PatrolStreets-v0`: a step's catch, less what its periods usually catch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.envs.street_batch import StreetBatch

MEMORY = 1000
"""The steps over which the usual catch is averaged."""


class Gain:
    """Each copy's running mean catch per period.

    Charging that for every period makes time cost what it is worth, so that no length of step is
    favoured. A policy then gains on this reward exactly when it beats its own recent mean.
    """

    def __init__(self, copies: int) -> None:
        self.totals = np.zeros((2, copies))
        """The fading sums of the catches and of the periods."""

    def shape(self, batch: StreetBatch, info: Mapping[str, Any]) -> Array:
        """The rewards of the steps that `info` tells of, in the units of the batch's scenarios."""
        catch, periods = info["catch"] / batch.atlas.unit[batch.plays], info["periods"]
        self.totals *= 1 - 1 / MEMORY
        self.totals[0] += catch
        self.totals[1] += periods
        return catch - periods * self.totals[0] / np.maximum(self.totals[1], 1.0)
