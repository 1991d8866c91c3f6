"""xlsx workbooks. Nothing in one is run: a formula gives the value that was saved with it."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_SHEET_CELLS, MAX_WORKBOOK_TAGS, check_limit
from patrol_gym.readers.archives import unpack
from patrol_gym.readers.options import Options
from patrol_gym.readers.table import Row, Table, tidy
from patrol_gym.readers.units import dimension, unit_named
from patrol_gym.readers.values import Measure, Numbers, Percentage
from patrol_gym.readers.xml_events import count_tags, parse_xml

_LAST_ROW = 1_048_576
_ESCAPE = re.compile(r"_x(005F|00[01][0-9A-F]|FFF[EF])_")
"""How a workbook holds a control character, and an underscore that would start such an escape."""


def is_workbook(data: bytes) -> bool:
    """Whether a file is a zip archive, as xlsx is. Its unreadable relatives are refused by name."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ScenarioError(
            "is an old or password-protected workbook; save it as plain xlsx or CSV"
        )
    if data.startswith(b"\x1f\x8b"):
        raise ScenarioError("is compressed with gzip; unpack it first")
    return data.startswith(b"PK\x03\x04")


def read_workbook(data: bytes, options: Options, most_tags: int | None = None) -> list[Table]:
    """The sheets that hold anything. A hidden one is read only if an option names it."""
    try:
        has_formulas = _inspect(data, most_tags or MAX_WORKBOOK_TAGS)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore")
            tables = list(_sheets(data, has_formulas, options))
    except (ScenarioError, ImportError):
        raise
    except Exception as error:
        # zipfile and openpyxl let through whatever a damaged file happens to raise.
        raise ScenarioError(
            f"is not a readable xlsx workbook ({error!s:.80}); save it again as xlsx or CSV"
        ) from None
    if not tables:
        raise ScenarioError("is empty")
    return tables


def _inspect(data: bytes, most_tags: int) -> bool:
    """Hold the archive to the limits before openpyxl sees it, and tell if it has formulas."""
    parts = [part for _, part in unpack(data, "workbook") if _is_xml(part)]
    check_limit("the number of XML tags", sum(map(count_tags, parts)), most_tags, "save it as CSV")
    for part in parts:
        parse_xml(part)
    return any(re.search(rb"<(\w{1,20}:)?f[ >/]", part) for part in parts)


def _is_xml(part: bytes) -> bool:
    return part.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] == b"<"


def _sheets(data: bytes, has_formulas: bool, options: Options) -> Iterator[Table]:
    from openpyxl import load_workbook

    def open_book(values: bool) -> Any:
        return load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)

    book, formulas = open_book(True), open_book(False) if has_formulas else None
    named = {
        name.casefold()
        for name in (options.sheet, options.nodes_sheet, options.incidents_sheet)
        if name
    }
    cells = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible" and sheet.title.casefold() not in named:
            options.notice(f"ignored the hidden sheet {sheet.title!r}")
            continue
        rows = []
        written = _rows(formulas[sheet.title]) if formulas else repeat(())
        for number, (row, formula_row) in enumerate(zip(_rows(sheet), written, strict=False), 1):
            check_limit("the row number", number, _LAST_ROW)
            if not row:
                continue
            cells += len(row)
            check_limit("the number of cells read", cells, MAX_SHEET_CELLS)
            if values := tidy(list(map(_value, row, formula_row or row))):
                rows.append(Row(number, values))
        if rows:
            texts = [cell for row in rows for cell in row.cells if isinstance(cell, str)]
            yield Table(rows, Numbers(options.decimal, texts), sheet.title)


def _rows(sheet: Any) -> Iterator[Any]:
    # The size that a sheet declares may be wrong either way.
    sheet.reset_dimensions()
    return sheet.iter_rows()


def _value(cell: Any, written: Any) -> Any:
    """A cell as text or a number. A formula with no saved value is its own text, never empty."""
    value = cell.value
    if value is None:
        return str(written.value) if written.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), str(value))
    if cell.has_style and cell.number_format.endswith("0%"):
        return Percentage(value)
    if cell.has_style and (unit := _shown_unit(cell.number_format)):
        measure = Measure(value)
        measure.unit = unit
        return measure
    if isinstance(value, float) and not (value.is_integer() and abs(value) < 1e15):
        return value
    if cell.has_style and re.fullmatch("00+", cell.number_format):
        return f"{int(value):0{len(cell.number_format)}}"
    return int(value)


def _shown_unit(number_format: str) -> str | None:
    """The unit that a format such as 0.0 "km" shows after the number."""
    shown = re.search(r'[0#l] ?((?:"[^"]*"|\\.)+)$', number_format.partition(";")[0])
    unit = unit_named(re.sub(r'["\\]', "", shown[1])) if shown else None
    return unit if dimension(unit) else None
