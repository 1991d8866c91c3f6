"""Depth d: follow the windows of length 1…d to their patterns, and keep the cheapest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.heuristics.indices import Index, build_index
from patrol_baselines.heuristics.window import follow_window, new_stack
from patrol_baselines.routes import Found, close, mean_distance
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import route_cost
from patrol_gym.model import Model, model_of

WORK = 3_000_000_000
"""One index's budget, in indices computed: a few seconds. It does not depend on the machine."""
_WORK_PER_MOVE = WORK // 100
_WORK_PER_CALL = 10_000_000
_STEPS = 20_000


@dataclass(frozen=True)
class Run:
    """The outcome of one window."""

    index: Index
    window: int
    route: Array
    settled: bool
    """False if no state repeated, and the route is the walk so far, closed."""


def default_depth(scenario: Scenario) -> int:
    """`miph`'s depth."""
    return 1 + math.ceil(mean_distance(model_of(scenario).moves))


def depth_note(limit: str, reached: int, wanted: int) -> str:
    """What a result says when a limit kept the look-ahead from its depth."""
    return f"The {limit} stopped the look-ahead at depth {reached} of {wanted}."


def _follow(
    model: Model, index: Index, window: int, budget: int, deadline: Deadline
) -> tuple[Run, int]:
    """One window's run, and what is left of a budget of states to look at."""
    stack, state = new_stack(model, window), model.first_state(model.start)
    walk = np.empty(_STEPS + 2 * model.horizon, dtype=np.int32)
    digests, step = np.empty(len(walk), dtype=np.uint64), 0
    while True:
        allowance = max(1, min(budget, _WORK_PER_CALL // _work_per_state(model)))
        step, cycle, looked = follow_window(
            model, index, stack, state, walk, digests, step, allowance
        )
        budget -= looked
        if cycle >= 0:
            return Run(index, window, walk[cycle:step].copy(), True), budget
        if step == len(walk) or budget <= 0 or deadline.passed:
            return Run(index, window, close(model.moves, walk[step // 2 : step].tolist()), False), 0


def _work_per_state(model: Model) -> int:
    return model.n + (model.horizon if model.kind else 0) + 8


def run_windows(
    model: Model, index: Index, depth: int, deadline: Deadline, work: int = WORK
) -> Iterator[Run]:
    """The runs of windows 1…depth, as far as the budget and the deadline allow; at least one."""
    budget = work // _work_per_state(model)
    walks = np.ones(model.n)  # how many states one decision looks at, from each node
    for window in range(1, depth + 1):
        run, budget = _follow(model, index, window, budget, deadline)
        if run.settled or window == 1:
            yield run
        walks = 1 + np.add.reduceat(walks[model.moves.to], model.moves.first[:-1])
        if budget <= 0 or deadline.passed or walks.max() * _work_per_state(model) > _WORK_PER_MOVE:
            return


def look_ahead(
    scenario: Scenario,
    name: str,
    depth: int | None,
    deadline: Deadline,
    weight: Array | None = None,
    work: int = WORK,
) -> tuple[Found, Index]:
    """The pattern of a named heuristic, and the index that won. `weight` replaces c·λ."""
    model = model_of(scenario)
    if weight is not None:
        model = model._replace(weight=weight)
    wanted = 1 if name == "ih" else depth or default_depth(scenario)
    names = ["lr", "adp-poisson", "adp-periodic"] if name == "lr-adp" else [name]
    best, least, reached, timed_out = None, math.inf, wanted, False
    for done, part in enumerate(names):
        if done and deadline.passed:
            reached, timed_out = 0, True
            break
        own = deadline.share(1 / (len(names) - done))
        for run in run_windows(model, build_index(part, scenario, model.weight), wanted, own, work):
            cost = route_cost(model, run.route)
            if cost < least * (1 - 1e-12):
                best, least = run, cost
        reached, timed_out = min(reached, run.window if run.settled else 0), timed_out or own.passed
    assert best is not None
    note = None
    if reached < wanted:
        limit = "time limit" if timed_out else "budget of work"
        note = depth_note(limit, reached, wanted)
    return Found(best.route, reached, best.window, note), best.index
