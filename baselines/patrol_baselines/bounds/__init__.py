"""Lower bounds: no patrol costs less."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from patrol_baselines.results import Bound


def certify(*args: Any, **kwargs: Any) -> Bound:
    """See `patrol_baselines.bounding.certify`."""
    from patrol_baselines.bounding import certify

    return certify(*args, **kwargs)
