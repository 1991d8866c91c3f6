"""The model in time, written out plainly from its definition, to hold the package to."""

import itertools
import math

import numpy as np

from generators import walks_from


def rate_at(scenario, node, time):
    profile = node.profile or [1]
    return node.rate * profile[time // (scenario.slot or 1) % len(profile)]


def lengths(node):
    """The chance that an attack meets m inspection times, for m from 0."""
    g = np.diff(node.attack_time.integrated_cdf(np.arange(node.attack_time.horizon + 2)), prepend=0)
    return np.diff(g)


def period_cost(scenario, time, where, begun=lambda time: True):
    """C(time). `where(t)` lists the nodes that are inspected at t."""
    total = 0.0
    for node in scenario.nodes:
        met = 0
        for m, chance in enumerate(lengths(node) if node.rate * node.cost else ()):
            worth = node.cost * rate_at(scenario, node, time - m) * begun(time - m)
            total += worth * chance * (1 - node.detection) ** met
            met += where(time - m).count(node.id)
    return total


def cost_rate(scenario, routes, begun=lambda time: True):
    cycle = math.lcm(scenario.cycle, *map(len, routes))

    def where(time):
        return [route[time % len(route)] for route in routes]

    return sum(period_cost(scenario, time, where, begun) for time in range(cycle)) / cycle


def late(scenario, routes):
    """The places for which some run of max_gap + 2 times on duty has no visit between its ends."""
    cycle = math.lcm(*map(len, routes))
    rows = [{route[t % len(route)] for route in routes} - {None} for t in range(cycle)]

    def is_late(node, start):
        run = [rows[(start + k) % cycle] for k in range(node.max_gap + 2)]
        return all(run) and not any(node.id in row for row in run[1:-1])

    limited = (node for node in scenario.nodes if node.max_gap)
    return [node.id for node in limited if any(is_late(node, t) for t in range(cycle))]


def shift_routes(scenario, cycle, shift, base):
    """Every legal route of one shift."""
    start, end = shift
    moves = (end - start) % cycle or cycle
    for first in scenario.ids if base is None else [base]:
        for walk in walks_from(scenario, first, moves):
            route = [None] * cycle
            for k, node in enumerate([first, *walk]):
                route[(start + k) % cycle] = node
            closes = moves < cycle - 1 or first in scenario.neighbours(walk[-1])
            if closes and base in (None, walk[-1]) and route[start] == first:
                yield route


def shift_plans(scenario, cycle, shifts, base, patrollers=1):
    """Every plan, each shift's patrollers in one order."""
    crews = (
        itertools.combinations_with_replacement(
            shift_routes(scenario, cycle, own, base), patrollers
        )
        for own in shifts
    )
    return ([*itertools.chain(*plan)] for plan in itertools.product(*crews))
