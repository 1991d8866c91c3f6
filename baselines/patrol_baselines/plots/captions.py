"""What a picture says of its result."""

from __future__ import annotations

from typing import Any

from patrol_baselines.quantities import claim, count, share
from patrol_gym.rendering.words import site_name


def percent(share: float) -> str:
    """A fraction as a percentage that never rounds to 0% unless it is 0."""
    if 0 < abs(share) < 1e-4:
        return "<0.01%" if share > 0 else ">-0.01%"
    return f"{100 * share:,.0f}%" if abs(share) >= 1 else f"{round(100 * share, 2):.3g}%"


def headline(result: Any) -> str:
    """The site, what the result prevents, and what any patrol could."""
    return f"{site_name(result.scenario, 28)}: {claim(result)}"


def figures(result: Any) -> str:
    """The cost, the bound and the gap, as a sentence. An `Evaluation` has only the first."""
    game = getattr(result, "strategic", False)
    parts = [f"Game value {result.value:.4g}" if game else f"Cost rate {result.cost_rate:.4g}"]
    if getattr(result, "lower_bound", None) is not None:
        parts.append(f"bound {result.lower_bound:.4g}")
    if getattr(result, "optimal", False):
        parts.append("gap 0% (optimal)")
    elif getattr(result, "gap", None) is not None:
        parts.append(f"gap {percent(result.gap)}")
    return ", ".join(parts) + "."


def remarks(result: Any) -> str:
    """What is prevented in the shifts, and who waits too long, as sentences that follow others."""
    words = ""
    if getattr(result, "shifts", ()) and result.prevented_in_shifts != result.prevented:
        words = f" In its shifts it prevents {share(result.prevented_in_shifts)}."
    if late := getattr(result, "late", None):
        words += f" It breaks the max_gap of {count(len(late), 'place')}."
    return words


def provenance(result: Any) -> str:
    """The method, and whether it was stopped early, as sentences that follow others."""
    method = getattr(result, "method", None)
    stopped = getattr(result, "cut_short", None) or getattr(result, "interrupted", False)
    return f" Method: {method}{', cut short' if stopped else ''}." if method else ""
