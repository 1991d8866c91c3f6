"""Plans as animated GIFs, a frame for each period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

import numpy as np
from PIL import Image

from patrol_baselines.plots.teams import view_of
from patrol_gym.compiled import Array
from patrol_gym.envs.kernels import TRAIL
from patrol_gym.model import dynamics, model_of
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan
from patrol_gym.rendering.film import Film
from patrol_gym.rendering.viewer import greatest_risk, risk_weights
from patrol_gym.rendering.words import own_time

MAX_FRAMES = 200
_UNCHANGED = 255
"""The palette's last entry, which is transparent."""


def frame_counts(plans: Sequence[Plan]) -> list[int]:
    """The periods to show of each plan: whole cycles, unless that passes `MAX_FRAMES` in all."""
    cycles, most = [min(plan.cycle, MAX_FRAMES) for plan in plans], MAX_FRAMES
    while np.minimum(cycles, most).sum() > MAX_FRAMES:
        most -= 1
    return np.minimum(cycles, most).tolist()


def length(periods: int) -> str:
    """Laps that share no factor can make a cycle with more digits than a caption has room for."""
    return f"{periods:,}" if periods <= 10**9 else "over a billion"


def write_gif(
    path: Path, plans: dict[str, Plan], title: str, subtitle: str, strategic: bool
) -> None:
    """Play each plan in turn. Its key opens its frames' captions."""
    first, view = next(iter(plans.values())), view_of([*plans.values()])
    ceiling = greatest_risk(first.scenario, strategic)
    film = Film(first.scenario, ceiling, title, subtitle, len(first.routes), view)
    frames = list(_changes(_frames(film, plans, strategic)))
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


def _frames(film: Film, plans: dict[str, Plan], strategic: bool) -> Iterator[Image.Image]:
    for (name, plan), shown in zip(plans.items(), frame_counts([*plans.values()]), strict=True):
        cut, cycle = f"; cut after {shown}" if shown < plan.cycle else "", length(plan.cycle)
        plan = plan.from_a_place() if plan.is_solo else plan
        for step, risk in enumerate(risks(plan, shown, strategic)):
            if plan.is_solo:
                time = f"period {step + 1} of {cycle}{own_time(plan.scenario, step + 1)}"
            else:  # on the schedule's clock
                time = f"period {step}{own_time(plan.scenario, step)} in a cycle of {cycle}"
            yield Image.fromarray(film.frame(trails(plan, step), risk, name + time + cut))


def trails(plan: Plan, time: int) -> dict[int, list[int]]:
    """For each patroller on duty, its latest nodes: at most a lap, and none from before a break."""
    found = {}
    for k, route in enumerate(plan.routes):
        back = min(TRAIL, len(route) - 1)
        walk = plan.later(time - back).walk(back + 1, k).tolist()
        if trail := list(takewhile(lambda node: node != OFF_DUTY, reversed(walk))):
            found[k] = trail[::-1]
    return found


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


def risks(plan: Plan, periods: int, strategic: bool) -> Iterator[Array]:
    """Each node's risk in a plan's first periods, once it has been walked for ever."""
    model, weight = model_of(plan.scenario), risk_weights(plan.scenario, strategic)
    kind, patrollers, before = model.kind, len(plan.routes), model.horizon + 1
    walks = [plan.later(-before).walk(before + periods, k).tolist() for k in range(patrollers)]
    # Whatever the state holds at first is forgotten by time 0.
    state = np.zeros(dynamics.state_size(kind, model.n, model.horizon, patrollers), dtype=np.int32)
    for time, nodes in enumerate(zip(*walks, strict=True), -before):
        dynamics.elapse(kind, state, model.horizon, patrollers)
        for k, node in enumerate(nodes):
            if node == OFF_DUTY:
                dynamics.abstain(kind, state, model.n, k)
            else:
                dynamics.visit(kind, state, node, k)
        if time >= 0:
            ongoing = np.empty(model.n)
            dynamics.expect_team(kind, state, model.ongoing, model.detection, ongoing, patrollers)
            yield weight * ongoing
