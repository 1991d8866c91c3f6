"""Other people's maps, held to what networkx and the csv module read in them."""

import csv

import networkx as nx
import pytest

from cases import real_map

FLOORS = {
    "1r5": 12,
    "move_base_arena": 14,
    "ctcv": 18,
    "grid": 25,
    "example": 29,
    "cumberland": 40,
    "broughton": 163,
}


def rows_of(name):
    return list(csv.reader(real_map(name).read_text().splitlines()))[1:]


@pytest.mark.parametrize("name", FLOORS)
def test_each_floor_loads(load, name):
    scenario = load(real_map(f"patrolling_sim/{name}.graph"), draw=1)
    assert (scenario.n, scenario.directed) == (FLOORS[name], False)
    assert scenario.rates.sum() == pytest.approx(1)
    assert ("merged 2 parallel edges" in load.notices) == (name == "example")


def test_an_edge_with_two_costs_is_reported_and_can_keep_both(load, moves):
    path = real_map("patrolling_sim/move_base_arena.graph")
    times = moves(load(path, draw=1, period=10))
    assert (times[3, 12], times[12, 3]) == (5, 5)
    assert "(12, 3)" in load.notices
    times = moves(load(path, draw=1, period=10, directed=True))
    assert (times[3, 12], times[12, 3]) == (8, 5)


def test_san_francisco_keeps_its_driving_times_and_crime_shares(load, moves):
    matrix, counts = "san_francisco/travel_minutes.csv", "san_francisco/nodes.csv"
    options = {"rate_from": "incidents", "attack_time": "uniform:5:20", "period": 1}
    scenario = load(real_map(matrix), nodes=real_map(counts), **options)
    rows, graph = rows_of(matrix), nx.DiGraph()
    for start, *minutes in rows:
        for (end, *_), time in zip(rows, minutes, strict=True):
            graph.add_edge(start, end, weight=int(time))
    wanted = dict(nx.all_pairs_dijkstra_path_length(graph))
    assert moves(scenario) == {(u, v): wanted[u][v] for u in graph for v in graph if u != v}
    crimes = [int(count) for _, count in rows_of(counts)]
    assert scenario.rates[:12].tolist() == [count / sum(crimes) for count in crimes]
    assert scenario.n == 92


def test_chicago_joins_its_two_tables(load):
    options = {"nodes": real_map("chicago/nodes.csv"), "rate_from": "incidents", "attack_time": 60}
    scenario = load(real_map("chicago/edges.csv"), **options)
    assert (scenario.n, len(scenario.edges), sum(scenario.rates == 0)) == (338, 503, 260)
    assert scenario.nodes[0].position == (0.389, 1253.803)


@pytest.mark.parametrize(("name", "places"), [("MissionTown", 521), ("nyc_graph", 46)])
def test_a_street_map_keeps_its_travel_times(load, name, places):
    path = real_map(f"osmnx/{name}.graphml")
    scenario = load(path, draw=1, period=50, largest_component=True)
    assert (sum(not node.waypoint for node in scenario.nodes), scenario.unit) == (places, "m")
    streets = nx.read_graphml(path, node_type=int, force_multigraph=True)
    for *_, data in streets.edges(data=True):
        data["periods"] = max(1, int(float(data["length"]) / 50 + 0.5))
    graph = (nx.DiGraph if scenario.directed else nx.Graph)(scenario.edges)
    kept = scenario.ids[:places]
    for start in kept[::40]:
        wanted = nx.single_source_dijkstra_path_length(streets, start, weight="periods")
        found = nx.single_source_shortest_path_length(graph, start)
        assert [found[end] for end in kept] == [wanted[end] for end in kept]


def test_mission_town_needs_its_largest_component(load):
    assert "--largest-component" in load.refusal(real_map("osmnx/MissionTown.graphml"), draw=1)
