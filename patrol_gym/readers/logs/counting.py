"""What the option `incidents` adds to a map."""

from __future__ import annotations

import os
from typing import Any

from patrol_gym.readers.draft import Draft
from patrol_gym.readers.logs.log import read_log
from patrol_gym.readers.logs.snapping import Ground
from patrol_gym.readers.logs.totals import Totals, report_rates, totals, with_hours
from patrol_gym.readers.names import PROFILES
from patrol_gym.readers.options import Options
from patrol_gym.readers.positions import Sites
from patrol_gym.readers.timing import given_slot, periods_a_day
from patrol_gym.readers.units import Scale
from patrol_gym.readers.values import TRUE
from patrol_gym.scenario import NodeId


def count_incidents(
    draft: Draft,
    sites: Sites,
    labels: dict[NodeId, str],
    streets: list[dict[str, Any]],
    scale: Scale,
    options: Options,
) -> tuple[Totals, int | None]:
    """Each place's totals, and the slot of their profiles. There are none without a log."""
    if options.incidents is None:
        return {}, None
    marks = {
        node: mark
        for layer in reversed(draft.layers)
        for node, mark in layer.cells(layer.find(["waypoint"])).items()
    }
    places = [node for node in draft.ids if str(marks.get(node)).lower() not in TRUE]
    shapes = [street["shape"] for street in streets if "shape" in street]
    ground = Ground(
        places, labels, sites.coordinates, sites.positions, sites.unit, shapes, draft.crs
    )
    log, day = read_log(ground, options), periods_a_day(scale)
    options.used.add("time_from")
    if options.by_hour:
        log = with_hours(log, day, given_slot(scale, options))
        if any(layer.find(PROFILES) for layer in draft.layers):
            options.notice("the log's profiles replace the places' own")
    counted, slot = totals(log, day)
    with options.reading(os.fspath(options.incidents)):
        report_rates(log, day, slot, options)
    options.log = log
    return counted, slot
