"""Read a log, and say what became of its rows."""

from __future__ import annotations

import math
import os
from datetime import date

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_LOG_BYTES, MAX_LOG_ROWS, MAX_MAGNITUDE, check_limit
from patrol_gym.readers.foreign import LOGS
from patrol_gym.readers.logs.columns import time_columns
from patrol_gym.readers.logs.places import no_places, place_columns, read_places
from patrol_gym.readers.logs.rows import Sheet, open_rows
from patrol_gym.readers.logs.snapping import NOWHERE, OFF_MAP, WITHIN, Ground
from patrol_gym.readers.logs.times import Floats, Times, read_times
from patrol_gym.readers.logs.totals import Log
from patrol_gym.readers.names import FIELDS, plain, split_unit
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.scale import metres
from patrol_gym.readers.text import read_bytes

_COSTS = (*FIELDS["cost"], "loss", "harm")
_COUNTS = ("count", "incidents", "incidentcount")
_STRAYS, _LEAST_DENSE = 0.02, 100
"""Of this many dates or more, that share at each end should not double the span."""


def read_log(ground: Ground, options: Options) -> Log:
    """The incidents that lie on the map."""
    with options.reading(os.fspath(options.incidents or "")):
        data = read_bytes(options.file, MAX_LOG_BYTES)
        sheet = open_rows(data, LOGS, lambda each: bool(place_columns(each, ground).all), options)
        del data  # The bytes are freed with the last row.
        if not any(sheet.sample):
            raise ScenarioError("there are no rows below the header")
        where, when = place_columns(sheet, ground), time_columns(sheet, options)
        if not where.all:
            raise no_places(sheet, ground, "an incident")
        cost, repeats = _column(sheet, _COSTS), _column(sheet, _COUNTS)
        roles = {"places": where.all, "times": when.date + when.clock}
        roles |= {"costs": cost, "counts": repeats}
        cells = sheet.keep([c for own in roles.values() for c in own], where.ids, options)
        names = {role: some([sheet.names[c] for c in own]) for role, own in roles.items() if own}
        taken = [f"{role} from {columns}" for role, columns in names.items()]
        options.notice(f"took {'; '.join(taken)}")
        places = read_places(sheet, where, cells, ground, options)
        times = read_times(sheet, when, cells, options)
        _report(places, times, bool(where.axes), options)
        rows = np.flatnonzero(places >= 0)
        if repeats:
            rows = _repeated(rows, _amounts(sheet, repeats[0], cells, options)[rows])
        costs = _costs(sheet, cost[0], cells, rows, options) if cost else None
    first = float(np.fmin.reduce(times.day))
    return Log(
        ground.ids, places[rows], times.day[rows], times.second[rows], costs, first, times.last_day
    )


def _column(sheet: Sheet, names: tuple[str, ...]) -> list[int]:
    named = (
        c for c, name in enumerate(sheet.names) if {plain(name), split_unit(name)[0]} & {*names}
    )
    return [c for c in named if any(map(str.isdecimal, "".join(sheet.sample[c])))][:1]


def _amounts(sheet: Sheet, column: int, cells: dict[int, list[str]], options: Options) -> Floats:
    """A column of numbers of 0 or more; NaN where a cell has no digit."""
    number, amounts = sheet.number_reader(cells[column], options), {}
    for row, cell in enumerate(cells[column]):
        if cell in amounts:
            continue
        try:
            amounts[cell] = number(cell) if any(map(str.isdecimal, cell)) else math.nan
            if amounts[cell] < 0 or amounts[cell] > MAX_MAGNITUDE:
                raise ScenarioError(f"must be from 0 to {MAX_MAGNITUDE:g}, not {cell}")
        except ScenarioError as error:
            raise ScenarioError(f"{sheet.where(row, column)}: {error}") from None
    options.used.update(["decimal"] if number.used_decimal else [])
    return np.array([amounts[cell] for cell in cells[column]])


def _repeated(rows: np.ndarray, counts: Floats) -> np.ndarray:
    """A row that counts several incidents, once for each."""
    if (counts % 1 != 0).any() or not counts.any():
        raise ScenarioError("its counts must be whole numbers, in every row, and not all 0")
    check_limit("the number of incidents", int(counts.sum()), MAX_LOG_ROWS)
    return np.repeat(rows, counts.astype(np.int64))


def _costs(
    sheet: Sheet, column: int, cells: dict[int, list[str]], rows: np.ndarray, options: Options
) -> Floats | None:
    costs = _amounts(sheet, column, cells, options)[rows]
    lacking = np.isnan(costs)
    if lacking.all():
        return None
    if lacking.any():
        costs[lacking] = mean = costs[~lacking].mean()
        number = count(int(lacking.sum()), "incident")
        options.notice(f"no cost for {number}, so it is the mean of the others, {mean:.4g}")
    return costs


def _report(places: np.ndarray, times: Times, by_distance: bool, options: Options) -> None:
    used = places >= 0
    nowhere, off = int((places == NOWHERE).sum()), int((places == OFF_MAP).sum())
    within = metres("within", WITHIN, options) if by_distance else None
    reach = "" if within is None else f" by over {within:g} m, the limit {option('within')}"
    fates = f"{nowhere:,} had no place, and {off:,} lay off the map{reach}"
    if not used.any():
        raise ScenarioError(
            f"no incident is on the map: of {count(len(places), 'row')}, {fates}; check that the "
            f"log and the map are of one area, and in the system that {option('crs')} names"
        )
    undated, untimed = (int(np.isnan(each[used]).sum()) for each in (times.day, times.second))
    options.notice(
        f"used {used.sum():,} of {count(len(places), 'row')}, at "
        f"{count(len(np.unique(places[used])), 'place')}; {fates}. Of those used, {untimed:,} had "
        f"no time of day" + f" and {undated:,} no date" * bool(undated)
    )
    days = times.day[~np.isnan(times.day)]
    if len(days) >= _LEAST_DENSE:
        early, late = np.quantile(days, [_STRAYS, 1 - _STRAYS], method="nearest")
        if 2 * (late - early + 1) < np.ptp(days):
            options.notice(
                f"nearly all dates lie from {date.fromordinal(int(early))} to "
                f"{date.fromordinal(int(late))}; the few others stretch the span, and so lower the "
                "rates: remove them if they are strays"
            )
