"""The graph network's policy: take the move that leads to the state that it likes best."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from patrol_agents.universal.features import describe
from patrol_agents.universal.lookahead import successors
from patrol_agents.universal.network import Weights, value
from patrol_agents.universal.view import View, targets_of, view_of
from patrol_gym.compiled import Array
from patrol_gym.model import dynamics
from patrol_gym.model.pending import extended_loss
from patrol_gym.policy import Policy
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.walks import distances

MAX_TARGETS = 48
"""The most targets that it sees whole: the most that the network was trained on."""
NEARBY = 40
"""The targets in view at once on a larger site."""
MAX_MOVES = 16
"""The most moves from one node that the network values."""
FOLLOWED = 4
"""The first moves, best first, that a look-ahead of two follows up."""


class PretrainedPolicy(Policy):
    """It has no memory and no randomness."""

    def __init__(self, scenario: Scenario, lookahead: int, weights: Weights) -> None:
        super().__init__(scenario)
        self.lookahead = lookahead
        self._weights = weights
        model = self._model
        self._targets = targets_of(model)
        self._backwards = model.moves.reversed()
        self._extended = extended_loss(model, model.horizon)
        self._whole: View | None = None
        if 0 < len(self._targets) <= MAX_TARGETS:
            self._whole = view_of(model, self._backwards, self._targets)

    def __repr__(self) -> str:
        return f"<pretrained policy, lookahead={self.lookahead}, for {self.scenario!r}>"

    def _act(
        self, states: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        # One state at a time: rounding depends on a batch's shape, and a move must not.
        return [self._move(state) for state in states], None

    def _move(self, state: Array) -> int:
        model = self._model
        if model.n == 1 or len(self._targets) == 0:
            return dynamics.position(model.kind, state)
        if self._is_lost(state):
            moves = model.moves.of(dynamics.position(model.kind, state))
            return int(moves[np.argmin(self._way_home[moves])])
        view = self._whole or self._nearby(state)
        after, nodes = self._options(view, state)
        costs, values = self._valued(view, after)
        if self.lookahead == 1:
            return int(nodes[np.argmin(values)])
        followed = np.sort(np.argsort(values, kind="stable")[:FOLLOWED])
        leaves = [self._options(view, after[i])[0] for i in followed]
        parents = np.repeat(followed, [len(states) for states in leaves])
        totals = costs[parents] + self._valued(view, np.concatenate(leaves))[1]
        return int(nodes[parents[np.argmin(totals)]])

    def _is_lost(self, state: Array) -> bool:
        """Whether it is off the targets, and no visit to one still counts.

        Every nearby state then looks alike to the network, which could dither for ever.
        """
        model = self._model
        if dynamics.position(model.kind, state) in self._targets:
            return False
        untouched = model.weight * model.detection * model.ongoing[:, -1]
        return bool((self._at_stake(state) >= untouched * (1 - 1e-12)).all())

    @cached_property
    def _way_home(self) -> Array:
        """The moves from each node to the target where the network would most like to start."""
        model = self._model
        view = self._whole or self._nearby(model.first_state(model.start))
        starts = np.array([model.first_state(target) for target in view.targets])
        return view.distance[:, np.argmin(self._valued(view, starts)[1])]

    def _valued(self, view: View, states: Array) -> tuple[Array, Array]:
        """Each state's cost in its own period, and from then on with that period included."""
        features, links, costs = describe(self._model, self._extended, view, states)
        return costs, value(self._weights, features, links)

    def _options(self, view: View, state: Array) -> tuple[Array, Array]:
        """The states after the moves worth valuing, and their nodes."""
        model = self._model
        after, _, nodes = successors(model.kind, model.horizon, *model.moves, state[None])
        if len(nodes) > MAX_MOVES:
            pull = self._at_stake(state)[view.targets] / (1 + view.distance[nodes])
            kept = np.sort(np.argsort(-pull.max(axis=1), kind="stable")[:MAX_MOVES])
            return after[kept], nodes[kept]
        return after, nodes

    def _nearby(self, state: Array) -> View:
        """The view of the targets with the most at stake for their distance."""
        model, targets = self._model, self._targets
        here = np.array([dynamics.position(model.kind, state)])
        away = distances(model.moves, here)[0, targets]
        # Distance weighs heavily, so that the view is one piece of the site, as in training.
        pull = self._at_stake(state)[targets] / (1.0 + away) ** 4
        kept = np.sort(np.argsort(-pull, kind="stable")[:NEARBY])
        return view_of(model, self._backwards, targets[kept])

    def _at_stake(self, state: Array) -> Array:
        """The value of the attacks that a visit to each node would catch now."""
        model, ongoing = self._model, np.empty(self._model.n)
        dynamics.expect(model.kind, state, model.ongoing, model.detection, ongoing)
        return model.weight * model.detection * ongoing
