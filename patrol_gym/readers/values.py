"""Numbers, ids and flags, as people write them."""

from __future__ import annotations

import re
import reprlib
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from numbers import Integral, Real
from string import ascii_letters

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_ID_LENGTH, check_limit
from patrol_gym.readers.options import option
from patrol_gym.readers.units import dimension, unit_named

_LONGEST_NUMBER = 400
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+"
        rf"|[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_ASCII = {ord("−"): "-"} | {0xFEE0 + code: chr(code) for code in range(0x21, 0x7F)}
"""The minus sign and the full-width forms."""
TRUE, FALSE = {"true", "t", "yes", "y", "1", "1.0"}, {"false", "f", "no", "n", "0", "0.0"}


class Percentage(float):
    """A fraction that a spreadsheet shows as a percentage."""


class Measure(float):
    """A number that a spreadsheet shows with a unit."""

    unit: str | None = None


class Numbers:
    """Reads the numbers of one file.

    Only a form like 1,234 can be read in two ways. The user's `decimal` settles it. Otherwise the
    file's other `cells` and `usual`, the mark to expect of such a file, must leave one reading.
    Without `cells`, the file is no table, and its format says that a point is a decimal point.
    """

    def __init__(
        self,
        decimal: str | None = None,
        cells: Iterable[object] | None = None,
        usual: str | None = ".",
    ) -> None:
        self._decimal, self._cells, self._usual = decimal, cells, usual
        self.used_decimal = False
        self.ids: set[object] = set()
        """Cells that prove nothing: room 1.2 and square 3,4 only look like numbers."""

    def __call__(self, value: object) -> float:
        if isinstance(value, float | Real | Decimal) and not isinstance(value, bool):
            try:
                return float(value)
            except OverflowError:
                raise ScenarioError("is too large; use a larger unit") from None
        if isinstance(value, str) and len(value) < _LONGEST_NUMBER:
            text = bare_number(value)
            if text.lower().lstrip("+-") in ("nan", "inf", "infinity") and text[1] not in "+-":
                return float(text)
            percent, text = text.endswith("%"), text.removesuffix("%").rstrip()
            mark = self._mark(text)
            if mark:
                number = float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))
                return hundredth(number) if percent else number
        mark = f" with {self._decimal!r} as its decimal mark" if self._decimal else ""
        raise ScenarioError(f"must be a number{mark}, not {reprlib.repr(value)}")

    def _mark(self, text: str) -> str | None:
        """The decimal mark with which to read `text`, if it is a number."""
        if self._cells is None and "," not in text:
            return "." if _FORMS["."].fullmatch(text) else None
        self.used_decimal = True
        if self._decimal or not _EITHER_MARK.fullmatch(text):
            return next((m for m in self._decimal or ".," if _FORMS[m].fullmatch(text)), None)
        marks = self._marks | ({text[-4]} if text[-4] == self._usual else set())
        if len(marks) == 1:
            return marks.pop()
        raise ScenarioError(
            f"{text!r} is ambiguous: it may be {text.replace(',', '.')} or "
            f"{text[:-4]}{text[-3:]}; give the decimal mark, '.' or ',', with {option('decimal')}"
        )

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the file's cells prove to be in use."""
        marks = set()
        for cell in self._cells or ():
            if isinstance(cell, str) and ("." in cell or "," in cell) and len(cell) < 40:
                text = bare_number(cell).rstrip("% ")
                if dimension(unit_named(text[len(digits := text.rstrip(ascii_letters)) :])):
                    text = digits.rstrip()
                fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
                if len(fitting) == 1 and cell not in self.ids:
                    marks.add(fitting[0])
        return marks


def bare_number(text: str) -> str:
    """A number's text without its currency sign, typographic spaces or mark of a text cell."""
    if not text.isascii():
        text = re.sub(r"\s", " ", text).translate(_ASCII)
    return text.strip(" \t\r\n$€£¥").removeprefix("'")


def hundredth(percent: float) -> float:
    """A percentage as a fraction: 5.7 gives exactly what 0.057 does, which 5.7 / 100 does not."""
    return float(Decimal(repr(percent)).scaleb(-2))


def listed(value: object) -> list[object]:
    """The items of a list, or of text such as "1 2", "1;2" or "[1, 2]"."""
    if not isinstance(value, str):
        return list(value) if isinstance(value, Iterable) else [value]
    text = value.strip("()[]!\n ")
    return [
        *(re.split(r"\s*[;|]\s*|,?\s+", text) if re.search(r"[;|\s]", text) else text.split(","))
    ]


def flag(value: object) -> bool:
    """True or false, however it is spelt."""
    word = str(value).strip().lower()
    if word not in TRUE | FALSE:
        raise ScenarioError(f"must be true or false (or yes or no), not {reprlib.repr(value)}")
    return word in TRUE


def id_text(value: object) -> str:
    """An id as text, by which ids from different files are matched. 007 stays 007."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    text = unicodedata.normalize("NFC", str(value)).replace("\xa0", " ")
    check_limit("the length of an id", len(text), MAX_ID_LENGTH)
    return text


def whole_id(text: str) -> str:
    """An id without the ".0" that it gains in a column of floats."""
    return text.partition(".")[0] if re.fullmatch(r"-?[0-9]+\.0+", text) else text


def likeness(value: object) -> str:
    """What an id has in common with the same id in another case, width or spacing."""
    return "".join(unicodedata.normalize("NFKC", str(value)[:2000]).casefold().split()).rstrip(".")


def typed_ids(texts: list[str]) -> list[str] | list[int]:
    """Ids read as text become integers if all of them can without changing how they look."""
    whole = re.compile(r"0|-?[1-9][0-9]{0,14}").fullmatch
    return [int(text) for text in texts] if all(map(whole, texts)) else texts


def native_id(value: object) -> str | int:
    """The id of a node that may be any Python object: the tuple (0, 1) becomes "(0, 1)"."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, tuple | list):
        return id_text(f"({', '.join(str(native_id(part)) for part in value)})")
    text = id_text(value)
    return str(value) if isinstance(value, str) else text
