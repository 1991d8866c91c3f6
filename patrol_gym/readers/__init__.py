"""Turn names, files and graphs into scenarios.

A reader fills a `Draft` with what its source says. `build` then applies the loading options, in
the same way for every reader.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from patrol_gym.errors import ScenarioError
from patrol_gym.files import PathLike
from patrol_gym.readers.logs.totals import Log
from patrol_gym.readers.options import Options
from patrol_gym.readers.sources import load
from patrol_gym.scenario import Scenario

if TYPE_CHECKING:
    import networkx as nx

__all__ = ["load_scenario", "scenario_from_graph"]


def load_scenario(
    source: Scenario | PathLike | Mapping[str, Any] | nx.Graph,
    *,
    nodes: PathLike | None = None,
    rate_from: str | None = None,
    rate: float | None = None,
    cost: float | None = None,
    detection: float | None = None,
    attack_time: str | float | Mapping[str, Any] | None = None,
    draw: int | None = None,
    horizon: float | None = None,
    imperfect: bool = False,
    period: float | str | None = None,
    length_from: str | None = None,
    largest_component: bool = False,
    unit: str | None = None,
    directed: bool | None = None,
    id_from: str | None = None,
    name: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    nodes_sheet: str | None = None,
    speed: str | None = None,
    slot: int | str | None = None,
    max_gap: float | str | None = None,
    crs: str | int | None = None,
    on_foot: bool = False,
    layer: str | None = None,
    tolerance: float | str | None = None,
    incidents: PathLike | None = None,
    within: float | str | None = None,
    by_hour: bool = False,
    time_from: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    incidents_sheet: str | None = None,
) -> Scenario:
    """The scenario of a built-in name, a family name such as "hexagon-9", a file or a graph.

    A file may be a scenario file, an edge list or travel-time matrix (CSV, TSV, xlsx), GraphML,
    GML, node-link JSON, a `.graph` floor plan, streets (GeoJSON, GeoPackage, a shapefile, OSM XML)
    or a table of checkpoints. Whatever was dropped, rounded or assumed, and any option that had no
    effect, is reported as a `PatrolNotice` warning.

    Args:
        source: A name, a path, a `Scenario`, a scenario file's dict or a networkx graph.
        nodes: A table of per-node data, joined to the map by id.
        rate_from: The column or attribute, such as incident counts, that gives the rates once
            scaled to sum to 1.
        rate: Attacks per period, for nodes that lack their own.
        cost: The cost of an unseen attack, for nodes that lack their own.
        detection: The chance that an inspection finds an attack, for nodes that lack their own.
        attack_time: For nodes that lack their own: in periods, as in "uniform:5:20", or with
            units, as in "uniform:10min:60min".
        draw: Draw the attack data still missing from this seed. It also seeds a family name.
        horizon: Drawn attack times come from U[1, horizon]. The default is the number of nodes,
            less waypoints.
        imperfect: Draw detections too, from U[0.4, 0.95].
        period: The edge length covered in one period: a number, or one with a unit, such as
            "30s" or "80m". An edge takes length/period periods, rounded half up and at least 1.
            Without it, every edge takes one period.
        length_from: The column or attribute that holds the edges' lengths.
        largest_component: Keep only the largest strongly connected part.
        unit: The unit, such as "min", of a bare `period` and of lengths that state none.
        directed: Read every edge as one-way (True) or two-way (False), whatever the file says.
        id_from: The column or attribute, such as "label", whose values become the node ids.
        name: The scenario's name. The default is the file's.
        encoding: The encoding of text files that have no byte-order mark, such as "cp1251".
        decimal: The decimal mark of numbers stored as text: "." or ",".
        sheet: The sheet of a workbook that holds the map.
        nodes_sheet: The sheet of a workbook that holds the node table.
        speed: Turns lengths into times, as in "5km/h".
        slot: How long each entry of a profile holds: in periods, or as in "4h". By default the
            entries share one day.
        max_gap: The most time allowed between visits, for places that lack their own: in periods,
            or as in "2h", rounded down.
        crs: The coordinate system, such as "EPSG:2227", of x and y in files that state none.
        on_foot: One-way rules do not apply. Of OpenStreetMap's ways, paths are used and motorways
            are not.
        layer: The layer of a GeoPackage, or the shapefile in a zip file, that holds the streets.
        tolerance: Lines are joined where they meet within this distance; by default "1m".
        incidents: A log with a row for each incident: a place's id or coordinates, and optionally
            a time and a cost. Rates become incidents per period over the log's span.
        within: How far an incident may lie from the map; by default "100m". It counts at the
            nearest place.
        by_hour: Give the scenario a profile of the day from the log's times. Hours are pooled
            where that foretells the times better, unless `slot` is given.
        time_from: The log's column of times, or those of dates and times, as in "Date,Time".
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/03.
        timezone: The site's zone, such as "Europe/London", into which the log's times are put if
            they state one of their own. By default they are taken as written.
        incidents_sheet: The sheet of a workbook that holds the log.

    Raises:
        ScenarioError: With the file, the place in it, the cause and the mend.
    """
    given = {key: value for key, value in locals().items() if value is not None}
    given.pop("source", None)
    for flag in "imperfect", "largest_component", "on_foot", "by_hour":
        if given.get(flag) is False:
            del given[flag]
    if isinstance(source, Scenario) and not given:
        return source
    if isinstance(source, os.PathLike | str | Scenario | Mapping) or hasattr(source, "adj"):
        return load(source, Options(**given))
    raise ScenarioError(
        f"a scenario is a name, a path, a Scenario, a dict or a networkx graph, not {source!r:.60}"
    )


def scenario_from_graph(graph: nx.Graph, **options: Any) -> Scenario:
    """The scenario of a networkx graph, with the options of `load_scenario`."""
    if not hasattr(graph, "adj"):
        raise ScenarioError(f"from_graph takes a networkx graph, not {graph!r:.60}")
    return load_scenario(graph, **options)


def load_with_log(source: Scenario | PathLike, **options: Any) -> tuple[Scenario, Log | None]:
    """As `load_scenario`, with the incidents that were counted."""
    chosen = Options(**options)
    return load(source, chosen), chosen.log


def load_for_game(source: Scenario | PathLike, **options: Any) -> Scenario:
    """As `load_scenario`, for a strategic attacker: no rates are needed, and any get a notice."""
    chosen = Options(**options)
    chosen.for_game = True
    return load(source, chosen)
