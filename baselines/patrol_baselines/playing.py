"""`score_game`: the value of any policy against an attacker who picks the node."""

from __future__ import annotations

import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from patrol_baselines.deadline import Deadline
from patrol_baselines.game.walks import STEPS, play_episodes
from patrol_baselines.results import GameSolution
from patrol_baselines.solving import solve_game
from patrol_gym import PatrolError, PatrolNotice, Scenario, load_scenario
from patrol_gym.envs.tasks import STRATEGIC
from patrol_gym.errors import whole_number
from patrol_gym.evaluation import evaluate_plan
from patrol_gym.plan import Plan, Routes
from patrol_gym.rollout.play import Rollout
from patrol_gym.rollout.stage import Form, Wrappers


def score_game(
    scenario: Scenario | Any,
    policy: Any,
    episodes: int | None = None,
    steps: int = STEPS,
    seed: int = 0,
    env_id: str | None = None,
    wrappers: Wrappers = (),
    deterministic: bool = True,
    against: GameSolution | float | bool | None = None,
    observation: str | None = None,
    mask_in_observation: bool | None = None,
    *,
    patrollers: int | None = None,
) -> GameSolution:
    """Score any policy against the game's value.

    The policy plays `episodes` of `steps` periods, from drawn starts. Each walk, less its first
    fifth, is closed into a pattern, and the even mix of those patterns is scored exactly. That is
    a legal strategy, so its value is never below the game's. A policy that draws its pattern at
    the start needs many episodes to show its mix: by default 200 for such a one, else 5.
    One that draws although it is asked to be `deterministic` gets a `PatrolNotice`.

    The policy plays as in `follow`, but in `PatrolStrategic-v0` unless it shows another id or
    is a team's.
    `against` gives the lower bound: a solved game, a number, or False for none. By default the
    game is solved here.
    """
    scenario, clock = load_scenario(scenario).without_profile(), Deadline()
    episodes = None if episodes is None else whole_number("episodes", episodes, 1)
    steps = whole_number("steps", steps, 1)
    form = Form(env_id, observation, mask_in_observation, patrollers)
    play = Rollout(scenario, policy, form, wrappers, STRATEGIC.id)
    plans, drawn = play_episodes(play, episodes, steps, seed, deterministic)
    if drawn and deterministic and not play.trusted:
        warnings.warn(
            "the policy draws its moves or keeps hidden memory, so the value is that of the "
            f"{len(plans)} walks that it took, and only an estimate of its own; raise episodes "
            "and steps for a closer one, and use simulate for its cost rate",
            PatrolNotice,
            stacklevel=2,
        )
    result = even_mix(scenario, plans)
    fields: dict[str, Any] = {"seconds": clock.elapsed}
    if against is None or against is True:
        against = solve_game(scenario, patrollers=result.patrollers)
    if isinstance(against, GameSolution):
        if against.patrollers != result.patrollers:
            raise PatrolError(
                f"against was solved with patrollers={against.patrollers}, and the policy plays "
                f"with {result.patrollers}"
            )
        fields |= {"lower_bound": against.lower_bound, "bound_method": against.bound_method}
    elif against is not False:
        fields["lower_bound"] = float(against)
    return replace(result, **fields)


def even_mix(scenario: Scenario, plans: list[Routes]) -> GameSolution:
    """The mix that gives each plan an equal chance, against its best attacker."""
    tally = Counter(tuple(route.tobytes() for route in routes) for routes in plans)
    keys, counts = zip(*tally.most_common(), strict=True)
    distinct = (tuple(np.frombuffer(own, dtype=np.int32).copy() for own in key) for key in keys)
    result = GameSolution(
        method="policy",
        evaluations=tuple(evaluate_plan(Plan(scenario, routes)) for routes in distinct),
        probabilities=np.array(counts) / len(plans),
        attacker=np.zeros(scenario.n),
    )
    result.attacker[result.exposure.argmax()] = 1.0
    return result
