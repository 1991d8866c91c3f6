"""CSV and TSV, with whichever separator the file has."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_SHEET_CELLS, check_limit
from patrol_gym.readers.names import is_known
from patrol_gym.readers.options import Options
from patrol_gym.readers.table import HEADER_WITHIN, Row, Table, tidy
from patrol_gym.readers.values import Numbers

# On a tie the earlier wins: commas turn up in the numbers and text of the other kinds.
_SEPARATORS = "\t;|,"
_SAMPLE = 200_000


def read_delimited(text: str, options: Options) -> Table:
    """The rows of a delimited text."""
    separator, text = _without_declaration(text)
    check_limit("the number of cells", text.count(separator) + text.count("\n"), MAX_SHEET_CELLS)
    rows, number = [], 0
    try:
        for number, cells in enumerate(_reader(text, separator, strict=True), 1):
            if cells := tidy(cells):
                rows.append(Row(number, cells))
    except csv.Error as error:
        raise invalid_csv(number + 1, error) from None
    if not rows:
        raise ScenarioError("is empty")
    # Semicolons mark the locales in which 1.234 may be over a thousand.
    usual = None if separator == ";" else "."
    every_cell = (cell for row in rows for cell in row.cells)
    return Table(rows, Numbers(options.decimal, every_cell, usual))


def stream_rows(lines: Iterator[str]) -> tuple[str, Iterator[list[str]]]:
    """The separator and the rows of a text that is too long to hold."""
    separator, head = _without_declaration("".join(islice(lines, 2 * HEADER_WITHIN)))
    if separator == " " and " " not in head.strip().partition("\n")[0]:
        separator = ","  # One column, whose cells hold spaces.
    closed = (_closed(line, separator) for line in chain(_lines(head), lines))
    return separator, csv.reader(closed, delimiter=separator, skipinitialspace=True, strict=True)


def invalid_csv(row: int, error: csv.Error) -> ScenarioError:
    """The refusal of a row that the csv module cannot read."""
    mend = 'close the quote that opens there, and double any " inside it'
    if "limit" in str(error):
        mend = f"shorten the cell, or {mend}"
    return ScenarioError(f"row {row}: not valid CSV ({error}); {mend}")


def _without_declaration(text: str) -> tuple[str, str]:
    """The separator, and the text with any "sep=" line left empty."""
    declared = re.match(r'"?sep=([^\w"\n])"?[,;]*\n', text, re.IGNORECASE)
    if declared:
        return declared[1], text[declared.end() - 1 :]
    return _separator(text[:_SAMPLE].lstrip("\n")), text


def _reader(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    lines = _lines(_closed(text, separator))
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _closed(text: str, separator: str) -> str:
    """The text without space after a closing quote, which the csv module refuses."""
    if separator == " " or '" ' not in text:
        return text
    cell = rf'(?:^|(?<=[{re.escape(separator)}]))( *+"(?:[^"]++|"")*+") *+'
    return re.sub(cell, r"\1", text, flags=re.MULTILINE)


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r".*\n|.+", text))


def _separator(sample: str) -> str:
    """The separator that reveals a header, or else the most rows of one width."""

    def score(separator: str) -> tuple[int, int]:
        rows: list[list[str]] = []
        with suppress(csv.Error):
            rows.extend(islice(filter(any, _reader(sample, separator, False)), HEADER_WITHIN))
        rows = [row for row in rows if len(row) > 1]
        known = max((sum(map(is_known, row[:100])) for row in rows), default=0)
        return known if known > 1 else 0, max(Counter(map(len, rows)).values(), default=0)

    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    return best if any(scores[best]) or score(" ")[1] < 2 else " "
