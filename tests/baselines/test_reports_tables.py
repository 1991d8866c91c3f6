"""The table type: users' text stays text, and no figure is ever cut."""

import codecs
import csv
import io
import warnings
from html.parser import HTMLParser

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from patrol_baselines.reports.tables import Column, Table, figure, percent, to_text
from patrol_gym import PatrolError, PatrolNotice

NAMES = ["=1+1", "[red]x", "$a_$", "<b>", ":smile:", "@SUM(A1)", "+1", "-x", "007", "#N/A", "café"]


def table_of(names):
    return Table([Column("Node"), Column("Cost", figure)], [[name, 1 / 3] for name in names])


def test_the_terminal_shows_markup_and_emoji_codes_as_typed():
    text = str(Table([Column("[b]head")], [[name] for name in NAMES], "[i]title", [":cat: note"]))
    assert [line for line in text.splitlines() if "─" not in line] == [
        "[i]title",
        "[b]head",
        *NAMES,
        ":cat: note",
    ]


def test_control_characters_are_spelt_out():
    table = table_of(["\x1b[2Ja\nb\u202ec\x9b"])
    for shown in str(table), table._repr_html_():
        assert r"\x1b[2Ja\nb\u202ec\x9b" in shown


def test_a_notebook_gets_text_with_no_tags_and_no_mathematics():
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.add(tag)
    parser.handle_data = texts.append
    page = Table([Column("<i>")], [[name] for name in NAMES], "<u>", ["<script>"])._repr_html_()
    parser.feed(page)
    assert texts == ["<u>", "<i>", *NAMES, "<script>"]
    assert tags == {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
    assert page.startswith('<div class="tex2jax_ignore mathjax_ignore">')


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.text("ab é漢", max_size=120), st.floats(1e-9, 1e12), st.integers(10, 100))
def test_no_width_cuts_a_figure_or_loses_a_letter(name, cost, width):
    columns = [Column("X"), Column("Y", figure), Column("Z", percent)]
    text = to_text([Table(columns, [[name, cost, cost]])], width)
    assert {figure(cost), percent(cost)} <= set(text.split())
    assert [letter for letter in text if letter in "abé漢"] == list(name.replace(" ", ""))


def test_long_text_wraps_within_80_columns():
    assert max(map(len, to_text([table_of(["x" * 300, "a b " * 70])], 80).splitlines())) <= 80


def test_csv_marks_formulas_alone_and_keeps_every_digit():
    cells = ["=1+1", " =1", "\t1", "@x", "+1", "-x", "-5", -5, 'a,"b"\nc', "007"]
    rows = list(csv.reader(io.StringIO(table_of(cells).to_csv(), newline="")))[1:]
    assert [row[0] for row in rows] == [f"'{c}" for c in cells[:6]] + [str(c) for c in cells[6:]]
    assert {float(row[1]) for row in rows} == {1 / 3}


def test_saving_a_marked_csv_says_so(tmp_path):
    with pytest.warns(PatrolNotice, match=r"apostrophe.*'=1\+1'.*xlsx"):
        table_of(["=1+1"]).save(tmp_path / "t.csv")


@pytest.mark.parametrize(("name", "marked"), [("café", True), ("cafe", False)])
def test_csv_has_a_byte_order_mark_only_where_excel_needs_it(tmp_path, name, marked):
    with warnings.catch_warnings(action="error"):
        table_of([name]).save(tmp_path / "t.csv")
    data = (tmp_path / "t.csv").read_bytes()
    assert data.startswith(codecs.BOM_UTF8) == marked
    assert name in data.decode("utf-8-sig")


def test_xlsx_holds_text_as_text_and_numbers_as_numbers(tmp_path):
    table_of([*NAMES, 2**63 + 1, "a\x07b"]).save(tmp_path / "t.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "t.xlsx").active.iter_rows(min_row=2))
    texts = [openpyxl.utils.escape.unescape(row[0].value) for row in rows]
    assert texts == [*NAMES, str(2**63 + 1), "a\x07b"]
    assert {(row[0].data_type, row[1].data_type) for row in rows} == {("s", "n")}
    assert rows[0][1].value == pytest.approx(1 / 3, rel=1e-15)


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(PatrolError, match=r"\.csv or \.xlsx"):
        table_of(["a"]).save(tmp_path / "t.xls")
