"""A few quick responses to new weights on a small map, as column generation needs them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from patrol_baselines.deadline import Deadline
from patrol_baselines.routes import stay_at
from patrol_baselines.search.rounds import Searcher
from patrol_baselines.search.teams import TeamSearch
from patrol_gym.compiled import Array
from patrol_gym.model.tables import shares_of
from patrol_gym.plan import Routes


@dataclass(frozen=True)
class Tuning:
    """How the search responds, at an effort of 1."""

    width: int = 12
    edits_per_step: int = 10
    reworked: int = 3
    """Known plans that are annealed, beside a new one."""
    fresh_team: float = 0.1
    """The effort of the team search, where that finds the new one in place of a beam."""
    temperatures: tuple[float, float] = (0.03, 0.3)


TUNING = Tuning()


def responses(
    searcher: Searcher,
    weight: Array,
    known: Sequence[Routes],
    effort: float,
    deadline: Deadline,
    beam: bool = True,
) -> Iterator[Routes]:
    """Good plans at these weights, for as many patrollers as the `known` plans have.

    Without a `beam`, which takes most of the time, one patroller's new route grows from one node.
    """
    rng, annealer, size = searcher.rng, searcher.annealer, len(known[0])
    starts: list[Routes] = []
    if size > 1:
        yield TeamSearch(searcher, weight).fresh(size, TUNING.fresh_team * effort, deadline)
    elif beam:
        starts.append((searcher.beam(weight, TUNING.width * effort, deadline, varied=True),))
    else:
        starts.append((stay_at(rng.choice(len(weight), p=shares_of(weight))),))
    starts += [known[k] for k in rng.integers(len(known), size=TUNING.reworked)]
    edits = int(TUNING.edits_per_step * effort * annealer.steps * size)
    for routes in starts:
        temperature = rng.uniform(*TUNING.temperatures)
        yield annealer.improve_team(routes, weight, edits, temperature, deadline)
