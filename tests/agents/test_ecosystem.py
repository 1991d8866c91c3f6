"""Stable-Baselines3, as it comes, on the plain environments."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env

from patrol_agents import SB3VecEnv
from patrol_gym import evaluate, follow, load_scenario
from patrol_gym.wrappers import PatrolFeatures, ShapedReward

IDS = "Patrol-v0", "PatrolImperfect-v0", "PatrolStrategic-v0"
SMALL = {
    PPO: {"n_steps": 16, "batch_size": 16, "n_epochs": 1},
    MaskablePPO: {"n_steps": 16, "batch_size": 16, "n_epochs": 1},
    A2C: {},
    DQN: {"learning_starts": 8, "buffer_size": 100},
}
MAKERS = {
    "gym.make": lambda env_id: gym.make(env_id, max_episode_steps=10),
    "make_vec_env": lambda env_id: make_vec_env(env_id, 2, env_kwargs={"max_episode_steps": 10}),
    "SB3VecEnv": lambda env_id: SB3VecEnv(env_id, 2, max_episode_steps=10),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
def test_sb3s_checker_has_no_warning(env_id):
    assert check_env(gym.make(env_id)) is None
    assert check_env(gym.make(env_id, attacks="sampled").unwrapped) is None
    assert check_env(ShapedReward(PatrolFeatures(gym.make(env_id)))) is None


@pytest.mark.parametrize("maker", MAKERS)
@pytest.mark.parametrize("algorithm", SMALL, ids=lambda algorithm: algorithm.__name__)
@pytest.mark.parametrize("env_id", IDS)
def test_stock_algorithms_train_with_no_glue(env_id, algorithm, maker):
    policy = "MultiInputPolicy" if "Strategic" in env_id else "MlpPolicy"
    model = algorithm(policy, MAKERS[maker](env_id), seed=0, **SMALL[algorithm])
    before = model.policy.parameters_to_vector()
    after = model.learn(32).policy.parameters_to_vector()
    assert np.isfinite(after).all() and (after != before).any()
    assert {episode["l"] for episode in model.ep_info_buffer} == {10}


def test_follow_scores_a_stock_model_through_the_wrappers_that_it_trained_in():
    scenario = load_scenario("museum")
    env = SB3VecEnv(scenario, 32, features=True, shaped_reward=True, invalid_action="raise")
    model = MaskablePPO("MlpPolicy", env, 3e-3, 16, 256, 4, gamma=0.9, seed=0)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    model.learn(8000)
    torch.set_num_threads(threads)
    learned = evaluate(scenario, follow(scenario, model, wrappers=[PatrolFeatures]))
    assert learned.cost_rate < min(evaluate(scenario, [node]).cost_rate for node in scenario.ids)
