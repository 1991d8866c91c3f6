"""A team's routes on one map, so that none hides another."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from scipy.spatial import KDTree

from patrol_baselines.plots.routes import Route, Trip, arrow, course, joints, thinnest
from patrol_gym.compiled import Array
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan
from patrol_gym.rendering import strokes
from patrol_gym.rendering.layout import layout_of
from patrol_gym.rendering.page import MUTED, PATROLLERS, patroller_colour, symbol
from patrol_gym.rendering.sitemap import SiteMap

FEWEST_LANES = 2
"""Patrollers who make the same trip get a lane each if the places' discs are as wide as all the
lanes, and so many always do. More share one striped line."""
STRIPE = 5.0
"""Points."""
MOST_NUMBERED = 40
_LEAST_VIEW, _MOST_VIEW = 0.1, 0.85
"""Of the map's extent."""
_BADGE, _THINNEST = 13.0, 1.9
"""Points. The hue of a thinner line is hard to tell."""


class Team:
    """Each patroller's `Route`, and who makes each trip."""

    def __init__(self, plan: Plan) -> None:
        self.routes = [Route(plan, k) for k in range(len(plan.routes))]
        self.users: dict[Trip, list[int]] = defaultdict(list)
        for k, route in enumerate(self.routes):
            for trip in dict.fromkeys(route.trips):
                self.users[trip].append(k)

    def draw(self, site: SiteMap, small: bool = False) -> list[Artist]:
        """Draw the trips, and a ring for each who makes none. Returns what the key must explain."""
        width = max(thinnest(site, small), 0 if small else _THINNEST)
        pitch, ends = 1.35 * width, {(trip[0], trip[-1]) for trip in self.users}
        most_lanes = max(FEWEST_LANES, int(site.radius / pitch))
        lines, heads, walked, striped = [], [], 0.0, False
        for trip, users in self.users.items():
            line, two_way = course(site, trip, ends)
            lanes = [[k] for k in users] if len(users) <= most_lanes else [users]
            wide = 1.0 if len(lanes) == len(users) else 1.4
            length = strokes.lengths(line)[-1]
            for lane, sharers in enumerate(lanes):
                aside = lane + 0.7 * wide if two_way else lane - (len(lanes) - 1) / 2
                shaft = strokes.keep_right(line, pitch * aside)
                site.keep_clear(shaft, weight=4)
                shaft, head = arrow(site, shaft, 2.6 + 2.4 * wide * width, walked)
                pieces = _stripes(shaft, sharers, walked)
                lines += [(piece, patroller_colour(k), wide * width) for piece, k in pieces]
                heads += [(each, lines[-1][1]) for each in head]
            walked, striped = walked + length, striped or wide > 1
        if lines:
            shapes, colours, widths = zip(*lines, strict=True)
            site.axes.add_collection(
                LineCollection(shapes, colors=colours, lw=widths, **joints(site))
            )
        if heads:
            shapes, colours = zip(*heads, strict=True)
            site.axes.add_collection(PolyCollection(shapes, fc=colours, lw=0, zorder=3))
        posts = self._posts(site)
        stripes = {"color": PATROLLERS[0], "gapcolor": PATROLLERS[1], "dashes": (2, 2), "lw": 3}
        ring = {"color": PATROLLERS[0], "marker": "o", "mfc": "w", "ms": 7, "ls": ""}
        key: list[Artist] = [symbol("shared way", **stripes)] * striped
        return key + [symbol("fixed post", **ring)] * posts

    def number(self, site: SiteMap) -> list[Artist]:
        """Write each patroller's number beside its first stop. Returns the key's entry."""
        turns = np.exp(2j * np.pi * (np.arange(8) / 8 + 1 / 16))
        around = np.outer(site.radius + _BADGE * np.array([0.9, 1.9, 2.9]), turns).ravel()
        lines = [site.course(trip).line for trip in self.users]
        ink = [strokes.along(line, np.arange(0, strokes.lengths(line)[-1], 3)) for line in lines]
        drawn = KDTree(np.concatenate([site.points[site.layout.places], *ink, np.zeros((1, 2))]))
        for k, route in enumerate(self.routes[:MOST_NUMBERED]):
            for stop in route.stops[:1]:
                place, colour = site.points[stop.node], patroller_colour(k)
                spots = place + np.c_[around.real, around.imag]
                spots = spots[np.argsort(drawn.query(spots)[0] < 0.8 * _BADGE, kind="stable")]
                x, y = next((s for s in spots if site.reserve(s, np.full(2, _BADGE))), spots[k % 8])
                site.axes.plot([place[0], x], [place[1], y], c=colour, lw=0.9, clip_on=False)
                disc = {"boxstyle": "circle,pad=0.2", "fc": "white", "ec": colour, "lw": 2}
                site.page.write(x, y, str(k + 1), 7.5, True, ha="center", va="center", bbox=disc)
        ring = {"color": MUTED, "marker": "o", "mfc": "w", "mew": 2, "ms": 9, "ls": ""}
        return [symbol("a patroller's number, at its first stop", **ring)]

    def _posts(self, site: SiteMap) -> bool:
        """Rings around the stops of those who walk nowhere, each outside the last; whether any."""
        rings: dict[int, int] = defaultdict(int)
        for k, route in enumerate(self.routes):
            for node in () if route.trips else {stop.node for stop in route.stops}:
                rings[node] += 1
                grow = 1 + (2.2 * min(rings[node], len(PATROLLERS)) - 0.6) / site.radius
                style = {"c": "none", "edgecolors": patroller_colour(k), "linewidths": 1.8}
                site.dots(np.array([node]), grow, **style)
        return bool(rings)


def view_of(plans: Sequence[Plan]) -> Array | None:
    """The corners of the part of a large map that these plans keep to. None if that is most
    of it."""
    layout = layout_of(plans[0].scenario)
    nodes = np.concatenate([route[route != OFF_DUTY] for plan in plans for route in plan.routes])
    if not layout.large or not len(nodes):
        return None
    whole, walked = np.ptp(layout.points, axis=0).max(), layout.points[nodes]
    size = np.maximum(np.ptp(walked, axis=0), _LEAST_VIEW * whole)
    middle = (walked.min(axis=0) + walked.max(axis=0)) / 2
    return middle + np.outer([-0.55, 0.55], size) if size.max() < _MOST_VIEW * whole else None


def _stripes(line: Array, patrollers: list[int], walked: float) -> list[tuple[Array, int]]:
    """A line in pieces that take turns. They go on from where `walked` points of line left off."""
    if len(patrollers) == 1:
        return [(line, patrollers[0])]
    turns = range(int(walked // STRIPE), int((walked + strokes.lengths(line)[-1]) // STRIPE) + 1)
    return [
        (
            strokes.part(line, turn * STRIPE - walked, (turn + 1) * STRIPE - walked),
            patrollers[turn % len(patrollers)],
        )
        for turn in turns
    ]
