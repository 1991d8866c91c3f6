"""Make one run. Whatever a method returns, its cost comes from the evaluator."""

from __future__ import annotations

import platform
import random
import sys
import time
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from patrol_baselines.bench.entrants import Entrant
from patrol_baselines.bench.jobs import Job, Outcome
from patrol_baselines.bounding import certify
from patrol_baselines.methods import attackers_met, methods_for
from patrol_baselines.scoring import score_answer
from patrol_baselines.solving import make_policy, solve_by
from patrol_gym import (
    PatrolError,
    __version__,
    evaluate,
    follow,
    random_scenario,
)
from patrol_gym.envs.tasks import STRATEGIC, TEAM, task_for

_PACKAGES = ("numpy", "numba", "scipy", "highspy", "gymnasium")
_LEARNING_PACKAGES = ("torch", "stable_baselines3", "sb3_contrib")
_warm: set[tuple[Any, ...]] = set()


def perform(job: Job) -> Outcome:
    """Make the run in this process, and time it."""
    if job.release != __version__:
        raise PatrolError(f"the worker has patrol-gym {__version__}; install {job.release} there")
    _seed_global_generators(job.seed or 0)
    start, cpu_start = time.perf_counter(), time.process_time()
    found = _run(job)
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start
    return Outcome(**found, seconds=seconds, cpu_seconds=cpu_seconds, versions=versions())


def versions() -> dict[str, str]:
    """Of Python, and of the packages that this process may have used."""
    names = [*_PACKAGES, *(name for name in _LEARNING_PACKAGES if name in sys.modules)]
    known = {name: version for name in names if (version := _version(name))}
    return {"python": platform.python_version(), "patrol-gym": __version__, **known}


@cache
def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def warm_up(job: Job) -> None:
    """Solve a toy first, so that no run's time includes imports or the loading of kernels."""
    kind = (job.method, job.bounding, job.attacker, job.scenario.perfect, job.patrollers > 1)
    if kind in _warm:
        return
    _warm.add(kind)
    toy = random_scenario("line", 3, imperfect=not job.scenario.perfect)
    with suppress(PatrolError):  # the real run will say what is wrong
        if job.entrant is None and job.method != "random":
            _run(replace(job, scenario=toy, options={}, patrollers=min(job.patrollers, 2)))
        else:
            evaluate(toy, follow(toy, lambda observation: 0, check_steps=0))


def _seed_global_generators(seed: int) -> None:
    """A user's policy that draws from these must not depend on what the worker ran before."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


def _run(job: Job) -> dict[str, Any]:
    if job.attacker == "strategic":  # Rates play no part.
        job = replace(job, scenario=job.scenario.without_profile())
    scenario, seed = job.scenario, job.seed or 0
    team: dict[str, Any] = {"patrollers": job.patrollers}
    if job.bounding:
        bound = certify(scenario, job.method, job.attacker, **job.options, **team)
        return {"cost": bound.value, "scoring": bound.method, "cut_short": bound.cut_short or None}
    entrant = job.entrant
    if entrant is not None:
        offered = {"seed": seed, "env_id": _env_id(job, entrant.env_id), **team}
        taken = {key: value for key, value in offered.items() if entrant.takes(key)}
        answer = entrant.factory(scenario, **entrant.options, **job.options, **taken)
    elif (method := methods_for(*attackers_met(job.attacker))[job.method]).run is None:
        entrant = Entrant(make_policy, randomised=True)
        answer = make_policy(job.method, scenario, seed=seed, **team)
    else:
        answer = solve_by(method, scenario, seed=seed, **job.options, **team)
    reason = getattr(answer, "cut_short", None)
    return _score(job, entrant, answer) | {"cut_short": reason if isinstance(reason, str) else None}


def _env_id(job: Job, wanted: str | None) -> str:
    usual = STRATEGIC.id if job.attacker == "strategic" else None
    return task_for(job.scenario, wanted or (TEAM.id if job.patrollers > 1 else usual)).id


def _score(job: Job, entrant: Entrant | None, answer: Any) -> dict[str, Any]:
    keys = ("env_id", "wrappers", "randomised") if entrant else ()
    how = {key: getattr(entrant, key) for key in keys}
    how["patrollers"] = job.patrollers
    score = score_answer(job.scenario, answer, job.attacker, seed=job.seed or 0, **how)
    return {
        "cost": score.cost,
        "scoring": "exact" if score.low is None else "simulated",
        "patterns": list(score.patterns),
        "probabilities": list(score.probabilities),
    }
