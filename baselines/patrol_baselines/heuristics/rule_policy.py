"""A published rule as a policy."""

from __future__ import annotations

from typing import Any

import numpy as np

from patrol_baselines.heuristics import rules
from patrol_baselines.heuristics.lookahead import first_state
from patrol_baselines.request import Request
from patrol_gym import PatrolError
from patrol_gym.compiled import Array
from patrol_gym.policy import Policy, TeamState


class RulePolicy(Policy):
    """Plays a rule from any start. Its memory is what the patrollers know, as ages are capped.

    Asked to be deterministic, it draws among ties in the same way in every episode.
    """

    _reads_previous = False
    _last: tuple[Array, Any] | None = None
    """The last moves and memory, for a caller who does not pass that back."""

    def __init__(self, rule: int, request: Request) -> None:
        super().__init__(request.scenario, request.patrollers)
        self._rule, self._network = rule, rules.network_of(request.scenario)
        self._rng, self.cut_short = np.random.default_rng(request.seed), None
        self._seeded = rules.new_streams(self._rng, 1, self.patrollers)

    def _act_as_team(
        self, team: TeamState, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        if memory is None and self._last and self._last[0].shape == team.positions.shape:
            sent, memory = self._last
            fresh = (sent != team.positions).any(axis=1) | self._at_start(team)
        streams = np.repeat(self._seeded, len(fresh), axis=0)
        if not deterministic:
            streams[fresh] = rules.new_streams(self._rng, int(fresh.sum()), self.patrollers)
        known = rules.no_knowledge(self._network, self._rule, streams)
        if not fresh.all():
            if not rules.is_knowledge(self._network, memory, like=known):
                raise PatrolError("state is not what this policy's last predict returned")
            for new, old in zip(known, memory, strict=True):
                new[~fresh] = old[~fresh]
        nodes = rules.play(self._network, self._rule, known, team.positions, 1)[:, 0]
        self._last = nodes, tuple(known)
        return self._last

    def _at_start(self, team: TeamState) -> Array:
        """Which observations show no earlier period."""
        model = self._model
        firsts = np.array([first_state(model, nodes) for nodes in team.positions.tolist()])
        return (team.state == firsts).all(axis=1) & (team.previous == team.positions).all(axis=1)
