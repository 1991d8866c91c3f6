"""Column generation for the slices' prices, and then the graph bound at those prices."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from patrol_baselines.bounds.frontiers import from_tables
from patrol_baselines.bounds.graph import rising_bounds
from patrol_baselines.bounds.lagrangian import Relaxer
from patrol_baselines.bounds.stage import Step
from patrol_baselines.bounds.team.program import Point, Program
from patrol_baselines.deadline import Deadline
from patrol_baselines.race import Race
from patrol_gym.compiled import Array
from patrol_gym.evaluation import route_cost
from patrol_gym.model import Model

Responder = Callable[[Model, Sequence[Array], float, Deadline], Iterable[Array]]
"""Good routes for one patroller in a model, given some to start from and an effort of 1 or more."""


@dataclass(frozen=True)
class Tuning:
    """The team bound's constants."""

    pricing_share: float = 0.4
    """Of the time, the most for finding prices."""
    smoothing: float = 0.8
    """The LP's prices jump between corners, so responses are also sought nearer a moving mean."""
    pulls: tuple[float, ...] = (0.0, 0.3, 0.7)
    """How far towards that mean a round's responses aim."""
    progress: float = 1e-5
    """A round that gains less than this share of the stakes has stalled."""
    patience: float = 0.4
    """The prices are settled once so many rounds in a row, for each attacked node, have stalled."""
    effort_if_stalled: float = 1.15
    most_effort: float = 20.0
    first_look: float = 1.0
    look_growth: float = 3.0
    """Seconds into the graph bound at which it searches once more, and the factor to the next."""
    settled: float = 0.02
    """It stops once it can gain less than this share of the gap that is left,"""
    tolerance: float = 5e-4
    """and less than this share of the stakes."""


TUNING = Tuning()


def rising_team_bounds(
    program: Program, respond: Responder, race: Race[Any], deadline: Deadline
) -> Iterator[Step]:
    """Proven bounds, until there is little more to gain or the deadline comes; none if they could
    not pass the race's bound. They rise on the whole, but keep the best, not the last."""
    point = _settle(program, respond, race.bound or 0.0, deadline.share(TUNING.pricing_share))
    if point is None:
        return
    solo = program.slices.priced(point.prices)
    alone: Race[Array] = Race(deadline)
    for route in point.routes:
        alone.offer(route, route_cost(solo, route))
    price, look_again = Relaxer(from_tables(solo)).relax(solo.weight).price, TUNING.first_look
    for step in rising_bounds(solo, solo.weight, False, price, alone):
        alone.prove(step.bound, "graph")
        bound = program.proof(point, step.bound)
        yield Step(bound, point.attacker)
        if alone.deadline.elapsed > look_again:  # a route that was missed shows how far it can rise
            for route in respond(solo, point.routes, TUNING.most_effort, deadline):
                alone.offer(route, route_cost(solo, route))
            look_again = TUNING.look_growth * alone.deadline.elapsed
        bound = max(bound, race.bound or 0.0)
        little = min(TUNING.settled * (race.cost - bound), TUNING.tolerance * program.at_stake)
        if program.proof(point, alone.cost) - bound < little:
            return


def _settle(program: Program, respond: Responder, beat: float, deadline: Deadline) -> Point | None:
    """The LP's solution once no response improves it, or at the deadline. None once it shows that
    no prices can prove more than `beat`."""
    point, stalled = None, 0
    mean = program.stakes[:, None] * program.slices.chance * program.at_stake / program.stakes.sum()
    least_gain = TUNING.progress * program.at_stake
    patience = TUNING.patience * np.count_nonzero(program.stakes)
    with suppress(TimeoutError):
        while (latest := program.solve(deadline)) is not None:
            if latest.loss <= beat + least_gain:
                return None
            gained = point is None or latest.loss < point.loss - least_gain
            point, stalled = latest, 0 if gained else stalled + 1
            if deadline.passed or stalled > patience or not point.prices.any():
                break
            mean += (1 - TUNING.smoothing) * (point.prices - mean)
            effort = min(TUNING.effort_if_stalled**stalled, TUNING.most_effort)
            program.make_room(point)
            for pull in TUNING.pulls:
                solo = program.slices.priced(pull * mean + (1 - pull) * point.prices)
                for route in respond(solo, point.routes, effort, deadline):
                    program.add(route)
    return point
