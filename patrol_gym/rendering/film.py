"""Frames as arrays. The map is drawn once; a frame adds only what moves."""

from __future__ import annotations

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
    Box,
    Page,
    colour_scale,
    own_style,
    patroller_colour,
    symbol,
)
from patrol_gym.rendering.sitemap import SiteMap
from patrol_gym.rendering.trails import Trails, by_patroller
from patrol_gym.scenario import Scenario

WIDTH, HEIGHT, DPI = 600, 480, 96
"""800 by 640 pixels for every scenario: video codecs want multiples of 16, and copies get tiled."""
_LEAST_DISC = 2.5
"""Points. The colour of a smaller one is hard to tell."""


class Film:
    """The map with the patrollers, their trails, and each place coloured by its risk.

    `ceiling` is each node's greatest risk. It fixes the colour scale for all frames. `view` is
    as for `SiteMap`.
    """

    def __init__(
        self,
        scenario: Scenario,
        ceiling: Array,
        title: str,
        subtitle: str = "",
        patrollers: int = 1,
        view: Array | None = None,
    ) -> None:
        with own_style():
            self.page = page = Page(WIDTH, HEIGHT, DPI)
            page.heading(title, subtitle)
            top = HEIGHT - (78 if subtitle else 52)
            self._map = site = SiteMap(
                page, scenario, Box(MARGIN, 60, WIDTH - 2 * MARGIN, top - 60), view=view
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
            self._width = float(np.clip(site.radius / 2.2, 3, 6))
            self._trail = LineCollection([], capstyle="round")
            site.axes.add_collection(self._trail)
            # On a large map, the places that are never at risk would only hide the others.
            self._discs = site.shown[ceiling[site.shown] > 0] if site.large else site.shown
            self._places = site.dots(self._discs, max(1, _LEAST_DISC / site.radius))
            if site.large:
                site.occupy(self._discs, site.radius)
            site.name_places(ceiling, grow=1.3)
            self._rings = [
                site.axes.plot([], [], clip_on=False, **ring)[0] for _ in range(patrollers)
            ]
            self._numbers = []
            for k, own in enumerate(self._rings):
                own.set(color=patroller_colour(k), markeredgewidth=3.5)
                if patrollers > 1:
                    badge = {"boxstyle": "round,pad=0.2", "fc": patroller_colour(k), "lw": 0}
                    style: dict[str, Any] = {
                        "color": "white",
                        "ha": "center",
                        "va": "center",
                        "bbox": badge,
                    }
                    self._numbers.append(page.write(0, 0, str(k + 1), 8.5, **style))
            self._caption = page.write(MARGIN, top + 7, "", 9.5)
            # Small places lie so close that they would hide the trail.
            ground = [self._trail, self._places][:: -1 if site.radius < 5 else 1]
            self._moving: list[Artist] = [*ground, *self._rings, *self._numbers, self._caption]
            for artist in self._moving:
                artist.set_animated(True)
            page.agg.draw()
            self._background = page.agg.copy_from_bbox(page.bbox)

    def frame(self, trail: Trails, risk: Array, caption: str) -> Array:
        """A new uint8 array of shape (640, 800, 3). A patroller with no trail is left out."""
        site, page, trails = self._map, self.page, by_patroller(trail)
        segments: list[Array] = []
        colours: list[Array] = []
        widths: list[float] = []
        for artists in self._rings, self._numbers:
            for k, artist in enumerate(artists):
                artist.set_visible(k in trails)
        for k, own in trails.items():
            path, steps = site.course(own)
            fresh = steps[1:, None] / max(steps[-1], 1)
            segments += list(np.stack([path[:-1], path[1:]], axis=1))
            # Paler and thinner with age, but opaque, so that old moves do not add up to a new one.
            colours += list(
                1 - (0.2 + 0.8 * fresh**2) * (1 - np.array(to_rgb(patroller_colour(k))))
            )
            widths += (self._width * (0.5 + 0.5 * fresh[:, 0])).tolist()
            self._place(k, path[-1], site.layout.is_place[own[-1]])
        order = np.argsort(widths, kind="stable")  # the newest moves on top, whoever made them
        self._trail.set_segments([segments[move] for move in order])
        self._trail.set_color(np.reshape(colours, (-1, 3))[order].tolist())
        self._trail.set_linewidth(sorted(widths) or 0)
        self._places.set(facecolor=self._scale.to_rgba(risk[self._discs]))
        self._caption.set(text=caption, fontproperties=font_for(caption, 9.5))
        page.agg.restore_region(self._background)
        with boxes_allowed():
            for artist in self._moving:
                page.draw_artist(artist)
        return page.pixels()

    def _place(self, patroller: int, point: Array, arrived: bool) -> None:
        """Each number has its own side of the ring, so that those who meet can be told apart."""
        size = max(2 * self._map.radius + 4, 13) if arrived else 13
        self._rings[patroller].set(data=point[:, None], markersize=size)
        if self._numbers:
            angle = 2 * np.pi * (patroller / len(self._numbers) + 1 / 8)
            x, y = point + (size / 2 + 5) * np.array([np.cos(angle), np.sin(angle)])
            self._numbers[patroller].set_position((x, y) / self.page.extent)
