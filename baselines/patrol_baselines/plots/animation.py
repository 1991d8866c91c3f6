"""Routes as animated GIFs, a frame for each period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PIL import Image

from patrol_baselines.plots.routes import Route
from patrol_gym.compiled import Array
from patrol_gym.envs.kernels import TRAIL
from patrol_gym.model import dynamics, model_of
from patrol_gym.rendering.film import Film
from patrol_gym.rendering.viewer import greatest_risk, risk_weights
from patrol_gym.rendering.words import own_time

MAX_FRAMES = 200
_UNCHANGED = 255
"""The palette's last entry, which is transparent."""


def frame_counts(routes: Sequence[Route]) -> list[int]:
    """The periods to show of each route: whole laps, unless that passes `MAX_FRAMES` in all."""
    laps, most = np.array([len(route.nodes) for route in routes]), MAX_FRAMES
    while np.minimum(laps, most).sum() > MAX_FRAMES:
        most -= 1
    return np.minimum(laps, most).tolist()


def write_gif(
    path: Path, routes: dict[str, Route], title: str, subtitle: str, strategic: bool
) -> None:
    """Play each route in turn. Its key opens its frames' captions."""
    scenario = next(iter(routes.values())).scenario
    film = Film(scenario, greatest_risk(scenario, strategic), title, subtitle)
    frames = list(_changes(_frames(film, routes, strategic)))
    frames[0].save(
        path,
        "GIF",
        save_all=True,
        append_images=frames[1:],
        duration=int(np.clip(20_000 // len(frames), 120, 600)),
        loop=0,
        transparency=_UNCHANGED,
        disposal=1,
        optimize=False,  # Pillow would find the changes again, a pixel at a time
    )


def _frames(film: Film, routes: dict[str, Route], strategic: bool) -> Iterator[Image.Image]:
    for (name, route), shown in zip(routes.items(), frame_counts([*routes.values()]), strict=True):
        lap = len(route.nodes)
        cut = f"; cut after {shown}" if shown < lap else ""
        for step, risk in enumerate(risks(route, shown, strategic)):
            trail = [route.nodes[k % lap] for k in range(step - min(TRAIL, lap - 1), step + 1)]
            time = f"period {step + 1} of {lap:,}{own_time(route.scenario, step + 1)}"
            yield Image.fromarray(film.frame(trail, risk, name + time + cut))


def _changes(frames: Iterator[Image.Image]) -> Iterator[Image.Image]:
    """The frames in one palette, each transparent wherever it equals the one before."""
    palette, before = None, np.array(_UNCHANGED)
    for frame in frames:
        palette = palette or _palette(frame)
        now = np.asarray(frame.quantize(palette=palette, dither=Image.Dither.NONE))
        change = Image.fromarray(np.where(now == before, np.uint8(_UNCHANGED), now))
        change.putpalette([*(palette.getpalette() or []), *[255] * 768][:768])
        before = now
        yield change


def _palette(frame: Image.Image) -> Image.Image:
    """Colours that cover a frame's, the rare ones in its keys too, with the page pure white."""
    found = frame.quantize(_UNCHANGED, Image.Quantize.MAXCOVERAGE).getpalette() or []
    colours = np.reshape(found, (-1, 3))
    colours[colours.min(axis=1) >= 244] = 255
    palette = Image.new("P", (1, 1))
    palette.putpalette(colours.ravel().tolist())
    return palette


def risks(route: Route, periods: int, strategic: bool) -> Iterator[Array]:
    """Each node's risk in the first periods of a lap, once the route has been walked for ever."""
    model, weight = model_of(route.scenario), risk_weights(route.scenario, strategic)
    state, ongoing = model.first_state(route.nodes[0]), np.empty(model.n)
    for step in range(-model.horizon - 1, periods):
        dynamics.advance(model.kind, state, route.nodes[step % len(route.nodes)], model.horizon)
        if step >= 0:
            dynamics.expect(model.kind, state, model.ongoing, model.detection, ongoing)
            yield weight * ongoing
