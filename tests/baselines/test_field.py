"""The baselines of multi-robot patrol, against plain readings of their definitions."""

import itertools
from collections import Counter
from fractions import Fraction

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from generators import awkward, on_graph, town, walks_from
from patrol_agents.comparison import compare
from patrol_baselines import make_policy, solve
from patrol_baselines.deadline import Deadline
from patrol_baselines.heuristics import reactive
from patrol_baselines.heuristics.indices import team_penalty
from patrol_baselines.heuristics.runs import closed, last_lap
from patrol_baselines.methods import METHODS
from patrol_baselines.search import ways
from patrol_gym import PatrolError, Scenario, evaluate, follow, load_scenario
from patrol_gym.model import model_of
from patrol_gym.rollout.simulating import costs_along

RULES = "cr", "hcr", "gbs", "sebs"
FIELD = (*RULES, "cyclic", "partition")


def roads(seed, places=7):
    """A made-up map with travel times, one-way for odd seeds: as a graph, and as a scenario."""
    rng, graph = np.random.default_rng(seed), nx.DiGraph() if seed % 2 else nx.Graph()
    nx.add_cycle(graph, range(places))
    graph.add_edges_from(rng.choice(places, 2, replace=False).tolist() for _ in range(places))
    nx.set_edge_attributes(graph, {edge: int(rng.integers(1, 5)) for edge in graph.edges}, "length")
    options = {"rate": 1, "attack_time": "uniform:2:12", "detection": 0.6 if seed % 3 else 1}
    return graph, Scenario.from_graph(graph, period=1, **options)


def played(scenario, policy, starts, steps, deterministic=True, remember=True):
    """The team's ids at each time, in the real environment."""
    env = gym.make("PatrolTeam-v0", scenario=scenario, patrollers=len(starts))
    (observation, _), memory, run = env.reset(options={"start": list(starts)}), None, [list(starts)]
    for _ in range(steps):
        action, memory = policy.predict(observation, memory, deterministic=deterministic)
        observation, memory = env.step(action)[0], memory if remember else None
        assert observation["positions"].tolist() == action.tolist()
        run.append([scenario.ids[node] for node in action])
    return run


def best_neighbours(rule, graph, here, idle, heading):
    length = {there: graph[here][there]["length"] for there in graph[here]}
    most, longest = max(map(idle, length)), max(length.values())
    scores = {
        "cr": idle,
        "hcr": lambda v: Fraction(idle(v), most) + Fraction(longest - length[v], longest),
        "gbs": lambda v: Fraction(idle(v), length[v]),
        "sebs": lambda v: (-heading[v], Fraction(idle(v), length[v])),
    }[rule]
    return [there for there in length if scores(there) == max(map(scores, length))]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(6))
def test_every_decision_is_one_that_the_rule_allows(rule, seed):
    (graph, scenario), size = roads(seed), 1 + seed % 4
    run = played(scenario, make_policy(rule, scenario, seed=seed, patrollers=size), [0] * size, 90)
    shared, targets = {}, [None] * size
    known = [shared if rule in ("gbs", "sebs") else {} for _ in range(size)]
    for now, nodes in enumerate(run[:-4]):
        arrived = [k for k in range(size) if nodes[k] in graph]
        for k in arrived:
            known[k][nodes[k]], targets[k] = now, None
        for k in arrived:
            idle = {place: now - known[k].get(place, -1) for place in graph}
            allowed = best_neighbours(rule, graph, nodes[k], idle.get, Counter(targets))
            then = next(t for t in range(now + 1, len(run)) if run[t][k] in graph)
            targets[k] = run[then][k]
            assert targets[k] in allowed and then - now == graph[nodes[k]][targets[k]]["length"]


@pytest.mark.parametrize("rule", RULES)
def test_ties_are_drawn_evenly_from_the_seed(rule):
    scenario = on_graph(nx.star_graph(3), 3)
    observation = np.tile(model_of(scenario).first_state(0), (900, 1))
    draws = [make_policy(rule, scenario, seed=s).predict(observation, deterministic=False)[0]
             for s in (1, 1, 2)]  # fmt: skip
    assert (draws[0] == draws[1]).all() and (draws[0] != draws[2]).any()
    assert np.bincount(draws[0]).tolist() == pytest.approx([0, 300, 300, 300], abs=50)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 2), (2, 3), (3, 3), (4, 2)])
def test_a_rules_plan_costs_what_its_policy_does_in_the_long_run(rule, seed, size, monkeypatch):
    monkeypatch.setattr(reactive, "_LONGEST_PLAN", 60_000)
    scenario = roads(seed)[1]
    plan = solve(scenario, rule, seed=seed, patrollers=size)
    policy = make_policy(rule, scenario, seed=seed, patrollers=size)
    # The long run can depend on the start: gbs's patrollers merge from some, and not from others.
    starts = [scenario.ids[node] for node in reactive._Team(scenario, 0, size, seed).nodes[0]]
    if plan.cut_short is None:
        routes = follow(scenario, policy, starts, patrollers=size)
        assert evaluate(scenario, routes).cost_rate == pytest.approx(plan.cost_rate)
    else:
        assert "a closed stretch of 20,000" in plan.cut_short
        run = [list(map(scenario.index, nodes)) for nodes in played(scenario, policy, starts, 2500)]
        simulated = costs_along(model_of(scenario), run)[200:].mean()
        assert plan.cost_rate == pytest.approx(simulated, rel=0.03)


def test_a_closed_stretch_keeps_to_the_run_until_it_must_turn_home():
    moves = model_of(on_graph(nx.path_graph(6), 3)).moves
    run = np.array([[0, 1, 2, 3, 4, 5, 4], [5, 4, 5, 4, 5, 4, 3]], dtype=np.int32).T
    routes = [route.tolist() for route in closed(moves, run)]
    assert routes == [[0, 1, 2, 3, 2, 1, 0], [5, 4, 5, 4, 5, 4, 5]]


def test_a_lap_must_repeat_through_half_of_the_run():
    def lap(*nodes):
        found = last_lap(np.array(nodes, dtype=np.int32)[:, None])
        return found if found is None else found.ravel().tolist()

    assert lap(9, 1, 2, 3, 1, 2, 3, 1) == [2, 3, 1] and lap(5, 6, 7, 8, 1, 2, 1, 2) is None


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_plays_from_waypoints_and_without_its_memory_passed_back(rule):
    scenario = town(3, 1)
    starts = [node.id for node in scenario.nodes if node.waypoint][:2]
    policy = make_policy(rule, scenario, patrollers=2)
    run = played(scenario, policy, starts, 150)
    assert set(range(9)) <= {node for nodes in run for node in nodes}
    assert played(scenario, policy, starts, 150, remember=False) == run


@pytest.mark.parametrize("env_id", ["Patrol-v0", "PatrolImperfect-v0", "PatrolStreets-v0"])
def test_one_patroller_plays_a_rule_alike_in_every_environment(env_id):
    scenario = town(3, 1)
    policy = make_policy("hcr", scenario)
    (route,) = follow(scenario, policy, env_id="PatrolTeam-v0", patrollers=1)
    pattern = follow(scenario, policy, env_id=env_id)
    assert evaluate(scenario, pattern).success == pytest.approx(evaluate(scenario, route).success)


def test_a_rule_refuses_a_foreign_memory():
    scenario = town(3, 1)
    policy, observation = make_policy("cr", scenario), model_of(scenario).first_state(0)
    visited, target, step, streams = policy.predict(observation)[1]
    for memory in (visited, target + 99, step, streams), (visited,):
        with pytest.raises(PatrolError, match="last predict"):
            policy.predict(observation, memory)


def shortest_lap(distance, places):
    first, *rest = places
    orders = ([first, *order, first] for order in itertools.permutations(rest))
    return max(1, min(sum(distance[a][b] for a, b in itertools.pairwise(o)) for o in orders))


@pytest.mark.parametrize("seed", range(8))
def test_cyclic_and_partition_are_as_short_as_brute_force_finds(seed):
    graph, scenario = roads(seed)
    distance = dict(nx.all_pairs_dijkstra_path_length(graph, weight="length"))
    lap, cyclic = shortest_lap(distance, graph), solve(scenario, "cyclic", patrollers=3)
    assert [len(route) for route in cyclic.routes] == [lap] * 3
    assert cyclic.idleness.longest_gap <= -(-lap // 3)
    beats = (set(beat) for size in range(1, 7) for beat in itertools.combinations(graph, size))
    least = min(max(shortest_lap(distance, b) for b in (one, set(graph) - one)) for one in beats)
    partition = solve(scenario, "partition", patrollers=2)
    assert max(map(len, partition.routes)) == least and partition.idleness.unvisited == 0


def test_partition_leaves_a_long_road_between_two_districts_alone():
    graph = nx.disjoint_union(nx.cycle_graph(12), nx.cycle_graph(5))
    nx.set_edge_attributes(graph, 1, "length")
    graph.add_edge(0, 12, length=40)
    scenario = Scenario.from_graph(graph, period=1, rate=1, attack_time=5)
    assert list(map(len, solve(scenario, "partition", patrollers=2).routes)) == [12, 5]


@pytest.mark.parametrize("method", ["cyclic", "partition"])
def test_a_map_too_large_to_anneal_is_still_covered_and_says_so(method, monkeypatch):
    monkeypatch.setattr(ways, "_CELLS", 25 * 15)
    plan = solve(town(5, 1), method, patrollers=3)
    assert plan.idleness.unvisited == 0 and "room for 15 places" in plan.cut_short


@pytest.mark.parametrize("seed", range(8))
def test_any_team_on_any_small_map_visits_every_place(seed, monkeypatch):
    monkeypatch.setattr(reactive, "_LONGEST_PLAN", 0)
    scenario, size = awkward(seed), 2 + seed
    for method in FIELD:
        plan = solve(scenario, method, seed=seed, patrollers=size)
        assert len(plan.routes) == size and plan.idleness.unvisited == 0
        assert solve(scenario, method, seed=seed, patrollers=size).routes == plan.routes


@pytest.mark.parametrize("seed", range(8))
def test_team_iph_alone_is_the_published_heuristic(seed):
    scenario = awkward(seed, most_nodes=6)
    published = solve(scenario, "iph" if scenario.perfect else "lr")
    assert solve(scenario, "team-iph").pattern == published.pattern


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_team_iph_takes_the_best_walks_in_turn_by_brute_force(seed):
    scenario = roads(seed, places=4)[1]
    model, policy = model_of(scenario), make_policy("team-iph", scenario, 3, patrollers=3)
    index, policy.window = team_penalty(scenario, model.weight, Deadline()), 3

    def left_over(times):
        """The sum of the indices, just after the inspections of the last of these times."""
        total = 0.0
        for j, node in enumerate(scenario.ids):
            ages = [age for age, nodes in enumerate(times[::-1]) for at in nodes if at == node]
            missed = (1 - model.detection[j]) ** np.arange(len(ages) + 1)
            row = index.table[j, np.minimum([*ages, 10**6], model.horizon + 1)]
            mean = -np.diff(missed, append=0) @ row
            if len(index.bend_first):
                own = slice(*index.bend_first[j : j + 2])
                mean = np.interp(mean, index.bend_from[own], index.bend_to[own])
            total += index.weight[j] * mean * (node != times[-1][-1])
        return total

    run = played(scenario, policy, [0, 0, 1], 6)
    for now in range(1, len(run)):
        chosen = []

        def penalty(walk):
            ahead = list(zip(*chosen, walk, strict=True))  # noqa: B023
            return round(sum(left_over(run[:now] + ahead[:k]) for k in (1, 2, 3)), 9)  # noqa: B023

        for here in run[now - 1]:
            chosen.append(min(walks_from(scenario, here, 3), key=penalty))
        assert run[now] == [walk[0] for walk in chosen]


@pytest.mark.parametrize("site", ["museum", "warehouse", "harbour"])
@pytest.mark.parametrize("method", ["team-iph", "cyclic", "partition"])
def test_a_teams_policy_earns_its_plan_in_the_real_environment(site, method):
    depth = 3 if method == "team-iph" else None
    routes = follow(site, make_policy(method, site, depth, patrollers=2))
    plan = solve(site, method, depth, patrollers=2)
    assert evaluate(site, routes).cost_rate == pytest.approx(plan.cost_rate)


def test_the_baselines_are_compared_unasked_only_for_teams():
    museum, names = load_scenario("museum"), {*FIELD, "team-iph"}
    alone, team = ({m.name for m in METHODS if m.is_compared(museum, "random", k)} for k in (1, 2))
    assert not names & alone and names <= team and "miph" in alone - team
    table = compare(museum, skip=["search", "random", "pretrained", "ppo"], patrollers=2)
    assert names <= {entry["method"] for entry in table.to_dict()["results"]}
