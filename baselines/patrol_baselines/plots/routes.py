"""A pattern as arrows on a map, and as a line of text."""

from __future__ import annotations

import itertools
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from patrol_baselines.spells import first_break
from patrol_gym.compiled import Array
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan
from patrol_gym.printing import printable
from patrol_gym.rendering import strokes
from patrol_gym.rendering.page import BLUE, Page, measure, wrap
from patrol_gym.rendering.sitemap import SiteMap
from patrol_gym.rendering.words import place_name

ALL_NUMBERED = 40
"""A route of more trips has at most `MILESTONES` of them numbered, evenly spaced."""
MILESTONES = 20
SPACING = 70
"""On a large map, the points of route for each number, so that numbers do not hide a small lap."""
HEAD_SPACING = 45.0
"""On a large map, the points of route for each arrowhead."""
ARROW = " → "
Trip = tuple[int, ...]


class Route:
    """One patroller's lap as it is drawn, from its first place or the start of its shift.

    - `nodes`: the node index in each period.
    - `stops`: the plan's; on a lap that passes no place, its waypoints.
    - `trips`: the nodes from each stop to the next, waypoints included. Going off duty ends one.
    """

    def __init__(self, plan: Plan, patroller: int = 0) -> None:
        plan = plan.only(patroller)
        plan = plan.later(first_break(plan)).from_a_place()
        self.scenario, self.nodes = plan.scenario, plan.walk().tolist()
        self.stops = plan.stops() or plan.stops(waypoints=True)
        self._ends = {stop.node for stop in self.stops} | {OFF_DUTY}
        walk = [node for node, _ in itertools.groupby([*self.nodes, self.nodes[0]])]
        ends = [k for k, node in enumerate(walk) if node in self._ends]
        trips = (
            tuple(node for node in walk[a : b + 1] if node != OFF_DUTY)
            for a, b in itertools.pairwise(ends)
        )
        self.trips: list[Trip] = [trip for trip in trips if len(trip) > 1]

    def lines(self, size: float, width: float, most: int) -> list[list[str]]:
        """The stops in order: as many as fit in `most` lines of `width` points."""
        if not self.stops:
            return [["never on duty"]]
        if len(set(self.nodes)) == 1:
            return [[wrap(f"stays at {place_name(self.scenario, self.nodes[0])}", size, width, 1)]]
        lines: list[list[str]] = [[]]
        used = 0.0
        stays = [(node, len(list(stay))) for node, stay in itertools.groupby(self.nodes)]
        stays = [stay for stay in stays if stay[0] in self._ends]
        for node, periods in stays:
            name = (
                "off duty" if node == OFF_DUTY else printable(place_name(self.scenario, node), 40)
            )
            name = wrap(name, size, 0.5 * width, 1)
            word = f"{name}{f' ×{periods}' if periods > 1 else ''}"
            needed, last = measure(word, size) + measure(ARROW, size), len(lines) == most
            if used and used + needed + last * measure("9,999 more", size) > width:
                if last:
                    break
                lines.append([])
                used = 0.0
            lines[-1] += word, ARROW
            used += needed
        left = len(stays) - sum(map(len, lines)) // 2
        ending = f"{left:,} more" if left else "repeat"
        if used + measure(ending, size) > width and len(lines) < most:
            lines.append([])
        lines[-1].append(ending)
        return lines

    def draw(self, site: SiteMap, numbered: bool = True, colour: str = BLUE) -> None:
        """An arrow for each trip, wider where it is made more often."""
        uses = Counter(self.trips)
        ends = {(trip[0], trip[-1]) for trip in uses}
        thin, most = thinnest(site, small=not numbered), max(uses.values(), default=1)
        lines, widths, heads, lanes, walked = [], [], [], {}, 0.0
        for trip, times in uses.items():
            width = thin * (1 + min(most - 1, 1.2) * (times - 1) / max(most - 1, 1))
            line, two_way = course(site, trip, ends)
            aside = (0.6 * width + 0.9 * thin) * two_way
            lanes[trip] = line, aside
            line = strokes.keep_right(line, aside)
            shaft, head = arrow(site, line, 2.6 + 2.2 * width + thin, walked)
            walked += strokes.lengths(line)[-1]
            lines.append(shaft)
            heads += head
            widths.append(width)
            site.keep_clear(line, weight=4)
        site.axes.add_collection(LineCollection(lines, colors=colour, lw=widths, **joints(site)))
        site.axes.add_collection(PolyCollection(heads, fc=colour, lw=0, zorder=3))
        if numbered:
            self._number(site, lanes)

    def _number(self, site: SiteMap, lanes: dict[Trip, tuple[Array, float]]) -> None:
        """Write on the arrows where they come in the lap."""
        numbers = defaultdict(list)
        most = MILESTONES if len(self.trips) > ALL_NUMBERED else ALL_NUMBERED
        if site.large:
            drawn = sum(strokes.lengths(line)[-1] for line, _ in lanes.values())
            most = min(most, 1 + int(drawn / SPACING))
        stride = 1
        if len(self.trips) > most:
            strides = (step * 10**power for power in itertools.count() for step in (1, 2, 5))
            stride = next(step for step in strides if step * most >= len(self.trips))
        # Beside places that are numbered too, a bare number could be either.
        word = "step " * any(place_name(self.scenario, node).isdigit() for node in site.shown)
        for number, trip in enumerate(self.trips, 1):
            if number == 1 or number % stride == 0:
                numbers[trip].append(str(number))
        size = 8.5 if site.radius > 11 else 7
        pill = {"boxstyle": "round,pad=0.22,rounding_size=0.6", "fc": BLUE, "ec": "w", "lw": 0.8}
        for trip, own in numbers.items():
            text = word + ", ".join(own if len(own) <= 4 else [*own[:3], "…"])
            extent = np.array([measure(text, size, True) + size / 2, 1.4 * size])
            shares = np.array([0.42, 0.32, 0.52, 0.24, 0.62])
            line, aside = lanes[trip]
            if aside:  # keep off the arrow that runs the other way
                across = np.abs(line[1] - line[0])[::-1]
                reach = extent @ across / (2 * np.hypot(*across) or 1)
                line = strokes.keep_right(line, aside + reach - 2)
            spots = strokes.along(line, shares * strokes.lengths(line)[-1])
            x, y = next((spot for spot in spots if site.reserve(spot, extent)), spots[0])
            site.page.write(x, y, text, size, True, color="w", ha="center", va="center", bbox=pill)


def joints(site: SiteMap) -> dict[str, Any]:
    """The style of a route's lines. On a large map no disc hides where two meet."""
    return {"zorder": 2, "capstyle": "round" if site.large else "butt"}


def thinnest(site: SiteMap, small: bool) -> float:
    """The width of a route's line on this map."""
    return float(np.clip(site.radius / 5.5, 1.0 if small else 1.8 if site.large else 1.3, 2.6))


def course(site: SiteMap, trip: Trip, ends: set[tuple[int, int]]) -> tuple[Array, bool]:
    """A trip's line, and whether one of the trips with these `ends` comes back along it."""
    line = site.course(trip).line
    if site.layout.crowded and trip[0] != trip[-1]:
        # Straight arrows would run through other places, and along each other.
        return strokes.bow(line[0], line[-1]), False
    return line, (trip[-1], trip[0]) in ends


def arrow(site: SiteMap, line: Array, size: float, walked: float) -> tuple[Array, list[Array]]:
    """The shaft and the head of an arrow that stops short of the place at the line's end.

    A large map has unbroken lines, with a head only so often, after `walked` points of others.
    """
    length = strokes.lengths(line)[-1]
    if site.large:
        due = (walked + length) // HEAD_SPACING > walked // HEAD_SPACING
        return line, [strokes.arrowhead(line, min(length, (length + size) / 2), size)] * bool(due)
    clear = min(1.12 * site.radius, length / 4)
    head = min(size, 0.7 * (length - 2 * clear))
    shaft = strokes.part(line, 0, length - clear - 0.8 * head)
    return shaft, [strokes.arrowhead(line, length - clear, head)]


def write_lines(page: Page, left: float, top: float, lines: list[list[str]], size: float) -> None:
    """Write what `Route.lines` gave.

    Names in other scripts are written one by one: each may need a font of its own, and those that
    read from right to left would otherwise swap places.
    """
    for row, words in enumerate(lines):
        x, y = left, top - size * (1 + 1.4 * row)
        latin = all(char < "\u0250" or char in "→…" for word in words for char in word)
        for word in ["".join(words)] if latin else words:
            page.write(x, y, word, size)
            x += measure(word, size)
