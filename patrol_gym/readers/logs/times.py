"""When each incident happened, by the clock on the wall."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.logs.columns import TimeColumns
from patrol_gym.readers.logs.rows import Sheet
from patrol_gym.readers.logs.spellings import EPOCH, ORDERS, read_clock, read_date, split_moment
from patrol_gym.readers.options import Options, count, option
from patrol_gym.readers.units import DAY

Floats = NDArray[np.float64]
_HOUR = 3600
_ZONES_CHANGE = 900
"""Clocks change only on a quarter of an hour."""
_REAL_DAYS = date(1901, 1, 1).toordinal(), date(2200, 1, 1).toordinal()
"""Dates outside these stand for "unknown", as the first of January 1970 does."""
_LONG_LOG = 5 * 365
_LEAST_SIGN = 3
"""Distinct dates of each kind that show a spreadsheet's misreading."""
_PILE, _LEAST_PILE = 3, 5
"""Midnight has a pile with this many times the mean of the other full hours, and this many rows."""


class Times(NamedTuple):
    """For each row; NaN where it is not known."""

    day: Floats
    """The date's ordinal."""
    second: Floats
    """From midnight."""
    last_day: float
    """The last that the log covers."""


def read_times(
    sheet: Sheet, columns: TimeColumns, cells: dict[int, list[str]], options: Options
) -> Times:
    """The times of all the rows."""
    n = len(sheet.numbers or ())
    day, covered, second, offset = np.full((4, n), np.nan)
    if columns.date:
        texts = cells[columns.date[0]]
        if len(columns.date) > 1:
            parts = (cells[column] for column in columns.date)
            texts = list(map("-".join, zip(*parts, strict=True)))
        dates, clocks = _split(texts)
        day, covered = _days(sheet, columns.date[0], dates, options)
        second, offset = _clocks(clocks)
        unread = np.isnan(covered) | (np.isnan(second) & np.array(list(map(bool, clocks))))
        sheet.report_unreadable(_rows(unread), columns.date[0], texts, "a date", options)
        second[np.isnan(day)] = np.nan
    if columns.clock:
        texts = cells[columns.clock[0]]
        second, offset = _clocks(_as_clocks(texts, cells[columns.clock[-1]]))
        sheet.report_unreadable(_rows(np.isnan(second)), columns.clock[0], texts, "a time", options)
    if not np.nansum(second):
        second = np.full(n, np.nan)  # Dates alone are often written with midnight.
    if (timed := ~np.isnan(second)).any():
        second = second + _to_local(day, second, offset, options)
        day, second = day + np.where(timed, second // DAY, 0), second % DAY
        _report_midnight(second[timed], options)
    return Times(day, second, float(np.fmax.reduce(day + covered - 1)))


def _rows(marked: NDArray[np.bool_]) -> list[int]:
    return np.flatnonzero(marked).tolist()


def _split(texts: list[str]) -> tuple[list[str], list[str]]:
    """Dates and times repeat, so each is kept once."""
    seen: dict[str, str] = {}
    dates, clocks = [], []
    for text in texts:
        day, clock = split_moment(text[:100])
        dates.append(seen.setdefault(day, day))
        clocks.append(seen.setdefault(clock, clock))
    return dates, clocks


def _distinct(texts: Iterable[str]) -> tuple[list[str], NDArray[np.int64]]:
    """The distinct texts, and which of them each row has."""
    index: dict[str, int] = {}
    rows = [index.setdefault(text, len(index)) for text in texts]
    return list(index), np.array(rows, dtype=np.int64)


def _clocks(texts: list[str]) -> tuple[Floats, Floats]:
    distinct, rows = _distinct(texts)
    table = np.array([read_clock(text) or (None, None) for text in distinct], dtype=float)
    return table[rows, 0], table[rows, 1]


def _as_clocks(texts: list[str], minutes: list[str]) -> list[str]:
    """A column of times. Bare numbers are parts of a day, hours, or digits such as 930 for 9:30."""
    if minutes is not texts:
        return [f"{h}:{m:0>2}" if h else "" for h, m in zip(texts, minutes, strict=True)]
    distinct = set(texts)
    bare = {t: float(t.replace(",", ".")) for t in distinct if re.fullmatch(r"\d+([.,]\d+)?", t)}
    most, whole = max(bare.values(), default=0), all(value % 1 == 0 for value in bare.values())
    spelt = {text: split_moment(text)[1] or text for text in distinct - bare.keys()}
    dotted = all(re.fullmatch(r"\d\d?[.,][0-5]\d", text) for text in bare) and most >= 1
    for text, value in bare.items():
        if dotted:
            spelt[text] = re.sub("[.,]", ":", text)
        elif whole and (most > 24 or len(text) == 4):
            spelt[text] = f"{value:0{4 if most <= 2400 else 6}.0f}"
        else:
            seconds = round(value * (DAY if most < 1 else _HOUR))
            spelt[text] = f"{seconds // _HOUR}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return [spelt[text] for text in texts]


def _days(sheet: Sheet, column: int, texts: list[str], options: Options) -> tuple[Floats, Floats]:
    """Each row's day, and how many days its text covers. One order must serve the whole column."""
    distinct, rows = _distinct(texts)
    table = np.array([read_date(text) or (0, 0, 0, np.nan) for text in distinct], dtype=float)

    def example(marked: NDArray[np.bool_]) -> str:
        row = int(np.argmax(marked[rows]))
        return f"{sheet.where(row, column)}: {texts[row].strip()!r}"

    dmy, mdy, ymd = table[:, :3].T
    open_ = (dmy != mdy) | (dmy != ymd)
    only_dmy, only_mdy = (dmy > 0) & (mdy == 0), (mdy > 0) & (dmy == 0)
    if options.date_order is not None:
        days = table[:, ORDERS.index(options.date_order)]
        options.used.update(["date_order"] if open_.any() else [])
        if (wrong := open_ & (days == 0)).any():
            raise ScenarioError(f"{example(wrong)} is no date in that {option('date_order')}")
    elif open_.any() and _is_year_first(table[open_, :3]):
        days = ymd
        options.notice(f"read dates with the year first ({example(open_)})")
    elif only_dmy.any() and only_mdy.any():
        raise ScenarioError(
            f"{example(only_dmy)} has the day first, and {example(only_mdy)} the month; write all "
            "dates one way, as in 2024-01-31"
        )
    elif _is_half_converted(table, only_dmy | only_mdy):
        raise ScenarioError(
            f"{example(only_dmy | only_mdy)} is text, and {example(~open_ & (dmy > 0))} a date: a "
            "spreadsheet seems to have converted only those that it could read with the day and "
            "the month swapped; import the log again as text"
        )
    elif only_dmy.any() or only_mdy.any() or (dmy == mdy).all():
        days, first = (mdy, "month") if only_mdy.any() else (dmy, "day")
        if (proof := only_dmy | only_mdy).any():
            options.notice(f"read dates with the {first} first, as in {example(proof)}")
    else:
        raise ScenarioError(
            f"{example(dmy != mdy)} is ambiguous: it may be day-first or month-first, and no other "
            f"row settles it; give {option('date_order')}, dmy or mdy"
        )
    real = (_REAL_DAYS[0] <= days) & (days < _REAL_DAYS[1]) & (days != EPOCH)
    return np.where(real, days, np.nan)[rows], np.where(days > 0, table[:, 3], np.nan)[rows]


def _is_half_converted(table: Floats, settled: NDArray[np.bool_]) -> bool:
    """Whether all dates past a month's twelfth are in one spelling, and all others in ISO's."""
    others = table[~settled & (table[:, 0] > 0)]
    if min(len(others), settled.sum()) < _LEAST_SIGN or (others[:, 0] != others[:, 2]).any():
        return False
    return all(date.fromordinal(int(day)).day <= 12 for day in others[:, 0])


def _is_year_first(days: Floats) -> bool:
    """Whether 19-01-31 has the year first: read otherwise, such dates would span decades."""
    spans = [np.ptp(order) if order.all() else np.inf for order in days.T]
    return bool(min(spans[:2]) > _LONG_LOG and 2 * spans[2] < min(spans[:2]))


def _to_local(day: Floats, second: Floats, offset: Floats, options: Options) -> Floats | float:
    """What to add to the times as written. Says which zone they are then in."""
    stamped = ~np.isnan(offset + second)
    if not stamped.any():
        options.notice("the times state no time zone, so they are taken as local time")
        return 0.0
    if options.timezone is not None:
        options.used.add("timezone")
        if np.isnan(day[stamped]).all():
            raise ScenarioError(f"{option('timezone')} needs dates, to tell summer time")
        options.notice(f"times were converted to the time zone {options.timezone}")
        universal = (day - EPOCH) * DAY + second - offset
        return np.nan_to_num(_ahead(universal, options.timezone) - offset)
    offsets, rows = np.unique(offset[stamped], return_counts=True)
    usual = offsets[np.argmax(rows)]
    mend = f"for another time zone give {option('timezone')}, as in America/Los_Angeles"
    if np.ptp(offsets) > _HOUR:  # Summer time cannot explain that.
        options.notice(f"the times are in several zones, and were put in {_zone(usual)}; {mend}")
        return np.nan_to_num(usual - offset)
    zones = " and ".join(map(_zone, offsets))
    options.notice(f"the times are marked {zones}, and are taken as written, as local time; {mend}")
    return 0.0


def _zone(offset: float) -> str:
    hours, minutes = divmod(int(abs(offset)) // 60, 60)
    return "UTC" + f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}" * bool(offset)


def _ahead(universal: Floats, name: str) -> Floats:
    """The seconds by which a zone's clocks are ahead of UTC, at each time."""
    try:
        zone = ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ScenarioError(
            f"{option('timezone')}: unknown zone {name!r:.60}; use one such as Europe/London"
        ) from None
    quarters, rows = np.unique(np.nan_to_num(universal) // _ZONES_CHANGE, return_inverse=True)
    offsets = (datetime.fromtimestamp(q * _ZONES_CHANGE, zone).utcoffset() for q in quarters)
    return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[rows]


def _report_midnight(seconds: Floats, options: Options) -> None:
    if len(seconds) >= _LEAST_PILE and len(np.unique(seconds)) <= 2:
        options.notice(
            "all rows have one or two times of day, as dates alone do when local midnight is "
            f"saved in UTC; if that is so, leave out {option('by_hour')}"
        )
    pile = int((seconds == 0).sum())
    usual = max(((seconds % _HOUR == 0).sum() - pile) / 23, len(seconds) / (24 * 60))
    if pile >= max(_LEAST_PILE, _PILE * usual):
        options.notice(
            f"{count(pile, 'row')} ({pile / len(seconds):.0%}) are at exactly midnight, which "
            "often stands for an unknown time. They count at 00:00; if it does, remove their times"
        )
