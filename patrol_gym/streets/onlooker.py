"""Let a policy that chooses streets play an id whose step is one period."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array, lean_kernel
from patrol_gym.model import dynamics, logbook, model_of
from patrol_gym.scenario import Scenario
from patrol_gym.streets.atlas import atlas_of
from patrol_gym.streets.features import Sight
from patrol_gym.streets.walking import GONE, new_patrol

ASTRAY = -1
"""The next node of a patroller at a waypoint who is not seen to be walking along a street."""


class _Progress(NamedTuple):
    arc: int
    left: int
    """The periods to its far end."""


class Onlooker:
    """Works out from one state what `PatrolStreets-v0` would show, so it needs no memory."""

    def __init__(self, scenario: Scenario, patrollers: int) -> None:
        self._model, self._atlas = model_of(scenario), atlas_of(scenario)
        site, phase = np.zeros((2, 1), dtype=np.int64)
        self._patrol = new_patrol(self._atlas, site, phase, patrollers)
        self._now = self._patrol.clock[0] = self._model.horizon
        self._sight, self._actions = (
            Sight(self._atlas, self._patrol, scenario.varies),
            self._atlas.widest + 1,
        )
        self._place = np.full(scenario.n + 1, -1)
        self._place[self._atlas.node] = np.arange(len(self._atlas.node))

    def next_nodes(
        self,
        positions: Array,
        previous: Array,
        state: Array,
        time: int,
        choose: Callable[[Array], Array],
    ) -> list[int]:
        """Each patroller's move. `choose` takes a batch of observations, and gives actions."""
        atlas, patrol, places = self._atlas, self._patrol, self._place[positions].tolist()
        patrol.phase[0] = time - self._now
        for k, place in enumerate(places):
            arc, left = _Progress(atlas.first[place], 0)
            if place < 0:
                arc, left = self._on_streets.get((previous[k], positions[k]), (0, GONE))
            patrol.arc[k], patrol.arrival[k] = arc, self._now + left
        if max(places) >= 0:
            self._recall(state)
        for k, place in enumerate(places):
            if place >= 0:
                patrol.turn[0] = k
                arc = atlas.first[place] + choose(self._sight.observe(self._actions))[0]
                patrol.arc[k], patrol.arrival[k] = arc, self._now + atlas.periods[arc]
        ahead = zip(patrol.arc[:, 0], (patrol.arrival[:, 0] - self._now).tolist(), strict=True)
        return [
            ASTRAY if left >= GONE else int(atlas.passes[atlas.end[arc] + 1 - left])
            for arc, left in ahead
        ]

    def _recall(self, state: Array) -> None:
        model, log = self._model, self._patrol.log
        nodes, ago, owners = dynamics.visits_in(model.kind, state, model.horizon)
        places, seen = self._place[nodes], self._place[nodes] >= 0
        log.latest[:] = logbook.NEVER
        _record_all(log, np.stack([places, self._now - ago, owners])[:, seen].copy())

    @cached_property
    def _on_streets(self) -> dict[tuple[int, int], _Progress]:
        """By the last two nodes, of which the second is a waypoint."""
        atlas = self._atlas
        arcs = np.repeat(np.arange(len(atlas.to)), atlas.periods)
        left, before = atlas.end[arcs] - np.arange(len(arcs)), np.roll(atlas.passes, 1)
        before[atlas.end + 1 - atlas.periods] = np.repeat(atlas.node, np.diff(atlas.first))
        rows = np.stack([before, atlas.passes, arcs, left], axis=1)[left > 0].tolist()
        return {(last, node): _Progress(*rest) for last, node, *rest in rows}


@lean_kernel
def _record_all(log: logbook.Logbook, visits: Array) -> None:
    for v in range(visits.shape[1]):
        logbook.record(log, 0, visits[0, v], visits[1, v], visits[2, v])
