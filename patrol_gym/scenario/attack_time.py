"""The distributions of an attack's duration X, in periods.

The model needs only F, the distribution function, and G(t) = ∫₀ᵗ F. Each kind gives both.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator

from patrol_gym.limits import MAX_ATTACK_TIME, check_limit
from patrol_gym.scenario.quadrature import TruncatedDistribution, truncated

Floats = NDArray[np.float64]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]


class Record(BaseModel):
    """An immutable record that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Distribution(Record):
    """What every kind of attack time offers."""

    @property
    @abstractmethod
    def longest(self) -> float:
        """The largest possible duration."""

    @abstractmethod
    def cdf(self, t: ArrayLike) -> Floats:
        """F(t) = P(X ≤ t)."""

    @abstractmethod
    def integrated_cdf(self, t: ArrayLike) -> Floats:
        """G(t) = E[max(t − X, 0)]."""

    def ongoing(self, t: ArrayLike) -> Floats:
        """t − G(t) = E[min(X, t)]: attacks under way t periods after a sweep, per unit rate."""
        reach = np.minimum(t, self.longest)
        return reach - self.integrated_cdf(reach)

    @property
    def atoms(self) -> tuple[float, ...]:
        """The durations at which F jumps."""
        return ()

    @property
    def corners(self) -> tuple[float, ...]:
        """The durations at which F is known not to be smooth."""
        return (*self.atoms, self.longest)

    @property
    def horizon(self) -> int:
        """B, the whole number of periods within which every attack ends."""
        return max(1, math.ceil(self.longest))

    def _check(self) -> None:
        """Raise ValueError if the parameters contradict each other."""

    @model_validator(mode="after")
    def _validate(self) -> Self:
        check_limit(
            "the attack time in periods", self.longest, MAX_ATTACK_TIME, "make a period longer"
        )
        self._check()
        return self


def _past(t: ArrayLike, point: ArrayLike) -> Floats:
    return np.maximum(np.subtract(t, point, dtype=np.float64), 0.0)


def _share(t: ArrayLike, low: float, high: float) -> Floats:
    """How far t is from low to high, between 0 and 1; a step if they coincide."""
    if high == low:
        return np.greater_equal(t, high).astype(np.float64)
    return (np.clip(np.asarray(t, dtype=np.float64), low, high) - low) / (high - low)


class Deterministic(Distribution):
    """Every attack takes `value` periods."""

    kind: Literal["deterministic"] = "deterministic"
    value: Positive

    @property
    def longest(self) -> float:
        return self.value

    @property
    def atoms(self) -> tuple[float, ...]:
        return (self.value,)

    def cdf(self, t: ArrayLike) -> Floats:
        return _share(t, self.value, self.value)

    def integrated_cdf(self, t: ArrayLike) -> Floats:
        return _past(t, self.value)


class _Interval(Distribution):
    """A kind that lies between `low` and `high`."""

    low: NonNegative
    high: Positive

    @property
    def longest(self) -> float:
        return self.high

    @property
    def atoms(self) -> tuple[float, ...]:
        return (self.high,) if self.low == self.high else ()

    @property
    def corners(self) -> tuple[float, ...]:
        return self.low, getattr(self, "mode", self.low), self.high

    def _check(self) -> None:
        if self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}); swap them")


class Uniform(_Interval):
    """Uniform between `low` and `high`."""

    kind: Literal["uniform"] = "uniform"

    def cdf(self, t: ArrayLike) -> Floats:
        return _share(t, self.low, self.high)

    def integrated_cdf(self, t: ArrayLike) -> Floats:
        return (self.high - self.low) * self.cdf(t) ** 2 / 2 + _past(t, self.high)


class Triangular(_Interval):
    """Triangular between `low` and `high`, with its peak at `mode`."""

    kind: Literal["triangular"] = "triangular"
    mode: NonNegative

    def _check(self) -> None:
        super()._check()
        if not self.low <= self.mode <= self.high:
            raise ValueError(
                f"mode ({self.mode:g}) must lie between low ({self.low:g}) and high ({self.high:g})"
            )

    def _sides(self, t: ArrayLike) -> tuple[float, Floats, Floats]:
        """The mass below the mode, and how far t is along the rising and the falling side."""
        below = float(_share(self.mode, self.low, self.high))
        return below, _share(t, self.low, self.mode), _share(t, self.mode, self.high)

    def cdf(self, t: ArrayLike) -> Floats:
        below, up, down = self._sides(t)
        return below * up**2 + (1 - below) * down * (2 - down)

    def integrated_cdf(self, t: ArrayLike) -> Floats:
        below, up, down = self._sides(t)
        rising = (self.mode - self.low) * below * up**3 / 3
        falling = (self.high - self.mode) * down * (below + (1 - below) * down * (1 - down / 3))
        return rising + falling + _past(t, self.high)


class Discrete(Distribution):
    """One of `values`, each with its probability."""

    kind: Literal["discrete"] = "discrete"
    values: Annotated[tuple[Positive, ...], Field(min_length=1)]
    probabilities: tuple[NonNegative, ...]

    @property
    def longest(self) -> float:
        return max(self.values)

    @property
    def atoms(self) -> tuple[float, ...]:
        return self.values

    def _check(self) -> None:
        if len(self.values) != len(self.probabilities):
            raise ValueError(
                f"there are {len(self.values)} values and {len(self.probabilities)} "
                "probabilities; give one probability for each value"
            )
        if abs(sum(self.probabilities) - 1) > 1e-5:
            raise ValueError(f"probabilities must sum to 1, not {sum(self.probabilities):g}")

    def _mean_up_to(self, t: ArrayLike, power: int) -> Floats:
        """E[X^power; X ≤ t]."""
        order = np.argsort(self.values)
        values, chances = np.array(self.values)[order], np.array(self.probabilities)[order]
        sums = np.concatenate(([0.0], np.cumsum(chances * values**power))) / chances.sum()
        return sums[np.searchsorted(values, np.asarray(t), side="right")]

    def cdf(self, t: ArrayLike) -> Floats:
        return self._mean_up_to(t, 0)

    def integrated_cdf(self, t: ArrayLike) -> Floats:
        return _past(np.multiply(t, self.cdf(t)), self._mean_up_to(t, 1))


class Scipy(Distribution):
    """A continuous scipy.stats distribution, conditioned on lying between 0 and `max`."""

    kind: Literal["scipy"] = "scipy"
    name: Annotated[str, Field(strict=True)]
    args: tuple[Number, ...] = ()
    max: Positive

    @property
    def longest(self) -> float:
        return self.max

    def _truncated(self) -> TruncatedDistribution:
        return truncated(self.name, self.args, self.max)

    def _check(self) -> None:
        self._truncated()

    def cdf(self, t: ArrayLike) -> Floats:
        return self._truncated().cdf(t)

    def integrated_cdf(self, t: ArrayLike) -> Floats:
        return self._truncated().integrated_cdf(t) + _past(t, self.max)


AttackTime = Annotated[
    Deterministic | Uniform | Triangular | Discrete | Scipy, Field(discriminator="kind")
]

PARAMETERS = {
    "deterministic": ("value",),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "discrete": ("values", "probabilities"),
    "scipy": ("name", "args", "max"),
}
"""Each kind's keys, in the order in which they are written."""
