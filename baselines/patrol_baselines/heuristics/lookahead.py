"""Depth d: follow the windows of length 1…d to their patterns, and keep the cheapest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.heuristics.indices import Index, IndexBuilder
from patrol_baselines.heuristics.runs import closed
from patrol_baselines.heuristics.window import follow_window, new_stack
from patrol_baselines.routes import close, mean_distance
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_cost
from patrol_gym.model import Model, dynamics, model_of
from patrol_gym.model.hours import hours_of
from patrol_gym.plan import Routes
from patrol_gym.rollout.cycles import from_time_zero, whole_cycles

WORK = 3_000_000_000
"""One index's budget, in indices computed: a few seconds. It does not depend on the machine."""
_WORK_PER_MOVE = WORK // 100
_WORK_PER_CALL = 10_000_000
_STEPS, _TEAM_STEPS = 20_000, 2000
"""For a window to settle in, beyond those that forget its start. A team seldom does, so there the
later half of a full run counts as the window's plan."""
_CYCLES = 6
"""It has at least so many cycles of the rates."""
_CHEAPER = 1e-12
"""A later window wins only by more than this share."""


@dataclass(frozen=True)
class Run:
    """The outcome of one window."""

    index: Index
    window: int
    routes: Routes
    settled: bool
    """False if no state repeated, and the routes are the later half of the run, closed."""
    steps: int
    complete: bool
    """Whether it settled, or is a team's full run."""

    @property
    def route(self) -> Array:
        """One patroller's."""
        return self.routes[0]


class Found(NamedTuple):
    """The outcome of all the windows."""

    best: Run | None
    """None if the deadline came before any index was built."""
    depth: int
    cut_short: str | None


def default_depth(scenario: Scenario, deadline: Deadline) -> int:
    """`miph`'s depth."""
    return 1 + math.ceil(mean_distance(model_of(scenario).moves, deadline.with_grace()))


def depth_note(limit: str, reached: int, wanted: int) -> str:
    """What a result says when a limit kept the look-ahead from its depth."""
    return f"The {limit} stopped the look-ahead at depth {reached} of {wanted}."


def _follow(
    model: Model, index: Index, window: int, starts: Sequence[int], budget: int, deadline: Deadline
) -> tuple[Run, int]:
    """One window's run, and what is left of a budget of states to look at."""
    size, nodes = len(starts), np.array(starts, dtype=np.int32)
    stack, state = new_stack(model, window, size), first_state(model, starts)
    steps = max(_TEAM_STEPS if size > 1 else _STEPS, _CYCLES * index.hours.cycle)
    walk = np.empty((steps + 2 * model.horizon, size), np.int32)
    digests, step = np.empty(len(walk), dtype=np.uint64), 0
    while True:
        allowance = max(1, min(budget, _WORK_PER_CALL // _work_per_state(model, size)))
        step, cycle, looked = follow_window(
            model, index, stack, state, nodes, walk, digests, step, allowance
        )
        budget -= looked
        if cycle >= 0:
            shift = (cycle + 1) * index.hours.vary
            routes = tuple(from_time_zero(route, shift) for route in walk[cycle:step].T)
            return Run(index, window, routes, True, step, True), budget
        if step == len(walk) or budget <= 0 or deadline.passed:
            half, full = walk[step // 2 : step], size > 1 and step == len(walk)
            if index.hours.vary and step >= index.hours.cycle:
                routes = whole_cycles(model.moves, index.hours.cycle, walk[:step])
            elif size > 1:
                routes = closed(model.moves, half)
            else:
                routes = (close(model.moves, half[:, 0].tolist()),)
            return Run(index, window, routes, False, step, full), budget * full


def first_state(model: Model, starts: Sequence[int]) -> Array:
    """The state of patrollers at these nodes, with no earlier visits."""
    size = dynamics.state_size(model.kind, model.n, model.horizon, len(starts))
    state = np.empty(size, dtype=np.int32)
    dynamics.begin(model.kind, state, starts[0], model.n, model.horizon)
    for patroller, node in enumerate(starts):
        dynamics.visit(model.kind, state, node, patroller)
    return state


def _work_per_state(model: Model, patrollers: int) -> int:
    return model.n + ((model.horizon if model.kind else 0) + 1) * patrollers + 7


def run_windows(
    model: Model,
    index: Index,
    depth: int,
    deadline: Deadline,
    work: int = WORK,
    starts: Sequence[int] = (),
) -> Iterator[Run]:
    """The runs of windows 1…depth, as far as the budget and the deadline allow; at least one.

    A team has `starts`, one for each patroller.
    """
    starts = starts or [model.start]
    per_state = _work_per_state(model, len(starts))
    budget = work // per_state
    walks = np.ones(model.n)  # how many states one decision looks at, from each node
    for window in range(1, depth + 1):
        run, budget = _follow(model, index, window, starts, budget, deadline)
        if run.complete or window == 1:
            yield run
        walks = 1 + np.add.reduceat(walks[model.moves.to], model.moves.first[:-1])
        per_move = walks.max() * per_state * len(starts)
        if budget <= 0 or deadline.passed or per_move > _WORK_PER_MOVE:
            return


def look_ahead(
    scenario: Scenario,
    indices: Sequence[IndexBuilder],
    depth: int,
    deadline: Deadline,
    weight: Array | None = None,
    work: int = WORK,
    improved: Callable[[Run], object] = lambda run: None,
    starts: Sequence[int] = (),
    timed: bool = False,
) -> Found:
    """The cheapest plan of these indices' windows. `weight` replaces c·λ; a team has `starts`.
    If it is `timed`, it follows the scenario's hours."""
    model = model_of(scenario)
    if weight is not None:
        model = model._replace(weight=weight)
    best, least, reached, timed_out = None, math.inf, depth, False
    for done, build in enumerate(indices):
        own = deadline.share(1 / (len(indices) - done))
        try:
            index = build(scenario, model.weight, own if done else own.with_grace())
            if done:
                deadline.check()
        except TimeoutError:
            reached, timed_out = 0, True
            continue
        index = index._replace(hours=hours_of(scenario)) if timed else index
        for run in run_windows(model, index, depth, own, work, starts):
            cost = plan_cost(model, run.routes, index.hours)
            if cost < least * (1 - _CHEAPER):
                best, least = run, cost
                improved(run)
        reached, timed_out = min(reached, run.window * run.complete), timed_out or own.passed
    limit = "time limit" if timed_out else "budget of work"
    return Found(best, reached, depth_note(limit, reached, depth) if reached < depth else None)
