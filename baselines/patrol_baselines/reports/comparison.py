"""The result of comparing methods on one scenario."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from patrol_baselines.quantities import claim, share
from patrol_baselines.reports.tables import (
    Block,
    Column,
    Table,
    figure,
    percent,
    seconds,
    to_html,
    to_text,
)
from patrol_baselines.reports.views import BOUNDS, describe
from patrol_baselines.reports.waits import Waits, waits_table
from patrol_baselines.results import gap, meets
from patrol_gym import Scenario
from patrol_gym.evaluation import share_prevented
from patrol_gym.files import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Entry:
    """How one method did."""

    method: str
    cost_rate: float
    """Against the strategic attacker: the exposure of the most exposed node."""
    gap: float | None
    seconds: float
    """For an agent, the time that training took."""
    low: float | None = None
    high: float | None = None
    """The 95% interval of a simulated cost rate. Both are None where the cost is exact."""
    depth: int | None = None
    steps: int | None = None
    """Of training."""
    cut_short: str | None = None
    idleness: Waits | None = None
    """Of a team's plan against random attackers. None where the cost rate is simulated."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """Each method's cost beside a proven bound. It prints as a table, in a notebook too."""

    scenario: Scenario
    attacker: str
    lower_bound: float
    bound_method: str | None
    results: tuple[Entry, ...]
    """Cheapest first."""
    left_out: Mapping[str, str] = field(default_factory=dict)
    """Why each of these methods did not run."""
    interrupted: bool = False
    patrollers: int = 1

    @property
    def optimal(self) -> bool:
        """Whether `lower_bound` is the optimum: some method's exact cost meets it."""
        return any(e.low is None and meets(e.cost_rate, self.lower_bound) for e in self.results)

    @property
    def strategic(self) -> bool:
        """Whether the attacker picks the node."""
        return self.attacker == "strategic"

    @property
    def prevented(self) -> float:
        """The share of the loss with no patrol that the best exactly scored method prevents."""
        return self.prevented_by(self._best)

    @property
    def most_prevented(self) -> float:
        """No patrol prevents a larger share."""
        least = min(self.lower_bound, self._best.cost_rate)
        return share_prevented(self.scenario, least, self.strategic)

    def prevented_by(self, entry: Entry) -> float:
        """The share of the loss with no patrol that one of `results` prevents."""
        return share_prevented(self.scenario, entry.cost_rate, self.strategic)

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON data."""
        return {
            "name": self.scenario.name,
            "attacker": self.attacker,
            "prevented": self.prevented,
            "most_prevented": self.most_prevented,
            "lower_bound": self.lower_bound,
            "bound_method": self.bound_method,
            "optimal": self.optimal,
            "results": [
                self._fields(e) | {"prevented": self.prevented_by(e)} for e in self.results
            ],
            "left_out": dict(self.left_out),
            "interrupted": self.interrupted,
        } | ({"patrollers": self.patrollers} if self.patrollers > 1 else {})

    def report(self) -> list[Block]:
        """The reference, the table and its remarks."""
        columns = [
            Column("Method"),
            Column("Prevented", share),
            Column("Worst exposure" if self.strategic else "Cost rate", figure),
            Column("Gap", percent),
            Column("Time", seconds),
            Column("Remark"),
        ]
        rows = [
            [e.method, self.prevented_by(e), e.cost_rate, e.gap, e.seconds, _remark(e)]
            for e in self.results
        ]
        limits = {e.method: e.cut_short for e in self.results if e.cut_short}
        notes = [f"{names}: {limit}" for limit, names in _by_reason(limits).items()]
        if any(entry.gap is None for entry in self.results):
            notes.append("A cost above 0 has no gap over 0.")
        notes += self.omissions()
        table = Table(columns, rows, notes=["", *notes] if notes else [])
        blocks: list[Block] = [describe(self.scenario), self._lead(), *self._reference(), "", table]
        waits = {entry.method: entry.idleness for entry in self.results if entry.idleness}
        return [*blocks, "", waits_table(waits)] if waits else blocks

    def omissions(self) -> list[str]:
        """A line for each reason that methods were left out."""
        return [f"Left out {names}: {why}" for why, names in _by_reason(self.left_out).items()]

    def sheet(self) -> Table:
        """Every figure under its field's name, for `Table.save`."""
        rows = [self._row(entry) for entry in self.results]
        return Table([Column(heading) for heading in rows[0]], [[*row.values()] for row in rows])

    def plot(self, path: PathLike | None = None) -> Figure:
        """Chart the gaps, and save the chart if `path` is given."""
        from patrol_baselines.plots import plot_gaps

        rows = [
            {"method": entry.method, "gap": entry.gap}
            | {
                key: None if end is None else gap(end, self.lower_bound)
                for key, end in (("low", entry.low), ("high", entry.high))
            }
            for entry in self.results
        ]
        reference = "the optimum" if self.optimal else "a lower bound"
        title = f"{self.scenario.name or 'Methods'}: gaps over {reference}"
        return plot_gaps(rows, path, title, lead=self._lead())

    def __str__(self) -> str:
        return to_text(self.report())

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.results)} methods on {self.scenario!r}>"

    def _repr_html_(self) -> str:
        return to_html(self.report())

    @property
    def _best(self) -> Entry:
        """A simulated cost may be low by luck, so an exact one comes first."""
        return next((entry for entry in self.results if entry.low is None), self.results[0])

    def _fields(self, entry: Entry) -> dict[str, Any]:
        """One patroller's have no `idleness`, so that its files keep their format."""
        own = asdict(entry)
        if self.patrollers == 1:
            del own["idleness"]
        return own

    def _row(self, entry: Entry) -> dict[str, Any]:
        row = self._fields(entry)
        waits = row.pop("idleness", None) or dict.fromkeys(each.name for each in fields(Waits))
        row |= {
            "lower_bound": self.lower_bound,
            "reference": "optimum" if self.optimal else "bound",
        }
        row |= {"prevented": self.prevented_by(entry), "most_prevented": self.most_prevented}
        return row if self.patrollers == 1 else row | {"patrollers": self.patrollers} | waits

    def _lead(self) -> str:
        team = f" for {self.patrollers:,} patrollers" if self.patrollers > 1 else ""
        return f"The best method{team} {claim(self)}."

    def _reference(self) -> list[str]:
        goal = "Optimum (the game's value)" if self.strategic else "Optimum"
        source = BOUNDS.get(self.bound_method or "", self.bound_method)
        if self.optimal:
            return [f"{goal}: {figure(self.lower_bound)}, proven by {source}"]
        return [
            f"Lower bound: {figure(self.lower_bound)}, from {source}",
            "No method reaches this bound, so the true gaps may be smaller than those shown.",
        ]


def _by_reason(reasons: Mapping[str, str]) -> dict[str, str]:
    """For each reason, the methods that have it."""
    return {
        reason: ", ".join(name for name in reasons if reasons[name] == reason)
        for reason in reasons.values()
    }


def _remark(entry: Entry) -> str:
    remarks = []
    if entry.depth is not None:
        remarks.append(f"depth {entry.depth}")
    if entry.steps is not None:
        remarks.append(f"trained for {entry.steps:,} steps")
    if entry.low is not None and entry.high is not None:
        remarks.append(f"simulated, ±{(entry.high - entry.low) / 2:.2g} (95%)")
    return ", ".join(remarks + ["cut short"] * bool(entry.cut_short))
