import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from generators import on_graph
from patrol_gym import PatrolError, evaluate, follow
from patrol_gym.wrappers import ShapedReward

pytest.importorskip("sb3_contrib")
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from patrol_agents import SB3VecEnv

ID = "PatrolTeam-v0"
SITE = {"scenario": "harbour", "patrollers": 3, "max_episode_steps": 6}
ACTIONS = np.random.default_rng(0).integers(6, size=(20, 2, 3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [{}, {"scenario": "harbour"}, {"observation": "float"}], ids=str)
def test_stable_baselines_finds_nothing_to_warn_of(form):
    check_env(gym.make(ID, **form).unwrapped)


def test_it_equals_single_environments_step_for_step():
    ours = SB3VecEnv(ID, 2, seed=1, observation="float", shaped_reward=True, **SITE)
    theirs = make_vec_env(
        lambda: ShapedReward(gym.make(ID, observation="float", **SITE)), 2, seed=1
    )
    assert np.array_equal(ours.reset(), theirs.reset())
    for actions in ACTIONS:
        for own, other in zip(ours.step(actions)[:3], theirs.step(actions)[:3], strict=True):
            assert own == pytest.approx(other)
        assert np.array_equal(*(envs.env_method("action_masks") for envs in (ours, theirs)))


@pytest.mark.parametrize("masked", [False, True])
def test_with_a_shared_policy_each_patroller_is_a_copy_with_its_own_view(masked):
    shared = SITE | {"seed": 1, "shaped_reward": True, "attacks": "sampled"}
    each = SB3VecEnv(ID, 2, shared_policy=True, mask_in_observation=masked, **shared)
    teams = SB3VecEnv(ID, 2, observation="local", **shared)
    assert (each.num_envs, each.action_space) == (6, gym.spaces.Discrete(teams.scenario.n))
    each.reset(), teams.reset()
    for actions in ACTIONS:
        seen, rewards, ended, infos = each.step(actions.ravel())
        views, paid, over, told = teams.step(actions)
        masks = teams.action_masks().reshape(6, -1)
        if masked:
            assert np.array_equal(seen["action_mask"], masks)
        assert np.array_equal(seen["observation"] if masked else seen, views.reshape(6, -1))
        assert np.array_equal(each.env_method("action_masks", indices=range(6)), masks)
        assert np.array_equal([rewards, ended], np.repeat([paid, over], 3, axis=1))
        own, team = infos[4], told[1]
        assert own["invalid_action"] == team["invalid_action"][1]
        assert np.array_equal(own["missed"], team["missed"])
        if over[1]:
            assert own["terminal_observation"] in each.observation_space
            assert own["episode"]["r"] == team["episode"]["r"] and own["TimeLimit.truncated"]


def test_what_is_set_for_a_patroller_holds_for_its_team():
    envs = SB3VecEnv("line-7", 2, shared_policy=True)
    envs.set_attr("scenario", ["star-7", "circle-7"])
    envs.set_attr("start", [0, 1], indices=3)
    envs.reset()
    assert [s.name[:4] for s in envs.get_attr("scenario")] == ["star"] * 2 + ["circ"] * 2
    assert envs.get_attr("start") == [None, None, (0, 1), (0, 1)]
    with pytest.raises(PatrolError, match="take turns"):
        SB3VecEnv("PatrolStreets-v0", shared_policy=True)


@pytest.mark.parametrize("shared_policy", [False, True])
def test_stock_maskable_ppo_learns_a_perfect_patrol_for_two(shared_policy):
    """Two patrollers who each shuttle between two nodes catch every attack."""
    line = on_graph(nx.path_graph(4), 2)
    options = {"features": True, "shaped_reward": True, "max_episode_steps": 30}
    envs = SB3VecEnv(line, 16, patrollers=2, shared_policy=shared_policy, **options)
    model = MaskablePPO("MlpPolicy", envs, 3e-3, 16, 256, 4, gamma=0.8, seed=0).learn(8000)
    assert evaluate(line, follow(line, model, patrollers=2, check_steps=0)).cost_rate == 0


def test_models_are_scored_as_they_were_trained_or_refused():
    small, brief = {"n_steps": 8, "batch_size": 16, "n_epochs": 1}, {"check_steps": 0}
    plain = PPO("MultiInputPolicy", make_vec_env(ID, 2, env_kwargs={"patrollers": 3}), **small)
    assert len(follow("museum", plain, **brief)) == 3
    for shared_policy in False, True:
        envs = SB3VecEnv(ID, 2, features=True, shared_policy=shared_policy)
        model = PPO("MlpPolicy", VecNormalize(envs), seed=0, **small).learn(16)

        def by_hand(seen, model=model):
            return model.predict(model.env.normalize_obs(seen), deterministic=True)[0]

        form = {"patrollers": 2, "observation": envs.observation, **brief}
        assert follow("museum", model, patrollers=2, **brief) == follow("museum", by_hand, **form)
    with pytest.raises(PatrolError, match="patrollers"):
        follow("museum", model)
    with pytest.raises(PatrolError, match="shared policy"):
        follow("museum", PPO("MlpPolicy", VecFrameStack(envs, 2), **small), patrollers=2)
