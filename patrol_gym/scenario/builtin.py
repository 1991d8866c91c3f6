"""The made-up sites that ship with the package."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path

from patrol_gym.scenario.scenario import Scenario

SITES = {
    "museum": "Seven rooms of a made-up museum; the default",
    "warehouse": "A made-up warehouse with a one-way aisle",
    "campus": "A made-up campus, too large to solve exactly",
    "harbour": "A made-up harbour at night, where an inspection can miss",
    "airport": "A made-up terminal, with misses and too large to solve exactly",
    "waterfront": "A made-up quarter whose risk moves through the day",
}


@cache
def builtin(name: str) -> Scenario:
    """The site called `name`, a key of `SITES`."""
    path = Path(__file__).with_name("sites") / f"{name}.json"
    return Scenario.from_dict(json.loads(path.read_text(encoding="utf-8")))
