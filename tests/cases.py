"""The reference cases, and the real maps where they are at hand."""

import json
import math
import os
import shutil
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import pytest
from gymnasium.utils.env_checker import data_equivalence

from patrol_gym import Scenario

DATA = Path(__file__).parent / "data"


@cache
def _all_cases(file="cases.jsonl"):
    rows = map(json.loads, (DATA / file).read_text().splitlines())
    return [
        SimpleNamespace(**row | {"scenario": Scenario.from_dict(row["scenario"])}) for row in rows
    ]


def cases(*groups):
    """The reference cases of these groups, or of all."""
    return [case for case in _all_cases() if not groups or case.group in groups]


def team_cases():
    """The reference cases for several patrollers."""
    return _all_cases("teams.jsonl")


def hourly_cases(*groups):
    """The reference cases whose rates change: of these groups, or of all."""
    return [case for case in _all_cases("hours.jsonl") if not groups or case.group in groups]


def team_walk(case):
    """A team case's start, its moves until a whole cycle has run in, and that cycle's length."""
    lap = math.lcm(*map(len, case.routes))
    times = range(1, case.scenario.horizon + lap + 1)
    moves = [[case.scenario.index(own[t % len(own)]) for own in case.routes] for t in times]
    return [route[0] for route in case.routes], moves, lap


def assert_same(ours, theirs):
    """Equal results, where an entry of `info` counts only for the copies that its mask marks."""
    if isinstance(theirs, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key, value in theirs.items():
            marked = theirs.get("_" + key, ...)
            if isinstance(value, dict):
                assert_same(ours[key], value)
            else:
                assert data_equivalence(ours[key][marked], value[marked], exact=True), key
    else:
        assert data_equivalence(ours, theirs, exact=True)


def each_case(*groups):
    """Run a test on each reference case of these groups, as its `case` argument."""
    return pytest.mark.parametrize("case", cases(*groups), ids=lambda case: case.scenario.name)


def real_map(name):
    """A path below the folder that PATROL_MAPS names. Skips the test without it."""
    folder = os.environ.get("PATROL_MAPS")
    if not folder:
        pytest.skip("PATROL_MAPS is not set")
    return Path(folder) / name


def copy_of_packages(folder):
    """Copy the four packages side by side into a folder, with the kernels compiled so far."""
    for name in "patrol_gym", "patrol_baselines", "patrol_agents", "patrol_cli":
        shutil.copytree(Path(find_spec(name).origin).parent, folder / name)
