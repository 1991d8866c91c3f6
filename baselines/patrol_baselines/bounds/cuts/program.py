"""The LP of the cuts found so far, and what its duals prove.

It maximises what is caught. Its variables are the arcs' rates, and for each group of attacks the
chance of a catch. Every row that `proof` weighs holds for every patrol, so the solver may stop or
err as it likes: poor weights give a weak bound, not a wrong one.
"""

from __future__ import annotations

from itertools import chain, compress, repeat
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from patrol_baselines.bounds.cuts.certificate import dearest_cycle
from patrol_baselines.bounds.cuts.separation import Cuts, check_size
from patrol_baselines.deadline import Deadline
from patrol_baselines.results import ROUNDING
from patrol_gym.compiled import Array
from patrol_gym.scenario.places import Places

_SLICES = 0.25, 0.5, 1.0, 2.0
"""Seconds that the solver may run before each look at the deadline. Each restart costs some."""
_INFINITY = highspy.kHighsInf
_WORST, _RATES = 0, 1
"""Columns: the game's value, and the first of the rates."""


class Point(NamedTuple):
    """The LP's solution."""

    rates: Array
    """By arc."""
    catches: Array
    """By group."""
    attacker: Array
    """In the game, its mix over the attacked nodes. Otherwise ones."""


class Row(NamedTuple):
    """A cut of the LP, as `Cuts` describes it."""

    group: int
    constant: float
    chord: Array
    arc: Array
    reach: Array


class Program:
    """`stakes` and `catchable`, the share of attacks that any patrol could catch, are by attacked
    node. Those nodes' whole groups come first. Rates are solved for per `unit` periods. If
    it is `timed`, it keeps each cut's set for `weighted_cuts`."""

    def __init__(
        self,
        places: Places,
        stakes: Array,
        catchable: Array,
        minimax: bool,
        patrollers: int,
        unit: float,
        timed: bool = False,
    ) -> None:
        self._timed, self._cuts = timed, list[Row | None]()
        self._places, self._stakes, self._catchable = places, stakes, catchable
        self._minimax, self._patrollers, self._unit = minimax, patrollers, unit
        self._highs: Any = highspy.Highs()
        for option, value in ("output_flag", False), ("presolve", "off"), ("threads", 1):
            self._highs.setOptionValue(option, value)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._rates = _rate_columns(places) / unit
        self._groups_from = _RATES + self._rates.shape[1]
        self._add_columns([-1.0 * minimax], _INFINITY)
        self._add_columns(np.zeros(self._rates.shape[1]), _INFINITY)
        self._add_columns(stakes * catchable * (not minimax), 1.0)
        self._add_fixed_rows()
        self._fixed = self._highs.getNumRow()
        self._rows = sparse.csr_array((0, self._highs.getNumCol()))
        self._limits, self._idle, self._duals = np.zeros(0), np.zeros(0), np.zeros(self._fixed)

    def add_cuts(self, groups: Array, cuts: Cuts, chosen: Array) -> None:
        """Add the `chosen` of these groups' cuts."""
        shape = len(groups), len(self._places.periods)
        arcs = sparse.csr_array((cuts.coefficient, cuts.arc, cuts.first), shape)[chosen]
        rows = self._at(_RATES, -arcs @ self._rates) + self._on_groups(groups[chosen, None], 1.0)
        self._add_rows(rows, cuts.constant[chosen], idle=0.0)
        for row, k in enumerate(chosen.tolist() if self._timed else (), -len(chosen)):
            own = slice(cuts.first[k], cuts.first[k + 1])
            entries = cuts.arc[own].copy(), cuts.reach[own].copy()
            self._cuts[row] = Row(groups[k], cuts.constant[k], cuts.chord[k].copy(), *entries)

    def add_halves(self, groups: Array, shares: Array) -> None:
        """Add two groups for each of these, which make up `shares` of it, shape (groups, 2)."""
        halves = self._highs.getNumCol() - self._groups_from + np.arange(shares.size)
        self._add_columns(np.zeros(shares.size), 1.0)
        self._rows.resize(self._rows.shape[0], self._highs.getNumCol())
        parts = self._on_groups(halves.reshape(-1, 2), shares)
        rows = self._on_groups(groups[:, None], 1.0) - parts
        self._add_rows(rows, np.zeros(len(groups)), idle=-np.inf)

    def drop_idle(self, rounds: int) -> None:
        """Drop the cuts that have had no weight for so many solves."""
        # HiGHS numbers a basic row r as −1 − r.
        basic = -1 - self._highs.getBasicVariables()[1] - self._fixed
        slack = np.zeros(len(self._idle), dtype=bool)
        slack[basic[basic >= 0]] = True
        self._idle += slack  # the rows that join halves stay at −∞
        self._idle[~slack & (self._idle > 0)] = 0
        kept = self._idle < rounds
        dropped = (self._fixed + np.flatnonzero(~kept)).astype(np.int32)
        self._highs.deleteRows(len(dropped), dropped)
        self._rows, self._limits = self._rows[kept], self._limits[kept]
        self._idle, self._cuts = self._idle[kept], list(compress(self._cuts, kept))

    def solve(self, deadline: Deadline) -> Point | None:
        """The optimum; None if the deadline or the solver's troubles come first."""
        highs, status = self._highs, highspy.HighsModelStatus
        for seconds in chain(_SLICES, repeat(_SLICES[-1])):
            highs.setOptionValue("time_limit", highs.getRunTime() + min(seconds, deadline.left))
            if highs.run() == highspy.HighsStatus.kError:  # the user's own HiGHS set other threads
                highs.setOptionValue("threads", 0)
                highs.run()
            if highs.getModelStatus() != status.kTimeLimit or deadline.passed:
                break
        solution = highs.getSolution()
        self._duals = np.zeros(highs.getNumRow())
        if len(solution.row_dual) == len(self._duals):
            self._duals = np.maximum(np.nan_to_num(solution.row_dual, posinf=0.0), 0.0)
        if highs.getModelStatus() != status.kOptimal:
            return None
        values = np.maximum(solution.col_value, 0.0)
        rates = self._rates @ values[_RATES : self._groups_from]
        return Point(rates, values[self._groups_from :], self._attacker())

    def proof(self, deadline: Deadline) -> tuple[float, Array, Array]:
        """The bound that the last solve's weights prove, the attacker, and the arcs' prices."""
        weights, attacker = self._duals[self._fixed :], self._attacker()
        stakes = self._stakes * attacker
        worth = -(weights @ self._rows)
        worth[self._groups_from :][: len(stakes)] += stakes * self._catchable
        # Arcs that share a rate share its price.
        shared = worth[_RATES : self._groups_from] / (self._rates.T @ self._rates).diagonal()
        prices = self._rates @ shared
        unpriced = np.maximum(worth[self._groups_from :], 0.0).sum() + weights @ self._limits
        caught = unpriced + self._patrollers * dearest_cycle(self._places, prices, deadline)
        return stakes.sum() - caught - ROUNDING * (stakes.sum() + weights.sum()), attacker, prices

    def weighted_cuts(self) -> list[tuple[float, Row]]:
        """The cuts that the last solve gave a weight, each with that weight."""
        weighted = zip(self._duals[self._fixed :].tolist(), self._cuts, strict=True)
        return [(weight, row) for weight, row in weighted if row is not None and weight > 0]

    def _attacker(self) -> Array:
        if not self._minimax:
            return np.ones(len(self._stakes))
        mix = self._duals[self._fixed - len(self._stakes) : self._fixed]
        return mix / mix.sum() if mix.any() else np.full(len(mix), 1 / len(mix))

    def _add_fixed_rows(self) -> None:
        """The patrollers' time, the balance at each place, and in the game each node's exposure."""
        places, count = self._places, len(self._stakes)
        time = self._at(_RATES, (places.periods @ self._rates)[None])
        self._pass_rows(time, self._patrollers, self._patrollers)
        if not places.two_way:
            ends = _one_hot(places.moves.origins()) - _one_hot(places.moves.to)
            self._pass_rows(self._at(_RATES, ends.T @ self._rates * self._unit), 0.0, 0.0)
        if self._minimax:
            catch = (self._stakes * self._catchable)[:, None]
            rows = self._on_groups(np.arange(count)[:, None], catch)
            rows += self._at(_WORST, np.ones((count, 1)))
            self._pass_rows(-rows, -_INFINITY, -self._stakes)

    def _at(self, column: int, block: Any) -> Any:
        """Rows of the LP's width, with `block` from this column on."""
        block = sparse.csr_array(block)
        shape = block.shape[0], self._highs.getNumCol()
        return sparse.csr_array((block.data, block.indices + column, block.indptr), shape)

    def _on_groups(self, groups: Array, values: Any) -> Any:
        """A row for each row of `groups`, with these values on their columns."""
        first = np.arange(len(groups) + 1) * groups.shape[1]
        entries = np.broadcast_to(values, groups.shape).ravel(), self._groups_from + groups.ravel()
        return sparse.csr_array((*entries, first), (len(groups), self._highs.getNumCol()))

    def _add_columns(self, worth: Any, most: float) -> None:
        count, none = len(worth), np.zeros(0, dtype=np.int32)
        limits = np.zeros(count), np.full(count, most)
        self._highs.addCols(count, np.asarray(worth), *limits, 0, none, none, np.zeros(0))

    def _add_rows(self, rows: Any, limits: Array, idle: float) -> None:
        check_size(self._rows.nnz + rows.nnz)
        self._pass_rows(rows, -_INFINITY, limits)
        self._rows = sparse.vstack([self._rows, rows], format="csr")
        self._limits = np.append(self._limits, limits)
        self._idle = np.append(self._idle, np.full(len(limits), idle))
        self._cuts += [None] * len(limits)

    def _pass_rows(self, rows: Any, least: Any, most: Any) -> None:
        count = rows.shape[0]
        limits = np.full(count, least, dtype=float), np.full(count, most, dtype=float)
        self._highs.addRows(count, *limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)


def _rate_columns(places: Places) -> Any:
    """Which rate each arc takes. Where all streets are two-way, a patrol is as good backwards, and
    so is an even mix of the two: then both directions can share a rate."""
    arcs = np.arange(len(places.periods))
    shared = np.minimum(arcs, places.arcs_by_head()) if places.two_way else arcs
    return _one_hot(np.unique(shared, return_inverse=True)[1])


def _one_hot(columns: Array) -> Any:
    return sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)))
