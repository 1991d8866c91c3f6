"""A font for any script. matplotlib's own has Latin, Greek, Cyrillic, Arabic and Hebrew."""

from __future__ import annotations

import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontProperties, findSystemFonts
from matplotlib.ft2font import FT2Font

_OWN = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))


def font_for(text: str, size: float, bold: bool = False) -> FontProperties:
    """The font to write `text` in."""
    path = _best_font(_letters(text) - _alphabet(_OWN))
    return FontProperties(
        family=["DejaVu Sans", "sans-serif"],
        style="normal",
        size=size,
        weight="bold" if bold and path == _OWN else "normal",
        fname=None if path == _OWN else path,
    )


def missing_letters(text: str) -> set[str]:
    """The letters of `text` that come out as boxes, for want of a font."""
    letters = _letters(text)
    return set(map(chr, letters - _alphabet(_best_font(letters - _alphabet(_OWN)))))


@contextmanager
def boxes_allowed() -> Iterator[None]:
    """Silence matplotlib's warning for each missing letter; `missing_letters` lists them once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


def _letters(text: str) -> frozenset[int]:
    return frozenset(ord(char) for char in text if unicodedata.category(char) not in ("Cc", "Cf"))


@lru_cache(maxsize=1024)
def _best_font(foreign: frozenset[int]) -> str:
    """The installed font with most of these letters, among those that also have Latin if any do."""
    best, fewest = _OWN, (len(foreign), False)
    for path in _installed() if foreign else ():
        lacking = len(foreign - _alphabet(path)), ord("a") not in _alphabet(path)
        if lacking < fewest:
            best, fewest = path, lacking
        if fewest == (0, False):
            break
    return best


@cache
def _installed() -> list[str]:
    """Plain faces first. matplotlib's own list is a cache, and misses fonts installed since."""

    def rank(path: str) -> tuple[bool, bool, str]:
        name = Path(path).name.lower()
        styled = any(word in name for word in ("bold", "italic", "oblique", "light", "thin"))
        return styled, "sans" not in name, name

    return sorted((path for path in findSystemFonts() if "LastResort" not in path), key=rank)


@cache
def _alphabet(path: str) -> frozenset[int]:
    try:
        face = FT2Font(path)
        return frozenset(face.get_charmap() if face.scalable else ())
    except (OSError, RuntimeError):  # a damaged font, or one of bitmaps
        return frozenset()
