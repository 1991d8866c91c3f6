"""Optima and bounds for several patrollers."""

from itertools import combinations_with_replacement, product
from math import comb

import networkx as nx
import numpy as np
import pytest

from cases import team_cases
from generators import awkward, on_graph, patterns_up_to
from patrol_baselines import TooLargeError, solve
from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.formations import formations_of
from patrol_gym import evaluate, random_scenario
from patrol_gym.model import model_of


def short_plans(scenario, patrollers, length):
    """The evaluations of every plan whose routes have exactly this length, or one period."""
    routes = [route for route in patterns_up_to(scenario, length) if len(route) in (1, length)]
    return [evaluate(scenario, team) for team in combinations_with_replacement(routes, patrollers)]


def test_exact_matches_every_reference_optimum():
    for case in team_cases():
        result = solve(case.scenario, "exact", patrollers=case.patrollers)
        assert result.cost_rate == pytest.approx(case.optimum, abs=1e-9)
        assert result.cost_rate == evaluate(case.scenario, result.routes).cost_rate
        assert (result.patrollers, result.optimal) == (case.patrollers, True)


@pytest.mark.parametrize("seed", range(24))
def test_no_short_plan_beats_exact_and_the_other_solvers_agree(seed):
    scenario, patrollers = awkward(seed, most_nodes=4, longest=3), 2 + (seed % 3 == 0)
    optimum = solve(scenario, "exact", patrollers=patrollers)
    brute = min(plan.cost_rate for plan in short_plans(scenario, patrollers, 2))
    assert optimum.optimal and optimum.lower_bound <= brute
    assert max(map(len, optimum.routes)) > 2 or optimum.cost_rate == pytest.approx(brute)
    assert optimum.lower_bound <= solve(scenario, "exact", patrollers=patrollers - 1).cost_rate
    for method in "lp", "auto":
        result = solve(scenario, method, patrollers=patrollers)
        assert result.optimal and result.cost_rate == pytest.approx(optimum.cost_rate, abs=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_formations_are_the_teams_joint_moves_with_swaps_counted_once(seed):
    moves = model_of(awkward(seed)).moves
    team = formations_of(moves, 3, 10**6, Deadline())
    assert len(team.members) == comb(len(moves.first) + 1, 3)
    for number, nodes in enumerate(team.members):
        joint = {tuple(sorted(step)) for step in product(*map(moves.of, nodes))}
        assert sorted(map(tuple, team.members[team.moves.of(number)])) == sorted(joint)


def test_patrollers_who_take_over_each_others_places_get_whole_laps():
    # The states repeat after two periods, when each of the three stands where the next one did.
    ring = on_graph(nx.cycle_graph(6, nx.DiGraph), 2)
    result = solve(ring, "exact", patrollers=3)
    assert result.cost_rate == 0 and [sorted(route) for route in result.routes] == [[*range(6)]] * 3


@pytest.mark.parametrize(
    ("times", "patrollers", "schedulable"),
    [((1, 2, 4, 4), 2, True), ((2, 2, 2, 2), 2, True), ((1, 2, 3, 9), 2, False)],
)
def test_no_loss_needs_a_density_within_the_teams_size(times, patrollers, schedulable):
    scenario = on_graph(nx.complete_graph(len(times)), times)
    assert (solve(scenario, "exact", patrollers=patrollers).cost_rate == 0) == schedulable
    assert np.sum(1 / np.array(times)) > patrollers - 1
    assert solve(scenario, "exact", patrollers=patrollers - 1).lower_bound > 0


@pytest.mark.parametrize(
    ("method", "scenario", "patrollers"),
    [
        ("lp", "campus", 2),
        ("exact", "campus", 1000),
        ("exact", random_scenario("grid", 400), 3),
        ("exact", random_scenario("line", 3, imperfect=True, horizon=200), 2),
    ],
)
def test_a_team_past_the_size_is_refused_with_what_to_use(method, scenario, patrollers):
    with pytest.raises(TooLargeError, match=rf"with {patrollers} patrollers.* limit of .*auto"):
        solve(scenario, method, patrollers=patrollers)
