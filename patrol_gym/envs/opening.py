"""The batch behind each id."""

from __future__ import annotations

from typing import Any

from patrol_gym.envs import tasks
from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.street_batch import StreetBatch
from patrol_gym.envs.team_batch import TeamBatch


def open_batch(task: tasks.Task, scenario: Any, copies: int, **options: Any) -> BaseBatch:
    """So many copies of a task. An option that the task lacks is a TypeError."""
    if task == tasks.STREETS:
        return StreetBatch(scenario, copies, **options)
    if task == tasks.TEAM:
        return TeamBatch(scenario, copies, **options)
    return Batch(task, scenario, copies, **options)
