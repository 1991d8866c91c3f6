"""Tell what a source is, and hand it to its reader."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from patrol_gym.errors import PatrolNotice, ScenarioError
from patrol_gym.readers import foreign
from patrol_gym.readers.attacks import MENDS, mend
from patrol_gym.readers.build import build
from patrol_gym.readers.delimited import read_delimited
from patrol_gym.readers.directions import read_directions
from patrol_gym.readers.draft import Draft, nearest
from patrol_gym.readers.floor_plan import read_floor_plan
from patrol_gym.readers.geo import containers
from patrol_gym.readers.geo.features import read_geojson
from patrol_gym.readers.geo.lines import read_features
from patrol_gym.readers.geo.osm import read_osm
from patrol_gym.readers.gml import read_gml
from patrol_gym.readers.graphml import read_graphml
from patrol_gym.readers.graphs import read_graph
from patrol_gym.readers.json_file import is_node_link, parse_json, read_node_link, read_scenario
from patrol_gym.readers.options import Options, option
from patrol_gym.readers.sheets import join_node_table, read_map_tables
from patrol_gym.readers.text import decode, read_bytes
from patrol_gym.readers.values import Numbers
from patrol_gym.readers.workbook import is_workbook, read_workbook
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.builtin import SITES, builtin
from patrol_gym.scenario.families import FAMILY_NAMES, MAPS, random_scenario

_FAMILY = re.compile(rf"({'|'.join(FAMILY_NAMES)})-([0-9]{{1,18}})(?:-([0-9]{{1,18}}))?")
_FORMATS = {
    ".csv": "table",
    ".tsv": "table",
    ".json": "json",
    ".geojson": "json",
    ".graphml": "graphml",
    ".gml": "gml",
    ".graph": "graph",
}
_UNUSED = {
    "encoding": "no file needed it",
    "decimal": "no number needed it",
    "sheet": "the map is not in a workbook",
    "nodes_sheet": "no node table is in a workbook",
    "incidents_sheet": "no log is in a workbook",
    "crs": "no file has x and y in an unknown system",
    "layer": "the map's file has no layers",
    "tolerance": "the map has no lines to join",
    "within": "no incident is placed by its coordinates",
    "time_from": "there is no log",
    "date_order": "no date needed it",
    "timezone": "no time states a zone of its own",
}
_GEOJSON = "FeatureCollection", "Feature", "GeometryCollection", "MultiLineString", "LineString"
_GENERIC = re.compile(r"(edges?|streets?|links|lines)([-_ ]?(list|network))?", re.IGNORECASE)
_NO_NAME = re.compile(r"|data|maps?|files|inputs?|te?mp|downloads|desktop|documents", re.IGNORECASE)
_HEAD = 10_000


def load(source: Any, options: Options) -> Scenario:
    """Load a source, then give the notices."""
    with options.reading(os.fspath(source) if isinstance(source, str | os.PathLike) else ""):
        options.check()
        found = _read(source, options)
        scenario = found if isinstance(found, Scenario) else _finish(found, options)
        for key, reason in _UNUSED.items():
            options.no_effect(key, reason)
        if options.for_game:
            _report_idle_rates(source, scenario, options)
    for notice in dict.fromkeys(options.notices):
        warnings.warn(notice, PatrolNotice, stacklevel=_caller())
    return scenario


def _report_idle_rates(source: Any, scenario: Scenario, options: Options) -> None:
    """Rates that the user gave say which places matter, and the game does not hear it."""
    named = isinstance(source, str) and (source in SITES or _FAMILY.fullmatch(source))
    uneven = len(set(scenario.rates[scenario.is_place])) > 1
    own = uneven and not options.drew_rates and (options.nodes is not None or not named)
    if own or options.rate is not None or options.rate_from is not None or options.incidents:
        options.notice(
            "rates play no part in the game, where the attacker chooses the place; to make some "
            "places matter more, give each a 'cost', as a column of the node table"
        )


def _caller() -> int:
    """The stack level of the user's own code, as seen from `load`."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("patrol_gym"):
        level, frame = level + 1, frame.f_back
    return level


def _read(source: Any, options: Options) -> Scenario | Draft:
    if isinstance(source, str) and source in SITES:
        source = builtin(source)
    if isinstance(source, Scenario):
        return read_scenario(source.to_dict()) if options.given else source
    if isinstance(source, Mapping):
        return _read_json(source, options)
    if not isinstance(source, str | os.PathLike):
        return read_graph(source)
    if isinstance(source, str) and (match := _FAMILY.fullmatch(source)):
        return _read_family(match[1], int(match[2]), match[3], options)
    if not os.path.exists(source):
        raise ScenarioError(_not_found(Path(source)))
    found = _read_file(Path(source), options)
    if isinstance(found, Draft) and not found.in_periods:
        found.name = found.name or _default_name(Path(source)).encode(errors="replace").decode()
    return found


def _default_name(path: Path) -> str:
    """The file's name; or its folder's, where that says more than "edges" does."""
    folder = os.path.dirname(os.path.abspath(path))
    name = os.path.basename(folder)
    telling = not _NO_NAME.fullmatch(name) and folder != os.path.expanduser("~")
    return name if telling and _GENERIC.fullmatch(path.stem) else path.stem


def _not_found(path: Path) -> str:
    if path.suffix or len(path.parts) > 1:
        return "no such file; check the path"
    family, _, n = path.name.partition("-")
    advice = nearest(path.name, [*SITES, *(f"{f}-{n if n.isdigit() else 9}" for f in FAMILY_NAMES)])
    if family in FAMILY_NAMES or not advice.endswith("?"):
        advice = (
            f"use a path, one of {', '.join(SITES)}, or a family and a size such as 'hexagon-9' "
            f"({', '.join(FAMILY_NAMES)})"
        )
    return f"no such file or built-in scenario; {advice}"


def _read_family(family: str, n: int, seed: str | None, options: Options) -> Scenario | Draft:
    """A family's nodes have no data of their own, so the options come before the draw."""
    if seed is not None and options.draw not in (None, int(seed)):
        raise ScenarioError(f"the name gives the seed {seed}, so leave out {option('draw')}")
    options.draw = int(seed or options.draw or 0)
    options.used.add("draw")
    scenario = random_scenario(family, n, options.draw, bool(options.imperfect), options.horizon)
    if set(options.given) <= {"draw", "horizon", "imperfect"}:
        return scenario
    if family in MAPS:
        return _redraft(scenario, options)
    nodes = [{"id": node.id, "position": node.position} for node in scenario.nodes]
    return read_scenario(scenario.to_dict() | {"nodes": nodes})


def _redraft(scenario: Scenario, options: Options) -> Draft:
    """A made-up map keeps its own draw, but for the fields that options give."""
    data, given = scenario.to_dict(), options.given
    for node in data["nodes"]:
        for key in node.keys() & {*given} if not node.get("waypoint") else ():
            del node[key]
    for shaping, key in ("horizon", "attack_time"), ("imperfect", "detection"):
        if shaping in given and key in given:
            raise ScenarioError(f"{option(key)} replaces what {option(shaping)} draws; give one")
        options.used.add(shaping)
    return read_scenario(data)


def _read_json(data: Any, options: Options) -> Scenario | Draft:
    if isinstance(data, Mapping) and data.get("type") in _GEOJSON:
        return read_features(read_geojson(data, options), options)
    if kind := foreign.json_kind(data):
        raise foreign.refusal(kind)
    if is_node_link(data):
        return read_node_link(data)
    if options.for_game or set(options.given) - set(_UNUSED):
        return read_scenario(data)
    try:
        return Scenario.from_dict(data)
    except ScenarioError as error:
        for key in MENDS:
            if str(error).endswith(f": {key}: is missing; add it"):
                raise ScenarioError(str(error).removesuffix("add it") + mend(key)) from None
        raise


def _read_file(path: Path, options: Options) -> Scenario | Draft:
    data, sidecars = read_bytes(path), None
    if containers.is_zipped_map(data):
        path, data, sidecars = containers.unzip_map(data, options)
    if data.startswith(containers.GEOPACKAGE):
        return read_features(containers.read_geopackage(data, options), options)
    if data.startswith(containers.SHAPEFILE) and path.suffix.lower() != ".shx":
        sidecars = containers.read_sidecars(path) if sidecars is None else sidecars
        return read_features(containers.read_shapefile(data, sidecars, options), options)
    with foreign.naming_format(path, data, foreign.MAPS):
        if is_workbook(data):
            return read_map_tables(read_workbook(data, options), options)
        text = decode(data, options)
        del data
        match _FORMATS.get(path.suffix.lower()) or _sniff(text):
            case _ if foreign.xml_root(text[:_HEAD].encode(errors="replace")) == "osm":
                pass  # Its own errors must not be put down to its format.
            case "table":
                return read_map_tables([read_delimited(text, options)], options)
            case "graphml":
                return read_graphml(text)
            case "gml":
                return read_gml(text, options)
            case "graph":
                return read_floor_plan(text, options)
            case _:
                return _read_json(parse_json(text), options)
    return read_osm(text, options)


def _sniff(text: str) -> str:
    """The format of a file whose suffix does not tell."""
    head = text[:_HEAD].lstrip()
    if head.startswith(("{", "[")):
        return "json"
    if re.match(r"<(\?xml|!|graphml|gexf)", head):
        return "graphml"
    return "gml" if re.search(r"\bgraph\s*\[", head) else "table"


def _finish(draft: Draft, options: Options) -> Scenario:
    """Settle the ids and join the node table, then build."""
    if draft.lists_nodes and not (draft.matrix or draft.tabular):
        draft.node_data.number = draft.edge_data.number = Numbers(options.decimal)
    draft.check_ends()
    renamed = options.id_from is None or draft.rename_by(options.id_from)
    join_node_table(draft, options)
    if not renamed and not draft.rename_by(name := str(options.id_from)):
        known = [column for layer in draft.layers for column in layer.columns]
        advice = nearest(name, known) if known else "leave it out"
        raise ScenarioError(f"{option('id_from')}: the nodes have no {name!r}; {advice}")
    draft.type_ids()
    read_directions(draft, options)
    scenario = build(draft, options)
    if any(data.number.used_decimal for data in (draft.edge_data, *draft.layers)):
        options.used.add("decimal")
    return scenario
