"""The options of one load, and what it has to tell the user."""

from __future__ import annotations

import math
import os
import reprlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.files import PathLike
from patrol_gym.limits import MAX_ATTACK_TIME, check_limit

_TEXTS: tuple[str, ...] = (
    "rate_from",
    "length_from",
    "unit",
    "id_from",
    "name",
    "encoding",
    "sheet",
    "nodes_sheet",
)
_TEXTS += ("layer", "time_from", "timezone", "incidents_sheet")


@dataclass
class Options:
    """The keywords of `load_scenario`, which documents them."""

    nodes: PathLike | None = None
    rate_from: str | None = None
    rate: Any = None
    cost: Any = None
    detection: Any = None
    attack_time: Any = None
    draw: int | None = None
    horizon: float | None = None
    imperfect: bool | None = None
    period: float | str | None = None
    length_from: str | None = None
    largest_component: bool | None = None
    unit: str | None = None
    directed: bool | None = None
    id_from: str | None = None
    name: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    nodes_sheet: str | None = None
    speed: str | None = None
    slot: int | str | None = None
    max_gap: float | str | None = None
    crs: str | int | None = None
    on_foot: bool | None = None
    layer: str | None = None
    tolerance: float | str | None = None
    incidents: PathLike | None = None
    within: float | str | None = None
    by_hour: bool | None = None
    time_from: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    incidents_sheet: str | None = None

    notices: list[str] = field(default_factory=list, init=False)
    """Held back until the load succeeds, so that a mistake gets one message."""
    used: set[str] = field(default_factory=set, init=False)
    file: str = field(default="", init=False)
    for_game: bool = field(default=False, init=False)
    """Whether the attacker is strategic, so that rates are not needed."""
    drew_rates: bool = field(default=False, init=False)
    log: Any = field(default=None, init=False)
    """The incidents that were counted, for a caller that tests a plan on some of them."""

    @property
    def two_way(self) -> bool:
        """Whether every edge is to be two-way."""
        return self.directed is False or bool(self.on_foot)

    @property
    def given(self) -> list[str]:
        """The names of the options that the user set."""
        return [f.name for f in fields(self) if f.init and getattr(self, f.name) is not None]

    def check(self) -> None:
        """Refuse an option of the wrong type or range."""
        for key in self.given:
            wanted = _wanted(key, getattr(self, key))
            if wanted:
                value = reprlib.repr(getattr(self, key))
                raise ScenarioError(f"{option(key)}: must be {wanted}, not {value}")
        check_limit(option("horizon"), self.horizon or 0, MAX_ATTACK_TIME)
        if self.on_foot and self.directed:
            raise ScenarioError(f"give {option('on_foot')} or {option('directed')}, not both")
        if self.incidents is not None and self.rate_from is not None:
            raise ScenarioError(
                f"{option('incidents')} gives the rates; leave out {option('rate_from')}"
            )
        if self.by_hour and self.incidents is None:
            raise ScenarioError(
                f"{option('by_hour')} needs a log's times; give {option('incidents')}"
            )

    def notice(self, text: str) -> None:
        """Tell the user something about the file being read."""
        self.notices.append(f"{self.file}: {text}" if self.file else text)

    def no_effect(self, key: str, reason: str) -> None:
        """Say, if the user set this option and nothing used it, why it changed nothing."""
        if getattr(self, key) is not None and key not in self.used:
            self.notice(f"{option(key)} had no effect: {reason}")

    @contextmanager
    def reading(self, file: str) -> Iterator[None]:
        """Start the block's notices and errors with this file's name. The innermost one counts."""
        outer, self.file = self.file, file
        try:
            yield
        except ScenarioError as error:
            if file and not hasattr(error, "file"):
                error.args = (f"{file}: {error}",)
                vars(error)["file"] = file
            raise
        finally:
            self.file = outer


def _wanted(key: str, value: Any) -> str | None:
    """What an option must be, if it is not."""
    number = isinstance(value, Real) and not isinstance(value, bool)
    match key:
        case "nodes" | "incidents" if not isinstance(value, str | os.PathLike) or "\0" in str(
            value
        ):
            return "the path of a table"
        case "draw" if not (number and isinstance(value, Integral) and int(value) >= 0):
            return "a seed, a whole number of 0 or more"
        case "horizon" if not (number and 1 <= value < math.inf):
            return "at least 1 period"
        case "encoding" if "\0" in str(value):
            return "the name of an encoding"
        case "decimal" if value not in (".", ","):
            return "'.' or ','"
        case "date_order" if value not in ("dmy", "mdy", "ymd"):
            return "'dmy', 'mdy' or 'ymd'"
        case "imperfect" | "largest_component" | "directed" | "on_foot" | "by_hour":
            return None if isinstance(value, bool | np.bool_) else "True or False"
    return "text" if key in _TEXTS and not isinstance(value, str) else None


def option(key: str) -> str:
    """An option as Python and the command spell it."""
    return f"{key} (--{key.replace('_', '-')})"


def some(items: Collection[object], most: int = 5) -> str:
    """The first few items, for a message."""
    shown = ", ".join(f"{item!r:.60}" for item in islice(items, most))
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def count(number: int, noun: str) -> str:
    """As in "1 node" and "1,200 nodes"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
