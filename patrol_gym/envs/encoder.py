"""The features and the shaped reward of a batch of observations. Wrappers and ids use this.

Both rest on a node's **threat**: its pending loss, discounted by how far off it is. Against the
strategic attacker a node's weight follows the slack, as a softened choice of the worst node would.
Saved agents read these features, so a change here needs a new agent format.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from patrol_gym.compiled import Array, inlined, lean_kernel
from patrol_gym.envs import forecast
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.kernels import Days, moment_of
from patrol_gym.envs.tasks import STREETS
from patrol_gym.errors import PatrolError
from patrol_gym.limits import check_limit
from patrol_gym.model import Model, dynamics, model_of
from patrol_gym.model.hours import hours_of
from patrol_gym.model.tables import shares_of, span_of
from patrol_gym.policy import read_clock

CHANNELS = ("legal", "here", "near", "far", "age", "next", "threat", "catch", "attention")
"""The rows of the features, each of n numbers. Only the strategic id has the last. With a clock,
those of `forecast` follow."""
LEGAL, HERE, NEAR, FAR, AGE, NEXT, THREAT, CATCH, ATTENTION = range(len(CHANNELS))
OWED = 4
"""The table after those of AGE to CATCH: the threat that the rewards have not yet charged."""

MAX_NODES = 5_000
"""The features hold the distance between every two nodes."""

SOFTNESS = 0.4
"""The temperature of the softened worst node, as a share of the largest slack."""

UNKNOWN = np.zeros(0, dtype=np.uint32)
"""No positions."""


class Tables(NamedTuple):
    """S scenarios of n nodes."""

    kind: int
    team: int
    """Its size; 0 on the ids of one patroller."""
    softness: Array  # (S,): 0 unless strategic
    by_age: Array  # (S, 5, n, B+2)
    detection: Array  # (S, n)
    first: Array  # (S, n+1), into `to`
    to: Array
    distance: Array  # (S, n, n)
    reach: Array  # (S, 2): the distance over which the near and far pulls fall by e
    fade: Array  # (S, 2, n): the pulls' weights at each distance
    scratch: Array  # (2, n)


class Encoder:
    """Reads the observations of a batch's present scenarios, never the batch's own state."""

    def __init__(self, batch: Batch) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import shortest_path

        advice = f"use {STREETS.id}, whose features are local"
        check_limit("for features of every node, the number of nodes", batch.n, MAX_NODES, advice)
        world, n = batch.world, batch.n
        slack_bounds = np.array([site.slack_bound for site in batch.sites], dtype=np.float64)
        self.plain_space, self._slack_bound = batch.observation_space, slack_bounds.max()
        self._n, self._size, self._horizon = n, world.now.visits.shape[1], world.loss.shape[2] - 2
        self.channels = len(CHANNELS) - (not world.strategic)
        self._days, self._cycle = batch.days, max(site.scenario.cycle for site in batch.sites)
        clocked = batch.sites if batch.days is not None else []
        self._forecasts = [forecast.Forecast(site.scenario) for site in clocked]
        self.space = self._space(self.channels)
        self.sites = world.site.astype(np.int64)
        parts = []
        for site, weight in zip(batch.sites, world.weight, strict=True):
            model = model_of(site.scenario)
            span = span_of(model, weight)
            tables, centre, unit = _by_age(
                model, weight, span, batch, hours_of(site.scenario).factors.max(axis=1)
            )
            padding = ((0, 0), (0, 0), (0, self._horizon - model.horizon))
            arcs = csr_array((np.ones(len(model.moves.to)), model.moves.to, model.moves.first))
            distance = shortest_path(arcs, "D", unweighted=True).astype(np.uint16, order="C")
            reach = [max(1.0, span / 8), max(2.0, span / 3)]
            parts.append((np.pad(tables, padding, mode="edge"), distance, reach, centre, unit))
        by_age, distances, reaches, centres, units = map(np.array, zip(*parts, strict=True))
        self._centre, self._unit = centres[self.sites], units[self.sites]
        self._tables = Tables(
            kind=world.kind,
            team=0 if batch.team is None else batch.patrollers,
            softness=SOFTNESS * slack_bounds * world.strategic,
            by_age=by_age,
            detection=world.detection,
            first=world.first,
            to=world.to,
            distance=distances,
            reach=reaches,
            fade=np.exp(-np.arange(n) / reaches[:, :, None]),
            scratch=np.zeros((2, n)),
        )

    def encode(
        self,
        observation: Any,
        sites: Array | None = None,
        features: bool = True,
        positions: Array = UNKNOWN,
    ) -> tuple[Array, Array]:
        """The features, shape (batch, channels · n), and the potentials of trusted observations.

        `sites` says which scenario each is from; by default there is one for each copy.
        Without `positions` they are read off the observations, which is all that a policy or an
        observation wrapper has.
        """
        parts = observation if isinstance(observation, Mapping) else {"state": observation}
        states = np.array(parts["state"], dtype=np.int32, order="C", ndmin=2)
        slack = np.array(parts.get("slack", ()), np.float32, order="C", ndmin=2)
        out = np.zeros((len(states), self.channels * features, self._n), dtype=np.float32)
        potentials = np.empty(len(states))
        sites = self.sites if sites is None else sites
        clocks = clocks_in(parts)
        fill_features(
            self._tables, self._days, sites, clocks, states, positions, slack, out, potentials
        )
        rows = out.reshape(len(states), -1)
        return self.with_forecast(rows, sites, clocks) if features else rows, potentials

    def with_forecast(self, features: Array, sites: Array, clocks: Array) -> Array:
        """The features of a batch, or of its patrollers, and then the rows for a clock, if any."""
        if not self._forecasts:
            return features
        rows = np.empty((*features.shape[:-1], forecast.ROWS * self._n), dtype=np.float32)
        for site in np.unique(sites).tolist():
            own = self._forecasts[site].rows(clocks[sites == site])
            rows[sites == site] = own if features.ndim == 2 else own[:, None]
        return np.concatenate([features, rows], axis=-1)

    def _space(self, rows: int) -> spaces.Box:
        rows += forecast.ROWS * bool(self._forecasts)
        return spaces.Box(0.0, 1.0, (rows * self._n,), np.float32)

    def _shows_clock(self, observation: Any, rows: int) -> bool:
        """Whether it has a clock, if it must."""
        return not self._forecasts or read_clock(observation, rows, self._cycle) is not None

    def checked(self, observation: Any, rows: int) -> Any:
        """The same observations, once they are known to be safe for compiled code to read."""
        strategic = self.channels > ATTENTION
        keyed = strategic or bool(self._forecasts)
        if isinstance(observation, Mapping) == keyed and self._shows_clock(observation, rows):
            states = np.atleast_2d(observation.get("state") if keyed else observation)
            fits = states.shape == (rows, self._size) and states.dtype.kind in "iuf"
            if fits and strategic:
                slack = np.atleast_2d(observation.get("slack"))
                fits = slack.shape == (rows, self._n) and slack.dtype.kind in "iuf"
                fits = fits and 0 <= slack.min() <= slack.max() <= self._slack_bound
            if fits and dynamics.are_states(self._tables.kind, states, self._n, self._horizon):
                return observation
        raise PatrolError(f"expected the environment's plain observation, in {self.plain_space}")

    def shape(self, rewards: Any, before: Array, after: Array) -> Array:
        """The shaped rewards of each copy's step between two potentials."""
        return (rewards + before - after + self._centre) / self._unit


def clocks_in(observation: Mapping[str, Any]) -> Array:
    """The clocks of trusted observations; empty if they have none."""
    return np.array(observation.get("clock", ()), dtype=np.int64).reshape(-1)


def _by_age(
    model: Model, weight: Array, span: float, batch: Batch, peaks: Array
) -> tuple[Array, float, float]:
    """The five tables, a typical cost per period, and the typical worth of a visit. `peaks` are
    the nodes' largest factors."""
    ages, strategic = np.arange(model.horizon + 2), batch.world.strategic
    discount = 1 - 1 / span
    ahead = model.loss / (1 - discount)
    for age in ages[-2::-1]:
        ahead[:, age] = model.loss[:, age] + discount * ahead[:, age + 1]
    later = np.minimum(ages + 1, ages[-1])

    def rise(table: Array) -> Array:
        return weight[:, None] * np.maximum(table - table[:, 1:2], 0.0)

    # The next inspection comes a period from now, and can only prevent what falls after it.
    pending = [table[:, later] - table[:, 1:2] for table in (model.loss, ahead)]
    saved = [(model.detection * weight)[:, None] * table for table in (*pending, model.ongoing)]
    paid = (
        batch.team is not None
        or batch.days is not None
        or not dynamics.pays_before_moving(batch.world.kind)
    )
    owed = discount * rise(ahead[:, later]) if paid else rise(ahead)
    own = model.horizons[:, None]
    age = np.clip(ages - 1, 0, own) / own
    tables = np.stack(
        [age, *(table / ((peaks[:, None] * table).max() or 1.0) for table in saved), owed]
    )

    # The typical cost is that of visits drawn at random in proportion to the weights.
    shares = shares_of(weight)
    missed = (1 - model.detection * shares)[:, None] ** (batch.patrollers * ages[:-1])
    cost = weight @ (missed * np.diff(model.loss)).sum(axis=1)
    spread = max(1, int(np.count_nonzero(weight))) if strategic else 1
    return tables, cost / spread, float(shares @ saved[1][:, -1]) / spread or 1.0


@lean_kernel
def _pull(t: Tables, site: int, here: int, which: int, sources: Array, out: Array) -> None:
    """For each legal move, 1 less half the moves by which it trails the best in nearness to
    `sources`. Nearness is a soft minimum of the distances, weighted by the sources."""
    fade, pulls, best = t.fade[site, which], t.scratch[0], 0.0
    for move in range(t.first[site, here], t.first[site, here + 1]):
        node, total = t.to[move], 0.0
        for j in range(len(sources)):
            total += sources[j] * fade[t.distance[site, node, j]]
        pulls[node], best = total, max(best, total)
    for move in range(t.first[site, here], t.first[site, here + 1]):
        node = t.to[move]
        if pulls[node] > 0:
            out[node] = max(0.0, 1 + t.reach[site, which] * math.log(pulls[node] / best) / 2)


@inlined
def fill_moves(t: Tables, site: int, here: int, rows: Array) -> None:
    """Write the rows LEGAL to FAR of a patroller at `here`, from the later ones."""
    rows[HERE, here] = 1.0
    for move in range(t.first[site, here], t.first[site, here + 1]):
        rows[LEGAL, t.to[move]] = 1.0
    for which in range(2):
        _pull(t, site, here, which, rows[THREAT + which], rows[NEAR + which])


@lean_kernel
def fill_features(
    t: Tables,
    d: Days | None,
    sites: Array,
    clocks: Array,
    states: Array,
    positions: Array,
    slack: Array,
    out: Array,
    potentials: Array,
) -> None:
    n, values, attention = out.shape[2], t.scratch[0], t.scratch[1]
    for i in range(len(states)):
        site, total = sites[i], 0.0
        softness = t.softness[site]
        for j in range(n):
            attention[j] = math.exp(-slack[i, j] / softness) if softness else 1.0
        # The last table is OWED, so `values` ends up holding it.
        for table in range(0 if out.shape[1] else OWED, OWED + 1):
            by_age, detection = t.by_age[site, table], t.detection[site]
            if d is not None and table > 0:
                moment = moment_of(d, site, clocks[i])
                dynamics.expect_team(
                    t.kind, states[i], by_age, detection, values, max(t.team, 1), moment
                )
            elif t.team:
                dynamics.expect_team(t.kind, states[i], by_age, detection, values, t.team)
            else:
                dynamics.expect(t.kind, states[i], by_age, detection, values)
            if table < OWED:
                for j in range(n):
                    out[i, AGE + table, j] = min(1.0, values[j] * (attention[j] if table else 1.0))
        for j in range(n):
            total += attention[j] * math.exp(values[j] / softness) if softness else values[j]
        potentials[i] = softness * math.log(total) if softness else total
        if out.shape[1] and not t.team:
            here = positions[i] if len(positions) else dynamics.position(t.kind, states[i])
            fill_moves(t, site, here, out[i])
            if softness:
                for j in range(n):
                    out[i, ATTENTION, j] = attention[j]
