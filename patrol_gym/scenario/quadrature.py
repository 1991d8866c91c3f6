"""F and G = ∫F of a scipy.stats distribution that is conditioned on lying in [0, max]."""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patrol_gym.errors import suggest

Floats = NDArray[np.float64]

_TOLERANCE = 1e-13
_MOST_PANELS = 4096
# Each value of these is itself a numerical integral or a long sum, so that a table takes hours.
_TOO_SLOW = ("levy_stable", "studentized_range", "ksone", "kstwo", "irwinhall")


class TruncatedDistribution:
    """G comes from Gauss-Legendre panels, halved until each agrees with its two halves."""

    def __init__(self, name: str, args: tuple[float, ...], longest: float) -> None:
        from scipy import stats

        known = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
        if name not in known:
            advice = suggest(name, known)
            if advice.startswith("use"):
                advice = "try 'expon', 'gamma' or 'lognorm'"
            raise ValueError(f"{name!r} is not a continuous scipy.stats distribution; {advice}")
        if name in _TOO_SLOW:
            raise ValueError(f"{name!r} is too slow to tabulate; give it as a discrete attack time")
        family = known[name]
        if not family.numargs <= len(args) <= family.numargs + 2:
            shapes = f"{family.shapes}, then " if family.shapes else ""
            raise ValueError(f"args of {name!r} must be {shapes}an optional loc and scale")
        self._family, self._args, self._longest = family, args, longest
        with np.errstate(all="ignore"):
            # In the upper tail the survival function keeps the digits that F loses.
            self._upper_tail = bool(family.cdf(0.0, *args) > 0.5)
            self._floor, ceiling = self._raw([0.0, longest])
        self._mass = ceiling - self._floor
        if np.isnan(self._mass):
            raise ValueError(f"args {list(args)} are not valid for {name!r}")
        if self._mass < 1e-200:
            raise ValueError(f"{name!r} has no mass between 0 and max ({longest:g}); change max")

    def _raw(self, t: ArrayLike) -> Floats:
        if self._upper_tail:
            return -self._family.sf(t, *self._args)
        return self._family.cdf(t, *self._args)

    def cdf(self, t: ArrayLike) -> Floats:
        """F(t)."""
        with np.errstate(all="ignore"):
            raw = self._raw(np.clip(t, 0.0, self._longest))
        return np.clip((raw - self._floor) / self._mass, 0.0, 1.0)

    def _integral(self, left: Floats, right: Floats) -> Floats:
        points, weights = _rule()
        half = (right - left) / 2
        return half * (self.cdf(left[..., None] + half[..., None] * (points + 1)) @ weights)

    @cached_property
    def _panels(self) -> tuple[Floats, Floats]:
        """The panels' edges, and G at each."""
        ends = np.clip(self._family.support(*self._args), 0.0, self._longest)
        edges = np.union1d(np.linspace(0.0, self._longest, 33), ends)
        while True:
            left, right = edges[:-1], edges[1:]
            middle = (left + right) / 2
            whole = self._integral(left, right)
            error = np.abs(whole - self._integral(left, middle) - self._integral(middle, right))
            # A steep rise could hide between the rule's points, so no panel holds much mass.
            steep = (np.diff(self.cdf(edges)) > 0.05) & (right - left > _TOLERANCE * self._longest)
            rough = (error > _TOLERANCE * self._longest) | steep
            if not rough.any() or len(edges) > _MOST_PANELS:
                return edges, np.concatenate(([0.0], np.cumsum(whole)))
            edges = np.union1d(edges, middle[rough])

    def integrated_cdf(self, t: ArrayLike) -> Floats:
        """G(min(t, max))."""
        edges, sums = self._panels
        end = np.clip(np.asarray(t, dtype=np.float64), 0.0, self._longest)
        panel = np.searchsorted(edges, end, side="right") - 1
        return sums[panel] + self._integral(np.asarray(edges[panel]), np.asarray(end))


@lru_cache(maxsize=1)
def _rule() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(10)


truncated = lru_cache(maxsize=1024)(TruncatedDistribution)
