"""Cutting planes: add the cuts that the LP violates most, solve it, and prove what it can."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from patrol_baselines.bounds.cuts.groups import halves, whole
from patrol_baselines.bounds.cuts.prices import Cover, cover_of
from patrol_baselines.bounds.cuts.program import Point, Program
from patrol_baselines.bounds.cuts.separation import Cuts, Separator, check_size
from patrol_baselines.deadline import Deadline
from patrol_baselines.results import TooLargeError
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.scenario.places import Places


@dataclass(frozen=True)
class Tuning:
    """The cut bound's constants. Shares are of what the LP catches, unless they say otherwise."""

    step: float = 0.3
    """The LP's rates jump between districts, so cuts are sought at a moving mean of them. It moves
    this far towards each solution."""
    cuts_held: float = 0.95
    """The cuts that are added hold this share of the violation."""
    idle_rounds: int = 4
    """A cut that stays slack for so long is dropped."""
    first_split: float = 0.2
    """Groups are first split once the violation is below this share."""
    splits_held: float = 0.8
    """The groups that are split hold this share of what splitting would gain."""
    tolerance: float = 2e-4
    """It stops once neither cuts nor splits can gain this share."""
    feasibility: float = 1e-6
    """A smaller chance of a catch is within the solver's tolerance."""
    largest_stake: float = 10.0
    """Stakes are scaled to this for the solver."""


TUNING = Tuning()
_ENTRIES_PER_ARC = 30
"""What an arc costs the solver in time and memory, before any cut."""


class CutStep(NamedTuple):
    """A proven bound, and what the LP says of where to patrol."""

    bound: float
    mix: Array
    """In the game, the attacker's mix for which it was proven, by node."""
    rates: Array
    """By arc: how often it is used of late."""
    prices: Array
    """By arc: the most that using it can catch, by this proof."""
    cover: Cover | None = None
    """If it is timed, the proof's cuts."""


def rising_cuts(
    model: Model,
    places: Places,
    stakes: Array,
    minimax: bool,
    patrollers: int,
    deadline: Deadline,
    timed: bool = False,
) -> Iterator[CutStep]:
    """Proven bounds, until there is no more to gain or the deadline comes.

    They rise on the whole, but keep the best, not the last. `stakes` is each node's weight c·λ, or
    with `minimax` its cost. Every node with a stake must be a place. Raises
    `TooLargeError` if it cannot go on; the bounds so far stay valid. `timed` cuts hold when
    rates change too.
    """
    nodes, unit = np.flatnonzero(stakes > 0), stakes.max() / TUNING.largest_stake
    if not unit > 0:
        return
    check_size(_ENTRIES_PER_ARC * len(places.periods))
    with suppress(TimeoutError):
        scaled = stakes[nodes] / unit
        planes = _Planes(model, places, nodes, scaled, minimax, patrollers, deadline, timed)
        while planes.tighten():
            point = planes.program.solve(deadline)
            bound, attacker, prices = planes.program.proof(deadline)
            mix = np.zeros(model.n)
            mix[nodes] = attacker
            weighted = planes.program.weighted_cuts() if timed else None
            cover = None if weighted is None else cover_of(weighted, planes.groups, stakes / unit)
            if point is not None:
                planes.move_to(point)
            yield CutStep(max(0.0, bound) * unit, mix, planes.centre, prices * unit, cover)
            deadline.check()
            if point is None:
                raise TooLargeError("The cut bound stopped where its LP defeated the solver.")


class _Planes:
    """The groups of attacks, the LP of their cuts, and its latest solution."""

    def __init__(
        self,
        model: Model,
        places: Places,
        nodes: Array,
        stakes: Array,
        minimax: bool,
        patrollers: int,
        deadline: Deadline,
        timed: bool,
    ) -> None:
        self._model, self._nodes, self._stakes, self._deadline = model, nodes, stakes, deadline
        self.groups, self._unsplit = whole(model, nodes), np.ones(len(nodes), dtype=bool)
        self._separator = Separator(model, places, nodes, deadline, timed)
        catchable, longest = self.groups.chance, model.horizons[nodes].max()
        self.program = Program(places, stakes, catchable, minimax, patrollers, longest, timed)
        self.centre = np.full(len(places.periods), patrollers / places.periods.sum())
        self._point: Point | None = None
        self._split_at = TUNING.first_split

    def move_to(self, point: Point) -> None:
        """Take the LP's new solution."""
        self._point = point
        self.centre = self.centre + TUNING.step * (point.rates - self.centre)
        self.program.drop_idle(TUNING.idle_rounds)

    def tighten(self) -> bool:
        """Add cuts, and split groups if that would gain more. False if there is nothing to gain."""
        if (point := self._point) is None:
            everyone = np.arange(len(self._nodes))
            self.program.add_cuts(everyone, self._separator.cuts(self.groups, *self._at), everyone)
            return True
        live = np.flatnonzero(self._unsplit & (point.catches > TUNING.feasibility))
        groups, claims = self.groups.take(live), point.catches[live]
        # The game's attacker jumps between nodes too, so every node keeps some weight.
        weight = self._stakes * (point.attacker + point.attacker.mean())
        worth = weight[np.searchsorted(self._nodes, groups.node)] * groups.chance
        cuts = self._separator.cuts(groups, *self._at, point.rates, claims - TUNING.feasibility)
        violation, caught = worth * cuts.violation, worth @ claims
        self.program.add_cuts(live, cuts, _holding(violation, TUNING.cuts_held))
        if violation.sum() > self._split_at * caught:
            return True
        least = TUNING.tolerance * caught
        gain = self._split(live, worth, cuts, enough=max(violation.sum() / 2, least))
        self._split_at = max(gain / 2, least) / caught if caught > 0 else 0.0
        return bool(max(gain, violation.sum(), caught - worth @ cuts.value) > least)

    @property
    def _at(self) -> tuple[Array, Deadline]:
        return self.centre, self._deadline

    def _split(self, live: Array, worth: Array, cuts: Cuts, enough: float) -> float:
        """What splitting these groups would gain. If that is `enough`, split the best of them."""
        able, parts = halves(self._model, self.groups.take(live))
        own = self._separator.cuts(parts, *self._at)
        shares = parts.chance.reshape(-1, 2) / self.groups.chance[live[able], None]
        gain = worth[able] * (cuts.value[able] - (shares * own.value.reshape(-1, 2)).sum(axis=1))
        if (total := float(np.maximum(gain, 0.0).sum())) > enough:
            chosen = _holding(gain, TUNING.splits_held)
            both, numbers = (2 * chosen[:, None] + [0, 1]).ravel(), np.zeros(2 * len(able), int)
            numbers[both] = len(self._unsplit) + np.arange(len(both))
            self.program.add_halves(live[able[chosen]], shares[chosen])
            self.program.add_cuts(numbers, own, both)
            self._unsplit[live[able[chosen]]] = False
            self._unsplit = np.append(self._unsplit, np.ones(len(both), dtype=bool))
            self.groups = self.groups.joined(parts.take(both))
        return total


def _holding(amounts: Array, share: float) -> Array:
    """The fewest of the positive amounts that hold this share of their total."""
    order = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > 0)]
    before = np.cumsum(amounts[order]) - amounts[order]
    return order[before <= share * amounts[order].sum()]
