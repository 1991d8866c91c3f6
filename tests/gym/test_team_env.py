import copy
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from cases import assert_same, team_cases, team_walk
from generators import awkward, on_graph
from patrol_gym import PatrolError, evaluate, load_scenario, random_scenario, wrappers
from patrol_gym.wrappers import vector

ID = "PatrolTeam-v0"
LINE = on_graph(nx.path_graph(4), 2)
FORMS = [
    {},
    {"scenario": "harbour", "attacks": "sampled", "patrollers": 3},
    {"observation": "float", "mask_in_observation": True, "patrollers": 1},
    {"scenario": "harbour", "observation": "local", "mask_in_observation": True},
]
every_form = pytest.mark.parametrize("form", FORMS, ids=str)


def test_the_mean_reward_matches_every_reference_case():
    for case in team_cases():
        start, actions, lap = team_walk(case)
        env = gym.make(ID, -1, scenario=case.scenario, patrollers=case.patrollers)
        env.reset(options={"start": start})
        rewards = [env.step(nodes)[1] for nodes in actions]
        assert -np.mean(rewards[-lap:]) == pytest.approx(case.routes_cost_rate, abs=1e-9)


def test_a_short_trajectory_is_as_worked_by_hand():
    env = gym.make(ID, scenario=LINE)
    first, info = env.reset(options={"start": [0, 3]})
    assert info["action_mask"].tolist() == [1, 1, 0, 0, 0, 0, 1, 1]
    steps = [env.step(nodes) for nodes in ([1, 0], [2, 2], [2, 2])]
    shown = [[part.tolist() for part in seen.values()] for seen in (first, *(s[0] for s in steps))]
    assert shown == [
        [[0, 3], [0, 3], [1, 3, 3, 1]],
        [[1, 3], [0, 3], [2, 1, 3, 1]],
        [[2, 2], [1, 3], [3, 2, 1, 2]],
        [[2, 2], [2, 2], [3, 3, 1, 3]],
    ]
    assert [step[1] for step in steps] == [-1, -1, -3]
    assert steps[0][4]["invalid_action"].tolist() == [False, True]


def test_patrollers_who_meet_inspect_independently():
    env = gym.make(ID, scenario=on_graph(nx.path_graph(2), 2, detection=0.5), start=0)
    assert env.reset()[0]["state"].tolist() == [0, 0, 2, 2]
    seen, reward, *_ = env.step([0, 1])
    assert (seen["state"].tolist(), reward) == ([0, 1, 0, 0], -(0.5**3 + 0.5))


@pytest.mark.parametrize("attacks", ["expected", "sampled"])
@pytest.mark.parametrize("name", ["museum", "harbour"])
def test_a_team_of_one_earns_what_the_id_for_one_does(name, attacks):
    shared = {"scenario": name, "attacks": attacks}
    team, alone = gym.make(ID, patrollers=1, **shared), gym.make("PatrolImperfect-v0", **shared)
    team.reset(seed=5), alone.reset(seed=5)
    for node in np.random.default_rng(0).integers(6, size=50):
        assert team.step([node])[1] == pytest.approx(alone.step(node)[1], abs=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_sampled_attacks_have_the_expected_cost_from_the_first_step(seed):
    """Within 4.5 standard errors of 4,000 copies, at each of 8 steps."""
    scenario = awkward(seed, perfect=seed % 2 == 0)
    shared = {"scenario": scenario, "patrollers": 3, "start": "n0"}
    exact, drawn = gym.make(ID, **shared), gym.make_vec(ID, 4000, attacks="sampled", **shared)
    exact.reset(seed=seed), drawn.reset(seed=seed)
    for nodes in np.random.default_rng(seed).integers(scenario.n, size=(8, 3)):
        rewards, expected = drawn.step(np.tile(nodes, (4000, 1)))[1], exact.step(nodes)[1]
        variance = -expected * scenario.costs.max()
        assert abs(rewards.mean() - expected) <= 4.5 * np.sqrt(variance / 4000) + 1e-12


def test_the_catches_of_patrollers_who_meet_add_up():
    site = on_graph(nx.path_graph(2), 1, detection=0.5)
    envs = gym.make_vec(ID, 4000, scenario=site, attacks="sampled", start=0)
    envs.reset(seed=0)
    assert envs.step(np.zeros((4000, 2), int))[4]["caught"].mean(axis=0) == pytest.approx(
        [0.75, 0], abs=0.06
    )


@every_form
@pytest.mark.filterwarnings("error", "ignore:.*unconventional shape")
def test_gymnasium_finds_nothing_to_warn_of(form):
    check_env(gym.make(ID, **form).unwrapped, skip_render_check=True)


@every_form
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_env_equals_single_ones_step_for_step(form, mode):
    shared = {"num_envs": 3, "max_episode_steps": 5, **form}
    ours = gym.make_vec(ID, autoreset_mode=mode, **shared)
    theirs = gym.make_vec(
        ID, vectorization_mode="sync", vector_kwargs={"autoreset_mode": mode}, **shared
    )
    assert_same(ours.reset(seed=11), theirs.reset(seed=11))
    ours.action_space.seed(0)
    for step in range(25):
        actions = ours.action_space.sample()
        result = ours.step(actions)
        assert_same(result, theirs.step(actions))
        assert result[0] in ours.observation_space
        assert np.array_equal(ours.action_masks(), theirs.call("action_masks"))
        marked = np.arange(3) == step if step < 2 else result[3] & (mode is mode.DISABLED)
        if marked.any():
            assert_same(*(env.reset(options={"reset_mask": marked}) for env in (ours, theirs)))


@every_form
def test_copies_carry_on_from_the_same_state_and_outputs_share_no_memory(form):
    env = gym.make(ID, **form)
    env.action_space.seed(0)
    actions, first = [env.action_space.sample() for _ in range(20)], env.reset(seed=3)
    kept = copy.deepcopy(first)
    env.step(actions[0])
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    runs = [[one.step(nodes) for nodes in actions] + [one.reset()] for one in (env, *twins)]
    assert all(data_equivalence(runs[0], run, exact=True) for run in runs[1:])
    assert data_equivalence(first, kept, exact=True)


@pytest.mark.parametrize("imperfect", [False, True])
def test_a_change_of_scenario_leaves_the_other_copies_as_they_were(imperfect):
    short, long = (random_scenario("star", 5, b, imperfect, horizon=b) for b in (3, 7))
    envs = gym.make_vec(ID, 2, scenario=short, observation="float")
    alone = [gym.make(ID, scenario=own, observation="float") for own in (short, long)]
    envs.reset(seed=0), alone[0].reset(seed=0), alone[1].reset(seed=1)
    envs.step([[0, 0], [0, 0]]), alone[0].step([0, 0])
    envs.reset(seed=0, options={"scenario": long, "reset_mask": np.array([False, True])})
    for actions in np.random.default_rng(0).integers(5, size=(12, 2, 2)):
        seen, rewards, *_ = envs.step(actions)
        for copy_, env in enumerate(alone):
            own, reward, *_ = env.step(actions[copy_])
            assert (seen[copy_], rewards[copy_]) == (pytest.approx(own), pytest.approx(reward))


@pytest.mark.parametrize("action", [0, [0], [0, 7], [-1, 0], [0.0, 1.0], [[0], [1, 2]], None])
def test_an_action_outside_the_space_is_an_error_and_moves_nobody(action):
    env, envs = gym.make(ID).unwrapped, gym.make_vec(ID, 2)
    for one, bad, good in (env, action, [1, 2]), (envs, [[0, 0], action], [[1, 2]] * 2):
        one.reset(seed=0)
        twin = copy.deepcopy(one)
        with pytest.raises(PatrolError):
            one.step(bad)
        assert data_equivalence(one.step(good), twin.step(good))


def test_an_illegal_move_can_be_made_an_error_that_names_the_patroller():
    shared = {"scenario": LINE, "invalid_action": "raise", "start": [0, 3]}
    for env, action in (gym.make(ID, **shared), [1, 0]), (gym.make_vec(ID, **shared), [[1, 0]]):
        env.reset()
        with pytest.raises(PatrolError, match="patroller_1: no edge leads from 3 to 0"):
            env.step(action)


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        (ID, {"patrollers": 0}, "at least 1"),
        (ID, {"patrollers": 10**9}, "over the limit"),
        (ID, {"start": ["lobby"]}, "one for each patroller"),
        ("Patrol-v0", {"patrollers": 2}, "use PatrolTeam-v0"),
        ("Patrol-v0", {"observation": "local"}, "observation cannot be"),
    ],
)
def test_a_bad_argument_is_refused(env_id, arguments, message):
    with pytest.raises(PatrolError, match=message):
        gym.make(env_id, **arguments)


@pytest.mark.parametrize("name", ["museum", "harbour"])
def test_a_lone_patrollers_view_begins_with_the_features_of_the_id_for_one(name):
    team = gym.make(ID, scenario=name, patrollers=1, observation="local")
    alone = gym.make("PatrolImperfect-v0", scenario=name, observation="float")
    team.reset(seed=0), alone.reset(seed=0)
    for node in np.random.default_rng(0).integers(6, size=20):
        own = alone.step(node)[0]
        assert team.step([node])[0][0, : len(own)] == pytest.approx(own)


def test_the_views_tell_teammates_apart_and_the_controller_sees_them_all():
    shared = {"scenario": LINE, "patrollers": 3, "start": [0, 2, 3]}
    envs = [gym.make(ID, observation=form, **shared) for form in ("local", "float")]
    local, joined = ((env.reset(), env.step([1, 2, 2]))[1][0] for env in envs)
    views, rows = local.reshape(3, 12, 4), joined.reshape(19, 4)
    assert views[:, 1].argmax(axis=1).tolist() == [1, 2, 2]
    assert views[:, 8].argmax(axis=1).tolist() == [0, 2, 3]
    assert views[0, 9:11] == pytest.approx(np.array([[0, 0, 0, 0], [0, 0, 2 / 3, 0]]))
    assert views[1, 9:11].tolist() == [[0, 0.5, 0, 0], [0, 0, 0.5, 0]]
    assert np.array_equal(rows[:4], views[2, 4:8])
    assert np.array_equal(rows[4:].reshape(3, 5, 4), views[:, [0, 1, 2, 3, 8]])


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_the_wrappers_agree_with_each_other_and_with_the_float_form(mode):
    shared = {"scenario": "harbour", "patrollers": 3}
    one = wrappers.ShapedReward(wrappers.PatrolFeatures(gym.make(ID, **shared)))
    many = vector.ShapedReward(vector.PatrolFeatures(gym.make_vec(ID, 2, mode, **shared)))
    floats = gym.make(ID, observation="float", **shared)
    for env in one, many, floats:
        env.reset(seed=0)
    for actions in np.random.default_rng(0).integers(6, size=(20, 2, 3)):
        (seen, reward, *_), (rows, rewards, *_) = one.step(actions[0]), many.step(actions)
        assert np.array_equal(seen, rows[0]) and np.array_equal(seen, floats.step(actions[0])[0])
        assert reward == pytest.approx(rewards[0])


def test_the_shaped_reward_ranks_plans_as_their_costs_do():
    site, rng = random_scenario("complete", 5, imperfect=True), np.random.default_rng(0)
    env, points = wrappers.ShapedReward(gym.make(ID, scenario=site)), []
    for lap in rng.integers(5, size=(4, 6, 2)):
        env.reset(seed=0)
        shaped = [env.step(nodes)[1] for nodes in np.tile(lap, (6, 1))][-6:]
        points.append((evaluate(site, lap.T.tolist()).cost_rate, np.mean(shaped)))
    assert np.corrcoef(np.transpose(points))[0, 1] == pytest.approx(-1)


def test_a_frame_shows_each_patroller_apart():
    env = gym.make(ID, patrollers=3, render_mode="ansi", start=["lobby", "shop", "shop"])
    env.reset()
    text = env.render()
    assert all(line in text for line in ("A at lobby", "C at shop", "| A lobby", "| @ shop"))
    env.unwrapped.render_mode = "rgb_array"
    colours = {tuple(pixel) for pixel in env.render()[:570].reshape(-1, 3).tolist()}  # not the key
    assert {(0, 114, 178), (213, 94, 0), (0, 158, 115)} <= colours


def test_on_streets_each_trail_is_its_patrollers_walk():
    site = load_scenario("town-40")
    env = gym.make("PatrolStreets-v0", scenario=site, patrollers=3, render_mode="ansi")
    env.reset(seed=0)
    batch = env.unwrapped._batch
    walk = [[batch.position(0, k) for k in range(3)]]
    for action in np.random.default_rng(0).integers(3, size=40):
        env.step(action)
        walk += batch.walked(0).tolist()
        for k in range(3):
            trail = batch.trail(0, k)
            assert trail == [nodes[k] for nodes in walk[-len(trail) :]]
    assert all(f"\n{letter} " in env.render() for letter in "ABC")
