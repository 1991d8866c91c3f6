"""The stops that a file lists, on a scenario's map."""

from __future__ import annotations

import os
import re
from itertools import chain

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.files import PathLike
from patrol_gym.limits import MAX_CYCLE
from patrol_gym.readers import foreign
from patrol_gym.readers.logs.places import finder, no_places, place_columns, read_places
from patrol_gym.readers.logs.rows import Sheet, open_rows
from patrol_gym.readers.logs.snapping import Ground
from patrol_gym.readers.logs.spellings import read_clock, split_moment
from patrol_gym.readers.names import plain, split_unit
from patrol_gym.readers.options import Options, count, some
from patrol_gym.readers.routes.tracks import Visit, read_gpx
from patrol_gym.readers.text import decode, read_bytes
from patrol_gym.readers.units import Quantity, Scale, dimension, read_quantity, unit_named
from patrol_gym.readers.values import Numbers
from patrol_gym.scenario import Scenario

_TIMES = "period", "clock", "arrival", "arrive", "time"
_STAYS = "stay", "dwell", "wait", "dwelltime"
_WHO = "patroller", "guard", "officer"
_DERIVED = {*_TIMES, "distance", "label", "name", "street", "latitude", "longitude"}
"""Columns of a saved schedule that say nothing more."""
_HEAD = 4096


def read_stops(path: PathLike, scenario: Scenario, options: Options) -> list[list[Visit]]:
    """Each patroller's stops, in order."""
    scale, ground = Scale(scenario.period, scenario.unit), _ground(scenario)
    with options.reading(os.fspath(path)):
        data = read_bytes(path)
        if foreign.xml_root(data[:_HEAD]) == "gpx":
            return read_gpx(decode(data, options), scenario, ground, scale, options)
        sheet = open_rows(data, foreign.ROUTES, lambda each: _is_route(each, ground), options)
        if len(sheet.names) == 1 and finder(ground)(sheet.names[0]) >= 0:
            # A bare list: what passed for its header is the first stop.
            sheet.rows = chain([(1, sheet.heading)], sheet.rows)
            sheet.names, sheet.sample, sheet.heading = ["stop"], [sheet.heading], ["stop"]
        return _from_table(sheet, ground, scale, options)


def _ground(scenario: Scenario) -> Ground:
    places = [node for node in scenario.nodes if not node.waypoint]
    return Ground(
        list(scenario.ids),
        {node.id: node.label for node in places if node.label},
        {node.id: node.coordinates for node in places if node.coordinates},
        {node.id: node.position for node in places if node.position},
        None,
        [list(street.shape) for street in scenario.streets if street.shape],
        None,
    )


def _is_route(sheet: Sheet, ground: Ground) -> bool:
    """A saved workbook's route sheets repeat its schedule, and are not called `node`."""
    ids = place_columns(sheet, ground).ids
    return ids is not None and plain(sheet.names[ids]) in ("node", "stop", "checkpoint")


def _from_table(sheet: Sheet, ground: Ground, scale: Scale, options: Options) -> list[list[Visit]]:
    where = place_columns(sheet, ground)
    if not where.all:
        raise no_places(sheet, ground, "a stop")
    time, stay, who = (_column(sheet, names) for names in (_TIMES, _STAYS, _WHO))
    read = [*where.all, *time, *stay, *who]
    cells = sheet.keep(read, where.ids, options)
    unread = [
        n for c, n in enumerate(sheet.names) if c not in read and split_unit(n)[0] not in _DERIVED
    ]
    if unread:
        options.notice(f"ignored {count(len(unread), 'column')}: {some(unread, 12)}")
    nodes = read_places(sheet, where, cells, ground, options)
    if (nodes < 0).any():
        row = int(np.argmax(nodes < 0))
        raise ScenarioError(
            f"{sheet.where(row, where.all[0])}: {cells[where.all[0]][row]!r:.60} is no one place "
            f"on the map; give its id, such as {some(ground.ids, 3)}, or coordinates near it"
        )

    def periods(columns: list[int], row: int) -> int | None:
        if not columns or not (cell := cells[columns[0]][row]):
            return None
        name = sheet.names[columns[0]]
        if cell.isdecimal() and not split_unit(name)[1]:
            options.notice(f"{name!r} has no unit, so it is read in periods")
        try:
            return _periods(cell, name, scale)
        except ScenarioError as error:
            raise ScenarioError(f"{sheet.where(row, columns[0])}: {error}") from None

    routes: dict[str, list[Visit]] = {}
    name = ""
    for row, node in enumerate(nodes.tolist()):
        name = (cells[who[0]][row] if who else "") or name
        visit = Visit(node, periods(time, row), periods(stay, row) or 0)
        routes.setdefault(name, []).append(visit)
    return list(routes.values())


def _column(sheet: Sheet, names: tuple[str, ...]) -> list[int]:
    stems = [split_unit(name)[0] or plain(name) for name in sheet.names]
    return [stems.index(name) for name in names if name in stems][:1]


def _periods(cell: str, heading: str, scale: Scale) -> int:
    """A clock time or a duration, to the nearest period."""
    if re.search(r"\d:\d\d|[ap]m$", cell, re.IGNORECASE):
        clock = read_clock(split_moment(cell)[1])
        if clock is None or split_unit(heading)[0] in _STAYS:
            raise ScenarioError(f"cannot read {cell!r:.60}; write a time as 22:15, a stay as 5min")
        if dimension(unit_named(scale.unit)) != "time":
            raise ScenarioError("is a clock time, but a period is no time; give periods")
        return round(scale.periods(Quantity(clock.seconds, "s")))
    amount, unit = read_quantity(cell, Numbers())
    periods = scale.periods(Quantity(amount, unit or split_unit(heading)[1]))
    if not 0 <= periods <= MAX_CYCLE:
        raise ScenarioError(f"must be from 0 to {MAX_CYCLE:,} periods, not {periods:g}")
    return round(periods)
