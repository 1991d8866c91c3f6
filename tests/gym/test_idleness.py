"""Idleness, against a walk of the whole plan and against the cost rate."""

import math

import networkx as nx
import numpy as np
import pytest

from generators import on_graph, patterns_up_to, with_streets
from patrol_gym import PatrolError, Scenario, evaluate
from patrol_gym.model import teams


def walked(routes, place):
    """One place's mean gap, mean age and longest gap, from every time of the common multiple."""
    lap = math.lcm(*map(len, routes))
    times = [t for t in range(lap) if any(route[t % len(route)] == place for route in routes)]
    if not times:
        return [math.inf] * 3
    gaps = np.diff([*times, times[0] + lap])
    return [gaps.mean(), np.mean([age + 0.5 for gap in gaps for age in range(gap)]), gaps.max()]


@pytest.mark.parametrize("short_multiple", [0, teams._SHORT_MULTIPLE], ids=["tables", "squads"])
@pytest.mark.parametrize("seed", range(25))
def test_idleness_is_that_of_a_walk_of_the_common_multiple(seed, short_multiple, monkeypatch):
    monkeypatch.setattr(teams, "_SHORT_MULTIPLE", short_multiple)
    scenario, rng = with_streets(seed), np.random.default_rng(seed)
    patterns, routes = list(patterns_up_to(scenario, 4)), []
    for length in rng.choice([1, 4, 6, 7, 9, 10, 12, 15, 35], rng.integers(1, 6)):
        routes.append([*(patterns[rng.integers(len(patterns))] * length)[: length - 1], None])
    routes += [patterns[rng.integers(len(patterns))]] * int(rng.integers(3))
    expected = np.array([walked(routes, node.id) for node in scenario.nodes if not node.waypoint])
    idleness = evaluate(scenario, routes).idleness
    by_place = [idleness.mean_gaps, idleness.mean_ages, idleness.longest_gaps]
    assert np.transpose(by_place) == pytest.approx(expected)
    assert [idleness.mean_gap, idleness.mean_age] == pytest.approx(expected.mean(axis=0)[:2])
    assert idleness.longest_gap == expected[:, 2].max()


def test_a_huge_common_multiple_is_not_walked():
    primes = [101, 103, 107, 109, 113, 127, 131, 137]
    routes = [[0] + [1] * (prime - 1) for prime in primes]
    idleness = evaluate(on_graph(nx.path_graph(2), 3), routes).idleness
    assert idleness.longest_gaps.tolist() == [101, 2]  # the phases meet in every way
    assert idleness.mean_gaps[0] == pytest.approx(1 / (1 - np.prod(1 - 1 / np.array(primes))))


def test_a_longest_gap_that_could_be_rounded_away_is_refused():
    primes = [p for p in range(13, 800) if all(p % d for d in range(2, p))]
    scenario = on_graph(nx.path_graph(len(primes)), 1)
    scores = evaluate(scenario, [[node] * (p - 1) + [None] for node, p in enumerate(primes)])
    with pytest.raises(PatrolError, match="too many different lengths"):
        _ = scores.idleness


def test_an_unvisited_place_waits_for_ever():
    idleness = evaluate(on_graph(nx.path_graph(4), 3), [0, 1, 2, 1]).idleness
    assert repr(idleness) == "Idleness(mean_gap=inf, mean_age=inf, longest_gap=inf, unvisited=1)"
    rest = idleness.visited
    assert [rest.mean_gap, rest.mean_age, rest.longest_gap] == pytest.approx([10 / 3, 5 / 3, 4])


@pytest.mark.parametrize("longest", [2, 4.5, 7, 8, 11.5, 40])
def test_uniform_attack_times_make_the_cost_a_multiple_of_the_mean_age(longest):
    graph = nx.path_graph(5)
    scenario = Scenario.from_graph(graph, rate=0.3, cost=2, attack_time=f"uniform:0:{longest}")
    scores = evaluate(scenario, [[0, 1, 2, 3, 4, 3, 2, 1], [1, 1, 2, 3, 3, 3, 2], [1, 2, 2]])
    from_cost = scores.cost_rate * longest / (5 * 0.3 * 2)
    assert scores.idleness.longest_gap == 8
    if longest >= 8:
        assert scores.idleness.mean_age == pytest.approx(from_cost)
    else:
        assert scores.idleness.mean_age > from_cost * (1 + 1e-6)
