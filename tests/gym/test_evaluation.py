import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from cases import cases
from generators import awkward, draw_times, on_graph, patterns_up_to
from patrol_gym import NoPatternError, PatrolError, evaluate, follow, load_scenario, simulate


def test_the_evaluator_matches_every_reference_case():
    for case in cases():
        result = evaluate(case.scenario, case.pattern)
        assert result.cost_rate == pytest.approx(case.pattern_cost_rate, abs=1e-9)
        assert result.success == pytest.approx(case.pattern_success, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_success_matches_simulated_attacks(seed):
    scenario, rng = awkward(seed), np.random.default_rng(seed)
    patterns = list(patterns_up_to(scenario, 4))
    pattern = patterns[rng.integers(len(patterns))]
    for node, success in zip(scenario.nodes, evaluate(scenario, pattern).success, strict=True):
        begins = rng.uniform(0, len(pattern), 40_000)
        ends = begins + draw_times(node.attack_time, rng, len(begins))
        times = np.flatnonzero([visit == node.id for visit in pattern * 8])
        met = np.searchsorted(times, ends) - np.searchsorted(times, begins)
        assert np.mean((1 - node.detection) ** met) == pytest.approx(success, abs=0.01)


def test_rotations_and_repeats_of_a_pattern_cost_the_same():
    for case in cases()[::9]:
        turned = (case.pattern[1:] + case.pattern[:1]) * 3
        assert evaluate(case.scenario, turned).cost_rate == pytest.approx(case.pattern_cost_rate)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ([], "empty"),
        ("lobby", "list of node ids"),
        (["loby"], "did you mean 'lobby'"),
        (["lobby", "jewels"], "after step 1.*'lobby' to 'jewels'"),
        (["lobby", "shop", "paintings"], "last node back.*'paintings' to 'lobby'"),
    ],
)
def test_a_bad_pattern_is_refused(pattern, message):
    with pytest.raises(PatrolError, match=message):
        evaluate("museum", pattern)


RING = on_graph(nx.cycle_graph(4), 3)


def oldest(ages, action_masks):
    return np.argmax(ages * action_masks)


def test_follow_hands_masks_to_a_function_that_takes_them():
    assert evaluate(RING, follow(RING, oldest)).cost_rate == pytest.approx(1)


def test_follow_starts_at_the_heaviest_node_and_an_illegal_move_stays():
    museum = load_scenario("museum")
    assert follow(museum, lambda ages: museum.index("lobby")) == ["jewels"]
    assert follow(museum, lambda ages: museum.index("lobby"), start="shop") == ["lobby"]


def test_follow_counts_the_policy_state_in_a_repeat():
    class Patient:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            assert deterministic and episode_start[0] == (state is None)
            count = 0 if state is None else state[0][0]
            return np.array(int(count == 19)), (np.array([(count + 1) % 20]),)

    assert sorted(follow(RING, Patient())) == [0] * 19 + [1]


def test_follow_plays_through_wrappers_and_in_the_id_that_is_asked_for():
    def wrap(env):
        return gym.wrappers.TransformObservation(env, lambda history: history[0], None)

    pattern = follow(
        RING, lambda here: (here + 1) % 4, env_id="PatrolImperfect-v0", wrappers=[wrap]
    )
    assert sorted(pattern) == [0, 1, 2, 3]


def test_follow_says_when_nothing_repeats():
    class Counter:
        def predict(self, observation, state=None, **kwargs):
            return 0, (state or 0) + 1

    with pytest.raises(NoPatternError, match="limit of 50 steps"):
        follow(RING, Counter(), max_steps=50)


def test_follow_is_not_fooled_by_a_clipped_slack():
    class Sulker:
        """Guards node 0 for 30 periods, then node 1 until node 0's slack shows, then both."""

        def predict(self, observation, state=0, **kwargs):
            state = state or 0
            if state < 30:
                return 0, state + 1
            if state == 30 and observation["slack"][0] > 1:
                return 1, 30
            return int(observation["state"][0] == 1), 31

    assert sorted(follow(on_graph(nx.path_graph(2), 2), Sulker(), env_id="PatrolStrategic-v0")) == [
        0,
        1,
    ]


def test_simulate_brackets_the_closed_form_of_a_random_patrol():
    # Each period misses a node with chance 3/4, and an attack meets two periods' inspections.
    rng = np.random.default_rng(0)
    estimate = simulate(on_graph(nx.complete_graph(4), 2), lambda ages: rng.integers(4), steps=300)
    assert estimate.low < 4 * 0.75**2 < estimate.high < estimate.low + 0.05
