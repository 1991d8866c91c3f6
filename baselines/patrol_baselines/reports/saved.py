"""Result files: a result's JSON fields beside its scenario, so that the file stands alone."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    StrictInt,
    StrictStr,
    ValidationError,
)

from patrol_baselines.reports.comparison import Comparison, Entry
from patrol_baselines.reports.views import as_dict
from patrol_baselines.results import GameSolution, Solution, meets
from patrol_gym import Evaluation, PatrolError, Scenario, evaluate
from patrol_gym.files import PathLike, write_text
from patrol_gym.plan import MAX_PATROLLERS, is_team
from patrol_gym.readers.json_file import parse_json
from patrol_gym.readers.text import read_bytes

FORMAT = 2
"""It adds teams, shifts, rates that change and `max_gap`. A result with none is format 1."""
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


class _Team(_Fields):
    patrollers: Annotated[int, Field(strict=True, ge=1, le=MAX_PATROLLERS)]


class _Other(_Fields):
    routes: list[list[Any]]


class _Solution(_Fields):
    patrol_result: Literal["route"]
    window: int | None
    shifts: tuple[tuple[NonNegativeInt, NonNegativeInt], ...] = ()
    base: StrictInt | StrictStr | None = None
    fixed: _Other | None = None
    unlimited: _Other | None = None
    impossible: bool = False


class _Route(_Solution):
    plan: list[Any] = Field(alias="pattern")


class _Routes(_Solution):
    plan: list[list[Any]] = Field(alias="routes")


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
    if isinstance(result, Comparison):
        kind, fields, solo = "comparison", result.to_dict(), result.patrollers == 1
    elif isinstance(result, GameSolution):
        kind, fields = "game", as_dict(result)
        solo = all(scores.plan.is_solo for scores in result.evaluations)
    else:
        kind, fields, solo = "route", as_dict(result), result.evaluation.plan.is_solo
    solo = solo and "shifts" not in fields and not result.scenario.max_gaps.any()
    head = {"format": 1 if solo else FORMAT, KEY: kind}
    head |= {} if solo else {"patrollers": result.patrollers}
    problem = {"fingerprint": result.scenario.fingerprint, "scenario": result.scenario.to_dict()}
    lines = (
        f' "{key}": {json.dumps(value, ensure_ascii=False, allow_nan=False)}'
        for key, value in (head | fields | problem).items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load_result(path: PathLike) -> Result:
    """The result in a file. Its routes are scored anew; its bound is the file's."""
    with _opened(path) as (data, scenario):
        patrollers = 1 if data["format"] == 1 else _Team.model_validate(data).patrollers
        if data[KEY] == "comparison":
            return Comparison(scenario, **dict(_Table.model_validate(data)), patrollers=patrollers)
        common = dict(_Common.model_validate(data))
        shifts = _Solution.model_validate(data).shifts if data[KEY] != "game" else ()
        routes = patrollers * max(1, len(shifts))
        score = partial(_scored, scenario, routes, data["format"])
        result: Solution | GameSolution
        if data[KEY] == "game":
            result = _game(_Game.model_validate(data), scenario, score, common)
            cost = result.value
        else:
            route = (_Route if routes == 1 else _Routes).model_validate(data)
            common |= route.model_dump(include={"window", "shifts", "base", "impossible"})
            for key, other in ("fixed", route.fixed), ("unlimited", route.unlimited):
                common[key] = None if other is None else evaluate(scenario, other.routes)
            result = Solution(evaluation=score(route.plan), **common)
            cost = result.cost_rate
        if not meets(result.lower_bound or 0.0, cost):
            raise PatrolError(f"lower_bound: is above the result's own cost, {cost:g}; solve again")
        return result


def _scored(scenario: Scenario, patrollers: int, version: int, plan: list[Any]) -> Evaluation:
    """`plan` is one patroller's pattern, or a team's routes."""
    if patrollers > 1 and not (len(plan) == patrollers and is_team(plan)):
        raise PatrolError(
            f"patrollers: is {patrollers}, but a plan does not have a route for each; solve again"
        )
    scores = evaluate(scenario, plan if patrollers > 1 else [plan])
    if version == 1:
        scores.plan.alone("a result of format 1")
    return scores


def _game(
    game: _Game, scenario: Scenario, score: Callable[[Any], Evaluation], common: dict[str, Any]
) -> GameSolution:
    for key, size in ("probabilities", len(game.patterns)), ("attacker", scenario.n):
        chances = getattr(game, key)
        if len(chances) != size or not math.isclose(sum(chances), 1, abs_tol=1e-6):
            raise PatrolError(f"{key}: must be {size} numbers that sum to 1; solve again")
    return GameSolution(
        evaluations=tuple(map(score, game.patterns)),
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
            raise PatrolError(f"format: must be a whole number from 1 to {FORMAT}")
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
