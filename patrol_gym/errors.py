"""The exceptions and notices that users meet."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Sequence


class PatrolError(ValueError):
    """Bad input. The message names the cause and the place; the command prints it and exits 2."""


class ScenarioError(PatrolError):
    """A scenario, or the file that it came from, is invalid or past a limit."""


class NoPatternError(PatrolError):
    """A policy repeated no state within the step limit, so it has no pattern to score."""


class PatrolNotice(UserWarning):
    """Something was dropped, rounded or assumed, and the user should know."""


def suggest(word: object, known: Iterable[str]) -> str:
    """Advice for an unknown word: the nearest known one, or else the list of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(word), choices, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(choices)}"


def choice(name: str, value: object, allowed: Sequence[str]) -> None:
    """Check an argument that takes one of a few words."""
    if value not in allowed:
        raise PatrolError(f"{name} cannot be {value!r}; {suggest(value, allowed)}")


def whole_number(name: str, value: object, least: int) -> int:
    """Check an argument that counts something."""
    index = getattr(value, "__index__", None)
    if index is None or isinstance(value, bool) or index() < least:
        raise PatrolError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(index())
