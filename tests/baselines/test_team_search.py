"""The search for several patrollers."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from cases import team_cases
from generators import awkward, on_graph, town, with_streets
from patrol_baselines import solve
from patrol_baselines.deadline import Deadline
from patrol_baselines.routes import close
from patrol_baselines.search.anneal import Annealer
from patrol_baselines.search.circuits import Circuit, circuits_of, in_step, repeated, routes_of
from patrol_baselines.search.edits import PRESENT
from patrol_baselines.search.exchanges import exchange_tails
from patrol_baselines.search.timetable import common_cycle, new_timetable, team_catch_rate
from patrol_gym import PatrolError, evaluate
from patrol_gym.evaluation import evaluate_plan, plan_cost
from patrol_gym.model import model_of
from patrol_gym.plan import Plan
from patrol_gym.scenario.places import Streets


def annealer_for(scenario, attacked, seed=0):
    streets = Streets(model_of(scenario).moves, attacked)
    return Annealer(model_of(scenario), streets, attacked, np.random.default_rng(seed))


def drawn_circuits(scenario, rng):
    moves, circuits = model_of(scenario).moves, []
    for crew in rng.integers(1, 5, size=rng.integers(1, 4)).tolist():
        walk = [int(rng.integers(scenario.n))]
        for _ in range(rng.integers(12)):
            walk.append(
                int(rng.choice(moves.to[moves.first[walk[-1]] : moves.first[walk[-1] + 1]]))
            )
        circuits.append(Circuit(close(moves, walk), crew))
    return circuits


@pytest.mark.parametrize("seed", range(30))
def test_the_timetable_catches_what_the_evaluator_says(seed):
    scenario, rng = awkward(seed, longest=9), np.random.default_rng(seed)
    model, everywhere = model_of(scenario), np.ones(scenario.n, dtype=bool)
    routes = in_step(drawn_circuits(scenario, rng), everywhere)
    stops = annealer_for(scenario, everywhere).stops
    work = stops.workspace(len(routes), 2000)
    assert stops.load(work, repeated(circuits_of(routes), 1))
    caught = team_catch_rate(model, work, new_timetable(model, work), common_cycle(work, 0.0))
    cost = evaluate_plan(Plan(scenario, routes)).cost_rate
    assert model.weight.sum() - caught == pytest.approx(cost, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_finding_and_repeating_circuits_keeps_the_plan(seed):
    scenario, rng = awkward(seed, longest=9), np.random.default_rng(seed)
    model = model_of(scenario)
    circuits = [Circuit(np.repeat(r, crew), crew) for r, crew in drawn_circuits(scenario, rng)]
    routes = routes_of(circuits)
    found = circuits_of(routes)
    assert [r.tolist() for r in routes_of(found)] == [r.tolist() for r in routes]
    longer = routes_of(repeated(found, 2))
    assert plan_cost(model, longer) == pytest.approx(plan_cost(model, routes), abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_two_patrollers_come_close_to_the_optimum_of_a_map_with_waypoints(seed):
    scenario = with_streets(seed, most_nodes=4, longest=5)
    found, best = (solve(scenario, method, patrollers=2) for method in ("search", "exact"))
    assert found.prevented >= 0.97 * best.prevented


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([([0, 1, 2], 1), ([0, 3, 4], 1)], [(6, 2)]),
        ([([0, 1, 2, 0, 3, 4], 2)], [(3, 1), (3, 1)]),
    ],
)
def test_patrollers_who_meet_can_exchange_tails_and_keep_every_visit(before, after):
    eight = on_graph(nx.DiGraph(pairwise([0, 1, 2, 0, 3, 4, 0])), 2, detection=0.5)
    model, stops = model_of(eight), annealer_for(eight, np.ones(5, dtype=bool)).stops
    circuits = [Circuit(np.array(route, dtype=np.int32), crew) for route, crew in before]
    work, met = stops.workspace(2, 50), []
    for _ in range(100):
        stops.load(work, circuits)
        work.crews[:PRESENT] = 0
        if exchange_tails(work, PRESENT) >= 0:
            work.crews[PRESENT:] = 0
            laps = [(work.durations[row], work.crews[row]) for row in np.flatnonzero(work.crews)]
            met.append((laps, team_catch_rate(model, work, new_timetable(model, work), 3.0)))
    assert (after, pytest.approx(5 - plan_cost(model, routes_of(circuits)))) in met


def test_annealing_answers_the_weights_that_it_is_given():
    line, weight = on_graph(nx.path_graph(30), 2), np.zeros(30)
    weight[[3, 4, 25, 26]] = 1
    starts = [np.array([node], dtype=np.int32) for node in (1, 28)]
    annealer = annealer_for(line, np.ones(30, dtype=bool))
    routes = annealer.improve_team(starts, weight, 30_000, 0.3, Deadline())
    assert evaluate_plan(Plan(line, routes)).success @ weight == 0


def test_the_search_is_close_to_the_optimum_of_the_reference_teams():
    gaps = []
    for case in team_cases()[::2]:
        found = solve(case.scenario, "search", patrollers=case.patrollers)
        stake = case.scenario.costs @ case.scenario.rates
        gaps.append((found.cost_rate - case.optimum) / (stake - case.optimum))
    assert min(gaps) > -1e-7 and np.mean(gaps) < 0.001


@pytest.mark.parametrize("method", ["search", "auto"])
@pytest.mark.parametrize(
    ("graph", "patrollers", "time"),
    [
        (nx.cycle_graph(9), 2, 3),
        (nx.cycle_graph(23), 3, 5),
        (nx.cycle_graph(23), 4, 6),
        (nx.grid_2d_graph(4, 6), 3, 8),
        (nx.grid_2d_graph(4, 6), 2, 7),
    ],
)
def test_on_a_hamiltonian_graph_a_team_catches_the_known_share(method, graph, patrollers, time):
    found = solve(on_graph(graph, time), method, patrollers=patrollers)
    assert found.prevented == pytest.approx(min(1, patrollers * time / len(graph)), abs=1e-9)


@pytest.mark.parametrize(
    ("times", "patrollers", "enough"),
    [
        ((2, 2, 4, 4, 4, 4), 2, True),
        ((2, 4, 8, 8, 3, 3, 6, 6), 2, True),
        ((1, 2, 2, 3, 3, 3), 3, True),
        ((2, 2, 2, 3, 4), 2, False),
        ((1, 1, 2, 3, 4), 3, False),
    ],
)
def test_a_complete_graph_is_safe_only_with_time_for_every_node(times, patrollers, enough):
    assert (sum(1 / np.array(times)) <= patrollers + 1e-12) == enough
    found = solve(on_graph(nx.complete_graph(len(times)), times), patrollers=patrollers)
    assert found.optimal and (found.cost_rate == 0) == enough


@pytest.mark.parametrize(
    "scenario",
    [*(with_streets(seed, 6) for seed in range(2)), town(4, 0, "uniform:3:9", detection=0.6)],
)
def test_another_patroller_never_makes_the_search_worse(scenario):
    costs = [solve(scenario, "search", patrollers=k, seed=3).cost_rate for k in range(1, 5)]
    assert all(more <= fewer * (1 + 1e-12) for fewer, more in pairwise(costs))


@pytest.mark.parametrize("method", ["auto", "search"])
def test_a_start_is_never_beaten_by_lack_of_time(method):
    scenario = town(10, 1)
    plans = [solve(scenario, patrollers=2, time_limit=0.3)]
    for patrollers in 2, 3, 6:
        options = {"patrollers": patrollers, "start": plans[-1].routes}
        plans.append(solve(scenario, method, time_limit=1e-6, **options))
        assert len(plans[-1].routes) == patrollers
        assert plans[-1].cost_rate <= plans[-2].cost_rate * (1 + 1e-12)


@pytest.mark.parametrize(
    ("method", "start", "message"),
    [
        ("exact", [["lobby"]], "exact takes no start; use auto or search"),
        ("auto", [["lobby"]] * 3, "start has 3 routes, but patrollers is 2"),
        ("auto", [["lobby", None]], "start has a period off duty"),
        ("auto", [["shop"], ["lobby", "jewels"]], "start: patroller 2's route makes an illegal"),
        ("auto", [], "start: the pattern is empty"),
    ],
)
def test_a_bad_start_is_refused(method, start, message):
    with pytest.raises(PatrolError, match=message):
        solve("museum", method, patrollers=2, start=start)


@pytest.mark.parametrize("options", [{}, {"detection": 0.6}])
def test_auto_certifies_most_of_what_a_team_can_prevent_in_a_town(options):
    def stop_when_good(cost, bound):  # so the test waits for a share, and not for a time
        if cost and bound and top - cost >= 0.88 * (top - bound):
            raise KeyboardInterrupt

    scenario = town(12, 1, **options)
    top = scenario.costs @ scenario.rates
    team = solve(scenario, patrollers=4, time_limit=60, progress=stop_when_good)
    assert 0.88 <= team.certified_share <= 1
    assert team.cost_rate == evaluate(scenario, team.routes).cost_rate


@pytest.mark.parametrize("method", ["auto", "search"])
@pytest.mark.parametrize(("patrollers", "time_limit"), [(3, 1e-6), (300, 0.3)])
def test_any_team_gets_a_plan_however_short_the_time(method, patrollers, time_limit):
    team = solve(town(8, 2, detection=0.3), method, time_limit=time_limit, patrollers=patrollers)
    assert len(team.routes) == patrollers and team.prevented > 0
