"""Routes as lines of text, in the user's own places and time units. A waypoint is travel."""

from __future__ import annotations

import numpy as np

from patrol_baselines.quantities import count, duration, time_of, unit_of
from patrol_baselines.reports.sheets import Sheet
from patrol_baselines.reports.tables import Column, Table, percent
from patrol_baselines.results import GameSolution
from patrol_baselines.spells import follows_the_clock
from patrol_gym.clock import period_seconds
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan
from patrol_gym.rendering.words import place_name

# What a report shows of a large result, unless it is asked for everything.
MOST_STOPS = 150
MOST_STOPS_IN_A_MIX = 24
MOST_STOPS_IN_A_DAY = 24
MOST_PATROLLERS = 12
MOST_PATTERNS = 12
MOST_ROWS = 24


def itinerary(plan: Plan, patroller: int = 0, most: int | None = None) -> str:
    """One lap from a place and back, or the shifts in turn, cut after `most` stops.

    Travel gives each stop its time. So does a team, and then the times count from the plan's time
    0. Where the start matters, they are those of the clock.
    """
    scenario, sheet = plan.scenario, Sheet.of(plan, patroller)
    if not sheet.spells:
        return "never on duty"
    lap, is_lap = sheet.spells[0].nodes, sheet.spells[0].is_lap
    if is_lap and not scenario.is_place[lap].any():
        return "no place, only travel"
    if is_lap and sheet.span == 1:
        return f"stay at {place_name(scenario, lap[0])}"
    timed = not (plan.is_solo and scenario.is_place[lap].all())
    clocked = follows_the_clock(plan) and period_seconds(scenario) is not None

    def entry(name: str, time: int, periods: int = 1, unit: str = "") -> str:
        when = sheet.when(time) if clocked else f"{time_of(scenario, time):,}{unit}"
        return name + f" x{periods}" * (periods > 1) + f" ({when})" * timed

    stops = []
    for spell in sheet.spells:
        # A lap's return is written last, however many stops are cut.
        own = spell._replace(nodes=lap[:-1]) if is_lap else spell
        stops += [
            entry(place_name(scenario, node), arrival, periods)
            for node, arrival, periods in own.stops(scenario)
            if scenario.is_place[node] or not is_lap
        ]
        stops += ["off duty"] * (not is_lap)
    if is_lap:
        back = place_name(scenario, lap[0])
        stops.append(entry(back, sheet.spells[0].end, unit=f" {unit_of(scenario)}"))
    ending = 1 if is_lap else 2
    if most is not None and (left := len(stops) - ending - most) > 0:
        stops[most:-ending] = [f"... {count(left, 'more stop')}"]
    return " -> ".join(stops)


def laps(plan: Plan, everything: bool) -> list[str]:
    """Each patroller's itinerary as a paragraph, under a line that says whose it is."""
    patrollers, daily = len(plan.routes), follows_the_clock(plan)
    lines: list[str] = []
    shown = patrollers if everything else min(patrollers, MOST_PATROLLERS)
    most = MOST_STOPS_IN_A_DAY if daily else max(MOST_STOPS // patrollers, MOST_STOPS_IN_A_MIX)
    for k in range(shown):
        sheet = Sheet.of(plan, k)
        lap = f"{sheet.name}, a lap of {duration(plan.scenario, sheet.span)}, repeated"
        stops = itinerary(plan, k, None if everything else most)
        lines += f"{sheet.summary() if daily else lap}:", stops, ""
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
