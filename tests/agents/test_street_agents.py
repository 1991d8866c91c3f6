"""Agents that decide at places: training, districts, files, and play in every id."""

import json
import pickle
import shutil
from functools import partial

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import torch
from safetensors import safe_open
from safetensors.numpy import load_file
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env

from cases import DATA
from generators import on_graph, rescaled, town, with_streets, with_values
from patrol_agents import SB3VecEnv, archive, load_agent, pretrained, train
from patrol_agents.streets.districts import Districts
from patrol_agents.training.learner import Learner
from patrol_agents.training.settings import settings_for
from patrol_agents.universal import street_fit
from patrol_agents.universal.weights import SHIPPED, STREET
from patrol_baselines import lower_bound, solve
from patrol_gym import PatrolError, PatrolNotice, Scenario, evaluate, follow, random_scenario
from patrol_gym.envs import tasks
from patrol_gym.evaluation import share_prevented
from patrol_gym.streets.atlas import atlas_of

STREETS = "PatrolStreets-v0"
ALGORITHMS = "ppo", "a2c", "dqn"
TINY = {"num_envs": 8, "n_steps": 8, "net_arch": [16], "max_episode_steps": 20}
WEIGHTS = SHIPPED[STREET]


def cost(scenario, policy, **options):
    return evaluate(scenario, follow(scenario, policy, **options)).cost_rate


def learner_on(scenario, algorithm, patrollers=1, **given):
    settings, _ = settings_for(scenario, tasks.STREETS, algorithm, TINY | given, patrollers)
    return Learner(scenario, STREETS, algorithm, settings, 0, patrollers)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_learns_to_circle_a_ring_of_streets(algorithm):
    """The lap takes 12 periods, as attacks do, so only circling loses nothing."""
    ring = nx.cycle_graph(5)
    nx.set_edge_attributes(ring, dict(zip(ring.edges, [1, 4, 2, 3, 2], strict=True)), "length")
    scenario = Scenario.from_graph(ring, period=1, rate=1, attack_time="deterministic:12")
    agent = train(scenario, algorithm, 12_000, stepping="streets", num_envs=64, n_steps=8)
    assert agent.history[0][1] > 0.5 * scenario.rates.sum()
    assert agent.score == cost(scenario, agent) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_training_is_legal_and_the_actor_is_the_network(algorithm):
    scenario = town(4, 1)
    learner = learner_on(scenario, algorithm, patrollers=2)
    learner.env._batch.strict = True
    for _ in range(6):
        learner.learn(0.0)
    seen, legal, model = learner.model._last_obs, learner.env.action_masks(), learner.model
    inside = (model.q_net if algorithm == "dqn" else model.policy.network)(torch.from_numpy(seen))
    ours = learner.actor().preferences(atlas_of(scenario), seen)
    assert np.ptp(learner.actor().weights["arcs"], axis=0).max() > 0  # each has a beat of its own
    assert ours[legal] == pytest.approx(inside.detach().numpy()[legal], abs=1e-4)
    assert np.isneginf(ours[~legal]).all() and ours[legal].std() > 0


def test_a_return_is_discounted_by_the_period():
    learner = learner_on(town(4, 1), "ppo", gamma=0.9, gae_lambda=1.0)
    learner.learn(0.0)
    buffer = learner.model.rollout_buffer
    elapsed = buffer.periods.cumsum(axis=0) - buffer.periods
    expected = (0.9 ** elapsed[:-1] * buffer.rewards[:-1]).sum(axis=0)
    assert np.ptp(buffer.periods) > 0
    assert buffer.returns[0] == pytest.approx(
        expected + 0.9 ** elapsed[-1] * buffer.returns[-1], abs=1e-4
    )


def test_train_chooses_the_stepping_by_the_map():
    small, large = "museum", random_scenario("grid", 5100, horizon=12)
    assert train(small, steps=1, **TINY).stepping == "periods"
    assert train(small, steps=1, env_id=STREETS, **TINY).stepping == "streets"
    agent = train(large, steps=200, **TINY)
    assert (agent.stepping, agent.env_id) == ("streets", "Patrol-v0")
    assert agent.settles and cost(large, agent) == pytest.approx(agent.score)
    with pytest.raises(PatrolError, match="PatrolStrategic-v0 steps by periods"):
        train(small, env_id="PatrolStrategic-v0", stepping="streets")
    with pytest.raises(PatrolError, match="did you mean 'streets'"):
        train(small, stepping="street")


@pytest.mark.parametrize("seed", range(14))
def test_an_agent_walks_its_pattern_in_every_id(seed):
    scenario = with_streets(seed, 7, 1 + seed)
    agent = train(scenario, steps=300, seed=seed, stepping="streets", **TINY)
    ids = [STREETS, "PatrolImperfect-v0", *["Patrol-v0"] * scenario.perfect]
    assert agent.settles
    assert [cost(scenario, agent, env_id=i) for i in ids] == pytest.approx([agent.score] * len(ids))


@pytest.mark.parametrize("seed", range(6))
def test_from_any_node_it_moves_legally_and_reaches_its_district(seed):
    scenario = with_streets(seed + 20, 8, 1 + 2 * seed)
    policy = pretrained(scenario, weights=WEIGHTS)
    atlas = atlas_of(scenario)
    district = set(atlas.node[policy._actor.districts[0, 0, atlas.first[:-1]]].tolist())
    env = gym.make("PatrolImperfect-v0", scenario=scenario, invalid_action="raise")
    for start in scenario.ids:
        seen, walk = env.reset(options={"start": start})[0], []
        for _ in range(scenario.n + 3):
            walk.append(int(policy.predict(seen)[0]))
            seen = env.step(walk[-1])[0]
        assert district & set(walk)


def test_a_district_is_the_places_within_a_round_trip_and_all_ways_lead_to_it():
    atlas = atlas_of(on_graph(nx.path_graph(9), 5))
    tails = np.repeat(np.arange(9), np.diff(atlas.first))
    (open_arcs,) = Districts(atlas).around(np.array([3, 4]), [2.0])
    inside = {(a, b) for a in range(2, 6) for b in range(2, 6) if abs(a - b) <= 1}
    ways = {(0, 1), (1, 2), (6, 5), (7, 6), (8, 7)}
    assert set(zip(tails[open_arcs], atlas.to[open_arcs], strict=True)) == inside | ways


def test_pretrained_leaves_the_richest_place_for_a_richer_district_far_away():
    """The start is worth 3 alone. Ten places of 1 lie 150 moves off, and can all be kept."""
    rates = [3.0] + [0.001] * 149 + [1.0] * 10
    scenario = with_values(on_graph(nx.path_graph(160), 20), rate=rates)
    assert set(range(150, 160)) <= set(follow(scenario, pretrained(scenario)))


def test_pretrained_comes_near_the_bound_and_beats_the_myopic_heuristic_on_new_towns():
    shares = []
    for seed, imperfect in (1, False), (2, True), (3, False):
        scenario = random_scenario("town", 150, 500_000 + seed, imperfect, horizon=60)
        most = share_prevented(scenario, float(lower_bound(scenario, "cuts")))
        ours = share_prevented(scenario, cost(scenario, pretrained(scenario)))
        shares.append([ours / most, solve(scenario, "mh", depth=2).prevented / most])
    ours, myopic = np.mean(shares, axis=0)
    assert max(0.85, myopic) < ours <= 1


@pytest.mark.parametrize("factor", [1e-60, 7, 1e60])
def test_scaling_the_rates_changes_no_street(factor):
    scenario = town(10, 2)
    scaled = rescaled(scenario, factor)
    assert follow(scaled, pretrained(scaled)) == follow(scenario, pretrained(scenario))


def test_graph_weights_still_play_a_large_map_and_lookahead_is_not_ignored_in_silence():
    scenario = random_scenario("grid", 64)
    old = pretrained(scenario, weights=DATA / "pretrained-1.safetensors")
    env = gym.make("Patrol-v0", scenario=scenario, invalid_action="raise")
    seen, walk = env.reset(seed=0)[0], []
    for _ in range(30):
        walk.append(int(old.predict(seen)[0]))
        seen = env.step(walk[-1])[0]
    assert len(set(walk)) > 10
    with pytest.warns(PatrolNotice, match="lookahead has no effect"):
        pretrained(scenario, lookahead=1)
    with pytest.raises(PatrolError, match="graph network is for one patroller"):
        pretrained(scenario, weights=DATA / "pretrained-1.safetensors", patrollers=2)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_resumed_run_on_streets_ends_exactly_as_an_unbroken_one(algorithm, tmp_path, monkeypatch):
    def stop(done, total, best):
        if done >= 300:
            raise KeyboardInterrupt

    monkeypatch.setattr("patrol_agents.training.run.STEPS_PER_SCORED_STEP", 0.1)
    run = town(4, 0), algorithm
    whole = train(*run, 900, checkpoint=tmp_path / "whole", stepping="streets", **TINY)
    train(*run, 900, checkpoint=tmp_path / "part", progress=stop, stepping="streets", **TINY)
    rest = train(*run, resume=tmp_path / "part", **TINY)
    assert rest.history == whole.history and len(rest.history) > 3
    np.testing.assert_equal(load_file(tmp_path / "part"), load_file(tmp_path / "whole"))


def test_a_checkpoint_by_periods_resumes_by_periods_on_a_large_map(tmp_path):
    scenario = random_scenario("line", 70, horizon=4)
    train(scenario, steps=64, checkpoint=tmp_path, stepping="periods", **TINY)
    assert archive.read(tmp_path / archive.CHECKPOINT_NAME)[0]["format"] == 1
    assert train(scenario, steps=128, checkpoint=tmp_path, **TINY).stepping == "periods"


def test_files_of_format_2_still_open(tmp_path):
    agent = load_agent(DATA / "agents" / "format-2.safetensors")
    for twin in agent, pickle.loads(pickle.dumps(agent)):
        assert cost(agent.scenario, twin) == pytest.approx(agent.score)
    assert len(set(agent.pattern)) > 5
    path = shutil.copy(DATA / "agents" / "checkpoint-2.safetensors", tmp_path)
    saved = load_agent(path)
    more = train(
        saved.scenario, steps=saved.steps + 100, resume=path, patrollers=2, **saved.settings
    )
    assert more.steps > saved.steps and more.history[: len(saved.history)] == saved.history
    scenario = town(10, 2)
    sample = pretrained(scenario, weights=DATA / "pretrained-2.safetensors")
    assert cost(scenario, sample) < solve(scenario, "mh", depth=1).cost_rate


@pytest.mark.parametrize(
    "edit",
    [
        lambda arrays: arrays.pop("actor.open"),
        lambda arrays: arrays["actor.open"].fill(False),
        lambda arrays: arrays.update({"actor.arcs": arrays["actor.arcs"][1:]}),
        lambda arrays: arrays["actor.weight.0"].fill(np.nan),
    ],
)
def test_a_street_agent_that_does_not_fit_its_map_is_refused(edit, tmp_path):
    description, arrays = archive.read(DATA / "agents" / "format-2.safetensors")
    edit(arrays)
    archive.write(tmp_path / "agent", description, arrays)
    with pytest.raises(PatrolError, match="damaged"):
        load_agent(tmp_path / "agent")


def test_the_shipped_street_network_is_a_finished_run_on_made_up_maps(tmp_path, monkeypatch):
    with safe_open(WEIGHTS, framework="numpy") as file:
        training = json.loads(file.metadata()["patrol-gym"])["training"]
    assert (training["seed"], training["reached"]) == (0, street_fit.ROUNDS)
    monkeypatch.setattr(street_fit, "MAPS", 2)
    monkeypatch.setattr(street_fit, "PLACES", (12, 40))
    monkeypatch.setattr(street_fit, "SETTINGS", street_fit.SETTINGS | {"num_envs": 8})
    for name, seed in ("a", 0), ("b", 0), ("c", 1):
        street_fit.fit(tmp_path / name, 3, seed)
    a, b, c = ((tmp_path / name).read_bytes() for name in "abc")
    assert a == b != c
    assert follow("museum", pretrained("museum", weights=tmp_path / "a"))


@pytest.mark.filterwarnings("error")
def test_stable_baselines_checks_the_id_and_its_stock_ppo_learns_there():
    scenario = town(5, 0)
    check_env(gym.make(STREETS, scenario=scenario).unwrapped)
    envs = SB3VecEnv(STREETS, 32, scenario, shaped_reward=True)
    model = PPO("MlpPolicy", envs, 1e-3, n_steps=32, batch_size=256, n_epochs=4, gamma=0.9, seed=0)
    before = evaluate(scenario, follow(scenario, model, check_steps=0)).prevented
    after = evaluate(scenario, follow(scenario, model.learn(20_000), check_steps=0)).prevented
    assert after > max(before, 0.7 * solve(scenario, "mh", depth=2).prevented)


@pytest.mark.parametrize("seed", range(8))
def test_a_trained_team_walks_its_routes_in_both_ids(seed, tmp_path):
    scenario, patrollers = with_streets(seed + 40, 8, 1 + seed), 2 + seed % 2
    train(scenario, steps=300, seed=seed, patrollers=patrollers, **TINY).save(tmp_path)
    agent = load_agent(tmp_path)
    assert (agent.env_id, agent.settles, len(agent.routes)) == ("PatrolTeam-v0", True, patrollers)
    assert evaluate(scenario, agent.routes).cost_rate == pytest.approx(agent.score)
    walked = [cost(scenario, agent, env_id=env_id) for env_id in (None, STREETS)]
    assert walked == pytest.approx([agent.score] * 2)


@pytest.mark.parametrize("trained", [False, True])
def test_teams_find_the_known_answer_on_a_cycle(trained):
    """K patrollers catch min(1, K·m/n) of the attacks, so at best two lose 6 and three lose 3."""
    scenario, brief = on_graph(nx.cycle_graph(12), 3), {"num_envs": 64, "n_steps": 16}
    make = partial(train, steps=20_000, **brief) if trained else pretrained
    lost = cost(scenario, make(scenario, patrollers=3))
    assert 3 - 1e-9 < lost < 6
    if lost != pytest.approx(3):
        pytest.xfail(f"they lose {lost:.2f}: they do not all circle one way")


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_teams_rounds_and_episodes_pass_as_much_time_as_one_patrollers(algorithm):
    alone, team = (settings_for(town(4, 1), tasks.STREETS, algorithm, {}, k)[0] for k in (1, 4))
    ratios = [team[key] / alone[key] for key in ("n_steps", "max_episode_steps", "num_envs")]
    assert ratios == [4, 4, 1 / 4]


def test_what_is_for_one_patroller_refuses_a_team(tmp_path):
    agent = train("museum", steps=1, patrollers=2, checkpoint=tmp_path, **TINY)
    for call, message in [
        (lambda: agent.pattern, "no single pattern"),
        (lambda: train("museum", patrollers=2, env_id="Patrol-v0"), "use PatrolTeam-v0"),
        (lambda: train("museum", patrollers=2, stepping="periods"), "a team steps by streets"),
        (lambda: train("museum", patrollers=3, checkpoint=tmp_path, **TINY), "patrollers 2, not 3"),
        (lambda: follow("museum", agent, patrollers=3), "patrollers=2, not 3"),
    ]:
        with pytest.raises(PatrolError, match=message):
            call()
