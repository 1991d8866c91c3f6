"""The forms of the observation, a lasting start, and what Gymnasium's tools expect."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from patrol_gym import PatrolError, load_scenario
from patrol_gym.envs.tasks import NODE_TASKS
from patrol_gym.wrappers import PatrolFeatures, ShapedReward, vector

every_id = pytest.mark.parametrize("env_id", NODE_TASKS)
every_kind = pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
FORMS = [
    {"observation": "float"},
    {"mask_in_observation": True},
    {"observation": "float", "mask_in_observation": True},
]
every_form = pytest.mark.parametrize("form", FORMS, ids=lambda form: "+".join(form))
MOVES = np.random.default_rng(0).integers(5, size=(30, 3))


def make_vec(env_id, kind, mode=AutoresetMode.NEXT_STEP, **arguments):
    how = {"autoreset_mode": mode}
    how = {"vector_kwargs": how} if kind == "sync" else how
    return gym.make_vec(env_id, 3, kind, **how, **arguments)


@every_id
@every_form
def test_a_form_changes_only_the_observation(env_id, form):
    ours, theirs = gym.make(env_id, **form), gym.make(env_id)
    check_env(ours.unwrapped, skip_render_check=True)
    if "observation" in form:
        theirs = PatrolFeatures(theirs)
    ours.reset(seed=2), theirs.reset(seed=2)
    for move in MOVES[:, 0]:
        (seen, *rest), (expected, *others) = ours.step(move), theirs.step(move)
        if "mask_in_observation" in form:
            expected = {"action_mask": others[-1]["action_mask"], "observation": expected}
        assert data_equivalence((seen, *rest), (expected, *others), exact=True)
        assert seen in ours.observation_space


@every_id
@every_form
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_native_vector_gives_each_form_as_single_environments_do(env_id, form, mode):
    ours = vector.ShapedReward(
        make_vec(env_id, "vector_entry_point", mode, max_episode_steps=7, **form)
    )
    theirs = make_vec(env_id, "sync", mode, max_episode_steps=7, wrappers=[ShapedReward], **form)
    assert (ours.observation_space, ours.autoreset_mode) == (theirs.observation_space, mode)
    assert data_equivalence(ours.reset(seed=1)[0], theirs.reset(seed=1)[0], exact=True)
    for moves in MOVES:
        mine, other = ours.step(moves), theirs.step(moves)
        assert data_equivalence(mine[:4], other[:4], exact=True)
        finals = [list(step[4].get("final_obs", ())) for step in (mine, other)]
        assert data_equivalence(*map(tuple, finals), exact=True)


@every_id
def test_the_float_observation_survives_rescaling(env_id):
    plain = gym.make(env_id, observation="float")
    space = plain.observation_space
    assert space == gym.spaces.Box(0, 1, (space.shape[0],), np.float32)
    scaled = gym.wrappers.RescaleObservation(gym.make(env_id, observation="float"), -1.0, 1.0)
    plain.reset(seed=0), scaled.reset(seed=0)
    for move in MOVES[:, 0]:
        assert scaled.step(move)[0] == pytest.approx(2 * plain.step(move)[0] - 1, abs=1e-6)


@every_id
def test_info_holds_numpy_arrays_of_the_same_form_at_reset_and_after_a_step(env_id):
    env = gym.make(env_id, attacks="sampled")
    for info in env.reset(seed=0)[1], env.step(0)[4]:
        n = env.action_space.n
        assert {key: (value.dtype, value.shape) for key, value in info.items()} == {
            "action_mask": (np.int8, (n,)),
            "invalid_action": (bool, ()),
            "caught": (np.int64, (n,)),
            "missed": (np.int64, (n,)),
        }


@pytest.mark.parametrize(
    "wrong", [{"observation": "floats"}, {"mask_in_observation": "no"}, {"start": "moon"}]
)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_wrong_option_is_refused_by_its_value(make, wrong):
    with pytest.raises(PatrolError, match=next(iter(wrong.values()))):
        make("Patrol-v0", **wrong)


@every_id
@every_kind
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_start_argument_outlasts_autoresets_and_the_option_does_not(env_id, kind, mode):
    ids = load_scenario("museum").ids
    arguments = {"scenario": "museum", "observation": "float", "max_episode_steps": 1}
    envs = make_vec(env_id, kind, mode, start=ids[4], **arguments)

    def places(observations):
        return observations.reshape(3, -1, len(ids))[:, 1].argmax(axis=1).tolist()

    assert places(envs.reset(seed=0, options={"start": ids[2]})[0]) == [2] * 3
    for starts in [4, 4, 4], [4, 4, 4], [0, 5, 6], [0, 5, 6]:
        if starts[0] == 0:
            envs.set_attr("start", [ids[node] for node in starts])
        if mode is AutoresetMode.NEXT_STEP:
            envs.step(np.ones(3, dtype=int))
        assert places(envs.step(np.ones(3, dtype=int))[0]) == starts


@every_id
def test_call_and_get_attr_answer_as_on_a_sync_vector(env_id):
    ours, theirs = make_vec(env_id, "vector_entry_point"), make_vec(env_id, "sync")
    for envs in ours, theirs:
        envs.reset(seed=5)
        envs.set_attr("level", [1, 2, 3])
    for name in "scenario", "start", "attacks", "observation_space", "render_mode", "level":
        assert ours.get_attr(name) == theirs.get_attr(name)
    assert np.array_equal(ours.call("action_masks"), theirs.call("action_masks"))
    with pytest.raises(AttributeError, match="nothing"):
        ours.get_attr("nothing")


@every_kind
@pytest.mark.parametrize(
    "name, value", [("attacks", "sampled"), ("observation", "float"), ("max_episode_steps", 5)]
)
def test_a_setting_that_cannot_change_is_refused(kind, name, value):
    with pytest.raises(PatrolError, match=f"{name} cannot be changed"):
        make_vec("Patrol-v0", kind).set_attr(name, value)


@every_kind
def test_no_step_limit_given_means_the_default(kind):
    envs = make_vec("Patrol-v0", kind, max_episode_steps=None)
    envs.reset(seed=0)
    assert [step for step in range(1, 251) if envs.step([0, 0, 0])[3].all()] == [200]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_an_assigned_generator_decides_the_later_starts(make):
    def starts(first_seed, seed):
        env = make("Patrol-v0", scenario="campus").unwrapped
        if first_seed is not None:
            env.reset(seed=first_seed)
        env.np_random = np.random.default_rng(seed)
        return [int(env.reset()[0].argmin()) for _ in range(8)]

    assert starts(0, 5) == starts(1, 5) == starts(None, 5) != starts(0, 6)


@every_id
def test_a_spec_with_a_scenario_rebuilds_the_environment_from_json(env_id):
    scenario = load_scenario("line-5")
    env = ShapedReward(gym.make(env_id, scenario=scenario, start=scenario.ids[2], **FORMS[2]))
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert twin.unwrapped.scenario == scenario
    assert data_equivalence(env.reset(seed=0), twin.reset(seed=0), exact=True)
    for move in MOVES[:, 0]:
        assert data_equivalence(env.step(move), twin.step(move), exact=True)


def test_a_vector_spec_with_scenarios_rebuilds_the_environment_from_json():
    scenarios = load_scenario("line-5"), load_scenario("star-5")
    spec = gym.make_vec("Patrol-v0", 2, scenario=scenarios).spec
    assert gym.make_vec(EnvSpec.from_json(spec.to_json())).get_attr("scenario") == scenarios


@every_form
def test_a_pickled_environment_keeps_its_options(form):
    env = gym.make("PatrolStrategic-v0", start=load_scenario("museum").ids[3], **form)
    env.reset(seed=0), env.step(2)
    twin = pickle.loads(pickle.dumps(env))
    assert data_equivalence((env.step(1), env.reset()), (twin.step(1), twin.reset()), exact=True)
