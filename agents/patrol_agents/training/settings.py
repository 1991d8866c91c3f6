"""The hyperparameters: defaults from `defaults.toml`, fitted to the scenario, then the user's."""

from __future__ import annotations

import math
import tomllib
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from patrol_agents.actor import MOST_NODES_BY_PERIODS
from patrol_agents.agent import PERIODS, STEPPINGS, STREETS
from patrol_gym.envs import forecast, tasks
from patrol_gym.envs.encoder import CHANNELS
from patrol_gym.errors import PatrolError, choice, suggest, whole_number
from patrol_gym.model import model_of
from patrol_gym.model.tables import span_of
from patrol_gym.scenario import Scenario
from patrol_gym.streets import features
from patrol_gym.streets.atlas import atlas_of

ALGORITHMS = ("ppo", "a2c", "dqn")
SCHEDULED = ("learning_rate", "ent_coef", "exploration")
FRACTIONS = ("gamma", "gae_lambda", "exploration")
LONGEST_ROUNDS = 8
"""A team's round is at most so many times as long as one patroller's, with fewer copies."""
MAX_BUFFER_CELLS = 12_000_000
"""By default a buffer holds no more features than this."""


def stepping_for(scenario: Scenario, task: tasks.Task, patrollers: int, given: str | None) -> str:
    """The way of stepping that suits the map, or the given one if the task allows it."""
    if given is not None:
        choice("stepping", given, STEPPINGS)
    if task is tasks.STRATEGIC:
        needed, why = PERIODS, f"on {task.id}"
    elif task.id not in tasks.NODE_TASKS:
        needed, why = STREETS, "for a team" if patrollers > 1 else f"on {task.id}"
    else:
        return given or (PERIODS if scenario.n <= MOST_NODES_BY_PERIODS else STREETS)
    if given not in (None, needed):
        raise PatrolError(f"training {why} steps by {needed}, so stepping cannot be {given!r}")
    return needed


def settings_for(
    scenario: Scenario,
    task: tasks.Task,
    algorithm: str,
    given: Mapping[str, Any],
    patrollers: int = 1,
) -> tuple[dict[str, Any], int]:
    """The settings for learning on a task, as plain JSON, and the default number of steps."""
    choice("algorithm", algorithm, ALGORITHMS)
    data = tomllib.loads(Path(__file__).with_name("defaults.toml").read_text(encoding="utf-8"))
    settings = data["all"] | data[algorithm]
    own = {tasks.STRATEGIC: data["strategic"], tasks.STREETS: data["streets"]}.get(task, {})
    settings |= own.get("all", {}) | own.get(algorithm, {})
    if patrollers > 1:
        settings |= data["teams"]["all"] | data["teams"].get(algorithm, {})
        longer = min(patrollers, LONGEST_ROUNDS)
        settings["num_envs"] //= longer
        settings["n_steps"] *= longer
        settings["max_episode_steps"] *= patrollers
    model = model_of(scenario)
    span = span_of(model, scenario.costs if task is tasks.STRATEGIC else model.weight)
    for name, rule in settings.items():
        if isinstance(rule, dict):
            most = rule.get("most") or round(rule["most_streets"] * atlas_of(scenario).pace[0])
            periods = min(max(rule["least"], round(rule["spans"] * span)), most)
            settings[name] = 1 - 1 / periods if name in FRACTIONS else periods
    cells = (len(CHANNELS) + forecast.ROWS * bool(scenario.slot)) * model.n
    if task is tasks.STREETS:
        cells = features.space_for(atlas_of(scenario).widest + 1).shape[0]
    room = MAX_BUFFER_CELLS // cells
    settings["num_envs"] = min(settings["num_envs"], max(4, room // settings["n_steps"]))
    if "buffer_size" in settings:
        settings["buffer_size"] = min(settings["buffer_size"], room)

    if task is not tasks.STREETS:  # The copies start at times all round the cycle, and cover it.
        covered = -(-scenario.cycle // settings["num_envs"])
        settings["max_episode_steps"] += covered * scenario.varies
    steps = int(settings.pop("budget") * _share(scenario, task, patrollers, data))
    for name, value in given.items():
        if name not in settings:
            raise PatrolError(f"{algorithm} has no setting {name!r}; {suggest(name, settings)}")
        settings[name] = _checked(name, value, settings[name])
    if settings["num_envs"] * settings["n_steps"] < 2 or settings.get("batch_size") == 1:
        raise PatrolError("batch_size, and num_envs times n_steps, must each be at least 2")
    return settings, steps


def _share(scenario: Scenario, task: tasks.Task, patrollers: int, data: Mapping[str, Any]) -> float:
    """The default steps over the budget."""
    model, work = model_of(scenario), data["work"]
    count, degree = model.n, len(model.moves.to) / model.n
    history = model.horizon if task is not tasks.PERFECT else 0
    size = model.n * (1 + degree / 200) + history / 20
    if task is tasks.STREETS:
        atlas, work = atlas_of(scenario), data["streets"]["work"]
        count = len(atlas.node)
        size = len(atlas.to) / count + patrollers
    effort = np.interp(count, [work["small"], work["large"]], [1, work["most"]])
    return float(effort / (1 + size / work["doubling"]))


def scheduled(pair: list[float], done: float) -> float:
    """A [first, last] setting when this share of the run is done; linear if an end is 0."""
    first, last = pair
    return first * (last / first) ** done if first and last else first + (last - first) * done


def number(name: str, value: Any, most: float = math.inf) -> float:
    """Check an argument that is a finite number from 0 to `most`."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and 0 <= value <= most):
        limits = "of at least 0" if most == math.inf else f"from 0 to {most:g}"
        raise PatrolError(f"{name} must be a number {limits}, not {value!r}")
    return float(value)


def _checked(name: str, value: Any, default: Any) -> Any:
    listed, most = isinstance(value, list | tuple), 1 if name in FRACTIONS else math.inf
    if name == "net_arch":
        if not listed or not value:
            raise PatrolError(f"net_arch must list the hidden layers' widths, not {value!r}")
        return [whole_number("a width in net_arch", width, 1) for width in value]
    if name in SCHEDULED:
        ends = value if listed and len(value) == 2 else [value, value]
        return [number(name, end, most) for end in ends]
    return whole_number(name, value, 1) if type(default) is int else number(name, value, most)
