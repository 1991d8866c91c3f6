"""`follow`: the pattern that a policy settles into."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from patrol_gym.errors import NoPatternError, whole_number
from patrol_gym.plan import Routes
from patrol_gym.policy import Policy
from patrol_gym.readers import load_scenario
from patrol_gym.rollout.cycles import (
    CHECK_STEPS,
    from_time_zero,
    keeps_to,
    longest_loops,
    retraces,
    settle,
    whole_cycles,
)
from patrol_gym.rollout.play import BLANK_NORMALISER, Rollout, Spots
from patrol_gym.rollout.stage import Form, Wrappers
from patrol_gym.scenario import NodeId, Scenario

_ESTIMATE = "estimate its cost with simulate, or with score_game for the game"


class UnsettledError(NoPatternError):
    """No state repeated. `walk` holds the nodes so far, so that an estimate need not play again."""

    def __init__(self, message: str, walk: Sequence[Spots] = ()) -> None:
        super().__init__(message)
        self.walk = walk


def default_start(scenario: Scenario) -> NodeId:
    """The first place of largest cost · rate."""
    return default_starts(scenario, 1)[0]


def default_starts(scenario: Scenario, patrollers: int) -> list[NodeId]:
    """The places of largest cost · rate, one for each patroller while they last."""
    places = np.flatnonzero(scenario.is_place)
    order = places[np.argsort(-(scenario.costs * scenario.rates)[places], kind="stable")]
    return [scenario.ids[node] for node in np.resize(order, patrollers)]


def closed_stretch(scenario: Scenario, walk: Sequence[Spots]) -> Routes:
    """Legal routes from a walk that never settles."""
    if scenario.varies:
        return whole_cycles(scenario._moves, scenario.cycle, walk)
    return tuple(np.array(route, dtype=np.int32) for route in longest_loops(walk))


def follow(
    scenario: Scenario | str,
    policy: Any,
    start: NodeId | Sequence[NodeId] | None = None,
    env_id: str | None = None,
    wrappers: Wrappers = (),
    max_steps: int = 100_000,
    observation: str | None = None,
    mask_in_observation: bool | None = None,
    *,
    check_steps: int = CHECK_STEPS,
    close: bool = False,
    patrollers: int | None = None,
) -> list[Any]:
    """The pattern that a deterministic policy settles into; `evaluate` then scores it exactly.

    `policy` has Stable-Baselines3's `predict`, or is a function from an observation to an
    action. Either is handed the outermost wrapper's `action_masks` if it has a parameter of that
    name. It plays `env_id` inside `wrappers`, from `start` (by default the first node of largest
    cost · rate). An illegal move stays put.

    `env_id`, `observation` and `mask_in_observation` are as for `gym.make`. By default they are
    read from the policy's `observation_space`; without one, the id suits the scenario.
    A Stable-Baselines3 model also plays under its own `VecEnv` wrappers, `VecNormalize` frozen.

    The pattern closes when the environment's state, the observation and the policy's `state` all
    repeat. The policy must then keep to it for `check_steps` moves, and reach it the same way in
    new episodes for as many again; 0 skips both checks. If it does not, or nothing repeats within
    `max_steps` periods, this raises `NoPatternError`. With `close`, a walk that never repeats
    gives its longest closed stretch: a legal route, which the policy walks once. Where rates
    change, the clock must repeat too, and the pattern is given from time 0.

    With `patrollers`, or a policy that shows a team of its own, it returns routes: a pattern for
    each patroller, all in step. They play `PatrolTeam-v0` by default, and start at the places of
    largest cost · rate, unless `start` is a node or lists one for each. `close` then closes each
    route by itself, and keeps them in step by stays.
    """
    scenario = load_scenario(scenario)
    max_steps = whole_number("max_steps", max_steps, 1)
    check_steps = whole_number("check_steps", check_steps, 0)
    if isinstance(policy, Policy) and (policy.randomised or policy.draws_per_episode):
        raise NoPatternError(f"this policy draws its moves, so it has no pattern; {_ESTIMATE}")
    form = Form(env_id, observation, mask_in_observation, patrollers)
    play = Rollout(scenario, policy, form, wrappers)
    if play.blank_normaliser:
        raise NoPatternError(BLANK_NORMALISER)
    size = play.batch.patrollers
    start = play.reset(0, default_starts(scenario, size) if start is None else start)

    def named(routes: Sequence[Any]) -> list[Any]:
        patterns = [[scenario.ids[node] for node in route] for route in routes]
        return patterns[0] if size == 1 and patrollers is None else patterns

    walk, routes = settle(play, max_steps)
    if not routes and close:
        return named(closed_stretch(scenario, walk))
    if not routes:
        slack = " (its slack seldom does)" if play.strategic else ""
        raise UnsettledError(
            f"no state repeated within the limit of {max_steps:,} steps{slack}, so the policy has "
            f"no pattern to score exactly; raise max_steps, take a stretch of its walk with "
            f"close=True, or {_ESTIMATE}",
            walk,
        )
    checked = check_steps and not play.trusted
    if checked and not (
        keeps_to(play, routes, check_steps) and retraces(play, start, walk, check_steps)
    ):
        raise NoPatternError(
            "the policy moved in two ways from one state, so it has no pattern: it or a wrapper "
            f"draws its moves, or keeps memory outside predict's state; {_ESTIMATE}"
        )
    return named([from_time_zero(own, (len(walk) + 1) * scenario.varies) for own in routes])
