"""Copies of an environment, as arrays: the state behind every single and vector environment."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from patrol_gym.compiled import Array, specialise
from patrol_gym.envs import kernels, tasks
from patrol_gym.envs.attacks import MAX_SAMPLED_RATE
from patrol_gym.envs.tasks import Task
from patrol_gym.errors import PatrolError, ScenarioError, choice, whole_number
from patrol_gym.limits import check_limit
from patrol_gym.model import dynamics, model_of
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import Scenario

NO_LIMIT = 2**62


class Batch:
    """`copies` patrols of one task. Copy i plays scenario i modulo the number of scenarios.

    Everything that it returns is a new array. It never resets a copy unasked.
    """

    def __init__(
        self,
        task: Task,
        scenario: Any,
        copies: int,
        attacks: str = "expected",
        invalid_action: str = "stay",
        max_episode_steps: int | None = None,
    ) -> None:
        choice("attacks", attacks, ("expected", "sampled"))
        choice("invalid_action", invalid_action, ("stay", "raise"))
        self.copies = whole_number("num_envs", copies, 1)
        self.scenarios = _scenarios(task, scenario, self.copies)
        self.n = self.scenarios[0].n
        self.strict = invalid_action == "raise"
        unlimited = max_episode_steps in (None, -1)
        self.limit = (
            NO_LIMIT if unlimited else whole_number("max_episode_steps", max_episode_steps, 1)
        )
        self.world = _world(task, self.scenarios, self.copies)
        self.streams = np.zeros(self.copies, dtype=np.uint64)
        self.samples = self._samples() if attacks == "sampled" else None
        self.started = False
        horizon = self.world.loss.shape[2] - 2
        self._dtype = np.int32 if self.world.kind == dynamics.PERFECT else np.int64
        self.slack_bound = np.float32(min((horizon + 1) * (self.world.weight.max() or 1.0), 1e38))
        self.action_space: spaces.Discrete = spaces.Discrete(self.n)
        self.observation_space = self._space(horizon)
        self._step_all: Any = None

    def seed(self, seeds: Sequence[int | None], fallback: np.random.Generator) -> None:
        """Seed each copy. One without a seed carries on, or at first takes one from `fallback`."""
        if not self.started:
            self.streams[:] = fallback.integers(2**63, size=self.copies)
        for i, seed in enumerate(seeds):
            if seed is not None:
                self.streams[i] = int(seed) % 2**64

    def reset(self, which: Array | None = None, options: Mapping[str, Any] | None = None) -> None:
        """Start a new episode in the copies marked in `which`, or in all."""
        starts = np.full(self.copies, -1, dtype=np.int64)
        for key, start in (options or {}).items():
            choice("a key of options", key, ("start",))
            if start is not None:
                starts[:] = np.array([s.index(start) for s in self.scenarios])[self.world.site]
        if which is None or not self.started:
            which = np.ones(self.copies, dtype=bool)
        kernels.restart(self.world, self.samples, self.streams, which, starts)
        self.started = True

    def step(self, actions: Any) -> tuple[Array, int]:
        """Step every copy short of the step limit. Returns the rewards, and how many end."""
        given = np.asarray(actions)
        if given.shape != (self.copies,) or given.dtype.kind not in "iu":
            raise PatrolError(
                f"actions must be {self.copies} whole numbers, one for each copy, "
                f"not {given.dtype} of shape {given.shape}"
            )
        given = given.astype(np.int64)
        if self.strict or not self.started:
            self._check_all(given)
        rewards = np.empty(self.copies)
        ended = (self._step_all or self.compile())(
            self.world, self.samples, given, self.limit, rewards
        )
        if ended < 0:
            self._check_all(given)
        return rewards, ended

    def compile(self) -> Any:
        """`kernels.step_all` for this batch, which takes int64 actions unchecked."""
        example = np.zeros(1, dtype=np.int64), self.limit, np.zeros(1)
        self._step_all = specialise(kernels.step_all, self.world, self.samples, *example)
        return self._step_all

    def check(self, copy: int, action: Any) -> int:
        """The action as an int, or the error that it deserves."""
        if not self.started:
            raise ResetNeeded("call reset before step")
        value = np.asarray(action)
        if value.shape != () or value.dtype.kind not in "iu" or not 0 <= value < self.n:
            raise PatrolError(
                f"action {action!r} is outside the space: "
                f"give a whole number from 0 to {self.n - 1}"
            )
        world = self.world
        if self.strict and not world.mask[copy, value] and world.clock[copy] < self.limit:
            ids = self.scenario_of(copy).ids
            raise PatrolError(
                f"invalid action {value}: no edge leads from {ids[self.position(copy)]!r} to "
                f"{ids[int(value)]!r}; see action_masks()"
            )
        return int(value)

    def _check_all(self, actions: Array) -> None:
        inside = np.clip(actions, 0, self.n - 1)
        suspect = (inside != actions) | (self.world.mask[np.arange(self.copies), inside] == 0)
        for copy in np.flatnonzero(suspect).tolist():
            self.check(copy, int(actions[copy]))

    def ended(self) -> Array:
        """Which copies have reached the step limit."""
        return self.world.clock >= self.limit

    def observe(self, index: Any = ...) -> Any:
        """The observations of all copies, or of those that `index` picks."""
        world = self.world
        state = world.state[index].astype(self._dtype)
        if not world.strategic:
            return state
        slack = world.slack[index].astype(np.float32)
        return {"slack": np.minimum(slack, self.slack_bound, out=slack), "state": state}

    def info(self, index: Any = ...) -> dict[str, Any]:
        """The entries of `info` for all copies, or for those that `index` picks."""
        world = self.world
        info = {
            "action_mask": world.mask[index].copy(),
            "invalid_action": world.invalid.copy()[index],
        }
        if self.samples is not None:
            info["caught"] = self.samples.caught[index].copy()
            info["missed"] = self.samples.missed[index].copy()
        return info

    def masks(self, index: Any = ...) -> Array:
        """The legal actions, as booleans."""
        return self.world.mask[index].astype(bool)

    def scenario_of(self, copy: int) -> Scenario:
        """The scenario that a copy plays."""
        return self.scenarios[self.world.site[copy]]

    def position(self, copy: int) -> int:
        """The node where a copy's patroller is."""
        return int(self.world.position[copy])

    def trail(self, copy: int) -> list[int]:
        """A copy's latest positions, oldest first, ending where it is now."""
        clock = int(self.world.clock[copy])
        steps = np.arange(max(0, clock + 1 - kernels.TRAIL), clock + 1)
        return self.world.trail[steps % kernels.TRAIL, copy].tolist()

    def risk(self, copy: int) -> Array:
        """The expected cost of the attacks now under way at each node of a copy."""
        world, site = self.world, self.world.site[copy]
        table = _padded(model_of(self.scenarios[site]).ongoing, world.loss.shape[2])
        ongoing = np.empty(self.n)
        dynamics.expect(world.kind, world.state[copy], table, world.detection[site], ongoing)
        return world.weight[site] * ongoing

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_step_all": None}

    def _space(self, horizon: int) -> spaces.Space:
        state: spaces.Space = spaces.MultiDiscrete([self.n + 1] * horizon)
        if self.world.kind == dynamics.PERFECT:
            state = spaces.Box(1, horizon + 1, (self.n,), np.int32)
        if not self.world.strategic:
            return state
        slack = spaces.Box(0.0, float(self.slack_bound), (self.n,), np.float32)
        return spaces.Dict({"slack": slack, "state": state})

    def _samples(self) -> kernels.Samples:
        cost = np.stack([s.costs for s in self.scenarios])
        rate = (
            1.0 * (cost > 0)
            if self.world.strategic
            else np.stack([s.rates for s in self.scenarios])
        )
        check_limit("with sampled attacks, the largest rate", rate.max(), MAX_SAMPLED_RATE)
        due = np.zeros((self.copies, self.n, self.world.loss.shape[2] - 1), dtype=np.int32)
        caught = np.zeros((self.copies, self.n), dtype=np.int64)
        return kernels.Samples(rate, cost, due, caught, caught.copy(), self.streams)


def _scenarios(task: Task, source: Any, copies: int) -> list[Scenario]:
    sources = source if isinstance(source, list | tuple) else [source]
    if not 1 <= len(sources) <= copies:
        raise ScenarioError(
            f"scenario lists {len(sources)} scenarios, but there must be from 1 to {copies}: "
            "each needs a copy of its own, so use gym.make_vec with num_envs at least as large"
        )
    scenarios = [load_scenario(task.default_scenario if s is None else s) for s in sources]
    for place, scenario in enumerate(scenarios, 1):
        if scenario.n != scenarios[0].n:
            raise ScenarioError(
                f"scenario {place} of the list has {scenario.n} nodes and the first has "
                f"{scenarios[0].n}; all must have the same number of nodes"
            )
        if task is tasks.PERFECT and not scenario.perfect:
            node = next(node for node in scenario.nodes if node.detection < 1)
            raise ScenarioError(
                f"{task.id} needs perfect detection, but node {node.id!r} has detection "
                f"{node.detection:g}; use {tasks.IMPERFECT.id}"
            )
    return scenarios


def _padded(table: Array, width: int) -> Array:
    return np.pad(table, ((0, 0), (0, width - table.shape[1])), mode="edge")


def _world(task: Task, scenarios: list[Scenario], copies: int) -> kernels.World:
    models = [model_of(scenario) for scenario in scenarios]
    n, horizon = models[0].n, max(model.horizon for model in models)
    by_age = task is not tasks.IMPERFECT and all(scenario.perfect for scenario in scenarios)
    kind = dynamics.PERFECT if by_age else dynamics.IMPERFECT
    strategic = task is tasks.STRATEGIC
    offsets = np.cumsum([0] + [len(model.moves.to) for model in models[:-1]])
    firsts = np.stack([model.moves.first for model in models])
    return kernels.World(
        kind=kind,
        strategic=strategic,
        loss=np.stack([_padded(model.loss, horizon + 2) for model in models]),
        weight=np.stack([s.costs if strategic else model_of(s).weight for s in scenarios]),
        detection=np.stack([model.detection for model in models]),
        # Unsigned indices spare compiled code the check for negative ones.
        first=(firsts + offsets[:, None]).astype(np.uint64),
        to=np.concatenate([model.moves.to for model in models]).astype(np.uint32),
        usual_degree=min(int(np.diff(firsts).max()), 8),
        site=(np.arange(copies) % len(models)).astype(np.uint32),
        state=np.zeros((copies, dynamics.state_size(kind, n, horizon)), dtype=np.int32),
        mask=np.zeros((copies, n), dtype=np.int8),
        clock=np.zeros(copies, dtype=np.int64),
        position=np.zeros(copies, dtype=np.uint32),
        trail=np.zeros((kernels.TRAIL, copies), dtype=np.int32),
        slack=np.zeros((copies, n if strategic else 0)),
        invalid=np.zeros(copies, dtype=bool),
        scratch=np.zeros(n),
    )
