"""What the results of `staffing` and `design_site` share: a row for each of several answers."""

from __future__ import annotations

from functools import partial
from typing import Any

from patrol_baselines.quantities import share
from patrol_baselines.reports.tables import Block, Column, Table, figure, seconds, to_html, to_text
from patrol_baselines.reports.views import as_dict, describe
from patrol_baselines.results import GameSolution, Solution, rank_of
from patrol_gym import Scenario


class Question:
    """It prints as a table, and `save_result` writes it."""

    seconds: float
    interrupted: bool

    @property
    def answers(self) -> tuple[Solution | GameSolution, ...]:
        """One for each row."""
        raise NotImplementedError

    def table(self) -> Table:
        """The figures."""
        raise NotImplementedError

    def fields(self) -> dict[str, Any]:
        """Its own part of `to_dict`."""
        raise NotImplementedError

    def remarks(self) -> list[Block]:
        """The lines under the table."""
        raise NotImplementedError

    @property
    def scenario(self) -> Scenario:
        """The scenario that was asked about."""
        return self.answers[0].scenario

    @property
    def strategic(self) -> bool:
        """Whether the attacker picks the node."""
        return self.answers[0].strategic

    def report(self) -> list[Block]:
        """The table, and what follows from it."""
        ending = "An interrupt stopped the run; this is the best so far." * self.interrupted
        took = f"It took {seconds(self.seconds)}. {ending}".strip()
        return [describe(self.scenario), "", self.table(), "", *self.remarks(), took]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON data."""
        attacker = "strategic" if self.strategic else "random"
        head = {"attacker": attacker, "seconds": self.seconds, "interrupted": self.interrupted}
        return head | self.fields() | {"solutions": [*map(as_dict, self.answers)]}

    def __str__(self) -> str:
        return to_text(self.report())

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return to_html(self.report())


def outcome_columns(question: Question, certified: bool = True) -> list[Column]:
    """The headings of `outcome_of`."""
    shares = Column("Prevented", share), Column("At most", partial(share, up=True))
    loss = Column("Value" if question.strategic else "Cost rate", figure)
    late = [Column("Late places", str)] * _limited(question)
    return [*shares, *[Column("Certified share", share)] * certified, loss, *late]


def outcome_of(
    question: Question, answer: Solution | GameSolution, certified: bool = True
) -> list[Any]:
    """An answer's figures, with its `certified` share or without."""
    (late, loss), shares = rank_of(answer), (answer.prevented, answer.most_prevented)
    return [*shares, *[answer.certified_share] * certified, loss, *[late] * _limited(question)]


def _limited(question: Question) -> bool:
    return bool(question.scenario.max_gaps.any()) and not question.strategic
