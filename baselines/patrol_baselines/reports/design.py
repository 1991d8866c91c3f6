"""The result of `design_site`: the best links for each budget, and what they gain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from patrol_baselines.quantities import count, share
from patrol_baselines.reports.questions import Question, outcome_columns, outcome_of
from patrol_baselines.reports.tables import Block, Column, Table
from patrol_baselines.results import GameSolution, Solution, meets, rank_of
from patrol_gym import Scenario
from patrol_gym.files import PathLike
from patrol_gym.readers.links import Link
from patrol_gym.rendering.words import label_of
from patrol_gym.scenario import NodeId

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Step:
    """The answer for one budget."""

    budget: float
    links: tuple[Link, ...]
    """Those to add, with their periods and prices. The plan uses each of them."""
    solution: Solution | GameSolution
    """On the site with those links. Its bound is for that site."""
    before: Solution | GameSolution
    """On the old site."""
    best: bool = False
    """Whether it is proven that no other set within the budget does better."""

    @property
    def added(self) -> list[tuple[NodeId, NodeId]]:
        """The ends of the links."""
        return [(link.start, link.end) for link in self.links]

    @property
    def scenario(self) -> Scenario:
        """The site with those links."""
        return self.solution.scenario

    @property
    def price(self) -> float:
        """What they cost together."""
        return float(sum(link.price for link in self.links))

    @property
    def gain(self) -> float:
        """How much more of the loss is prevented than on the old site."""
        return self.solution.prevented - self.before.prevented

    @property
    def proven(self) -> bool:
        """Whether the gain is: the new plan beats the old site's bound."""
        late, loss = rank_of(self.solution)
        hopeless = getattr(self.before, "impossible", False)
        return not late and (hopeless or not meets(self.before.lower_bound or 0.0, loss))

    def __repr__(self) -> str:
        return f"Step(budget={self.budget:g}, added={self.added}, gain={self.gain:.4g})"


@dataclass(frozen=True, eq=False, repr=False)
class Design(Question):
    """The best links found for each budget. A larger budget is never worse."""

    steps: tuple[Step, ...]
    before: Solution | GameSolution
    """The old site's plan and bound."""
    candidates: tuple[Link, ...]
    most_prevented: float
    """No plan prevents more, even with every candidate."""
    seconds: float = 0.0
    interrupted: bool = False

    @property
    def answers(self) -> tuple[Solution | GameSolution, ...]:
        """The old site's, and then each step's.

        :meta private:
        """
        return self.before, *(step.solution for step in self.steps)

    def table(self) -> Table:
        """A row for each budget."""
        rows = []
        for step in self.steps:
            links = "; ".join(" – ".join(map(self._name, ends)) for ends in step.added) or "none"
            proven = ("yes" if step.proven else "no") * bool(step.links)
            outcome = outcome_of(self, step.solution, certified=False)
            rows.append([step.budget, *outcome, step.gain, proven, links])
        budget, gain = Column("Budget", "{:,.10g}".format), Column("Gain", "{:+z.2%}".format)
        outcome = outcome_columns(self, certified=False)
        return Table([budget, *outcome, gain, Column("Proven"), Column("Links to add")], rows)

    def _name(self, place: NodeId) -> str:
        label = label_of(self.scenario, self.scenario.index(place))
        return f"{label} ({place})" if label else str(place)

    def remarks(self) -> list[Block]:
        """The lines under the table.

        :meta private:
        """
        sure = [step.budget for step in self.steps if step.best and step.budget]
        sets = "The sets are the best found; others may do better."
        if all(step.best for step in self.steps):
            sets = "Each set is proven the best for its budget."
        elif sure:
            budgets = ", ".join(f"{budget:,.10g}" for budget in sure)
            sets = f"The best set is proven for a budget of {budgets}, and not for the rest."
        every = f"With all {count(len(self.candidates), 'candidate')}, no plan prevents more than"
        return [
            "A gain is a share of the loss. It is proven if the plan beats the old site's bound.",
            f"{sets} {every} {share(self.most_prevented, up=True)}.",
        ]

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw the site before and after the largest budget, and what each budget prevents."""
        from patrol_baselines.plots.curves import Curve, plot_curve

        last, budgets = self.steps[-1], [step.budget for step in self.steps]
        proven = [step.budget for step in self.steps if step.proven]
        ceilings = [step.solution.most_prevented for step in self.steps]
        curve = Curve("budget", budgets, self.answers[1:], ceilings, proven, "gain proven")
        before, after = share(self.before.prevented), share(last.solution.prevented)
        title = (
            f"with {count(len(last.links), 'new link')}, the patrol prevents {after}, from {before}"
            if last.links
            else f"no link was found to help; the patrol prevents {after}"
        )
        return plot_curve(curve, path, title, str(self.remarks()[1]), (self.before, last.added))

    def fields(self) -> dict[str, Any]:
        """Its own part of `to_dict`.

        :meta private:
        """
        keys = "budget", "added", "price", "gain", "proven", "best"
        steps = [
            {key: getattr(step, key) for key in keys} | {"links": [*map(list, step.links)]}
            for step in self.steps
        ]
        candidates = [*map(list, self.candidates)]
        return {"steps": steps, "candidates": candidates, "most_prevented": self.most_prevented}
