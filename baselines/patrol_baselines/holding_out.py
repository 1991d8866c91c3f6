"""A plan flatters itself on the log that it was fitted to. So plan on a part, and score the rest.

Incidents of one day are alike, so the interval treats days as the independent draws. It is
Wilson's, for the number of independent incidents that would give the same variance.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from patrol_baselines.held_out import CONFIDENCE, HoldOut, Part
from patrol_baselines.methods import find_method
from patrol_baselines.quantities import count
from patrol_baselines.results import Solution
from patrol_baselines.roster import Shift
from patrol_baselines.solving import solve
from patrol_gym import Evaluation, PatrolError, Scenario
from patrol_gym.clock import DAY, period_seconds
from patrol_gym.compiled import Array
from patrol_gym.files import PathLike
from patrol_gym.model import model_of
from patrol_gym.model.hours import steady_hours
from patrol_gym.model.waiting import timed_success
from patrol_gym.readers import load_with_log
from patrol_gym.readers.logs.pooling import slot_of
from patrol_gym.readers.logs.totals import Log, totals
from patrol_gym.scenario import NodeId

PLANNED_ON = 2 / 3
"""The share of the incidents that the earlier part has, to the nearest whole day."""
LEAST_INCIDENTS = 5
"""In each part."""
TIME_SHARE, LEAST_SECONDS = 0.5, 5.0
"""A check on top of a plan takes this share of its time limit, or all of it up to these seconds."""
_HOURS = 24
_NO_SPREAD = 1e-18


def hold_out(
    source: Scenario | PathLike,
    incidents: PathLike,
    *,
    method: str = "auto",
    time_limit: float | None = None,
    patrollers: int = 1,
    shifts: Iterable[Shift] | None = None,
    base: NodeId | None = None,
    seed: int = 0,
    **options: Any,
) -> HoldOut:
    """Plan on the earlier two thirds of a dated log, and score that plan on the rest.

    `source`, `incidents` and `options` are as for `load_scenario`, and the others as for `solve`.
    Each later incident counts at its own place and hour, with or without `by_hour`.
    """
    scenario, log = load_with_log(source, incidents=incidents, **options)
    if log is None:
        raise PatrolError("incidents must be the path of a log, not None")
    chosen = {"patrollers": patrollers, "shifts": shifts, "base": base, "seed": seed}
    return _check(scenario, log, method, time_limit=time_limit, **chosen)


def checked(
    plan: Solution, log: Log, method: str, time_limit: float | None, **chosen: Any
) -> Solution:
    """A plan that was made from this whole log, with its `held_out`. `chosen` are its options."""
    whole = time_limit or find_method(method, plan.scenario, "random").time_limit
    limit = whole and max(TIME_SHARE * whole, min(whole, LEAST_SECONDS))
    found = _check(plan.scenario, log, method, time_limit=limit, **chosen)
    return replace(plan, held_out=found)


def _check(scenario: Scenario, log: Log, method: str, **chosen: Any) -> HoldOut:
    """`hold_out`, for a scenario and the log that it was made from. `chosen` go to `solve`."""
    earlier, later = _split(log)
    plan = solve(_fitted(scenario, earlier), method, **chosen)
    if plan.interrupted:
        raise KeyboardInterrupt
    nodes = np.array([scenario.index(node) for node in log.ids])[later.place]
    losses = scenario.costs[nodes] if later.cost is None else later.cost
    if not losses.any():
        raise PatrolError("the log's later incidents cost nothing, so none can be held out")
    prevented, interval = _estimate(
        _caught(plan.evaluation, nodes, later.second), losses, later.day
    )
    parts = (Part(*part.span, len(part.place)) for part in (earlier, later))
    return HoldOut(prevented, interval, plan.prevented, *parts)


def _split(log: Log) -> tuple[Log, Log]:
    days, incidents = np.unique(log.day[~np.isnan(log.day)], return_counts=True)
    if len(days) > 1:
        before = incidents.cumsum()[:-1] / incidents.sum()
        cut = days[1 + np.argmin(np.abs(before - PLANNED_ON))]
        earlier, later = log.between(log.first_day, cut - 1), log.between(cut, log.last_day)
        if min(len(earlier.place), len(later.place)) >= LEAST_INCIDENTS:
            return earlier, later
    raise PatrolError(
        f"the log has {count(int(incidents.sum()), 'dated incident')} on the map, on "
        f"{count(len(days), 'day')}: too few to hold out {LEAST_INCIDENTS} on days of their own"
    )


def _fitted(scenario: Scenario, log: Log) -> Scenario:
    """The scenario that this log alone would have given, its hours pooled afresh."""
    counted, slot = totals(log, _periods_a_day(scenario))
    cleared = {"profile": None} if log.by_hour else {}
    nodes = tuple(
        node.model_copy(update=cleared | counted.get(node.id, {})) for node in scenario.nodes
    )
    return replace(scenario, nodes=nodes, slot=slot if log.by_hour else scenario.slot, streets=())


def _periods_a_day(scenario: Scenario) -> float | None:
    period = period_seconds(scenario)
    return period and round(DAY / period, 6)


def _caught(scores: Evaluation, nodes: Array, seconds: Array) -> Array:
    """The chance that the plan stops an attack at each node, begun in the hour of its time."""
    scenario, routes = scores.scenario, scores.plan.routes
    model, flat = model_of(scenario), steady_hours(scenario.n)
    success = timed_success(model, flat, routes)[nodes]
    day, timed = round(_periods_a_day(scenario) or 0), np.flatnonzero(~np.isnan(seconds))
    if scores.plan.is_solo or not day:
        return 1 - success
    slots = min(_HOURS, day)
    hours = slot_of(seconds[timed], slots)
    for hour in np.unique(hours):
        rows, counted = timed[hours == hour], np.arange(day) * slots // day == hour
        wanted = np.isin(np.arange(scenario.n), nodes[rows])
        success[rows] = timed_success(model, flat, routes, counted, wanted)[nodes[rows]]
    return 1 - success


def _estimate(caught: Array, losses: Array, days: Array) -> tuple[float, tuple[float, float]]:
    """The share of the loss that is prevented, and its interval."""
    from scipy.special import stdtrit

    mean = float(np.clip(losses @ caught / losses.sum(), 0, 1))
    errors = np.bincount(np.unique(days, return_inverse=True)[1], losses * (caught - mean))
    freedom = max(1, len(errors) - 1)
    variance = errors @ errors / losses.sum() ** 2 * len(errors) / freedom
    size = mean * (1 - mean) / variance if variance > _NO_SPREAD else len(errors)
    widening = stdtrit(freedom, (1 + CONFIDENCE) / 2) ** 2 / size
    centre, half = mean + widening / 2, math.sqrt(widening * (mean * (1 - mean) + widening / 4))
    low, high = (
        float(np.clip(end / (1 + widening), 0, 1)) for end in (centre - half, centre + half)
    )
    return mean, (min(low, mean), max(high, mean))
