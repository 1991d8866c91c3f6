"""What a method is asked for, and where it leaves its answer."""

from __future__ import annotations

from dataclasses import dataclass

from patrol_baselines.deadline import Deadline
from patrol_baselines.race import Race
from patrol_baselines.terms import Terms
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_cost
from patrol_gym.model import Model, model_of
from patrol_gym.plan import Routes


@dataclass(frozen=True)
class Request:
    """One run of a method, with its options already checked."""

    scenario: Scenario
    race: Race
    depth: int | None = None
    rounds: int | None = None
    seed: int = 0
    patrollers: int = 1
    start: Routes = ()
    """A plan to beat, for these patrollers or for fewer."""
    terms: Terms | None = None
    leads: tuple[Routes, ...] = ()
    """Good plans for the same site at constant rates, for a search in time to start from."""

    @property
    def model(self) -> Model:
        """The scenario's arrays, at its mean rates."""
        return model_of(self.scenario)

    @property
    def deadline(self) -> Deadline:
        """When to stop: at the time limit, at a proof, or at an interrupt."""
        return self.race.deadline

    def offer(self, *routes: Array) -> None:
        """Enter a plan against random attackers: a route for each patroller, each repeated from
        time 0. The evaluator scores it; the best is kept."""
        terms, wanted = self.terms, self.patrollers
        if terms is not None and terms.roster is not None:
            wanted = len(terms.roster.on_duty)
        if len(routes) != wanted:
            raise RuntimeError(f"{len(routes)} routes were offered for {wanted} patrollers")
        if terms is None:
            self.race.offer(routes, plan_cost(self.model, routes))
        else:
            cost = plan_cost(self.model, routes, terms.hours)
            self.race.offer(routes, cost, terms.overdue(routes))
