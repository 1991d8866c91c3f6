"""The scripts in examples/, and TorchRL's vectors. A test skips if its library is missing."""

import os
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest

from patrol_gym.envs.tasks import NODE_TASKS

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    "script, library",
    [
        ("cleanrl_ppo.py", "torch"),
        ("tianshou_dqn.py", "tianshou"),
        ("torchrl_ppo.py", "torchrl"),
        ("minari_dataset.py", "minari"),
    ],
)
def test_an_example_ends_within_five_percent_of_the_optimum(script, library, tmp_path):
    pytest.importorskip(library)
    environment = os.environ | {"MINARI_DATASETS_PATH": str(tmp_path), "OMP_NUM_THREADS": "1"}
    printed = subprocess.check_output([sys.executable, EXAMPLES / script], env=environment)
    (gap,) = re.findall(r"(\S+)% over the optimum", printed.decode())
    assert 0 <= float(gap) <= 5


@pytest.mark.parametrize("env_id", NODE_TASKS)
@pytest.mark.parametrize("kind", ["vector_entry_point", "sync", "single"])
def test_torchrl_plays_the_float_observation_past_an_episodes_end(env_id, kind, monkeypatch):
    monkeypatch.setitem(sys.modules, "gym", None)  # TorchRL would take tests/gym for OpenAI's Gym.
    torchrl = pytest.importorskip("torchrl.envs")
    arguments = {"observation": "float", "max_episode_steps": 3}
    mode = {"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP}
    if kind == "single":
        env = torchrl.GymWrapper(gym.make(env_id, **arguments), categorical_action_encoding=True)
        env = env.auto_register_info_dict()
    else:
        arguments |= {"vector_kwargs": mode} if kind == "sync" else mode
        envs = gym.make_vec(env_id, 2, kind, **arguments)
        env = torchrl.GymWrapper(envs, categorical_action_encoding=True)
    ends = env.rollout(7, break_when_any_done=False)["next", "truncated"].reshape(-1, 7)
    assert ends.tolist() == [[step % 3 == 2 for step in range(7)]] * len(ends)
