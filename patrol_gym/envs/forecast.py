"""The features that show the clock, and the rates that are coming."""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.model import model_of
from patrol_gym.model.hours import Hours, hours_of
from patrol_gym.model.tables import span_of
from patrol_gym.scenario import Scenario

AHEAD = (0.0, 0.0), (0.0, 1.0), (1.0, 3.0)
"""The times that each row's mean is over, in mean attack times from now; at least one period."""
ROWS = len(AHEAD) + 1
"""The last row is a dial of n marks, with the clock's hand shared between the two nearest."""


class Forecast:
    """Each node's coming c·λ, as a share of the largest that any node ever has."""

    def __init__(self, scenario: Scenario) -> None:
        model, hours = model_of(scenario), hours_of(scenario)
        weights = model.weight[:, None] * hours.factors
        self._weights = Hours(hours.slot, weights / (weights.max() or 1.0))
        self._before = np.pad(self._weights.factors.cumsum(axis=1), ((0, 0), (1, 0))).T
        self._cycle, ends = scenario.cycle, np.round(np.array(AHEAD) * span_of(model, model.weight))
        self._ends = np.maximum(ends, ends[:, :1] + [0, 1]).astype(np.int64)

    def rows(self, clocks: Array) -> Array:
        """Shape (batch, ROWS · n)."""
        totals = self._up_to(clocks[:, None, None] + self._ends)
        means = (totals[:, :, 1] - totals[:, :, 0]) / np.diff(self._ends)
        n = means.shape[2]
        apart = (np.arange(n) - clocks[:, None] % self._cycle * n / self._cycle) % n
        dial = 1 - np.minimum(apart, n - apart)
        rows = np.concatenate([means, dial[:, None]], axis=1).clip(0, 1)
        return rows.reshape(len(rows), -1).astype(np.float32)

    def _up_to(self, times: Array) -> Array:
        """The sum of each node's weights from time 0."""
        hours, before = self._weights, self._before
        slots, into = hours.slots_of(times), (times % hours.slot)[..., None]
        whole = (times // hours.cycle)[..., None] * before[-1] + before[slots]
        return whole * hours.slot + into * hours.factors.T[slots]
