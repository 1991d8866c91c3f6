"""One table for the terminal, the notebook and the spreadsheet. Users' text stays text in each."""

from __future__ import annotations

import html
import io
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TextIO

from patrol_baselines.reports import spreadsheets
from patrol_gym.files import PathLike
from patrol_gym.printing import printable

if TYPE_CHECKING:
    from rich.console import Console

MISSING = "-"
_NARROWEST_TEXT = 12


def figure(value: float) -> str:
    """A cost, to six significant digits."""
    return f"{value:#.6g}".rstrip(".") if value else "0"


def percent(value: float) -> str:
    """A fraction as a percentage. Rounding error below zero shows no minus sign."""
    return f"{value:z,.2%}"


def seconds(value: float) -> str:
    """A duration, with the digits that matter."""
    if value < 0.001:
        return "<0.001 s"
    return f"{value:.{3 if value < 0.1 else 2 if value < 10 else 1}f} s"


@dataclass(frozen=True)
class Column:
    """A heading. With `show`, the column holds figures, which `show` formats for the screen."""

    heading: str
    show: Callable[[Any], str] | None = None

    def text(self, value: Any) -> str:
        """A cell as the screen shows it."""
        if value is None:
            return MISSING if self.show else ""
        return printable(self.show(value) if self.show and not isinstance(value, str) else value)


@dataclass(frozen=True)
class Table:
    """Rows of plain values: text, numbers or None. A spreadsheet gets the numbers unrounded.

    `str(table)` is for a terminal and a notebook shows it as HTML, both with the title and the
    notes. `to_csv` and `save` give the headings and the rows alone; an .xlsx file also gets the
    tables that `appendix` gives, each on a worksheet of its name.
    """

    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    notes: Sequence[str] = ()
    appendix: Callable[[], Mapping[str, Table]] = field(default=dict, compare=False, repr=False)

    def to_csv(self) -> str:
        """CSV in which no cell runs as a formula."""
        return spreadsheets.csv_text(self._with_headings())

    def save(self, path: PathLike) -> None:
        """Write a .csv or .xlsx file, atomically."""
        spreadsheets.save(
            self._with_headings(),
            path,
            lambda: {name: table._with_headings() for name, table in self.appendix().items()},
        )

    def __str__(self) -> str:
        return to_text([self])

    def _repr_html_(self) -> str:
        return to_html([self])

    def _with_headings(self) -> list[Sequence[Any]]:
        return [[column.heading for column in self.columns], *self.rows]

    def _texts(self) -> list[list[str]]:
        """What the screen shows, headings first."""
        rows = ([c.text(v) for c, v in zip(self.columns, row, strict=True)] for row in self.rows)
        return [[printable(column.heading) for column in self.columns], *rows]


Block = str | Table
"""A report is a sequence of these: lines of text, and tables. An empty line parts paragraphs."""


def to_text(blocks: Iterable[Block], width: int | None = None) -> str:
    """A report as plain text, by default as wide as the terminal."""
    page = io.StringIO()
    write(blocks, page, width)
    return page.getvalue().rstrip("\n")


def write(blocks: Iterable[Block], file: TextIO, width: int | None = None) -> None:
    """Print a report. Text wraps; a table that cannot fit overflows rather than lose a digit."""
    from rich.console import Console
    from rich.text import Text

    width = width or max(shutil.get_terminal_size().columns, 40)
    console = Console(file=file, width=width, force_jupyter=False, highlight=False)
    with console.capture() as page:
        for block in blocks:
            if isinstance(block, Table):
                _print_table(block, console)
            else:
                console.print(Text(printable(block)))
    file.writelines(line.rstrip() + "\n" for line in page.get().split("\n")[:-1])


def _print_table(table: Table, console: Console) -> None:
    from rich import box
    from rich.cells import cell_len
    from rich.table import Table as RichTable
    from rich.text import Text

    headings, *rows = table._texts()
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    widths, least = [], []
    for i, column in enumerate(table.columns):
        widest = max((cell_len(row[i]) for row in rows), default=0)
        word = max(map(cell_len, headings[i].split()), default=1)
        widths.append(max(widest, cell_len(headings[i]), 1))
        least.append(max(word, widest if column.show else min(widest, _NARROWEST_TEXT)))
    # Narrow whichever column has the most to spare, until the table fits or none has any.
    gaps = 2 * (len(widths) - 1)
    for _ in range(min(sum(widths) + gaps - console.width, sum(widths) - sum(least))):
        widths[max(range(len(widths)), key=lambda i: widths[i] - least[i])] -= 1
    for column, heading, width in zip(table.columns, headings, widths, strict=True):
        side: Any = "right" if column.show else "left"
        grid.add_column(Text(heading), justify=side, width=width, overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    if table.title:
        console.print(Text(printable(table.title), style="bold"))
    usual, console.width = console.width, max(console.width, sum(widths) + 2 * gaps)
    console.print(grid)
    console.width = usual
    for note in table.notes:
        console.print(Text(printable(note)))


def to_html(blocks: Iterable[Block]) -> str:
    """A report for a notebook. The two classes tell MathJax 2 and 3 to leave `$…$` alone."""
    parts = [_table_html(b) if isinstance(b, Table) else _paragraph(b) for b in blocks]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _paragraph(text: str, style: str = "") -> str:
    return f'<p style="margin:0.3em 0;{style}">{html.escape(printable(text))}</p>' if text else ""


def _table_html(table: Table) -> str:
    sides = ["right" if column.show else "left" for column in table.columns]

    def line(tag: str, texts: list[str]) -> str:
        cells = (
            f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'
            for side, text in zip(sides, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    headings, *rows = table._texts()
    body = "".join(line("td", row) for row in rows)
    return (
        _paragraph(table.title, "font-weight:bold")
        + f'<table style="margin-left:0"><thead>{line("th", headings)}</thead>'
        + f"<tbody>{body}</tbody></table>"
        + "".join(map(_paragraph, table.notes))
    )
