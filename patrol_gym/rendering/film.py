"""Frames as arrays."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from patrol_gym.compiled import Array
from patrol_gym.rendering.layout import layout_of
from patrol_gym.scenario import Scenario


class Film:
    """The map, with the patroller's trail and each node's risk."""

    def __init__(self, scenario: Scenario, top: float, title: str) -> None:
        self._layout = layout = layout_of(scenario)
        self._canvas = FigureCanvasAgg(Figure((8, 6.4), dpi=100))
        axes = self._canvas.figure.add_subplot(aspect="equal")
        self._nodes = axes.scatter(*layout.points.T, c=np.zeros(scenario.n), vmin=0, vmax=top)
        (self._trail,) = axes.plot([], [], marker="o")

    def frame(self, trail: Sequence[int], risk: Array, caption: str) -> Array:
        """A new uint8 array of shape (height, width, 3)."""
        self._nodes.set_array(risk)
        self._trail.set_data(*self._layout.trace(trail).T)
        self._canvas.draw()
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()
