"""The usual names of columns and attributes, in any case and with any spacing."""

from __future__ import annotations

import re
from itertools import chain

_ENDS = (
    "source target, from to, u v, origin destination, start end, src dst, src dest, tail head, "
    "orig dest, node1 node2, nodea nodeb, id1 id2, i j"
)
ENDS = [
    (f"{before}{first}{after}", f"{before}{second}{after}")
    for before, after in [("", ""), ("node", "")]
    + [("", word) for word in ("id", "node", "nodeid", "name", "place", "location")]
    for first, second in map(str.split, _ENDS.split(","))
]
"""Pairs of columns that hold an edge's two ends, the likeliest first."""

IDS = ("id", "nodeid", "node", "osmid", "name", "place", "location", "site", "label", "vertex")
FIELDS = {
    "rate": ("rate", "attackrate", "arrivalrate"),
    "cost": ("cost", "attackcost"),
    "detection": ("detection", "detectionprobability"),
    "attack_time": ("attacktime", "attackduration"),
}
LENGTHS = {"length", "distance", "dist", "len", "time", "traveltime", "travel", "duration"}
WEIGHTS = {"weight", "cost", "value"}
"""Lengths only where nothing has a better name."""

_SPELLINGS = {
    "m": "m metre metres meter meters",
    "km": "km kilometres kilometers",
    "ft": "ft feet",
    "yd": "yd yards",
    "mi": "mi miles",
    "px": "px pixels",
    "s": "s sec secs seconds",
    "min": "min mins minutes",
    "h": "h hr hrs hours",
    "%": "% pct percent",
    "periods": "period periods",
    "money": "usd eur gbp dollars euros pounds",
    "degrees": "deg degrees",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


def _words(name: object) -> list[str]:
    return re.findall(r"[^\W_]+|%", str(name)[:200].casefold())


def plain(name: object) -> str:
    """A name without case, spaces or punctuation: "Attack Time" is "attacktime"."""
    return "".join(_words(name))


def split_unit(name: object) -> tuple[str, str | None]:
    """The plain name and its unit: "Length (ft)" is ("length", "ft"), "minutes" ("", "min")."""
    words = _words(name)
    if not words or words[-1] not in _UNITS or (len(words) == 1 and len(words[0]) == 1):
        return "".join(words), None
    stem = words[:-2] if words[-2:-1] in (["in"], ["per"]) else words[:-1]
    return "".join(stem), _UNITS[words[-1]]


_KNOWN = {*chain(*ENDS, *FIELDS.values(), IDS, LENGTHS, WEIGHTS), "x", "y", "lat", "lon"}


def is_known(name: object) -> bool:
    """Whether a cell looks like the name of a column."""
    return isinstance(name, str) and len(name) < 60 and split_unit(name)[0] in _KNOWN
