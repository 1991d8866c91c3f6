"""The environment ids, and what sets each apart."""

from __future__ import annotations

from dataclasses import dataclass

import gymnasium as gym

from patrol_gym.errors import PatrolError, suggest
from patrol_gym.policy import TEAM_ID
from patrol_gym.scenario import Scenario

EPISODE_STEPS = 200


@dataclass(frozen=True)
class Task:
    """An environment id."""

    id: str
    name: str
    """The stem of its classes' names."""
    default_scenario: str
    summary: str
    teams: bool = False
    """Whether it takes `patrollers`."""
    hours: bool = False
    """Whether it takes a scenario with a profile."""

    def check_team(self, patrollers: int) -> None:
        """Refuse a team, if this id is for one patroller."""
        if patrollers > 1 and not self.teams:
            raise PatrolError(
                f"{self.id} is for one patroller; for {patrollers}, use {TEAM.id} or {STREETS.id}"
            )


PERFECT = Task("Patrol-v0", "Patrol", "museum", "Random attackers, perfect detection")
IMPERFECT = Task(
    "PatrolImperfect-v0", "PatrolImperfect", "harbour", "Random attackers, any detection"
)
STRATEGIC = Task(
    "PatrolStrategic-v0", "PatrolStrategic", "museum", "A strategic attacker, any detection"
)
STREETS = Task(
    "PatrolStreets-v0",
    "PatrolStreets",
    "town-300",
    "A step is a street; any detection, any size",
    teams=True,
    hours=True,
)
TEAM = Task(
    TEAM_ID, "PatrolTeam", "museum", "Several patrollers at once, any detection", True, True
)
HOURLY = Task(
    "PatrolHourly-v0", "PatrolHourly", "waterfront", "Rates that change, any detection", hours=True
)
NODE_TASKS = {task.id: task for task in (PERFECT, IMPERFECT, STRATEGIC, HOURLY)}
"""Those whose action is one patroller's next node."""
TASKS = NODE_TASKS | {task.id: task for task in (STREETS, TEAM)}


def task_for(scenario: Scenario, env_id: str | None = None) -> Task:
    """The task called `env_id`, or else the one that suits the scenario's profile and detection."""
    if env_id is None:
        return HOURLY if scenario.slot else PERFECT if scenario.perfect else IMPERFECT
    task = TASKS.get(str(env_id).removeprefix("patrol_gym:"))
    if task is None:
        raise PatrolError(f"unknown environment id {env_id!r}; {suggest(env_id, TASKS)}")
    return task


def register() -> None:
    """Tell Gymnasium of every id. The environments' code loads when one is made."""
    for task in TASKS.values():
        if task.id not in gym.registry:
            gym.register(
                task.id,
                entry_point=f"patrol_gym.envs.single:{task.name}Env",
                vector_entry_point=f"patrol_gym.envs.vector:{task.name}VectorEnv",
                max_episode_steps=EPISODE_STEPS,
            )
