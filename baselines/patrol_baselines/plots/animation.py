"""Plans as animated GIFs, a frame for each period, or for a few of a long day's."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from patrol_baselines.plots.teams import view_of
from patrol_baselines.spells import longest_cycle, moment, working_times
from patrol_gym.compiled import Array
from patrol_gym.envs.kernels import TRAIL
from patrol_gym.model import model_of
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan
from patrol_gym.rendering.film import Film
from patrol_gym.rendering.viewer import greatest_risk
from patrol_gym.rendering.words import own_time

MAX_FRAMES = 200
_UNCHANGED = 255
"""The palette's last entry, which is transparent."""


class Scene(NamedTuple):
    """The times of a plan that get a frame, `stride` periods apart, each with its caption."""

    plan: Plan
    captions: dict[int, str]
    stride: int = 1


def day(plan: Plan) -> Scene:
    """The times when anyone is on duty, spaced so that `MAX_FRAMES` cover them all."""
    times, span = working_times(plan), longest_cycle(plan)
    stride = math.ceil(len(times) / MAX_FRAMES)
    return Scene(plan, {t: moment(plan.scenario, t, span) for t in times[::stride]}, stride)


def laps(plans: dict[str, Plan]) -> tuple[list[Scene], str]:
    """Each plan's cycle, with its key opening its captions; and what had to be cut, if any."""
    scenes, counts = [], frame_counts([*plans.values()])
    for (name, plan), shown in zip(plans.items(), counts, strict=True):
        cut, cycle = f"; cut after {shown}" if shown < plan.cycle else "", length(plan.cycle)
        captions = {}
        for step in range(shown):
            if plan.is_solo:
                time = f"period {step + 1} of {cycle}{own_time(plan.scenario, step + 1)}"
            else:  # on the schedule's clock
                time = f"period {step}{own_time(plan.scenario, step)} in a cycle of {cycle}"
            captions[step] = name + time + cut
        scenes.append(Scene(plan.from_a_place() if plan.is_solo else plan, captions))
    periods = sum(plan.cycle for plan in plans.values())
    return scenes, f"shows {sum(counts)} of {length(periods)} periods" * (sum(counts) < periods)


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
    path: Path, scenes: Sequence[Scene], title: str, subtitle: str, strategic: bool
) -> None:
    """Play each scene in turn."""
    first, view = scenes[0].plan, view_of([scene.plan for scene in scenes])
    ceiling = greatest_risk(first.scenario, strategic)
    film = Film(first.scenario, ceiling, title, subtitle, len(first.routes), view)
    frames = list(_changes(_frames(film, scenes, strategic)))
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


def _frames(film: Film, scenes: Sequence[Scene], strategic: bool) -> Iterator[Image.Image]:
    for plan, captions, stride in scenes:
        for (time, text), risk in zip(
            captions.items(), risks(plan, captions, strategic), strict=True
        ):
            yield Image.fromarray(film.frame(trails(plan, time, max(TRAIL, stride)), risk, text))


def trails(plan: Plan, time: int, moves: int = TRAIL) -> dict[int, list[int]]:
    """For each patroller on duty, its latest nodes: at most a lap, and none from before a break."""
    found = {}
    for k, route in enumerate(plan.routes):
        back = min(moves, len(route) - 1)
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


def risks(plan: Plan, times: Iterable[int], strategic: bool) -> Iterator[Array]:
    """Each node's risk at these times, once the plan has been walked for ever.

    It sums over the attacks of each age: their rate when they began, the chance that they last so
    long, and the chance that every inspection since has missed them.
    """
    scenario, model = plan.scenario, model_of(plan.scenario)
    rates = np.ones((model.n, 1)) if strategic else scenario.slot_rates
    (live,) = np.nonzero(scenario.costs * rates.max(axis=1))
    lasting, ages = np.diff(model.ongoing[live]), np.arange(model.horizon + 1)
    for time in times:
        missed = np.ones((len(live), len(ages) + 1))
        for k in range(len(plan.routes)):
            past = plan.later(time - model.horizon).walk(len(ages), k)[::-1]
            (seen,) = np.nonzero(np.isin(past, live))
            missed[np.searchsorted(live, past[seen]), seen + 1] *= 1 - model.detection[past[seen]]
        slots = (time - ages) // (scenario.slot or 1) % rates.shape[1]
        risk = np.zeros(model.n)
        risk[live] = (rates[live][:, slots] * lasting * missed.cumprod(axis=1)[:, :-1]).sum(axis=1)
        yield scenario.costs * risk
