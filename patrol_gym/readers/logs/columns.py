"""Which of a log's columns hold the time, by their names and their first cells."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.draft import nearest
from patrol_gym.readers.logs.rows import Sheet
from patrol_gym.readers.logs.spellings import read_clock, read_date, split_moment
from patrol_gym.readers.names import heading_words, plain
from patrol_gym.readers.options import Options, option

_DATE = re.compile(r".*(date|datum|fecha|stamp).*|dt|dat|data|day|when|occurred|ts|epoch|unix")
_TIME = re.compile(r".*time|tm|hour|hr|hhmm|(uhr|tat)?zeit|hora|heure|ora|tijd|stunde")
_NO_CLOCK = re.compile(r"response|duration|travel|elapsed|attack|wait|spent|taken|zone|min(ute)?s")
_BEGINS = re.compile(r"occ.*|start.*|begin.*|from|fr|first.*|incident.*|offen[cs]e.*|event.*")
_LATER = re.compile(r"report.*|rptd?|creat.*|enter.*|entry|receiv.*|dispatch.*|logged")
_OTHER = re.compile(
    r"updat.*|modif.*|edit.*|end.*|to|last.*|clos.*|clear.*|resol.*|arriv.*|load.*|export.*"
    r"|birth.*|dob|approv.*"
)
_PARTS = ("year", "yr", "jahr"), ("month", "monat"), ("day", "dayofmonth", "tag")
_EVIDENT = re.compile(r"\d:\d\d|\d[-/.]\w+[-/.]\d{4}|\d{4}[-/.]\d\d[-/.]\d|\d/\d+/\d|[a-z,] \d{4}")
"""What only a date or a time has."""
_LOOKED_AT = 200


class TimeColumns(NamedTuple):
    """Any may be absent."""

    date: list[int]
    """One column of dates, perhaps with times; or those of the year, the month and the day."""
    clock: list[int]
    """One column of times of day; or those of the hour and the minute."""


def time_columns(sheet: Sheet, options: Options) -> TimeColumns:
    """Of several times, the one at which the incident began."""
    columns = list(range(len(sheet.names)))
    if options.time_from is not None:
        columns = _named(sheet, options.time_from)
    chosen = options.time_from is not None
    dates = [
        c for c in columns if _holds(sheet, c, _is_date, chosen or _has(sheet, c, _DATE, _TIME))
    ]
    clocks = [c for c in columns if c not in dates and _is_clock_column(sheet, c, chosen)]
    timed = [c for c in dates if len(set(map(_clock_of, sheet.sample[c]))) > 1]
    whole = [c for c in dates if any(_is_day(cell) for cell in sheet.sample[c][:_LOOKED_AT])]
    date = sorted(dates, key=lambda c: (c not in whole, _rank(sheet, c), c not in timed))[:1]
    date = date or _date_parts(sheet, columns)
    clock = sorted(clocks, key=lambda c: (_rank(sheet, c), not _has_colon(sheet, c)))[:1]
    if date and date[0] in timed:
        # A date saved in UTC has two times of day, one for the summer.
        few = len(set(map(_clock_of, sheet.sample[date[0]]))) <= 2
        clock = [c for c in clock if few and _rank(sheet, c) <= _rank(sheet, date[0])]
    elif date and not clock:
        # A time that a spreadsheet has put on a day of its own.
        clock = [c for c in timed if _has(sheet, c, _TIME) and not _has(sheet, c, _DATE)][:1]
    if clock and not _has_colon(sheet, clock[0]):
        clock += [c for c in columns if plain(sheet.names[c]) in ("minute", "min")][:1]
    _check_unread(sheet, columns, TimeColumns(date, clock), chosen)
    return TimeColumns(date, clock)


def _named(sheet: Sheet, wanted: str) -> list[int]:
    plains = [plain(name) for name in sheet.names]
    names = [wanted] if plain(wanted) in plains else wanted.split(",")
    for name in names:
        if plain(name) not in plains:
            advice = nearest(name, sheet.names)
            raise ScenarioError(f"{option('time_from')}: the log has no {name!r}; {advice}")
    return [plains.index(plain(name)) for name in names]


def _check_unread(sheet: Sheet, columns: list[int], found: TimeColumns, chosen: bool) -> None:
    """A column that is called a date or a time must not be passed over in silence."""
    for column in columns:
        cells = [cell for cell in sheet.sample[column] if re.search(r"\d", cell)]
        name = plain(sheet.names[column])
        missed = (not found.date and "date" in name and _rank(sheet, column) < 3) or (
            name == "time" and not (found.date and any(map(_clock_of, sheet.sample[found.date[0]])))
        )
        if cells and (chosen or missed) and column not in found.date + found.clock:
            raise ScenarioError(
                f"{sheet.names[column]}: cannot read {cells[0]!r:.60} as the incident's date or "
                f"time; write it as in 2024-01-31 22:15, or choose with {option('time_from')}"
            )


def _has(sheet: Sheet, column: int, *forms: re.Pattern[str]) -> bool:
    words = heading_words(sheet.names[column])
    return any(form.fullmatch(word) for form in forms for word in words)


def _rank(sheet: Sheet, column: int) -> int:
    """0 for when it began, 1 for a plain name, 2 for when it was reported, 3 for other times."""
    ranks = (3, _OTHER), (2, _LATER), (0, _BEGINS)
    return next((rank for rank, form in ranks if _has(sheet, column, form)), 1)


def _holds(sheet: Sheet, column: int, reads: Callable[[str], bool], named: bool) -> bool:
    """Whether most cells can be read. Bare numbers and codes can be anything, so need a name."""
    cells = [cell for cell in sheet.sample[column][:_LOOKED_AT] if re.search(r"\d", cell)]
    if not named and plain(sheet.names[column]) != "month":
        return 2 * sum(bool(_EVIDENT.search(c)) and reads(c) for c in cells) > len(cells)
    return 2 * sum(map(reads, cells)) > len(cells)


def _is_date(cell: str) -> bool:
    return read_date(split_moment(cell)[0]) is not None


def _is_day(cell: str) -> bool:
    """Whether a cell names one real day, and not a month or a spreadsheet's day 0."""
    found = read_date(split_moment(cell)[0])
    return found is not None and found.days == 1 and not re.match("1899|1900|1970-01-01", cell)


def _clock_of(cell: str) -> float:
    clock = read_clock(split_moment(cell)[1])
    return clock.seconds if clock else 0


def _has_colon(sheet: Sheet, column: int) -> bool:
    return any(":" in cell for cell in sheet.sample[column])


def _is_clock_column(sheet: Sheet, column: int, chosen: bool) -> bool:
    def reads(cell: str) -> bool:
        return read_clock(cell) is not None or re.fullmatch(r"\d{1,6}([.,]\d+)?", cell) is not None

    if not chosen and (_has(sheet, column, _NO_CLOCK) or _rank(sheet, column) == 3):
        return False
    if plain(sheet.names[column]) in {name for names in _PARTS for name in names} | {"minute"}:
        return False
    return _holds(sheet, column, reads, chosen or _has(sheet, column, _TIME))


def _date_parts(sheet: Sheet, columns: list[int]) -> list[int]:
    """The columns of the year and the month, and of the day if there is one."""
    found: list[int] = []
    for names in _PARTS:
        named = [c for c in columns if "".join(heading_words(sheet.names[c])[-1:]) in names]
        if len(found) == 2:
            named = [c for c in named if any(map(str.isdecimal, sheet.sample[c]))]
        if not named:
            break
        found.append(min(named, key=lambda column: _rank(sheet, column)))
    return found if len(found) > 1 else []
