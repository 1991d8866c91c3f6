"""Lengths, waypoints and connected parts."""

import math
import random

import networkx as nx
import pytest

from patrol_gym import evaluate

DATA = {"rate": 1, "attack_time": 4}


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("seed", range(15))
def test_moves_between_places_are_the_rounded_shortest_paths(load, moves, kind, seed):
    stream = random.Random(seed)
    graph = nx.cycle_graph(7, kind)
    graph.add_edges_from((stream.randrange(7), stream.randrange(7)) for _ in range(3 * seed))
    for *_, data in graph.edges(data=True):
        data["length"] = stream.randrange(90)
        data["periods"] = max(1, (data["length"] + 5) // 10)
    wanted = dict(nx.all_pairs_dijkstra_path_length(graph, weight="periods"))
    found = moves(load(graph, period=10, length_from="length", **DATA))
    assert found == {(u, v): wanted[u][v] for u in graph for v in graph if u != v}


def test_arcs_into_a_node_share_a_chain_and_each_keeps_its_own_time(load):
    times = {"AB": 2, "AC": 9, "BA": 3, "BC": 1, "CA": 5, "CB": 4}
    scenario = load.csv(",A,B,C\nA,0,2,9\nB,3,0,1\nC,5,4,0\n", period=1, **DATA)
    assert scenario.n == 3 + (5 - 1) + (4 - 1) + (9 - 1)
    graph = nx.DiGraph(scenario.edges)
    for (start, end), time in times.items():
        (third,) = set("ABC") - {start, end}
        direct = graph.subgraph(set(graph) - {third})
        assert [len(path) - 1 for path in nx.all_simple_paths(direct, start, end)] == [time]


def test_a_long_edge_costs_what_the_closed_form_says(load):
    scenario = load.csv("from,to,length\nA,B,30\n", period=10, **DATA)
    there_and_back = ["A", "A~B.1", "A~B.2", "B", "A~B.2", "A~B.1"]
    # Each end is seen every 6 periods, so a third of its 4-period attacks finish.
    assert evaluate(scenario, there_and_back).cost_rate == pytest.approx(2 / 3)


@pytest.mark.parametrize(
    ("length", "period", "periods"), [(25, 10, 3), (24.9, 10, 2), (0, 1, 1), (0.15, 0.1, 2)]
)
def test_lengths_round_half_up_to_at_least_one_period(load, moves, length, period, periods):
    scenario = load.csv(f"from,to,length\nA,B,{length}\n", period=period, **DATA)
    assert moves(scenario)["A", "B"] == periods


def test_rounding_is_reported_in_the_users_unit(load):
    scenario = load.csv("from,to,Time (min)\nA,B,5\nB,C,4\nC,D,1\n", period=2, **DATA)
    assert (scenario.period, scenario.unit) == (2, "min")
    assert "2 of 3 edge lengths, by 1 min on average and 1 min at most" in load.notices
    assert "+20.0%" in load.notices


def test_lengths_without_a_period_get_a_notice(load):
    assert load.csv("from,to,length\nA,B,5\n", **DATA).n == 2
    assert "ignored" in load.notices and "--period" in load.notices
    load.csv("Source,Target,Weight\nA,B,1.0\n", **DATA)
    assert not load.notices


def test_rival_lengths_are_never_chosen_in_silence(load):
    path = load.file("map.csv", "from,to,distance,minutes\nA,B,5,2\n")
    assert "--length-from" in load.refusal(path, period=1, **DATA)
    assert load(path, period=1, length_from="MINUTES", **DATA).n == 3
    assert load.csv("from,to,length,travel_time\nA,B,5,2\n", period=1, **DATA).n == 6
    assert "taken from 'length'" in load.notices
    assert "'gap'" in load.refusal(load.file("map.csv", "u,v,gap\nA,B,5\n"), period=1, **DATA)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_waypoints_lie_along_their_edge_and_never_take_a_users_id(load, kind):
    graph = kind()
    nx.add_cycle(graph, ["A", "B", "A~B.1", "~B.1"], length=1)
    graph.edges["A", "B"]["length"] = 3
    nx.set_node_attributes(graph, dict.fromkeys(graph, (0, 0)) | {"B": (3, 6)}, "pos")
    waypoints = load(graph, period=1, **DATA).nodes[4:]
    assert sorted(node.position for node in waypoints) == [(1, 2), (2, 4)]
    for node in waypoints:
        assert node.id not in graph
        assert (node.waypoint, node.rate, node.cost, node.attack_time.value) == (True, 0, 0, 1)


def test_a_scenario_with_waypoints_keeps_its_period_and_directions(load):
    scenario = load.csv(",A,B\nA,0,2\nB,3,0\n", period=1, **DATA)
    assert "already in periods of 1" in load.refusal(scenario, period=2)
    assert "waypoints" in load.refusal(scenario, directed=False)


def test_loops_and_parallel_edges_are_reported(load, moves):
    text = "from,to,length\nA,B,4\nB,A,2\nA,A,9\nB,C,1\nB,C,3\n"
    assert moves(load.csv(text, period=1, **DATA))["A", "C"] == 3
    for words in "1 self-loop", "1 parallel edge", "another length from each end", "--directed":
        assert words in load.notices


def test_the_largest_component_is_kept_before_rates_are_scaled(load):
    edges, nodes = "u,v,oneway\nX,A,yes\nA,B,no\n", "id,n\nX,6\nA,1\nB,3\nZ,1\n"
    options = {"rate_from": "n", "attack_time": 3}
    scenario = load.csv(edges, nodes, largest_component=True, **options)
    assert (scenario.ids, scenario.rates.tolist()) == (("A", "B"), [0.25, 0.75])
    assert "dropped 2 nodes ('X', 'Z') and 1 edge" in load.notices
    assert "--largest-component" in load.refusal(load.folder / "map.csv", **DATA)


@pytest.mark.parametrize("west", [10, 179.999])
@pytest.mark.parametrize("axes", [("lon", "lat"), ("x", "y")])
def test_a_square_block_in_degrees_is_square(load, axes, west):
    graph = nx.path_graph(3)
    graph.graph["crs"] = "epsg:4326"
    east = math.remainder(west + 0.002, 360)
    for node, point in enumerate([(east, 60), (west, 60), (west, 60.001)]):
        graph.nodes[node].update(zip(axes, point, strict=True))
    a, b, c = (node.position for node in load(graph, **DATA).nodes)
    assert [math.dist(a, b), math.dist(b, c)] == pytest.approx([111.2, 111.2], rel=0.001)
