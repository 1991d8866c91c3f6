"""The result of `staffing`: what each size of team prevents, and which to choose."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from patrol_baselines.quantities import count, share
from patrol_baselines.reports.questions import Question, outcome_columns, outcome_of
from patrol_baselines.reports.tables import Block, Column, Table, figure
from patrol_baselines.results import GameSolution, Solution, meets, rank_of
from patrol_gym.evaluation import at_stake
from patrol_gym.files import PathLike

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DUST = 1e-12


class Choice(NamedTuple):
    """A size of team, and the least and the most that the bounds leave open."""

    patrollers: int | None
    """None if no plan that was found will do."""
    fewest: int
    most: int
    """One more than were tried stands for any larger team."""

    @property
    def proven(self) -> bool:
        """Whether the bounds leave no other answer, among the sizes that were tried."""
        return self.fewest == self.most


@dataclass(frozen=True, eq=False, repr=False)
class Staffing(Question):
    """Plans for teams of each size. A plan that is late anywhere is never chosen."""

    solutions: tuple[Solution | GameSolution, ...]
    """For 1, 2, … patrollers."""
    up_to: int
    wage: float | None = None
    target: float | None = None
    seconds: float = 0.0
    interrupted: bool = False

    @property
    def answers(self) -> tuple[Solution | GameSolution, ...]:
        """The same as `solutions`.

        :meta private:
        """
        return self.solutions

    @property
    def best(self) -> Choice | None:
        """With a `wage`: the size of least loss and wages, which may be 0."""
        if self.wage is None:
            return None
        totals, floors = (losses + self._wages for losses in self._losses())
        sizes = range(len(totals))
        if totals.min() == math.inf:
            return Choice(None, min([*np.flatnonzero(floors < math.inf), len(sizes)]), len(sizes))
        best = next(size for size in sizes if meets(totals[size], totals.min()))
        rivals = [size for size in sizes if size == best or not meets(totals[best], floors[size])]
        return Choice(best, rivals[0], rivals[-1])

    @property
    def smallest(self) -> Choice | None:
        """With a `target`: the least size that reaches it."""
        if self.target is None:
            return None
        allowed = at_stake(self.scenario, self.strategic) * (1 - self.target + _DUST)
        found, fewest = (int(np.append(own <= allowed, True).argmax()) for own in self._losses())
        return Choice(found if found <= len(self.solutions) else None, min(fewest, found), found)

    @property
    def _wages(self) -> Any:
        """Per period, by size from 0. A shift is paid for the periods between its ends."""
        paid = 1.0
        if getattr(self.solutions[0], "shifts", ()):
            working = np.array([[at is not None for at in own] for own in self.solutions[0].routes])
            paid = (working & np.roll(working, 1, axis=1)).sum(axis=0).mean()
        return (self.wage or 0.0) * paid * np.arange(len(self.solutions) + 1)

    def _losses(self) -> Any:
        """By size from 0: the loss, and a bound on it. Late plans have no finite loss."""
        limited = self.scenario.max_gaps.any() and not self.strategic
        alone = math.inf if limited else at_stake(self.scenario, self.strategic)
        rows = [(alone, alone)]
        for answer in self.solutions:
            (late, loss), hopeless = rank_of(answer), getattr(answer, "impossible", False)
            rows.append(
                (math.inf if late else loss, math.inf if hopeless else answer.lower_bound or 0)
            )
        return np.array(rows).T

    def table(self) -> Table:
        """A row for each size."""
        columns = [Column("Patrollers", str), *outcome_columns(self)]
        rows = [[size, *outcome_of(self, own)] for size, own in enumerate(self.solutions, 1)]
        if self.wage is not None:
            columns.append(Column("With wages", figure))
            for row, answer, wages in zip(rows, self.solutions, self._wages[1:], strict=True):
                row.append(rank_of(answer)[1] + float(wages))
        return Table(columns, rows)

    def verdict(self) -> list[str]:
        """A sentence for the wage, and one for the target."""
        lines, tried = [], len(self.solutions)
        if (best := self.best) is not None:
            named = f"the best team has {count(best.patrollers or 0, 'patroller')}"
            said = {None: "no team that was tried keeps every max_gap", 0: "no patroller pays"}
            lines.append(f"At a wage of {self.wage:g}, {said.get(best.patrollers, named)}.")
            surety, least = self._surety(best), float((self._losses()[0] + self._wages).min())
            if best.patrollers is not None and not meets(least, self._wages[1] * (tried + 1)):
                surety = f"{surety[:-1]}, among teams of up to {tried}; a larger one may do better."
            lines[-1] += f" {surety}"
        if (smallest := self.smallest) is not None:
            goal = f"prevents {100 * (self.target or 0):g}%"
            found = (
                f"The smallest team that {goal} has {count(smallest.patrollers or 0, 'patroller')}."
            )
            missed = f"No plan was found for up to {count(tried, 'patroller')} that {goal}."
            lines.append(
                f"{missed if smallest.patrollers is None else found} {self._surety(smallest)}"
            )
        return lines

    def _surety(self, chosen: Choice) -> str:
        if chosen.proven:
            return "The bounds prove it." if chosen.patrollers is not None else "None exists."
        most = "or more" if chosen.most > len(self.solutions) else f"to {chosen.most}"
        return f"That is not proven: the bounds leave {chosen.fewest} {most} open."

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw what each size prevents, beside the most that any plan could."""
        from patrol_baselines.plots.curves import Curve, plot_curve

        chosen = [own.patrollers for own in (self.best, self.smallest) if own and own.patrollers]
        sizes, last = range(1, len(self.solutions) + 1), self.solutions[-1]
        title = f"a team of {sizes[-1]} prevents {share(last.prevented)} of the loss"
        ceilings = [own.most_prevented for own in self.solutions]
        curve = Curve("patrollers", sizes, self.solutions, ceilings, chosen, "chosen", self.target)
        return plot_curve(curve, path, title, " ".join(self.verdict()))

    def fields(self) -> dict[str, Any]:
        """Its own part of `to_dict`.

        :meta private:
        """
        chosen = {"best": self.best, "smallest": self.smallest}
        return {"up_to": self.up_to, "wage": self.wage, "target": self.target} | {
            key: own and {**own._asdict(), "proven": own.proven} for key, own in chosen.items()
        }

    def remarks(self) -> list[Block]:
        """The lines under the table.

        :meta private:
        """
        return [*self.verdict()]
