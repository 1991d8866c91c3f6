import json
import threading

import networkx as nx
import numpy as np
import pytest

from cases import cases, real_map
from generators import awkward, on_graph, patterns_up_to, town, with_streets
from patrol_baselines import solve, solve_game
from patrol_baselines.deadline import Deadline
from patrol_baselines.routes import stay_at
from patrol_baselines.search import ways
from patrol_baselines.search.anneal import Annealer
from patrol_baselines.search.laps import catch_rate, lap_memory
from patrol_gym import evaluate, load_scenario, random_scenario
from patrol_gym.evaluation import evaluate_route
from patrol_gym.model import model_of
from patrol_gym.scenario.places import Streets


def test_the_search_is_nearly_always_optimal_on_the_reference():
    chosen = [c for c in cases("perfect-6", "perfect-9", "imperfect-6") if c.optimum > 0]
    gaps = np.array([solve(c.scenario, "search").cost_rate / c.optimum - 1 for c in chosen])
    assert (gaps < 1e-9).mean() >= 0.97 and gaps.mean() <= 0.0002


@pytest.mark.parametrize("seed", range(15))
def test_counting_the_catch_gives_the_evaluators_cost(seed):
    scenario = awkward(seed, most_nodes=3, longest=9)
    model = model_of(scenario)
    for pattern in patterns_up_to(scenario, 4):
        route = np.array([scenario.index(node) for node in pattern], dtype=np.int32)
        cost = model.weight.sum() - catch_rate(
            model, route, np.ones_like(route), lap_memory(model, 4)
        )
        assert cost == pytest.approx(evaluate(scenario, pattern).cost_rate, abs=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_annealing_alone_gives_a_legal_route_close_to_the_optimum(seed):
    scenario = awkward(seed, most_nodes=7)
    model, annealer = model_of(scenario), annealer_for(scenario, seed)
    route = annealer.improve(np.zeros(1, np.int32), model.weight, 30_000, 0.3, Deadline())
    assert (
        evaluate_route(scenario, route).cost_rate
        <= 1.05 * solve(scenario, "exact").cost_rate + 1e-12
    )


def annealer_for(scenario, seed=0):
    model = model_of(scenario)
    attacked = model.weight > 0
    return Annealer(model, Streets(model.moves, attacked), attacked, np.random.default_rng(seed))


@pytest.mark.parametrize("seed", range(40))
def test_annealing_on_places_finds_the_optimum_of_a_map_with_waypoints(seed):
    scenario = with_streets(seed, most_nodes=5, longest=8)
    model = model_of(scenario)
    route = annealer_for(scenario).improve(
        stay_at(model.start), model.weight, 30_000, 0.3, Deadline()
    )
    optimum = solve(scenario, "exact").cost_rate
    assert evaluate_route(scenario, route).cost_rate <= 1.05 * optimum + 1e-12


def test_ways_that_were_forgotten_are_found_again(monkeypatch):
    scenario = town(8, 0)
    model, routes = model_of(scenario), []
    for cells in ways._CELLS, 3 * 64:
        monkeypatch.setattr(ways, "_CELLS", cells)
        annealer = annealer_for(scenario)
        routes.append(annealer.improve(stay_at(model.start), model.weight, 3000, 0.3, Deadline()))
    assert len(annealer.stops.ways.distance) == 3 and routes[0].tolist() == routes[1].tolist()


def test_a_finer_period_leaves_the_search_as_much_to_do():
    coarse, fine = town(8, 0), town(8, 0, "uniform:80:320", period=1 / 8)
    assert fine.n > 8 * coarse.n
    assert annealer_for(fine).steps == annealer_for(coarse).steps
    assert annealer_for(fine)._room(1) == annealer_for(coarse)._room(1)


@pytest.mark.parametrize("one_way", [False, True])
def test_the_salesman_is_optimal_on_a_grid_and_within_one_turn_on_a_torus(one_way):
    graph = nx.grid_2d_graph(6, 6)
    if one_way:  # a torus whose streets run right and down; six turns of a helix cover it
        steps = [((x, y), to) for x, y in graph for to in [((x + 1) % 6, y), (x, (y + 1) % 6)]]
        graph = nx.DiGraph(steps)
    scenario, order = on_graph(graph, 5), np.random.default_rng(0).permutation(36)
    route = annealer_for(scenario).tour(order.astype(np.int32), 2_000_000, Deadline())
    assert evaluate_route(scenario, route).unvisited == [] and len(route) <= 36 + 6 * one_way


def test_a_prize_collecting_tour_leaves_out_what_does_not_pay():
    graph = nx.cycle_graph(20)
    nx.add_path(graph, range(19, 30))  # a dead end, which a lap would have to walk twice
    scenario = on_graph(graph, 10)
    route = annealer_for(scenario).tour(np.arange(30, dtype=np.int32), 200_000, Deadline(), True)
    assert sorted(route.tolist()) == list(range(20))


@pytest.mark.parametrize("options", [{}, {"detection": 0.6}])
@pytest.mark.parametrize("solver", [solve, solve_game])
def test_auto_certifies_most_of_what_can_be_prevented_in_a_town(solver, options):
    def stop_when_good(cost, bound):  # so the test waits for a share, and not for a time
        if cost and bound and top - cost >= 0.9 * (top - bound):
            raise KeyboardInterrupt

    scenario = town(12, 1, **options)
    top = scenario.costs.max() if solver is solve_game else scenario.costs @ scenario.rates
    result = solver(scenario, time_limit=60, progress=stop_when_good)
    assert result.bound_method == "cuts" and 0.9 <= result.certified_share <= 1


def test_auto_proves_a_small_scenario_exactly():
    result = solve("museum")
    assert (result.optimal, result.bound_method, result.cut_short) == (True, "exact", None)


def test_auto_stops_once_the_search_and_the_bound_meet():
    result = solve(random_scenario("circle", 70, 1, horizon=12), time_limit=300)
    assert (result.optimal, result.bound_method, result.cut_short) == (True, "graph", None)
    assert json.loads(json.dumps(result.to_dict()))["optimal"] is True


@pytest.mark.parametrize("imperfect", [False, True])
@pytest.mark.parametrize("time_limit", [1e-6, 1])
def test_auto_gives_a_route_and_a_bound_however_short_the_time(imperfect, time_limit):
    scenario = random_scenario("grid", 49, imperfect=imperfect)
    result = solve(scenario, time_limit=time_limit)
    assert 0 < result.lower_bound < result.cost_rate == evaluate(scenario, result.pattern).cost_rate
    assert not result.optimal and "time limit" in result.cut_short


def test_an_interrupt_returns_the_best_so_far_and_leaves_no_thread():
    def interrupt(cost, bound):
        if bound and cost < 0.9 and threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt

    threads = threading.active_count()
    result = solve("grid-49", time_limit=300, progress=interrupt)
    assert result.interrupted and "interrupt" in result.cut_short
    assert result.lower_bound < result.cost_rate < 0.9
    assert threading.active_count() == threads


def test_a_heuristic_has_a_bound_only_when_asked():
    assert solve("museum", "tour").gap is None
    asked = solve("museum", "tour", bound=True)
    assert asked.gap == pytest.approx(asked.cost_rate / solve("museum").cost_rate - 1)


@pytest.mark.filterwarnings("ignore::patrol_gym.PatrolNotice")
def test_auto_on_a_real_floor_is_no_worse_than_miph():
    floor = load_scenario(real_map("patrolling_sim/example.graph"), draw=1)
    result = solve(floor, time_limit=4)
    assert result.lower_bound <= result.cost_rate <= solve(floor, "miph").cost_rate


@pytest.mark.filterwarnings("ignore::patrol_gym.PatrolNotice")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("patrolling_sim/broughton.graph", {"draw": 1, "imperfect": True}),
        ("san_francisco/travel_minutes.csv", {"period": 1}),
        ("chicago/edges.csv", {"period": 50}),
        ("osmnx/nyc_graph.graphml", {"draw": 1, "period": 80}),
        ("osmnx/MissionTown.graphml", {"draw": 1, "largest_component": True}),
    ],
)
def test_a_real_map_gets_a_legal_route_and_a_bound_below_it(name, options):
    path = real_map(name)
    if path.suffix == ".csv":
        table = {"nodes": path.with_name("nodes.csv"), "rate_from": "incidents"}
        options = options | table | {"attack_time": "uniform:5:20"}
    scenario = load_scenario(path, **options)
    result = solve(scenario, time_limit=1)
    assert (
        0 < result.lower_bound <= evaluate(scenario, result.pattern).cost_rate == result.cost_rate
    )
