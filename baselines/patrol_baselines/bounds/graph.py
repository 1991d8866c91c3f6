"""The graph bound: solve the LP roughly, certify its prices, and refine it where it is loose.

The three steps alternate until the race ends. Only certifying proves anything, so time is always
kept for it; and an LP is refined only once solving it further would gain little.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from patrol_baselines.bounds import tracks
from patrol_baselines.bounds.stage import GROWTH, Stage, Step
from patrol_baselines.deadline import DEFAULT_SECONDS, Deadline
from patrol_baselines.race import Race
from patrol_gym.compiled import Array
from patrol_gym.model import Model


@dataclass(frozen=True)
class Tuning:
    """The graph bound's constants. A cell is an arc in one of a node's own states."""

    most_cells: int = 26_000_000
    """At this size the bound takes about 1 GB."""
    most_refined_cells: int = 10_000_000
    """Refining holds two LPs at once, and a larger one would not converge in any case."""
    seconds_per_cell: float = 3e-7
    """A cautious guess at the time that it takes to build an LP and certify it once."""
    winning_cells_per_second: float = 60_000
    """A larger LP would not pass the cut bound in the time. Any limit counts as ten seconds."""
    first_primal_weight: float = 20.0
    first_iterations: int = 100
    """Of an epoch, the run between two restarts. Each is longer than the last, up to a limit."""
    epoch_growth: float = 1.3
    most_iterations: int = 1500
    solving_per_certifying: float = 4.0
    """So that certifying takes a fifth of the time."""
    reserve: float = 1.3
    """The time kept for a last certificate, as a multiple of the one before."""
    least_solving: float = 0.2
    """Solving for less than this multiple of a certificate's time is not worth another."""
    settled: float = 0.15
    """An LP is solved well enough once it can gain less than this share of the remaining gap."""
    stalled: float = 0.02
    """A refinement that closed less than this share of the gap gained nothing."""
    time_to_refine: float = 0.7
    """A finer LP needs at least this multiple of the time that the present one has had."""
    float32_gap: float = 1e-4
    """Single precision cannot close a gap smaller than this."""


TUNING = Tuning()


def rising_bounds(
    model: Model, stakes: Array, minimax: bool, price: float, race: Race[Any]
) -> Iterator[Step]:
    """Proven bounds, until the race ends; none if the LP would not fit in memory or in the time.

    They rise on the whole, but keep the best, not the last. `stakes` is each node's weight c·λ, or
    with `minimax` its cost. `price` is the Lagrangian price of a visit, to start from.
    """
    nodes = np.flatnonzero(stakes > 0)
    if not fits(model, stakes, race.deadline):
        return
    unit = float(stakes.max() if minimax else stakes.sum())
    with suppress(TimeoutError):
        stage = Stage.first(
            model, nodes, stakes[nodes] / unit, minimax, price / unit, race.deadline
        )
        ascent = _Ascent(model, stage, race.deadline)
        while True:
            mix = np.zeros(model.n)
            mix[nodes] = ascent.step.mix
            yield Step(ascent.step.bound * unit, mix)
            ascent.refine_if_settled(gap=race.cost / unit - ascent.best)
            ascent.solve()
            ascent.certify()


def may_win(model: Model, stakes: Array, deadline: Deadline) -> bool:
    """Whether it could rise above the cut bound by the deadline."""
    most = TUNING.winning_cells_per_second * max(deadline.left, DEFAULT_SECONDS)
    return _cells(model, np.flatnonzero(stakes > 0).tolist()) <= most


def _cells(model: Model, nodes: list[int]) -> float:
    arcs = len(model.moves.to)
    if model.n == 1 or not 0 < arcs * len(nodes) <= TUNING.most_cells:
        return np.inf
    return arcs * sum(tracks.first_size(model, node) for node in nodes)


def fits(model: Model, stakes: Array, deadline: Deadline) -> bool:
    """Whether there is memory and time for its first LP."""
    nodes = np.flatnonzero(stakes > 0).tolist()
    if (cells := _cells(model, nodes)) > TUNING.most_cells:
        return False
    starting = sum(tracks.seconds_to_start(model, node) for node in nodes)
    return cells * TUNING.seconds_per_cell + starting <= deadline.left


class _Ascent:
    """The present LP, and the pace of work on it. Its steps raise `TimeoutError` at the end."""

    def __init__(self, model: Model, stage: Stage, deadline: Deadline) -> None:
        self._model, self._stage, self._deadline = model, stage, deadline
        self._primal_weight, self._iterations = TUNING.first_primal_weight, TUNING.first_iterations
        self._stage_clock, self._epochs = Deadline(), 0
        self.best, self._best_when_refined = 0.0, -np.inf
        self.certify(first=True)

    def certify(self, first: bool = False) -> None:
        """Prove what the present prices can."""
        clock, deadline = Deadline(), self._deadline.share(0.5 if first else 1.0)
        self.step = self._stage.certify(deadline, adopt=first)
        self._certifying = clock.elapsed
        self._gain, self.best = self.step.bound - self.best, max(self.best, self.step.bound)

    def solve(self) -> None:
        """Run epochs of the first-order method, until it is time to certify again."""
        solving = Deadline(self._deadline.left - TUNING.reserve * self._certifying, self._deadline)
        if solving.left <= TUNING.least_solving * self._certifying:
            raise TimeoutError
        while not solving.passed:
            self._primal_weight = self._stage.lp.epoch(
                self._iterations, self._primal_weight, solving
            )
            self._iterations = min(
                int(self._iterations * TUNING.epoch_growth), TUNING.most_iterations
            )
            self._epochs += 1
            if solving.elapsed > TUNING.solving_per_certifying * self._certifying:
                return

    def refine_if_settled(self, gap: float) -> None:
        """Move to a finer LP, or to double precision, if this one has little more to give."""
        stage = self._stage
        to_gain = max(abs(stage.lp.objective() - self.step.bound), self._gain)
        settled = self._epochs > 1 and to_gain < TUNING.settled * gap
        dtype = np.float64 if gap < TUNING.float32_gap * self.best else stage.dtype
        if (settled or dtype != stage.dtype) and self._can_refine():
            stalled = self.best - self._best_when_refined < TUNING.stalled * gap
            self._stage = stage.refined(self._model, gap, stalled, dtype, self._deadline)
            self._stage_clock, self._epochs, self._best_when_refined = Deadline(), 0, self.best
            self._iterations = max(TUNING.first_iterations, self._iterations // 2)
            self._certifying *= GROWTH

    def _can_refine(self) -> bool:
        cells = self._stage.cells * GROWTH
        seconds = max(
            TUNING.time_to_refine * self._stage_clock.elapsed, 2 * cells * TUNING.seconds_per_cell
        )
        return cells <= TUNING.most_refined_cells and seconds < self._deadline.left
