import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import networkx as nx
import numpy as np
import pettingzoo
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test
from pettingzoo.test.state_test import state_test as check_state

from cases import team_cases, team_walk
from generators import on_graph
from patrol_gym import PatrolError, PatrolNotice, evaluate, patrol_team_v0
from patrol_gym.patrol_team_v0 import parallel_env

LINE = on_graph(nx.path_graph(5), 2)
FORMS = [
    {},
    {"scenario": "harbour", "patrollers": 3, "sight": 1, "lost_at": "random", "max_cycles": 30},
    {"observation": "float", "sight": 0, "lost_at": {"patroller_0": 2}},
    {"patrollers": 1, "attacks": "sampled", "mask_in_observation": False},
]
every_form = pytest.mark.parametrize("form", FORMS, ids=str)


def step(env, *nodes):
    return env.step(dict(zip(env.agents, nodes, strict=True)))


def play(env, seed, steps):
    """All that it returns over several episodes."""
    rng, results = np.random.default_rng(seed), []
    for _ in range(steps):
        results.append(step(env, *rng.integers(6, size=len(env.agents))))
        results += [env.state()] if env.agents else [env.state(), env.reset()]
    return results


@every_form
@pytest.mark.filterwarnings("ignore:Observation", "ignore:Action mask", "error:.*(gent|tate)")
def test_pettingzoos_own_tests_pass(form):
    parallel_api_test(parallel_env(**form), 60)
    api_test(patrol_team_v0.env(**form), 60)
    parallel_seed_test(lambda: parallel_env(**form), 20)
    seed_test(lambda: patrol_team_v0.env(**form), 20)
    check_state(patrol_team_v0.env(**form), parallel_env(**form))


@every_form
def test_a_seed_fixes_many_episodes_and_a_copy_carries_on(form):
    envs = [parallel_env(**form | {"max_cycles": 12}) for _ in range(3)]
    firsts = [env.reset(seed=seed) for env, seed in zip(envs, (4, 4, 5), strict=True)]
    kept, runs = copy.deepcopy(firsts), [play(env, 0, 100) for env in envs]
    assert data_equivalence(runs[0], runs[1], exact=True)
    assert not data_equivalence(runs[0], runs[2])
    assert data_equivalence(firsts, kept, exact=True)
    twins = envs[0], copy.deepcopy(envs[0]), pickle.loads(pickle.dumps(envs[0]))
    runs = [play(env, 1, 30) for env in twins]
    assert all(data_equivalence(runs[0], run, exact=True) for run in runs[1:])


def test_the_mean_reward_matches_every_reference_case():
    for case in team_cases():
        start, actions, lap = team_walk(case)
        env = parallel_env(case.scenario, case.patrollers, None)
        env.reset(options={"start": start})
        rewards = np.array([list(step(env, *nodes)[1].values()) for nodes in actions])
        expected = [case.routes_cost_rate] * case.patrollers
        assert -rewards[-lap:].mean(axis=0) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", ["museum", "harbour"])
def test_it_shows_what_the_gymnasium_id_does(name):
    shared = {"scenario": name, "patrollers": 3}
    plain, floats = parallel_env(**shared), parallel_env(observation="float", **shared)
    ids = [gym.make("PatrolTeam-v0", observation=o, **shared) for o in ("plain", "float", "local")]
    for env in plain, floats, *ids:
        env.reset(seed=2)
    for nodes in np.random.default_rng(0).integers(6, size=(30, 3)):
        (seen, *_, info), (joined, *_), (local, *_) = (env.step(nodes) for env in ids)
        (ours, *_, infos), views = step(plain, *nodes), step(floats, *nodes)[0]
        state = np.concatenate(list(seen.values())).tolist()
        assert plain.state().tolist() == state and np.array_equal(floats.state(), joined)
        for k, agent in enumerate(plain.agents):
            assert ours[agent]["observation"].tolist() == [k, *state]
            assert np.array_equal(ours[agent]["action_mask"], info["action_mask"].reshape(3, -1)[k])
            assert infos[agent]["invalid_action"] == info["invalid_action"][k]
            assert np.array_equal(views[agent]["observation"], local[k])


@pytest.mark.parametrize(
    ("detection", "expected"),
    [(1, [0, 1, 2, 5, 0, 2, 5, 2, 1, 1, 0, 0]), (0.5, [0, 1, 2, 5, 0, 2, 5, 1, 2, 5, 0, 2, 5])],
)
def test_an_agent_sees_only_as_far_as_its_sight(detection, expected):
    site = on_graph(nx.path_graph(5), 2, detection=detection)
    env = parallel_env(site, 3, sight=1, start=[0, 2, 3])
    env.reset()
    assert step(env, 1, 2, 4)[0]["patroller_0"]["observation"].tolist() == expected
    assert env.state()[:3].tolist() == [1, 2, 4]


def test_features_tell_nothing_of_what_is_out_of_sight():
    views = {}
    for sight in 1, None:
        for far in 3, 4:
            env = parallel_env(LINE, sight=sight, observation="float", start=[0, far])
            env.reset()
            views[sight, far] = step(env, 1, far)[0]["patroller_0"]["observation"].tolist()
    assert views[1, 3] == views[1, 4] and views[None, 3] != views[None, 4]


@pytest.mark.parametrize("detection", [1, 0.5])
def test_a_lost_patroller_leaves_at_once_and_inspects_no_more(detection):
    site = on_graph(nx.path_graph(5), 2, detection=detection)
    env = parallel_env(site, lost_at={"patroller_0": 3}, start=[0, 4], render_mode="ansi")
    for _ in range(2):
        env.reset()
        steps = [step(env, 0, 4) for _ in range(3)]
        assert [list(own[2].values()) for own in steps[1:]] == [[False, False], [True, False]]
        assert env.agents == ["patroller_1"] and env.state()[:2].tolist() == [5, 4]
        assert "A at" not in env.render() and "B at" in env.render()
        assert -steps[1][1]["patroller_0"] == pytest.approx(evaluate(site, [[0], [4]]).cost_rate)
        alone = pytest.approx(-evaluate(site, [4]).cost_rate)
        assert env.step({"patroller_0": 1, "patroller_1": 4})[1] == {"patroller_1": alone}


def test_a_random_loss_can_befall_anyone_at_any_time():
    env, losses = parallel_env(LINE, 2, 3, lost_at="random"), []
    env.reset(seed=0)
    for _ in range(80):
        ends = [step(env, *[0] * len(env.agents))[2] for _ in range(3)]
        (loss,) = [(time, who) for time, end in enumerate(ends) for who in end if end[who]]
        losses.append(loss)
        env.reset()
    assert len(set(losses)) == 6


def test_the_scenario_can_change_at_a_reset():
    env = parallel_env(on_graph(nx.cycle_graph(5), 4))
    env.reset(seed=0)
    step(env, 0, 0)
    new = parallel_env(LINE)
    env.reset(seed=1, options={"scenario": LINE}), new.reset(seed=1)
    assert data_equivalence(step(env, 1, 1), step(new, 1, 1))


@pytest.mark.parametrize(
    "actions",
    [
        {"patroller_0": 0},
        {"patroller_0": 0, "patroller_1": 5},
        {"patroller_0": 0.0, "patroller_1": 0},
        {"patroller_0": 0, "patroller_1": 0, "patroller_2": 0},
        {"patroller_0": 0, "patroller_1": 4},
        [0, 0],
    ],
)
def test_a_bad_action_is_an_error_and_moves_nobody(actions):
    env = parallel_env(LINE, start=1, invalid_action="raise")
    env.reset()
    before = env.state()
    with pytest.raises(PatrolError, match="patroller_"):
        env.step(actions)
    assert np.array_equal(env.state(), before)


@pytest.mark.parametrize(
    "arguments",
    [
        {"sight": -1},
        {"max_cycles": 0},
        {"lost_at": 0},
        {"lost_at": "randomly"},
        {"lost_at": {"patroller_2": 5}},
        {"lost_at": "random", "max_cycles": None},
    ],
    ids=str,
)
def test_a_bad_argument_is_refused(arguments):
    with pytest.raises(PatrolError, match=list(arguments)[-1]):
        parallel_env(**arguments)


def test_it_needs_a_reset_and_tells_of_an_unknown_option():
    env = parallel_env(max_cycles=1)
    with pytest.warns(PatrolNotice, match="did you mean 'start'"):
        env.reset(options={"strat": "lobby"})
    assert all(step(env, 0, 0)[3].values())
    with pytest.raises(ResetNeeded):
        env.step({})


def test_it_is_registered_in_both_forms_and_loads_only_when_asked_for():
    for form, kind in ("parallel", pettingzoo.ParallelEnv), ("aec", pettingzoo.AECEnv):
        env = pettingzoo.make(form, "patrol_gym/patrol_team-v0", patrollers=3, max_cycles=5)
        assert isinstance(env, kind) and env.unwrapped.max_cycles == 5
    code = (
        "import sys, patrol_gym; assert 'pettingzoo' not in sys.modules; patrol_gym.patrol_team_v0"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@every_form
def test_torchrls_wrapper_runs_it(form):
    torchrl = pytest.importorskip("torchrl.envs")
    options = {"use_mask": True, "return_state": True, "done_on_any": False, "seed": 0}
    env = torchrl.PettingZooWrapper(parallel_env(**form | {"max_cycles": 9}), **options)
    torchrl.check_env_specs(env)
    played = env.rollout(30)
    assert len(played) == 9 and played["next", "patroller", "reward"].sum() < 0
    assert not played["next", "patroller", "info", "invalid_action"].any()
