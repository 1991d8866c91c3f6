"""Oversized and damaged files get one message, and never a crash."""

import io
import random
import re
import tracemalloc
import zipfile

import pytest

from cases import DATA
from patrol_gym import Scenario, ScenarioError

SAMPLES = DATA / "readers"
SHEET = "xl/worksheets/sheet1.xml"
ENTITIES = '<!DOCTYPE x [<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;&a;">]>'


def refusal_within(megabytes, load, source, **options):
    tracemalloc.start()
    try:
        message = load.refusal(source, draw=0, **options)
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()
    return message


def altered_workbook(load, change):
    """A small workbook, with `change` applied to the bytes of its sheet."""
    clean = load.workbook("clean.xlsx", Map=[["u", "v", "length"], ["A", "B", 2]])
    data = io.BytesIO()
    with zipfile.ZipFile(clean) as old, zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == SHEET else old.read(name))
    return load.file("map.xlsx", data.getvalue())


OVERSIZED = {
    "deep.json": (lambda: "[" * 100_000, "64"),
    "quoted.json": (lambda: '["\\\\", "\\"]]]]", ' * 70, "64"),
    "deep.gml": (lambda: "graph [ " * 100_000, "64"),
    "deep.graphml": (lambda: "<graphml>" * 100_000, "64"),
    "many.json": (lambda: "[" + "[]," * 4_100_000 + "0]", "8,000,000"),
    "digits.json": (lambda: "1" * 5000, "4,300"),
    "matrix.csv": (lambda: ("1," * 3000 + "\n") * 3000, "2,500,000"),
    "cell.csv": (lambda: "u,v\nA," + "B" * 200_000, "131072"),
    "id.csv": (lambda: "u,v\nA," + "B" * 2000, "1,000"),
    "nodes.graph": (lambda: "999999999 1 1 1 0 0", "100,000"),
    "edges.graph": (lambda: "1 1 1 1 0 0 0 0 0 999999999", "2,000,000"),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_a_file_past_a_limit_is_refused_with_the_figure(load, name):
    content, figure = OVERSIZED[name]
    message = refusal_within(100, load, load.file(name, content()))
    assert "limit" in message and figure in message


def test_a_huge_file_is_refused_unread(load):
    with (load.folder / "huge.csv").open("wb") as file:
        file.truncate(100_000_001)
    assert "limit of 100,000,000" in refusal_within(1, load, load.folder / "huge.csv")


@pytest.mark.parametrize("name", ["edges.csv", "matrix.csv"])
@pytest.mark.parametrize("period", [5e-5, 1e-9, 5e-324])
def test_a_tiny_period_is_refused_before_any_waypoint_is_made(load, name, period):
    message = refusal_within(5, load, SAMPLES / name, period=period)
    assert "limit of 100,000" in message and "--period" in message


@pytest.mark.parametrize("options", [{"attack_time": 1e9}, {"horizon": 1e9}])
def test_a_huge_attack_time_is_refused(load, options):
    assert "limit of 100,000" in load.refusal(SAMPLES / "edges.csv", draw=0, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_never_expanded(load, encoding):
    text = f'{ENTITIES}<graphml><graph><node id="&b;"/></graph></graphml>'
    assert "entities" in load.refusal(load.file("map.graphml", text.encode(encoding)), draw=0)
    path = altered_workbook(load, lambda sheet: (ENTITIES + sheet.decode()).encode(encoding))
    assert "entities" in load.refusal(path, draw=0)


def test_a_zip_bomb_is_refused_unpacked_whatever_size_it_declares(load):
    path = altered_workbook(load, lambda sheet: sheet + b" " * 100_000_000)
    assert "limit of 100,000,000" in refusal_within(5, load, path)
    with zipfile.ZipFile(path) as archive:
        size = archive.getinfo(SHEET).file_size.to_bytes(4, "little")
    path.write_bytes(path.read_bytes().replace(size, (900).to_bytes(4, "little")))
    assert "not a readable xlsx" in refusal_within(5, load, path)


@pytest.mark.parametrize(
    ("rows", "figure"),
    [
        (b"<row/>" * 3_000_001, "3,000,000"),
        (b'<row><c r="XFD9"><v>1</v></c></row>' * 200, "2,500,000"),
        (b'<row r="9999999999"><c><v>1</v></c></row>', "1,048,576"),
        (b"<row>" * 100, "64"),
    ],
    ids=["many rows", "far column", "far row", "deep"],
)
def test_a_small_workbook_of_a_vast_sheet_is_refused(load, rows, figure):
    path = altered_workbook(load, lambda s: s.replace(b"</sheetData>", rows + b"</sheetData>"))
    assert f"limit of {figure}" in load.refusal(path, draw=0)


SPLINTERS = [
    *(bytes([byte]) for byte in b'[]{}<>",;:\n\t\0\\#%-=&\xff '),
    *b"NaN inf -1 0 1e999 1e308 1e-320 1,234 null true [] {} id rate node edge graph".split(),
    *b"<node> </node> <data> <default> waypoint attack_time position &#xD800; \\ud800".split(),
    b"9" * 400,
    b"",
]


def mutated(data, stream):
    """`data` with a few of its words replaced, repeated, swapped or cut off."""
    words = re.findall(rb"[\w.]+|.", data, re.DOTALL)
    for _ in range(stream.choice([1, 1, 2, 4])):
        i, j = stream.randrange(len(words)), stream.randrange(len(words))
        words[i : i + 1] = stream.choices(
            [
                [stream.choice(SPLINTERS)],
                [words[i], stream.choice(SPLINTERS)],
                [words[j]],
                words[i : i + 9],
            ],
            [4, 2, 2, 1],
        )[0]
    return b"".join(words[: stream.randrange(len(words))] if stream.random() < 0.05 else words)


def outcome(load, path, **options):
    """True if the file loads, and False if it is refused in one short message that names a file."""
    try:
        scenario = load(path, **options)
    except ScenarioError as error:
        assert str(error).startswith((str(path), str(options.get("nodes"))))
        assert len(str(error)) < 1500
        return False
    assert Scenario.from_dict(scenario.to_dict()) == scenario
    return True


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
def test_a_mutated_file_loads_or_is_refused_plainly(load, name):
    stream, clean, outcomes = random.Random(name), (SAMPLES / name).read_bytes(), set()
    for _ in range(250):
        path = load.file(name, mutated(clean, stream))
        options = stream.choice([{}, {"draw": 0}, {"draw": 0, "period": 2.5}])
        if name == "nodes.csv":
            path, options = SAMPLES / "edges.csv", options | {"nodes": path}
        outcomes.add(outcome(load, path, **options))
    assert outcomes == {True, False}


def test_a_mutated_workbook_loads_or_is_refused_plainly(load):
    stream, outcomes = random.Random(0), set()
    for _ in range(60):
        path = altered_workbook(load, lambda sheet: mutated(sheet, stream))
        outcomes.add(outcome(load, path, draw=0, period=1))
    assert outcomes == {True, False}
