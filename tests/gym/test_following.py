"""`follow` and `simulate` on users' policies and wrappers: right, or refused."""

import copy
import itertools

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from generators import on_graph, with_hours
from patrol_gym import NoPatternError, PatrolError, PatrolNotice, evaluate, follow, simulate

CLIQUE = on_graph(nx.complete_graph(4), 3)


def oldest(ages, action_masks):
    return np.argmax(ages * action_masks)


def exploring(chance, seed):
    rng = np.random.default_rng(seed)
    return lambda ages: rng.integers(4) if rng.random() < chance else np.argmax(ages)


@pytest.mark.parametrize("chance", [1, 0.01])
def test_a_policy_that_draws_however_rarely_has_no_pattern(chance):
    for seed in range(20):
        with pytest.raises(NoPatternError, match="simulate"):
            follow(CLIQUE, exploring(chance, seed))


def test_a_policy_that_draws_only_on_its_way_to_a_cycle_has_no_pattern():
    rng = np.random.default_rng(0)

    def pick_a_post(ages):
        return rng.choice([1, 2], p=[0.95, 0.05]) if ages[0] == 1 else np.argmin(ages)

    for _ in range(10):
        with pytest.raises(NoPatternError, match="simulate"):
            follow(CLIQUE, pick_a_post, start=0)
    assert follow(CLIQUE, pick_a_post, start=3) == [3]


def test_hidden_memory_is_noticed_as_far_as_the_check_reaches():
    def moves_on_after(steps):
        clock = itertools.count()
        return lambda ages: int(next(clock) > steps)

    with pytest.raises(NoPatternError, match="memory"):
        follow(CLIQUE, moves_on_after(3000))
    with pytest.raises(NoPatternError, match="memory"):
        follow(CLIQUE, moves_on_after(9000), check_steps=10_000)
    assert follow(CLIQUE, moves_on_after(3000), check_steps=0) == [0]


def test_a_wrapper_that_draws_is_noticed():
    with pytest.raises(NoPatternError, match="wrapper"):
        follow(CLIQUE, oldest, wrappers=[lambda env: gym.wrappers.StickyAction(env, 0.02)])


class ClosedByMethod(gym.Wrapper):
    def action_masks(self):
        return self.env.unwrapped.action_masks() & (np.arange(4) != 2)


class ClosedInInfo(gym.Wrapper):
    def reset(self, **arguments):
        return self.closed(*self.env.reset(**arguments))

    def step(self, action):
        return self.closed(*self.env.step(action))

    def closed(self, *result):
        result[-1]["action_mask"][2] = 0
        return result


@pytest.mark.parametrize("closing", [ClosedByMethod, ClosedInInfo])
def test_the_policy_gets_the_mask_of_a_wrapper_at_any_depth(closing):
    # Three nodes are visited every three periods and lose nothing; the fourth loses its rate.
    wrappers = [closing, gym.wrappers.RecordEpisodeStatistics]
    assert sorted(follow(CLIQUE, oldest, wrappers=iter(wrappers))) == [0, 1, 3]
    assert simulate(CLIQUE, oldest, 4, 30, wrappers=wrappers).cost_rate == pytest.approx(1)


def test_a_normaliser_without_statistics_is_named():
    wrappers = [gym.wrappers.NormalizeObservation]
    with pytest.raises(NoPatternError, match="NormalizeObservation"):
        follow(CLIQUE, oldest, wrappers=wrappers)
    with pytest.warns(PatrolNotice, match="NormalizeObservation"):
        simulate(CLIQUE, oldest, 2, 5, wrappers=wrappers)


def test_a_normaliser_with_statistics_is_frozen():
    statistics = gym.wrappers.utils.RunningMeanStd(shape=(4,))
    statistics.update(np.array([[1] * 4, [4] * 4]))
    before = copy.deepcopy(vars(statistics))

    def normalised(env):
        env = gym.wrappers.NormalizeObservation(env)
        env.obs_rms = statistics
        return env

    pattern = follow(CLIQUE, np.argmax, wrappers=[normalised])
    assert evaluate(CLIQUE, pattern).cost_rate == pytest.approx(1)
    np.testing.assert_equal(vars(statistics), before)


def test_a_wrapper_that_hides_periods_is_refused():
    with pytest.raises(PatrolError, match="one period"):
        follow(CLIQUE, oldest, wrappers=[lambda env: gym.wrappers.MaxAndSkipObservation(env, 2)])


def test_a_slack_that_never_repeats_points_to_score_game():
    slow = on_graph(nx.path_graph(2), 500)
    with pytest.raises(NoPatternError, match=r"slack.*score_game"):
        follow(slow, lambda observation: 0, env_id="PatrolStrategic-v0", max_steps=100)


def test_a_state_repeats_only_at_the_same_phase_of_the_cycle():
    def moves_until_a_repeat(scenario):
        asked = []
        follow(scenario, lambda seen: asked.append(1) or 0, start=0, check_steps=0)
        return len(asked)

    assert moves_until_a_repeat(CLIQUE) == 1
    assert moves_until_a_repeat(with_hours(CLIQUE, 0, slot=1, slots=7)) == 7
