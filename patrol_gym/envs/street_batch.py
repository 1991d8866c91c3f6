"""Copies of `PatrolStreets-v0`, whose step is one street."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from patrol_gym.compiled import Array, lean_kernel, specialise
from patrol_gym.envs import tasks
from patrol_gym.envs.base import BaseBatch, Stepper
from patrol_gym.envs.kernels import TRAIL
from patrol_gym.envs.sites import Site, check_clock, load_scenarios, sites_of
from patrol_gym.envs.streams import uniform
from patrol_gym.errors import PatrolError, ScenarioError, whole_number
from patrol_gym.model import dynamics, logbook
from patrol_gym.scenario import NodeId, Scenario
from patrol_gym.streets import features, walking
from patrol_gym.streets.atlas import atlas_of, joined


class StreetBatch(BaseBatch):
    """Action 0 stays, and action k takes the k-th street. The scenarios may differ in size.

    A change of scenario replaces `atlas`, `patrol` and `accounts`.
    """

    def __init__(
        self,
        scenario: Any,
        copies: int,
        attacks: str = "expected",
        invalid_action: str = "stay",
        max_episode_steps: int | None = -1,
        start: Any = None,
        patrollers: int = 1,
        streets: int | None = None,
    ) -> None:
        task = tasks.STREETS
        super().__init__(task, copies, attacks, invalid_action, max_episode_steps, patrollers)
        if attacks != "expected":
            raise PatrolError(
                f"{task.id} pays the expected cost, so that a step need not cover the whole map; "
                f"for sampled attacks use {tasks.IMPERFECT.id}"
            )
        scenarios = load_scenarios(task, scenario, self.copies)
        widest = max(features.STREETS, *(atlas_of(each).widest for each in scenarios))
        self.actions = 1 + (widest if streets is None else whole_number("streets", streets, 1))
        self.action_space = spaces.Discrete(self.actions)
        self.first = sites_of(task, scenarios)[0]
        self.observation_space = features.space_for(self.actions, self.first.cycle > 0)
        self.sites = [self._fitted(each) for each in scenarios]
        self._lay_out(self.sites, np.arange(self.copies) % len(scenarios))
        if start is not None:
            self.start_at(dict.fromkeys(range(self.copies), start))

    @property
    def plays(self) -> Array:
        return self.patrol.site

    @property
    def clock(self) -> Array:
        return self.patrol.clock

    def compile(self) -> Stepper:
        fixed = self.atlas, self.patrol, self.accounts, self.actions
        example = np.zeros(1, dtype=np.int64), self.limit, np.zeros(1)
        self.stepper = partial(specialise(walking.step_all, *fixed, *example), *fixed)
        return self.stepper

    def ended(self) -> Array:
        return self.accounts.steps >= self.limit

    def observe(self, index: Any = ...) -> Array:
        if index is ...:
            return self._sight.observe(self.actions)
        return self._sight.observe(self.actions, index, index + 1)[0]

    def info(self, index: int | slice = slice(None)) -> dict[str, Any]:
        accounts, place = self.accounts, self._places(index)
        return {
            "action_mask": self._masks[self._degree[place]].astype(np.int8),
            "invalid_action": accounts.invalid[index, ...].copy(),
            "periods": accounts.periods[index, ...].copy(),
            "catch": accounts.catch[index, ...].copy(),
            "patroller": self.patrol.turn[index, ...].copy(),
            "node": np.array(self.atlas.node[place], dtype=np.int64),
        }

    def masks(self, index: Any = ...) -> Array:
        return self._masks[self._degree[self._places(index)]].copy()

    def start_nodes_at(self, nodes: Array) -> None:
        """`start_at` for every copy, by the indices of places' nodes, shape (copies, K)."""
        self._start_nodes[:] = nodes.T

    def far_ends(self, copy: int) -> list[NodeId]:
        """Where each legal action leads."""
        atlas, place, ids = self.atlas, self._places(copy), self.scenario_of(copy).ids
        heads = atlas.to[atlas.first[place] : atlas.first[place + 1]]
        return [ids[node] for node in atlas.node[heads].tolist()]

    def position(self, copy: int, patroller: int = 0) -> int:
        return int(self._nodes_at(copy, self.clock[copy])[patroller])

    def walked(self, copy: int) -> Array:
        back = np.arange(1 - self.accounts.periods[copy], 1)
        return self._nodes_at(copy, self.clock[copy] + back[:, None])

    def situation(self, copy: int) -> bytes:
        patrol, now = self.patrol, self.clock[copy]
        places, stamps = logbook.recent(patrol.log, copy, now)
        heading = self.atlas.to[patrol.arc[:, copy]], patrol.arrival[:, copy] - now
        visits = places, stamps - (now << patrol.log.bits)
        return np.concatenate([[self.times(copy)], *heading, *visits]).tobytes()

    def trail(self, copy: int, patroller: int = 0) -> list[int]:
        atlas, patrol, site = self.atlas, self.patrol, self.plays[copy]
        places, stamps = logbook.recent(patrol.log, copy, self.clock[copy])
        own = stamps & ((1 << patrol.log.bits) - 1) == patroller
        stops = (atlas.origin[site] + places[own][-TRAIL:]).tolist()
        trail = [*atlas.node[stops[:1]].tolist(), *atlas.walk(atlas.arcs(stops)).tolist()]
        if ahead := patrol.arrival[patroller, copy] - self.clock[copy]:  # part of the way along
            trail += atlas.walk(patrol.arc[patroller, copy, None])[:-ahead].tolist()
        return trail[-TRAIL:]

    def risk(self, copy: int) -> Array:
        risk = np.zeros(self.scenario_of(copy).n)
        walking.fill_risk(self.atlas, self.patrol, copy, risk)
        return risk

    def live_arrays(self) -> dict[str, Array]:
        fields = self.patrol._asdict() | self.patrol.log._asdict() | self.accounts._asdict()
        fixed = "site", "log", "horizon", "bits", "late", "stakes", "phase", "varies"
        kept = {name: array for name, array in fields.items() if name not in fixed}
        return kept | {"streams": self.streams, "starts": self._start_nodes}

    def check_state(self) -> None:
        atlas, patrol, log = self.atlas, self.patrol, self.patrol.log
        low, high = (atlas.first[atlas.origin[self.plays + side]] for side in (0, 1))
        ahead, times = patrol.arrival - patrol.clock, log.latest >> log.bits
        starts = self._start_nodes
        sound = (
            ((low <= patrol.arc) & (patrol.arc < high)).all()
            and ((patrol.turn >= 0) & (patrol.turn < self.patrollers)).all()
            and ((ahead >= 0) & (ahead <= atlas.periods[patrol.arc])).all()
            and (times.max(axis=1) == patrol.clock).all()
            and min(log.latest.min(), log.earlier.min()) >= logbook.NEVER
            and (log.earlier.max(axis=1) >> log.bits <= patrol.clock).all()
            and not np.ptp(self.accounts.steps)
            and np.isin(starts[starts >= 0], atlas.node).all()
        )
        if not sound:
            raise ValueError("its environments are in no possible state")

    def _places(self, index: Any) -> Any:
        """The places of the patrollers who decide."""
        copies = self._numbers[index]
        return self.atlas.to[self.patrol.arc[self.patrol.turn[copies], copies]]

    def _nodes_at(self, copy: int, time: Any) -> Array:
        """The patrollers' nodes at a time on their present arcs."""
        ends = self.atlas.end[self.patrol.arc[:, copy]]
        return self.atlas.passes[ends - (self.patrol.arrival[:, copy] - time)]

    def _lay_out(self, sites: list[Site], plays: Array, horizon: int = 1) -> None:
        horizon = max(horizon, *(site.horizon for site in sites))
        self.atlas = joined([atlas_of(site.scenario) for site in sites], horizon)
        self.patrol = walking.new_patrol(self.atlas, plays, self.phase, self.patrollers)
        early = [dynamics.pays_before_moving(s.kind) and not s.cycle for s in sites]
        self.accounts = walking.new_accounts(self.atlas, self.patrol, 1 - np.array(early))
        self._sight = features.Sight(self.atlas, self.patrol, self.first.cycle > 0)
        self._numbers, self._degree = np.arange(self.copies), np.diff(self.atlas.first) - 1
        self._masks = np.tri(self.actions, dtype=bool)

    def _rebuild(self, sites: list[Site], plays: Array) -> None:
        old, first_arcs = self.live_arrays(), self.atlas.first[self.atlas.origin[self.plays]]
        carried = [i for i in range(self.copies) if self.sites[self.plays[i]] is sites[plays[i]]]
        log = self.patrol.log
        self._lay_out(sites, plays, log.horizon)
        arc = old["arc"] - first_arcs + self.patrol.arc
        self.patrol.arc[:, carried] = arc[:, carried]
        for name, array in self.live_arrays().items():
            if name not in ("arc", "latest", "earlier", "saved"):
                array[...] = old[name]
        for copy in carried:
            logbook.carry(log, self.patrol.log, copy, self.clock[copy])
            walking.carry_savings(old["saved"][copy], self.accounts.saved[copy], self.clock[copy])

    def _fitted(self, scenario: Scenario) -> Site:
        check_clock(self.task, scenario, self.first)
        atlas = atlas_of(scenario)
        if atlas.widest >= self.actions:
            place = scenario.ids[atlas.node[np.diff(atlas.first).argmax()]]
            raise ScenarioError(
                f"{atlas.widest} streets leave node {place!r}, and the spaces have room for "
                f"{self.actions - 1}; make the environment with streets={atlas.widest}"
            )
        return sites_of(self.task, [scenario])[0]

    def _node(self, site: Site, start: NodeId) -> int:
        node = super()._node(site, start)
        if atlas_of(site.scenario).place_of(node) < 0:
            raise PatrolError(f"node {start!r} is a waypoint, and {self.task.id} starts at a place")
        return node

    def _restart(self, which: Array, starts: Array) -> None:
        copies, places = np.flatnonzero(which), np.zeros_like(starts)
        _find_starts(self.atlas, self.plays, self.streams, copies, starts, places)
        walking.restart(self.atlas, self.patrol, self.accounts, copies, places)

    def _why_illegal(self, copy: int, action: int) -> str:
        here, *others = self.far_ends(copy)
        return f"only {len(others)} streets leave {here!r}"


@lean_kernel
def _find_starts(
    atlas: Any, plays: Array, streams: Array, copies: Array, nodes: Array, places: Array
) -> None:
    """The place at each starting node, or a drawn one."""
    for i in copies:
        low, high = atlas.origin[plays[i]], atlas.origin[plays[i] + 1]
        for k in range(len(nodes)):
            places[k, i] = low
            if nodes[k, i] < 0:
                places[k, i] += int(uniform(streams, i) * (high - low))
            while atlas.node[places[k, i]] < nodes[k, i]:
                places[k, i] += 1
