"""A log's cells. It may have millions of rows, so only the columns that are needed are kept."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_FILE_ITEMS, MAX_LOG_ROWS, check_limit
from patrol_gym.readers import foreign
from patrol_gym.readers.delimited import invalid_csv, stream_rows
from patrol_gym.readers.names import heading_words, is_known
from patrol_gym.readers.options import Options, count
from patrol_gym.readers.sheets import choose_sheet, report_sheets
from patrol_gym.readers.table import HEADER_WITHIN, Row, Table, tidy, tidy_text
from patrol_gym.readers.text import text_lines
from patrol_gym.readers.values import Numbers
from patrol_gym.readers.workbook import is_workbook, read_workbook

SAMPLE = 2_000
"""Columns are told apart by this many of the first rows."""
MOST_UNREADABLE = 0.1
"""A column with a larger share of cells that cannot be read has been misunderstood."""
_HEADINGS = re.compile(r"date|time|hour|month|timestamp|datetime|lat|lon|lng|long|point|geometry")
Rows = Iterator[tuple[int, list[str]]]


@dataclass
class Sheet:
    """A log whose header has been found. `keep` then reads the rest."""

    names: list[str]
    sample: list[list[str]]
    """By column, the first cells that are not empty."""
    rows: Rows
    heading: list[str]
    decimal_mark: str | None
    """The one to expect of such a file."""
    skipped: int
    numbers: list[int] | None = None
    """Those of the rows that were kept, as a spreadsheet shows them."""

    def keep(self, columns: list[int], ids: int | None, options: Options) -> dict[int, list[str]]:
        """The cells of these columns. `ids` is the column that names places, if one does."""
        cells: dict[int, list[str]] = {column: [] for column in columns}
        width, numbers = len(self.names), []
        for number, row in self.rows:
            if len(row) != width or not row[-1] or row[0] == self.heading[0]:
                row = tidy(row)
                if len(row) > width:
                    raise ScenarioError(
                        f"row {number}: has {len(row)} cells but the header has {width}; name "
                        "every column, and quote text or numbers that hold a comma"
                    )
                if not row or row == self.heading or (ids != 0 and _is_note(row, width)):
                    self.skipped += bool(row)
                    continue
                row += [""] * (width - len(row))
            numbers.append(number)
            if len(numbers) > MAX_LOG_ROWS:
                check_limit("the number of rows", len(numbers), MAX_LOG_ROWS, "use a part of it")
            for column, kept in cells.items():
                kept.append(row[column])
        if self.skipped:
            options.notice(f"skipped {count(self.skipped, 'row')} of titles or notes")
        self.numbers = numbers
        return {column: list(map(tidy_text, cells.pop(column))) for column in list(cells)}

    def where(self, row: int, column: int) -> str:
        """The place of a kept cell, for a message."""
        return f"row {(self.numbers or [])[row]}: {self.names[column]}"

    def number_reader(self, cells: list[str], options: Options) -> Numbers:
        """Reads numbers such as 1,234 as the column and the sample show that they are meant."""
        return Numbers(options.decimal, chain(cells, *self.sample), self.decimal_mark)

    def report_unreadable(
        self, rows: list[int], column: int, cells: list[str], wanted: str, options: Options
    ) -> None:
        """Cells with no digit, such as "unknown", are empty. A few others are passed over."""
        rows = [row for row in rows if re.search(r"\d", cells[row])]
        if not rows:
            return
        problem = f"{self.where(rows[0], column)}: {cells[rows[0]]!r:.60} is not {wanted}"
        if len(rows) > max(1, MOST_UNREADABLE * sum(map(bool, cells))):
            raise ScenarioError(f"{problem}, and nor are {len(rows) - 1:,} more; mend them")
        options.notice(f"{problem}; {count(len(rows), 'such cell')} counted as empty")


def open_rows(data: bytes, formats: str, fits: Callable[[Sheet], bool], options: Options) -> Sheet:
    """The file being read. Of a workbook's sheets it is the one that `fits`."""
    file = options.file
    with foreign.naming_format(file, data, formats):
        if is_workbook(data):
            tables = read_workbook(data, options, MAX_FILE_ITEMS)
            table = choose_sheet(
                tables, "incidents_sheet", lambda each: fits(_of_workbook(each)), options
            )
            report_sheets(tables, table or tables[0], options)
            return _of_workbook(table or tables[0])
    if kind := foreign.table_kind(file, data):
        raise foreign.refusal(kind, formats)
    separator, rows = stream_rows(text_lines(data, options))
    return _sheet(_numbered(rows), None if separator == ";" else ".")


def _numbered(rows: Iterator[list[str]]) -> Rows:
    number = 0
    try:
        for number, row in enumerate(rows, 1):
            yield number, row
    except csv.Error as error:
        raise invalid_csv(number + 1, error) from None


def _of_workbook(table: Table) -> Sheet:
    """A number with three decimals gains a 0, lest its point be taken to mark thousands."""

    def text(cell: object) -> str:
        return str(cell) + "0" * (isinstance(cell, float) and str(cell)[-4:-3] == ".")

    width = max(len(row.cells) for row in table.rows)
    rows = ((row.number, list(map(text, row.cells))) for row in table.rows)
    sheet = _sheet(rows, ".")
    sheet.names += [f"column {i + 1}" for i in range(len(sheet.names), width)]
    sheet.sample += [[] for _ in range(len(sheet.sample), width)]
    return sheet


def _sheet(rows: Rows, decimal_mark: str | None) -> Sheet:
    tidied = (Row(number, tidy(cells)) for number, cells in rows)
    top = list(islice((row for row in tidied if row.cells), SAMPLE))
    if not top:
        raise ScenarioError("is empty")
    # Only the first rows as wide as any can be the header, however well later cells are named.
    widest = max(len(row.filled) for row in top[:HEADER_WITHIN])
    last = next(i for i, row in enumerate(top) if len(row.filled) == widest)
    header = max(range(last + 1), key=lambda i: _likeness(top[i]))
    heading, body = top[header].cells, top[header + 1 :]
    names = [name or f"column {i + 1}" for i, name in enumerate(heading)]
    sample = [[cell for row in body if (cell := row.cell(i))] for i in range(len(names))]
    return Sheet(names, sample, chain(body, rows), heading, decimal_mark, header)


def _likeness(row: Row) -> tuple[bool, int, int]:
    """How much a row looks like a header."""
    cells = row.filled[:1000]
    known = (is_known(c) or any(map(_HEADINGS.fullmatch, heading_words(c))) for c in cells)
    return len(cells) > 1, sum(known), len(cells)


def _is_note(row: list[str], width: int) -> bool:
    return width > 1 and len(row) == 1 and bool(re.match(r"#|\D\S* ", row[0]))
