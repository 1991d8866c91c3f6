"""The optional `rl` extra, and the error for its absence."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from patrol_gym.errors import PatrolError


class MissingExtraError(PatrolError):
    """An optional package is not installed. The message says how to get it."""


@contextmanager
def needs_extra(purpose: str, install: str = '".[rl]" (in the checkout)') -> Iterator[None]:
    """Turn a failed import of someone else's package into advice."""
    try:
        yield
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package.startswith("patrol_"):
            raise
        cause = f"{package} is not installed" if package else str(error)
        raise MissingExtraError(
            f"{purpose} needs an optional package ({cause}); get it with: pip install {install}"
        ) from error
