"""Rows as CSV or xlsx that a spreadsheet program opens without running any of them."""

from __future__ import annotations

import csv
import io
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from patrol_gym.errors import PatrolError, PatrolNotice
from patrol_gym.files import PathLike, replacing, write_text

Rows = Sequence[Sequence[Any]]
SUFFIXES = (".csv", ".xlsx")
MAX_XLSX_ROWS = 1_048_576

_FORMULA = re.compile(r"[\s\x00-\x1f]*[=+\-@＝＋－＠]|[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def csv_text(rows: Rows) -> str:
    """CSV has no types, so text that would run as a formula gets the usual leading apostrophe."""
    page = io.StringIO()
    csv.writer(page).writerows(
        [f"'{cell}" if _would_run(cell) else _finite(cell) for cell in row] for row in rows
    )
    return page.getvalue()


def save(rows: Rows, path: PathLike, more: Callable[[], Mapping[str, Rows]] = dict) -> None:
    """Write rows atomically, in the format that the suffix names. A workbook gets `more` sheets."""
    suffix = Path(path).suffix.lower()
    if suffix not in SUFFIXES:
        raise PatrolError(f"{path}: a table is saved as {' or '.join(SUFFIXES)}")
    if suffix == ".xlsx":
        _save_xlsx(rows, more(), path)
        return
    text = csv_text(rows)
    # Excel reads accents as UTF-8 only after a byte-order mark, which other programs can trip on.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")
    marked = next((cell for row in rows for cell in row if _would_run(cell)), None)
    if marked is not None:
        warnings.warn(
            f"{path}: an apostrophe precedes text that a spreadsheet would run as a formula, "
            f"such as {marked!r}; save as .xlsx to keep it exactly",
            PatrolNotice,
            stacklevel=3,
        )


def _would_run(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_FORMULA.match(cell) and not _is_negative_number(cell))


def _is_negative_number(text: str) -> bool:
    return _NEGATIVE_NUMBER.fullmatch(text) is not None


def _finite(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def _save_xlsx(rows: Rows, more: Mapping[str, Rows], path: PathLike) -> None:
    from openpyxl import Workbook

    if (most := max(map(len, [rows, *more.values()]))) > MAX_XLSX_ROWS:
        raise PatrolError(
            f"{path}: {most:,} rows are over a sheet's limit of {MAX_XLSX_ROWS:,}; use .csv"
        )
    book = Workbook()
    _fill(book.worksheets[0], rows)
    if more:
        book.worksheets[0].title = "Schedule"
    for name, own in more.items():
        _fill(book.create_sheet(name), own)
    with replacing(path) as scratch:
        # An archive that fails halfway on the disk fails again, noisily, when it is collected.
        archive = io.BytesIO()
        book.save(archive)
        scratch.write_bytes(archive.getvalue())


def _fill(sheet: Any, rows: Rows) -> None:
    """It prints one page wide, with the headings and the sheet's name on every page."""
    from openpyxl.styles import Font

    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            cell = sheet.cell(i, j)
            # A spreadsheet keeps 15 digits of a number, so a longer id goes in as text.
            if isinstance(value, str) or (isinstance(value, int) and abs(value) >= 10**15):
                cell.value = _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
                cell.data_type, cell.number_format = "s", "@"
            else:
                cell.value = _finite(value)
    for heading, cells in zip(sheet[1], zip(*rows, strict=True), strict=True):
        heading.font = Font(bold=True)
        widest = max(len(cell) if isinstance(cell, str) else 10 for cell in cells)
        sheet.column_dimensions[heading.column_letter].width = min(widest + 2, 50)
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    sheet.oddHeader.center.text, sheet.print_options.gridLines = "&A, page &P of &N", True
