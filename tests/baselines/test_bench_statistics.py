"""The summary's figures, against hand sums and scipy's bootstrap."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from patrol_baselines.bench.statistics import summarise


def test_the_mean_weighs_scenarios_equally_and_the_percentiles_weigh_runs():
    mean, median, p90 = summarise([[0, 1, 2], [10]])
    assert (mean.value, median.value, p90.value) == pytest.approx((5.5, 1.5, 7.6))


def test_with_one_seed_the_intervals_are_scipys_percentile_bootstrap():
    gaps = np.random.default_rng(1).exponential(size=200)
    for ours, statistic in zip(summarise(gaps[:, None]), [np.mean, np.median], strict=False):
        theirs = stats.bootstrap([gaps], statistic, method="percentile", random_state=2)
        assert ours[1:] == pytest.approx(tuple(theirs.confidence_interval), abs=0.02)


def test_repeating_a_run_under_more_seeds_does_not_narrow_the_interval():
    gaps = np.random.default_rng(3).normal(size=(30, 1))
    once, often = summarise(gaps)[0], summarise(gaps.repeat(10, axis=1))[0]
    assert often.high - often.low == pytest.approx(once.high - once.low, rel=0.1)


def test_on_one_scenario_the_interval_is_over_its_seeds():
    gaps = np.random.default_rng(4).normal(size=(1, 100))
    mean = summarise(gaps)[0]
    assert mean.high - mean.low == pytest.approx(2 * 1.96 * gaps.std() / 10, rel=0.1)


def test_one_run_has_no_interval_and_none_has_no_figure():
    assert summarise([[0.5]]) == [(0.5, None, None)] * 3
    assert summarise([]) == [(None, None, None)] * 3


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.floats(0, 9), min_size=1, max_size=3), min_size=2, max_size=5))
def test_intervals_lie_within_the_gaps_and_repeat(gaps):
    every, found = np.concatenate(gaps), summarise(gaps)
    assert found == summarise(gaps)
    for _, low, high in found:
        assert every.min() - 1e-9 <= low <= high <= every.max() + 1e-9
