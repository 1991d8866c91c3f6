"""The evaluator for several patrollers."""

import dataclasses
import math

import networkx as nx
import numpy as np
import pytest

from cases import cases, team_cases
from generators import awkward, on_graph, patterns_up_to
from patrol_gym import Evaluation, PatrolError, evaluate
from patrol_gym.model import model_of, teams
from patrol_gym.plan import Plan


@pytest.fixture(params=[0, teams._SHORT_MULTIPLE], ids=["tables", "squads"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(teams, "_SHORT_MULTIPLE", request.param)


def walked(scenario, routes):
    """Each node's success, by the definition, at every time of the common multiple."""
    lap, success = math.lcm(*map(len, routes)), []
    for node in scenario.nodes:
        inspections = sum(np.resize([at == node.id for at in route], lap) * 1 for route in routes)
        integral = node.attack_time.integrated_cdf(np.arange(scenario.horizon + 2))
        met, total = np.zeros(lap), 0.0
        for back, chance in enumerate(np.diff(np.diff(integral), prepend=0)):
            total += chance * np.mean((1 - node.detection) ** met)
            met += np.roll(inspections, back)
        success.append(total)
    return success


def test_the_evaluator_matches_every_reference_team(either_way):
    for case in team_cases():
        scores = evaluate(case.scenario, case.routes)
        assert scores.cost_rate == pytest.approx(case.routes_cost_rate, abs=1e-9)
        assert scores.routes == case.routes


@pytest.mark.parametrize("seed", range(25))
def test_teams_score_as_a_walk_of_their_common_multiple(seed, either_way):
    scenario, rng = awkward(seed, 4, 9), np.random.default_rng(seed)
    patterns, routes = list(patterns_up_to(scenario, 4)), []
    for length in rng.choice([1, 4, 6, 7, 9, 10, 12, 15, 35], rng.integers(1, 6)):
        route = (patterns[rng.integers(len(patterns))] * length)[: length - 1]
        routes.append([*route, None])
    routes += [patterns[rng.integers(len(patterns))]] * int(rng.integers(3))
    assert evaluate(scenario, routes).success == pytest.approx(walked(scenario, routes), abs=1e-12)


def test_one_patrollers_fast_path_is_the_general_one():
    for case in cases()[::5]:
        general = teams.team_success(
            model_of(case.scenario), Plan.of(case.scenario, case.pattern).routes
        )
        assert general.tolist() == evaluate(case.scenario, [case.pattern]).success.tolist()


def test_long_routes_of_coprime_lengths_miss_independently():
    scenario, rng = on_graph(nx.complete_graph(30), 7, detection=0.6), np.random.default_rng(0)
    routes = [rng.integers(30, size=length).tolist() for length in (9973, 9967, 9949)]
    apart = np.prod([evaluate(scenario, route).success for route in routes], axis=0)
    assert evaluate(scenario, routes).success == pytest.approx(apart, rel=1e-10)


def test_lengths_that_are_too_entangled_are_refused():
    primes = 101, 103, 107, 109, 113
    routes = [[0] * (a * b) for a in primes for b in primes if a < b]
    with pytest.raises(PatrolError, match=r"10,403, .* one length"):
        evaluate(on_graph(nx.path_graph(2), 5), routes)


@pytest.mark.parametrize(("patrollers", "time"), [(2, 3), (3, 2), (3, 4), (4, 5)])
def test_a_team_evenly_spaced_on_a_ring_catches_its_share(patrollers, time):
    routes = [np.roll(range(12), k * 12 // patrollers) for k in range(patrollers)]
    scores = evaluate(on_graph(nx.cycle_graph(12), time), routes)
    assert scores.prevented == pytest.approx(min(1, patrollers * time / 12), abs=1e-15)


def test_patrollers_who_meet_inspect_independently():
    scenario = on_graph(nx.path_graph(2), 2, detection=0.5)
    assert evaluate(scenario, [[0], [0], [0]]).success.tolist() == [0.5**6, 1]


def test_off_duty_inspects_nothing_and_work_starts_anywhere():
    scores = evaluate(on_graph(nx.path_graph(3), 1), [0, None, 2, None])
    assert scores.success.tolist() == [0.75, 1, 0.75]
    assert scores.visit_share.tolist() == [0.25, 0, 0.25]
    assert (scores.pattern, scores.unvisited) == ([0, None, 2, None], [1])
    assert scores.plan.stops() == [(0, 0, 1), (2, 2, 1)]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ([], "patroller 2's route is empty"),
        ("shop", "patroller 2's route is a list of node ids, not 'shop'"),
        (["shop", "loby"], "step 2 of patroller 2's route.*did you mean 'lobby'"),
        ([None, "lobby", "jewels"], "patroller 2's route .* after step 2.*'lobby' to 'jewels'"),
    ],
)
def test_an_error_names_the_patroller_and_the_step(second, message):
    with pytest.raises(PatrolError, match=message):
        evaluate("museum", [["lobby"], second])


def test_only_one_patroller_has_a_pattern():
    one = evaluate("museum", [["lobby", "shop"]])
    built = Evaluation(one.scenario, pattern=["lobby", "shop"], cost_rate=1, success=one.success)
    for scores in one, built, dataclasses.replace(one, cost_rate=2):
        assert (scores.pattern, scores.routes) == (["lobby", "shop"], [["lobby", "shop"]])
    with pytest.raises(PatrolError, match=r"team of 2 .* use routes"):
        _ = evaluate("museum", [["lobby"], ["shop"]]).pattern


def test_crews_that_follow_each_other_are_scored_over_their_short_cycle():
    scenario, rng = on_graph(nx.complete_graph(9), 7, detection=0.1), np.random.default_rng(0)
    laps = [rng.integers(9, size=6 * crew) for crew in (2, 3, 5, 7, 11, 13, 17, 19, 23)]
    routes = [np.roll(lap, time).tolist() for lap in laps for time in range(0, len(lap), 6)]
    assert [len(s) for s in teams.squads_of(Plan.of(scenario, routes).routes, 9)] == [6]
    same_visits = [route[:6] for route in routes]
    assert evaluate(scenario, routes).success == pytest.approx(walked(scenario, same_visits))
