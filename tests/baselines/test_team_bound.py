"""The team bound, which rests on a bound for one patroller."""

import networkx as nx
import numpy as np
import pytest

from cases import team_cases
from generators import awkward, on_graph, town
from patrol_baselines import lower_bound, schedule, solve, solve_game
from patrol_baselines.bounding import certify
from patrol_baselines.bounds.team import slices
from patrol_baselines.bounds.team.program import Program
from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.optimum import ExactPatroller, state_graph
from patrol_gym import PatrolError
from patrol_gym.evaluation import route_cost
from patrol_gym.model import model_of


def best_alone(solo):
    graph = state_graph(solo, solo.weight > 0, "exact", Deadline())
    return ExactPatroller(solo, graph).best_response(solo.weight, Deadline())


def its_limit(scenario, patrollers, game=False):
    """With exact responses, until none is new: the best bound, and the LP's last value."""
    model = model_of(scenario)
    program = Program(model, scenario.costs if game else model.weight, game, patrollers)
    bounds = []
    for _ in range(100):
        point = program.solve(Deadline())
        alone = best_alone(program.slices.priced(point.prices))
        bounds.append(program.proof(point, alone.bound))
        if bounds[-1] > point.loss - 1e-7:
            break
        program.add(*alone.routes)
    return max(bounds), point.loss


@pytest.mark.parametrize("seed", range(30))
def test_any_prices_give_a_valid_bound_with_either_detection(seed, monkeypatch):
    monkeypatch.setattr(slices, "_MOST_SLICES", 1 + seed % 5)
    scenario, rng = awkward(seed, longest=4), np.random.default_rng(seed)
    model, optimum = model_of(scenario), solve(scenario, "exact", patrollers=2).cost_rate
    sliced = slices.Slices(model)
    for _ in range(4):
        factors = rng.choice([0, 0.3, 1, 1, 2], sliced.chance.shape)
        prices = model.weight[:, None] * sliced.chance * factors
        alone = best_alone(solo := sliced.priced(prices))
        earned = (prices * sliced.catches(*alone.routes)).sum()
        assert route_cost(solo, *alone.routes) == pytest.approx(prices.sum() - earned, abs=1e-12)
        assert sliced.proof(model.weight, prices, 2, alone.bound) <= optimum


@pytest.mark.parametrize("seed", range(16))
def test_its_limit_is_the_optimum_for_one_patroller_and_never_above_it_for_two(seed):
    scenario, game = awkward(seed, longest=4), seed % 2 == 1
    if not (scenario.costs * (1 if game else scenario.rates)).any():
        assert lower_bound(scenario, "team", "strategic" if game else "random", patrollers=2) == 0
        return
    solver = solve_game if game else solve
    one, two = (solver(scenario, "exact", patrollers=k).lower_bound for k in (1, 2))
    assert its_limit(scenario, 1, game)[0] == pytest.approx(one, abs=1e-6)
    bound, limit = its_limit(scenario, 2, game)
    assert limit - 1e-6 <= bound <= two + 1e-12


def test_its_limit_is_below_the_reference_optima():
    for case in team_cases()[::3]:
        assert its_limit(case.scenario, case.patrollers)[0] <= case.optimum + 1e-9


@pytest.mark.parametrize("number", [4, 26])
def test_it_closes_most_of_the_cut_bounds_gap_on_these_cases(number):
    case = team_cases()[number]
    cuts = lower_bound(case.scenario, "cuts", patrollers=case.patrollers)
    bound = certify(case.scenario, "team", time_limit=60, patrollers=case.patrollers)
    assert (bound.method, bound.cut_short) == ("team", None)
    assert (cuts + case.optimum) / 2 < bound.value <= case.optimum + 1e-9


def test_auto_uses_it_where_exact_does_not_fit(monkeypatch):
    monkeypatch.setattr(schedule, "MAX_STATES", 10)
    case = team_cases()[9]
    bound = certify(case.scenario, time_limit=60, patrollers=2)
    assert bound.method == "team" and 0.99 * case.optimum < bound.value <= case.optimum + 1e-9


@pytest.mark.parametrize("attacker", ["random", "strategic"])
def test_on_a_circle_it_is_the_known_answer(attacker):
    missed = (1 - 2 * 3 / 9) * (9 if attacker == "random" else 1)
    bound = lower_bound(on_graph(nx.cycle_graph(9), 3), "team", attacker, patrollers=2)
    assert missed - 1e-6 <= bound <= missed


def test_where_it_does_not_fit_the_cut_bound_stands_in_and_says_so(monkeypatch):
    monkeypatch.setattr(schedule, "fits", lambda *_: False)
    bound = certify(town(4, 0), "team", patrollers=2)
    assert bound.method == "cuts" and "team bound did not fit" in bound.cut_short


def test_a_bound_for_one_patroller_names_those_for_teams():
    with pytest.raises(PatrolError, match=r"lagrangian bound is for one.* use cuts, team or auto"):
        lower_bound("museum", "lagrangian", patrollers=2)
