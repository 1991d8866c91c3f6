"""One or more scenarios as places and streets: the arrays that a step and its features read."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, kernel
from patrol_gym.limits import MAX_TABLE_CELLS, check_limit
from patrol_gym.model import model_of
from patrol_gym.model.hours import hours_of
from patrol_gym.model.tables import padded, span_of
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.graph import Moves
from patrol_gym.scenario.places import Places, Streets, arc_between
from patrol_gym.scenario.scenario import once_per_scenario
from patrol_gym.scenario.walks import UNREACHED, nearest_first

IN_VIEW = 40
"""The targets that are seen from a place: those with the most to catch for their distance."""
CONSIDERED = 6
"""A place chooses them from about this many times as many."""

SLOT, SLOTS, CYCLE = range(3)


class Atlas(NamedTuple):
    """S scenarios side by side. A place's arcs are its stay, then its streets by their far ends.

    Places and arcs are numbered through all the scenarios, and nodes within each.
    """

    # By scenario.
    origin: Array
    """Its first place; shape (S+1,)."""
    stake: Array
    """The cost of a period with no patrol."""
    horizon: Array
    """Its own B."""
    span: Array
    """The mean attack time."""
    pace: Array
    """The mean periods of a street."""
    unit: Array
    """The worth of a good visit."""
    day: Array
    """Its slot, how many of them differ, and the cycle of its clock; shape (S, 3)."""
    # By place.
    node: Array
    first: Array
    """Its stay; shape (places + 1,)."""
    weight: Array
    detection: Array
    factors: Array
    """As in `Hours`."""
    prize: Array
    """The most that a visit catches, in units, at the mean rate."""
    richness: Array
    """The prizes in view, faded by distance, as a share of the scenario's largest such sum."""
    law: Array
    """Its row of `loss` and `ongoing`."""
    seen: Array
    """The targets in view, shape (places, IN_VIEW), then −1."""
    away: Array
    """The periods to each."""
    # By arc.
    to: Array
    periods: Array
    end: Array
    """Where in `passes` it arrives."""
    fade: Array
    """For each target in view, exp(−periods from the far end ÷ reach), negative unless the arc
    leads nearer to it."""
    # The rest.
    passes: Array
    """Each arc's nodes, a period each."""
    loss: Array
    ongoing: Array
    """As in `Model`, a row for each distinct attack time."""

    @property
    def widest(self) -> int:
        """The most streets that leave one place."""
        return int(np.diff(self.first).max()) - 1

    def place_of(self, node: int) -> int:
        """In the atlas of one scenario, the place at a node; −1 if a street passes through it."""
        place = int(self.node.searchsorted(node))
        return place if place < len(self.node) and self.node[place] == node else -1

    def arcs(self, stops: Sequence[int]) -> Array:
        """The arc from each of these places to the next."""
        moves = Moves(self.first, self.to)
        return np.array([arc_between(moves, *pair) for pair in pairwise(stops)], dtype=np.int64)

    def walk(self, arcs: Array) -> Array:
        """The nodes along some arcs, a period each."""
        periods = self.periods[arcs]
        ends = np.repeat(self.end[arcs] + 1 - periods.cumsum(), periods)
        return self.passes[ends + np.arange(len(ends))]


@once_per_scenario
def atlas_of(scenario: Scenario) -> Atlas:
    """The atlas of one scenario."""
    streets = Streets(scenario._moves, scenario.is_place)
    places, model = streets.places, model_of(scenario).at(streets.places.node)
    tails, heads = places.moves.origins(), places.moves.to
    check_limit("the number of streets", len(heads), MAX_TABLE_CELLS // IN_VIEW)
    order = np.lexsort((heads != tails, tails))
    periods = places.periods[order]
    span = span_of(model, model.weight)
    pace = float(places.periods[heads != tails].mean()) if model.n > 1 else 1.0
    prize = model.weight * model.detection * model.ongoing[:, -1]
    # The mean of the largest prizes, as many as one patroller has time for.
    best = np.sort(prize[prize > 0])[-math.ceil(span / pace) :]
    unit = float(best.mean()) if len(best) else 1.0
    reach = math.sqrt(span * pace)
    hours = hours_of(scenario).at(places.node)
    peak = prize * hours.factors.max(axis=1)
    seen, away, fade = _survey(places.reversed(), places.moves.first, heads[order], peak, reach)
    richness = ((seen >= 0) * prize[seen] * np.exp(-away / reach)).sum(axis=1)
    _, kept, law = np.unique(model.loss, axis=0, return_index=True, return_inverse=True)
    return Atlas(
        origin=np.array([0, model.n], dtype=np.int32),
        stake=model.weight.sum(keepdims=True),
        horizon=np.array([model.horizon]),
        span=np.array([span]),
        pace=np.array([pace]),
        unit=np.array([unit]),
        day=np.array([[hours.slot, hours.factors.shape[1], scenario.cycle]]),
        node=places.node,
        first=places.moves.first,
        weight=model.weight,
        detection=model.detection,
        factors=hours.factors,
        prize=prize / unit,
        richness=richness / (richness.max() or 1.0),
        law=law.astype(np.int32).ravel(),
        seen=seen,
        away=away,
        to=heads[order],
        periods=periods,
        end=(periods.cumsum() - 1).astype(np.int32),
        fade=fade,
        passes=streets.along(order),
        loss=model.loss[kept],
        ongoing=model.ongoing[kept],
    )


def joined(parts: Sequence[Atlas], horizon: int) -> Atlas:
    """Atlases of one scenario each as one, for attacks of up to `horizon` periods."""
    counted = {"seen": "node", "to": "node", "first": "to", "end": "passes", "law": "loss"}
    fields = {}
    for name in Atlas._fields:
        arrays = [getattr(part, name) for part in parts]
        if name in ("loss", "ongoing"):
            arrays = [padded(table, horizon + 2) for table in arrays]
        if name == "factors":
            arrays = [padded(table, max(own.shape[1] for own in arrays)) for table in arrays]
        if over := counted.get(name, "node" * (name == "origin")):
            offsets = np.cumsum([0] + [len(getattr(part, over)) for part in parts[:-1]]).tolist()
            arrays = [a + (a >= 0) * np.int32(by) for a, by in zip(arrays, offsets, strict=True)]
        if name in ("origin", "first"):
            arrays = [array[:-1] for array in arrays[:-1]] + arrays[-1:]
        fields[name] = np.concatenate(arrays)
    return Atlas(**fields)


def _survey(
    backwards: Places, first: Array, to: Array, prize: Array, reach: float
) -> tuple[Array, Array, Array]:
    """`seen`, `away` and `fade`."""
    n, targets = len(prize), np.flatnonzero(prize > 0)
    seen, away = np.full((n, IN_VIEW), -1, dtype=np.int32), np.zeros((n, IN_VIEW), dtype=np.int32)
    fade = np.zeros((len(to), IN_VIEW), dtype=np.float32)
    found = np.empty(min(n, CONSIDERED * IN_VIEW * n // max(1, len(targets))), dtype=np.int32)
    claims, distance = np.full(seen.shape, -np.inf), np.full(n, UNREACHED, dtype=np.int32)
    work = found, distance, np.empty(len(to) + 1, dtype=np.int64), claims
    _look(backwards, first, to, targets, np.log(prize[targets]), reach, work, seen, away, fade)
    return seen, away, fade


@kernel
def _look(
    backwards: Places,
    first: Array,
    to: Array,
    targets: Array,
    log_prizes: Array,
    reach: float,
    work: tuple[Array, Array, Array, Array],
    seen: Array,
    away: Array,
    fade: Array,
) -> None:
    """Offer each target to the places nearest it, in place of the weakest that they see."""
    found, distance, heap, claims = work
    for k in range(len(targets)):
        count = nearest_first(backwards, targets[k], 2**30, distance, heap, found)
        for place in found[:count]:
            claim, slot = log_prizes[k] - 2 * distance[place] / reach, 0
            for other in range(IN_VIEW):
                slot = other if claims[place, other] < claims[place, slot] else slot
            if claim <= claims[place, slot]:
                continue
            claims[place, slot] = claim
            seen[place, slot], away[place, slot] = targets[k], distance[place]
            for arc in range(first[place], first[place + 1]):
                far = distance[to[arc]]
                faded = 0.0 if far == UNREACHED else math.exp(-far / reach)
                fade[arc, slot] = faded if far < distance[place] else -faded
        for place in found[:count]:
            distance[place] = UNREACHED
