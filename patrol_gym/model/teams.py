"""Several routes at once, each repeated from time 0, seen from each node.

Routes whose common multiple is short are walked together, as a squad. Where squads meet at a node,
it is not walked. An attack that meets m inspection times succeeds if every squad misses it, and
two squads' phases are tied only through the time modulo the gcd of their laps. So each squad gets a
table of its chance to miss, by that remainder and by m. The tables are multiplied in pairs, and
each product is averaged over the part of the time that no other table depends on.
Rates that change are one more table, whose lap is their cycle.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations

import numpy as np

from patrol_gym.compiled import Array, lean_kernel
from patrol_gym.errors import PatrolError
from patrol_gym.model.tables import Model
from patrol_gym.model.visits import LOST_IN_ROUNDING, OFF_DUTY, route_success

_SHORT_MULTIPLE = 12
"""A squad's lap is at most this many times its longest route."""
_MOST_CELLS, _MOST_WORK = 30_000_000, 10_000_000_000
"""Cells in one table, and in all the tables of a plan."""

Missed = Callable[[float, Array, Array | None], Array]


def team_success(model: Model, routes: Sequence[Array]) -> Array:
    """Each node's success under routes that are known to be legal."""
    squads = squads_of(routes, model.n)
    success = np.prod([route_success(model, s.ravel(), s.shape[1]) for s in squads], axis=0)
    for node, missed in meetings(routes, squads, model.horizons * (model.detection > 0)):
        success[node] = shared_success(model, node, missed)
    return success


def shared_success(model: Model, node: int, missed: Missed, factors: Array | None = None) -> float:
    """The success at one of the `meetings`. `factors` has one for each period of its cycle."""
    chances = np.diff(model.loss[node, : model.horizons[node] + 2])  # of meeting m times
    met = np.flatnonzero(chances)
    return min(1.0, float(missed(model.detection[node], met, factors) @ chances[met]))


def squads_of(routes: Sequence[Array], n: int) -> list[Array]:
    """Each squad's nodes, [time, patroller], for one lap, with n for off duty."""
    return [side_by_side(squad, n) for squad in _squads(_shortened(routes))]


def meetings(
    routes: Sequence[Array], squads: list[Array], horizons: Array, cycle: int = 1
) -> Iterator[tuple[int, Missed]]:
    """Each node that has a horizon and is visited by several squads, with `missed(detection, m,
    factors)`: the chance that all inspections there miss for m times in a row, for each m up to its
    horizon. A `cycle` above 1 takes that many factors, which weigh the period before those times.
    """
    if len(squads) == 1:
        return
    visits = [visit_times(squad, len(horizons)) for squad in squads]
    present = np.array([np.diff(first) > 0 for first, _ in visits]) & (horizons > 0)
    shared = defaultdict(list)
    for node in np.flatnonzero(present.sum(axis=0) > 1).tolist():
        shared[tuple(np.flatnonzero(present[:, node]).tolist())].append(node)
    joins = {met: _Join([len(squads[k]) for k in met] + [cycle] * (cycle > 1)) for met in shared}
    _check_size(horizons, routes, [(joins[met], nodes) for met, nodes in shared.items()])
    for met, nodes in shared.items():
        for node in nodes:
            own = [
                times[first[node] : first[node + 1]] for first, times in (visits[k] for k in met)
            ]
            yield node, partial(joins[met].missed, own, horizons[node])


def _shortened(routes: Sequence[Array]) -> list[Array]:
    """Routes that make the same visits, but need not be legal. Patrollers who follow each other
    round one route repeat their visits long before each is back at its start."""
    alike = defaultdict(list)
    for route in routes:
        alike[len(route)].append(route)
    shortened: list[Array] = []
    for lap, group in alike.items():
        nodes = np.sort(group, axis=0)
        laps = (lap // parts for parts in range(len(group), 0, -1) if lap % parts == 0)
        cycle = next(k for k in laps if np.array_equal(nodes[:, k:], nodes[:, : lap - k]))
        shortened.extend(nodes[:, :cycle])
    return shortened


def _squads(routes: Sequence[Array]) -> list[list[Array]]:
    squads: list[list[Array]] = []
    for route in sorted(routes, key=len, reverse=True):
        for squad in squads:
            if math.lcm(len(route), *map(len, squad)) <= _SHORT_MULTIPLE * len(squad[0]):
                squad.append(route)
                break
        else:
            squads.append([route])
    return squads


def side_by_side(routes: Sequence[Array], nowhere: int, cycle: int = 1) -> Array:
    """[time, patroller] for one lap of them all and of a `cycle`, with `nowhere` for off duty."""
    lap = math.lcm(cycle, *map(len, routes))
    nodes = np.stack([np.tile(route, lap // len(route)) for route in routes], axis=1)
    return np.where(nodes == OFF_DUTY, nowhere, nodes).astype(np.int32)


def visit_times(squad: Array, n: int) -> tuple[Array, Array]:
    """Node j is inspected at times[first[j] : first[j + 1]], which ascend."""
    order = np.argsort(squad, axis=None, kind="stable")
    return np.searchsorted(squad.ravel()[order], np.arange(n + 1)), order // squad.shape[1]


class _Join:
    """How to combine the tables of squads with these laps."""

    def __init__(self, laps: list[int]) -> None:
        self.laps = laps
        self.moduli = [_shared(lap, laps[:k] + laps[k + 1 :]) for k, lap in enumerate(laps)]
        self.steps = list(self._cheapest_first())
        self.rows = self.moduli + [whole for _, _, whole, _ in self.steps]

    def _cheapest_first(self) -> Iterator[tuple[int, int, int, int]]:
        """The two tables to multiply, their product's modulus, and the one that is kept of it."""
        moduli = list(self.moduli)
        while len(moduli) > 1:
            pairs = combinations(range(len(moduli)), 2)
            whole, a, b = min((math.lcm(moduli[a], moduli[b]), a, b) for a, b in pairs)
            del moduli[b], moduli[a]
            moduli.append(_shared(whole, moduli))
            yield a, b, whole, moduli[-1]

    def missed(
        self, visits: list[Array], horizon: int, detection: float, met: Array, factors: Array | None
    ) -> Array:
        """From each squad's times at a node, the chance to miss for each of `met` in a row."""
        tables = []
        for times, lap, modulus in zip(visits, self.laps, self.moduli, strict=False):
            ages, recent = np.zeros((modulus, horizon + 1)), np.zeros(modulus, dtype=np.int64)
            _count_ages(times, lap, detection, ages, recent)
            ages[:, horizon] += lap // modulus - recent
            tables.append(np.cumsum(ages[:, ::-1], axis=1)[:, horizon - met] / (lap // modulus))
        if factors is not None and len(factors) > 1:
            folded = factors.reshape(-1, self.moduli[-1]).mean(axis=0)
            tables.append(folded[(np.arange(len(folded))[:, None] - met) % len(folded)])
        for a, b, whole, kept in self.steps:
            second, first = tables.pop(b), tables.pop(a)
            product = np.tile(first, (whole // len(first), 1)).reshape(-1, *second.shape) * second
            tables.append(product.reshape(-1, kept, len(met)).mean(axis=0))
        return tables[0][0]


def _shared(modulus: int, others: list[int]) -> int:
    return math.gcd(modulus, math.lcm(*others))


def _check_size(
    horizons: Array, routes: Sequence[Array], work: list[tuple[_Join, list[int]]]
) -> None:
    sizes = [(join.rows, (horizons[nodes] + 1).tolist()) for join, nodes in work]
    largest = max((max(rows) * max(columns) for rows, columns in sizes), default=0)
    if largest > _MOST_CELLS or sum(sum(r) * sum(c) for r, c in sizes) > _MOST_WORK:
        lengths = ", ".join(f"{length:,}" for length in sorted({len(route) for route in routes}))
        raise PatrolError(
            f"routes of {lengths} periods meet, and their lengths share too many factors to be "
            "scored exactly; add stays to give them one length"
        )


@lean_kernel
def _count_ages(times: Array, lap: int, detection: float, ages: Array, recent: Array) -> None:
    """Over the times t of a lap that are soon after a visit, counted in recent[t mod d], add to
    ages[t mod d, a] the chance that the latest inspection that worked was at t − a. The last column
    is for all that are older."""
    horizon = ages.shape[1] - 1
    for latest in range(len(times)):
        following = times[latest + 1] if latest + 1 < len(times) else times[0] + lap
        for time in range(times[latest], min(following, times[latest] + horizon)):
            row, visit, now, all_missed = time % len(recent), latest, time, 1.0
            while now - times[visit] < horizon and all_missed > LOST_IN_ROUNDING:
                ages[row, now - times[visit]] += all_missed * detection
                all_missed *= 1 - detection
                visit, now = (visit - 1, now) if visit else (len(times) - 1, now + lap)
            ages[row, horizon] += all_missed
            recent[row] += 1
