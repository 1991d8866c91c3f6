"""The game for several patrollers."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

from cases import team_cases
from generators import awkward, on_graph, with_values
from patrol_baselines import GameSolution, lower_bound, schedule, solve, solve_game
from patrol_baselines.search.rounds import Searcher
from patrol_gym import PatrolError, evaluate


@pytest.mark.parametrize(
    ("graph", "time", "patrollers"),
    [
        (nx.cycle_graph(7), 2, 2),
        (nx.cycle_graph(7), 2, 3),
        (nx.cycle_graph(7, nx.DiGraph), 3, 2),
        (nx.cycle_graph(5), 3, 2),
        (nx.complete_graph(5), 2, 2),
        (nx.complete_graph(5), 1, 3),
        (nx.grid_2d_graph(2, 4), 3, 2),
    ],
)
def test_a_hamiltonian_cycle_gives_the_known_value_against_either_attacker(graph, time, patrollers):
    scenario = on_graph(graph, time)
    missed = pytest.approx(1 - min(1, patrollers * time / scenario.n), abs=1e-9)
    for method in "exact", "lp", "auto":
        game = solve_game(scenario, method, patrollers=patrollers)
        assert game.optimal and game.value == missed
        assert solve(scenario, method, patrollers=patrollers).cost_rate / scenario.n == missed
    assert lower_bound(scenario, "cuts", "strategic", patrollers=patrollers) == missed


@pytest.mark.parametrize("seed", range(12))
def test_a_teams_value_is_an_equilibrium_and_another_patroller_never_raises_it(seed):
    scenario = awkward(seed, most_nodes=5, longest=3)
    games = [solve_game(scenario, "exact", patrollers=k) for k in (1, 2, 3)]
    assert all(game.optimal for game in games)
    assert np.diff([game.value for game in games]).max() <= 1e-9
    game = games[1]
    exposures = [evaluate(scenario, routes).exposure for routes in game.patterns]
    assert game.value == pytest.approx((game.probabilities @ exposures).max())
    best_response = solve(with_values(scenario, rate=game.attacker), "exact", patrollers=2)
    assert best_response.cost_rate == pytest.approx(game.value, abs=1e-9)
    assert solve_game(scenario, "lp", patrollers=2).value == pytest.approx(game.value, abs=1e-9)


def test_each_entry_of_a_teams_mix_is_a_list_of_routes():
    game = solve_game(on_graph(nx.path_graph(7), 2), patrollers=2)
    assert game.patrollers == 2 and {len(routes) for routes in game.patterns} == {2}
    assert game.to_dict()["patterns"] == game.patterns == game.routes
    assert np.shape(game.draw_schedule(5)) == (2, 5) and "2 patrollers" in repr(game)
    alone = solve_game(game.scenario)
    assert alone.routes == [[pattern] for pattern in alone.patterns]


def test_a_team_draws_one_time_uniformly_from_its_common_cycle():
    scenario = on_graph(nx.complete_graph(10), 2)
    scores = evaluate(scenario, [range(4), range(4, 10)])
    game = GameSolution(
        method="", evaluations=(scores,), probabilities=np.ones(1), attacker=np.full(10, 0.1)
    )
    starts = Counter(tuple(np.ravel(game.draw_schedule(1, seed))) for seed in range(600))
    assert set(starts) == {(time % 4, 4 + time % 6) for time in range(12)}
    assert 25 < min(starts.values()) <= max(starts.values()) < 75


@pytest.mark.parametrize("method", ["fictitious", "iterative"])
def test_the_published_methods_refuse_a_team(method):
    with pytest.raises(PatrolError, match=rf"{method} is for one patroller; for 2, use .*auto"):
        solve_game("museum", method, patrollers=2)


@pytest.mark.parametrize("beams", [True, False])
def test_the_search_gives_legal_teams_and_a_true_bound_where_exact_is_not_tried(beams, monkeypatch):
    scenario = team_cases()[6].scenario
    one, two = (solve_game(scenario, "exact", patrollers=k).value for k in (1, 2))
    monkeypatch.setattr(schedule, "MAX_STATES", 10)
    monkeypatch.setattr(Searcher, "beams_pay", beams)
    game = solve_game(scenario, time_limit=1, patrollers=2)
    assert {len(routes) for routes in game.patterns} == {2}
    assert game.lower_bound - 1e-9 <= two <= game.value + 1e-9 < one
