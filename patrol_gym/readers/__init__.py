"""Turn names and files into scenarios."""

import json
from pathlib import Path
from typing import Any

from patrol_gym.scenario import Scenario
from patrol_gym.scenario.builtin import SITES, builtin
from patrol_gym.scenario.families import random_scenario


def load_scenario(source: Any, draw: int = 0, imperfect: bool = False) -> Scenario:
    """A built-in name, a family name such as "hexagon-9", or the path of a scenario file."""
    if isinstance(source, Scenario):
        return source
    if source in SITES:
        return builtin(source)
    if Path(source).is_file():
        return Scenario.from_dict(json.loads(Path(source).read_text()))
    family, n = source.split("-")
    return random_scenario(family, int(n), draw, imperfect)
