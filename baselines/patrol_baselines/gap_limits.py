"""A limit on the gap between visits, as an attack.

Let an attack last exactly `max_gap` periods, and be seen for certain. It then succeeds just when a
visit is late. So the search can weigh a limit as it does any attack, and a lower bound above 0 on
those attacks alone proves that no plan meets every limit.
"""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from patrol_baselines.bounds.cuts.day import falling_catches, spells_of
from patrol_baselines.bounds.cuts.rounds import rising_cuts
from patrol_baselines.deadline import Deadline
from patrol_baselines.results import TooLargeError
from patrol_baselines.terms import Terms
from patrol_gym.compiled import Array
from patrol_gym.limits import MAX_TABLE_CELLS
from patrol_gym.model import Model, dynamics
from patrol_gym.model.hours import steady_hours
from patrol_gym.model.tables import padded, under_way
from patrol_gym.scenario.places import Places
from patrol_gym.scenario.walks import shortest_walks


def with_limits(model: Model, max_gaps: Array, lateness: float) -> Model | None:
    """The model with the limits among its attacks; None if its table would be too large.

    All limits together weigh `lateness` times about what a patrol catches, times the root of their
    number: many places can share one detour. Where detection is perfect, a plan that meets every
    limit has the same cost in both models.
    """
    horizon, limited = max(model.horizon, int(max_gaps.max())), max_gaps > 0
    if model.n * horizon > MAX_TABLE_CELLS:
        return None
    catches = np.sort(model.weight)[-model.horizon :].sum() or 1.0
    added = limited * lateness * catches / math.sqrt(limited.sum())
    weight = model.weight + added
    share = np.divide(added, weight, out=np.zeros(model.n), where=limited)[:, None]
    own, overdue = padded(model.loss, horizon + 2), np.arange(horizon + 2) > max_gaps[:, None]
    loss = own + share * (overdue - own)
    return model._replace(
        horizon=horizon,
        horizons=np.maximum(model.horizons, max_gaps),
        weight=weight,
        detection=np.where(limited, 1.0, model.detection),
        loss=loss,
        ongoing=under_way(loss),
    )


def impossible(
    model: Model, places: Places, terms: Terms, patrollers: int, deadline: Deadline
) -> bool:
    """Whether the way from the base, or the cut bound, proves that no plan meets every limit."""
    limits, roster = terms.max_gaps, terms.roster
    if roster is not None and _too_far(model, terms):
        return True
    unattacked = model._replace(kind=dynamics.PERFECT, weight=np.zeros(model.n))
    if (alone := with_limits(unattacked, limits, 1.0)) is None:
        return False
    with suppress(TooLargeError):
        if roster is None:
            steps = rising_cuts(alone, places, alone.weight, False, patrollers, deadline)
            return any(step.bound > 0 for step in steps)
        terms = terms._replace(hours=steady_hours(model.n))
        kinds, kind = np.unique(limits, return_inverse=True)
        binds = np.array([terms.binding(limit) for limit in kinds.tolist()])
        changes = np.flatnonzero(np.diff(binds).any(axis=0)) + 1
        spells = spells_of(alone, terms, changes, lambda time: alone.weight * binds[kind, time])
        stake = sum((own.end - own.begin) * own.weight.sum() for own in spells) / terms.cycle
        catches = falling_catches(alone, places, terms, patrollers, spells, deadline)
        return any(catch < stake for catch in catches)
    return False


def _too_far(model: Model, terms: Terms) -> bool:
    """Whether a place cannot be reached from the base in time as duty starts, or as it ends."""
    assert terms.roster is not None
    base, limits = terms.roster.base, terms.max_gaps
    if base is None:
        return False
    out, back = (shortest_walks(m, [base]).distance for m in (model.moves, model.moves.reversed()))
    watches = [watch.periods for own in terms.roster.watches for watch in own]
    duty = max((stretch.periods for stretch in terms.roster.stretches), default=0)
    needed = (limits > 0) & ((limits < duty) | (duty == 0))
    stranded = (out + back > max(watches)) | ((np.maximum(out, back) > limits) & (duty > 0))
    return bool((needed & stranded).any())
