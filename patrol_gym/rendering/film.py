"""Frames as arrays. The map is drawn once; a frame adds only what moves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

from patrol_gym.compiled import Array
from patrol_gym.rendering.fonts import boxes_allowed, font_for
from patrol_gym.rendering.page import (
    BLUE,
    DANGER,
    MARGIN,
    MUTED,
    Box,
    Page,
    colour_scale,
    own_style,
    symbol,
)
from patrol_gym.rendering.sitemap import SiteMap
from patrol_gym.scenario import Scenario

WIDTH, HEIGHT, DPI = 600, 480, 96
"""800 by 640 pixels for every scenario: video codecs want multiples of 16, and copies get tiled."""


class Film:
    """The map with the patroller, its trail, and each place coloured by its risk.

    `ceiling` is each node's greatest risk. It fixes the colour scale for all frames.
    """

    def __init__(self, scenario: Scenario, ceiling: Array, title: str, subtitle: str = "") -> None:
        with own_style():
            self.page = page = Page(WIDTH, HEIGHT, DPI)
            page.heading(title, subtitle)
            top = HEIGHT - (78 if subtitle else 52)
            self._map = site = SiteMap(
                page, scenario, Box(MARGIN, 60, WIDTH - 2 * MARGIN, top - 60)
            )
            self._scale = colour_scale(DANGER, ceiling.max())
            ring: dict[str, Any] = {
                "color": BLUE,
                "marker": "o",
                "mfc": "none",
                "mew": 2.5,
                "ls": "",
            }
            page.colour_key(self._scale, "risk: expected cost of attacks under way")
            trail = symbol("trail", color=BLUE, lw=3)
            page.symbol_key([symbol("patroller", ms=9, **ring), trail, *site.key])
            site.name_places(ceiling, grow=1.3)
            self._width = float(np.clip(site.radius / 2.2, 3, 6))
            self._trail = LineCollection([], capstyle="round")
            site.axes.add_collection(self._trail)
            self._places = site.dots(site.layout.places)
            (self._patroller,) = site.axes.plot([], [], clip_on=False, **ring)
            self._patroller.set_markeredgewidth(3.5)
            self._caption = page.write(MARGIN, top + 7, "", 9.5, color=MUTED)
            self._moving: tuple[Artist, ...] = (
                self._trail,
                self._places,
                self._patroller,
                self._caption,
            )
            if site.radius < 5:  # small places lie so close that they would hide the trail
                self._moving = self._places, self._trail, self._patroller, self._caption
            for artist in self._moving:
                artist.set_animated(True)
            page.agg.draw()
            self._background = page.agg.copy_from_bbox(page.bbox)

    def frame(self, trail: Sequence[int], risk: Array, caption: str) -> Array:
        """A new uint8 array of shape (640, 800, 3)."""
        site, page = self._map, self.page
        path = site.trace(trail)
        fresh = np.linspace(0, 1, len(path))[1:, None]
        self._trail.set_segments(list(np.stack([path[:-1], path[1:]], axis=1)))
        # Paler and thinner with age, but opaque, so that old moves do not add up to a new one.
        self._trail.set_color(1 - (0.2 + 0.8 * fresh**2) * (1 - np.array(to_rgb(BLUE))))
        self._trail.set_linewidth((self._width * (0.5 + 0.5 * fresh[:, 0])).tolist() or 0)
        self._places.set(facecolor=self._scale.to_rgba(risk[site.layout.places]))
        arrived = site.layout.is_place[trail[-1]]
        self._patroller.set_data(path[-1:].T)
        self._patroller.set_markersize(max(2 * site.radius + 4, 13) if arrived else 13)
        self._caption.set(text=caption, fontproperties=font_for(caption, 9.5))
        page.agg.restore_region(self._background)
        with boxes_allowed():
            for artist in self._moving:
                page.draw_artist(artist)
        return page.pixels()
