"""From a log's rows to totals by place and hour, which are all that a scenario keeps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_TABLE_CELLS, check_limit
from patrol_gym.readers.logs.pooling import SLOTS, Floats, pooled_shares, raw_shares, tally
from patrol_gym.readers.options import Options, count, option
from patrol_gym.scenario import NodeId

Totals = dict[NodeId, dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Log:
    """The incidents on a map. It is never saved. An unknown day or time is NaN."""

    ids: list[NodeId]
    place: NDArray[np.int64]
    """Indices of `ids`."""
    day: Floats
    """Ordinals of dates."""
    second: Floats
    """From midnight."""
    cost: Floats | None
    first_day: float
    last_day: float
    by_hour: bool = False
    slots: int | None = None
    """How many share the day, if the user chose that."""

    @property
    def days(self) -> float:
        """The log's span, from the start of its first day to the end of its last."""
        return self.last_day - self.first_day + 1

    @property
    def dated(self) -> bool:
        """Whether any of its rows has a date."""
        return not math.isnan(self.days)

    @property
    def span(self) -> tuple[date, date]:
        """The first day and the last, of a dated log."""
        return date.fromordinal(int(self.first_day)), date.fromordinal(int(self.last_day))

    def between(self, first_day: float, last_day: float) -> Log:
        """The part of the log on these days."""
        rows = (first_day <= self.day) & (self.day <= last_day)
        columns = {key: getattr(self, key) for key in ("place", "day", "second", "cost")}
        kept = {key: value[rows] for key, value in columns.items() if value is not None}
        return replace(self, **kept, first_day=first_day, last_day=last_day)


def totals(log: Log, day: float | None) -> tuple[Totals, int | None]:
    """Each place's count, rate, cost and profile, and the slot. `day` is its number of periods."""
    n = len(log.ids)
    counts = np.bincount(log.place, minlength=n)
    periods = len(log.place) if day is None or not log.dated else day * log.days
    fields = [{"incidents": k, "rate": k / periods} for k in counts.tolist()]
    hit = np.flatnonzero(counts)
    if log.cost is not None:
        means = np.bincount(log.place, log.cost)[hit] / counts[hit]
        for i, mean in zip(hit, means.tolist(), strict=True):
            fields[i]["cost"] = mean
    timed, slot = ~np.isnan(log.second), None
    if log.by_hour and day is not None and timed.any():
        rows = np.searchsorted(hit, log.place[timed]), log.second[timed], len(hit)
        if log.slots:
            shares = raw_shares(tally(*rows, log.slots))
        else:
            shares = pooled_shares(*rows, fitting(day))
        slot = int(day) // shares.shape[1]
        for i, profile in zip(hit, (shares * shares.shape[1]).tolist(), strict=True):
            fields[i]["profile"] = tuple(profile)
    return dict(zip(log.ids, fields, strict=True)), slot


def fitting(day: float) -> list[int]:
    """The usual numbers of slots that share a day's periods evenly."""
    return [slots for slots in SLOTS if day % slots == 0]


def with_hours(log: Log, day: float | None, slot: int | None) -> Log:
    """The log as `by_hour` counts it, if it can be."""
    if np.isnan(log.second).all():
        raise ScenarioError(
            f"{option('by_hour')} needs times of day, and no incident on the map has one; add "
            f"them, or name their column with {option('time_from')}"
        )
    if day is None or day % (slot or 1) or len(fitting(day)) < 2 - bool(slot):
        cause = "a period is no time" if day is None else f"a day is {day:g} periods"
        raise ScenarioError(
            f"{option('by_hour')} needs slots that share the day evenly, but {cause}; give a "
            f"{option('period')} such as 30s" + f", and a {option('slot')} such as 4h" * bool(slot)
        )
    slots = int(day) // slot if slot else None
    check_limit("the number of places times slots", len(log.ids) * (slots or 1), MAX_TABLE_CELLS)
    return replace(log, by_hour=True, slots=slots)


def report_rates(log: Log, day: float | None, slot: int | None, options: Options) -> None:
    """Say what the rates and the profiles stand for."""
    if day is None or not log.dated:
        cause = "a period is no time" if log.dated else "the log has no dates"
        options.notice(f"{cause}, so the rates are its counts, scaled to sum to 1")
    else:
        first, last = log.span
        options.notice(
            f"rates are incidents per period over {count(int(log.days), 'day')}, {first} to {last}"
        )
    if day and slot and not log.slots:
        hours = 24 * slot / day
        how = f"the day has slots of {hours:g} h" if hours < 24 else "all hours are pooled"
        options.notice(
            f"{how}, and each place's profile leans on the whole map's, which foretells the log's "
            f"own times best; {option('slot')} gives each place's plain counts, as in 1h"
        )
