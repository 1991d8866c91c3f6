"""A pretrained policy for every scenario: two networks, and the commands that train them."""

from patrol_agents.universal.policy import pretrained

__all__ = ["pretrained"]
