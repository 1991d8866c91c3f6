"""Where the patrol is through the day: the risk and the walks, a few hours to a map."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.patheffects import withStroke

from patrol_baselines.plots.beats import draw_beats
from patrol_baselines.plots.captions import figures, headline, provenance, remarks
from patrol_baselines.plots.cards import Cards
from patrol_baselines.plots.maps import map_page, mark_places, page_width, reach, zoom_note
from patrol_baselines.plots.risk import draw_risk, risk_at
from patrol_baselines.plots.teams import Team, view_of
from patrol_baselines.quantities import count
from patrol_baselines.results import Solution
from patrol_baselines.spells import (
    ShiftPlan,
    between,
    common_cycle,
    days,
    follows_the_clock,
    longest_cycle,
    periods_in_a_day,
    plan_of,
    working_times,
)
from patrol_gym import Evaluation
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Plan
from patrol_gym.rendering.layout import layout_of
from patrol_gym.rendering.page import (
    DANGER,
    INK,
    MARGIN,
    MUTED,
    Box,
    Page,
    colour_scale,
    patroller_colour,
    wrap,
)
from patrol_gym.rendering.sitemap import SiteMap
from patrol_gym.rendering.words import place_name

MOST_WINDOWS, COLUMNS = 8, 4
MOST_CHARTED = 24
"""A site of up to so many places also gets a chart of place by time."""
_ROW, _NAMES, _AXIS = 15, 92, 46
"""Points: a place's row in the chart, the room for its name, and for the title and the times."""
_MAP_HEIGHT = 0.42, 0.6
"""Of the page's width, with the chart and without."""


def has_a_day(plan: Plan) -> bool:
    """Whether the rates change or there are shifts. A break in each lap is no shift."""
    daily = follows_the_clock(plan) and days(plan.scenario, longest_cycle(plan)) >= 1
    return plan.scenario.varies or daily or isinstance(plan, ShiftPlan)


def windows(plan: Plan) -> list[range]:
    """The working day in a few stretches of whole slots or hours. Those with nobody are left out.

    Each runs from one inspection time up to another, which is also the next one's first.
    """
    scenario, times = plan.scenario, working_times(plan)
    first, last = times[0], times[-1] + (len(times) == longest_cycle(plan))
    hour = periods_in_a_day(scenario) // 24 if days(scenario, 1) else 1
    unit = (scenario.slot if scenario.varies else hour) or 1
    start = first - first % unit
    step = unit * max(1, math.ceil((last - start) / unit / MOST_WINDOWS))
    cuts = [first, *range(start + step, last, step), max(last, first + 1)]
    found = [range(a, b) for a, b in pairwise(cuts)]
    return [window for window in found if np.isin(window[1:] or window, times).any()] or found


def day_page(result: Solution | Evaluation) -> Page:
    """All that is walked on one map, above a small map for each part of the day."""
    evaluation = result.evaluation if isinstance(result, Solution) else result
    scenario, plan = evaluation.scenario, plan_of(result)
    parts, view, span = windows(plan), view_of([plan]), longest_cycle(plan)
    places, width = layout_of(scenario).places, page_width(scenario)
    columns = math.ceil(len(parts) / math.ceil(len(parts) / COLUMNS))
    cards = Cards(scenario, width, len(parts), columns, listed=False, view=view)
    chart = (_ROW * len(places) + _AXIS) * (0 < len(places) <= MOST_CHARTED)
    site = map_page(scenario, cards.height + chart + 12, view, _MAP_HEIGHT[not chart])
    page, team = site.page, Team(plan)
    about = f"The patrol visits {reach(evaluation)}.{remarks(result)}{zoom_note(view)}"
    about += f" Below are its first {count(span, 'period')}." * (span < common_cycle(plan))
    page.heading(headline(result), f"{figures(result)} {about}{provenance(result)}")
    risks = [risk_at(scenario, part) for part in parts]
    scale = colour_scale(DANGER, np.max(risks))
    for k, (part, risk) in enumerate(zip(parts, risks, strict=True)):
        inset = cards.add(page, k, between(scenario, part.start, part.stop, span), "", None, INK)
        draw_risk(inset, risk, scale)
        _draw(inset, Team(_excerpt(plan, part)))
    if chart:
        bottom = site.box.bottom - chart + 8
        box = Box(MARGIN + _NAMES, bottom, width - 2 * MARGIN - _NAMES - 10, chart - _AXIS)
        _chart(page, box, plan, parts, scale)
    key = _draw(site, team)
    key += team.number(site)
    risk = np.average(risks, axis=0, weights=[*map(len, parts)])
    mark_places(site, evaluation, team.routes, key, risk, scale)
    return page


def _draw(site: SiteMap, team: Team) -> list[Artist]:
    return draw_beats(site, team.routes) if site.large else team.draw(site, site.small)


def _excerpt(plan: Plan, part: range) -> Plan:
    """The walks of one stretch. A break closes each, so that nobody jumps back to the start."""
    later, patrollers = plan.later(part.start), range(len(plan.routes))
    walks = [np.append(later.walk(len(part) + 1, k), OFF_DUTY) for k in patrollers]
    for walk in walks:
        if len(part) > 1 and (walk[1:-2] == OFF_DUTY).all():
            walk[:] = OFF_DUTY  # a shift that only touches an end would look like a fixed post
    return Plan(plan.scenario, tuple(walks))


def _chart(page: Page, box: Box, plan: Plan, parts: list[range], scale: ScalarMappable) -> None:
    """A row for each place: its risk through the day, and each patroller's visits."""
    scenario, places = plan.scenario, layout_of(plan.scenario).places
    first, last, patrollers = parts[0].start, parts[-1].stop, len(plan.routes)
    slot = scenario.slot if scenario.slot and scenario.varies else last
    edges = [first, *range(first - first % slot + slot, last, slot), last]
    risk = np.transpose([risk_at(scenario, [time])[places] for time in edges[:-1]])
    axes = page.panel(box)
    axes.pcolormesh(edges, np.arange(len(places) + 1), risk, cmap=DANGER, clim=scale.get_clim())
    axes.hlines(range(1, len(places)), first, last, color="white", lw=1.5)
    row = np.cumsum(scenario.is_place) - 1
    for k in range(patrollers):
        walk = plan.later(first).walk(last - first + 1, k)
        (times,) = np.nonzero((walk != OFF_DUTY) & scenario.is_place[walk])
        y = row[walk[times]] + 0.2 + 0.6 * (k + 0.5) / patrollers
        ends = np.c_[first + times - 0.5, y, first + times + 0.5, y].reshape(-1, 2, 2)
        style: dict[str, Any] = {
            "colors": patroller_colour(k),
            "linewidths": min(5, 0.6 * _ROW / patrollers),
        }
        # A white edge shows a mark on the darkest risk.
        edge = [withStroke(linewidth=style["linewidths"] + 2, foreground="white")]
        axes.add_collection(LineCollection(list(ends), path_effects=edge, **style))
    ticks = sorted({time for part in parts for time in (part.start, part.stop)})
    axes.set_xticks(ticks, [between(scenario, t, t, longest_cycle(plan)) for t in ticks], size=7.5)
    axes.set(xlim=(first, last), ylim=(len(places), 0), yticks=[])
    for k, node in enumerate(places.tolist()):
        name = wrap(place_name(scenario, node), 8.5, _NAMES - 8, 1)
        middle = box.bottom + box.height - _ROW * (k + 0.5)
        page.write(box.left - 6, middle, name, 8.5, ha="right", va="center")
    title = "Each place's risk, and a mark for each visit"
    page.write(box.left, box.bottom + box.height + 6, title, 8.5, color=MUTED)
