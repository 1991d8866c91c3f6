"""A grid of cells, from a delimited file or a sheet, and where its header is."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.names import noted_units, plain, without_per
from patrol_gym.readers.options import Options, count, some
from patrol_gym.readers.units import unit_named
from patrol_gym.readers.values import Numbers, id_text

HEADER_WITHIN = 50
"""The header is looked for among this many of the first rows that hold anything."""
_NO_UNIT = {"", "unit", "units", "id", "name", "text", "string", "node", "place", "na", "none"}
"""What a row of units has, in plain form, under a column that has no unit."""


class Row(NamedTuple):
    """A row that is not empty. `number` is as a spreadsheet shows it; an empty cell is ""."""

    number: int
    cells: list[Any]

    def cell(self, column: int) -> Any:
        """A cell, even past the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[Any]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]

    @property
    def has_units(self) -> bool:
        """Whether the row names a unit and holds no number, or has only dashes for "no unit"."""
        if set(self.filled) == {"-"}:
            return True
        words = [without_per(str(cell)) for cell in self.cells[:10_000]]
        return any(map(unit_named, words)) and not any(re.search(r"\d", word) for word in words)


def tidy(cells: list[Any]) -> list[Any]:
    """Cells without the space around them, and without the empty ones at the end."""
    cells = [tidy_text(cell) if isinstance(cell, str) else cell for cell in cells]
    while cells and cells[-1] == "":
        cells.pop()
    return cells


def tidy_text(text: str) -> str:
    """A cell without the space around it."""
    text = text.strip().strip("\ufeff\u200b").strip()
    # ="007" is how exporters stop Excel from dropping the zeros.
    quoted = text.startswith('="') and text.endswith('"') and text.count('"') == 2
    return text[2:-1] if quoted else text


@dataclass
class Table:
    """The rows of one file or sheet."""

    rows: list[Row]
    number: Numbers
    sheet: str | None = None
    notes: list[Row] = field(default_factory=list)
    """The titles, comments and footnotes that `body` left out."""

    @property
    def noted_units(self) -> list[str]:
        """The units that the notes or the sheet's name give."""
        notes = [" ".join(map(str, row.filled)) for row in self.notes]
        return noted_units([*notes, f"in {self.sheet}", self.sheet])

    def take_units(self, header: int, keys: Iterable[int]) -> dict[int, str]:
        """Remove a row of units under the header, and give them by column. `keys` hold ids."""
        row = self.rows[header + 1] if header + 1 < len(self.rows) else Row(0, [])
        if not row.has_units or any(plain(row.cell(key)) not in _NO_UNIT for key in keys):
            return {}
        del self.rows[header + 1]
        cells = enumerate(map(str, row.cells))
        return {i: cell for i, cell in cells if unit_named(cell) or plain(cell) not in _NO_UNIT}

    def take_named_units(self, header: int, keys: Iterable[int]) -> dict[str, str]:
        """As `take_units`, by the columns' names."""
        units = self.take_units(header, keys)
        return {name: units[i] for i, name in enumerate(self.names(header)) if i in units}

    def place(self, row_number: int) -> str:
        """A row's place, for a message."""
        return (
            f"row {row_number}" if self.sheet is None else f"sheet {self.sheet!r}, row {row_number}"
        )

    def id(self, row: Row, column: int, name: str) -> str:
        """The id in a cell."""
        try:
            if row.cell(column) == "":
                raise ScenarioError("is missing; name a node, or remove the row")
            self.number.ids.add(row.cells[column])
            return id_text(row.cells[column])
        except ScenarioError as error:
            raise ScenarioError(f"{self.place(row.number)}: {name}: {error}") from None

    def body(self, header: int, options: Options) -> list[Row]:
        """The rows below the header. Titles, comments and footnotes are left out, with a notice."""
        head, skipped = self.rows[header], self.rows[:header]
        rows: list[Row] = []
        wide = len(head.filled) > 1
        end = len(self.rows)
        # A footnote is a lone cell, set apart from the data by an empty row.
        for i in range(end - 1, header + 1, -1):
            if not wide or len(self.rows[i].filled) > 1:
                break
            if self.rows[i].number > self.rows[i - 1].number + 1:
                end = i
        for row in self.rows[header + 1 : end]:
            first = str(row.cells[0])
            comment = wide and first.startswith("#") and len(row.cells) == 1
            (skipped if comment or row.cells == head.cells else rows).append(row)
        skipped += self.rows[end:]
        self.notes = [row for row in skipped if row.cells != head.cells]
        if skipped:
            options.notice(
                f"skipped {count(len(skipped), 'row')} of titles or notes, from "
                f"{self.place(skipped[0].number)}: {some([row.filled[0] for row in skipped], 3)}"
            )
        if not rows:
            raise ScenarioError(f"{self.place(head.number)}: there are no rows below the header")
        return rows

    def records(self, header: int, options: Options) -> Iterator[tuple[Row, dict[str, Any]]]:
        """Each row below the header, with its cells by column name."""
        names = self.names(header)
        for row in self.body(header, options):
            if len(row.cells) > len(names) and self.sheet is None:
                raise ScenarioError(
                    f"{self.place(row.number)}: has {len(row.cells)} cells but the header has "
                    f"{len(names)}; name every column, and quote text or numbers that hold a comma"
                )
            names += [f"column {i + 1}" for i in range(len(names), len(row.cells))]
            yield row, dict(zip(names, row.cells, strict=False))

    def names(self, header: int) -> list[str]:
        """The header's names, made distinct. A repeat still reads as the same plain name."""
        names: dict[str, None] = {}
        for i, cell in enumerate(self.rows[header].cells):
            name = str(cell) or f"column {i + 1}"
            if name in names:
                name += " "
            names[name if name not in names else f"column {i + 1}: {name}"] = None
        return list(names)
