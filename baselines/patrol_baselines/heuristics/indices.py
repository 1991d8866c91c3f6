"""The published indices. Each is the mean, over a node's age, of a table; `lr` then bends it.

With R(k) = k − G(k), and per unit of c·λ, a node of age k has

    W(k)    = R(k) − k·(1 − g(k+1))        the Whittle index of 2013
    Φ(t, k) = R(k + t) − R(t)              ongoing attacks that last t periods more
    Ψ(k)    = the mean of Φ(t, k) over the time t of the next successful inspection
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from patrol_baselines.bounds.lagrangian import relaxer_of
from patrol_baselines.deadline import Deadline
from patrol_baselines.periodic import curves_of, first_success, whittle
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.model import model_of
from patrol_gym.model.hours import Hours
from patrol_gym.scenario.schema import Node

_CELLS_AT_ONCE = 1_000_000
"""Large tables are worked out in parts of this size, to spare memory and watch the deadline."""
_QUADRATURE_POINTS = 6


class Index(NamedTuple):
    """Node j's index is weight[j] · bend_j(mean of table[j, age])."""

    penalty: bool
    """Whether a walk is ranked by the indices that it leaves, or by those that it collects."""
    weight: Array
    table: Array
    bend_first: Array = np.zeros(0, dtype=np.int64)
    """Node j's bend joins the points bend_first[j] to bend_first[j+1]. Empty for no bend."""
    bend_from: Array = np.zeros(0)
    bend_to: Array = np.zeros(0)
    hours: Hours = Hours(1, np.ones((0, 1)))
    """Where rates change, a move's weights are those of the period that leads up to it."""


IndexBuilder = Callable[[Scenario, Array, Deadline], Index]
"""Makes an index for weights c·λ. A slow one raises `TimeoutError` at the deadline."""


def whittle_reward(scenario: Scenario, weight: Array, deadline: Deadline) -> Index:
    """W, in the reward form: `ih` and `irh`."""
    model = model_of(scenario)
    table = model.ongoing.copy()
    for age in np.array_split(np.arange(model.horizon + 1), 1 + table.size // _CELLS_AT_ONCE):
        table[:, age] = whittle(model, slice(None), age)
    return Index(False, weight, table)


def whittle_penalty(scenario: Scenario, weight: Array, deadline: Deadline) -> Index:
    """W, in the penalty form: `iph` and `miph`."""
    return whittle_reward(scenario, weight, deadline)._replace(penalty=True)


def myopic(scenario: Scenario, weight: Array, deadline: Deadline) -> Index:
    """αΦ(0), what a visit catches now: `mh`."""
    model = model_of(scenario)
    return Index(False, weight * model.detection, model.ongoing)


def lagrangian(scenario: Scenario, weight: Array, deadline: Deadline) -> Index:
    """The price at which the gap that leaves Φ(0) attacks under way is best: `lr`."""
    curves = curves_of(scenario, deadline)
    first = np.cumsum([0] + [len(curve.gap) for curve in curves])
    ongoing = np.concatenate([np.maximum.accumulate(curve.ongoing) for curve in curves])
    prices = np.concatenate([curve.price for curve in curves])
    return Index(True, weight, model_of(scenario).ongoing, first, ongoing, prices)


def team_penalty(scenario: Scenario, weight: Array, deadline: Deadline) -> Index:
    """The penalty form that suits the detection, `iph`'s or `lr`'s: `team-iph`."""
    return (whittle_penalty if scenario.perfect else lagrangian)(scenario, weight, deadline)


def adp_poisson(scenario: Scenario, weight: Array, deadline: Deadline) -> Index:
    """α(Φ(0) − Ψ), with later visits as a Poisson process."""
    return _adp(scenario, weight, deadline, poisson_catch)


def adp_periodic(scenario: Scenario, weight: Array, deadline: Deadline) -> Index:
    """α(Φ(0) − Ψ), with later visits evenly spaced."""
    return _adp(scenario, weight, deadline, partial(periodic_catch, deadline=deadline))


LR_ADP = lagrangian, adp_poisson, adp_periodic
"""The indices of `lr-adp`."""


def _adp(
    scenario: Scenario, weight: Array, deadline: Deadline, psi: Callable[[Node, float], Array]
) -> Index:
    index, rates = myopic(scenario, weight, deadline), relaxer_of(scenario, deadline).relax(weight)
    table = index.table.copy()
    for j in np.flatnonzero(rates.visit_rates):
        deadline.check()
        later = psi(scenario.nodes[j], rates.visit_rates[j])
        table[j] -= np.pad(later, (0, table.shape[1] - len(later)), mode="edge")
    return index._replace(table=table)


def periodic_catch(node: Node, visit_rate: float, deadline: Deadline) -> Array:
    """Ψ at ages 0…B_j, when a visit comes every 1/visit_rate periods."""
    time, chances = node.attack_time, first_success(node)[:-1]
    visits = np.arange(1, len(chances) + 1) / visit_rate
    chances, visits = chances[visits < time.longest], visits[visits < time.longest]
    ongoing = np.empty(time.horizon + 1)
    parts = 1 + len(ongoing) * len(visits) // _CELLS_AT_ONCE
    for age in np.array_split(np.arange(len(ongoing)), parts):
        deadline.check()
        ongoing[age] = time.ongoing(age[:, None] + visits) @ chances
    return ongoing - ongoing[0]


def poisson_catch(node: Node, visit_rate: float) -> Array:
    """Ψ at ages 0…B_j, when visits come as a Poisson process."""
    time, rate = node.attack_time, node.detection * visit_rate
    edges = np.union1d(np.arange(time.horizon + 1), time.corners)
    points, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
    half, period = np.diff(edges)[:, None] / 2, np.floor(edges[:-1])
    t = edges[:-1, None] + half * (points + 1)
    density = rate * np.exp(-rate * (t - period[:, None]))
    within = np.bincount(period.astype(int), (half * density * time.ongoing(t)) @ weights)
    # ongoing[k] is the mean of R(k + t), built backwards a period at a time.
    ongoing = np.append(within, time.ongoing(time.horizon))
    for age in range(time.horizon - 1, -1, -1):
        ongoing[age] += np.exp(-rate) * ongoing[age + 1]
    return ongoing - ongoing[0]
