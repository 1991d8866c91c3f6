"""Rendering for the copies of a batch. Nothing is drawn until a frame is asked for."""

from __future__ import annotations

from typing import Any

from gymnasium.error import ResetNeeded

from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.tasks import STRATEGIC
from patrol_gym.errors import choice
from patrol_gym.rendering.viewer import RENDER_MODES, Viewer

RENDER_FPS = 4


class Screen:
    """Keeps a viewer for each scenario of a batch."""

    def __init__(self, batch: BaseBatch, mode: str | None) -> None:
        if mode is not None:
            choice("render_mode", mode, RENDER_MODES)
        self._batch, self.mode = batch, mode
        self._viewers: dict[int, Viewer] = {}
        self._sites = batch.sites

    def frame(self, copy: int) -> Any:
        """A copy's picture or text; in `human` mode it is shown in a window instead."""
        if self.mode is None:
            return None
        batch = self._batch
        if not batch.started:
            raise ResetNeeded("call reset before render")
        if self._sites is not batch.sites:
            self.close()
            self._sites = batch.sites
        site = int(batch.plays[copy])
        if site not in self._viewers:
            self._viewers[site] = Viewer(
                batch.scenario_of(copy),
                self.mode,
                RENDER_FPS,
                batch.task == STRATEGIC,
                batch.patrollers,
            )
        step = int(batch.clock[copy])
        trails = {k: batch.trail(copy, k) for k in batch.on_duty(copy)}
        return self._viewers[site].render(trails, batch.risk(copy), step)

    def close(self) -> None:
        """Close any windows."""
        while self._viewers:
            self._viewers.popitem()[1].close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewers": {}}
