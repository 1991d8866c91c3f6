"""One date or one time of day, in any usual spelling."""

from __future__ import annotations

import calendar
import re
import unicodedata
from datetime import date
from typing import NamedTuple

from patrol_gym.readers.units import DAY

ORDERS = "dmy", "mdy", "ymd"
EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_EXCEL_DAYS, _UNIX_SECONDS = (20_000, 80_000), (1e8, 4e9)
"""The bare numbers that are taken for dates: from 1954 to 2119, and from 1973 to 2096."""
_CENTURY_TURNS = 69
"""Two-digit years from this one on are in the 1900s, as POSIX has it."""

_MONTHS = (
    "january januar janvier enero janeiro gennaio januari janner",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
)
_MONTH = {
    name[:k]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for k in range(3, len(name) + 1)
    if name[:k] != "jui"
}
_FILLER = re.compile(
    r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|mo|di|mi|do|fr|sa|so"
    r"|st|nd|rd|th|t|at|of|the|de|er|um|a"
)
_ZONE = r"(?P<zone>z|ut|gmt|utc|[a-z]{1,3}[sde]t|bst)?\s?(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
_HALF = r"[ap]\.? ?m\.?"
_CLOCK = re.compile(
    r"(?P<h>\d\d?)(?:[:h.]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d)(?:[.,]\d+)?)?)?"
    rf"\s*(?:(?P<half>{_HALF})|h|hrs|uhr)?\s*{_ZONE}(?:\s*[(\[].*[)\]])?",
    re.IGNORECASE,
)
_TIME_IN_TEXT = re.compile(
    rf"(?<!\d)(?:\d\d?[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*{_HALF}(?![a-z]))?"
    rf"|\d\d?(?:\.\d\d){{0,2}}\s*{_HALF}(?![a-z]))"
    rf"(?:\s*(?:h|hrs|uhr)\b)?(?:\s*{_ZONE}(?![\w./-])(?:\s*[(\[].*[)\]])?)?",
    re.IGNORECASE,
)
_TIME_AT_END = re.compile(
    r"(\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}|\d{8})(?:[ T]+|(?<=^\d{8}))"
    r"((?:\d{4}|\d{6}|\d\d?(?:\.\d\d){1,2})(?:Z|[+-][\d:]+)?)"
)


class Clock(NamedTuple):
    """Seconds from midnight as written, and the seconds by which that clock is ahead of UTC."""

    seconds: float
    offset: float | None = None


class Date(NamedTuple):
    """The day that a text means in each of `ORDERS`, as an ordinal; 0 where it means none."""

    dmy: int
    mdy: int
    ymd: int
    days: int = 1
    """How many it covers, if it names only a month."""


def split_moment(text: str) -> tuple[str, str]:
    """The date and the time in a cell, each as text that may be empty."""
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)
    if found := _TIME_IN_TEXT.search(text):
        return text[: found.start()] + " " + text[found.end() :], found[0]
    if found := _TIME_AT_END.fullmatch(text):
        return found[1], found[2]
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return text, ""
    if _EXCEL_DAYS[0] <= number < _EXCEL_DAYS[1]:
        return _spelt(_EXCEL_EPOCH, round(number * DAY), "")
    for per_second in 1, 1000:
        if _UNIX_SECONDS[0] <= number / per_second < _UNIX_SECONDS[1]:
            return _spelt(EPOCH, int(number / per_second), "Z")
    return text.removesuffix(".0"), ""


def _spelt(epoch: int, seconds: int, zone: str) -> tuple[str, str]:
    days, seconds = divmod(seconds, DAY)
    clock = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}{zone}"
    return date.fromordinal(epoch + days).isoformat(), clock


def read_clock(text: str) -> Clock | None:
    """As in "19:50", "7:50 PM", "19h50", "1950" and "19:50:00-08:00"."""
    found = _CLOCK.fullmatch(text.strip())
    if found is None:
        return None
    hours, minutes, seconds = (int(found[key] or 0) for key in "hms")
    if found["half"]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (found["half"][0] in "pP")
    total = 3600 * hours + 60 * minutes + seconds
    if minutes > 59 or seconds > 60 or total > DAY:
        return None
    if found["offset"] is None:
        universal = (found["zone"] or "").lower() in ("z", "ut", "utc", "gmt")
        return Clock(total, 0 if universal else None)
    digits = found["offset"][1:].replace(":", "")
    ahead = 3600 * int(digits[:-2] or digits) + 60 * int(digits[-2:]) * (len(digits) > 2)
    return Clock(total, -ahead if found["offset"][0] == "-" else ahead)


def read_date(text: str) -> Date | None:
    """As in "2019-01-31", "31/1/19", "Thu, Jan 31st 2019", "20190131" and "2019-01"."""
    bare = _latin(text[:100])
    words = [word for word in re.findall("[a-z]+", bare.lower()) if not _FILLER.fullmatch(word)]
    digits = re.findall("[0-9]+", bare)
    if len(words) > 1 or (words and words[0] not in _MONTH):
        return None
    if not words and [len(part) for part in digits] == [8]:
        whole = digits[0]
        year_first = _ordinal(whole[:4], whole[4:6], whole[6:]) and whole[:2] in ("19", "20")
        cuts = (4, 6) if year_first else (2, 4)
        digits = [whole[: cuts[0]], whole[cuts[0] : cuts[1]], whole[cuts[1] :]]
    years = [len(part) == 4 for part in digits]
    if len(digits) + len(words) == 2 and sum(years) == 1:
        year = digits.pop(years.index(True))
        month = str(_MONTH[words[0]]) if words else digits[0]
        day = _ordinal(year, month, "1")
        return Date(day, day, day, calendar.monthrange(int(year), int(month))[1]) if day else None
    if len(digits) + len(words) != 3:
        return None
    if words:
        year, day_text = digits if years[0] else digits[::-1]
        days = [_ordinal(year, str(_MONTH[words[0]]), day_text)] * 3
    elif years[0]:
        days = [_ordinal(*digits)] * 3
    else:
        a, b, c = digits
        days = [_ordinal(c, b, a), _ordinal(c, a, b), _ordinal(a, b, c)]
    return Date(*days) if any(days) else None


def _latin(text: str) -> str:
    """The text without accents, and with a space for any other sign, such as 年."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(c if c.isascii() else " " for c in letters)


def _ordinal(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return 0
    century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_TURNS else 2000
    try:
        return date(century + int(year), int(month), int(day)).toordinal()
    except ValueError:
        return 0
