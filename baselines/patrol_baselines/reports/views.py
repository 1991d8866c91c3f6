"""What a solved route or game looks like, the same in a terminal and in a notebook."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from patrol_baselines.quantities import claim, count, duration, share
from patrol_baselines.reports.itineraries import laps, mix_table, visitors
from patrol_baselines.reports.tables import (
    Block,
    Column,
    Table,
    figure,
    percent,
    seconds,
    to_html,
    to_text,
)
from patrol_baselines.reports.timing import timing_facts
from patrol_baselines.reports.waits import Waits
from patrol_baselines.results import GameSolution, Solution, gap
from patrol_baselines.spells import plan_of
from patrol_gym.evaluation import share_prevented
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.rendering.words import label_of
from patrol_gym.scenario import NodeId, Scenario

# What a report shows of a large result, unless it is asked for everything.
MOST_NODES = 60
TOP_NODES = 20
MOST_NAMES = 20

BETTER_GUIDE = "That is the better guide to what to expect."
BOUNDS = {
    "exact": "the exact solver",
    "lp": "the LP",
    "cuts": "the cut bound",
    "graph": "the graph bound",
    "lagrangian": "the Lagrangian bound",
    "team": "the team bound",
}


def as_text(result: Solution | GameSolution) -> str:
    """A result for a terminal."""
    return to_text(report(result))


def as_html(result: Solution | GameSolution) -> str:
    """A result for a notebook."""
    return to_html(report(result))


def report(result: Solution | GameSolution, everything: bool = False) -> list[Block]:
    """A result as lines and tables. Long ones are cut, and say so, unless `everything` is set."""
    if isinstance(result, GameSolution):
        return _game(result, everything)
    return _route(result, everything)


def as_dict(result: Solution | GameSolution) -> dict[str, Any]:
    """A result's `to_dict`, with the ids that its arrays follow and the rest of its report."""
    data = result.to_dict() | {"name": result.scenario.name, "ids": list(result.scenario.ids)}
    if result.patrollers > 1:
        data["patrollers"] = result.patrollers
    if isinstance(result, GameSolution):
        return data
    scores = result.evaluation
    if result.patrollers > 1 and not result.shifts:
        data["idleness"] = asdict(waits) if (waits := Waits.of(scores)) else None
    return data | {"visit_share": scores.visit_share.tolist(), "unvisited": scores.unvisited}


def standing(
    scenario: Scenario, strategic: bool, cost: float | None, bound: float | None = None
) -> str:
    """How a run stands, for a line of progress."""
    if cost is None or cost == math.inf:
        return "starting" if bound is None else f"bound {figure(bound)}"
    prevents = f"prevents {share(share_prevented(scenario, cost, strategic))}"
    if bound is None:
        return f"{prevents}, best {figure(cost)}"
    most = share(share_prevented(scenario, min(bound, cost), strategic), up=True)
    line = f"{prevents} (at most {most}), best {figure(cost)}, bound {figure(bound)}"
    return line if (over := gap(cost, bound)) is None else f"{line}, gap {percent(over)}"


def describe(scenario: Scenario) -> str:
    """A scenario in one line."""
    waypoints = scenario.n - int(scenario.is_place.sum())
    size = count(scenario.n, "node")
    if waypoints:
        size = f"{count(scenario.n - waypoints, 'place')} and {count(waypoints, 'waypoint')}"
    return (
        f"{scenario.name or 'Scenario'}: {size}, {'' if scenario.perfect else 'im'}perfect "
        f"detection, attacks of up to {duration(scenario, scenario.horizon)}"
        + f", rates that repeat after {duration(scenario, scenario.cycle)}"
        * scenario.varies
    )


def _route(solution: Solution, everything: bool) -> list[Block]:
    scenario, scores, patrollers = solution.scenario, solution.evaluation, solution.patrollers
    weights, plan = scenario.costs * scenario.rates, scores.plan
    columns: dict[Column, list[Any]] = {}
    if len(plan.routes) > 1:
        columns[Column("Patrollers")] = visitors(plan)
    columns |= {
        Column("Share of visits", percent): scores.visit_share.tolist(),
        Column("Attack succeeds", percent): scores.success.tolist(),
        Column("Cost rate", figure): (weights * scores.success).tolist(),
    }
    waits = Waits.of(scores) if patrollers > 1 and not solution.shifts else None
    more = timing_facts(solution, lambda nodes: _names(nodes, everything))
    more |= {"Held out": f"{solution.held_out}. {BETTER_GUIDE}"} if solution.held_out else {}
    more |= {"Idleness": str(waits)} if waits else {}
    travel = scores.visit_share[~scenario.is_place].sum()
    other = "the other " * all(OFF_DUTY not in route for route in plan.routes)
    notes = [f"Travel between places takes {other}{travel:.2%} of the time."] if travel else []
    missed = [node for node in scores.unvisited if weights[scenario.index(node)] > 0]
    quiet = [node for node in scores.unvisited if weights[scenario.index(node)] == 0]
    if missed:
        notes.append(f"Never visited, so every attack succeeds: {_names(missed, everything)}")
    if quiet:
        notes.append(f"Never visited, with nothing to lose: {_names(quiet, everything)}")
    what = f"team of {patrollers:,}" if patrollers > 1 else "route" if plan.is_solo else "plan"
    return [
        describe(scenario),
        f"This {what} {claim(solution)}.",
        "",
        *laps(plan_of(solution), everything),
        _node_table(scenario, columns, notes, everything),
        "",
        *_verdict(solution, "Cost rate", f"{figure(solution.cost_rate)} per period", more),
    ]


def _game(game: GameSolution, everything: bool) -> list[Block]:
    scenario, team = game.scenario, f" for {game.patrollers:,} patrollers" * (game.patrollers > 1)
    columns = {
        Column("Attacker's mix", percent): np.asarray(game.attacker).tolist(),
        Column("Exposure", figure): game.exposure.tolist(),
    }
    meaning = "Exposure is an attack's cost times its chance of success."
    return [
        describe(scenario),
        f"This mix{team} {claim(game)}.",
        "",
        mix_table(game, everything),
        "",
        _node_table(scenario, columns, [meaning], everything),
        "",
        *_verdict(game, "Value", f"{figure(game.value)} per attack, at the most exposed node"),
    ]


def _node_table(
    scenario: Scenario, columns: dict[Column, list[Any]], notes: list[str], everything: bool
) -> Table:
    """A row for each place; on a large map, for those that are highest in the last column."""
    places = np.flatnonzero(scenario.is_place).tolist()
    title = ""
    if len(places) > MOST_NODES and not everything:
        last, values = list(columns.items())[-1]
        title = f"The {TOP_NODES} of {len(places):,} nodes with the highest {last.heading.lower()}"
        places = sorted(places, key=lambda i: -values[i])[:TOP_NODES]
    if any(label_of(scenario, i) for i in places):
        columns = {Column("Name"): [label_of(scenario, i) for i in range(scenario.n)]} | columns
    rows = [[scenario.ids[i], *(values[i] for values in columns.values())] for i in places]
    return Table([Column("Node"), *columns], rows, title, notes)


def _names(nodes: Sequence[NodeId], everything: bool) -> str:
    shown = nodes if everything else nodes[:MOST_NAMES]
    rest = len(nodes) - len(shown)
    return ", ".join(map(str, shown)) + (f" and {rest:,} more" if rest else "")


def _verdict(result: Any, label: str, cost: str, more: dict[str, str] | None = None) -> list[str]:
    """The headline figures. They come last, where a long report leaves them in sight."""
    facts = {"Prevented": share(result.prevented), label: cost}
    if result.optimal:
        facts["Prevented"] += ", the most possible"
    elif result.most_prevented is not None:
        most, certified = share(result.most_prevented, up=True), share(result.certified_share)
        facts["Prevented"] += (
            f", where the most is {most} or less: a certified share of {certified}"
        )
    if result.lower_bound is None:
        facts["Lower bound"] = "not asked for"
    else:
        source = BOUNDS.get(result.bound_method)
        facts["Lower bound"] = figure(result.lower_bound) + (f", from {source}" if source else "")
        if result.optimal:
            facts["Gap"] = f"{percent(0)}, proven optimal"
        elif getattr(result, "late", None):
            facts["Gap"] = "not given for a plan that is late"
        elif result.gap is None:
            facts["Gap"] = "undefined, since the bound is 0"
        else:
            facts["Gap"] = f"{percent(result.gap)} over the bound, so at most that over the optimum"
    facts |= more or {}
    depth = "" if result.depth is None else f" at depth {result.depth}"
    facts["Method"] = f"{result.method}{depth}, in {seconds(result.seconds)}"
    if result.interrupted:
        facts["Interrupted"] = "this is the best found so far"
    elif result.cut_short:
        facts["Cut short"] = result.cut_short
    return [f"{name + ':':<13}{fact}" for name, fact in facts.items()]
