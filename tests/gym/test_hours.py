"""Rates that change: the scenario file, the evaluator and the environments."""

import math
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import parallel_api_test

import oracles
from cases import hourly_cases
from generators import awkward, town, with_gaps, with_hours, with_streets
from patrol_baselines import make_policy, solve
from patrol_gym import (
    PatrolError,
    PatrolNotice,
    Scenario,
    ScenarioError,
    evaluate,
    follow,
    load_scenario,
    patrol_team_v0,
    simulate,
)
from patrol_gym.wrappers import PatrolFeatures

HOURLY, TEAM, STREETS = "PatrolHourly-v0", "PatrolTeam-v0", "PatrolStreets-v0"
each_case = pytest.mark.parametrize("case", hourly_cases(), ids=lambda case: case.scenario.name)


def drawn_route(scenario, rng, length):
    """A legal route with a period off duty, so that it needs no closing."""
    route = [scenario.ids[rng.integers(scenario.n)]]
    while len(route) < length - 1:
        ways = scenario.neighbours(route[-1])
        route.append(ways[rng.integers(len(ways))])
    return [*route, None]


def inspections(walk):
    return lambda time: list(walk[time]) if time >= 0 else []


@each_case
def test_the_evaluator_gives_the_reference_cost(case):
    cost = evaluate(case.scenario, case.routes).cost_rate
    assert cost == pytest.approx(case.routes_cost_rate, abs=1e-7)


@each_case
def test_the_mean_reward_of_an_optimal_plan_is_the_reference_optimum(case):
    scenario = case.scenario
    routes = solve(scenario, "exact", patrollers=case.patrollers).routes
    start = [route[0] for route in routes]
    lap = math.lcm(scenario.cycle, *map(len, routes))
    times = range(1, scenario.horizon + lap + 1)
    moves = [[scenario.index(own[t % len(own)]) for own in routes] for t in times]
    for env_id in [TEAM, HOURLY][: 3 - case.patrollers]:
        env = gym.make(env_id, scenario=scenario, patrollers=case.patrollers, max_episode_steps=-1)
        env.reset(seed=0, options={"start": start})
        rewards = [env.step(move if env_id == TEAM else move[0])[1] for move in moves]
        assert -np.mean(rewards[-lap:]) == pytest.approx(case.optimum, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_routes_of_any_lengths_cost_what_walking_their_common_cycle_does(seed):
    rng, scenario = np.random.default_rng(seed), with_hours(awkward(seed, 3, 4), seed)
    lengths = [(5,), (4, 6), (13, 14), (14, 26, 2)][seed % 4]
    routes = [drawn_route(scenario, rng, length) for length in lengths]
    cost = evaluate(scenario, routes).cost_rate
    assert cost == pytest.approx(oracles.cost_rate(scenario, routes), abs=1e-12)
    limited = with_gaps(scenario, {node: int(rng.integers(1, 6)) for node in scenario.ids})
    assert evaluate(limited, routes).late == oracles.late(limited, routes)


def test_a_plan_is_never_rotated():
    nodes = [
        {"id": k, "rate": 1, "profile": own, "attack_time": {"kind": "deterministic", "value": 1}}
        for k, own in enumerate([[1, 0], [0, 1]])
    ]
    scenario = Scenario.from_dict({"slot": 1, "nodes": nodes, "edges": [[0, 1]]})
    assert (evaluate(scenario, [1, 0]).prevented, evaluate(scenario, [0, 1]).prevented) == (1, 0)
    assert evaluate(scenario, [1, 0]).exposure.tolist() == [0.5, 0.5]
    assert solve(scenario).pattern == solve(scenario, "mh").pattern == [1, 0]


def test_scoring_a_day_holds_no_table_of_times_nodes_and_ages():
    scenario = with_hours(town(8, 0, "uniform:100:400"), 0, slot=240, slots=24)
    route = solve(scenario.without_profile(), "tour").pattern
    evaluate(scenario, route)
    tracemalloc.start()
    evaluate(scenario, [route, route[::-1]])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * scenario.cycle * scenario.n / 10


@pytest.mark.parametrize("seed", range(8))
def test_each_reward_is_the_cost_of_the_time_that_it_reaches(seed):
    scenario, patrollers = with_hours(with_streets(seed), seed), 1 + seed % 2
    start = [scenario.ids[0]] * patrollers
    streets = gym.make(STREETS, scenario=scenario, patrollers=patrollers, start=start)
    observation, info = streets.reset(seed=seed)
    rng, walk = np.random.default_rng(seed), [start]
    for _ in range(25):
        assert observation[-4] == pytest.approx((len(walk) - 1) / scenario.cycle % 1)
        observation, reward, *_, info = streets.step(
            rng.choice(np.flatnonzero(info["action_mask"]))
        )
        walk += [[scenario.ids[j] for j in row] for row in streets.unwrapped._batch.walked(0)]
        times = range(len(walk) - info["periods"], len(walk))
        cost = sum(oracles.period_cost(scenario, time, inspections(walk)) for time in times)
        assert -reward == pytest.approx(cost, abs=1e-9)
    env = gym.make(TEAM if seed % 2 else HOURLY, scenario=scenario, start=start)
    env.reset(seed=0)
    for time, nodes in enumerate(walk[1:], 1):
        action = [scenario.index(node) for node in nodes]
        observation, reward, *_ = env.step(action if seed % 2 else action[0])
        assert observation["clock"] == time % scenario.cycle
        assert -reward == pytest.approx(oracles.period_cost(scenario, time, inspections(walk)))


@pytest.mark.parametrize("group", ["hours", "hours-imperfect"])
def test_sampled_attacks_have_the_expected_cost_at_each_time(group):
    scenario, copies = hourly_cases(group)[0].scenario, 20_000
    means = {}
    for attacks in "expected", "sampled":
        envs = gym.make_vec(HOURLY, copies, scenario=scenario, attacks=attacks, start=0)
        envs.reset(seed=1)
        moves = [np.full(copies, time % 3) for time in range(scenario.cycle + 2)]
        means[attacks] = np.array([envs.step(move)[1] for move in moves])
    error = means["sampled"].std(axis=1) / copies**0.5
    assert (abs(means["sampled"].mean(axis=1) - means["expected"][:, 0]) < 4 * error).all()


def test_copies_may_have_cycles_of_their_own():
    scenarios = [with_hours(load_scenario("museum"), 0, 2, 2), load_scenario("museum")]
    scenarios.append(with_hours(scenarios[1], 1, 3, 3))
    for env_id in HOURLY, STREETS:
        envs = gym.make_vec(env_id, 3, scenario=scenarios, start="lobby")
        singles = [gym.make(env_id, scenario=own, start="lobby") for own in scenarios]
        envs.reset(seed=0), [env.reset(seed=0) for env in singles]
        for action in [1, 0, 2, 0] * 4:
            rewards = envs.step(np.full(3, action))[1]
            assert rewards[::2] == pytest.approx([env.step(action)[1] for env in singles[::2]])


def test_the_features_show_the_coming_rates():
    site = load_scenario("waterfront")
    env, wrapped = gym.make(HOURLY, observation="float"), PatrolFeatures(gym.make(HOURLY))
    env.reset(seed=0), wrapped.reset(seed=0)
    weights = site.costs[:, None] * site.slot_rates
    for _ in range(site.slot - 1):  # to the last period of the first slot
        features = env.step(0)[0]
        assert np.array_equal(features, wrapped.step(0)[0]) and features in env.observation_space
    now, _, later, dial = features.reshape(-1, site.n)[-4:]
    assert np.allclose([now, later], weights.T[:2] / weights.max(), atol=1e-6)
    assert dial @ np.arange(site.n) == pytest.approx(23 / 96 * site.n)


@pytest.mark.parametrize("observation", ["plain", "float"])
def test_each_patroller_of_pettingzoo_is_shown_the_clock(observation):
    env = patrol_team_v0.parallel_env(scenario="waterfront", patrollers=2, observation=observation)
    team = gym.make(TEAM, scenario="waterfront", observation="local", start="quay")
    env.reset(seed=0, options={"start": "quay"}), team.reset(seed=0)
    for _ in range(30):
        seen, rewards, *_ = env.step({"patroller_0": 8, "patroller_1": 9})
        rows, reward, *_ = team.step([8, 9])
        assert rewards["patroller_0"] == reward and env.state() in env.state_space
    own = seen["patroller_1"]["observation"]
    assert own[-1] == 30 if observation == "plain" else np.array_equal(own, rows[1])
    parallel_api_test(env, num_cycles=20)


@pytest.mark.parametrize("method", ["miph", "mh", "lr", "exact", "team-iph"])
def test_a_policy_walks_its_methods_plan_by_the_clock(method):
    scenario, team = hourly_cases("hours")[1].scenario, 1 + (method == "team-iph")
    cost = solve(scenario, method, patrollers=team).cost_rate
    policy = make_policy(method, scenario, patrollers=team)
    for env_id in [TEAM, HOURLY, STREETS] if team == 1 else [TEAM]:
        routes = follow(scenario, policy, env_id=env_id, patrollers=team)
        assert evaluate(scenario, routes).cost_rate == pytest.approx(cost)
    if method == "exact":
        assert simulate(scenario, policy, 2, 200).cost_rate == pytest.approx(cost, rel=0.02)
        with pytest.raises(PatrolError, match="needs the observation's clock"):
            policy.predict(gym.make(HOURLY, scenario=scenario).reset(seed=0)[0]["state"])


def test_the_index_heuristics_gain_by_the_coming_rates():
    steady = solve(load_scenario("waterfront").without_profile(), "miph")
    assert solve("waterfront", "miph").prevented > 1.2 * steady.prevented


@pytest.mark.parametrize("env_id", ["Patrol-v0", "PatrolImperfect-v0", "PatrolStrategic-v0"])
def test_the_released_ids_refuse_a_profile(env_id):
    with pytest.raises(ScenarioError, match=HOURLY):
        gym.make(env_id, scenario="waterfront")
    env = gym.make(env_id, scenario="museum").unwrapped
    with pytest.raises(ScenarioError, match=HOURLY):
        env.scenario = with_hours(env.scenario, 0)
    with pytest.warns(PatrolNotice, match="no reward counts max_gap"):
        gym.make(env_id, scenario=with_gaps(env.scenario, {"shop": 9}))


@pytest.mark.parametrize(
    ("fields", "node", "words"),
    [
        ({"slot": None}, {}, "slot: is missing"),
        ({"slot": 2.5}, {}, "slot: must be a whole number"),
        ({"slot": 500_000}, {}, "over the limit"),
        ({}, {"profile": [1, 2]}, "has 4 entries, and that of node 'station' has 2"),
        ({}, {"profile": [1, -1, 1, 1]}, "'station': profile: must be 0 or more"),
        ({}, {"max_gap": 0}, "'station': max_gap: must be a whole number from 1"),
    ],
)
def test_a_mistake_in_the_hours_is_named(fields, node, words):
    data = load_scenario("waterfront").to_dict() | fields
    data["nodes"][0] |= node
    with pytest.raises(ScenarioError, match=words):
        Scenario.from_dict(data)


def test_only_what_changes_the_problem_changes_the_fingerprint():
    site = load_scenario("waterfront")
    others = site.without_profile(), with_gaps(site, {"pier": 9}), with_hours(site, 0, 24, 4)
    assert len({own.fingerprint for own in (site, *others)}) == 4
    assert (site.to_dict()["format"], others[0].to_dict()["format"]) == (2, 1)
    data = site.to_dict()
    data["nodes"][0] |= {"label": "Station Road", "coordinates": [0, 0], "incidents": 3}
    assert Scenario.from_dict(data).fingerprint == site.fingerprint
