"""The cut bound, against optima, closed forms and brute force."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import highspy
import networkx as nx
import numpy as np
import pytest

from cases import cases, team_cases
from generators import on_graph, town, with_streets
from patrol_baselines import lower_bound, solve, solve_game
from patrol_baselines.bounding import certify
from patrol_baselines.bounds.cuts import groups, program, separation
from patrol_baselines.bounds.cuts.certificate import dearest_cycle
from patrol_baselines.bounds.cuts.rounds import rising_cuts
from patrol_baselines.deadline import Deadline
from patrol_gym import PatrolError
from patrol_gym.model import model_of
from patrol_gym.scenario.places import Streets


def places_of(scenario):
    return Streets(model_of(scenario).moves, scenario.costs > 0).places


def every_bound(scenario, game=False, patrollers=1):
    """Each round's, with no help from the Lagrangian bound."""
    model = model_of(scenario)
    stakes = scenario.costs if game else model.weight
    steps = rising_cuts(model, places_of(scenario), stakes, game, patrollers, Deadline(60))
    return [0.0, *(step.bound for step in steps)]


def test_it_is_below_every_reference_optimum_and_within_six_percent_on_average():
    shortfalls = []
    for case in cases():
        bound = max(every_bound(case.scenario))
        assert bound <= case.optimum + 1e-9, case.scenario.name
        shortfalls += [1 - bound / case.optimum] if case.optimum > 1e-9 else []
    assert np.mean(shortfalls) <= 0.06


def test_it_is_below_every_reference_game_value_and_within_six_percent_on_average():
    games = [case for case in cases() if hasattr(case, "game_value")]
    pairs = [(max(every_bound(case.scenario, game=True)), case.game_value) for case in games]
    assert all(bound <= value + 1e-9 for bound, value in pairs)
    assert np.mean([1 - bound / value for bound, value in pairs if value > 1e-9]) <= 0.06


def test_it_is_below_every_reference_teams_optimum():
    for case in team_cases():
        bound = lower_bound(case.scenario, "cuts", patrollers=case.patrollers)
        assert bound <= case.optimum + 1e-9, case.scenario.name


@pytest.mark.parametrize("attacker", ["random", "strategic"])
@pytest.mark.parametrize(
    ("n", "time", "patrollers"), [(12, 3, 1), (12, 3, 2), (20, 4, 3), (9, 4, 3)]
)
def test_on_a_circle_it_is_the_known_answer(n, time, patrollers, attacker):
    missed = (1 - min(1, patrollers * time / n)) * (n if attacker == "random" else 1)
    bound = lower_bound(on_graph(nx.cycle_graph(n), time), "cuts", attacker, patrollers=patrollers)
    assert missed - 1e-6 <= bound <= missed


@pytest.mark.parametrize("seed", range(150))
def test_no_round_passes_the_optimum_with_waypoints_one_way_streets_and_mixed_detection(seed):
    scenario = with_streets(seed)
    assert max(every_bound(scenario)) <= solve(scenario, "exact").cost_rate
    assert max(every_bound(scenario, game=True)) <= solve_game(scenario, "exact").value


@pytest.mark.parametrize("seed", range(40))
def test_it_stays_valid_with_wrong_duals_and_with_few_places_in_reach(seed, monkeypatch):
    scenario, rng, solve_lp = with_streets(seed), np.random.default_rng(seed), program.Program.solve

    def garbled(self, deadline):
        point = solve_lp(self, deadline)
        self._duals *= rng.choice([0, 0.9, 1, 1, 1, 1.1, 3], len(self._duals))
        return point

    monkeypatch.setattr(program.Program, "solve", garbled)
    monkeypatch.setattr(separation, "_MOST_NEAR", 2)
    assert max(every_bound(scenario)) <= solve(scenario, "exact").cost_rate
    assert max(every_bound(scenario, game=True)) <= solve_game(scenario, "exact").value


@pytest.mark.parametrize("seed", range(10))
def test_the_cut_found_is_the_least_of_all_sets(seed):
    scenario, rng = town(3, seed, "uniform:2:14"), np.random.default_rng(seed)
    model, places = model_of(scenario), places_of(scenario)
    tail, head, periods = places.moves.origins(), places.moves.to, places.periods
    rates = rng.random(len(head)) ** 4 / periods.sum()
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(tail.tolist(), head.tolist(), periods.tolist(), strict=True))
    whole = groups.whole(model, places.node)
    cuts = separation.Separator(model, places, places.node, Deadline()).cuts(
        whole, rates, Deadline()
    )
    for sink, length in enumerate(whole.mean):
        distance = nx.shortest_path_length(graph, target=sink, weight="weight")
        left = np.maximum(0, length - np.array([distance[v] for v in head]))
        least = min(
            rates @ (inside[head] * np.where(inside[tail], np.minimum(periods, left), left))
            for inside in map(np.array, itertools.product([0, 1], repeat=9))
            if inside[sink]
        )
        own = slice(*cuts.first[sink : sink + 2])
        assert cuts.coefficient[own] @ rates[cuts.arc[own]] == pytest.approx(least, rel=2e-4)


@pytest.mark.parametrize("seed", range(30))
def test_the_dearest_cycle_is_that_of_brute_force(seed):
    places = places_of(with_streets(seed, most_nodes=6))
    prices = np.random.default_rng(seed).random(len(places.periods)) ** 3 * places.periods
    graph = nx.DiGraph(zip(places.moves.origins().tolist(), places.moves.to.tolist(), strict=True))
    laps = [places.arcs(np.array(cycle)) for cycle in nx.simple_cycles(graph)]
    best = max(prices[arcs].sum() / places.periods[arcs].sum() for arcs in laps)
    assert best <= dearest_cycle(places, prices, Deadline()) <= best * (1 + 1e-8)
    assert best <= dearest_cycle(places, prices, Deadline(0))


def test_a_groups_chance_and_mean_are_those_of_its_lengths():
    model = model_of(town(2, 0, "uniform:0:10"))  # each length from 1 to 9 has a chance of 0.1
    whole = groups.whole(model, np.array([0]))
    assert whole.chance == pytest.approx([0.95]) and whole.chance * whole.mean == pytest.approx([5])
    _, parts = groups.halves(model, whole)
    assert parts.chance == pytest.approx([0.5, 0.45]) and parts.mean[0] == pytest.approx(3)


def test_it_ends_by_itself_or_says_that_it_did_not():
    assert certify(town(6, 0), "cuts", time_limit=300)[1:] == ("cuts", None)
    for patrollers in 1, 2:
        assert "time limit" in certify(town(6, 0), "cuts", "random", 1e-6, patrollers=patrollers)[2]


def test_at_its_limit_on_memory_it_stops_with_what_it_has(monkeypatch):
    monkeypatch.setattr(separation, "_MOST_ENTRIES", 10)
    bound = certify(town(6, 0), "cuts")
    assert "limit on memory" in bound.cut_short and bound.method == "lagrangian"


def test_it_works_after_the_users_own_highs_has_started_other_threads():
    def bound_afterwards():
        theirs = highspy.Highs()
        theirs.setOptionValue("threads", 2)
        theirs.silent()
        theirs.addVariable()
        theirs.run()
        return certify(town(4, 0), "cuts")

    with ThreadPoolExecutor(1) as thread:  # HiGHS keeps its scheduler with the thread
        assert thread.submit(bound_afterwards).result() == certify(town(4, 0), "cuts")


def test_it_bounds_a_team_where_the_graph_bound_refuses():
    assert lower_bound("campus", "cuts", patrollers=2) < lower_bound("campus", "cuts")
    with pytest.raises(PatrolError, match="graph bound is for one patroller; for 2, use cuts"):
        lower_bound("campus", "graph", patrollers=2)
    with pytest.raises(PatrolError, match="patrollers"):
        lower_bound("campus", patrollers=0)
