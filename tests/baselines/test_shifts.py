"""Plans in time: hours, shifts, a base and limits on gaps, against references and brute force."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import oracles
from cases import cases, hourly_cases
from generators import on_graph, town, with_gaps, with_hours, with_streets
from patrol_baselines import lower_bound, solve
from patrol_gym import PatrolError, PatrolNotice, Scenario, evaluate, load_scenario


def small_case(seed):
    """A scenario of a few nodes and periods, with drawn shifts, base and limits."""
    rng = np.random.default_rng([seed, 4])
    scenario = with_streets(seed, most_nodes=3, longest=5)
    while not 1 < scenario.n <= 4:
        scenario = with_streets(seed := seed + 1000, most_nodes=3, longest=5)
    scenario = with_hours(scenario, seed, slot=int(rng.integers(2, 4)), slots=2)
    cycle, places = scenario.cycle, [n.id for n in scenario.nodes if not n.waypoint]
    count, patrollers = [(1, 1), (1, 1), (2, 1), (1, 2)][rng.integers(4)]
    longest = cycle if count * patrollers == 1 else 2
    starts = rng.integers(cycle, size=count).tolist()
    shifts = [(start, start + int(rng.integers(1, longest + 1))) for start in starts]
    limits = {node: int(rng.integers(1, 5)) for node in places if rng.random() < 0.35}
    base = places[rng.integers(len(places))] if rng.random() < 0.5 else None
    return with_gaps(scenario, limits), {"shifts": shifts, "base": base, "patrollers": patrollers}


def keeps_the_shifts(plan, cycle, shifts, base, patrollers):
    assert len(plan.routes) == len(shifts) * patrollers and plan.patrollers == patrollers
    for k, route in enumerate(plan.routes):
        start, end = shifts[k // patrollers]
        times = {t % cycle for t in range(start, start + ((end - start) % cycle or cycle) + 1)}
        assert len(route) == cycle
        assert {t for t, node in enumerate(route) if node is not None} == times
        assert base is None or route[start] == route[end % cycle] == base


@pytest.mark.parametrize("case", hourly_cases(), ids=lambda case: case.scenario.name)
def test_exact_finds_the_reference_optimum_and_no_bound_is_above_it(case):
    plan = solve(case.scenario, "exact", patrollers=case.patrollers)
    assert plan.optimal and plan.cost_rate == pytest.approx(case.optimum, abs=1e-7)
    assert plan.cost_rate == pytest.approx(oracles.cost_rate(case.scenario, plan.routes), abs=1e-12)
    assert plan.fixed.cost_rate >= plan.cost_rate * (1 - 1e-9)
    assert 0 <= lower_bound(case.scenario, "cuts", patrollers=case.patrollers) <= case.optimum


def test_the_lp_and_the_search_agree_with_the_reference():
    excess = []
    for case in hourly_cases()[::5]:
        found = solve(case.scenario, "search", patrollers=case.patrollers)
        excess.append(found.cost_rate / case.optimum - 1)
    assert min(excess) > -1e-7 and np.mean(excess) < 0.01
    case = hourly_cases("hours-imperfect")[0]
    assert solve(case.scenario, "lp").cost_rate == pytest.approx(case.optimum, abs=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_shifts_a_base_and_limits_agree_with_brute_force(seed):
    scenario, duty = small_case(seed)
    scores = [
        (bool(oracles.late(scenario, routes)), evaluate(scenario, routes).cost_rate)
        for routes in oracles.shift_plans(scenario, scenario.cycle, **duty)
    ]
    (late, best), free = min(scores), min(cost for _, cost in scores)
    plan = solve(scenario, "exact", **duty)
    keeps_the_shifts(plan, scenario.cycle, **duty)
    assert plan.late == oracles.late(scenario, plan.routes)
    assert bool(plan.late) == plan.impossible == late == (not plan.optimal)
    assert plan.cut_short is None
    assert late or plan.cost_rate == pytest.approx(best, abs=1e-12)
    assert plan.lower_bound <= plan.cost_rate
    assert lower_bound(scenario, "cuts", **duty) <= free + 1e-12
    if scenario.max_gaps.any():
        assert plan.unlimited.cost_rate == pytest.approx(free, abs=1e-12)
    if seed % 3 == 0:
        found = solve(scenario, "search", **duty)
        keeps_the_shifts(found, scenario.cycle, **duty)
        assert bool(found.late) == late and (late or found.cost_rate >= best - 1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_limits_at_constant_rates_agree_with_brute_force(seed):
    scenario = with_streets(seed, most_nodes=3, longest=4)
    rng, places = np.random.default_rng(seed), [n.id for n in scenario.nodes if not n.waypoint]
    scenario = with_gaps(scenario, {node: int(rng.integers(2, 7)) for node in places[:2]})
    plan = solve(scenario, "exact")
    assert plan.late == oracles.late(scenario, plan.routes)
    for moves in range(1, 7):
        for route in oracles.shift_routes(scenario, moves, (0, moves), None):
            if not oracles.late(scenario, [route]):
                assert (
                    plan.optimal and plan.cost_rate <= evaluate(scenario, route).cost_rate + 1e-12
                )


@pytest.mark.parametrize(
    ("limits", "possible"),
    [((2, 4, 4), True), ((3, 4, 5, 8), True), ((2, 3, 9), False), ((3, 4, 5, 7), False)],
)
def test_limits_on_a_complete_graph_are_pinwheel_scheduling(limits, possible):
    scenario = with_gaps(on_graph(nx.complete_graph(len(limits)), 2), dict(enumerate(limits)))
    plan = solve(scenario)
    assert (plan.late == [], plan.optimal, plan.impossible) == (possible, possible, not possible)
    assert ("proven" in str(plan).split("Limits:")[1].splitlines()[0]) != possible


def test_a_flat_profile_gives_the_answers_of_constant_rates():
    for case in cases("perfect-6")[:3] + cases("imperfect-6")[:1]:
        data = case.scenario.to_dict()
        data["nodes"] = [n | {"rate": n["rate"] / 2, "profile": [2, 2, 2]} for n in data["nodes"]]
        flat = Scenario.from_dict(data | {"slot": 4})
        assert evaluate(flat, case.pattern).cost_rate == pytest.approx(case.pattern_cost_rate)
        for method in "auto", "mh":
            assert solve(flat, method).pattern == solve(case.scenario, method).pattern


def test_the_search_meets_limits_on_a_map_too_large_for_exact():
    scenario = town(7, 1)
    places = [node.id for node in scenario.nodes if not node.waypoint]
    limited = with_gaps(scenario, dict.fromkeys(places[::4], 90))
    plan = solve(limited, "search")
    assert oracles.late(limited, plan.routes) == plan.late == []
    assert plan.unlimited.late and plan.prevented < plan.unlimited.prevented
    proven = solve(limited, time_limit=2, start=plan.pattern)
    assert plan.prevented > 0.9 * proven.most_prevented >= 0.9 * proven.prevented


@pytest.mark.parametrize("duty", [{}, {"shifts": [(10, 150)]}, {"shifts": [(10, 150)], "base": 0}])
def test_limits_that_no_plan_meets_are_proven_so_on_a_large_map(duty):
    scenario = with_gaps(replace(town(7, 1), period=5, unit="min"), {0: 30, 48: 30})
    plan = solve(scenario, time_limit=1, **duty)
    assert plan.impossible and not plan.optimal and set(plan.late) <= {0, 48} and plan.late
    assert plan.lower_bound <= plan.cost_rate


def test_the_search_follows_a_moving_risk_and_is_near_its_bound():
    data = town(8, 2, "uniform:8:20").to_dict()
    for node in data["nodes"][:64]:
        node["profile"] = [4, 0.1] if node["id"] < 24 else [0.1, 4 if node["id"] >= 40 else 0.1]
    scenario = Scenario.from_dict(data | {"slot": 120})
    plan = solve(scenario, "search", bound=True)
    assert plan.prevented > 1.3 * plan.fixed.prevented and 0.88 < plan.certified_share <= 1


def test_a_shift_without_a_base_may_move_further_than_a_window_can_walk():
    scenario = with_hours(on_graph(nx.path_graph(60), 2), 0, slot=10, slots=4)
    plan = solve(scenario, "search", shifts=[(0, 25)])
    keeps_the_shifts(plan, 40, [(0, 25)], None, 1)


def test_clock_shifts_pass_midnight_and_overlap():
    museum = load_scenario("museum")  # a period is 5 minutes
    plan = solve(museum, "search", shifts=[("22:00", "06:00"), "5am-13:00"], base="lobby")
    assert plan.shifts == ((264, 72), (60, 156)) and plan.base == "lobby"
    keeps_the_shifts(plan, 288, plan.shifts, "lobby", 1)
    during = oracles.cost_rate(museum, plan.routes, lambda t: not 156 <= t % 288 < 264)
    stake = museum.costs @ museum.rates * 180 / 288
    assert plan.prevented_in_shifts == pytest.approx(1 - during / stake)
    assert plan.prevented_in_shifts >= 0.95 * solve(museum).prevented
    duty = {"shifts": plan.shifts, "base": "lobby", "time_limit": 0.01}
    assert solve(museum, start=plan.routes, **duty).cost_rate <= plan.cost_rate
    with pytest.warns(PatrolNotice, match="worked from 22:05 to 22:55"):
        assert solve(museum, "search", shifts="22:01-22:59").shifts == ((265, 275),)


def test_a_daily_shift_is_worked_on_each_day_of_a_longer_profile():
    week = with_hours(
        replace(on_graph(nx.path_graph(2), 2), period=6, unit="h"), 0, slot=4, slots=3
    )
    (route,) = solve(week, shifts=[("18:00", "00:00")]).routes
    assert [node is not None for node in route] == [True, False, False, True] * 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"shifts": ("22:00", "06:00")}, "'22:00' is not a shift"),
        ({"shifts": [("25:00", "06:00")]}, "not a shift"),
        ({"shifts": [("22:00", 6)]}, "not a shift"),
        ({"shifts": []}, "must be a list"),
        ({"shifts": [(300, 310)]}, "does not fit a cycle of 288"),
        ({"shifts": ["22:01-22:04"]}, "shorter than a period"),
        ({"base": "lobyb"}, "base: unknown node 'lobyb'; did you mean 'lobby'"),
        ({"shifts": [(0, 9)], "method": "miph"}, "miph takes no shifts .* auto"),
        ({"shifts": [(0, 9)], "start": ["lobby"]}, "does not keep the shifts"),
        ({"shifts": [(0, 9)], "scenario": "line-3"}, "periods are not times"),
    ],
)
def test_bad_shifts_get_one_clear_error(arguments, words):
    with pytest.raises(PatrolError, match=words):
        solve(**{"scenario": "museum"} | arguments)


def test_methods_that_do_not_plan_for_limits_or_hours_say_so():
    limited = with_gaps(load_scenario("museum"), {"shop": 2})
    with pytest.warns(PatrolNotice, match="miph does not plan for max_gap"):
        assert solve(limited, "miph").late == ["shop"]
    with pytest.raises(PatrolError, match=r"graph bound is for constant rates.*use cuts"):
        lower_bound(hourly_cases()[0].scenario, "graph")
