"""Rates that change with the time.

A model holds each node's mean rate, and `Hours` the factors on it. Each table by age is a sum over
the periods in which an attack may have begun: entry a − 1 to entry a is the period a − 1 before the
present one. So with changing rates each of those steps takes its own period's factor.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.scenario import once_per_scenario


class Hours(NamedTuple):
    """From time t to t+1, node j has factors[j, t // slot % slots] times its mean rate."""

    slot: int
    factors: Array
    """Shape (n, slots). A node with no attacks has ones."""

    @property
    def cycle(self) -> int:
        """The periods after which the rates repeat."""
        return self.slot * self.factors.shape[1]

    @property
    def vary(self) -> bool:
        """Whether the time matters."""
        return self.factors.shape[1] > 1

    def at(self, nodes: Array) -> Hours:
        """Those of some nodes."""
        return Hours(self.slot, self.factors[nodes])

    def slots_of(self, times: Any) -> Any:
        """The slot of each time."""
        return times // self.slot % self.factors.shape[1]

    def mean_over(self, times: Array) -> Array:
        """Each node's mean factor in the periods that begin at these times."""
        counts = np.bincount(self.slots_of(times), minlength=self.factors.shape[1])
        return self.factors @ counts / max(1, len(times))


class Moment(NamedTuple):
    """`Hours`, and the time of the present period."""

    slot: int
    factors: Array
    time: int


def steady_hours(n: int) -> Hours:
    """Constant rates."""
    return Hours(1, np.ones((n, 1)))


@once_per_scenario
def hours_of(scenario: Scenario) -> Hours:
    """A scenario's factors. Flat profiles give one slot, as no profiles do."""
    if scenario.slot is None or not scenario.varies:
        return steady_hours(scenario.n)
    rates, means = scenario.slot_rates, scenario.rates[:, None]
    return Hours(scenario.slot, np.divide(rates, means, out=np.ones_like(rates), where=means > 0))


@inlined
def factor_at(factors: Array, slot: int, time: int) -> float:
    """From a node's row of factors, that of the period from `time` on."""
    return factors[time // slot % len(factors)]


@inlined
def weighed(row: Array, age: int, factors: Array, slot: int, time: int) -> float:
    """row[age] − row[0], where the step from row[m] on has the factor of the period `time` − m."""
    return weighed_from(row, age, factors, slot, time // slot % len(factors), time % slot + 1)


@inlined
def weighed_from(row: Array, age: int, factors: Array, slot: int, which: int, reach: int) -> float:
    """The same, where the time is in slot `which`, and is its period number `reach` from 1."""
    if age <= reach:
        return factors[np.uint32(which)] * (row[np.uint32(age)] - row[0])
    done, total = 0, 0.0
    while done < age:
        upto = min(age, reach)
        total += factors[which] * (row[upto] - row[done])
        done, reach, which = upto, reach + slot, which - 1 if which else len(factors) - 1
    return total


@inlined
def later(moment: Moment | None, periods: int) -> Moment | None:
    """So many periods on."""
    if moment is None:
        return None
    return Moment(moment.slot, moment.factors, moment.time + periods)


@inlined
def at_age(row: Array, age: Any, node: Any, moment: Moment | None) -> float:
    """A node's row of a table at some age: at its mean rate, or at those up to a `moment`."""
    if moment is None:
        return row[np.uint32(age)]
    return weighed(row, int(age), moment.factors[node], moment.slot, moment.time)


def weighed_row(row: Array, factors: Array, slot: int, time: int) -> Array:
    """`weighed` at every age."""
    out = np.empty(len(row))
    _weigh_all(row, factors, slot, time, out)
    return out


@lean_kernel
def _weigh_all(row: Array, factors: Array, slot: int, time: int, out: Array) -> None:
    for age in range(len(row)):
        out[age] = weighed(row, age, factors, slot, time)
