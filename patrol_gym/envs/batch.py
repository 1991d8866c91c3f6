"""Copies of an environment whose step is one period, as arrays."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from patrol_gym.compiled import Array, lean_kernel, specialise
from patrol_gym.envs import arrays, kernels
from patrol_gym.envs.base import BaseBatch, Stepper
from patrol_gym.envs.sites import Site, check_suits, load_scenarios, replacement, sites_of
from patrol_gym.envs.tasks import Task
from patrol_gym.model import dynamics, model_of
from patrol_gym.model.tables import padded
from patrol_gym.scenario import Scenario

_expect = lean_kernel(dynamics.expect_team)


class Batch(BaseBatch):
    """An action is the next node. A change of scenario replaces `world`, `days` and `samples`."""

    team: kernels.Team = None

    def __init__(
        self,
        task: Task,
        scenario: Any,
        copies: int,
        attacks: str = "expected",
        invalid_action: str = "stay",
        max_episode_steps: int | None = -1,
        start: Any = None,
        patrollers: int = 1,
    ) -> None:
        super().__init__(task, copies, attacks, invalid_action, max_episode_steps, patrollers)
        task.check_team(self.patrollers)
        scenarios = load_scenarios(task, scenario, self.copies)
        check_suits(task, scenarios)
        self.sites = sites = sites_of(task, scenarios)
        self.first = first = sites[0]
        self.n = self.actions = first.scenario.n
        self.slack_bound = first.slack_bound
        plays = np.arange(self.copies) % len(sites)
        self.world = arrays.build_world(task, sites, plays, first.horizon, self.patrollers)
        self.days = arrays.build_days(sites, self.phase) if first.cycle else None
        sampled = attacks == "sampled"
        self.samples = arrays.build_samples(self.world, sites, self.streams) if sampled else None
        self.action_space = spaces.Discrete(self.n)
        self.observation_space = self._space(first.horizon)
        self._dtype = np.dtype(np.int32 if first.kind == dynamics.PERFECT else np.int64)
        self._oldest: Array | None = None  # each copy's largest age, if some is below the world's
        self._slack_bounds: Array | None = None  # each copy's own, once the sites have changed
        if start is not None:
            self.start_at(dict.fromkeys(range(self.copies), start))

    @property
    def plays(self) -> Array:
        return self.world.site

    @property
    def clock(self) -> Array:
        return self.world.now.clock

    def compile(self) -> Stepper:
        example = np.zeros(1, dtype=np.int64), self.limit, np.zeros(1)
        fixed = self.world, self.samples, self.team, self.days
        self.stepper = partial(specialise(kernels.step_all, *fixed, *example), *fixed)
        return self.stepper

    def ended(self) -> Array:
        return self.world.now.clock >= self.limit

    def observe(self, index: Any = ...) -> Any:
        world = self.world
        state = world.now.visits[index].astype(self._dtype)
        if self._oldest is not None:
            np.minimum(state, self._oldest[index], out=state)
        if self.days is not None:
            return {"clock": self.times(index), "state": state}
        if not world.strategic:
            return state
        bound = self.slack_bound if self._slack_bounds is None else self._slack_bounds[index]
        slack = world.now.slack[index].astype(np.float32)
        return {"slack": np.minimum(slack, bound, out=slack), "state": state}

    def info(self, index: int | slice = slice(None)) -> dict[str, Any]:
        world = self.world
        info = {
            "action_mask": world.mask[index].copy(),
            # An array even for one copy: Gymnasium would stack numpy's own bools as objects.
            "invalid_action": world.invalid[index, ...].copy(),
        }
        if self.samples is not None:
            info["caught"] = self.samples.caught[index].copy()
            info["missed"] = self.samples.missed[index].copy()
        return info

    def masks(self, index: Any = ...) -> Array:
        return self.world.mask[index].astype(bool)

    def position(self, copy: int, patroller: int = 0) -> int:
        return int(self.world.now.positions[patroller, copy])

    def walked(self, copy: int) -> Array:
        return self.world.now.positions[None, :, copy].copy()

    def situation(self, copy: int) -> bytes:
        now = self.world.now
        time = b"" if self.days is None else self.times(copy).tobytes()
        return time + now.positions[:, copy].tobytes() + now.visits[copy].tobytes()

    def trail(self, copy: int, patroller: int = 0) -> list[int]:
        clock = int(self.world.now.clock[copy])
        steps = np.arange(max(0, clock + 1 - kernels.TRAIL), clock + 1)
        return self.world.trail[steps % kernels.TRAIL, copy * self.patrollers + patroller].tolist()

    def risk(self, copy: int) -> Array:
        world, site = self.world, self.world.site[copy]
        table = padded(model_of(self.scenario_of(copy)).ongoing, world.loss.shape[2])
        ongoing, visits, detection = np.empty(self.n), world.now.visits[copy], world.detection[site]
        moment = kernels.moment_of(self.days, site, int(self.times(copy)))
        _expect(world.kind, visits, table, detection, ongoing, self.patrollers, moment)
        return world.weight[site] * ongoing

    def live_arrays(self) -> dict[str, Array]:
        world = self.world
        return {
            "state": world.now.visits,
            "position": world.now.positions.reshape(-1),
            "clock": world.now.clock,
            "slack": world.now.slack,
            "mask": world.mask,
            "trail": world.trail,
            "streams": self.streams,
        }

    def check_state(self) -> None:
        world = self.world
        nodes = np.append(world.trail, world.now.positions)
        if nodes.min() < 0 or nodes.max() >= self.n or np.ptp(world.now.clock):
            raise ValueError("its environments are in no possible state")

    def _fitted(self, scenario: Scenario) -> Site:
        site = replacement(self.task, scenario, self.first, self.shown_plain)
        if self.samples is not None:
            arrays.sampled_rates(scenario, self.world.strategic)
        return site

    def _rebuild(self, sites: list[Site], plays: Array) -> None:
        horizons = np.array([site.horizon for site in sites])[plays]
        horizon = max(self.world.loss.shape[2] - 2, int(horizons.max()))
        world, samples = arrays.build_world(self.task, sites, plays, horizon, self.patrollers), None
        arrays.carry_world(self.world, world)
        if self.samples is not None:
            samples = arrays.build_samples(world, sites, self.streams)
            arrays.carry_samples(self.samples, samples)
        self.world, self.samples = world, samples
        self.days = None if self.days is None else arrays.build_days(sites, self.phase)
        capped = world.kind == dynamics.PERFECT and horizons.min() < horizon
        self._oldest = horizons[:, None] + 1 if capped else None
        self._slack_bounds = np.array([[site.slack_bound] for site in sites])[plays]

    def _restart(self, which: Array, starts: Array) -> None:
        kernels.restart(self.world, self.samples, self.team, self.days, self.streams, which, starts)

    def _why_illegal(self, copy: int, action: int, patroller: int = 0) -> str:
        ids = self.scenario_of(copy).ids
        return f"no edge leads from {ids[self.position(copy, patroller)]!r} to {ids[action]!r}"

    def _space(self, horizon: int) -> spaces.Space:
        state: spaces.Space = spaces.MultiDiscrete([self.n + 1] * horizon * self.patrollers)
        if self.world.kind == dynamics.PERFECT:
            state = spaces.Box(1, horizon + 1, (self.n,), np.int32)
        if self.days is not None:
            return spaces.Dict({"clock": spaces.Discrete(self.first.cycle), "state": state})
        if not self.world.strategic:
            return state
        slack = spaces.Box(0.0, float(self.slack_bound), (self.n,), np.float32)
        return spaces.Dict({"slack": slack, "state": state})
