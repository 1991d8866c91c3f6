"""Find where a street network does best, by letting it patrol.

It sees only its surroundings, so it cannot know of a better part of the map. So it patrols from
many rich places at once, and again from the best of them with a random leaning for each street,
which shows it other laps. Then it walks from the default start to the districts round its best
walks, with no leanings, and keeps to each. The best of those is its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patrol_agents.actor import UNSETTLED_MARGIN, Score
from patrol_agents.streets.actor import StreetActor
from patrol_agents.streets.districts import Districts
from patrol_gym.compiled import Array
from patrol_gym.envs.street_batch import StreetBatch
from patrol_gym.evaluation import plan_cost
from patrol_gym.model import model_of
from patrol_gym.plan import Routes
from patrol_gym.rollout.cycles import longest_loops, shortest_period
from patrol_gym.rollout.following import default_starts
from patrol_gym.scenario import Scenario
from patrol_gym.streets.atlas import atlas_of

WALKS = 32
"""Made at once."""
MAX_CELLS = 10_000_000
"""Fewer are made where a number for each of their patrollers and arcs would pass this."""
LEANINGS = 0.5, 1.0, 1.5, 2.0
"""The standard deviations that are tried from each of the best places."""
DETOURS = 0.0, 0.2
"""The districts tried round a walk, by their longest detour from it, in spans."""
FREE_SPANS, KEPT_SPANS = 16, 40
"""How long the two kinds of walk last, unless all of them repeat sooner."""
STEP_WORK = 10
"""A step of all the walks takes about as long as so many of one patroller by periods."""
FEWEST_STEPS, MOST_STEPS = 100, 4000
"""The limits on that, in the team's decisions."""


class Walk(NamedTuple):
    """What one team did."""

    catch: float
    """Per period: over a lap if it `settles`, and else over its later part."""
    settles: bool
    nodes: Array
    """Shape (periods, K), over the same time."""

    @property
    def merit(self) -> float:
        """What it is ranked by."""
        return float(f"{self.catch / (1 if self.settles else 1 + UNSETTLED_MARGIN):.10e}")

    def routes(self) -> Routes:
        """Its lap, or else the longest closed stretches of its walk."""
        laps = map(shortest_period, self.nodes.T.tolist())
        return tuple(
            np.array(route, dtype=np.int32)
            for route in (laps if self.settles else longest_loops(self.nodes.tolist()))
        )


class Scout:
    """Gives street networks their districts on one map, and scores them there."""

    def __init__(self, scenario: Scenario, patrollers: int) -> None:
        self._scenario, self._atlas = scenario, atlas_of(scenario)
        atlas, self._districts = self._atlas, Districts(self._atlas)
        copies = min(WALKS, max(len(DETOURS), MAX_CELLS // (patrollers * len(atlas.to))))
        streets = max(1, atlas.widest)
        self._batch = StreetBatch(scenario, copies, patrollers=patrollers, streets=streets)
        self._batch.seed(range(copies), np.random.default_rng(0))
        rich, draw = self._districts.rich_places(copies + patrollers - 1), np.random.default_rng(0)
        # Each team has one more rich place to choose from than the last, and takes that one.
        teams = [
            [last, *draw.permutation(last)[: patrollers - 1]]
            for last in range(patrollers - 1, len(rich))
        ]
        self._starts = atlas.node[rich[np.array(teams)]]
        self._steps, self._walks = 0, list[Walk]()
        """Of the last network: the steps that it took, and its free walks, best first."""

    def rank(self, value: float, settles: bool) -> float:
        """What policies are compared by; lower is better. The margin is a share of the catch."""
        return value if settles else value + UNSETTLED_MARGIN * abs(self._atlas.stake[0] - value)

    def lessons(self, copies: int) -> Array:
        """Starting nodes for so many teams to learn from, shape (copies, K): on the last
        network's free walks, of which the r-th best gets a share in proportion to 1/r."""
        shares = (1 / np.arange(1, len(self._walks) + 1)).cumsum()
        return self._on_walks(shares.searchsorted(shares[-1] * np.arange(copies) / copies))

    def score(self, actor: StreetActor, known: Routes = ()) -> Score:
        """The network in its best district, with the exact cost of its patrol from the default
        start. The district of some `known` routes is tried too."""
        scenario, copies = self._scenario, self._batch.copies
        shape = *self._starts.shape, len(self._atlas.to)
        self._steps, self._walks = 0, []
        self._explore(actor, self._starts, None)
        spread = np.resize(LEANINGS, copies)[:, None, None]
        leanings = spread * np.random.default_rng(0).normal(size=shape)
        self._explore(actor, self._on_walks(np.arange(copies) // len(LEANINGS)), leanings)
        beats = [known] * bool(known) + [tuple(walk.nodes.T) for walk in self._walks]
        tried = np.resize(self._open_arcs(beats), shape)
        start = [scenario.index(node) for node in default_starts(scenario, self._batch.patrollers)]
        closed = np.where(tried, 0.0, -np.inf)
        kept = self._play(actor, np.tile(start, (copies, 1)), closed, KEPT_SPANS)
        best = max(range(copies), key=lambda copy: kept[copy].merit)
        routes = kept[best].routes()
        cost, actor = plan_cost(model_of(scenario), routes), actor.within(tried[best].copy())
        return Score(cost, routes, kept[best].settles, STEP_WORK * self._steps, actor)

    def _explore(self, actor: StreetActor, starts: Array, leanings: Array | None) -> None:
        self._walks += self._play(actor, starts, leanings, FREE_SPANS)
        self._walks.sort(key=lambda walk: -walk.merit)

    def _on_walks(self, ranks: Array) -> Array:
        """For each rank, nodes of places on that walk, one for each patroller."""
        atlas, spare = self._atlas, self._starts[0, 0]
        places = [[own[np.isin(own, atlas.node)] for own in w.nodes.T] for w in self._walks]
        return np.array(
            [
                [own[copy % len(own)] if len(own) else spare for own in places[rank]]
                for copy, rank in enumerate(ranks)
            ]
        )

    def _open_arcs(self, beats: Sequence[Routes]) -> Array:
        """Shape (districts, K, arcs): those round the first beats that differ."""
        atlas, found = self._atlas, dict[bytes, Array]()
        detours = [detour * atlas.span[0] for detour in DETOURS]
        for beat in beats:
            visited = [np.flatnonzero(np.isin(atlas.node, nodes)) for nodes in beat]
            if atlas.horizon[0] == 1:  # No state shows which way it walks, and no walk gains.
                visited, detours = [own[[atlas.prize[own].argmax()]] for own in visited], [0.0]
            for team in zip(
                *(self._districts.around(own, detours) for own in visited), strict=True
            ):
                found.setdefault(np.array(team).tobytes(), np.array(team))
            if len(found) >= self._batch.copies:
                break
        return np.array(list(found.values()))

    def _play(
        self, actor: StreetActor, starts: Array, leanings: Array | None, spans: int
    ) -> list[Walk]:
        """Each team's walk from its starting nodes."""
        atlas, batch = self._atlas, self._batch
        batch.start_nodes_at(starts)
        batch.reset()
        limit = spans * batch.patrollers * atlas.span[0] / atlas.pace[0]
        limit = int(np.clip(limit, FEWEST_STEPS * batch.patrollers, None).clip(None, MOST_STEPS))
        copies, moves, catches = np.arange(batch.copies), [], []
        for step in range(1, limit + 1):
            turn = batch.patrol.turn.copy()
            batch.step(actor.preferences(atlas, batch.observe(), leanings).argmax(axis=1))
            moves.append((turn, batch.patrol.arc[turn, copies], batch.accounts.periods.copy()))
            catches.append(batch.accounts.catch.copy())
            if step % FEWEST_STEPS == 0 or step == limit:
                made: Array = np.array(moves).transpose(2, 0, 1)
                laps = [self._lap(own) for own in made]
                if all(laps):
                    break
        records = zip(made, np.array(catches).T, laps, starts, strict=True)
        self._steps += len(moves)
        return [self._walk(*record) for record in records]

    def _lap(self, moves: Array) -> int:
        """The steps of the lap into which a team has settled, or 0.

        A row of `moves` is a step's patroller, arc and periods. The latest decide the state.
        """
        memory = self._atlas.horizon[0] + self._atlas.periods[moves[:, 1]].max()
        latest = int(moves[::-1, 2].cumsum().searchsorted(memory)) + 1
        codes = np.unique(moves @ [1, 2**10, 2**40], return_inverse=True)[1]
        text = "".join(map(chr, codes.tolist()))
        earlier = text.rfind(text[-latest:], 0, len(text) - 1)
        return len(text) - latest - earlier if earlier >= 0 else 0

    def _walk(self, moves: Array, catches: Array, lap: int, starts: Array) -> Walk:
        turns, arcs, periods = moves.T
        first = len(moves) - lap if lap else len(moves) // 2
        begin, end = periods[:first].sum(), periods.sum()
        walks = (
            np.append(start, self._atlas.walk(arcs[turns == k])) for k, start in enumerate(starts)
        )
        nodes = np.stack([walk[begin : end + (not lap)] for walk in walks], axis=1)
        return Walk(catches[first:].sum() / max(1, end - begin), lap > 0, nodes)
