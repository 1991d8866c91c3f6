"""Result files: a result's JSON fields beside its scenario, so that the file stands alone."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
from pydantic import ValidationError

from patrol_baselines.reports import stored
from patrol_baselines.reports.comparison import Comparison
from patrol_baselines.reports.design import Design, Step
from patrol_baselines.reports.staffing import Staffing
from patrol_baselines.reports.views import as_dict
from patrol_baselines.results import GameSolution, Solution, meets, rank_of
from patrol_gym import Evaluation, PatrolError, Scenario, evaluate
from patrol_gym.files import PathLike, write_text
from patrol_gym.plan import is_team
from patrol_gym.readers.json_file import parse_json
from patrol_gym.readers.links import Link
from patrol_gym.readers.text import read_bytes

FORMAT = 2
"""It adds teams, shifts, rates that change, `max_gap`, and the answers of `staffing` and
`design_site`. A result with none is format 1."""
KEY = "patrol_result"
"""Tells a result file from a scenario file, and holds the kind of result."""
_MARK = re.compile(rb'"%b"\s*:' % KEY.encode())
_PLAIN = "window", "shifts", "base", "impossible", "held_out"

Result = Solution | GameSolution | Comparison | Staffing | Design


def save_result(result: Result, path: PathLike) -> None:
    """Write the result of `solve`, `solve_game`, `compare`, `staffing` or `design_site`,
    atomically, a field to a line."""
    lines = (
        f' "{key}": {json.dumps(value, ensure_ascii=False, allow_nan=False)}'
        for key, value in _contents(result).items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _contents(result: Result, known: Scenario | None = None) -> dict[str, Any]:
    """A result within another leaves out a scenario that is `known` there."""
    problem = {"fingerprint": result.scenario.fingerprint, "scenario": result.scenario.to_dict()}
    if isinstance(result, Staffing | Design):
        own = {"solutions": [_contents(answer, result.scenario) for answer in result.answers]}
        kind = "design" if isinstance(result, Design) else "staffing"
        return {"format": FORMAT, KEY: kind} | result.to_dict() | own | problem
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
    return head | fields | ({} if result.scenario is known else problem)


def load_result(path: PathLike) -> Result:
    """The result in a file. Its routes are scored anew; its bound is the file's."""
    with _opened(path) as data:
        scenario = _scenario(data)
        if data[KEY] in ("staffing", "design"):
            return _question(data, scenario)
        if data[KEY] == "comparison":
            fields = dict(stored.Compared.model_validate(data))
            return Comparison(scenario, **fields, patrollers=_patrollers(data))
        return _answer(data, scenario)


def _patrollers(data: dict[str, Any]) -> int:
    return 1 if data.get("format") == 1 else stored.Team.model_validate(data).patrollers


def _answer(data: dict[str, Any], scenario: Scenario) -> Solution | GameSolution:
    common, strategic = dict(stored.Common.model_validate(data)), data.get(KEY) == "game"
    shifts = () if strategic else stored.Routed.model_validate(data).shifts
    routes = _patrollers(data) * max(1, len(shifts))
    score = partial(_scored, scenario, routes, data.get("format"))
    result: Solution | GameSolution
    if strategic:
        result = _game(stored.Game.model_validate(data), scenario, score, common)
    else:
        route = (stored.Route if routes == 1 else stored.Routes).model_validate(data)
        common |= {key: getattr(route, key) for key in _PLAIN}
        for key, other in ("fixed", route.fixed), ("unlimited", route.unlimited):
            common[key] = None if other is None else evaluate(scenario, other.routes)
        result = Solution(evaluation=score(route.plan), **common)
    if not meets(result.lower_bound or 0.0, cost := rank_of(result)[1]):
        raise PatrolError(f"lower_bound: is above the result's own cost, {cost:g}; solve again")
    return result


def _question(data: dict[str, Any], scenario: Scenario) -> Staffing | Design:
    asked = (stored.Designed if data[KEY] == "design" else stored.Staffed).model_validate(data)
    own = (_answer(s, _scenario(s) if "scenario" in s else scenario) for s in asked.solutions)
    answers, ending = tuple(own), (asked.seconds, asked.interrupted)
    if isinstance(asked, stored.Staffed):
        return Staffing(answers, asked.up_to, asked.wage, asked.target, *ending)
    assert isinstance(asked, stored.Designed)
    if len(answers) != len(asked.steps) + 1:
        raise PatrolError("solutions: must have the old site's, and one for each step; solve again")
    steps = tuple(
        Step(step.budget, tuple(starmap(Link, step.links)), answer, answers[0], step.best)
        for step, answer in zip(asked.steps, answers[1:], strict=True)
    )
    candidates = tuple(starmap(Link, asked.candidates))
    return Design(steps, answers[0], candidates, asked.most_prevented, *ending)


def _scenario(data: dict[str, Any]) -> Scenario:
    scenario = Scenario.from_dict(data.get("scenario"))  # type: ignore[arg-type]
    if scenario.fingerprint != data.get("fingerprint"):
        raise PatrolError(
            "scenario: was changed after it was solved, so the bound no longer holds; "
            "change the original and solve that"
        )
    return scenario


def _scored(scenario: Scenario, patrollers: int, version: object, plan: list[Any]) -> Evaluation:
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
    game: stored.Game,
    scenario: Scenario,
    score: Callable[[Any], Evaluation],
    common: dict[str, Any],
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
def _opened(path: PathLike) -> Iterator[dict[str, Any]]:
    """A result file's fields. An error in the block is put down to the file."""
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
        yield data
    except ValidationError as failure:
        error = failure.errors()[0]
        place = ".".join(map(str, error["loc"]))
        raise PatrolError(f"{path}: {place}: {error['msg'].lower()}; the file is damaged") from None
    except UnicodeDecodeError:
        raise PatrolError(f"{path}: is not UTF-8 text; the file is damaged") from None
    except PatrolError as error:
        raise PatrolError(f"{path}: {error}") from None
