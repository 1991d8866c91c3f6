"""`simulate`: a policy's cost rate, estimated."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from patrol_gym.compiled import Array, lean_kernel
from patrol_gym.errors import whole_number
from patrol_gym.model import Model, dynamics, model_of
from patrol_gym.model.hours import Hours, Moment, hours_of, later
from patrol_gym.readers import load_scenario
from patrol_gym.rollout.play import Rollout, Spots
from patrol_gym.rollout.stage import Form, Wrappers
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.walks import distances


@dataclass(frozen=True)
class Estimate:
    """A simulated cost rate, with a 95% confidence interval from `low` to `high`."""

    cost_rate: float
    low: float
    high: float


def simulate(
    scenario: Scenario | str,
    policy: Any,
    episodes: int = 20,
    steps: int = 1000,
    seed: int = 0,
    env_id: str | None = None,
    wrappers: Wrappers = (),
    deterministic: bool = False,
    observation: str | None = None,
    mask_in_observation: bool | None = None,
    *,
    patrollers: int | None = None,
) -> Estimate:
    """Estimate the cost rate of a policy that has no pattern, such as a randomised one.

    Each episode starts at random nodes. It runs long enough to forget the start and to cross the
    map, and then averages the expected cost over `steps` periods, or whole cycles of the rates.
    The interval is Student's, over the episodes. The other arguments are as for `follow`.
    """
    scenario = load_scenario(scenario)
    episodes, steps = whole_number("episodes", episodes, 2), whole_number("steps", steps, 1)
    hours = hours_of(scenario)
    steps += -steps % hours.cycle
    form = Form(env_id, observation, mask_in_observation, patrollers)
    play = Rollout(scenario, policy, form, wrappers)
    model, means = model_of(scenario), np.zeros(episodes)
    farthest = int(distances(model.moves, [model.start]).max())
    warm_up = max(model.horizon, 2 * farthest)
    if play.batch.patrollers > 1:  # A team also has to forget how it took up its places.
        warm_up = model.horizon + 2 * farthest
    for episode, own in enumerate(episode_seeds(seed, episodes)):
        play.reset(own, None)
        walk = [play.step(deterministic) for _ in range(warm_up + steps)]
        means[episode] = costs_along(model, walk, hours)[warm_up:].mean()
    return _estimate(means)


def estimate_from(scenario: Scenario, walk: Sequence[Spots], stretches: int) -> Estimate:
    """The cost rate of one long walk. Its first tenth is left out, and the rest is cut into
    stretches that stand for episodes."""
    hours = hours_of(scenario)
    costs = costs_along(model_of(scenario), walk, hours)[len(walk) // 10 :]
    cycles = costs[len(costs) % hours.cycle :].reshape(-1, hours.cycle)
    parts = np.array_split(cycles, min(stretches, len(cycles)))
    return _estimate(np.array([part.mean() for part in parts]))


def costs_along(
    model: Model, walk: Sequence[Spots] | Sequence[int], hours: Hours | None = None
) -> Array:
    """The cost of each period of a walk, a team's or one patroller's, with no earlier visits.
    With `hours`, it is from time 1."""
    spots, costs = np.array(walk, dtype=np.int64).reshape(len(walk), -1), np.empty(len(walk))
    size = dynamics.state_size(model.kind, model.n, model.horizon, spots.shape[1])
    moment = Moment(*hours, 1) if hours is not None and hours.vary else None
    _fill_costs(model, moment, np.empty(size, dtype=np.int32), spots, np.empty(model.n), costs)
    return costs


@lean_kernel
def _fill_costs(
    model: Model, first: Moment | None, state: Array, walk: Array, loss: Array, costs: Array
) -> None:
    patrollers = walk.shape[1]
    dynamics.begin(model.kind, state, walk[0, 0], len(loss), model.horizon)
    for step in range(len(walk)):
        if step:
            dynamics.elapse(model.kind, state, model.horizon, patrollers)
        for k in range(patrollers):
            dynamics.visit(model.kind, state, walk[step, k], k)
        moment = later(first, step)
        dynamics.expect_team(
            model.kind, state, model.loss, model.detection, loss, patrollers, moment
        )
        costs[step] = 0.0
        for node in range(len(loss)):
            costs[step] += model.weight[node] * loss[node]


def _estimate(means: Array) -> Estimate:
    mean, margin = float(means.mean()), float(margin_of(means))
    return Estimate(mean, mean - margin, mean + margin)


def episode_seeds(seed: int, episodes: int) -> list[int]:
    """A seed for each episode. A longer list begins with a shorter one."""
    return np.random.SeedSequence(seed).generate_state(episodes).tolist()


def margin_of(samples: Array) -> Array:
    """Half the width of Student's 95% interval for the mean along the first axis."""
    from scipy.special import stdtrit

    count = len(samples)
    return stdtrit(count - 1, 0.975) * samples.std(axis=0, ddof=1) / count**0.5
