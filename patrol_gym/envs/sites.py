"""The scenarios that a batch plays, and whether another fits the spaces that they set."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.tasks import Task
from patrol_gym.errors import ScenarioError
from patrol_gym.model import dynamics, model_of
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import Scenario

LARGEST_SLACK = 1e38
"""Just short of the largest float32."""


class Site(NamedTuple):
    """A scenario, and the ranges of its observations."""

    scenario: Scenario
    kind: int
    """Whether the state is ages or a history."""
    horizon: int
    slack_bound: np.float32
    cycle: int
    """The times that the clock shows; 0 if there is no clock."""


def load_scenarios(task: Task, source: Any, copies: int) -> list[Scenario]:
    """The scenarios of a `scenario` argument: one, or a list."""
    sources = source if isinstance(source, list | tuple) else [source]
    if not 1 <= len(sources) <= copies:
        raise ScenarioError(
            f"scenario lists {len(sources)} scenarios, but there must be from 1 to {copies}: "
            "each needs a copy of its own, so use gym.make_vec with num_envs at least as large"
        )
    scenarios = [load_scenario(task.default_scenario if s is None else s) for s in sources]
    for place, scenario in enumerate(scenarios, 1):
        if scenario.n != scenarios[0].n and task != tasks.STREETS:
            raise ScenarioError(
                f"scenario {place} of the list has {scenario.n} nodes and the first has "
                f"{scenarios[0].n}; all must have the same number of nodes"
            )
    return scenarios


def check_suits(task: Task, scenarios: list[Scenario]) -> None:
    """Refuse a profile, or inspections that can miss, if the task has no state for them."""
    for scenario in scenarios:
        if scenario.slot and not task.hours:
            game = ", or scenario.without_profile() for the game" * (task == tasks.STRATEGIC)
            raise ScenarioError(
                f"{task.id} needs constant rates, but {scenario!r} has a profile; "
                f"use {tasks.HOURLY.id}{game}"
            )
        if task == tasks.PERFECT and not scenario.perfect:
            node = next(node for node in scenario.nodes if node.detection < 1)
            raise ScenarioError(
                f"{task.id} needs perfect detection, but node {node.id!r} has detection "
                f"{node.detection:g}; use {tasks.IMPERFECT.id}"
            )


def weight_of(task: Task, scenario: Scenario) -> Array:
    """c·λ, or c against the strategic attacker."""
    return scenario.costs if task == tasks.STRATEGIC else model_of(scenario).weight


def sites_of(task: Task, scenarios: list[Scenario]) -> list[Site]:
    """The scenarios, with the narrowest ranges that hold them all."""
    by_age = task != tasks.IMPERFECT and all(scenario.perfect for scenario in scenarios)
    kind = dynamics.PERFECT if by_age else dynamics.IMPERFECT
    horizon = max(scenario.horizon for scenario in scenarios)
    heaviest = max(weight_of(task, scenario).max() for scenario in scenarios) or 1.0
    slack_bound = np.float32(min((horizon + 1) * heaviest, LARGEST_SLACK))
    clocked = task == tasks.HOURLY or any(scenario.slot for scenario in scenarios)
    cycle = clocked * max(scenario.cycle for scenario in scenarios)
    return [Site(scenario, kind, horizon, slack_bound, cycle) for scenario in scenarios]


def check_clock(task: Task, scenario: Scenario, first: Site) -> None:
    """Refuse a profile, if the spaces that `first` set have no clock."""
    if scenario.slot and not first.cycle:
        mend = "make it with a scenario that has one" if task.hours else f"use {tasks.HOURLY.id}"
        raise ScenarioError(
            f"the scenario cannot be changed to {scenario!r}: it has a profile, and this "
            f"environment shows no clock; {mend}"
        )


def replacement(task: Task, scenario: Scenario, first: Site, plain: bool) -> Site:
    """The site of a scenario that is to be played in the spaces that `first` set.

    Only the `plain` observation's space depends on the ranges.
    """
    check_clock(task, scenario, first)
    site = sites_of(task, [scenario])[0]
    n = first.scenario.n
    advice = 'use observation="float", whose space depends only on the number of nodes'
    if scenario.n != n:
        problem = f"it has {scenario.n} nodes, and the spaces are for {n}"
        advice = "make a new environment"
    elif first.kind == dynamics.PERFECT and not scenario.perfect:
        problem = "its inspections can miss, and this environment was made for perfect detection"
        advice = "make the environment with a scenario of imperfect detection"
    elif plain and site.horizon > first.horizon:
        problem = (
            f"its attacks last up to {site.horizon} periods, and the observation space is for "
            f"{first.horizon}"
        )
    elif plain and site.cycle > first.cycle:
        problem = f"its cycle has {site.cycle} periods, and the clock's space {first.cycle}"
    elif plain and task == tasks.STRATEGIC and site.slack_bound > first.slack_bound:
        problem = (
            f"its slack reaches {site.slack_bound:g}, and the observation space ends at "
            f"{first.slack_bound:g}"
        )
    else:
        return site._replace(kind=first.kind)
    raise ScenarioError(f"the scenario cannot be changed to {scenario!r}: {problem}; {advice}")
