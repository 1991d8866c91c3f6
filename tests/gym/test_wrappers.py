import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from hypothesis import given, settings
from hypothesis import strategies as st

from cases import cases
from patrol_gym import PatrolError, Scenario, random_scenario
from patrol_gym.wrappers import PatrolFeatures, ShapedReward, vector

PERFECT, IMPERFECT, STRATEGIC = IDS = "Patrol-v0", "PatrolImperfect-v0", "PatrolStrategic-v0"


def line(times, rate=1.0, **more):
    nodes = [
        {"id": j, "rate": rate, "attack_time": {"kind": "deterministic", "value": time}} | more
        for j, time in enumerate(times)
    ]
    return Scenario.from_dict({"nodes": nodes, "edges": [[j - 1, j] for j in range(1, len(times))]})


def both(env_id, **arguments):
    return ShapedReward(PatrolFeatures(gym.make(env_id, **arguments)))


def mean_reward(env, scenario, pattern, laps):
    route = [scenario.index(node) for node in pattern]
    env.reset(seed=0, options={"start": pattern[-1]})
    for action in route * laps:
        env.step(action)
    return np.mean([env.step(action)[1] for action in route])


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped")
@pytest.mark.parametrize("env_id", IDS)
def test_wrapped_environments_pass_gymnasiums_checker(env_id):
    env = both(env_id)
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).observation_space == env.observation_space


def test_features_equal_their_closed_forms_on_a_line():
    env = PatrolFeatures(gym.make(PERFECT, scenario=line([2, 2, 2, 4])))
    env.reset(options={"start": 0})
    legal, here, near, far, age, soon, threat, catch = env.step(1)[0].reshape(8, 4)
    assert legal.tolist() == [1, 1, 1, 0]
    assert here.tolist() == [0, 1, 0, 0]
    assert age.tolist() == [0.5, 0, 1, 1]
    # The next inspection finds one period's attacks for each period of age, up to the attack
    # time. They finish one a period, and at the patroller's own node not in the first.
    assert catch.tolist() == [0.5, 0.25, 0.5, 1]
    assert soon.tolist() == [1, 0, 1, 1]
    discount = 1 - 1 / 2.5
    two, four = 1 + discount, (1 - discount**4) / (1 - discount)
    assert threat == pytest.approx(np.array([two, discount, two, four]) / four)
    assert near.argmax() == far.argmax() == 2
    assert near[3] == far[3] == 0


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.sampled_from(IDS),
    st.sampled_from(["complete", "line", "tree", "grid"]),
    st.integers(2, 12),
    st.integers(0, 999),
)
def test_features_stay_in_their_space_and_begin_with_the_mask(env_id, family, n, seed):
    scenario = random_scenario(family, n, seed, imperfect=env_id != PERFECT and seed % 2 == 0)
    env = both(env_id, scenario=scenario)
    features, info = env.reset(seed=seed)
    env.action_space.seed(seed)
    for _ in range(40):
        assert features in env.observation_space
        assert features[:n].tolist() == info["action_mask"].tolist() == env.action_masks().tolist()
        features, reward, _, _, info = env.step(env.action_space.sample())
        assert np.isfinite(reward)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("scenario", [line([1]), line([3, 3], 0.0), line([2, 1], cost=0.0)])
def test_scenarios_with_nothing_to_gain_have_finite_features_and_rewards(env_id, scenario):
    env = both(env_id, scenario=scenario)
    env.reset(seed=0)
    features, reward, *_ = env.step(0)
    assert features in env.observation_space
    assert np.isfinite(reward)


def test_both_detection_models_give_a_perfect_scenario_the_same_features_and_rewards():
    ages, history = (both(env_id, scenario="museum") for env_id in (PERFECT, IMPERFECT))
    ages.reset(seed=1), history.reset(seed=1)
    for action in np.random.default_rng(0).integers(7, size=60):
        ours, theirs = ages.step(action), history.step(action)
        assert ours[0] == pytest.approx(theirs[0], abs=1e-6)
        assert ours[1] == pytest.approx(theirs[1], abs=1e-9)


@pytest.mark.parametrize("env_id", [PERFECT, IMPERFECT])
def test_the_scale_of_the_rates_changes_nothing(env_id):
    small, large = (both(env_id, scenario=line([2, 3, 5], rate)) for rate in (1e-9, 1e9))
    small.reset(seed=0), large.reset(seed=0)
    for action in [1, 2, 1, 0, 0, 1]:
        ours, theirs = small.step(action), large.step(action)
        assert ours[0] == pytest.approx(theirs[0], abs=1e-6)
        assert ours[1] == pytest.approx(theirs[1])


@pytest.mark.parametrize("env_id", IDS)
def test_a_patterns_mean_shaped_reward_falls_linearly_with_its_cost(env_id):
    case = cases("perfect-6" if env_id == PERFECT else "imperfect-6")[0]
    scenario = case.scenario
    env = ShapedReward(gym.make(env_id, scenario=scenario, max_episode_steps=-1))
    plain = gym.make(env_id, scenario=scenario, max_episode_steps=-1)
    ids = list(scenario.ids)
    patterns = [case.pattern, ids, ids[:1], ids[:2], ids[1:4], ids[2:], ids + ids[:2]]
    costs = [-mean_reward(plain, scenario, pattern, 200) for pattern in patterns]
    shaped = [mean_reward(env, scenario, pattern, 200) for pattern in patterns]
    slope, intercept = np.polyfit(costs, shaped, 1)
    assert np.ptp(costs) > 0.05 and slope < 0
    assert shaped == pytest.approx(slope * np.array(costs) + intercept, abs=1e-6)


def test_a_useful_visit_is_paid_at_once():
    rewards = []
    for action in 0, 1:
        env = ShapedReward(gym.make(PERFECT, scenario=line([3, 3])))
        env.reset(options={"start": 0})
        rewards.append(env.step(action)[1])
    assert rewards[1] > rewards[0]


@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("env_id", IDS)
def test_vector_wrappers_equal_the_single_ones_step_for_step(env_id, mode):
    def make(kind, **more):
        if kind == "vector_entry_point":
            return gym.make_vec(env_id, 3, kind, max_episode_steps=5, autoreset_mode=mode)
        return gym.make_vec(env_id, 3, kind, {"autoreset_mode": mode}, max_episode_steps=5, **more)

    single = make("sync", wrappers=[ShapedReward, PatrolFeatures])
    others = [
        vector.PatrolFeatures(vector.ShapedReward(make("vector_entry_point"))),
        vector.ShapedReward(vector.PatrolFeatures(make("vector_entry_point"))),
        vector.ShapedReward(vector.PatrolFeatures(make("sync"))),
    ]
    first = single.reset(seed=4)[0]
    for env in others:
        np.testing.assert_array_equal(env.reset(seed=4)[0], first)
    for actions in np.random.default_rng(0).integers(5, size=(18, 3)):
        features, rewards, _, truncated, info = single.step(actions)
        for env in others:
            result = env.step(actions)
            np.testing.assert_array_equal(result[0], features)
            assert result[1] == pytest.approx(rewards)
            np.testing.assert_array_equal(env.action_masks(), info["action_mask"])
            if "final_obs" in info:
                np.testing.assert_array_equal([*result[4]["final_obs"]], [*info["final_obs"]])
        if mode is AutoresetMode.DISABLED and truncated.any():
            for env in single, *others:
                env.reset(options={"reset_mask": truncated})


def test_vector_wrappers_read_async_workers():
    workers, native = (
        vector.PatrolFeatures(gym.make_vec(STRATEGIC, 2, kind))
        for kind in ("async", "vector_entry_point")
    )
    np.testing.assert_array_equal(workers.reset(seed=0)[0], native.reset(seed=0)[0])
    np.testing.assert_array_equal(workers.action_masks(), native.action_masks())
    workers.close()


def test_each_copy_of_a_list_of_scenarios_gets_its_own_features():
    scenarios = [line([2, 2, 3]), line([6, 1, 4], rate=0.2)]
    envs = vector.ShapedReward(vector.PatrolFeatures(gym.make_vec(PERFECT, 2, scenario=scenarios)))
    singles = [both(PERFECT, scenario=scenario) for scenario in scenarios]
    for env in envs, *singles:
        env.reset(options={"start": 0})
    for action in [1, 2, 2, 2, 2, 2, 1, 0]:
        features, rewards, *_ = envs.step(np.array([action, action]))
        for place, env in enumerate(singles):
            own, reward, *_ = env.step(action)
            assert features[place] == pytest.approx(own)
            assert rewards[place] == pytest.approx(reward)


def test_a_copied_or_pickled_wrapper_carries_on_from_the_same_state():
    env = both(STRATEGIC)
    env.reset(seed=0)
    env.step(1)
    twins = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    features, reward, *_ = env.step(2)
    for twin in twins:
        result = twin.step(2)
        assert result[0].tolist() == features.tolist() and result[1] == reward


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PatrolFeatures(gym.make("CartPole-v1")), "one patrol environment"),
        (lambda: ShapedReward(gym.make_vec(PERFECT, 2)), "wrappers.vector"),
        (lambda: vector.ShapedReward(gym.make(PERFECT)), "vector of patrol"),
        (lambda: vector.PatrolFeatures(gym.make_vec("CartPole-v1", 2, "sync")), "vector of patrol"),
        (lambda: PatrolFeatures(PatrolFeatures(gym.make(PERFECT))), "plain observation"),
        (lambda: PatrolFeatures(gym.make(PERFECT)).observation(np.full(7, 999)), "plain observ"),
    ],
)
def test_a_wrapper_refuses_what_it_cannot_read(make, message):
    with pytest.raises(PatrolError, match=message):
        make()
