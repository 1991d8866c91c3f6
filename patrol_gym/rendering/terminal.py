"""Frames as plain text: the map on a grid of characters, then the riskiest places."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.printing import printable
from patrol_gym.rendering.layout import layout_of
from patrol_gym.rendering.trails import Trails, by_patroller
from patrol_gym.rendering.words import clock, site_name
from patrol_gym.scenario import Scenario

COLUMNS, ROWS = 78, 24
LISTED = 12
BAR = 20


class TextMap:
    """Holds the streets, drawn once. `top` is the risk that fills a bar."""

    def __init__(self, scenario: Scenario, top: float, patrollers: int = 1) -> None:
        self._scenario, self._top, self._team = scenario, top, patrollers > 1
        self._layout = layout = layout_of(scenario)
        low, span = layout.points.min(axis=0), np.ptp(layout.points, axis=0)
        rows = min(ROWS, 6 + 4 * math.isqrt(scenario.n))
        # A character is about twice as tall as it is wide.
        unit = max(span[0] / (COLUMNS - 1), span[1] / (2 * rows - 2)) or 1.0
        self._origin, self._unit = np.array([low[0], low[1] + span[1]]), np.array([unit, -2 * unit])
        self._last = np.rint(span / np.abs(self._unit)).astype(int)
        self._cells = self._cell(layout.points)
        self._grid = np.full(self._last[::-1] + 1, " ")
        if not layout.crowded:  # they would only fill the grid
            for street in layout.streets:
                self._draw(self._grid, street.line, ".")
        self._labels = self._name_places()

    def frame(self, trail: Trails, risk: Array, step: int) -> str:
        """The text of one frame. It has no escape codes, so it reads the same in a log."""
        layout, ids = self._layout, self._scenario.ids
        grid, trails = self._grid.copy(), by_patroller(trail)
        paths = {k: layout.trace(own) for k, own in trails.items()}
        for path in paths.values():
            self._draw(grid, path, "*")
        for (x, y), name in self._labels:
            grid[y, x : x + len(name)] = list(name)
        order = layout.places[np.argsort(-risk[layout.places], kind="stable")]
        level = np.clip(risk / self._top, 0, 1)
        for node in order[::-1]:  # the riskiest wins a shared cell
            grid[self._cells[node, 1], self._cells[node, 0]] = str(min(9, int(10 * level[node])))
        spots: dict[tuple[int, int], list[int]] = {}
        for k, path in paths.items():
            spots.setdefault(tuple(self._cell(path[-1])[::-1]), []).append(k)
        for spot, patrollers in spots.items():
            grid[spot] = self._mark(patrollers)
        title = f"{site_name(self._scenario)}, {clock(self._scenario, step)}"
        stories = {k: self._story(own) for k, own in trails.items()}
        if self._team:
            key = "A-Z patrollers   @ several"
            told = [
                f"{self._mark([k])} {where}, trail: {passed}"
                for k, (where, passed) in stories.items()
            ]
        else:
            title, key, told = (
                f"{title}: {stories[0][0]}",
                "@ patroller",
                [f"trail: {stories[0][1]}"],
            )
        lines = [
            title,
            *("".join(row).rstrip() for row in grid),
            f"{key}   * trail   0-9 risk, in tenths of the greatest",
            *told,
            "risk, the expected cost of the attacks under way:",
        ]
        for node in sorted(order[:LISTED]):
            bar = "#" * round(BAR * level[node])
            here = self._mark([k for k, own in trails.items() if own[-1] == node])
            lines.append(f"{risk[node]:9.3g} |{bar:{BAR}}| {here} {printable(ids[node], 200)}")
        if len(order) > LISTED:
            rest = order[LISTED:]
            lines.append(f"{risk[rest].sum():9.3g} at the other {len(rest):,} places together")
        return "\n".join(lines) + "\n"

    def _mark(self, patrollers: Sequence[int]) -> str:
        """The character for those who share a spot."""
        if self._team and len(patrollers) == 1:
            return ascii_uppercase[patrollers[0] % len(ascii_uppercase)]
        return "@" if patrollers else " "

    def _story(self, trail: Sequence[int]) -> tuple[str, str]:
        """Where a patroller is, and the last places that it passed."""
        ids, is_place = self._scenario.ids, self._layout.is_place
        passed = [printable(ids[node], 40) for node in trail if is_place[node]][-6:]
        return f"at {passed[-1]}" if is_place[trail[-1]] else "on the way", " > ".join(passed)

    def _cell(self, points: Array) -> Array:
        return np.rint((points - self._origin) / self._unit).astype(int).clip(0, self._last)

    def _draw(self, grid: Array, line: Array, mark: str) -> None:
        cells = self._cell(line)
        for start, end in itertools.pairwise(cells):
            x, y = np.rint(np.linspace(start, end, np.abs(end - start).max() + 1)).astype(int).T
            grid[y, x] = mark

    def _name_places(self) -> list[tuple[tuple[int, int], str]]:
        """Names beside the places, if all fit. Only ASCII is sure to take one cell a letter."""
        places = self._layout.places
        if len(places) > LISTED:
            return []
        self._grid = np.pad(self._grid, ((0, 0), (0, 16)), constant_values=" ")
        taken = np.zeros(self._grid.shape, dtype=bool)
        taken[self._cells[places, 1], self._cells[places, 0]] = True
        labels = []
        for node in places:
            (x, y), name = self._cells[node], f"({printable(self._scenario.ids[node], 12)})"
            if name.isascii() and not taken[y, x + 1 : x + 1 + len(name)].any():
                labels.append(((x + 1, y), name))
        return labels
