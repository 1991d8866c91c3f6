"""Sources, and the options that supply attack data."""

import inspect
import json
from dataclasses import fields

import networkx as nx
import numpy as np
import pytest

from cases import DATA, cases
from patrol_gym import PatrolNotice, Scenario, ScenarioError, load_scenario, random_scenario
from patrol_gym.readers.options import Options
from patrol_gym.scenario.families import draw_attacks

FLOOR = DATA / "readers/floor.graph"
BARE = {"nodes": [{"id": "a", "rate": 2}, {"id": "b", "cost": 5}], "edges": [["a", "b"]]}


def test_a_scenario_with_no_options_comes_back_itself():
    scenario = load_scenario("museum")
    assert load_scenario(scenario, imperfect=False, largest_component=False) is scenario


def test_options_hold_every_keyword():
    keywords = list(inspect.signature(load_scenario).parameters)[1:]
    assert keywords == [field.name for field in fields(Options) if field.init]


def test_format_1_still_opens_and_saves_as_itself(load):
    scenario = load(DATA / "readers/format-1.json")
    assert scenario.ids == ("till", 7, "007", "yard", "roof", "stairs")
    assert (scenario.name, scenario.period, scenario.unit) == ("café", 2.5, "min")
    scenario.save(load.folder / "again.json")
    assert load(load.folder / "again.json") == scenario
    assert not load.notices
    assert load(scenario, largest_component=True) == scenario


def test_options_leave_the_reference_scenarios_as_they_are(load):
    for case in cases()[::6]:
        assert load(case.scenario, draw=3, cost=9).fingerprint == case.scenario.fingerprint


def test_a_family_name_is_its_random_scenario(load):
    assert load("hexagon-9") == random_scenario("hexagon", 9)
    wanted = random_scenario("tree", 7, 4, imperfect=True, horizon=12)
    assert load("tree-7", draw=4, imperfect=True, horizon=12) == wanted
    assert load(wanted.name, imperfect=True, horizon=12) == wanted


def test_options_come_before_a_familys_draw(load):
    scenario = load("line-4", detection=0.5)
    assert scenario.detections.tolist() == [0.5] * 4
    assert scenario.rates.tolist() == random_scenario("line", 4).rates.tolist()
    assert not load.notices


def test_values_fill_only_what_a_node_lacks(load):
    scenario = load(BARE, rate=1, cost=3, detection=0.5, attack_time="uniform:5:20")
    assert (scenario.rates.tolist(), scenario.costs.tolist()) == ([2, 1], [3, 5])
    assert (scenario.horizon, scenario.perfect) == (20, False)


@pytest.mark.parametrize("imperfect", [False, True])
def test_a_draw_is_the_families_draw_and_ignores_waypoints(load, imperfect):
    scenario = load(FLOOR, draw=5, period=5, imperfect=imperfect)
    assert scenario.n == 3 + 7 + 4
    for node, drawn in zip(scenario.nodes, draw_attacks(3, 5, 3, imperfect), strict=False):
        assert drawn.items() <= node.to_dict().items()


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("3", {"kind": "deterministic", "value": 3}),
        (2.5, {"kind": "deterministic", "value": 2.5}),
        ("Uniform: 5 : 20", {"kind": "uniform", "low": 5, "high": 20}),
        ("triangular:1:2:4", {"kind": "triangular", "low": 1, "mode": 2, "high": 4}),
        (
            "discrete:2=25%:4=.75",
            {"kind": "discrete", "values": [2, 4], "probabilities": [0.25, 0.75]},
        ),
        ("scipy:expon:0:2:6", {"kind": "scipy", "name": "expon", "args": [0, 2], "max": 6}),
        ("{'kind': 'uniform', 'low': 1, 'high': 2}", {"kind": "uniform", "low": 1, "high": 2}),
    ],
)
def test_attack_times_can_be_text(load, text, wanted):
    assert load("line-2", attack_time=text).nodes[0].to_dict()["attack_time"] == wanted


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 1}, {"cost": 2}, {"detection": 0.5}, {"attack_time": "3"}, {"draw": 0},
        {"horizon": 9}, {"imperfect": True}, {"period": 2}, {"unit": "s"}, {"encoding": "cp1251"},
        {"decimal": ","}, {"sheet": "a"}, {"nodes_sheet": "a"}, {"directed": False},
        {"largest_component": True},
    ],
    ids=str,
)  # fmt: skip
def test_an_option_with_no_effect_gets_a_notice(load, options):
    scenario = random_scenario("line", 3)
    assert load(scenario, **options).fingerprint == scenario.fingerprint
    assert load.notices.startswith(f"{next(iter(options))} (--")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, ["no attack data", "--draw", "--nodes", "--attack-time", "--rate-from"]),
        ({"rate": 1}, ["attack_time: is missing", "--attack-time"]),
        ({"rate": 1, "attack_time": 2, "imperfect": True}, ["--imperfect", "add draw"]),
        ({"rate": -1}, ["--rate", "0 or more"]),
        ({"detection": 80}, ["--detection", "write 0.8"]),
        ({"attack_time": "unifrom:1:2"}, ["did you mean 'uniform'"]),
        ({"attack_time": "uniform:1"}, ["uniform:LOW:HIGH"]),
        ({"attack_time": "uniform:3:2"}, ["swap"]),
        ({"attack_time": "discrete:1:2"}, ["VALUE=PROBABILITY"]),
        ({"draw": -1}, ["--draw", "0 or more"]),
        ({"draw": 1.5}, ["whole number"]),
        ({"period": 0}, ["--period", "above 0"]),
        ({"period": float("nan")}, ["--period"]),
        ({"horizon": 0.5}, ["at least 1"]),
        ({"rate_from": "crimes"}, ["--rate-from", "'crimes'"]),
        ({"length_from": "cots"}, ["did you mean 'cost'"]),
        ({"id_from": "label"}, ["--id-from", "'label'"]),
        ({"encoding": "klingon"}, ["unknown encoding"]),
        ({"directed": "no"}, ["True or False"]),
    ],
    ids=str,
)
def test_a_bad_option_is_named_after_the_file(load, options, words):
    message = load.refusal(FLOOR, **options)
    assert message.startswith(f"{FLOOR}: ")
    assert [word for word in words if word not in message] == []


def test_an_unknown_source_gets_the_nearest_name(load):
    assert "did you mean 'museum'" in load.refusal("musem")
    assert "did you mean 'hexagon-12'" in load.refusal("hexgon-12")
    assert "no such file" in load.refusal("site.csv")
    assert "folder" in load.refusal(load.folder)
    assert "a name, a path" in load.refusal(None)


@pytest.mark.parametrize("options", [{}, {"draw": 1}])
@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"rate": 0.6', '"rate": -1', "node 'till': rate: must be 0 or more"),
        ('"rate": 0.6', '"rate": NaN', "node 'till': rate: must be a finite number"),
        ('"rate": 0.6', '"rate": 1, "rate": 2', "node 'till': rate: is a duplicate"),
        ('"detection": 0.9', '"detection": 80', "for 80% write 0.8"),
        ('"detection"', '"detecton"', "did you mean 'detection'"),
        ('["till", 7]', '["tilll", 7]', "did you mean 'till'"),
        ('"id": "yard"', '"id": "till"', "duplicate"),
        ('["till", 7], ', "", "not connected"),
        ('"format": 1', '"format": 3', "newer"),
        ('"roof"]]}', '"ro', "cut off"),
    ],
)
def test_a_mistake_in_a_scenario_file_is_named(load, old, new, words, options):
    text = (DATA / "readers/format-1.json").read_text(encoding="utf-8")
    path = load.file("site.json", text.replace(old, new))
    message = load.refusal(path, **options)
    assert message.startswith(f"{path}: ")
    assert words in message


def test_a_scenario_file_without_attack_data_names_the_options(load):
    assert "--attack-time" in load.refusal(load.file("site.json", json.dumps(BARE)))


def test_a_notice_points_at_the_callers_line():
    with pytest.warns(PatrolNotice) as caught:
        Scenario.from_graph(nx.Graph([(0, 1), (1, 1)]), draw=0)
    assert caught[0].filename == __file__


def test_a_graph_may_have_tuple_or_numpy_ids():
    grid = Scenario.from_graph(nx.grid_2d_graph(np.arange(2), 2), draw=0, name="yard")
    assert (grid.name, grid.ids) == ("yard", ("(0, 0)", "(0, 1)", "(1, 0)", "(1, 1)"))
    path = Scenario.from_graph(nx.path_graph(np.arange(3)), draw=np.int64(0))
    assert [(node, type(node)) for node in path.ids] == [(0, int), (1, int), (2, int)]
    with pytest.raises(ScenarioError, match="duplicate"):
        Scenario.from_graph(nx.Graph([((0, 1), "(0, 1)")]), draw=0)


@pytest.mark.parametrize(
    "place",
    [{"position": (3, 4)}, {"pos": np.array([3.0, 4.0])}, {"x": "3", "y": 4}, {"pos": "3,4"}],
)
def test_a_graphs_nodes_carry_their_own_data(place):
    graph = nx.Graph()
    time = {"kind": "uniform", "low": np.int64(1), "high": 4}
    graph.add_node("a", rate=np.float32(0.5), detection="80%", attack_time=time, **place)
    node = Scenario.from_graph(graph).nodes[0]
    assert (node.rate, node.detection, node.attack_time.high) == (0.5, 0.8, 4)
    assert node.position == (3, 4)
