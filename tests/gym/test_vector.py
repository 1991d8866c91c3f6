import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector as wrappers

from cases import assert_same
from patrol_gym import PatrolError, ScenarioError, random_scenario
from patrol_gym.envs.tasks import NODE_TASKS

every_id = pytest.mark.parametrize("env_id", NODE_TASKS)


@every_id
@pytest.mark.parametrize("attacks", ["expected", "sampled"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_env_equals_single_ones_step_for_step(env_id, attacks, mode):
    shared = {"num_envs": 5, "attacks": attacks, "max_episode_steps": 7}
    ours = gym.make_vec(env_id, autoreset_mode=mode, **shared)
    theirs = gym.make_vec(
        env_id, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **shared
    )
    assert ours.metadata["autoreset_mode"] is mode
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert_same(ours.reset(seed=11), theirs.reset(seed=11))
    ours.action_space.seed(0)
    for step in range(60):
        actions = ours.action_space.sample()
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        assert np.array_equal(ours.action_masks(), theirs.call("action_masks"))
        # Resetting some copies early makes the episodes end at different times.
        marked = np.arange(5) == step % 5 if step in (1, 3) else result[3] & (mode is mode.DISABLED)
        if marked.any():
            assert_same(*(env.reset(options={"reset_mask": marked}) for env in (ours, theirs)))


@every_id
def test_gymnasiums_async_vector_env_gives_the_same_steps(env_id):
    ours, theirs = gym.make_vec(env_id, 2), gym.make_vec(env_id, 2, vectorization_mode="async")
    assert_same(ours.reset(seed=[4, 9]), theirs.reset(seed=[4, 9]))
    assert_same(ours.step([0, 1]), theirs.step([0, 1]))
    theirs.close()


@every_id
def test_a_list_of_scenarios_is_padded_to_the_longest_attack(env_id):
    imperfect = env_id == "PatrolImperfect-v0"
    scenarios = [
        random_scenario("line", 5, 1, imperfect, 3),
        random_scenario("star", 5, 2, imperfect, 9),
    ]
    envs = gym.make_vec(env_id, 3, scenario=scenarios)
    singles = [gym.make(env_id, scenario=scenarios[i % 2]) for i in range(3)]
    assert envs.single_observation_space == singles[1].observation_space
    envs.reset(seed=0)
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    for actions in np.random.default_rng(0).integers(5, size=(40, 3)):
        observations, rewards, *_ = envs.step(actions)
        assert observations in envs.observation_space
        assert rewards == pytest.approx(
            [env.step(a)[1] for env, a in zip(singles, actions, strict=True)]
        )


def test_a_list_with_different_sizes_is_refused():
    with pytest.raises(ScenarioError, match="scenario 2 of the list has 5 nodes"):
        gym.make_vec("Patrol-v0", 2, scenario=["line-4", "line-5"])


@every_id
def test_gymnasiums_vector_wrappers_work_on_it(env_id):
    envs = wrappers.RecordEpisodeStatistics(gym.make_vec(env_id, 3, max_episode_steps=4))
    envs = wrappers.DictInfoToList(wrappers.FlattenObservation(envs))
    envs.reset(seed=0)
    steps = [envs.step(np.array([0, 1, 2])) for _ in range(4)]
    returns = [info["episode"]["r"] for info in steps[-1][4]]
    assert returns == pytest.approx(sum(step[1] for step in steps))


@pytest.mark.parametrize("actions", [[0, 7], [0, -1], [0], [0.0, 1.0], [[0], [1]]])
def test_bad_actions_move_no_copy(actions):
    envs = gym.make_vec("Patrol-v0", 2)
    envs.reset(seed=0)
    twin = pickle.loads(pickle.dumps(envs))
    with pytest.raises(PatrolError):
        envs.step(actions)
    assert_same(envs.step([1, 2]), twin.step([1, 2]))


def test_stepping_needs_a_reset_at_first_and_after_an_end_without_autoreset():
    envs = gym.make_vec("Patrol-v0", 2, max_episode_steps=1, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    envs.reset()
    envs.step([0, 0])
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step([0, 0])


def test_a_step_limit_of_minus_one_never_truncates():
    envs = gym.make_vec("Patrol-v0", 2, max_episode_steps=-1)
    envs.reset()
    assert not any(envs.step([0, 0])[3].any() for _ in range(300))
