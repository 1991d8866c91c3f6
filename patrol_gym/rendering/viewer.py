"""One scenario's frames, in any of Gymnasium's render modes."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from patrol_gym.compiled import Array
from patrol_gym.errors import choice
from patrol_gym.model import model_of
from patrol_gym.rendering.terminal import TextMap
from patrol_gym.rendering.trails import Trails
from patrol_gym.rendering.window import NoScreenError, Window, open_window
from patrol_gym.rendering.words import clock, site_name
from patrol_gym.scenario import Scenario

if TYPE_CHECKING:
    from patrol_gym.rendering.film import Film

RENDER_MODES = ["human", "rgb_array", "ansi"]


def greatest_risk(scenario: Scenario, strategic: bool) -> Array:
    """Each node's risk if it is never visited. The largest is the top of the colour scale."""
    peak = scenario.costs * (1 if strategic else scenario.slot_rates.max(axis=1))
    return peak * model_of(scenario).ongoing[:, -1]


class Viewer:
    """Draws the map, the patrollers, their trails and each node's risk.

    `ansi` gives text, and `rgb_array` a new uint8 array of shape (height, width, 3). `human` shows
    at most `fps` frames a second in a window or a notebook cell; with neither, it prints the text.
    """

    def __init__(
        self,
        scenario: Scenario,
        mode: str,
        fps: float,
        strategic: bool = False,
        patrollers: int = 1,
    ) -> None:
        choice("render_mode", mode, RENDER_MODES)
        self.scenario, self.mode, self.fps = scenario, mode, fps
        self._patrollers = patrollers
        self._ceiling = greatest_risk(scenario, strategic)
        self._window: Window | None = None
        self._headless = False

    def render(self, trail: Trails, risk: Array, step: int) -> str | Array | None:
        """One frame. `risk` is the expected cost of the attacks now under way at each node."""
        if self.mode == "ansi":
            return self._text.frame(trail, risk, step)
        if self.mode == "rgb_array":
            return self._picture(trail, risk, step)
        if self._window is None and not self._headless:
            try:
                self._window = open_window(site_name(self.scenario), self.fps)
            except NoScreenError as reason:
                self._headless = True
                print(f"No window can open ({reason}), so the frames follow as text.")
        if self._window is None:
            print(self._text.frame(trail, risk, step).encode("ascii", "backslashreplace").decode())
        elif self._window.is_open:
            self._window.show(self._picture(trail, risk, step))
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def _picture(self, trail: Trails, risk: Array, step: int) -> Array:
        return self._film.frame(trail, risk, clock(self.scenario, step))

    @cached_property
    def _text(self) -> TextMap:
        return TextMap(self.scenario, float(self._ceiling.max()) or 1.0, self._patrollers)

    @cached_property
    def _film(self) -> Film:
        from patrol_gym.rendering.film import Film

        return Film(
            self.scenario, self._ceiling, site_name(self.scenario), patrollers=self._patrollers
        )
