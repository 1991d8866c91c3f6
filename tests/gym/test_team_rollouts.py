import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from cases import team_cases
from generators import awkward, on_graph
from patrol_baselines import make_policy, score_game, solve, solve_game
from patrol_baselines.policies import PatternPolicy
from patrol_baselines.scoring import score_answer
from patrol_gym import NoPatternError, PatrolError, evaluate, follow, load_scenario, simulate
from patrol_gym.plan import Plan
from patrol_gym.policy import Policy
from patrol_gym.rollout.cycles import longest_loops

RING = on_graph(nx.cycle_graph(6), 3)


def following(scenario, routes):
    return PatternPolicy([Plan.of(scenario, routes)])


class Onwards(Policy):
    """Round a ring, the way that it was going."""

    def _act_as_team(self, team, memory, fresh, deterministic):
        way = np.where(team.positions == team.previous, 1, team.positions - team.previous)
        return (team.positions + way) % self.scenario.n, None


@pytest.mark.parametrize("case", team_cases()[::3], ids=lambda case: case.scenario.name)
def test_a_plans_policy_brings_the_team_into_step_from_any_start(case):
    scenario, policy = case.scenario, following(case.scenario, case.routes)
    start = np.random.default_rng(0).choice(scenario.n, case.patrollers).tolist()
    start = [scenario.ids[node] for node in start]
    # Through its bare `predict`, nothing is taken on trust.
    for played in policy, policy.predict:
        routes = follow(scenario, played, start, check_steps=20)
        assert evaluate(scenario, routes).cost_rate == pytest.approx(case.routes_cost_rate)
    lap = int(np.lcm.reduce([len(route) for route in case.routes]))
    estimate = simulate(scenario, policy, 2, lap)
    assert [estimate.low, estimate.high] == pytest.approx([case.routes_cost_rate] * 2)


def test_routes_whose_common_cycle_is_vast_are_followed_without_walking_it():
    routes = [[k] + [k + 1] * length for k, length in enumerate((96, 100, 102, 106))]
    assert sorted(map(sorted, follow(RING, following(RING, routes), max_steps=9))) == routes


def test_a_function_is_followed_for_a_team_and_each_route_is_cut_to_its_own_period():
    def policy(observation):
        first, second = observation["positions"].tolist()
        return (first + 1) % 6, 3 - second

    routes = follow(RING, policy, [0, 1], patrollers=2, check_steps=20)
    assert [len(route) for route in routes] == [6, 2]
    assert routes[0][0] % 2 != routes[1][0] % 2


@pytest.mark.parametrize("env_id", ["Patrol-v0", "PatrolTeam-v0", "PatrolStreets-v0"])
def test_a_team_policy_for_one_plays_every_id(env_id):
    assert sorted(follow(RING, Onwards(RING), env_id=env_id, check_steps=20)) == list(range(6))


@pytest.mark.parametrize("seed", range(4))
def test_a_policy_for_one_plays_the_team_id_as_it_plays_its_own(seed):
    scenario = awkward(seed, perfect=seed % 2 == 0)
    policy = make_policy("mh", scenario)
    own, (route,) = follow(scenario, policy), follow(scenario, policy, patrollers=1)
    assert sorted(own) == sorted(route)


def test_a_team_on_streets_is_followed_and_simulated_alike():
    site = load_scenario("campus")
    play = {"policy": lambda observation: 1, "env_id": "PatrolStreets-v0", "patrollers": 3}
    routes = follow(site, check_steps=20, **play)
    assert len(routes) == 3
    ring = on_graph(nx.cycle_graph(6, nx.DiGraph), 1)
    assert simulate(ring, episodes=2, steps=6, **play | {"patrollers": 1}).cost_rate == (
        pytest.approx(evaluate(ring, range(6)).cost_rate)
    )
    assert simulate(ring, episodes=4, steps=6, **play).cost_rate < evaluate(ring, [0]).cost_rate


def test_closing_keeps_a_team_in_step():
    rng, steps = np.random.default_rng(0), 3000
    first = np.cumsum(rng.integers(2, size=steps)) % 6
    second = (first + 3) % 6
    second[:350] = second[350]
    routes = longest_loops(list(zip(first.tolist(), second.tolist(), strict=True)))
    assert evaluate(RING, routes).cost_rate < evaluate(RING, routes[:1]).cost_rate
    assert np.mean(np.subtract(*routes) % 6 == 3) > 0.95
    with pytest.raises(NoPatternError):
        follow(RING, Onwards(RING, 2), max_steps=3)
    assert len(follow(RING, Onwards(RING, 2), max_steps=3, close=True)) == 2


def test_a_teams_answers_are_scored_as_plans_results_and_policies():
    best = solve(RING, "exact", patrollers=2)
    for answer in best, best.routes, make_policy("exact", RING, patrollers=2):
        score = score_answer(RING, answer, "random", patrollers=2)
        assert (score.cost, len(score.patterns[0])) == (pytest.approx(best.cost_rate), 2)
        for wrong in 1, 3:
            with pytest.raises(PatrolError, match=r"patrollers=2|has 2 routes"):
                score_answer(RING, answer, "random", patrollers=wrong)


def test_a_random_team_misses_as_its_independent_members_do():
    clique = on_graph(nx.complete_graph(4), 1)
    estimate = simulate(clique, make_policy("random", clique, patrollers=3), 8, 300)
    assert estimate.low < clique.rates.sum() * 0.75**3 < estimate.high


def test_a_teams_mix_as_a_policy_nears_the_games_value():
    line = on_graph(nx.path_graph(5), 2)
    game = solve_game(line, "exact", patrollers=2)
    played = score_game(line, game.policy(), against=game)
    assert game.value - 1e-9 <= played.value < game.value + 0.1
    with pytest.raises(PatrolError, match="patrollers=1"):
        score_game(line, game.policy(), 2, against=solve_game(line, "exact"))


@pytest.mark.parametrize("name", ["museum", "harbour"])
def test_a_policy_refuses_what_is_not_its_teams_observation(name):
    policy = make_policy("random", name, patrollers=2)
    good = gym.make("PatrolTeam-v0", scenario=name).reset(seed=0)[0]
    batch = gym.make_vec("PatrolTeam-v0", 3, scenario=name).reset(seed=0)[0]
    assert [policy.predict(shown)[0].shape for shown in (good, batch)] == [(2,), (3, 2)]
    changes = [{key: good[key] + more} for key in good for more in (99, -99, 0.5)]
    others = [
        gym.make("PatrolTeam-v0", scenario=name, patrollers=3).reset(seed=0)[0],
        gym.make("PatrolStreets-v0", scenario=name, patrollers=2).reset(seed=0)[0],
        {"positions": good["positions"]},
        good["state"],
    ]
    for bad in [good | change for change in changes] + others:
        with pytest.raises(PatrolError, match="patrollers=2"):
            policy.predict(bad)
    with pytest.raises(PatrolError, match="Patrol-v0 is for one patroller"):
        simulate(name, policy, env_id="Patrol-v0")
