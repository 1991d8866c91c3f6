"""A site with any set of its candidate links, and candidates for a site that has none."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from patrol_gym import PatrolError, Scenario
from patrol_gym.compiled import Array
from patrol_gym.model import Model, model_of
from patrol_gym.plan import Routes
from patrol_gym.readers.links import Link
from patrol_gym.scenario.graph import build_moves
from patrol_gym.scenario.places import Streets
from patrol_gym.scenario.walks import shortest_walks
from patrol_gym.scenario.waypoints import add_waypoints

Chosen = frozenset[int]
"""Some links, by their numbers."""

_NEAREST, _NEAR = 12, 2.5
"""A proposal joins a place to one of so many nearest, within so many times a usual street."""
_LEAST_DETOUR = 1.5
"""The way by road is at least so many times as long."""
_MOST_ORIGINS = 400
"""Proposals start from so many places, those with the most at stake around them."""


class Sites:
    """The `whole` site has every link. The old nodes keep their numbers in all of them."""

    def __init__(self, old: Scenario, links: Sequence[Link]) -> None:
        self.old, self.links, self._parts = old, links, []
        ids, points = list(old.ids), {n.id: n.position for n in old.nodes if n.position}
        for start, end, periods, _ in links:
            nodes, edges = add_waypoints(ids, {(start, end): periods}, False, points, "add fewer")
            ids += [node["id"] for node in nodes]
            self._parts.append((nodes, edges + [edge[::-1] for edge in edges] * old.directed))
        self.whole = self.scenario(range(len(links)))
        self._model, n, moves = model_of(self.whole), self.whole.n, old._moves
        self._old_codes = moves.origins().astype(np.int64) * n + moves.to
        self._codes = []
        for nodes, edges in self._parts:
            pairs = [*edges, *((node["id"],) * 2 for node in nodes)]
            arcs = np.array([[*map(self.whole.index, pair)] for pair in pairs])
            codes = np.concatenate([arcs @ [n, 1], arcs @ [1, n]])
            self._codes.append(np.setdiff1d(codes, self._old_codes))

    def scenario(self, chosen: Iterable[int]) -> Scenario:
        """The site with these links."""
        parts = [self._parts[k] for k in sorted(chosen)]
        nodes: Any = (*self.old.nodes, *(node for own, _ in parts for node in own))
        edges = (*self.old.edges, *(edge for _, own in parts for edge in own))
        return replace(self.old, nodes=nodes, edges=edges) if parts else self.old

    def model(self, chosen: Chosen) -> Model:
        """The whole site's arrays, with only these links open."""
        codes, n = (
            np.concatenate([self._old_codes, *(self._codes[k] for k in chosen)]),
            self.whole.n,
        )
        return self._model._replace(moves=build_moves(n, np.stack(np.divmod(codes, n), axis=1)))

    def used(self, routes: Routes, among: Chosen) -> Chosen:
        """The links that some routes take, which are in the whole site's nodes."""
        steps = [own.astype(np.int64) * self.whole.n + np.roll(own, -1) for own in routes]
        on_duty = [np.minimum(own, np.roll(own, -1)) >= 0 for own in routes]
        walked = set(np.concatenate(steps)[np.concatenate(on_duty)].tolist())
        return frozenset(k for k in among if not walked.isdisjoint(self._codes[k].tolist()))

    def price(self, chosen: Iterable[int]) -> float:
        """What they cost together."""
        return sum(self.links[k].price for k in chosen)


def propose(scenario: Scenario, stakes: Array, most: int) -> list[Link]:
    """Links between places that are near in space and far by road, the likeliest to pay first.

    A link is straight, and walked at the map's usual pace.
    """
    from scipy.spatial import KDTree

    places = np.flatnonzero([not n.waypoint and n.position is not None for n in scenario.nodes])
    if len(places) < scenario.is_place.sum():
        raise PatrolError("links can be proposed only where every place has a position; give links")
    points = np.array([node.position or (np.nan, np.nan) for node in scenario.nodes])
    streets = Streets(scenario._moves, scenario.is_place).places
    tails, heads = streets.node[streets.moves.origins()], streets.node[streets.moves.to]
    lengths = np.hypot(*(points[tails] - points[heads]).T)
    if not (real := lengths > 0).any():
        return []
    usual, pace = np.median(lengths[real]), np.median((lengths / streets.periods)[real])
    apart, near = KDTree(points[places]).query(points[places], range(1, _NEAREST + 2))
    within = apart <= _NEAR * usual
    around = (np.append(stakes[places], 0.0)[near] * within).sum(axis=1)
    worth, backwards = dict[Link, float](), scenario._moves.reversed()
    for k in np.argsort(-around, kind="stable")[:_MOST_ORIGINS]:
        out, back = (shortest_walks(m, [places[k]]).distance for m in (scenario._moves, backwards))
        for other, length in zip(near[k, within[k]], apart[k, within[k]], strict=True):
            periods, road = (
                max(1, round(length / pace)),
                max(out[places[other]], back[places[other]]),
            )
            if road > _LEAST_DETOUR * periods:
                start, end = (scenario.ids[places[own]] for own in sorted([k, other]))
                saved = min(road - periods, scenario.horizon) / periods
                worth[Link(start, end, periods)] = saved * np.sqrt(around[k] * around[other])
    return sorted(worth, key=lambda link: -worth[link])[:most]
