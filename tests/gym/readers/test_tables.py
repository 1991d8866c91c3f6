"""Edge lists, matrices and node tables, as people save them."""

import csv
import io
import re
import unicodedata

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cases import DATA
from patrol_gym import ScenarioError
from patrol_gym.readers.values import Numbers

SAMPLES = DATA / "readers"
DRAW = {"draw": 0, "period": 0.25, "name": "site", "unit": "min"}
NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")


def rows_of(name):
    return list(csv.reader((SAMPLES / f"{name}.csv").read_text(encoding="utf-8").splitlines()))


def written(rows, end="\n", **dialect):
    text = io.StringIO()
    csv.writer(text, lineterminator=end, **dialect).writerows(rows)
    return text.getvalue()


def each_cell(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def with_commas(rows):
    return each_cell(rows, lambda cell: cell.replace(".", ","))


FORMS = {
    "utf-8 mark": lambda rows: written(rows).encode("utf-8-sig"),
    "utf-16 tabs": lambda rows: written(rows, "\r\n", delimiter="\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: written(rows).encode("utf-16-be"),
    "utf-32": lambda rows: written(rows).encode("utf-32"),
    "cp1252": lambda rows: written(rows).encode("cp1252"),
    "decomposed": lambda rows: unicodedata.normalize("NFD", written(rows)),
    "old mac": lambda rows: written(rows, "\r"),
    "doubled returns": lambda rows: written(rows, "\r\r\n"),
    "no last newline": lambda rows: written(rows).rstrip(),
    "semicolons": lambda rows: written(with_commas(rows), delimiter=";"),
    "quoted decimal commas": lambda rows: written(with_commas(rows)),
    "sep line": lambda rows: "sep=|\n" + written(rows, delimiter="|"),
    "all quoted": lambda rows: written(rows, quoting=csv.QUOTE_ALL),
    "space by quotes": lambda rows: written(rows, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "padded": lambda rows: written(each_cell(rows, " {}\xa0".format)),
    "loud header": lambda rows: written(
        [[c.upper().replace("_", " ") for c in rows[0]], *rows[1:]]
    ),
    "title": lambda rows: written([["Site, north; v2"], ["Made", "2031"], [], *rows]),
    "empty rows": lambda rows: written([r for row in rows for r in ([""] * len(row), row, [])]),
    "indented": lambda rows: written([["", *row, "", ""] for row in rows]),
    "notes": lambda rows: written([*rows[:2], ["# checked"], *rows[2:], [], ["Source: survey"]]),
    "repeated header": lambda rows: written([*rows[:4], rows[0], *rows[4:]]),
    "zeros kept": lambda rows: written(each_cell(rows, lambda c: c.replace("007", '="007"'))),
}


def load_as(load, name, path):
    if name == "nodes":
        return load(SAMPLES / "edges.csv", nodes=path)
    return load(path, **DRAW)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["edges", "matrix", "nodes"])
def test_a_saved_form_gives_the_clean_files_scenario(load, name, form):
    path = load.file("saved.csv", FORMS[form](rows_of(name)))
    assert load_as(load, name, path) == load_as(load, name, SAMPLES / f"{name}.csv")


@pytest.mark.parametrize("typed", [False, True])
@pytest.mark.parametrize("name", ["edges", "matrix", "nodes"])
def test_a_workbook_gives_the_clean_files_scenario(load, name, typed):
    rows = each_cell(rows_of(name), lambda c: float(c) if typed and NUMBER.fullmatch(c) else c)
    path = load.workbook("saved.xlsx", Data=[["A title"], [], *([None, *row] for row in rows)])
    assert load_as(load, name, path) == load_as(load, name, SAMPLES / f"{name}.csv")


def test_the_clean_files_are_read_as_written(load, moves):
    scenario = load(SAMPLES / "edges.csv", nodes=SAMPLES / "nodes.csv", period=0.25)
    assert not load.notices
    assert scenario.ids[:4] == ("Gate", "Café", "007", "Hall, east")
    assert scenario.rates[:4].tolist() == [0.5, 0.25, 0.125, 0]
    assert scenario.costs[:4].tolist() == [1200.5, 1, 2000, 1]
    assert scenario.detections[:4].tolist() == [0.8, 1, 0.057, 0.5]
    assert (scenario.nodes[1].position, scenario.unit) == ((4, -0.5), "min")
    assert moves(scenario)["007", "Hall, east"] == 13
    times = moves(load(SAMPLES / "matrix.csv", **DRAW))
    assert (times["Gate", "Café"], times["Café", "Gate"]) == (8, 12)


@pytest.mark.parametrize(
    "header", ["from,to", "Source,Target", "u,v", "From Node,To Node", "origin_id,destination_id"]
)
def test_the_usual_names_mark_an_edges_ends(load, header):
    assert load.csv(f",{header}\n0,A,B\n", draw=0).edges == (("A", "B"),)


def test_ids_are_integers_only_if_that_changes_none(load):
    assert load.csv("u,v\n7,10\n", draw=0).ids == (7, 10)
    assert load.csv("u,v\n7,007\n7,1e3\n7,NA\n", draw=0).ids == ("7", "007", "1e3", "NA")


def test_names_that_look_like_markup_stay_text(load):
    names = ("<b>", "=1+1", "[red]x", "$a_$")
    rows = [["from", "to"], *([names[0], name] for name in names[1:])]
    assert load.csv(written(rows), draw=0).ids == names
    assert load(load.workbook("map.xlsx", Map=rows), draw=0).ids == names


@pytest.mark.parametrize(
    ("column", "one", "two"),
    [("oneway", "Yes", "0"), ("Type", "Directed", "Undirected"), ("two way", "false", "true")],
)
def test_a_column_marks_one_way_streets(load, moves, column, one, two):
    times = moves(load.csv(f"u,v,{column}\nA,B,{one}\nB,C,{two}\nC,A,{two}\n", draw=0))
    assert (times["A", "B"], times["B", "A"], times["C", "B"]) == (1, 2, 1)


@pytest.mark.parametrize(
    ("cell", "other", "cost"),
    [
        ("1,234", "0,5", 1.234), ("1,234", "0.5", 1234), ("1.234", "0,5", 1234),
        ("1.234,5", "1", 1234.5), ("1\u202f234,5", "1", 1234.5), ("1'234.5", "1", 1234.5),
        ("$1,234,567", "1", 1234567), ("5,7 %", "1", 0.057), ("1,5E3", "1", 1500),
        ("０．５", "1", 0.5), ("0,123", "1", 0.123),
    ],
)  # fmt: skip
def test_numbers_are_read_by_the_files_own_convention(load, cell, other, cost):
    assert load.csv("u;v\nA;B\n", f"id;cost\nA;{cell}\nB;{other}\n", draw=0).costs[0] == cost


@pytest.mark.parametrize(("cell", "mark", "cost"), [("1,234", ",", 1.234), ("1.234", ",", 1234)])
def test_an_ambiguous_number_is_refused_until_the_mark_is_given(load, cell, mark, cost):
    edges = load.file("map.csv", "u,v\nA,B\n")
    nodes = load.file("nodes.csv", f"id;cost\nA;{cell}\nB;1\n")
    message = load.refusal(edges, nodes=nodes, draw=0)
    assert message.startswith(f"{nodes}: row 2 (node 'A'): cost: '{cell}' is ambiguous")
    assert load(edges, nodes=nodes, draw=0, decimal=mark).costs[0] == cost
    assert not load.notices


def test_ids_and_positions_never_decide_the_decimal_mark(load):
    assert load.csv('u,v,length\n"0,1","0,2",2.125\n', draw=0, period=1).n == 3
    nodes = load.file("nodes.csv", 'id,pos,cost\nA,"3,4",2.125\nB,"5,6",1\n')
    assert "ambiguous" in load.refusal(load.file("map.csv", "u,v\nA,B\n"), nodes=nodes, draw=0)


@given(st.text("0123456789.,'-+e% ", max_size=12), st.sampled_from([None, ".", ","]))
@example("1,23,456", ",")
@settings(derandomize=True, max_examples=300, deadline=None, database=None)
def test_any_text_is_a_number_or_is_refused(text, mark):
    try:
        number = Numbers(mark, [])(text)
    except ScenarioError:
        assert mark == "," or not re.fullmatch(r"-?\d+(\.\d+)?", text)
    else:
        if mark != "," and re.fullmatch(r"-?\d+(\.\d+)?", text):
            assert number == float(text)


def test_a_code_page_is_never_guessed_in_silence(load):
    load(load.file("map.csv", "u,v\nCafé,Bar\n".encode("cp1252")), draw=0)
    assert "Windows-1252" in load.notices
    path = load.file("map.csv", "u,v\nВорота,Склад\n".encode("cp1251"))
    assert "--encoding" in load.refusal(path, draw=0)
    assert load(path, draw=0, encoding="cp1251").ids == ("Ворота", "Склад")
    mixed = load.file("map.csv", "u,v\nCafé,Bar\n".encode() + "Café,Inn\n".encode("cp1252"))
    assert "--encoding" in load.refusal(mixed, draw=0)


def test_whatever_is_left_out_of_a_table_is_named(load):
    load.csv("Roads\nu,v,surface\nA,B,tar\na,B,mud\n", draw=0)
    for words in "'Roads'", "'surface'", "look alike":
        assert words in load.notices
    load.csv("u,v\nA,B\n", "id,detection,owner\nA,80%,me\nB,,\n", draw=0)
    assert "'owner'" in load.notices and "no detection at 1 node ('B')" in load.notices


def test_nodes_with_no_incidents_have_rate_0(load):
    options = {"rate_from": "Crimes", "attack_time": 3}
    matrix = ",A,B,C,D\nA,0,1,1,1\nB,1,0,0,0\nC,1,0,0,0\nD,1,0,0,0\n"
    scenario = load.csv(matrix, "name,crimes\nB,3\nA,1\nC,\n", **options)
    assert (scenario.rates.tolist(), scenario.directed) == ([0.25, 0.75, 0, 0], False)
    assert "2 nodes ('C', 'D'), so the rate there is 0" in load.notices


def test_gephis_two_tables_can_go_by_their_labels(load):
    nodes = "Id,Label,rate\n1,Hall,1\n0,Gate,2\n"
    scenario = load.csv("Source,Target\n0,1\n", nodes, id_from="label", attack_time=3)
    assert (scenario.ids, scenario.rates.tolist()) == (("Hall", "Gate"), [1, 2])


@pytest.mark.parametrize(
    "text",
    [
        ",u,v,w\nu,0,2,3\nv,2,0,4\nw,3,4,0\n",
        "from/to,W,U,V\nu,3,x,2\nv,4,2,x\nw,x,3,4\n",
        "u,v,w\nu,0,2,3\nv,2,0,4\nw,3,4,0\n",
        ",u,v,w\nu,-,2,3\nv,,-,4\nw,,,-\n",
        ",u,v,w\nu,1\nv,2,1\nw,3,4,1\n",
    ],
)
def test_a_matrix_may_be_shuffled_cornerless_or_a_triangle(load, moves, text):
    times = moves(load.csv(text, draw=0, period=1))
    assert [times[a, b] for a, b in ("uv", "vu", "uw", "wu", "vw", "wv")] == [2, 2, 3, 3, 4, 4]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A,B\nB,C\n", "found no header"),
        ("A,B\nB,I\nI,J\nJ,A\n", "found no header"),
        ("1,2,3\n2,3,1\n3,1,2\n", "found no header"),
        ("id,rate,cost\n1,2,3\n2,0,1\n3,1,0\n", "--nodes"),
        ("u,v,length\nA,B,1,5\n", "row 2: has 4 cells but the header has 3"),
        ("u,v,length\nA,B,1\nB,,2\n", "row 3: v: is missing"),
        ("u,v,length\n\nA,B,-1\n", "row 3 ('A' to 'B'): length: must be a finite length"),
        ("u,v,length\nA,B,1\nB,C\n", "row 3 ('B' to 'C'): length: is missing"),
        ("u,v,length\nA,B,0:05\n", "must be a number, not '0:05'"),
        ("u,v,length,length\nA,B,1,2\n", "could each be the length"),
        ("u,v,U\nA,B,C\n", "two columns"),
        ("u,v,oneway\nA,B,maybe\n", "oneway: 'maybe' does not say which way"),
        ('u,v\nA,"B\nB,C\n', "row 2: not valid CSV"),
        ("u,v\n", "no rows"),
        (" \n", "is empty"),
        (",A,B,C\nA,0,1,1\nB,1,0,1\n", "not square"),
        (",A,B,C\nA,0,1,1\nB,1,0,1\nD,1,1,0\n", "row 4: has no column"),
        (",A,B\nA,0,1\nB,1,0\nA,0,2\n", "row 4: 'A' is a duplicate"),
        (",A,B\nA,0,1,5\nB,1,0\n", "3 entries for 2 columns"),
        (",A,B\nA,0,NaN\nB,1,0\n", "row 2 ('A' to 'B')"),
    ],
)
def test_a_mistake_in_a_map_is_named(load, text, words):
    path = load.file("map.csv", text)
    message = load.refusal(path, draw=0, period=1)
    assert message.startswith(f"{path}: ")
    assert words in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,rate\nA,-1\nB,1\n", "row 2 (node 'A'): rate: must be 0 or more"),
        ("id,rate\nA,1\nB,NaN\n", "row 3 (node 'B'): rate: must be a finite number"),
        ("id,detection\nA,80\nB,1\n", "for 80% write 0.8"),
        ("id,detection (%)\nA,80\nB,0.8\n", "ambiguous"),
        ("id,detecton\nA,1\nB,1\n", "did you mean 'detection'"),
        ("id,cots\nA,1\nB,1\n", "did you mean 'cost'"),
        ("id,rate,Rate\nA,1,2\nB,1,2\n", "name the same thing"),
        ("id,attack time (min)\nA,1\nB,1\n", "in periods"),
        ("id,rate\nA,1\nB,1\nA,2\n", "row 4: id: 'A' is a duplicate of row 2"),
        ("id,rate\nA,1\nB,1\nAttic,2\n", "row 4: id: no edge leads to 'Attic'"),
        ("id,lon,lat\nA,37,-122\nB,37,-122\n", "swap them"),
        ("A,1\nB,2\n", "add a header"),
    ],
)
def test_a_mistake_in_a_node_table_is_named(load, text, words):
    nodes = load.file("nodes.csv", text)
    message = load.refusal(load.file("map.csv", "u,v\nA,B\n"), nodes=nodes, draw=0)
    assert message.startswith(f"{nodes}: ")
    assert words in message


def test_an_edge_to_a_node_outside_the_table_is_a_mistake_unless_a_rate_covers_it(load):
    edges = load.file("map.csv", "u,v\nGate,Hall\nHall,Gaet\n")
    options = {"nodes": load.file("nodes.csv", "id,n\nGate,1\nHall,1\n"), "rate_from": "n"}
    message = load.refusal(edges, attack_time=2, **options)
    assert message.startswith(f"{edges}: row 3 ('Hall' to 'Gaet'): unknown node 'Gaet'; did you")
    assert load(edges, attack_time=2, rate=0, **options).rates.tolist() == [0.5, 0.5, 0]


def test_one_workbook_can_hold_the_map_and_the_nodes(load):
    sheets = {"About": [["A made-up site"]], "Places": rows_of("nodes"), "Roads": rows_of("edges")}
    wanted = load(SAMPLES / "edges.csv", nodes=SAMPLES / "nodes.csv", name=load.folder.name)
    path = load.workbook("edges.xlsx", **sheets)
    assert load(path, nodes=path) == load(path) == wanted
    assert "'Places'" in load.notices and "'About'" in load.notices
    path = load.workbook("edges.xlsx", Old=rows_of("matrix"), Night=rows_of("nodes"), **sheets)
    assert "--sheet" in load.refusal(path)
    assert "did you mean 'Roads'" in load.refusal(path, sheet="Road")
    assert "--nodes-sheet" in load.refusal(path, sheet="Roads")
    assert load(path, sheet="roads", nodes_sheet="Places") == wanted


def test_a_workbooks_cells_are_read_as_they_are_shown(load):
    nodes = [["id", "detection (%)", "cost"], [7, 0.8, 1], ["B", 50, 1]]
    path = load.workbook("site.xlsx", Map=[["u", "v"], ["007", "B"]], Nodes=nodes)
    book = openpyxl.load_workbook(path)
    book["Nodes"]["A2"].number_format, book["Nodes"]["B2"].number_format = "000", "0%"
    book.save(path)
    scenario = load(path, draw=0)
    assert (scenario.ids, scenario.detections.tolist()) == (("007", "B"), [0.8, 0.5])
    book["Nodes"]["C3"] = "=C2*2"
    book.save(path)
    assert "sheet 'Nodes', row 3 (node 'B'): cost: must be a number" in load.refusal(path, draw=0)
