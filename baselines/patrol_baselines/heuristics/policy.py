"""An index heuristic as a method, and as a policy that decides afresh in every state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from patrol_baselines.heuristics.indices import IndexBuilder
from patrol_baselines.heuristics.lookahead import Found, Run, default_depth, look_ahead
from patrol_baselines.heuristics.runs import stretch_note
from patrol_baselines.heuristics.window import best_moves, new_stack
from patrol_baselines.request import Request
from patrol_baselines.results import out_of_time
from patrol_baselines.routes import stay_at
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.policy import Policy, TeamState
from patrol_gym.rollout.following import default_starts


@dataclass(frozen=True)
class IndexHeuristic:
    """Keeps the cheapest pattern of its indices' windows."""

    name: str
    indices: tuple[IndexBuilder, ...]
    depth: int | None = None
    """A depth of its own. Without one it takes the request's, or else `miph`'s."""

    def run(self, request: Request) -> None:
        """Enter its pattern."""

        def improved(run: Run) -> None:
            request.offer(*run.routes)
            request.race.report(window=run.window)

        found = self._look_ahead(request, improved)
        if found.best is None:
            request.offer(*map(stay_at, _starts(request)))
        notes, best = [found.cut_short], found.best
        if best is not None and request.patrollers > 1 and not best.settled:
            notes.append(stretch_note(best.steps, len(best.route)))
        request.race.report(depth=found.depth, cut_short=" ".join(filter(None, notes)) or None)

    def policy(self, request: Request) -> Policy:
        """The policy that acts by the winning window."""
        found = self._look_ahead(request, lambda run: None)
        if found.best is None:
            raise out_of_time(self.name, request.race.time_limit)
        return IndexPolicy(request.scenario, found.best, found.depth, found.cut_short)

    def _look_ahead(self, request: Request, improved: Callable[[Run], object]) -> Found:
        scenario, deadline = request.scenario, request.deadline
        depth = self.depth or request.depth or default_depth(scenario, deadline)
        given: dict[str, Any] = {"improved": improved, "starts": _starts(request)}
        timed = request.terms is not None and request.terms.hours.vary
        return look_ahead(scenario, self.indices, depth, deadline, timed=timed, **given)


def _starts(request: Request) -> list[int]:
    """Where `follow` starts."""
    if request.patrollers == 1:
        return [request.model.start]
    return list(map(request.scenario.index, default_starts(request.scenario, request.patrollers)))


class IndexPolicy(Policy):
    """Takes the first move of the best walk in its window, for each patroller in turn."""

    _reads_previous = False

    def __init__(self, scenario: Scenario, run: Run, depth: int, cut_short: str | None) -> None:
        super().__init__(scenario, len(run.routes))
        self._index, self.window = run.index, run.window
        self.depth, self.cut_short = depth, cut_short

    def _act_as_team(
        self, team: TeamState, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        stack, nodes = new_stack(self._model, self.window, self.patrollers), team.positions.copy()
        for state, own, time in zip(team.state, nodes, self._times.tolist(), strict=True):
            best_moves(self._model, self._index, stack, state, own, time)
        return nodes, None
