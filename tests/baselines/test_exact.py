import networkx as nx
import numpy as np
import pytest

from cases import cases
from generators import awkward, on_graph, patterns_up_to, rescaled
from patrol_baselines import TooLargeError, solve
from patrol_baselines.routes import canonical
from patrol_gym import Scenario, evaluate, random_scenario


def test_exact_matches_every_reference_optimum():
    for case in cases():
        result = solve(case.scenario, "exact")
        assert result.cost_rate == pytest.approx(case.optimum, abs=1e-9)
        assert result.cost_rate == evaluate(case.scenario, result.pattern).cost_rate
        assert (result.optimal, result.gap, result.cut_short) == (True, 0, None)


def test_lp_matches_the_small_reference_optima():
    for case in (
        cases("corner", "perfect-6", "game-perfect", "game-imperfect") + cases("imperfect-6")[5:]
    ):
        assert solve(case.scenario, "lp").cost_rate == pytest.approx(case.optimum, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_no_short_pattern_beats_exact_and_the_lp_agrees(seed):
    scenario = awkward(seed, most_nodes=4)
    optimum = solve(scenario, "exact")
    brute = min(evaluate(scenario, pattern).cost_rate for pattern in patterns_up_to(scenario, 4))
    assert optimum.cost_rate <= brute + 1e-12
    assert len(optimum.pattern) > 4 or optimum.cost_rate == pytest.approx(brute)
    assert solve(scenario, "lp").cost_rate == pytest.approx(optimum.cost_rate, abs=1e-9)


@pytest.mark.parametrize(
    ("times", "schedulable"),
    [(times, True) for times in [(2, 4, 4), (2, 4, 8, 8), (3, 3, 6, 6), (3, 4, 5, 8)]]
    + [((2, 3, x), False) for x in (4, 9, 50)]
    + [((3, 4, 4, x), False) for x in (5, 12, 40)]
    + [((3, 4, 5, 7), False)],
)
def test_the_optimum_is_zero_exactly_for_pinwheel_times(times, schedulable):
    result = solve(on_graph(nx.complete_graph(len(times)), times), "exact")
    assert (result.cost_rate == 0) == schedulable
    assert result.gap == 0


@pytest.mark.parametrize("factor", [1e-12, 1e12])
def test_the_optimum_scales_with_the_rates(factor):
    for case in cases()[::12]:
        cost = solve(rescaled(case.scenario, factor), "exact").cost_rate
        assert cost / factor == pytest.approx(case.optimum, rel=1e-9)


def test_a_huge_rate_does_not_drown_the_small_ones():
    data = on_graph(nx.complete_graph(4), [2, 4, 4, 4]).to_dict()
    for node, rate in zip(data["nodes"], [1e9, 3e-3, 1e-3, 2e-3], strict=True):
        node["rate"] = rate
    assert solve(Scenario.from_dict(data), "exact").cost_rate == pytest.approx(1e-3, rel=1e-9)


def test_states_wider_than_one_word_are_solved():
    # Whoever paces one edge saves its two ends; nothing saves more with attacks of two periods.
    assert solve(on_graph(nx.path_graph(150), 2), "exact").cost_rate == pytest.approx(148)


@pytest.mark.parametrize(
    ("method", "scenario"),
    [
        ("lp", "campus"),
        ("exact", random_scenario("grid", 400)),
        ("exact", random_scenario("line", 3, imperfect=True, horizon=200)),
    ],
)
def test_a_problem_past_the_size_is_refused_with_what_to_use(method, scenario):
    with pytest.raises(TooLargeError, match=r"limit of [\d,]+ states.*auto"):
        solve(scenario, method)


def test_a_time_limit_that_leaves_no_answer_says_so():
    with pytest.raises(TooLargeError, match="time limit"):
        solve("campus", "exact", time_limit=1e-9)


def test_rotations_and_repeats_have_one_form():
    rng = np.random.default_rng(0)
    for _ in range(300):
        route = rng.integers(3, size=rng.integers(1, 9)).tolist()
        form = canonical(route * 2).tolist()
        least = min(route[k:] + route[:k] for k in range(len(route)))
        assert form * (len(route) // len(form)) == least and canonical(route).tolist() == form
