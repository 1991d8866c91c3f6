"""A route of the user's own, beside a plan and its bound."""

from __future__ import annotations

from typing import Any

from patrol_baselines.quantities import share
from patrol_baselines.reports.tables import Block, Column, Table, figure
from patrol_baselines.reports.views import BETTER_GUIDE, describe
from patrol_baselines.results import Solution
from patrol_gym import Evaluation


def beside_the_plan(own: Evaluation, plan: Solution) -> list[Block]:
    """What each prevents, and the most that any patrol could."""
    scenario, both = plan.scenario, (own, plan.evaluation)
    most = None if plan.most_prevented is None else share(plan.most_prevented, up=not plan.optimal)
    columns: dict[Column, list[Any]] = {
        Column("Patrol"): ["Your route", "The plan", "The bound"],
        Column("Prevents", share): [*(each.prevented for each in both), most],
    }
    if plan.shifts:
        columns[Column("In shifts", share)] = [*(each.prevented_in_shifts for each in both), None]
    columns[Column("Cost rate", figure)] = [*(each.cost_rate for each in both), plan.lower_bound]
    visited = (int(scenario.is_place.sum()) - len(each.unvisited) for each in both)
    columns[Column("Places visited", "{:,}".format)] = [*visited, None]
    notes = ["No patrol of this size, on these hours, prevents more than the bound."]
    if scenario.max_gaps.any():
        columns[Column("Late at", "{:,}".format)] = [*(len(each.late) for each in both), None]
        notes = ["No patrol that meets every max_gap prevents more than the bound."]
    notes += [f"Held out: {plan.held_out}. {BETTER_GUIDE}"] * (plan.held_out is not None)
    rows = list(zip(*columns.values(), strict=True))
    return [describe(scenario), "", Table(list(columns), rows, notes=notes)]
