"""Policies that enter a benchmark from outside the solvers: the user's, and the learned ones."""

from __future__ import annotations

import functools
import inspect
import secrets
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from patrol_baselines.bench.addresses import find
from patrol_baselines.bench.digests import code_digest
from patrol_gym.errors import PatrolError, PatrolNotice, suggest

UNKNOWN = "unknown-"
"""Begins the digest of an entrant that could not be digested. The rest is never the same twice."""


@dataclass(frozen=True)
class Entrant:
    """A method of your own. Where the defaults suit, the bare factory will do in its place.

    `factory(scenario, **options)` returns a policy as `follow` takes one, a pattern, or a result
    of `solve` or `solve_game`. It is also given `seed`, `env_id` and `patrollers` if it has such
    parameters. Without `patrollers`, it is left out of the cases that have a team.
    """

    factory: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)
    """Keywords for the factory. A suite may add to these, but not change them."""
    wrappers: Sequence[Callable[..., Any]] = ()
    """The wrappers inside which the policy plays."""
    env_id: str | None = None
    """The id that it plays, if not the one that suits the scenario and the attacker."""
    randomised: bool = False
    """Whether its moves are random. It then has no pattern, and is scored by simulation."""
    revision: str = ""
    """Change this when something that the factory loads has changed, such as its weights."""

    def takes(self, keyword: str) -> bool:
        """Whether the factory has a parameter of this name, which `options` leaves open."""
        bound = getattr(self.factory, "keywords", {})  # of a functools.partial
        return keyword in self._parameters and keyword not in {*self.options, *bound}

    def check(self, options: Mapping[str, Any]) -> None:
        """Refuse a suite's options that the factory would not take."""
        open_ended = any(p.kind is p.VAR_KEYWORD for p in self._parameters.values())
        known = [key for key in self._parameters if self.takes(key)]
        for key in options:
            if key in self.options or key in ("seed", "env_id", "patrollers"):
                raise PatrolError(f"the option {key!r} cannot be set from a suite")
            if key not in known and not open_ended:
                advice = suggest(key, known) if known else "this method has none"
                raise PatrolError(f"unknown option {key!r}; {advice}")

    @functools.cached_property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        """Those after the scenario."""
        try:
            return dict(list(inspect.signature(self.factory).parameters.items())[1:])
        except (TypeError, ValueError):
            return {}

    @functools.cached_property
    def digest(self) -> str:
        """Changes with the entrant's code and settings, so that its old runs are not reused."""
        parts = [self.factory, self.options, self.wrappers, self.env_id, self.randomised]
        function = getattr(self.factory, "func", self.factory)  # of a functools.partial
        home = str(getattr(function, "__module__", "")).partition(".")[0]
        try:
            return code_digest([*parts, str(self.revision)], home)
        except Exception as error:  # taking an object apart runs the user's code
            name = getattr(function, "__name__", type(function).__name__)
            notice = (
                f"cannot tell whether the policy {name} has changed, so its stored runs are "
                f"never reused: {type(error).__name__}: {error}"
            )
            warnings.warn(notice, PatrolNotice, stacklevel=2)
            return UNKNOWN + secrets.token_hex(8)


def as_entrant(policy: Any) -> Entrant:
    """An `Entrant` from a factory, from the text "module:function" or "file.py:function"."""
    if isinstance(policy, str):
        policy = find(policy)
    entrant = policy if isinstance(policy, Entrant) else Entrant(policy)
    if not callable(entrant.factory):
        raise PatrolError(
            f"give a function that builds the policy from a scenario, not {entrant.factory!r}"
        )
    # A copy, whose digest is of the factory as it stands now.
    return replace(entrant)
