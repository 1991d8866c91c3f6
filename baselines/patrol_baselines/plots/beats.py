"""Hours of walking on a large map. Most streets are walked both ways, so it has no arrows."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.collections import LineCollection

from patrol_baselines.plots.routes import Route, Trip, joints
from patrol_gym.rendering import strokes
from patrol_gym.rendering.page import BLUE, patroller_colour, symbol
from patrol_gym.rendering.sitemap import SiteMap

_WIDTHS, _SMALL_WIDTHS = (0.9, 4.2), (0.5, 1.9)
"""Points, for the streets that are walked least and most; and the same on a small map."""
_MOST_LANES = 3
"""More patrollers on one street share the width of so many."""


def draw_beats(site: SiteMap, routes: Sequence[Route]) -> list[Artist]:
    """A lane for each patroller on each street, wider for more passes. Returns the key's entry."""
    passes: dict[tuple[int, ...], Counter[int]] = defaultdict(Counter)
    ways: dict[tuple[int, ...], Trip] = {}
    for k, route in enumerate(routes):
        for trip in route.trips:
            ends = tuple(sorted((trip[0], trip[-1])))
            passes[ends][k] += 1
            ways.setdefault(ends, trip)
    least, most = _SMALL_WIDTHS if site.small else _WIDTHS
    top = max((max(own.values()) for own in passes.values()), default=1)
    lines, colours, widths = [], [], []
    for ends, own in passes.items():
        line = site.course(ways[ends]).line
        # Either way round, a patroller keeps to the same side from one street to the next.
        line = line if line[-1].sum() > line[0].sum() else line[::-1]
        squeeze = min(1, _MOST_LANES / len(own))
        lanes = {k: squeeze * (least + (most - least) * times / top) for k, times in own.items()}
        edge = -sum(lanes.values()) / 2
        for k, width in lanes.items():
            lines.append(strokes.keep_right(line, edge + width / 2))
            colours.append(patroller_colour(k))
            widths.append(width)
            edge += width
        site.keep_clear(line, weight=4)
    site.axes.add_collection(LineCollection(lines, colors=colours, lw=widths, **joints(site)))
    return [symbol("walked; wider for more often", color=BLUE, lw=3)] if lines else []
