"""How a plan fares on incidents that it was not made from."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Any

from pydantic import TypeAdapter

from patrol_baselines.quantities import count, share

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Part:
    """A stretch of a log."""

    first: date
    last: date
    incidents: int

    def __str__(self) -> str:
        return f"the {count(self.incidents, 'incident')} of {self.first} to {self.last}"


@dataclass(frozen=True)
class HoldOut:
    """How a plan made from a log's earlier part fares on the later. All are shares of the loss."""

    prevented: float
    """Of the later incidents."""
    interval: tuple[float, float]
    """A 95% interval for `prevented`."""
    claimed: float
    """What that plan says of itself, on the earlier part."""
    earlier: Part
    later: Part

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON data."""
        return TypeAdapter(HoldOut).dump_python(self, mode="json")

    def __str__(self) -> str:
        low, high = self.interval
        return (
            f"{share(self.prevented)} prevented ({CONFIDENCE:.0%} interval {share(low)} to "
            f"{share(high, up=True)}) of {self.later}, by a plan that was made from "
            f"{self.earlier} and claimed {share(self.claimed)}"
        )
