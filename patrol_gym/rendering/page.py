"""The figure that every picture is drawn on, and the colours that they share."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError
from patrol_gym.printing import printable
from patrol_gym.rendering.fonts import boxes_allowed, font_for
from patrol_gym.rendering.window import NoScreenError, open_window

# Okabe and Ito's blue and vermilion, and one of Brewer's ramps, which runs from light to dark.
BLUE, VERMILION = "#0072b2", "#d55e00"
PATROLLERS = (
    *(BLUE, VERMILION, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#882255", "#999933", "#332288"),
)
"""Okabe and Ito's palette without its yellow, then three of Tol's muted one."""
INK, MUTED, STREET = "#1f2933", "#5f6b76", "#bcc3ca"
DANGER = ListedColormap(colormaps["YlOrBr"](np.linspace(0.0, 0.88, 64)))
MARGIN = 22.0

_STYLE = {
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": STREET,
    "axes.labelcolor": MUTED,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "svg.fonttype": "none",  # names stay text
    "svg.hashsalt": "patrol-gym",  # the same picture gives the same file
}


@contextmanager
def own_style() -> Iterator[None]:
    """Set the user's matplotlib settings aside for a while: with TeX on, a name would be code."""
    with matplotlib.style.context(["default", _STYLE]), boxes_allowed():
        yield


class Box(NamedTuple):
    """A rectangle on a page, in points from its lower left corner."""

    left: float
    bottom: float
    width: float
    height: float


class Page(Figure):
    """A matplotlib figure laid out in points. pyplot does not know of it, so it needs no closing.

    Build on it inside `own_style()`.
    """

    def __init__(self, width: float, height: float, dpi: float = 144) -> None:
        super().__init__(figsize=(width / 72, height / 72), dpi=dpi)
        self.extent = np.array([width, height])
        self.agg = FigureCanvasAgg(self)

    def panel(self, box: Box) -> Axes:
        """New axes that fill a box."""
        left, bottom, width, height = np.divide(box, np.tile(self.extent, 2))
        return self.add_axes((left, bottom, width, height))

    def write(
        self, x: float, y: float, text: str, size: float = 9, bold: bool = False, **style: Any
    ) -> Text:
        """Put text on the page, letter for letter."""
        x, y = (x, y) / self.extent
        return self.text(x, y, text, fontproperties=font_for(text, size, bold), **style)

    def heading(self, title: str, subtitle: str = "") -> None:
        """The title, and up to two lines below it. They take the top 62 points."""
        width, top = self.extent - (2 * MARGIN, 0)
        size = float(np.clip(14 * width / max(measure(title, 14, True), 1) - 0.2, 9, 14))
        self.write(MARGIN, top - 27, wrap(title, size, width, 1, True), size, bold=True)
        self.write(MARGIN, top - 35, wrap(subtitle, 9.5, width, 2), 9.5, color=MUTED, va="top")

    def colour_key(self, scale: ScalarMappable, meaning: str, percent: bool = False) -> None:
        """The colour scale, in the lower left corner."""
        bar = self.colorbar(
            scale,
            cax=self.panel(Box(MARGIN + 4, 24, 190, 7)),
            orientation="horizontal",
            ticks=MaxNLocator(4),
            format=FuncFormatter(lambda x, _: f"{100 * x:.3g}%" if percent else f"{x:.4g}"),
        )
        bar.ax.tick_params(length=2, labelsize=8)
        self.write(MARGIN + 4, 36, meaning, 8.5, color=MUTED)

    def symbol_key(self, symbols: Sequence[Artist]) -> None:
        """What the labelled symbols mean, in the lower right corner."""
        self.legend(
            handles=symbols,
            loc="lower right",
            bbox_to_anchor=(1 - MARGIN / self.extent[0], 12 / self.extent[1]),
            ncols=(len(symbols) + 1) // 2,
            frameon=False,
            fontsize=8.5,
            labelcolor=MUTED,
            borderaxespad=0,
            columnspacing=1.4,
        )

    def pixels(self) -> Array:
        """What was last drawn, as a new array of shape (height, width, 3)."""
        rgba = np.asarray(self.agg.buffer_rgba())
        return np.stack([rgba[..., 0], rgba[..., 1], rgba[..., 2]], axis=-1)

    def draw(self, renderer: Any) -> None:
        with own_style():
            super().draw(renderer)

    def show(self, warn: bool = True) -> None:
        """Show the picture in the notebook, or in a window until that is closed."""
        try:
            window = open_window("patrol", fps=1)
        except NoScreenError as reason:
            raise PatrolError(f"no window can open: {reason}; save the picture instead") from None
        dpi = self.dpi
        try:
            self.set_dpi(min(100, 72 * 900 / self.extent[1]))  # fits a laptop's screen
            self.agg.draw()
            window.show(self.pixels())
            window.wait()
        finally:
            self.set_dpi(dpi)
            window.close()

    def _repr_png_(self) -> bytes:
        """Jupyter draws plain figures only once pyplot is in use."""
        png = io.BytesIO()
        with own_style():
            self.savefig(png, format="png", dpi=100)
        return png.getvalue()


def colour_scale(ramp: ListedColormap, top: float) -> ScalarMappable:
    """Colours for the values from 0 to `top`."""
    return ScalarMappable(Normalize(0.0, top if top > 1e-250 else 1.0), ramp)


def patroller_colour(patroller: int) -> str:
    """By index. A large team repeats the colours, so a picture gives each one's number too."""
    return PATROLLERS[patroller % len(PATROLLERS)]


def symbol(label: str, **style: Any) -> Line2D:
    """An entry for `Page.symbol_key`."""
    return Line2D([], [], label=label, **style)


def measure(text: str, size: float, bold: bool = False) -> float:
    """The width of the longest line, in points."""
    font, extent = font_for(text, size, bold), text_to_path.get_text_width_height_descent
    return max(extent(line, font, False)[0] if line else 0.0 for line in text.split("\n"))


def wrap(text: str, size: float, width: float, lines: int, bold: bool = False) -> str:
    """The text in at most `lines` lines of `width` points; an ellipsis marks what did not fit."""
    text = printable(text, int(lines * width / size * 3))
    columns = int(len(text) * width / max(measure(text, size, bold), 1))
    if columns >= len(text):
        return text
    while True:
        keep = lines * columns
        while len(rows := textwrap.wrap(printable(text, keep), max(columns, 1))) > lines:
            keep -= 1
        if columns <= 2 or measure("\n".join(rows), size, bold) <= width:
            return "\n".join(rows)
        columns -= 1 + columns // 30
