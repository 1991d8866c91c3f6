"""Routes as lines of text, in the user's own places and time units. A waypoint is travel."""

from __future__ import annotations

from itertools import groupby

import numpy as np

from patrol_baselines.quantities import count, duration, time_of, unit_of
from patrol_baselines.reports.tables import Column, Table, percent
from patrol_baselines.results import GameSolution
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan
from patrol_gym.scenario import Scenario

# What a report shows of a large result, unless it is asked for everything.
MOST_STOPS = 150
MOST_STOPS_IN_A_MIX = 24
MOST_PATROLLERS = 12
MOST_PATTERNS = 12
MOST_ROWS = 24


def itinerary(plan: Plan, patroller: int = 0, most: int | None = None) -> str:
    """One lap from a place and back, cut after `most` stops. Travel gives each stop its time. So
    does a team or time off duty, and then the times count from the plan's time 0."""
    scenario = plan.scenario
    own = plan.only(patroller).from_a_place()
    lap, stops = own.walk().tolist(), []
    time = start = 0 if plan.is_solo else own.phase - plan.phase
    timed = not (plan.is_solo and scenario.is_place[lap].all())
    for node, stay in groupby(lap):
        periods = len(list(stay))
        if node == OFF_DUTY or scenario.is_place[node]:
            arrival = f" ({time_of(scenario, time):,})" if timed else ""
            stops.append(f"{_name(scenario, node)}{f' x{periods}' if periods > 1 else ''}{arrival}")
        time += periods
    if set(lap) == {OFF_DUTY}:
        return "never on duty"
    if not stops:
        return "no place, only travel"
    if len(lap) == 1:
        return f"stay at {_name(scenario, lap[0])}"
    if most is not None and len(stops) > most:
        stops[most:] = [f"... {count(len(stops) - most, 'more stop')}"]
    back = f" ({time_of(scenario, start + len(lap)):,} {unit_of(scenario)})" if timed else ""
    return " -> ".join([*stops, _name(scenario, lap[0]) + back])


def laps(plan: Plan, everything: bool) -> list[str]:
    """Each patroller's itinerary as a paragraph, under a line that says whose it is."""
    patrollers = len(plan.routes)
    lines: list[str] = []
    shown = patrollers if everything else min(patrollers, MOST_PATROLLERS)
    most = None if everything else max(MOST_STOPS // patrollers, MOST_STOPS_IN_A_MIX)
    for k, route in enumerate(plan.routes[:shown]):
        who = f"Patroller {k + 1}" if patrollers > 1 else "Route"
        lap = duration(plan.scenario, len(route))
        lines += f"{who}, a lap of {lap}, repeated:", itinerary(plan, k, most), ""
    if shown < patrollers:
        lines += f"Not shown: {count(patrollers - shown, 'more patroller')}.", ""
    return lines


def mix_table(game: GameSolution, everything: bool) -> Table:
    """A row for each route of a game's mix, the likeliest first. A team's plans take several."""
    patrollers, team = game.patrollers, game.patrollers > 1
    mix = sorted(zip(game.probabilities, game.evaluations, strict=True), key=lambda pair: -pair[0])
    entries = len(mix) if everything else min(MOST_PATTERNS, max(MOST_ROWS // patrollers, 1))
    shown = patrollers if everything else min(patrollers, MOST_PATROLLERS)
    most, rows, notes = None if everything else MOST_STOPS_IN_A_MIX, [], []
    for chance, scores in mix[:entries]:
        plan = scores.plan
        rows += [
            ["" if k else chance, *[k + 1] * team, len(route), itinerary(plan, k, most)]
            for k, route in enumerate(plan.routes[:shown])
        ]
    if rest := [chance for chance, _ in mix[entries:]]:
        more = count(len(rest), "more plan" if team else "more route")
        notes.append(f"Not shown: {more}, with {sum(rest):.2%} in all.")
    if shown < patrollers:
        notes.append(f"Not shown: {count(patrollers - shown, 'more patroller')} in each plan.")
    who = [Column("Patroller", str)] * team
    columns = [Column("Chance", percent), *who, Column("Periods", str), Column("Route")]
    title = "Draw one route by its chance, and start at a random point on it"
    if team:
        title = "Draw one plan by its chance, and one random time in it for all to start from"
    return Table(columns, rows, title, notes)


def visitors(plan: Plan) -> list[str]:
    """For each node, who goes there."""
    numbers: list[list[str]] = [[] for _ in range(plan.scenario.n)]
    for k, route in enumerate(plan.routes, 1):
        for node in np.unique(route[route != OFF_DUTY]):
            numbers[node].append(str(k))
    whole = {0: "", len(plan.routes): "all"}
    return [whole.get(len(own), ", ".join(own)) for own in numbers]


def _name(scenario: Scenario, node: int) -> str:
    return "off duty" if node == OFF_DUTY else str(scenario.ids[node])
