"""Training examples: the network patrols new sites, and the teacher prices the choices it meets.

An example is a few walks of two moves from one state. Only their differences in cost decide a
move, so only those are learned.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from patrol_agents.universal.features import Inputs, describe
from patrol_agents.universal.lookahead import successors
from patrol_agents.universal.sites import training_site
from patrol_agents.universal.teacher import costs_to_go, teacher_for
from patrol_agents.universal.view import targets_of, view_of
from patrol_gym.compiled import Array
from patrol_gym.model import model_of
from patrol_gym.model.pending import extended_loss

WALKS = 4
"""Walks in an example. The first two moves that they start with are the network's favourites."""

Valuer = Callable[[Array, Array], Array]


class Lessons(NamedTuple):
    """Examples on sites with the same number of targets. Each array starts (examples, WALKS)."""

    features: Array
    links: Array
    spent: Array
    """The cost of the period after the first move."""
    total: Array
    """That, plus the teacher's cost from the second move on."""


class _Patrol:
    """One site, and the state that the network has reached on it."""

    def __init__(self, targets: int, rng: np.random.Generator) -> None:
        self.model = model = model_of(training_site(targets, rng))
        self.view = view = view_of(model, model.moves.reversed(), targets_of(model))
        self.extended = extended_loss(model, view.periods)
        moves = round(view.pace * min(12 + 2.5 * targets, 30 + targets))
        self.teacher = teacher_for(model, view.pace, moves, width=16 if targets <= 10 else 24)
        self.unit = model.weight[view.targets[0]] / view.weight[0]
        self.states = model.first_state(int(rng.integers(model.n)))[None]

    def expand(self) -> Inputs:
        """Replace the states with their successors, and describe those."""
        model = self.model
        self.states, self.parents, _ = successors(
            model.kind, model.horizon, *model.moves, self.states
        )
        self.inputs = describe(model, self.extended, self.view, self.states)
        return self.inputs


def gather(valuer: Valuer, targets: int, sites: int, rng: np.random.Generator) -> Lessons:
    """Examples from `sites` new sites, each with `targets` targets."""
    patrols = [_Patrol(targets, rng) for _ in range(sites)]

    def look() -> zip[tuple[_Patrol, Array]]:
        features, links, costs = zip(*(patrol.expand() for patrol in patrols), strict=True)
        values = valuer(np.concatenate(features), np.concatenate(links))
        return zip(patrols, np.split(values, np.cumsum([len(c) for c in costs])[:-1]), strict=True)

    def favourites(costs: Array, noise: float) -> Array:
        return np.argsort(costs - noise * rng.gumbel(size=len(costs)))

    # The long run is what counts, so most examples come after the start is forgotten.
    for _ in range(rng.integers(targets // 2, targets + 4)):
        for patrol, values in look():
            patrol.states = patrol.states[favourites(values, 0.02)[:1]]
    examples = []
    for _ in range(3 + targets // 2):
        spent = []
        for patrol, values in look():
            kept = favourites(values, 0.08)[:2]
            patrol.states = patrol.states[kept]
            spent.append(patrol.inputs.cost[kept])
        for (patrol, values), costs in zip(look(), spent, strict=True):
            costs = costs[patrol.parents]
            kept = favourites(costs + values, 0.12)[:WALKS]
            to_go = costs_to_go(patrol.model, patrol.teacher, patrol.states[kept]) / patrol.unit
            total = costs[kept] + to_go - to_go.min()
            features, links, _ = patrol.inputs
            examples.append((features[kept], links[kept], costs[kept], total))
            patrol.states = patrol.states[favourites(costs + values, 0.03)[:1]]
    return Lessons(*(np.array(part, dtype=np.float32) for part in zip(*examples, strict=True)))
