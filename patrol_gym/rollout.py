"""Run any policy in the real environment, to find its pattern or estimate its cost."""

from __future__ import annotations

import hashlib
import inspect
import pickle
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.envs.tasks import task_for
from patrol_gym.errors import NoPatternError, PatrolError, whole_number
from patrol_gym.model import dynamics, model_of
from patrol_gym.policy import Policy
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import NodeId, Scenario

Wrappers = Iterable[Callable[[gym.Env], gym.Env]]


class Rollout:
    """A policy at play in a wrapped environment that never truncates."""

    def __init__(
        self, scenario: Scenario, policy: Any, env_id: str | None, wrappers: Wrappers
    ) -> None:
        task = task_for(scenario, env_id or getattr(policy, "env_id", None))
        self.env = gym.make(
            task.id, max_episode_steps=-1, disable_env_checker=True, scenario=scenario
        )
        self.batch = self.env.unwrapped._batch  # type: ignore[attr-defined]
        for wrapper in wrappers:
            self.env = wrapper(self.env)
        self._decide: Any = getattr(policy, "predict", policy)
        if not callable(self._decide):
            raise PatrolError(f"a policy has a predict method or is a function, unlike {policy!r}")
        self._keywords = _keywords(self._decide)

    def reset(self, seed: int, start: NodeId | None) -> None:
        """Begin an episode at `start`, or at a node drawn from the seed."""
        self.observation, _ = self.env.reset(seed=seed, options={"start": start})
        self.memory: Any = None
        self._fresh = True

    def step(self, deterministic: bool) -> int:
        """Let the policy move. Returns the node that it reaches."""
        offered = {
            "state": self.memory,
            "episode_start": np.array([self._fresh]),
            "deterministic": deterministic,
            "action_masks": self.batch.masks(0),
        }
        taken = {key: value for key, value in offered.items() if key in self._keywords}
        action = self._decide(self.observation, **taken)
        if isinstance(action, tuple) and len(action) == 2:
            action, self.memory = action
        if np.size(action) == 1:
            action = np.asarray(action).reshape(())[()]
        self.observation, _, terminated, truncated, _ = self.env.step(action)
        if terminated or truncated:
            raise PatrolError("a wrapper ended the episode; leave out time limits when scoring")
        self._fresh = False
        return self.batch.position(0)


def _keywords(function: Callable[..., Any]) -> set[str]:
    """Which of `predict`'s optional arguments a function takes."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return set()
    names = {parameter.name for parameter in parameters[1:]}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        names |= {"state", "episode_start", "deterministic"}
    return names


def _as_bytes(value: Any) -> bytes:
    """Equal values give equal bytes, which pickle alone does not promise."""
    if isinstance(value, Mapping):
        return _as_bytes(list(value.items()))
    if isinstance(value, tuple | list):
        return b"(" + b",".join(map(_as_bytes, value)) + b")"
    if hasattr(value, "detach"):  # a torch tensor
        value = value.detach().cpu().numpy()
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.tobytes()
    return pickle.dumps(value)


def follow(
    scenario: Scenario | str,
    policy: Any,
    start: NodeId | None = None,
    env_id: str | None = None,
    wrappers: Wrappers = (),
    max_steps: int = 100_000,
) -> list[NodeId]:
    """The pattern that a deterministic policy settles into; `evaluate` then scores it exactly.

    `policy` has Stable-Baselines3's `predict`, or is a function from an observation to an
    action. Either is handed `action_masks` if it has a parameter of that name. It plays
    `env_id` (by default the id that suits the scenario's detection) inside `wrappers`, from
    `start` (by default the first node of largest cost · rate). An illegal move stays put.

    The pattern closes when the environment's state, the observation and the policy's `state` all
    repeat. If they do not within `max_steps`, this raises `NoPatternError`. Memory that a policy
    keeps anywhere else is invisible here; score such a policy with `simulate`.
    """
    scenario = load_scenario(scenario)
    max_steps = whole_number("max_steps", max_steps, 1)
    if isinstance(policy, Policy) and policy.randomised:
        raise NoPatternError("this policy draws its moves, so it has no pattern; use simulate")
    play = Rollout(scenario, policy, env_id, wrappers)
    play.reset(0, scenario.ids[model_of(scenario).start] if start is None else start)
    world = play.batch.world
    blind = isinstance(policy, Policy) and not policy.reads_slack
    slack = _SlackWatch(play.batch.slack_bound) if world.strategic and not blind else None
    seen: dict[bytes, int] = {}
    walk: list[int] = []
    for step in range(max_steps + 1):
        shown = None if blind and world.strategic else play.observation
        key = hashlib.blake2b(_as_bytes([world.state, shown, play.memory]), digest_size=16).digest()
        if slack is not None:
            slack.record(world.slack[0])
        if key in seen and (slack is None or slack.repeats_since(seen[key])):
            return [scenario.ids[node] for node in shortest_period(walk[seen[key] :])]
        seen[key] = step
        walk.append(play.step(deterministic=True))
    raise NoPatternError(
        f"no state repeated within the limit of {max_steps:,} steps, so the policy has no pattern "
        "to score exactly; raise max_steps, or estimate its cost with simulate"
    )


class _SlackWatch:
    """The observation clips the slack, so it can repeat while a node is still catching up."""

    def __init__(self, bound: float) -> None:
        self._bound = bound
        self._slacks: list[Array] = []

    def record(self, slack: Array) -> None:
        self._slacks.append(slack.copy())

    def repeats_since(self, step: int) -> bool:
        drift = self._slacks[-1] - self._slacks[step]
        tolerance = 1e-9 * self._bound
        if drift.min() < -tolerance:
            return False
        out_of_sight = np.min(self._slacks[step:], axis=0) >= self._bound
        return bool((out_of_sight | (drift <= tolerance)).all())


def shortest_period(cycle: list[int]) -> list[int]:
    """One lap of a cycle that may list several."""
    length = len(cycle)
    laps = (size for size in range(1, length + 1) if length % size == 0)
    return cycle[: next(size for size in laps if cycle[size:] == cycle[: length - size])]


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
) -> Estimate:
    """Estimate the cost rate of a policy that has no pattern, such as a randomised one.

    Each episode starts at a random node, runs B periods to forget the start, and then averages
    the expected cost over `steps`. The interval is Student's, over the episodes. The other
    arguments are as for `follow`.
    """
    from scipy.special import stdtrit

    scenario = load_scenario(scenario)
    episodes, steps = whole_number("episodes", episodes, 2), whole_number("steps", steps, 1)
    model, play = model_of(scenario), Rollout(scenario, policy, env_id, wrappers)
    world, loss, means = play.batch.world, np.empty(scenario.n), np.zeros(episodes)
    for episode, own in enumerate(np.random.SeedSequence(seed).generate_state(episodes).tolist()):
        play.reset(own, None)
        for step in range(-model.horizon, steps):
            play.step(deterministic)
            if step >= 0:
                dynamics.expect(world.kind, world.state[0], model.loss, model.detection, loss)
                means[episode] += model.weight @ loss / steps
    mean = float(means.mean())
    margin = float(stdtrit(episodes - 1, 0.975) * means.std(ddof=1) / episodes**0.5)
    return Estimate(mean, mean - margin, mean + margin)
