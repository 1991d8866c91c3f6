"""Which way each edge runs, from the columns and codes that GIS programs and people use."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterable
from enum import Enum
from functools import partial

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.draft import Attributes, Draft
from patrol_gym.readers.names import CUT_AT, plain
from patrol_gym.readers.options import Options, count, option
from patrol_gym.readers.values import FALSE, TRUE, whole_id


class Way(Enum):
    """What a code says of an edge, with the words that say it."""

    ONE = "oneway directed 1way"
    """One-way: forwards, unless another column says otherwise."""
    FORWARDS = "ft fromto forward forwards fwd with along positive indirection ab > -> => →"
    BACKWARDS = (
        "-1 tf tofrom backward backwards bwd reverse reversed rev against negative opposite "
        "inoppositedirection ba < <- <= ←"
    )
    BOTH = (
        "0 b both bothways bothdirections twoway 2way tw undirected bidirectional bi mutual "
        "alternating <> <-> <=> ↔"
    )


Codes = dict[str, Way]
_CODES = {word: way for way in Way for word in way.value.split()}
_FROM_OR_TO = {"f": Way.FORWARDS, "t": Way.BACKWARDS}
_ONE_WAY = re.compile(r"(is)?(oneway|directed)(code|flag|ind|street|yn)?")
_TWO_WAY = re.compile(r"(is)?(undirected|twoway|both|bothways|bidirectional|mutual)")
_DIRECTION = re.compile(
    r"(travel|traffic|traf|flow|oneway|link)?(dir|direction|directionality)"
    r"((of)?(travel|traffic|flow)|code)?"
)
_LONG_NAMES = (
    *("onewaydirection", "trafficdirection", "traveldirection", "directionality", "diroftravel"),
    *("flowdirection", "onewaycode", "onewayflag", "onewaystreet", "bidirectional"),
)
_KINDS = {"directed", "oneway", "undirected", "twoway", "both", "bothways", "bidirectional"}
_COMPASS = re.compile(r"[nsew]{1,3}b?|(north|south|east|west){1,3}(bound)?")
_LARGEST_CODE = 9
"""A column with larger numbers holds bearings."""


def read_directions(draft: Draft, options: Options) -> None:
    """Make edges one-way, and turn them round, as their attributes say."""
    data = draft.edge_data
    if any(draft.one_way) or any(map(_is_direction, data.columns)):
        options.used.add("on_foot")
    if options.two_way or (options.directed and draft.directed):
        data.asked.update(filter(_is_direction, data.columns))
        return
    if draft.osmnx:
        # Its arcs run the right way already, and an undirected graph was made so on purpose.
        marks = map(str, data.columns.get("oneway", {}).values())
        if not draft.directed and options.directed is None and "True" in marks:
            options.notice("the graph is undirected, so edges marked 'oneway' are two-way too")
        return
    arcs, overruled = set(draft.edges) if draft.directed else set(), 0
    for i, ways in _stated_ways(data, options).items():
        start, end = draft.edges[i]
        if len(ways - {Way.ONE}) > 1 or ways == {Way.ONE, Way.BOTH}:
            raise _refusal(data, i, "its columns disagree on its direction; mend one")
        if Way.BOTH in ways:
            draft.one_way[i] &= (end, start) in arcs
            overruled += bool(options.directed)
        elif not (draft.ordered or draft.one_way[i] or options.directed):
            raise _refusal(data, i, "is one-way in an undirected graph; save the graph as directed")
        elif Way.BACKWARDS in ways and draft.one_way[i]:
            raise _refusal(data, i, "is an arc that is marked as running backwards; turn it round")
        else:
            draft.one_way[i] = True
            draft.edges[i] = (end, start) if Way.BACKWARDS in ways else (start, end)
    if overruled:
        options.notice(f"{option('directed')} made {count(overruled, 'two-way edge')} one-way")


def _refusal(data: Attributes, edge: int, problem: str) -> ScenarioError:
    return ScenarioError(f"{data.where(edge)}: {problem}, or give {option('directed')}")


def tells_direction(column: str) -> bool:
    """Whether a column may say which way an edge runs."""
    return _is_direction(column) or plain(column) in ("type", "reversecost")


def _uncut(column: str) -> str:
    """A column's plain name, as it was before a shapefile cut it."""
    name = plain(column)
    cut = len(column) == CUT_AT and len(name) > CUT_AT // 2 + 1
    return next((whole for whole in _LONG_NAMES if cut and whole.startswith(name)), name)


def _is_direction(column: str) -> bool:
    return any(form.fullmatch(_uncut(column)) for form in (_ONE_WAY, _TWO_WAY, _DIRECTION))


def _stated_ways(data: Attributes, options: Options) -> dict[int, set[Way]]:
    stated: dict[int, set[Way]] = {}
    for column, cells in data.columns.items():
        if plain(column) == "reversecost":
            # pgRouting closes the way back with a negative cost.
            options.notice(f"only the sign of {column!r} is read: below 0, an edge is one-way")
            closed = (i for i in cells if data.read(column, i, data.number) < 0)
            ways = dict.fromkeys(closed, Way.FORWARDS)
        elif codes := _codes(column, cells.values(), options):
            # With `directed`, a code that cannot be read leaves its edge as it is written.
            read = [i for i in cells if not options.directed or _code(cells[i]) in codes]
            ways = {i: data.read(column, i, partial(_way, codes)) for i in read}
        else:
            continue
        data.asked.add(column)
        for i, way in ways.items():
            stated.setdefault(i, set()).add(way)
    return stated


def _codes(column: str, cells: Iterable[object], options: Options) -> Codes:
    """The codes of a column; none if it is about something else. T, F, N and 1 vary by column."""
    name = _uncut(column)
    if name != "type" and not _is_direction(column):
        return {}
    used = set(map(_code, cells))
    if name == "type":
        return _CODES if used & _KINDS else {}
    if _DIRECTION.fullmatch(name):
        bearings = any(re.fullmatch(r"[\d.]+°?", code) and _is_bearing(code) for code in used)
        if bearings or all(map(_COMPASS.fullmatch, used)):
            return {}
        if {"w", "a"} <= used:
            # With and against the line, and two-way, as in New York's files.
            return _CODES | {"w": Way.FORWARDS, "a": Way.BACKWARDS, "t": Way.BOTH}
        return _CODES | _FROM_OR_TO | {"1": Way.FORWARDS}
    yes, no = (Way.BOTH, Way.ONE) if _TWO_WAY.fullmatch(name) else (Way.ONE, Way.BOTH)
    codes = _CODES | dict.fromkeys(TRUE, yes) | dict.fromkeys(FALSE, no)
    if used & {"b", "ft", "tf"} and "y" not in used:
        # Here N is "closed" in some data, and "not one-way" in others.
        del codes["n"]
    if used & {"b", "ft", "tf"}:
        return codes | _FROM_OR_TO
    if used & _FROM_OR_TO.keys():
        options.notice(f"read T and F in {column!r} as true and false; for directions use FT, TF")
    return codes


def _is_bearing(code: str) -> bool:
    return not code.isdecimal() or int(code) > _LARGEST_CODE


def _code(cell: object) -> str:
    text = whole_id(str(cell)[:40].strip().replace("−", "-").removeprefix("+"))
    return plain(text) if any(map(str.isalpha, text)) else text


def _way(codes: Codes, cell: object) -> Way:
    if _code(cell) not in codes:
        raise ScenarioError(
            f"{reprlib.repr(cell)} does not say which way the edge runs; write 'forward', "
            f"'backward' or 'both', remove a closed edge, or give {option('directed')} or "
            f"{option('on_foot')}"
        )
    return codes[_code(cell)]
