"""The one way to score an answer, for `compare` and `bench`. Every cost is the evaluator's."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from patrol_baselines.game import walks
from patrol_baselines.playing import even_mix
from patrol_baselines.results import GameSolution, Solution
from patrol_gym import NoPatternError, PatrolError, Scenario, evaluate, follow, simulate
from patrol_gym.envs.tasks import STRATEGIC
from patrol_gym.evaluation import evaluate_plan
from patrol_gym.plan import Plan
from patrol_gym.rollout.following import UnsettledError
from patrol_gym.rollout.play import Rollout
from patrol_gym.rollout.simulating import estimate_from, margin_of
from patrol_gym.rollout.stage import Form, Wrappers


@dataclass(frozen=True)
class Budgets:
    """How long a policy plays."""

    settling_steps: int = 20_000
    """To settle against random attackers. If it does not, that walk gives its estimate."""
    settling_cycles: int = 5
    simulated_episodes: int = 20
    simulated_steps: int = 1000
    game_steps: int = walks.STEPS
    """Of each episode against the strategic attacker. There are as many as in `score_game`."""


BUDGETS = Budgets()


@dataclass(frozen=True)
class Score:
    """The cost rate, or against the strategic attacker the worst node's exposure."""

    cost: float
    patterns: Sequence[Sequence[Any]] = ()
    probabilities: Sequence[float] = ()
    """The mix that has this cost, if there is one. For a team, each entry is a list of routes."""
    low: float | None = None
    high: float | None = None
    """The 95% interval of an estimate. Both are None where the cost is exact."""


def score_answer(
    scenario: Scenario,
    answer: Any,
    attacker: str,
    *,
    seed: int = 0,
    env_id: str | None = None,
    wrappers: Wrappers = (),
    randomised: bool = False,
    patrollers: int = 1,
) -> Score:
    """Score a pattern, a result of `solve` or `solve_game`, or a policy as `follow` takes one.

    A policy is scored exactly unless it is `randomised`, is found to draw, or never settles.
    An answer for another number of `patrollers` is refused.
    """
    strategic, wrappers = attacker == "strategic", tuple(wrappers)
    mixed = partial(_mix, scenario, strategic=strategic, patrollers=patrollers)
    if isinstance(answer, GameSolution):
        return mixed(answer.patterns, answer.probabilities)
    if isinstance(answer, Solution):
        return mixed([answer.routes], [1.0])
    if isinstance(answer, list | tuple | np.ndarray):
        return mixed([answer], [1.0])
    if not callable(getattr(answer, "predict", answer)):
        raise PatrolError(f"a method must return a policy or a pattern, not {answer!r:.80}")
    # One patroller plays the ids for one, unless the policy is a team's and must be refused.
    team = None if patrollers == getattr(answer, "patrollers", 1) == 1 else patrollers
    if strategic:
        play = Rollout(scenario, answer, Form(env_id, patrollers=team), wrappers, STRATEGIC.id)
        return _in_game(play, seed, randomised)
    episodes, steps, estimate = BUDGETS.simulated_episodes, BUDGETS.simulated_steps, None
    if not randomised:
        with suppress(NoPatternError):
            try:
                limit = max(BUDGETS.settling_steps, BUDGETS.settling_cycles * scenario.cycle)
                plan = follow(scenario, answer, None, env_id, wrappers, limit, patrollers=team)
                return mixed([plan], [1.0])
            except UnsettledError as error:
                estimate = estimate_from(scenario, error.walk, episodes)
    estimate = estimate or simulate(
        scenario, answer, episodes, steps, seed, env_id, wrappers, not randomised, patrollers=team
    )
    return Score(estimate.cost_rate, low=estimate.low, high=estimate.high)


def _in_game(play: Rollout, seed: int, randomised: bool) -> Score:
    scenario = play.scenario
    plans, drawn = walks.play_episodes(play, None, BUDGETS.game_steps, seed, not randomised)
    mix = even_mix(scenario, plans)
    score = _mix(scenario, mix.patterns, mix.probabilities, True, mix.patrollers)
    if not drawn:
        return score
    # Each node has an interval over the episodes. The worst node's lies between their largest ends.
    margin = margin_of(np.array([evaluate_plan(Plan(scenario, own)).exposure for own in plans]))
    low, high = (mix.exposure - margin).max(), (mix.exposure + margin).max()
    return replace(score, low=float(low), high=float(high))


def _mix(
    scenario: Scenario,
    patterns: Sequence[Iterable[Any]],
    probabilities: Iterable[float],
    strategic: bool,
    patrollers: int = 1,
) -> Score:
    shares = np.array(list(probabilities), dtype=np.float64)
    if not (shares.min() >= 0 and abs(shares.sum() - 1) < 1e-6):
        raise PatrolError("the probabilities of a mix of patterns must sum to 1")
    scores = [evaluate(scenario, pattern) for pattern in patterns]
    plans = [score.routes for score in scores]
    for routes in plans:
        if len(routes) != patrollers:
            raise PatrolError(f"the answer has {len(routes)} routes, and the team is {patrollers}")
        # Off duty a patroller may move anywhere, which no bound allows for.
        if any(None in route for route in routes):
            raise PatrolError("the answer has a period off duty; here nobody may have one")
    cost = np.max(shares @ np.array([s.exposure if strategic else s.cost_rate for s in scores]))
    return Score(float(cost), [own if patrollers > 1 else own[0] for own in plans], shares.tolist())
