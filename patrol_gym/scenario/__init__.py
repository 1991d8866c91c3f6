"""Scenarios: their fields, their attack times, the random families and the built-in sites."""

from patrol_gym.scenario.scenario import Scenario
from patrol_gym.scenario.schema import NodeId

__all__ = ["NodeId", "Scenario"]
