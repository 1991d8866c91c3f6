import random
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3.common.evaluation import evaluate_policy

from patrol_agents import SB3VecEnv, load_agent, train
from patrol_agents.training.learner import Learner
from patrol_agents.training.settings import settings_for
from patrol_gym import PatrolError, Scenario, evaluate, follow, load_scenario, random_scenario
from patrol_gym.envs.tasks import task_for

PERFECT, IMPERFECT, STRATEGIC = IDS = "Patrol-v0", "PatrolImperfect-v0", "PatrolStrategic-v0"
ALGORITHMS = "ppo", "a2c", "dqn"
TINY = {"num_envs": 8, "n_steps": 8, "net_arch": [16], "max_episode_steps": 20}


def site(times, edges, rate=1.0):
    nodes = [
        {"id": j, "rate": rate, "attack_time": {"kind": "deterministic", "value": time}}
        for j, time in enumerate(times)
    ]
    return Scenario.from_dict({"nodes": nodes, "edges": edges})


def arrays(path):
    from safetensors.numpy import load_file

    return load_file(path)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_finds_a_pinwheel_schedule(algorithm):
    scenario = site([2, 4, 8, 8], [[i, j] for i in range(4) for j in range(i)])
    agent = train(scenario, algorithm, 25_000)
    assert agent.history[0][1] > 1
    assert agent.score == evaluate(scenario, follow(scenario, agent)).cost_rate == 0


def test_ppo_nears_the_known_value_of_the_game_on_a_circle():
    scenario = site([3] * 5, [[j, (j + 1) % 5] for j in range(5)])
    agent = train(scenario, steps=25_000, env_id=STRATEGIC)
    assert agent.score == evaluate(scenario, agent.pattern).exposure.max()
    assert 1 - 3 / 5 - 1e-9 <= agent.score < 1.03 * (1 - 3 / 5)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_training_and_the_agent_make_only_legal_moves(algorithm, env_id):
    scenario = random_scenario("tree", 7, 1, imperfect=env_id != PERFECT)
    settings, _ = settings_for(scenario, task_for(scenario, env_id), algorithm, TINY)
    learner = Learner(scenario, env_id, algorithm, settings, 0)
    learner.env._batch.strict = True
    for _ in range(6):
        learner.learn(0.0)
    features = learner.model._last_obs
    legal = learner.env.action_masks()
    network = learner.model.q_net if algorithm == "dqn" else learner.model.policy.network
    gain = [1.0] if algorithm == "dqn" else []
    inside = network.preferences(torch.from_numpy(features), *gain).detach().numpy()
    assert learner.actor().preferences(features)[legal] == pytest.approx(inside[legal], abs=1e-4)
    if algorithm == "dqn":
        targets = learner.model.q_net_target(torch.from_numpy(features)).detach().numpy()
        assert targets[~legal].max() < targets[legal].min() - 1e6

    agent = train(scenario, algorithm, 300, env_id=env_id, **TINY)
    env = SB3VecEnv(env_id, 4, scenario, invalid_action="raise", max_episode_steps=30, seed=0)
    for deterministic in True, False:
        assert evaluate_policy(agent, env, 4, deterministic=deterministic)[0] < 0


@pytest.mark.parametrize(
    ("name", "env_id"), [("warehouse", None), ("museum", IMPERFECT), ("harbour", None)]
)
def test_the_score_is_the_best_seen_and_is_that_of_follow(name, env_id):
    seen = []
    agent = train(name, steps=6000, env_id=env_id, progress=lambda *row: seen.append(row))
    assert agent.score == pytest.approx(min(score for _, score in agent.history), rel=1e-9)
    assert agent.settles and follow(name, agent) == agent.pattern
    assert agent.score == evaluate(name, agent.pattern).cost_rate
    assert seen[0][0] == 0 and seen[-1] == (6000, 6000, agent.score)
    assert agent.cut_short is None


@pytest.mark.parametrize("env_id", IDS)
def test_a_batch_gets_the_actions_that_its_rows_get_alone(env_id):
    agent = train("museum", steps=2000, env_id=env_id)
    envs = gym.make_vec(env_id, 5, scenario="museum")
    observations, _ = envs.reset(seed=0)
    for _ in range(10):
        actions, _ = agent.predict(observations)
        rows = gym.vector.utils.iterate(envs.observation_space, observations)
        assert [agent.predict(row)[0] for row in rows] == actions.tolist()
        observations = envs.step(actions)[0]
    with pytest.raises(PatrolError, match="observation"):
        agent.predict(np.full(3, 99))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_seed_fixes_the_run_and_global_state_is_neither_read_nor_changed(algorithm, tmp_path):
    def global_state():
        legacy = np.random.get_state()  # noqa: NPY002
        return random.getstate(), legacy, torch.get_rng_state().numpy(), torch.get_num_threads()

    def weights(seed, name):
        before = global_state()
        train("museum", algorithm, 400, seed, checkpoint=tmp_path / name, **TINY)
        np.testing.assert_equal(global_state(), before)
        return np.concatenate([a.ravel() for _, a in sorted(arrays(tmp_path / name).items())])

    threads = torch.get_num_threads()
    first = weights(1, "a")
    torch.rand(1), np.random.rand(), torch.set_num_threads(threads + 1)  # noqa: NPY002
    second = weights(1, "b")
    torch.set_num_threads(threads)
    assert (first == second).all() and (first != weights(2, "c")).any()


@pytest.mark.parametrize(("algorithm", "env_id"), list(zip(ALGORITHMS, IDS[::-1], strict=True)))
def test_a_resumed_run_ends_exactly_as_an_unbroken_one(algorithm, env_id, tmp_path):
    def stop(done, total, best):
        if done >= 300:
            raise KeyboardInterrupt

    options = {"algorithm": algorithm, "env_id": env_id} | TINY
    whole = train("museum", steps=900, checkpoint=tmp_path / "whole", **options)
    part = train("museum", steps=900, checkpoint=tmp_path / "part", progress=stop, **options)
    assert part.interrupted and "320 of 900" in part.cut_short
    assert load_agent(tmp_path / "part").score == part.score
    rest = train("museum", resume=tmp_path / "part", **options)
    assert (rest.history, rest.steps, rest.cut_short) == (whole.history, whole.steps, None)
    np.testing.assert_equal(arrays(tmp_path / "part"), arrays(tmp_path / "whole"))


def test_a_crash_leaves_the_latest_checkpoint(tmp_path):
    def crash(done, total, best):
        if done >= 128:
            raise MemoryError

    with pytest.raises(MemoryError):
        train("museum", checkpoint=tmp_path, checkpoint_every=0, progress=crash, **TINY)
    assert load_agent(tmp_path).steps == 128


def test_a_checkpoint_of_another_run_is_refused_and_kept(tmp_path):
    path = tmp_path / "run.safetensors"
    train("museum", steps=1, checkpoint=path, **TINY).save(tmp_path / "agent")
    kept = path.read_bytes()
    for other, message in [
        ({"seed": 1}, "seed 0, not 1"),
        ({"algorithm": "a2c"}, "algorithm 'ppo'"),
        ({"gamma": 0.5}, "gamma"),
        ({"scenario": "warehouse"}, "another scenario"),
        ({"resume": tmp_path / "agent"}, "not a checkpoint"),
        ({"resume": tmp_path / "absent"}, "no such"),
    ]:
        with pytest.raises(PatrolError, match=message):
            train(**{"scenario": "museum", "checkpoint": path} | TINY | other)
    assert path.read_bytes() == kept
    assert train("museum", steps=1, seed=1, checkpoint=path, resume=False, **TINY).seed == 1


def test_a_time_limit_says_what_it_cut_short():
    agent = train("museum", steps=10**9, time_limit=0)
    assert "time limit" in agent.cut_short and not agent.interrupted
    assert agent.score == evaluate("museum", follow("museum", agent)).cost_rate


def test_tensorboard_gets_the_exact_scores_and_the_bar_goes_to_standard_error(tmp_path, capsys):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    agent = train("museum", steps=2000, tensorboard=tmp_path, progress=True, **TINY)
    events = EventAccumulator(str(tmp_path)).Reload()
    assert events.Scalars("exact/best_score")[-1].value == pytest.approx(agent.score)
    assert {"train/value_loss", "rollout/ep_rew_mean"} <= set(events.Tags()["scalars"])
    printed = capsys.readouterr()
    assert printed.out == "" and "best score" in printed.err


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("scenario", [site([1], []), site([2, 2], [[0, 1]], rate=0.0)])
def test_a_scenario_with_nothing_to_learn_still_gives_an_agent(scenario, algorithm):
    assert train(scenario, algorithm, 200, **TINY).score == 0


def test_a_policy_that_repeats_no_state_in_time_is_scored_on_a_stretch_of_its_walk(monkeypatch):
    monkeypatch.setattr("patrol_agents.actor.LONGEST_WALK", 12)
    scenario = site([4, 4, 40], [[0, 1], [1, 2]])
    agent = train(scenario, steps=4000, env_id=IMPERFECT)
    assert not agent.settles
    assert agent.score == evaluate(scenario, agent.pattern).cost_rate < agent.history[0][1]


def test_the_default_work_stops_growing_on_large_maps():
    def work(n):
        scenario = random_scenario("grid", n, 0)
        return n * settings_for(scenario, task_for(scenario), "ppo", {})[1]

    assert work(900) < 1.2 * work(400)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "pp0"}, "did you mean 'ppo'"),
        ({"steps": 0}, "steps"),
        ({"seed": -1}, "seed"),
        ({"env_id": "CartPole-v1"}, "unknown environment"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"learning_rat": 0.1}, "did you mean 'learning_rate'"),
        ({"gamma": 2}, "from 0 to 1"),
        ({"net_arch": []}, "net_arch"),
        ({"num_envs": 1, "n_steps": 1}, "at least 2"),
        ({"progress": "yes"}, "progress"),
        ({"checkpoint": 3}, "not the path"),
        ({"checkpoint": f"{__file__}/below"}, "cannot write"),
        ({"learning_rate": 1e30, "steps": 9999}, "diverged"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(PatrolError, match=message):
        train(load_scenario("museum"), **arguments)


def test_without_torch_an_agent_loads_and_training_says_what_to_install(tmp_path):
    train("museum", steps=1, **TINY).save(tmp_path)
    script = f"""
import sys
sys.modules.update(torch=None, stable_baselines3=None, sb3_contrib=None)
from patrol_agents import MissingExtraError, SB3VecEnv, load_agent, pretrained, train
print(load_agent({str(tmp_path)!r}).algorithm)
for call in train, SB3VecEnv:
    try:
        call("museum")
    except MissingExtraError as error:
        print(error)
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.stdout.startswith("ppo\n"), output.stderr
    assert output.stdout.count('pip install ".[rl]"') == 2
