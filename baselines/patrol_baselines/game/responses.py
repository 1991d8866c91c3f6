"""Responses to the attacker on a small map: a few for each solution of the matrix game."""

from __future__ import annotations

from dataclasses import dataclass

from patrol_baselines.deadline import Deadline
from patrol_baselines.game.master import Master
from patrol_baselines.search.responses import responses
from patrol_baselines.search.rounds import Searcher


@dataclass(frozen=True)
class Tuning:
    """How the search responds."""

    smoothing: float = 0.8
    """The matrix game's attacker jumps between corners. Responses to a moving mean last longer."""
    pulls: tuple[float, ...] = (0.0, 0.3, 0.7)
    """How far towards that mean a response aims; one is drawn."""
    progress: float = 1e-7
    """A round that lowers the value by less than this share has stalled."""
    effort_if_stalled: float = 1.1
    effort_if_not: float = 0.97


TUNING = Tuning()


def respond(master: Master, searcher: Searcher, deadline: Deadline) -> None:
    """Improve the mix until the deadline. It tries harder while no response does."""
    mix, mean_attacker, effort, rng = master.race.best, master.even_attacker, 1.0, searcher.rng
    while not deadline.passed:
        master.make_room()
        mean_attacker += (1 - TUNING.smoothing) * (mix.attacker - mean_attacker)
        pull = rng.choice(TUNING.pulls)
        weight = master.costs * (pull * mean_attacker + (1 - pull) * mix.attacker)
        for routes in responses(searcher, weight, mix.plans, effort, deadline):
            master.pool.add(*routes)
        before, mix = mix.value, master.solve()
        stalled = mix.value > before * (1 - TUNING.progress)
        effort = max(1.0, effort * (TUNING.effort_if_stalled if stalled else TUNING.effort_if_not))
