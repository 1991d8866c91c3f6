"""A scenario as the arrays that compiled code reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.limits import MAX_TABLE_CELLS, check_limit
from patrol_gym.model import dynamics
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.graph import Moves
from patrol_gym.scenario.scenario import once_per_scenario


class Model(NamedTuple):
    """Shared between callers: never write to its arrays. `_replace(weight=…)` changes the rates."""

    kind: int
    """`dynamics.PERFECT` or `dynamics.IMPERFECT`."""
    horizon: int
    """B."""
    horizons: Array
    """B_j, shape (n,)."""
    weight: Array
    """c·λ, shape (n,): the cost per period of leaving a node alone."""
    detection: Array
    """α, shape (n,)."""
    loss: Array
    """g_j(k), shape (n, B+2): attacks that finish in the next period at age k, per unit rate."""
    ongoing: Array
    """k − G_j(k), shape (n, B+2): attacks under way at age k, per unit rate."""
    moves: Moves

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.weight)

    @property
    def start(self) -> int:
        """The default start: the first node of largest c·λ."""
        return int(np.argmax(self.weight))

    def at(self, nodes: Array) -> Model:
        """The attacks at these nodes alone, which ascend. Its `moves` mean nothing."""
        if len(nodes) == self.n:
            return self
        by_node = "horizons", "weight", "detection", "loss", "ongoing"
        return self._replace(**{name: getattr(self, name)[nodes] for name in by_node})

    def first_state(self, start: int) -> Array:
        """The state at `start` with no earlier visits."""
        state = np.empty(dynamics.state_size(self.kind, self.n, self.horizon), dtype=np.int32)
        dynamics.begin(self.kind, state, start, self.n, self.horizon)
        return state


@once_per_scenario
def model_of(scenario: Scenario) -> Model:
    """The scenario's arrays, under the detection model that suits it."""
    n, horizon = scenario.n, scenario.horizon
    check_limit(
        f"the cost table's size ({n:,} nodes times attacks of up to {horizon:,} periods)",
        n * horizon,
        MAX_TABLE_CELLS,
        "use a longer period or shorter attack times",
    )
    horizons = np.array([node.attack_time.horizon for node in scenario.nodes], dtype=np.int64)
    loss = np.ones((n, horizon + 2))
    loss[:, 0] = 0.0
    rows: dict[object, Array] = {}  # a large map has few distinct attack times
    for row, node, own in zip(loss, scenario.nodes, horizons.tolist(), strict=True):
        known = rows.setdefault(node.attack_time, row)
        if known is row:
            integrals = node.attack_time.integrated_cdf(np.arange(own + 1))
            row[1 : own + 1] = integrals[1:] - integrals[:-1]
        else:
            row[:] = known
    np.clip(loss, 0.0, 1.0, out=loss)
    np.maximum.accumulate(loss, axis=1, out=loss)  # g rises; rounding may not
    return Model(
        kind=dynamics.PERFECT if scenario.perfect else dynamics.IMPERFECT,
        horizon=horizon,
        horizons=horizons,
        weight=scenario.costs * scenario.rates,
        detection=scenario.detections.copy(),
        loss=loss,
        ongoing=under_way(loss),
        moves=scenario._moves,
    )


def padded(table: Array, width: int) -> Array:
    """A table by node and age, with its last column repeated up to `width`."""
    return np.pad(table, ((0, 0), (0, width - table.shape[1])), mode="edge")


def shares_of(weight: Array) -> Array:
    """Each node's share of the weight; equal shares if there is none."""
    return weight / weight.sum() if weight.any() else np.full(len(weight), 1 / len(weight))


def span_of(model: Model, weight: Array) -> float:
    """The scenario's time scale: the mean attack time, over the nodes that matter, at least 2."""
    return max(2.0, float(shares_of(weight) @ model.ongoing[:, -1]))


def under_way(loss: Array) -> Array:
    """A model's `ongoing`, from its `loss`."""
    ongoing = 1.0 - loss
    ongoing[:, 0] = 0.0
    return np.cumsum(ongoing, axis=1, out=ongoing)
