"""What a report says of shifts, of following the clock, and of limits on gaps."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from patrol_baselines.quantities import count, share
from patrol_baselines.results import Solution
from patrol_gym.clock import clock_text
from patrol_gym.scenario import NodeId


def timing_facts(plan: Solution, names: Callable[[Sequence[NodeId]], str]) -> dict[str, str]:
    """Lines for the verdict, by their labels. `names` lists some places."""
    facts, scenario = {}, plan.scenario
    if plan.shifts:
        ends = ([clock_text(scenario, time) or f"{time:,}" for time in own] for own in plan.shifts)
        base = "" if plan.base is None else f", from {plan.base} and back"
        facts["Shifts"] = ", ".join(map(" to ".join, ends)) + base
        during = share(plan.prevented_in_shifts)
        facts["In shifts"] = f"prevents {during} of the loss from attacks that begin during one"
    if plan.fixed is not None:
        facts["Fixed route"] = f"the best found prevents {share(plan.fixed.prevented)}"
        if plan.prevented > plan.fixed.prevented > 0:
            gain = plan.prevented / plan.fixed.prevented - 1
            facts["Fixed route"] += f"; following the clock prevents {gain:.1%} more than that"
        if plan.fixed.late:
            facts["Fixed route"] += f"; it is late at {count(len(plan.fixed.late), 'place')}"
    if scenario.max_gaps.any():
        facts["Limits"] = _limits(plan, names)
    if plan.unlimited is not None:
        loss = max(0.0, plan.unlimited.prevented - plan.prevented)
        facts["No limits"] = (
            f"the best plan found prevents {share(plan.unlimited.prevented)}, so the limits cost "
            f"{100 * loss:.2f} points"
        )
    return facts


def _limits(plan: Solution, names: Callable[[Sequence[NodeId]], str]) -> str:
    limited = int((plan.scenario.max_gaps > 0).sum())
    if not plan.late:
        return f"max_gap is met at {'the one place' if limited == 1 else f'all {limited:,} places'}"
    if plan.impossible:
        why = "meeting every max_gap is proven impossible"
    elif plan.unlimited is None:
        why = f"{plan.method} does not plan for max_gap"
    else:
        why = "no plan that meets every max_gap was found, though one may exist"
    return f"{why}; late at {len(plan.late):,} of {count(limited, 'place')}: {names(plan.late)}"
