"""Files as other programs export them are read, or refused for the true reason."""

import zipfile

import pytest

from patrol_baselines.reports.spreadsheets import save

ATTACKS = {"rate": 0.1, "attack_time": 3}
COUNTED = {"rate_from": "incidents", "attack_time": 3}
ROADS = "from,to\nGate,Hall\nHall,Yard\n"
LOG = "case,date,location\n1,2024-01-05,Gate\n2,2024-01-06,Gate\n3,2024-01-07,Yard\n"


@pytest.mark.parametrize("ends", ["from_node_,to_node_id", "source_nod,target_nod"])
def test_headings_cut_to_ten_characters_are_read(load, ends):
    scenario = load.csv(f"link_id,name,{ends},length\n7,,1,2,100\n8,,2,3,100\n", **ATTACKS)
    assert scenario.edges == ((1, 2), (2, 3))


@pytest.mark.parametrize(
    ("edges", "ids"),
    [("1.0,2.0\n2.0,3.0", "1 2 3"), ("1,2\n2,3", "1.0 2.0 3.0"), ("1,2.0\n2,3.0", "1 2 3")],
)
def test_ids_saved_as_floats_match_whole_ones(load, edges, ids):
    nodes = "id,incidents\n{},5\n{},3\n{},2\n".format(*ids.split())
    scenario = load.csv(f"from,to\n{edges}\n", nodes, **COUNTED)
    assert (scenario.ids, scenario.rates.tolist()) == ((1, 2, 3), [0.5, 0.3, 0.2])


def test_a_table_that_shares_no_id_with_the_map_shows_both_kinds(load):
    nodes = load.file("nodes.csv", "id,incidents\nN1,5\nN2,3\n")
    message = load.refusal(load.file("map.csv", "u,v\n1,2\n"), nodes=nodes, **COUNTED)
    assert "('N1', 'N2') is on the map, whose ids are '1', '2'" in message


@pytest.mark.parametrize("log", [LOG, "date,lat,lon\n2024-01-05,51.5,-0.1\n2024-01-06,51.5,-0.2\n"])
def test_an_incident_log_is_named_as_one(load, log):
    message = load.refusal(load.file("map.csv", ROADS), nodes=load.file("log.csv", log), **COUNTED)
    assert "log.csv: this is an incident log" in message
    assert "columns 'id' and 'incidents'" in message


def test_a_log_is_named_as_one_in_place_of_the_map_too(load):
    assert "incident log" in load.refusal(load.file("log.csv", LOG), **ATTACKS)


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.json", '{"Gate": {"neighbors": ["Hall"]}, "Hall": {}}', "an adjacency list"),
        ("a.json", '{"Gate": ["Hall"], "Hall": ["Gate"]}', "an adjacency list"),
        ("a.kml", '<?xml version="1.0"?>\n<kml></kml>', "KML"),
        ("a.pbf", b"\0\0\0\x0d\x0a\x09OSMHeader" + bytes(80), "OpenStreetMap's PBF"),
        ("a.yaml", 'nodes:\n  - id: "Gate", x\nedges:\n  - ["Gate", "Hall"]\n', "YAML"),
        ("a.txt", "nodes:\n  - Gate\n  - Hall\n", "YAML"),
        ("a.dot", "graph site {\n Gate -- Hall\n}\n", "a Graphviz graph"),
    ],
)
def test_another_format_is_named_with_those_that_are_read(load, name, content, kind):
    path = load.file(name, content)
    message = load.refusal(path, **ATTACKS)
    assert f"seems to be {kind}" in message
    assert "GraphML" in message
    message = load.refusal(load.file("map.csv", ROADS), nodes=path, **ATTACKS)
    assert "which is not read; a node table is read from CSV" in message


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (",A,B,Remarks\nA,0,2,steep\nB,3,0,\n", "'Remarks'"),
        (",A,B,Notes,Notes\n,-,-\nA,0,2,steep\nB,3,0,,wet\n", "'Notes'"),
        (",A,B,Surface\nA,0,2,gravel\nB,3,0,tar\n", "'Surface'"),
        (",A,B,Total\nA,0,2,2\nB,3,0,3\nTotal,3,2,5\n", "skipped row 4: 'Total'"),
        ("Place,A,B\nunit,min,min\nA,0,2\nB,3,0\n", ""),
    ],
)
def test_a_matrix_is_read_past_its_remarks_sums_and_units(load, moves, text, told):
    assert moves(load.csv(text, period=1, **ATTACKS)) == {("A", "B"): 2, ("B", "A"): 3}
    assert told in load.notices


def test_a_matrixs_row_of_unknown_units_is_named(load):
    path = load.file("map.csv", ",A,B\n,ticks,ticks\nA,0,2\nB,3,0\n")
    assert "row 2: the row's label: is missing" in load.refusal(path, **ATTACKS)


def test_a_total_row_is_skipped_unless_it_is_a_place(load):
    nodes = "id,incidents\nGate,3\nHall,1\nTotal,4\n"
    assert load.csv("u,v\nGate,Hall\n", nodes, **COUNTED).rates.tolist() == [0.75, 0.25]
    assert "skipped row 4: 'Total'" in load.notices
    assert load.csv("u,v\nGate,Hall\nHall,Total\n", nodes, **COUNTED).rates[2] == 0.5


@pytest.mark.parametrize(
    ("heading", "east", "told"),
    [
        ("x_coord,y_coord", 10.002, True),
        ("x (deg),y (deg)", 111.2, False),
        ("lon,lat", 111.2, False),
    ],
)
def test_degrees_are_projected_or_get_a_notice(load, heading, east, told):
    nodes = f"id,{heading}\nGate,10,60\nHall,10.002,60\nYard,10,60.001\n"
    assert load.csv(ROADS, nodes, **ATTACKS).nodes[1].position[0] == pytest.approx(east, rel=1e-4)
    assert ("look like degrees" in load.notices) == told


@pytest.mark.parametrize(
    "name", ["a_x0041_b", "a_x005F_b", "a_x000D_b", "a\x01b", "_x0041__x0042_"]
)
def test_a_name_like_an_xlsx_escape_comes_back_unchanged(load, name):
    save([["from", "to"], [name, "c"]], load.folder / "map.xlsx")
    assert load(load.folder / "map.xlsx", **ATTACKS).ids == (name, "c")


def test_a_name_like_an_escape_is_saved_as_the_xlsx_standard_asks(load):
    save([["node"], ["a_x0041_b"]], load.folder / "map.xlsx")
    with zipfile.ZipFile(load.folder / "map.xlsx") as book:
        assert any(b">a_x005F_x0041_b<" in book.read(part) for part in book.namelist())
