"""Districts through the day: a street network is scouted at the mean rates of each part of it."""

from __future__ import annotations

import numpy as np

from patrol_agents.actor import Score
from patrol_agents.streets.actor import StreetActor
from patrol_agents.streets.policy import StreetPolicy
from patrol_agents.streets.scout import Scout
from patrol_gym.compiled import Array
from patrol_gym.envs.tasks import STREETS
from patrol_gym.evaluation import evaluate_plan
from patrol_gym.model.hours import hours_of
from patrol_gym.plan import Plan, Routes
from patrol_gym.rollout.following import UnsettledError, closed_stretch, follow
from patrol_gym.scenario import Scenario
from patrol_gym.streets.atlas import atlas_of

MOST_PARTS = 12
SHORTEST_PART = 2.0
"""In spans. A shorter visit to a district would not pay for the way there."""
CYCLES, FEWEST_PERIODS = 4, 2000
"""How long the network has to settle."""


def scout_for(scenario: Scenario, patrollers: int) -> Scout:
    """The scout that suits a scenario."""
    return (DayScout if scenario.varies else Scout)(scenario, patrollers)


class DayScout(Scout):
    """Gives a network districts for each of some equal parts of the cycle, made of whole slots."""

    def __init__(self, scenario: Scenario, patrollers: int) -> None:
        self._scenario, self._atlas, hours = scenario, atlas_of(scenario), hours_of(scenario)
        most = np.clip(hours.cycle / (SHORTEST_PART * self._atlas.span[0]), 1, MOST_PARTS)
        parts = max(k for k in range(1, int(most) + 1) if hours.factors.shape[1] % k == 0)
        rates = scenario.slot_rates.reshape(scenario.n, parts, -1).mean(axis=2)
        self._parts = [Scout(scenario.with_rates(own), patrollers) for own in rates.T]
        self._patrollers, self._known = patrollers, list[Routes]([()] * parts)

    def lessons(self, copies: int) -> Array:
        """For copies whose clocks are spread evenly over the cycle."""
        counts = np.bincount(np.arange(copies) * len(self._parts) // copies)
        return np.concatenate(
            [s.lessons(k) for s, k in zip(self._parts, counts, strict=False) if k]
        )

    def score(self, actor: StreetActor, known: Routes = ()) -> Score:
        scenario = self._scenario
        scores = [
            scout.score(actor, own) for scout, own in zip(self._parts, self._known, strict=True)
        ]
        self._known = [score.routes for score in scores]
        actor = actor.within(np.stack([score.actor.weights["open"] for score in scores]))
        periods, policy = (
            max(CYCLES * scenario.cycle, FEWEST_PERIODS),
            StreetPolicy(scenario, actor),
        )
        try:
            found = follow(
                scenario, policy, None, STREETS.id, (), periods, patrollers=self._patrollers
            )
            plan, settles = Plan.of(scenario, found), True
        except UnsettledError as error:
            plan, settles = Plan(scenario, closed_stretch(scenario, error.walk)), False
        work = periods * self._patrollers + sum(score.walked for score in scores)
        return Score(evaluate_plan(plan).cost_rate, plan.routes, settles, work, actor)
