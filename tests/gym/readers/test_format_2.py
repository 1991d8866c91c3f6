"""Profiles, limits on gaps, labels and streets, from every kind of source."""

import json

import networkx as nx
import pytest

from cases import DATA

SAMPLE = DATA / "scenario-2.json"
ROADS = "from,to,minutes,street\nA,B,10,Long Way\nB,A,5,Short Cut\nB,C,5,\n"
TIMED = {"period": "5min", "rate": 0.1, "attack_time": 3}


@pytest.mark.parametrize("options", [{}, {"largest_component": True}, {"cost": 2, "unit": "min"}])
def test_the_stored_sample_loses_nothing_to_an_option(load, options):
    assert load(SAMPLE, **options).to_dict() == json.loads(SAMPLE.read_text("utf-8"))


def test_streets_follow_new_ids_and_leave_with_dropped_nodes(load):
    data = json.loads(SAMPLE.read_text("utf-8"))
    data["nodes"].append(data["nodes"][1] | {"id": "isle"})
    data["streets"].append({"ends": ["isle", 7], "name": "Ferry"})
    table = load.file("n.csv", "id,code\ngate,G\n7,S\ngate~7.1,W\nisle,I\n")
    site = load(data, nodes=table, id_from="code", largest_component=True)
    assert [(street.ends, street.name) for street in site.streets] == [(("G", "S"), "=Mill Lane")]
    assert (site.slot, site.nodes[0].profile, site.nodes[0].max_gap) == (96, (0.2, 2, 0.8), 24)


@pytest.mark.parametrize(
    "table",
    [
        "id,profile\nA,0.2 2 0.8\nB,\n",
        "id,profile\nA,0.2;2;0.8\nB,\n",
        'id,Profile\nA,"[0.2, 2, 0.8]"\nB,\n',
        "id;profile\nA;0,2 2 0,8\nB;\n",
        "id,profile_2,profile_1,profile_3\nA,2,0.2,0.8\nB,,,\n",
        "id,00:00,08:00,16:00\nA,0.2,2,0.8\nB,,,\n",
        "id,profile,slot (h)\nA,0.2 2 0.8,8\nB,,\n",
    ],
)
def test_a_profile_is_read_in_each_form(load, table):
    site = load.csv(ROADS, table, **TIMED)
    assert (site.slot, [node.profile for node in site.nodes]) == (96, [(0.2, 2, 0.8), None, None])
    assert ("one day from midnight" in load.notices) == ("slot" not in table)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        ("id,profile\nA,1 -2\n", {}, "row 2 (node 'A'): profile: must be 0 or more"),
        ("id,profile\nA,1 2\nB,1 2 3\n", {}, "give all profiles one length"),
        ("id,profile_0,profile_1\nA,1,\nB,1,2\n", {}, "profile_1: is missing"),
        ("id,profile_0,profile_2\nA,1,2\n", {}, "a slot is missing"),
        ("id,06:00,18:00\nA,1,2\n", {}, "from 00:00"),
        ("id,profile\nA,1 2 3 4 5\n", {}, "a day is 288 periods"),
        ("id,profile\nA,1 2\n", {"slot": "7min"}, "whole number of periods, not 1.4"),
        ("id,max_gap\nA,2min\n", {}, "max_gap: must be at least 1 period"),
    ],
)
def test_a_bad_profile_or_gap_is_refused(load, table, options, words):
    nodes = load.file("n.csv", table)
    assert words in load.refusal(load.file("map.csv", ROADS), nodes=nodes, **TIMED, **options)


def test_gaps_are_rounded_down_and_the_option_fills_only_places(load):
    site = load.csv("from,to,minutes\nA,B,10\n", "id,Max gap (min)\nA,29\n", max_gap="2h", **TIMED)
    assert site.max_gaps.tolist() == [5, 24, 0]
    assert "rounded down" in load.notices


def test_a_slot_with_no_profile_gets_a_notice(load):
    assert load("museum", slot=4).to_dict()["format"] == 1
    assert "slot (--slot) had no effect" in load.notices


def test_a_graph_carries_profiles_and_gaps(load):
    graph = nx.path_graph(2)
    graph.graph["slot"] = 6
    graph.nodes[0].update(profile=[1, 3], max_gap=4)
    site = load(graph, rate=0.1, attack_time=3)
    assert (site.cycle, site.nodes[0].profile, site.max_gaps.tolist()) == (12, (1, 3), [4, 0])


def test_labels_coordinates_and_the_shortest_streets_name_are_kept(load):
    table = "id,name,lon,lat\nA,Gate,-0.12,51.5\nB,,-0.13,51.5\nC,Gate,-0.13,51.6\n"
    site = load.csv(ROADS, table, **TIMED)
    assert [node.label for node in site.nodes] == ["Gate", None, "Gate"]
    assert site.nodes[2].coordinates == (-0.13, 51.6)
    assert [(street.ends, street.name) for street in site.streets] == [(("A", "B"), "Short Cut")]
