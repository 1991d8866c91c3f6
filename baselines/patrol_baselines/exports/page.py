"""One web page that needs no network: a map, a time slider and the route sheets.

Users' text reaches the page in two ways only: escaped as HTML, or as JSON that `page.js` writes as
text. The page's own policy also lets nothing load, and no script run but that one.
"""

from __future__ import annotations

import base64
import hashlib
import html
import json
import math
from collections.abc import Sequence
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from patrol_baselines.plots.captions import remarks
from patrol_baselines.quantities import claim, count
from patrol_baselines.reports.sheets import Sheet
from patrol_baselines.reports.tables import to_html
from patrol_baselines.spells import longest_cycle, moment, working_times
from patrol_gym.compiled import Array
from patrol_gym.envs.kernels import TRAIL
from patrol_gym.plan import Plan
from patrol_gym.printing import printable
from patrol_gym.rendering.layout import ALL_NAMED, JUNCTIONS_NAMED, Layout, layout_of
from patrol_gym.rendering.page import patroller_colour
from patrol_gym.rendering.words import place_name, site_name
from patrol_gym.scenario import Scenario

_EXTENT, _DECIMALS = 1000, 2
"""The map's longer side in the page's units, and their precision."""
_MOST_TIMES = 6000
"""Positions of the slider."""


def page_text(subject: Any, scenario: Scenario, plan: Plan | None, sheets: Sequence[Sheet]) -> str:
    """The page for a result and its `plan`, or for a scenario, which has none."""
    layout, strategic = layout_of(scenario), getattr(subject, "strategic", False)
    canvas = _Canvas(layout)
    data = {
        "streets": [canvas.points(street.line) for street in layout.streets],
        "places": _places(layout, canvas, strategic, sheets),
        "routes": [_route(layout, canvas, sheet, k) for k, sheet in enumerate(sheets)],
        "times": [] if plan is None else _times(plan, sheets[0]),
        "metres": canvas.unit if layout.globe else None,
        "trail": TRAIL,
        "allNamed": JUNCTIONS_NAMED if scenario.streets else ALL_NAMED,
    }
    script = _asset("page.js")
    fields = {
        "title": site_name(scenario),
        "lead": _lead(subject, scenario, plan),
        "key": _key(scenario, strategic, plan is not None),
        "digest": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    return Template(_asset("page.html")).substitute(
        {key: html.escape(printable(text)) for key, text in fields.items()},
        sheets="\n".join(f"<section>{to_html([sheet.table()])}</section>" for sheet in sheets),
        style=_asset("page.css"),
        script=script,
        # Without a "<", no name can end the element that holds it.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


class _Canvas:
    """The layout in the page's units, with y downwards."""

    def __init__(self, layout: Layout) -> None:
        self._corner = layout.points.min(axis=0)
        self.unit = float(np.ptp(layout.points, axis=0).max()) / _EXTENT or 1.0

    def points(self, line: Array) -> list[list[float]]:
        return ((line - self._corner) / (self.unit, -self.unit)).round(_DECIMALS).tolist()


def _places(
    layout: Layout, canvas: _Canvas, strategic: bool, sheets: Sequence[Sheet]
) -> list[dict[str, Any]]:
    """The riskiest first. `risk` is by slot, as a share of the greatest.

    Without streets to go by, a sheet is no use unless its places are `named` at any zoom.
    """
    scenario = layout.scenario
    walked = {node for sheet in sheets for spell in sheet.spells for node in spell.nodes}
    rates = scenario.slot_rates if scenario.varies else scenario.rates[:, None]
    risk = scenario.costs[:, None] * (1 if strategic else rates)
    risk = risk / (risk.max() or 1)
    order = layout.places[np.argsort(-risk[layout.places].mean(axis=1), kind="stable")]
    return [
        {
            "name": printable(place_name(scenario, node)),
            "id": printable(scenario.ids[node]),
            "named": node in walked and not scenario.streets,
            "at": point,
            "incidents": scenario.nodes[node].incidents,
            "risk": [float(f"{share:.2g}") for share in risk[node]] if risk[node].any() else [],
        }
        for node, point in zip(order.tolist(), canvas.points(layout.points[order]), strict=True)
    ]


def _route(layout: Layout, canvas: _Canvas, sheet: Sheet, patroller: int) -> dict[str, Any]:
    courses = ((spell.start, layout.course(spell.nodes)) for spell in sheet.spells)
    return {
        "name": sheet.name,
        "colour": patroller_colour(patroller),
        "repeat": sheet.span if sheet.repeats else None,
        "spells": [
            {"line": canvas.points(line), "times": (start + steps).round(3).tolist()}
            for start, (line, steps) in courses
        ],
        "rows": [line.stop.arrival for line in sheet.lines()],
    }


def _times(plan: Plan, sheet: Sheet) -> list[tuple[int, str, int]]:
    """For each position of the slider: the time, its name and its slot."""
    scenario = plan.scenario
    span = longest_cycle(plan) if sheet.repeats else sheet.span
    times = working_times(plan) if sheet.repeats else range(span)
    return [
        (time, moment(scenario, time, span), time % scenario.cycle // (scenario.slot or 1))
        for time in times[:: math.ceil(len(times) / _MOST_TIMES)]
    ]


def _lead(subject: Any, scenario: Scenario, plan: Plan | None) -> str:
    if plan is None:
        return f"{count(int(scenario.is_place.sum()), 'place')}."
    if getattr(subject, "strategic", False):
        return (
            f"One schedule, drawn from a mix that {claim(subject)}. That holds only if each "
            "schedule is drawn anew and kept secret."
        )
    logged = any(node.incidents for node in scenario.nodes)
    caution = " That is scored on the log's own incidents; on new ones, expect less."
    if check := getattr(subject, "held_out", None):
        caution = f" That is scored on the log's own incidents. Held out: {check}."
    return f"This plan {claim(subject)}.{remarks(subject)}{caution * logged}"


def _key(scenario: Scenario, strategic: bool, timed: bool) -> str:
    meaning = "an attack's cost" if strategic else "the loss to expect with no patrol"
    key = f"A disc's area is {meaning}{', at the time shown' * (scenario.varies and timed)}."
    if incidents := sum(node.incidents or 0 for node in scenario.nodes):
        key += f" Its number counts the incidents there, of {incidents:,} in all."
    return key


def _asset(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
