"""Staffing and design, against brute force over the exact solver."""

import json
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from generators import on_graph, town, with_gaps, with_hours, with_streets
from patrol_baselines import design_site, solve, solve_game, staffing
from patrol_baselines.buying.layouts import _fullest
from patrol_baselines.reports.saved import load_result, save_result
from patrol_cli.main import main
from patrol_gym import PatrolError, PatrolNotice, Scenario, evaluate, load_scenario, random_scenario
from patrol_gym.readers.links import read_links


def optimum(scenario, attacker, patrollers=1, **duty):
    if attacker == "strategic":
        return solve_game(scenario, "exact", patrollers=patrollers).value
    return solve(scenario, "exact", patrollers=patrollers, **duty).cost_rate


def loss(answer):
    return answer.value if answer.strategic else answer.cost_rate


def with_links(scenario, links):
    """Built apart from the package's own way: each link's periods as a chain of idle nodes."""
    data = scenario.to_dict()
    for k, (start, end, periods, _) in enumerate(links):
        chain = [f"link {k}.{step}" for step in range(1, periods)]
        data["nodes"] += [data["nodes"][0] | {"id": node, "rate": 0, "cost": 0} for node in chain]
        for edge in zip([start, *chain], [*chain, end], strict=True):
            data["edges"] += [list(edge), list(edge[::-1])]
    return Scenario.from_dict(data)


def two_rooms():
    """Ends of a corridor that matter. A way round by the far node needs both of its doors."""
    data = on_graph(nx.path_graph(7), 4).to_dict()
    for node, rate in zip(data["nodes"], [1, 0, 0, 0, 0.1, 0, 1], strict=True):
        node["rate"] = rate
    data["nodes"].append(data["nodes"][1] | {"id": 7})
    return Scenario.from_dict(data | {"edges": [*data["edges"], [3, 7]]})


@pytest.mark.parametrize("attacker", ["random", "strategic"])
@pytest.mark.parametrize("imperfect", [False, True])
def test_staffing_equals_the_exact_optimum_of_each_size(attacker, imperfect):
    scenario = random_scenario("line", 5, 3, imperfect, horizon=3)
    losses = [optimum(scenario, attacker, size) for size in (1, 2, 3)]
    wage = (losses[0] - losses[2]) / 2
    found = staffing(scenario, 3, wage=wage, target=1e-3, attacker=attacker)
    assert [*map(loss, found.solutions)] == pytest.approx(losses, abs=1e-9)
    totals = np.array([1.0, *losses]) + wage * np.arange(4)
    assert found.best.patrollers == totals.argmin() and found.best.proven
    assert found.smallest == (1, 1, 1)


def test_alike_nodes_on_a_ring_need_a_patroller_for_each_attack_time():
    ring = on_graph(nx.cycle_graph(6), 2)  # K patrollers catch K/3 of the attacks, 2 a period each
    assert staffing(ring, 4, target="60%").smallest == (2, 2, 2)
    assert staffing(ring, 4, wage=1.9).best == (3, 3, 3)
    found = staffing(ring, 2, wage=2.1, target=1)
    assert (found.best, found.smallest) == ((0, 0, 0), (None, 3, 3))
    assert "no patroller pays" in str(found) and "None exists" in str(found)


def test_an_unproven_choice_gives_the_range_that_is_left_open():
    found = staffing(town(7, 1), 3, time_limit=0.6)
    first, second, _ = found.solutions
    assert first.cost_rate >= second.cost_rate >= found.solutions[2].cost_rate
    between = type(found)(found.solutions, 3, target=(first.prevented + first.most_prevented) / 2)
    assert between.smallest == (2, 1, 2) and "leave 1 to 2 open" in str(between)


def test_a_shift_is_paid_for_its_own_periods_and_a_late_team_is_not_chosen():
    scenario = with_gaps(with_hours(on_graph(nx.path_graph(4), 2), 0, 4, 2), {0: 2, 3: 2})
    found = staffing(scenario, 2, wage=100, shifts=[(0, 6)])
    assert found.solutions[0].impossible and found.best == (2, 2, 2)
    assert found.table().rows[1][-1] == pytest.approx(found.solutions[1].cost_rate + 200 * 6 / 8)


@pytest.mark.parametrize("seed", range(6))
def test_design_equals_brute_force_over_every_set(seed):
    attacker, rng = ["random", "random", "strategic"][seed % 3], np.random.default_rng(seed)
    scenario = random_scenario("line", 5, seed, imperfect=seed % 2 == 1, horizon=4)
    pairs = [(0, 2), (0, 3), (0, 4), (1, 3), (2, 4)]
    links = [(*pair, int(rng.integers(1, 3)), int(rng.integers(1, 3))) for pair in pairs]
    sets = [own for size in range(4) for own in combinations(links, size)]
    sets = [own for own in sets if sum(link[3] for link in own) <= 3]
    losses = [
        (sum(link[3] for link in own), optimum(with_links(scenario, own), attacker)) for own in sets
    ]
    found = design_site(scenario, links, 3, attacker=attacker)
    assert [step.budget for step in found.steps] == [0, 1, 2, 3]
    for step in found.steps:
        best = min(own for price, own in losses if price <= step.budget)
        assert loss(step.solution) == pytest.approx(best, abs=1e-9)
        assert step.best and step.solution.optimal and step.price <= step.budget
        assert optimum(with_links(scenario, step.links), attacker) == pytest.approx(best, abs=1e-9)
        assert step.proven == (best < losses[0][1] - 1e-9)


@pytest.mark.parametrize("exactly", [True, False])
def test_the_best_pair_is_found_where_adding_the_best_link_twice_misses_it(exactly, monkeypatch):
    if not exactly:
        monkeypatch.setattr("patrol_baselines.buying.layouts._MOST_SETS", 0)
    links = [(0, 4), (0, 7), (6, 7), (1, 3)]
    steps = design_site(two_rooms(), links, 2, time_limit=1.5).steps
    assert (steps[1].added, steps[2].added) == ([(0, 4)], [(0, 7), (6, 7)])
    greedy = [with_links(two_rooms(), [(0, 4, 1, 1), (*link, 1, 1)]) for link in links[1:]]
    assert steps[2].solution.cost_rate == pytest.approx(0.1)
    assert min(optimum(own, "random") for own in greedy) > 0.5


def test_one_way_maps_hours_and_shifts_are_designed_for_too():
    scenario = with_hours(on_graph(nx.cycle_graph(5, nx.DiGraph), 2), 1, 3, 2)
    links, duty = [(0, 1, 1, 1), (0, 2, 1, 1), (1, 3, 1, 1)], {"shifts": [(1, 5)], "base": 0}
    best = min(optimum(with_links(scenario, [link]), "random", **duty) for link in links)
    assert design_site(scenario, links, **duty).steps[1].solution.cost_rate == pytest.approx(best)


@pytest.mark.parametrize("seed", range(20))
def test_the_sets_that_are_tried_are_those_to_which_nothing_can_be_added(seed):
    rng = np.random.default_rng(seed)
    prices, budget = rng.integers(0, 4, size=6).tolist(), int(rng.integers(8))
    sets = [frozenset(own) for size in range(7) for own in combinations(range(6), size)]
    fitting = {own for own in sets if sum(prices[k] for k in own) <= budget}
    fullest = [own for own in fitting if not any(own < other for other in fitting)]
    found = list(_fullest(prices, budget, rng.permutation(6).tolist()))
    assert set(found) == set(fullest) and len(found) == len(fullest)


def test_proposed_links_are_short_cuts_and_a_larger_budget_is_never_worse():
    site = load_scenario("floor-30")
    found = design_site(site, budget=2, candidates=8, time_limit=2)
    graph = nx.Graph(site.edges)
    assert len(found.candidates) == 8
    assert all(nx.shortest_path_length(graph, a, b) > 1.5 * k for a, b, k, _ in found.candidates)
    costs = [evaluate(step.scenario, step.solution.routes).cost_rate for step in found.steps]
    assert costs == sorted(costs, reverse=True) and costs[2] < costs[0]
    assert found.steps[2].solution.prevented <= found.most_prevented
    for step in found.steps:
        assert step.proven == (step.solution.cost_rate < found.before.lower_bound)


def test_an_interrupt_keeps_the_best_so_far():
    def stop_at(wanted):
        def progress(stage, state):
            if wanted in stage:
                raise KeyboardInterrupt

        return progress

    found = staffing("museum", 3, progress=stop_at("of 3"))
    assert found.interrupted and len(found.solutions) >= 2 and "interrupt" in str(found)
    found = design_site(two_rooms(), [(0, 4), (0, 7), (6, 7)], 2, progress=stop_at("budget of 2"))
    assert found.interrupted and found.steps[1].added == found.steps[2].added == [(0, 4)]
    assert found.steps[1].best and not found.steps[2].best


def test_a_table_of_links_has_times_in_any_unit_and_prices(tmp_path):
    text = "From;To;Time (min);Price\nlobby;jewels;11;1.250,5\nshop;archive;;\nshop;atrium;900s;0\n"
    (tmp_path / "doors.csv").write_text(text)
    with pytest.warns(PatrolNotice) as notices:
        links = read_links(tmp_path / "doors.csv", load_scenario("museum"))
    assert sum("for 1 link, so it is 1" in str(notice.message) for notice in notices) == 2
    assert links == [
        ("lobby", "jewels", 2, 1250.5),
        ("shop", "archive", 1, 1),
        ("shop", "atrium", 3, 0),
    ]
    found = design_site("museum", tmp_path / "doors.csv", 2000)
    assert [step.budget for step in found.steps] == [0, 1, 1250.5, 1251.5, 2000]


@pytest.mark.parametrize(
    ("call", "arguments", "words"),
    [
        (design_site, {"links": [("lobby", "jewel")]}, "link 1: unknown node 'jewel'; did you"),
        (design_site, {"links": [("lobby", "lobby")]}, "from a place to itself"),
        (
            design_site,
            {"links": [("shop", "jewels"), ("jewels", "shop")]},
            "link 2: is listed twice",
        ),
        (design_site, {"links": [("shop", "jewels", 1, -2)]}, "link 1: price: must be"),
        (design_site, {"links": ["shop"]}, "must be \\(from, to\\)"),
        (design_site, {"links": []}, "has no links"),
        (design_site, {"links": "absent.csv"}, "absent.csv: no such file"),
        (design_site, {"budget": -1}, "budget must be a number of 0 or more"),
        (design_site, {"scenario": with_streets(1)}, "has a position; give links"),
        (staffing, {"target": 80}, "such as 0.8 or 80%"),
        (staffing, {"wage": float("nan")}, "wage must be"),
        (staffing, {"up_to": 0}, "up_to must be"),
        (staffing, {"attacker": "strategic", "base": "lobby"}, "takes no shifts"),
    ],
)
def test_bad_input_gets_one_clear_error(call, arguments, words):
    with pytest.raises(PatrolError, match=words):
        call(**{"scenario": "museum"} | arguments)


@pytest.mark.parametrize("attacker", ["random", "strategic"])
def test_the_commands_print_save_and_draw(attacker, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    two_rooms().save("site.json")
    (tmp_path / "doors.csv").write_text("from,to\n0,2\n0,7\n6,7\n")
    common = [
        "site.json",
        "--attacker",
        attacker,
        "-o",
        "out.json",
        "-o",
        "out.csv",
        "-o",
        "out.svg",
    ]
    staff = ["staff", "--up-to", "2", "--wage", "0.2", "--target", "80%"]
    design = ["design", "--links", "doors.csv", "--budget", "2", "--save-scenario", "new.json"]
    for command, rows in (staff, 2), (design, 3):
        with pytest.raises(SystemExit) as ended:
            main([*command, *common])
        assert ended.value.code == 0
        saved = load_result("out.json")
        assert str(saved).splitlines()[:5] == capsys.readouterr().out.splitlines()[:5]
        assert len((tmp_path / "out.csv").read_text().splitlines()) == rows + 1
        assert "prevents" in (tmp_path / "out.svg").read_text()
        save_result(saved, "again.json")
        assert json.loads((tmp_path / "again.json").read_text()) == json.loads(
            (tmp_path / "out.json").read_text()
        )
    assert load_scenario("new.json") == saved.steps[-1].scenario
