"""One pretrained policy for every scenario: a graph network, and the command that trains it."""

from patrol_agents.universal.policy import pretrained

__all__ = ["pretrained"]
