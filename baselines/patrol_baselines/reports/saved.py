"""Result files: a result's JSON fields beside its scenario, so that the file stands alone."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, ValidationError

from patrol_baselines.reports.comparison import Comparison, Entry
from patrol_baselines.reports.views import as_dict
from patrol_baselines.results import GameSolution, Solution, meets
from patrol_gym import Evaluation, PatrolError, Scenario, evaluate
from patrol_gym.files import PathLike, write_text
from patrol_gym.readers.json_file import parse_json
from patrol_gym.readers.text import read_bytes

FORMAT = 1
KEY = "patrol_result"
"""Tells a result file from a scenario file, and holds the kind of result."""
_MARK = re.compile(rb'"%b"\s*:' % KEY.encode())

Result = Solution | GameSolution | Comparison


class _Fields(BaseModel):
    """A part of a result file. Figures that can be recomputed are not read."""

    model_config = ConfigDict(allow_inf_nan=False)


class _Common(_Fields):
    method: str
    lower_bound: NonNegativeFloat | None
    bound_method: str | None
    depth: int | None
    seconds: NonNegativeFloat
    cut_short: str | None
    interrupted: bool


class _Route(_Fields):
    patrol_result: Literal["route"]
    pattern: list[Any]
    window: int | None


class _Game(_Fields):
    patterns: list[list[Any]]
    probabilities: list[NonNegativeFloat]
    attacker: list[NonNegativeFloat]


class _Table(_Fields):
    attacker: Literal["random", "strategic"]
    lower_bound: NonNegativeFloat
    bound_method: str | None
    results: Annotated[tuple[Entry, ...], Field(min_length=1)]
    left_out: dict[str, str]
    interrupted: bool


def save_result(result: Result, path: PathLike) -> None:
    """Write the result of `solve`, `solve_game` or `compare`, atomically, a field to a line."""
    if isinstance(result, Solution):
        result.evaluation.plan.alone("a result file")
    if isinstance(result, Comparison):
        kind, fields = "comparison", result.to_dict()
    else:
        kind, fields = "game" if isinstance(result, GameSolution) else "route", as_dict(result)
    problem = {"fingerprint": result.scenario.fingerprint, "scenario": result.scenario.to_dict()}
    lines = (
        f' "{key}": {json.dumps(value, ensure_ascii=False, allow_nan=False)}'
        for key, value in ({"format": FORMAT, KEY: kind} | fields | problem).items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_result(path: PathLike) -> Result:
    """The result in a file. Its patterns are scored anew; its bound is the file's."""
    with _opened(path) as (data, scenario):
        if data[KEY] == "comparison":
            return Comparison(scenario, **dict(_Table.model_validate(data)))
        common = dict(_Common.model_validate(data))
        result: Solution | GameSolution
        if data[KEY] == "game":
            result = _game(_Game.model_validate(data), scenario, common)
            cost = result.value
        else:
            route = _Route.model_validate(data)
            scores = _scored(scenario, route.pattern)
            result = Solution(evaluation=scores, window=route.window, **common)
            cost = result.cost_rate
        if not meets(result.lower_bound or 0.0, cost):
            raise PatrolError(f"lower_bound: is above the result's own cost, {cost:g}; solve again")
        return result


def _scored(scenario: Scenario, pattern: list[Any]) -> Evaluation:
    scores = evaluate(scenario, [pattern])
    scores.plan.alone("a result file")
    return scores


def _game(game: _Game, scenario: Scenario, common: dict[str, Any]) -> GameSolution:
    for key, size in ("probabilities", len(game.patterns)), ("attacker", scenario.n):
        chances = getattr(game, key)
        if len(chances) != size or not math.isclose(sum(chances), 1, abs_tol=1e-6):
            raise PatrolError(f"{key}: must be {size} numbers that sum to 1; solve again")
    return GameSolution(
        evaluations=tuple(_scored(scenario, pattern) for pattern in game.patterns),
        probabilities=np.array(game.probabilities),
        attacker=np.array(game.attacker),
        **common,
    )


def is_result(path: PathLike) -> bool:
    """Whether this is the path of a result file, and not of a scenario or a name."""
    if not (os.fspath(path).lower().endswith(".json") and os.path.isfile(path)):
        return False
    try:
        return _MARK.search(read_bytes(path)) is not None
    except PatrolError:
        return False  # the scenario reader will say why it cannot be read


@contextmanager
def _opened(path: PathLike) -> Iterator[tuple[dict[str, Any], Scenario]]:
    """A result file's fields and scenario. An error in the block is put down to the file."""
    try:
        data = parse_json(read_bytes(path).decode("utf-8-sig"))
        if not isinstance(data, dict) or KEY not in data:
            raise PatrolError("is not a saved result; save one with --output NAME.json")
        version = data.get("format")
        if type(version) is not int or version < 1:
            raise PatrolError(f"format: must be the number {FORMAT}")
        if version > FORMAT:
            raise PatrolError(
                f"format: {version} is newer than this release reads ({FORMAT}); upgrade patrol-gym"
            )
        scenario = Scenario.from_dict(data.get("scenario"))  # type: ignore[arg-type]
        if scenario.fingerprint != data.get("fingerprint"):
            raise PatrolError(
                "scenario: was changed after it was solved, so the bound no longer holds; "
                "change the original and solve that"
            )
        yield data, scenario
    except ValidationError as failure:
        error = failure.errors()[0]
        place = ".".join(map(str, error["loc"]))
        raise PatrolError(f"{path}: {place}: {error['msg'].lower()}; the file is damaged") from None
    except UnicodeDecodeError:
        raise PatrolError(f"{path}: is not UTF-8 text; the file is damaged") from None
    except PatrolError as error:
        raise PatrolError(f"{path}: {error}") from None
