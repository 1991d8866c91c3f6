"""The fields that are read from a result file."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveInt,
    StrictInt,
    StrictStr,
)

from patrol_baselines.held_out import HoldOut
from patrol_baselines.reports.comparison import Entry
from patrol_gym.plan import MAX_PATROLLERS

_Id = StrictInt | StrictStr
_Link = tuple[_Id, _Id, PositiveInt, NonNegativeFloat]
_Share = Annotated[float, Field(ge=0, le=1)]


class Fields(BaseModel):
    """A part of a result file. Figures that can be recomputed are not read."""

    model_config = ConfigDict(allow_inf_nan=False)


class Common(Fields):
    """What every solution has."""

    method: str
    lower_bound: NonNegativeFloat | None
    bound_method: str | None
    depth: int | None
    seconds: NonNegativeFloat
    cut_short: str | None
    interrupted: bool


class Team(Fields):
    """The size of a team."""

    patrollers: Annotated[int, Field(strict=True, ge=1, le=MAX_PATROLLERS)]


class Other(Fields):
    """A plan that is shown for comparison."""

    routes: list[list[Any]]


class Routed(Fields):
    """A solution against random attackers."""

    patrol_result: Literal["route"]
    window: int | None
    shifts: tuple[tuple[NonNegativeInt, NonNegativeInt], ...] = ()
    base: _Id | None = None
    fixed: Other | None = None
    unlimited: Other | None = None
    impossible: bool = False
    held_out: HoldOut | None = None


class Route(Routed):
    """One with a single route."""

    plan: list[Any] = Field(alias="pattern")


class Routes(Routed):
    """One with several."""

    plan: list[list[Any]] = Field(alias="routes")


class Game(Fields):
    """A mix."""

    patterns: list[list[Any]]
    probabilities: list[NonNegativeFloat]
    attacker: list[NonNegativeFloat]


class Compared(Fields):
    """A comparison."""

    attacker: Literal["random", "strategic"]
    lower_bound: NonNegativeFloat
    bound_method: str | None
    results: Annotated[tuple[Entry, ...], Field(min_length=1)]
    left_out: dict[str, str]
    interrupted: bool


class Asked(Fields):
    """An answer of `staffing` or `design_site`. Each of its solutions is a result of its own."""

    solutions: Annotated[list[dict[str, Any]], Field(min_length=1)]
    seconds: NonNegativeFloat
    interrupted: bool


class Staffed(Asked):
    """The first."""

    up_to: PositiveInt
    wage: NonNegativeFloat | None
    target: _Share | None


class Bought(Fields):
    """One budget's links."""

    budget: NonNegativeFloat
    links: list[_Link]
    best: bool


class Designed(Asked):
    """The second. Its first solution is the old site's."""

    steps: Annotated[list[Bought], Field(min_length=1)]
    candidates: list[_Link]
    most_prevented: _Share
