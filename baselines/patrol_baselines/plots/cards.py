"""A grid of small maps at the foot of a page, each with a heading."""

from __future__ import annotations

import math

import numpy as np

from patrol_baselines.plots.routes import Route, write_lines
from patrol_gym.compiled import Array
from patrol_gym.rendering.layout import layout_of
from patrol_gym.rendering.page import BLUE, MARGIN, MUTED, Box, Page, measure, wrap
from patrol_gym.rendering.sitemap import SiteMap, tallness
from patrol_gym.scenario import Scenario

_FOOT = 62
"""Points below the cards, for the page's keys."""
_TALLEST = 150, 190
"""Points, for the map of a small site and of a large one."""


class Cards:
    """Room for `number` cards on a page of this width. They take `height` points."""

    def __init__(
        self,
        scenario: Scenario,
        width: float,
        number: int,
        columns: int,
        listed: bool = True,
        view: Array | None = None,
    ) -> None:
        """`listed` cards have two lines for a route's stops."""
        self.scenario, self.columns, self._view = scenario, columns, view
        self._column, self._text = (width - 2 * MARGIN) / columns, 42 if listed else 20
        most = _TALLEST[layout_of(scenario).large]
        self._map = round(np.clip((self._column - 30) * tallness(scenario, view) + 16, 40, most))
        self._row = self._text + self._map + 12
        self.height = self._row * math.ceil(number / columns)

    def add(
        self, page: Page, k: int, title: str, remark: str, route: Route | None, colour: str = BLUE
    ) -> SiteMap:
        """Write the k-th card, and give its map. A remark that is too long loses its brackets."""
        x, width = MARGIN + self._column * (k % self.columns), self._column - 14
        top = _FOOT + self.height - self._row * (k // self.columns)
        page.write(x, top - 14, title, 10, bold=True, color=colour)
        indent = measure(title, 10, True) + 6
        if measure(remark, 8.5) > width - indent:
            remark = remark.partition(" (")[0]
        page.write(x + indent, top - 14, wrap(remark, 8.5, width - indent, 1), 8.5, color=MUTED)
        if route is not None:
            write_lines(page, x, top - 19, route.lines(7.5, width, 2), 7.5)
        box = Box(x, top - self._text - self._map, width, self._map)
        site = SiteMap(page, self.scenario, box, small=True, view=self._view)
        if not site.large:
            site.dots(site.layout.places, c="white")
        return site


def draw_small(site: SiteMap, route: Route, colour: str = BLUE) -> None:
    """A route and its stops on a card's map."""
    route.draw(site, numbered=False, colour=colour)
    stops = np.unique([stop.node for stop in route.stops]).astype(int)
    if not (site.large and route.trips):
        site.dots(stops, 1.0 if route.trips else 4.5 / site.radius, c=colour, linewidths=0)
