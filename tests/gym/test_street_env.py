import copy
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from cases import cases
from generators import on_graph, town, with_streets
from patrol_baselines import make_policy, solve
from patrol_gym import PatrolError, ScenarioError, evaluate, follow, random_scenario, simulate
from patrol_gym.rollout.following import default_start
from patrol_gym.streets import features
from patrol_gym.wrappers import PatrolFeatures, ShapedReward, vector

ID = "PatrolStreets-v0"


def streets(seed):
    """Awkward attacks on streets of several periods, in either detection model."""
    return with_streets(seed, 6, perfect=seed % 2 == 0)


def wander(env, steps, seed=0):
    """Random legal steps: the nodes walked, from the start on, and each step's result."""
    rng, core = np.random.default_rng(seed), env.unwrapped
    _, info = env.reset(seed=seed)
    walk, results = [[core._batch.position(0, k) for k in range(core.patrollers)]], []
    for _ in range(steps):
        results.append(env.step(rng.choice(np.flatnonzero(info["action_mask"]))))
        info = results[-1][-1]
        walk += core._batch.walked(0).tolist()
    return np.array(walk), results


def most_waiting(observation):
    """A policy of a user's own."""
    pulls = features.split(observation[None])[0][0, :, features.AHEAD + 1]
    return int(pulls.argmax())


@pytest.mark.parametrize("options", [{}, {"patrollers": 3}, {"mask_in_observation": True}])
@pytest.mark.filterwarnings("error")
def test_gymnasium_finds_nothing_to_warn_of(options):
    check_env(gym.make(ID, scenario=streets(1), **options).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("seed", range(16))
def test_a_step_pays_what_the_other_ids_pay_over_its_periods(seed):
    scenario = streets(seed)
    walk, results = wander(gym.make(ID, scenario=scenario), 150, seed)
    other = "Patrol-v0" if scenario.perfect else "PatrolImperfect-v0"
    env = gym.make(other, scenario=scenario, invalid_action="raise", max_episode_steps=-1)
    env.reset(options={"start": scenario.ids[walk[0, 0]]})
    nodes = iter(walk[1:, 0].tolist())
    for _, reward, _, _, info in results:
        visited = [next(nodes) for _ in range(info["periods"])]
        assert reward == pytest.approx(sum(env.step(node)[1] for node in visited), abs=1e-12)
        assert visited[-1] == info["node"]
        assert not scenario.is_place[visited[:-1]].any()


def test_the_rewards_and_the_catches_both_give_every_reference_cost():
    for case in cases():
        env, lap = gym.make(ID, scenario=case.scenario, max_episode_steps=-1), case.pattern
        env.reset(options={"start": lap[-1]})
        laps = 2 + case.scenario.horizon // len(lap)
        steps = [env.step(env.unwrapped.far_ends().index(node)) for node in lap * (laps + 1)]
        last = steps[-len(lap) :]
        assert -np.mean([s[1] for s in last]) == pytest.approx(case.pattern_cost_rate, abs=1e-9)
        stake = case.scenario.costs @ case.scenario.rates
        caught = np.mean([s[4]["catch"] for s in last])
        assert stake - caught == pytest.approx(case.pattern_cost_rate, abs=1e-9)


@pytest.mark.parametrize("seed", range(1, 12, 2))
def test_a_team_pays_the_cost_of_its_independent_inspections(seed):
    scenario = streets(seed)
    walk, results = wander(gym.make(ID, scenario=scenario, patrollers=3), 120, seed)
    ages = np.arange(scenario.horizon + 2)
    total = 0.0
    for j, node in enumerate(scenario.nodes):
        ends_by = np.diff(node.attack_time.integrated_cdf(ages), prepend=0.0)
        visits = (walk == j).sum(axis=1)
        for t in range(1, len(walk)):
            met = np.array([visits[max(0, t - m + 1) : t + 1].sum() for m in ages[:-1]])
            total += node.cost * node.rate * np.diff(ends_by) @ (1 - node.detection) ** met
    assert -sum(reward for _, reward, *_ in results) == pytest.approx(total)
    assert {int(info["patroller"]) for *_, info in results} == {0, 1, 2}


def test_the_spaces_are_the_same_on_every_map():
    small, large = (gym.make(ID, scenario=s) for s in ("museum", "town-400"))
    assert small.observation_space == large.observation_space
    assert small.action_space == large.action_space == gym.spaces.Discrete(9)
    assert all(seen in large.observation_space for seen, *_ in wander(large, 100)[1])


def test_a_place_with_many_streets_widens_the_spaces_or_is_refused():
    assert gym.make(ID, scenario="star-13").action_space.n == 13
    with pytest.raises(ScenarioError, match=r"12 streets leave node 0.*streets=12"):
        gym.make(ID, scenario="museum").reset(options={"scenario": "star-13"})


def test_an_action_with_no_street_stays_or_raises():
    line = on_graph(nx.path_graph(3), [1, 2, 2.5])
    env = gym.make(ID, scenario=line, start=0)
    assert env.reset()[1]["action_mask"].tolist() == [1, 1] + [0] * 7
    info = env.step(5)[4]
    assert (info["invalid_action"], info["node"], info["periods"]) == (True, 0, 1)
    strict = gym.make(ID, scenario=line, start=1, invalid_action="raise")
    strict.reset()
    with pytest.raises(PatrolError, match="only 2 streets leave 1"):
        strict.step(5)
    with pytest.raises(PatrolError, match="from 0 to 8"):
        env.step(9)


def test_what_streets_cannot_do_is_refused():
    scenario = streets(0)
    with pytest.raises(PatrolError, match="for sampled attacks use PatrolImperfect-v0"):
        gym.make(ID, scenario=scenario, attacks="sampled")
    with pytest.raises(PatrolError, match="is a waypoint"):
        gym.make(ID, scenario=scenario, start=scenario.ids[int(scenario.is_place.argmin())])
    with pytest.raises(PatrolError, match="needs no PatrolFeatures"):
        PatrolFeatures(gym.make(ID, scenario=scenario))
    with pytest.raises(PatrolError, match="one for each patroller: 3"):
        gym.make(ID, scenario="line-4", patrollers=3, start=[0, 1])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("patrollers", [1, 2])
def test_the_vector_equals_single_environments_on_maps_of_any_size(mode, patrollers):
    maps, options = [streets(2), streets(3), town(6, 0)], {"patrollers": patrollers}
    options["max_episode_steps"] = 30
    native = gym.make_vec(ID, 3, scenario=maps, autoreset_mode=mode, **options)
    singles = [lambda s=s: gym.make(ID, scenario=s, **options) for s in maps]
    pair = native, gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    pair = [vector.ShapedReward(env) for env in pair]
    assert data_equivalence(*(env.reset(seed=4) for env in pair))
    for step, actions in enumerate(np.random.default_rng(0).integers(4, size=(100, 3))):
        if step == 10:  # It has longer attacks, and copies that began later must not notice.
            for env in pair:
                env.unwrapped.set_attr(
                    "scenario", [random_scenario("grid", 9, horizon=300), *maps[1:]]
                )
                env.reset(options={"reset_mask": np.array([True, False, False])})
        assert data_equivalence(*(env.step(actions) for env in pair)), step


def test_copies_carry_on_at_the_same_cost_when_another_changes_its_map():
    plain, changed = (gym.make_vec(ID, 2, scenario=streets(3), patrollers=2) for _ in range(2))
    for env in plain, changed:
        env.reset(seed=0)
    for step, actions in enumerate(np.random.default_rng(0).integers(3, size=(60, 2))):
        if step == 25:
            longer = random_scenario("grid", 30, horizon=300)
            changed.reset(options={"reset_mask": np.array([True, False]), "scenario": longer})
        assert changed.step(actions)[1][1] == pytest.approx(plain.step(actions)[1][1])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_from_the_same_state(clone):
    env = gym.make(ID, scenario=streets(5))
    wander(env, 20)
    twin = clone(env)
    assert all(data_equivalence(env.step(k % 3), twin.step(k % 3), True) for k in range(30))


def test_it_draws_what_the_other_ids_draw():
    scenario = streets(3)
    env = gym.make(ID, scenario=scenario, render_mode="rgb_array")
    walk, _ = wander(env, 30)
    other = gym.make("PatrolImperfect-v0", scenario=scenario)
    other.reset(options={"start": scenario.ids[walk[0, 0]]})
    for node in walk[1:, 0]:
        other.step(node)
    ours, theirs = env.unwrapped._batch, other.unwrapped._batch
    assert ours.risk(0) == pytest.approx(theirs.risk(0))
    assert ours.trail(0) == theirs.trail(0)[-len(ours.trail(0)) :]
    assert env.render().ndim == 3


def test_the_shaped_reward_pays_nothing_for_the_length_of_a_step():
    """By the step, the plain reward favours standing still; the shaped one favours the catch."""
    scenario = town(6, 0)

    def means(policy):
        env = ShapedReward(gym.make(ID, scenario=scenario, max_episode_steps=-1))
        seen, _ = env.reset(seed=0)
        rewards = []
        for step in range(1500):
            seen, reward, *_ = env.step(most_waiting(seen) if step < 1400 else policy(seen))
            rewards.append(reward)
        return np.mean(rewards[1400:]), np.std(rewards[1000:1400])

    (walking, spread), (staying, _) = means(most_waiting), means(lambda seen: 0)
    assert staying < walking
    assert abs(walking) < 0.2 * spread


@pytest.mark.parametrize("seed", range(6))
def test_a_policy_on_streets_gets_a_route_whose_score_is_its_simulated_cost(seed):
    scenario = streets(seed)
    route = follow(scenario, most_waiting, env_id=ID, check_steps=100)
    env = gym.make(ID, scenario=scenario, max_episode_steps=-1)
    seen, _ = env.reset(options={"start": default_start(scenario)})
    paid, clock = {}, [0, 0.0]
    while clock[0] < 1000 + 2 * len(route):
        seen, reward, _, _, info = env.step(most_waiting(seen))
        clock = [clock[0] + int(info["periods"]), clock[1] - reward]
        paid[clock[0]] = clock[1]
    lap = (paid[clock[0]] - paid[clock[0] - len(route)]) / len(route)
    assert lap == pytest.approx(evaluate(scenario, route).cost_rate)


@pytest.mark.parametrize("method", ["exact", "mh", "tour"])
@pytest.mark.parametrize("seed", range(4))
def test_a_baseline_does_at_least_as_well_on_streets_as_by_periods(method, seed):
    scenario = with_streets(seed, 3, 4, perfect=seed % 2 == 0)
    policy = make_policy(method, scenario)
    by_periods = evaluate(scenario, follow(scenario, policy)).cost_rate
    on_streets = evaluate(scenario, follow(scenario, policy, env_id=ID)).cost_rate
    assert solve(scenario, "exact").cost_rate - 1e-9 <= on_streets <= by_periods + 1e-9


def test_a_baseline_on_streets_needs_no_memory_passed_back():
    scenario = town(6, 0)
    policy = make_policy("tour", scenario)
    forgetful = follow(scenario, lambda seen: policy.predict(seen)[0], env_id=ID, check_steps=0)
    assert evaluate(scenario, forgetful).unvisited == []


def test_simulate_counts_streets_by_the_period():
    scenario = town(6, 0)
    policy = make_policy("tour", scenario)
    route = follow(scenario, policy)
    estimate = simulate(scenario, policy, 2, len(route), env_id=ID)
    assert estimate.cost_rate == pytest.approx(evaluate(scenario, route).cost_rate, rel=0.02)
