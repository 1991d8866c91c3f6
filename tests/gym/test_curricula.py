"""A scenario that changes at a reset, held against an environment made with that scenario."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from patrol_gym import ScenarioError, random_scenario
from patrol_gym.envs.tasks import NODE_TASKS
from patrol_gym.wrappers import PatrolFeatures, ShapedReward, vector

every_id = pytest.mark.parametrize("env_id", NODE_TASKS)
MOVES = np.random.default_rng(0).integers(5, size=(24, 2))


def short_and_long(env_id):
    imperfect = env_id == "PatrolImperfect-v0"
    return random_scenario("line", 5, 1, imperfect, 3), random_scenario("star", 5, 2, imperfect, 9)


def episode(env, **options):
    first = env.reset(seed=3, options=options)
    steps = [env.step(move) for move in MOVES[:, 0]]
    # A history padded for a longer attack rounds differently, and only arrays get a tolerance.
    return first, *((seen, np.array(reward), *rest) for seen, reward, *rest in steps)


@every_id
@pytest.mark.parametrize("attacks", ["expected", "sampled"])
def test_after_a_change_an_environment_equals_one_made_with_that_scenario(env_id, attacks):
    def make(scenario):
        return ShapedReward(
            gym.make(env_id, scenario=scenario, attacks=attacks, observation="float")
        )

    short, long = short_and_long(env_id)
    env = make(short)
    episode(env)
    assert data_equivalence(episode(env, scenario=long), episode(make(long)))
    assert data_equivalence(episode(env), episode(make(long)))
    env.set_wrapper_attr("scenario", short)
    assert env.unwrapped.scenario == long
    assert data_equivalence(episode(env), episode(make(short)))
    assert env.unwrapped.scenario == short


def test_the_plain_observation_takes_a_scenario_that_fits_its_space():
    short, long = short_and_long("Patrol-v0")
    changed = episode(gym.make("Patrol-v0", scenario=long), scenario=short)
    assert data_equivalence(changed, episode(gym.make("Patrol-v0", scenario=short)), exact=True)


@every_id
@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("attacks", ["expected", "sampled"])
def test_a_copy_changes_at_its_own_reset_and_disturbs_no_other(env_id, kind, attacks):
    short, long = short_and_long(env_id)
    shared = {"attacks": attacks, "observation": "float"}
    envs = gym.make_vec(env_id, 2, kind, scenario=short, **shared)
    singles = [gym.make(env_id, scenario=short, **shared) for _ in range(2)]
    envs.reset(seed=0), singles[0].reset(seed=0), singles[1].reset(seed=1)
    envs.set_attr("scenario", long)
    for step, moves in enumerate(MOVES):
        if step == 8:
            envs.reset(seed=[None, 7], options={"reset_mask": np.array([False, True])})
            singles[1] = gym.make(env_id, scenario=long, **shared)
            singles[1].reset(seed=7)
        observations, rewards, *_ = envs.step(moves)
        for copy, env in enumerate(singles):
            observation, reward, *_ = env.step(moves[copy])
            assert observations[copy] == pytest.approx(observation, abs=1e-6)
            assert rewards[copy] == pytest.approx(reward)
    assert envs.get_attr("scenario") == (short, long)


@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_vector_wrappers_follow_a_change_across_an_autoreset(kind, mode):
    short, long = short_and_long("Patrol-v0")
    shared, how = {"scenario": long, "max_episode_steps": 5}, {"autoreset_mode": mode}
    inner = gym.make_vec(
        "Patrol-v0", 2, kind, **shared, **{"vector_kwargs": how} if kind == "sync" else how
    )
    ours = vector.ShapedReward(vector.PatrolFeatures(inner))
    theirs = gym.make_vec("Patrol-v0", 2, "sync", how, [PatrolFeatures, ShapedReward], **shared)
    for envs in ours, theirs:
        envs.reset(seed=0)
        envs.unwrapped.set_attr("scenario", [long, short])
    for moves in MOVES:
        assert data_equivalence(ours.step(moves)[:4], theirs.step(moves)[:4])
    assert inner.get_attr("scenario") == (long, short)


@pytest.mark.parametrize(
    "scenario, cause",
    [
        (random_scenario("line", 6), "6 nodes"),
        (random_scenario("line", 5, 0, True, 3), "can miss"),
        (short_and_long("Patrol-v0")[1], 'observation="float"'),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused_and_changes_no_copy(scenario, cause):
    short, _ = short_and_long("Patrol-v0")
    envs = gym.make_vec("Patrol-v0", 2, scenario=short)
    envs.reset(seed=0)
    with pytest.raises(ScenarioError, match=cause):
        envs.set_attr("scenario", [random_scenario("star", 5, 1, False, 2), scenario])
    envs.reset()
    assert envs.get_attr("scenario") == (short, short)


def test_the_picture_shows_the_new_scenario():
    short, long = short_and_long("Patrol-v0")
    env, twin = (gym.make("Patrol-v0", scenario=s, render_mode="ansi") for s in (long, short))
    env.reset(seed=0), env.render()
    episode(env, scenario=short), episode(twin)
    assert env.render() == twin.render()
