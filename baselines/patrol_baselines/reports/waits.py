"""A team's idleness, as reports give it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, dataclass

from patrol_baselines.quantities import count
from patrol_baselines.reports.tables import Column, Table
from patrol_gym import Evaluation, PatrolError


@dataclass(frozen=True)
class Waits:
    """The idleness of the visited places, in periods.

    Good plans often give places up, and the idleness of all would then say nothing but infinity.
    """

    mean_gap: float
    mean_age: float
    longest_gap: int
    unvisited: int
    """The number of places that the three figures leave out."""

    @classmethod
    def of(cls, scores: Evaluation) -> Waits | None:
        """None if no place is visited, or if the laps are past the limits of exact idleness."""
        try:
            idleness = scores.idleness
        except PatrolError:
            return None
        if not len((kept := idleness.visited).mean_gaps):
            return None
        return cls(kept.mean_gap, kept.mean_age, int(kept.longest_gap), idleness.unvisited)

    def __str__(self) -> str:
        rest = f", without the {count(self.unvisited, 'place')} never visited" * bool(
            self.unvisited
        )
        return (
            f"mean gap {_periods(self.mean_gap)}, mean age {_periods(self.mean_age)} and longest "
            f"gap {count(self.longest_gap, 'period')}{rest}"
        )


def waits_table(by_method: Mapping[str, Waits]) -> Table:
    """A row for each method."""
    columns = [
        Column("Method"),
        Column("Mean gap", _periods),
        Column("Mean age", _periods),
        Column("Longest gap", "{:,}".format),
        Column("Places never visited", "{:,}".format),
    ]
    rows = [[method, *astuple(waits)] for method, waits in by_method.items()]
    return Table(columns, rows, "Idleness of the places that each visits, in periods")


def _periods(mean: float) -> str:
    return f"{mean:,.2f}"
