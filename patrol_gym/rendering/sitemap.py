"""The map that every picture starts from: streets, places and names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PathCollection, PolyCollection

from patrol_gym.compiled import Array
from patrol_gym.rendering import strokes
from patrol_gym.rendering.layout import Course, layout_of
from patrol_gym.rendering.page import MUTED, STREET, Box, Page, measure, symbol, wrap
from patrol_gym.rendering.words import place_name
from patrol_gym.scenario import Scenario

FEW_NAMED = 12
"""The names on a large map. On any other, each place gets its own if there is room."""
_LARGE_RADIUS = 7.0
"""Points: the most on a large map, which may have room for more once it is cut down."""
_MOST_LINES, _NEAR = 5000, 180
"""Names keep off so many lines, and look for them within so many points of their place."""
_SIDES = np.array([(0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (1, 1), (-1, -1), (-1, 1)])


class SiteMap:
    """A scenario's streets in a box of a page, north up and to scale.

    Its axes use the page's points as coordinates, so sizes and collisions are plain geometry.
    With a `view`, the two corners of a part of the layout, it shows that part. `shown` are the
    places in sight.
    """

    def __init__(
        self,
        page: Page,
        scenario: Scenario,
        box: Box,
        small: bool = False,
        view: Array | None = None,
    ) -> None:
        self.page, self.scenario, self.box = page, scenario, box
        self.layout = layout = layout_of(scenario)
        self.small, self.large = small, layout.large
        self.axes = page.panel(box)
        self.axes.set(xlim=(box.left, box.left + box.width), autoscale_on=False)
        self.axes.set(ylim=(box.bottom, box.bottom + box.height))
        self.axes.set_axis_off()
        self._cropped, shown = view is not None, layout.points if view is None else view
        low, span = shown.min(axis=0), np.ptp(shown, axis=0)
        border = (8, 8) if small else (14, 14) if self.large else (44, 32)
        room = np.array(box[2:]) - 2 * np.array(border)
        self._middle, self._unit = low + span / 2, (span / room).max() or 1.0
        self.points = self._on_page(layout.points)
        self.shown = layout.places[self._in_sight(self.points[layout.places])]
        self.radius = roomy_radius(self.points[self.shown], box, small)
        self.radius = min(self.radius, _LARGE_RADIUS) if self.large else self.radius
        self.key: list[Artist] = []
        """The symbols in use that need explaining."""
        self._ink: list[Array] = []
        self._taken: list[Array] = []
        self._radii = np.full(scenario.n, self.radius)
        if not self.large:
            self.occupy(self.shown, self.radius)
        self._draw_streets(small)

    def course(self, walk: Sequence[int]) -> Course:
        """A walk's way on the page."""
        line, steps = self.layout.course(walk)
        return Course(self._on_page(line), steps)

    def occupy(self, nodes: Array, radii: Array | float) -> None:
        """Keep text off discs of these radii."""
        self._radii[nodes] = radii
        points, reach = self.points[nodes], np.reshape(radii, (-1, 1))
        self._taken += list(np.hstack([points - reach, points + reach]))

    def dots(self, nodes: Array, grow: Array | float = 1.0, **style: Any) -> PathCollection:
        """A disc on each of these nodes."""
        style = {"edgecolors": MUTED, "linewidths": min(0.9, self.radius / 7), "zorder": 4, **style}
        x, y = self.points[nodes].T
        return self.axes.scatter(
            x, y, (2 * self.radius * grow) ** 2, clip_on=self._cropped, **style
        )

    def reserve(self, centre: Array, size: Array) -> bool:
        """Claim a rectangle for some text, unless it would cover a place or other text."""
        corners = np.r_[centre - size / 2, centre + size / 2]
        if self._overlaps(corners):
            return False
        self._taken.append(corners)
        return True

    def keep_clear(self, line: Array, weight: int = 1) -> None:
        """Ask names to stay off a line; more so with a larger weight."""
        if not self.small and len(self._ink) < _MOST_LINES and self._in_sight(line).any():
            marks = np.arange(0, strokes.lengths(line)[-1], 3 / weight)
            self._ink.append(strokes.along(line, marks))

    def name_places(self, importance: Array, grow: float = 1.0) -> None:
        """Write names beside places, the most important first, and never over one another."""
        places = self.layout.places
        order = self.shown[np.argsort(-importance[self.shown], kind="stable")]
        size = 10.5 if len(places) <= 16 else 7.5 if self.large else 8.5
        ink = np.concatenate([np.empty((0, 2)), *self._ink])
        named = 0
        for node in order[:FEW_NAMED] if self.large else order:
            name = place_name(self.scenario, node)
            near = ink[(np.abs(ink - self.points[node]) < _NEAR).all(axis=1)]
            # A line that runs up to a number would read as its minus sign.
            sides = _SIDES[_SIDES[:, 1] != 0] if name.isdigit() else _SIDES
            for width, lines in [(150, 4), (80, 3), (60, 1)][self.large :]:
                text = wrap(name, size, width, lines)
                extent = np.array([measure(text, size) + 3, 1.2 * size * (text.count("\n") + 1)])
                centre = self._room_beside(node, extent, near, sides, grow)
                if centre is not None:
                    named += self.reserve(centre, extent)
                    backing = {"boxstyle": "round,pad=0.1", "fc": "#ffffffcc", "lw": 0}
                    x, y = centre
                    self.page.write(x, y, text, size, ha="center", va="center", bbox=backing)
                    if self.large:  # among so many, a name needs a line to its own
                        spot = self.points[node]
                        edge = np.clip(spot, centre - extent / 2, centre + extent / 2)
                        self.axes.plot(*np.c_[spot, edge], c=MUTED, lw=0.6, zorder=1.2)
                    break
        if named < len(places):
            note = f"{named} of {len(places):,} places named"
            corner = self.box.left + self.box.width, self.box.bottom - 2
            self.page.write(*corner, note, 7.5, color=MUTED, ha="right", va="top")

    def _room_beside(
        self, node: int, extent: Array, ink: Array, sides: Array, grow: float
    ) -> Array | None:
        """The centre of the free rectangle beside a node that hides the least of the streets."""
        box, best, least = self.box, None, np.inf
        low = np.array([box.left - 18, box.bottom])
        high = np.array([box.left + box.width + 18, box.bottom + box.height + 4])
        others = self.points[np.setdiff1d(self.shown, node)]
        for away in self._radii[node] * grow + np.array([2, 9, 16][: 2 + self.large]):
            for side in sides:
                reach = max(away / np.hypot(*side), self._radii[node] + 0.1)
                centre = self.points[node] + side * (reach + extent / 2)
                corners = np.r_[centre - extent / 2, centre + extent / 2]
                if (corners[:2] < low).any() or (corners[2:] > high).any():
                    continue
                hidden = (np.abs(ink - centre) < extent / 2 + 3).all(axis=1).sum() + 2 * away
                # A name that is as near to another place could be taken for that one's.
                hidden += 15 * (np.abs(others - centre) < extent / 2 + away + 5).all(axis=1).sum()
                if hidden < least and not self._overlaps(corners):
                    best, least = centre, hidden
        return best

    def _overlaps(self, corners: Array) -> bool:
        taken = np.array(self._taken).reshape(-1, 4)
        return bool(((corners[:2] < taken[:, 2:]) & (taken[:, :2] < corners[2:])).all(axis=1).any())

    def _in_sight(self, points: Array) -> Array:
        within = points - self.box[:2]
        return ((within >= 0) & (within <= self.box[2:])).all(axis=1)

    def _on_page(self, points: Array) -> Array:
        centre = np.array(self.box[:2]) + np.array(self.box[2:]) / 2
        return (points - self._middle) / self._unit + centre

    def _draw_streets(self, small: bool) -> None:
        streets = self.layout.streets
        lines = [self._on_page(street.line) for street in streets]
        crowded = self.layout.crowded
        width = float(np.clip(self.radius / 7, 0.6, 1.6)) * (0.3 if crowded else 1)
        width *= 0.6 if small and self.large else 1
        self.axes.add_collection(LineCollection(lines, colors=STREET, linewidths=width, zorder=1))
        if small:
            return
        if len(streets) < self.layout.street_count:
            label = f"{len(streets):,} shortest links of {self.layout.street_count:,}"
            self.key.append(symbol(label, color=STREET))
        heads, ticks, ticked = [], [], not (crowded or self.large or self.scenario.directed)
        for line, street in zip(lines, streets, strict=True):
            length, steps = strokes.lengths(line)[-1], len(street.leg)
            if street.one_way:
                size = min(float(np.clip(self.radius, 5, 9)), length / 2)
                heads.append(strokes.arrowhead(line, 0.55 * length + size / 2, size))
            if steps > 2 and length > 6 * steps and ticked:
                ticks.append(self._on_page(self.layout.trace(street.leg))[1:-1])
            if not crowded:
                self.keep_clear(line)
        if heads:
            self.axes.add_collection(PolyCollection(heads, fc="#8b959e", lw=0, zorder=1))
            self.key.append(symbol("one way", color=STREET, marker=">", mfc="#8b959e", mew=0))
        if ticks:
            x, y = np.concatenate(ticks).T
            self.axes.scatter(x, y, (2.4 * width) ** 2, c=STREET, linewidths=0, zorder=1)
            self.key.append(symbol("waypoint", color=STREET, marker="."))


def fitting_height(
    scenario: Scenario, width: float, most: float, view: Array | None = None
) -> float:
    """The height of a box that suits the map's shape."""
    return float(np.clip((width - 88) * tallness(scenario, view) + 64, 150, most))


def tallness(scenario: Scenario, view: Array | None = None) -> float:
    """The height of the map, or of a `view` of it, over its width."""
    across, up = np.ptp(layout_of(scenario).points if view is None else view, axis=0)
    return float(up / (across or up or 1.0))


def roomy_radius(points: Array, box: Box, small: bool = False) -> float:
    """As large as leaves most neighbours well apart."""
    from scipy.spatial import KDTree

    distinct, most = np.unique(points, axis=0), 4.5 if small else 15.0
    if len(distinct) < 2:
        return most
    apart = KDTree(distinct).query(distinct, k=2)[0][:, 1]
    least = min(3.2, np.sqrt(box.width * box.height / len(distinct)) / 9)
    return float(np.clip(0.22 * np.quantile(apart, 0.3), least, most))
