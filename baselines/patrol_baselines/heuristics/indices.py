"""The published indices. Each is the mean, over a node's age, of a table; `lr` then bends it.

With R(k) = k − G(k), and per unit of c·λ, a node of age k has

    W(k)    = R(k) − k·(1 − g(k+1))        the Whittle index of 2013
    Φ(t, k) = R(k + t) − R(t)              ongoing attacks that last t periods more
    Ψ(k)    = the mean of Φ(t, k) over the time t of the next successful inspection
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.bounds.lagrangian import relaxer_of
from patrol_baselines.periodic import curves_of, first_success
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.model import Model, model_of
from patrol_gym.scenario.schema import Node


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


def build_index(name: str, scenario: Scenario, weight: Array) -> Index:
    """The index of the heuristic `name`, for weights c·λ."""
    model = model_of(scenario)
    if name in ("ih", "irh", "iph", "miph"):
        return Index(name.endswith("iph"), weight, whittle(model))
    if name == "lr":
        curves = curves_of(scenario)
        first = np.cumsum([0] + [len(curve.gap) for curve in curves])
        ongoing = np.concatenate([np.maximum.accumulate(curve.ongoing) for curve in curves])
        prices = np.concatenate([curve.price for curve in curves])
        return Index(True, weight, model.ongoing, first, ongoing, prices)
    table = model.ongoing
    if name != "mh":
        caught_later = poisson_catch if name == "adp-poisson" else periodic_catch
        rates, table = relaxer_of(scenario).relax(weight).visit_rates, table.copy()
        for j in np.flatnonzero(rates):
            later = caught_later(scenario.nodes[j], rates[j])
            table[j] -= np.pad(later, (0, table.shape[1] - len(later)), mode="edge")
    return Index(False, weight * model.detection, table)


def whittle(model: Model) -> Array:
    """W(k) for every node and age."""
    table = model.ongoing.copy()
    table[:, :-1] -= np.arange(model.horizon + 1) * (1 - model.loss[:, 1:])
    return table


def periodic_catch(node: Node, visit_rate: float) -> Array:
    """Ψ at ages 0…B_j, when a visit comes every 1/visit_rate periods."""
    time, chances = node.attack_time, first_success(node)[:-1]
    visits = np.arange(1, len(chances) + 1) / visit_rate
    chances, visits = chances[visits < time.longest], visits[visits < time.longest]
    ongoing = time.ongoing(np.arange(time.horizon + 1)[:, None] + visits) @ chances
    return ongoing - ongoing[0]


def poisson_catch(node: Node, visit_rate: float) -> Array:
    """Ψ at ages 0…B_j, when visits come as a Poisson process."""
    time, rate = node.attack_time, node.detection * visit_rate
    edges = np.union1d(np.arange(time.horizon + 1), time.corners)
    points, weights = np.polynomial.legendre.leggauss(6)
    half, period = np.diff(edges)[:, None] / 2, np.floor(edges[:-1])
    t = edges[:-1, None] + half * (points + 1)
    density = rate * np.exp(-rate * (t - period[:, None]))
    within = np.bincount(period.astype(int), (half * density * time.ongoing(t)) @ weights)
    # ongoing[k] is the mean of R(k + t), built backwards a period at a time.
    ongoing = np.append(within, time.ongoing(time.horizon))
    for age in range(time.horizon - 1, -1, -1):
        ongoing[age] += np.exp(-rate) * ongoing[age + 1]
    return ongoing - ongoing[0]
