"""The usual names of columns and attributes, in any case and with any spacing."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import chain

from patrol_gym.readers.units import dimension, unit_named

_ENDS = (
    "source target, from to, u v, origin destination, start end, src dst, src dest, tail head, "
    "orig dest, node1 node2, nodea nodeb, id1 id2, fnode tnode, i j"
)
ENDS = [
    (f"{before}{first}{after}", f"{before}{second}{after}")
    for before, after in [("", ""), ("node", "")]
    + [("", word) for word in ("id", "node", "nodeid", "name", "place", "location")]
    for first, second in map(str.split, _ENDS.split(","))
]
"""Pairs of columns that hold an edge's two ends, the likeliest first."""

CUT_AT = 10
"""A shapefile keeps this many characters of a column's name."""

IDS = ("id", "nodeid", "node", "osmid", "name", "place", "location", "site", "label", "vertex")
FIELDS = {
    "rate": ("rate", "attackrate", "arrivalrate"),
    "cost": ("cost", "attackcost"),
    "detection": ("detection", "detectionprobability"),
    "attack_time": ("attacktime", "attackduration"),
}
PROFILES = ("profile", "rateprofile")
GAPS = ("maxgap", "maximumgap")
STREET_NAMES = (
    *("streetname", "fullname", "fullstname", "stname", "roadname", "rdname", "streetnam"),
    *("streetna", "name", "street", "road", "name1", "linearnamefull", "lfname", "stlabel"),
    *("stnameord", "strname", "strasse", "strassenname", "straatnaam", "nom", "nomvoie", "nombre"),
)
"""The likeliest first, with those that a shapefile's ten characters leave."""
SHAPES = ("geometry", "wkt", "geom", "thegeom")
LENGTHS = {"length", "distance", "dist", "len", "time", "traveltime", "travel", "duration"}
WEIGHTS = {"weight", "cost", "value"}
"""Lengths only where nothing has a better name."""

_NOT_ALONE = {
    *("second", "minute", "hour", "day", "days", "week", "weeks", "month", "months", "year"),
    *("years", "yr", "foot", "yard", "mile", "ms", "mm", "cm", "pixel", "money"),
}
"""Units that mean something else as a whole heading, such as the time of a survey."""
_MEASURED = sorted({*LENGTHS, *FIELDS["attack_time"], *GAPS})
_TOTAL = re.compile(r"(grand|sub)?(totals?|sum|summe|gesamt|totale|totaal)|all|average|mean")


def _words(name: object) -> list[str]:
    return re.findall(r"[^\W_]+|%", str(name)[:200].casefold())


def heading_words(name: str) -> list[str]:
    """The words of a heading, in lower case: "startDate" and "START_DATE" have two."""
    return _words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))


def plain(name: object) -> str:
    """A name without case, spaces or punctuation: "Attack Time" is "attacktime"."""
    return "".join(_words(name))


def split_unit(name: object) -> tuple[str, str | None]:
    """The plain name and its unit: "Length (ft)" is ("length", "ft"), "minutes" ("", "min")."""
    words = _words(name)
    if len(words) == 1:
        words = _unglued(words[0])
    unit = unit_named(words[-1]) if words else None
    if unit is None or (len(words) == 1 and (len(words[0]) == 1 or words[0] in _NOT_ALONE)):
        return "".join(words), None
    stem = words[:-2] if words[-2:-1] in (["in"], ["per"]) or "1/" in str(name) else words[:-1]
    return "".join(stem), unit


def _unglued(word: str) -> list[str]:
    """The two words of "lengthkm". A last s is a plural."""
    for stem in _MEASURED:
        rest = word.removeprefix(stem)
        if rest not in (word, "s", "d") and dimension(unit_named(rest)):
            return [stem, rest]
    return [word]


def heading_unit(name: str) -> str | None:
    """The unit that a heading names anywhere: "Walk (min), by day", "km_by_road", "WalkSec"."""
    bracketed = map(unit_named, re.findall(r"[(\[]([^()\[\]]*)", name[:200]))
    words = heading_words(name)
    # Before the end, "min" is a minimum. After "by", "at" or "on", "day" and "foot" are no units.
    clear = [word for word in words[:-1] if len(word) > 1 and word not in {"min", *_NOT_ALONE}]
    last = None if {"by", "at", "on"} & set(words[-2:-1]) else split_unit(" ".join(words))[1]
    units = [*bracketed, last, *filter(dimension, map(unit_named, clear))]
    return next(filter(None, units), None)


def without_per(text: str) -> str:
    """The unit in the unit of a rate: "1/h" and "attacks per h" give "h"."""
    return re.split(r"(?i)/|\bper\b|_per_", text)[-1]


def noted_units(notes: Iterable[object]) -> list[str]:
    """The units in notes such as "Times in minutes", "Roads (km)" and "Unit: s"."""
    form = r"(?:\bin |\bunits? ?[:=]? ?|\s[(\[])([a-z]+)(?=$|[.,;:)\]]| (?:from|between|at)\b)"
    words = (word for note in notes for word in re.findall(form, str(note)[:500].casefold()))
    units = {unit_named(word) for word in words if word not in _NOT_ALONE - {"ms", "mm", "cm"}}
    return sorted(unit for unit in units if unit and dimension(unit))


def is_time(name: object) -> bool:
    """Whether a heading says that its column holds times."""
    return any(word in plain(name) for word in ("time", "duration"))


def is_total(label: object) -> bool:
    """Whether a label is one that a spreadsheet's row or column of sums has."""
    return _TOTAL.fullmatch(plain(label)) is not None


_KNOWN = {*chain(*ENDS, *FIELDS.values(), IDS, LENGTHS, WEIGHTS, PROFILES, GAPS)}
_KNOWN |= {"x", "y", "lat", "lon", "latitude", "longitude"}


def is_known(name: object) -> bool:
    """Whether a cell looks like the name of a column."""
    return isinstance(name, str) and len(name) < 60 and split_unit(name)[0] in _KNOWN
