import copy
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from cases import cases
from generators import awkward, on_graph
from patrol_gym import PatrolError, ScenarioError, evaluate, load_scenario
from patrol_gym.envs.tasks import NODE_TASKS

every_id = pytest.mark.parametrize("env_id", NODE_TASKS)
both_attacks = pytest.mark.parametrize("attacks", ["expected", "sampled"])


def play(env, pattern, steps):
    """The rewards of following a pattern from its first node."""
    scenario = env.unwrapped.scenario
    env.reset(seed=0, options={"start": pattern[0]})
    actions = [scenario.index(node) for node in pattern]
    return np.array([env.step(actions[t % len(actions)])[1] for t in range(1, steps + 1)])


@every_id
@both_attacks
@pytest.mark.filterwarnings("error")
def test_gymnasium_finds_nothing_to_warn_of(env_id, attacks):
    check_env(gym.make(env_id, attacks=attacks).unwrapped, skip_render_check=attacks == "sampled")


def test_the_mean_reward_matches_every_reference_case():
    for case in cases():
        for env_id in ["PatrolImperfect-v0"] + ["Patrol-v0"] * case.scenario.perfect:
            env, lap = gym.make(env_id, scenario=case.scenario), len(case.pattern)
            rewards = play(env, case.pattern, case.scenario.horizon + 1 + lap)
            assert -rewards[-lap:].mean() == pytest.approx(case.pattern_cost_rate, abs=1e-9)


def test_a_short_trajectory_is_as_worked_by_hand():
    line = on_graph(nx.path_graph(3), [1, 2, 2.5])
    ages, history = (gym.make(name, scenario=line) for name in ("Patrol-v0", "PatrolImperfect-v0"))
    assert ages.reset(options={"start": 0})[0].tolist() == [1, 4, 4]
    assert history.reset(options={"start": 0})[0].tolist() == [0, 3, 3]
    seen = [(env.step(action)[:2]) for env in (ages, history) for action in (1, 2, 1, 1)]
    assert [(observation.tolist(), reward) for observation, reward in seen] == [
        ([2, 1, 4], -2), ([3, 2, 1], -2), ([4, 1, 2], -1), ([4, 1, 3], -1),
        ([1, 0, 3], -2), ([2, 1, 0], -1), ([1, 2, 1], -1), ([1, 1, 2], -1.5),
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(8))
def test_sampled_attacks_have_the_expected_cost_from_the_first_step(seed):
    """Within 4.5 standard errors of 4,000 copies, at each of 12 steps."""
    scenario = awkward(seed, perfect=seed % 2 == 0)
    env_id = "Patrol-v0" if scenario.perfect else "PatrolImperfect-v0"
    exact = gym.make(env_id, scenario=scenario)
    drawn = gym.make_vec(env_id, 4000, scenario=scenario, attacks="sampled")
    for env in exact, drawn:
        env.reset(seed=seed, options={"start": "n0"})
    for action in np.random.default_rng(seed).integers(scenario.n, size=12):
        _, rewards, _, _, info = drawn.step(np.full(4000, action))
        assert rewards == pytest.approx(-info["missed"] @ scenario.costs)
        expected = exact.step(action)[1]
        variance = -expected * scenario.costs.max()  # at least that of a sum of Poisson costs
        assert abs(rewards.mean() - expected) <= 4.5 * np.sqrt(variance / 4000) + 1e-12


@every_id
def test_every_sampled_attack_is_caught_or_missed_at_the_evaluated_share(env_id):
    env = gym.make(env_id, attacks="sampled", max_episode_steps=-1)
    scenario = env.unwrapped.scenario
    pattern = list(scenario.edges[0])
    env.reset(seed=1, options={"start": pattern[1]})
    infos = [env.step(scenario.index(node))[4] for node in pattern * 10_000]
    caught, missed = (np.sum([info[key] for info in infos], axis=0) for key in ("caught", "missed"))
    rates = np.ones(scenario.n) if "Strategic" in env_id else scenario.rates
    assert (caught + missed) / 20_000 == pytest.approx(rates, rel=0.12)
    assert missed / (caught + missed) == pytest.approx(
        evaluate(scenario, pattern).success, abs=0.04
    )


def test_a_fixed_pattern_earns_minus_its_worst_loss_against_the_strategic_attacker():
    for case in cases("corner", "game-perfect", "game-imperfect")[::3]:
        env = gym.make("PatrolStrategic-v0", scenario=case.scenario, max_episode_steps=-1)
        worst = (case.scenario.costs * case.pattern_success).max()
        assert -play(env, case.pattern, 5000).mean() == pytest.approx(worst, rel=0.005)


def test_slack_is_how_far_each_running_loss_lies_below_the_worst():
    env = gym.make("PatrolStrategic-v0", scenario=on_graph(nx.path_graph(2), 1, cost=2))
    env.reset(options={"start": 0})
    steps = [env.step(action) for action in (0, 0, 1, 1, 1, 1, 1)]
    assert [step[0]["slack"].tolist() for step in steps] == [
        [2, 0], [4, 0], [4, 0], [4, 0], [2, 0], [0, 0], [0, 2],
    ]  # fmt: skip
    assert [step[1] for step in steps] == [-2, -2, -2, 0, 0, 0, -2]


@every_id
def test_masks_list_the_legal_moves_and_an_illegal_one_stays_put(env_id):
    scenario = load_scenario("warehouse")
    env = gym.make(env_id, scenario=scenario)
    env.action_space.seed(0)
    here, info = "gate", env.reset(options={"start": "gate"})[1]
    for _ in range(150):
        legal = [node in scenario.neighbours(here) for node in scenario.ids]
        assert info["action_mask"].dtype == np.int8
        assert info["action_mask"].tolist() == env.unwrapped.action_masks().tolist() == legal
        action = env.action_space.sample()
        observation, _, _, _, info = env.step(action)
        assert info["invalid_action"].item() is (not legal[action])
        assert observation in env.observation_space
        here = scenario.ids[action] if legal[action] else here


@every_id
@pytest.mark.parametrize("action", [-1, 99, 1.0, "0", None, [0, 1], 2**70])
def test_an_action_outside_the_space_is_an_error(env_id, action):
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    env.step(np.array(0, dtype=np.uint8))
    with pytest.raises(PatrolError, match="outside the space"):
        env.step(action)


def test_an_illegal_move_can_be_made_an_error():
    env = gym.make("Patrol-v0", invalid_action="raise")
    env.reset(options={"start": "lobby"})
    with pytest.raises(PatrolError, match="'lobby' to 'jewels'"):
        env.step(4)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"scenario": "harbour"}, ScenarioError, "PatrolImperfect-v0"),
        ({"attacks": "sample"}, PatrolError, "did you mean 'sampled'"),
        ({"scenaro": "museum"}, TypeError, "scenaro"),
    ],
)
def test_a_bad_argument_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        gym.make("Patrol-v0", **arguments)


@every_id
def test_an_episode_is_truncated_at_200_steps_and_starts_anywhere(env_id):
    env = gym.make(env_id)
    env.reset(seed=0)
    assert [env.step(0)[2:4] for _ in range(200)] == [(False, False)] * 199 + [(False, True)]
    seen = (gym.spaces.flatten(env.observation_space, env.reset(seed=s)[0]) for s in range(60))
    starts = {observation.tobytes() for observation in seen}
    assert len(starts) == env.action_space.n


@every_id
@both_attacks
def test_copies_carry_on_from_the_same_state_and_outputs_share_no_memory(env_id, attacks):
    env = gym.make(env_id, attacks=attacks)
    first = env.reset(seed=3)
    kept = copy.deepcopy(first)
    for action in range(6):
        env.step(action)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    runs = [[one.step(a % 6) for a in range(30)] + [one.reset()] for one in (env, *twins)]
    assert all(data_equivalence(runs[0], run, exact=True) for run in runs[1:])
    assert data_equivalence(first, kept, exact=True)
