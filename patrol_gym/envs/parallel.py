"""The PettingZoo environment, over the batch of `PatrolTeam-v0`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from copy import deepcopy
from operator import index
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils.seeding import np_random
from pettingzoo import ParallelEnv

from patrol_gym.compiled import Array
from patrol_gym.envs.base import NO_LIMIT
from patrol_gym.envs.losses import Losses, LostAt
from patrol_gym.envs.observer import check_masking, masked_space
from patrol_gym.envs.outlook import Outlook
from patrol_gym.envs.screen import RENDER_FPS
from patrol_gym.envs.settings import Fixed, Settings
from patrol_gym.envs.tasks import EPISODE_STEPS
from patrol_gym.envs.team_batch import PATROLLERS, TeamBatch
from patrol_gym.errors import PatrolError, PatrolNotice, suggest, whole_number
from patrol_gym.rendering.viewer import RENDER_MODES

OPTIONS = ("start", "scenario")
ByAgent = dict[str, Any]


class PatrolParallelEnv(Settings, ParallelEnv):
    """`PatrolTeam-v0`, with each patroller an agent: `patroller_0`, `patroller_1` and so on.

    ## Actions
    `Discrete(n)`: the agent's next node. An illegal move stays put.

    ## Observation
    A `Dict` of `action_mask` and `observation`. The plain one is an int32 `Box`: the agent's own
    number, then `PatrolTeam-v0`'s `positions`, `previous` and `state`. A patroller who is lost or
    out of sight is at node n. So is a visit out of sight, and an age out of sight is 0.
    `state()` is the same with nothing hidden, and without the first number.

    With `observation="float"` it is the agent's row of `PatrolTeam-v0`'s `"local"` observation,
    and `state()` is that id's `"float"` one.

    ## Reward
    Every agent gets the team's: minus the cost of the period after the move.

    ## Episode end
    All are truncated after `max_cycles` steps. An agent terminates only when it is lost.

    ## Info
    `invalid_action`; `action_mask`, unless the observation holds it; and with sampled attacks,
    the team's `caught` and `missed`.

    ## Arguments
    - `max_cycles`: None for no limit.
    - `sight`: an agent sees only the nodes within so many moves.
    - `lost_at`: a time at which a drawn patroller is lost, or `"random"` for a uniform one up to
      `max_cycles`; or a dict of these by agent. It inspects nothing from that time on, and leaves
      `agents` in the step that reaches it.

    The rest, and the options of `reset`, are as for `PatrolTeam-v0`.
    """

    metadata = {  # noqa: RUF012
        "name": "patrol_team_v0",
        "is_parallelizable": True,
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
    }
    sight: Any = Fixed()
    lost_at: Any = Fixed()
    _batch: TeamBatch

    def __init__(
        self,
        scenario: Any = None,
        patrollers: int = PATROLLERS,
        max_cycles: int | None = EPISODE_STEPS,
        *,
        sight: int | None = None,
        lost_at: LostAt = None,
        observation: str = "plain",
        mask_in_observation: bool = True,
        attacks: str = "expected",
        invalid_action: str = "stay",
        render_mode: str | None = None,
        start: Any = None,
    ) -> None:
        check_masking(mask_in_observation)
        rules: dict[str, Any] = {
            "attacks": attacks,
            "invalid_action": invalid_action,
            "start": start,
        }
        batch = TeamBatch(scenario, 1, patrollers, **rules)
        self._hold(batch, render_mode, observation, mask_in_observation)
        self.possible_agents = [f"patroller_{k}" for k in range(batch.patrollers)]
        self.agents: list[str] = []
        self._numbers = {agent: k for k, agent in enumerate(self.possible_agents)}
        self._outlook = Outlook(batch, observation, sight)
        self._losses = Losses(lost_at, self.possible_agents)
        self.sight, self.lost_at, self.max_cycles = sight, lost_at, max_cycles
        self.state_space, space = self._outlook.state_space, self._outlook.space
        shown = masked_space(space, batch.n) if mask_in_observation else space
        self.observation_spaces = {agent: deepcopy(shown) for agent in self.possible_agents}
        self.action_spaces = {agent: spaces.Discrete(batch.n) for agent in self.possible_agents}
        self._rng = np.random.default_rng()
        self._actions, self._reward = np.zeros(batch.patrollers, dtype=np.int64), np.zeros(1)

    @property
    def max_cycles(self) -> int | None:
        """The steps of an episode."""
        return None if self._limit == NO_LIMIT else self._limit

    @max_cycles.setter
    def max_cycles(self, steps: int | None) -> None:
        self._losses.check(steps)
        self._limit = NO_LIMIT if steps is None else whole_number("max_cycles", steps, 1)

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        options = options or {}
        # PettingZoo asks that any key be accepted, and tries that with "options".
        for key in options.keys() - {*OPTIONS, "options"}:
            message = f"the option {key!r} has no effect; {suggest(key, OPTIONS)}"
            warnings.warn(message, PatrolNotice, stacklevel=2)
        if seed is not None:
            self._rng = np_random(whole_number("seed", seed, 0))[0]
        self._batch.seed([seed], self._rng)
        self._batch.reset(options={key: options[key] for key in OPTIONS if key in options})
        self._outlook.refresh()
        self.agents, self._time = list(self.possible_agents), 0
        self._lost = self._losses.draw(self._rng, self._limit)
        return self._show()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        batch, agents, nodes = self._batch, self.agents, self._actions
        self._read(actions)
        lost = self._lost.get(self._time + 1, ())
        for k in lost:
            nodes[k], batch.team[0, k] = batch.position(0, k), False
        (batch.stepper or batch.compile())(nodes, NO_LIMIT, self._reward)
        self._time += 1
        observations, infos = self._show()
        over = self._time >= self._limit
        terminated, truncated = dict.fromkeys(agents, False), dict.fromkeys(agents, over)
        for k in lost:
            terminated[self.possible_agents[k]] = True
        if over or lost:
            self.agents = [] if over else [agent for agent in agents if not terminated[agent]]
        return (
            observations,
            dict.fromkeys(agents, self._reward.item()),
            terminated,
            truncated,
            infos,
        )

    def state(self) -> Array:
        if not self._batch.started:
            raise ResetNeeded("call reset before state")
        return self._outlook.state()

    def render(self) -> Any:
        return self._screen.frame(0)

    def close(self) -> None:
        self._screen.close()

    def _read(self, actions: Mapping[str, Any]) -> None:
        """Take each agent's action into `_actions`. Those of the lost are not read."""
        batch, nodes, numbers = self._batch, self._actions, self._numbers
        if not self.agents:
            raise ResetNeeded("no agent is left to act; call reset before step")
        try:
            for agent in self.agents:
                if not 0 <= (node := index(actions[agent])) < batch.n:
                    raise TypeError
                nodes[numbers[agent]] = node
        except (KeyError, IndexError, TypeError):
            given = actions.get(agent) if isinstance(actions, Mapping) else actions
            raise PatrolError(
                f"the action of {agent}, {given!r}, is outside the space: give a dict with a whole "
                f"number from 0 to {batch.n - 1} for each of {', '.join(self.agents)}"
            ) from None
        if len(actions) > len(self.agents):
            for agent in actions.keys() - numbers.keys():
                raise PatrolError(f"there is no agent {agent!r}; {suggest(agent, numbers)}")
        if batch.strict:
            batch.check(0, nodes)

    def _show(self) -> tuple[ByAgent, ByAgent]:
        """The agents' observations and infos, which share no memory with any others."""
        batch, numbers = self._batch, self._numbers
        rows, masks = self._outlook.observe(), batch.world.mask.copy()
        observations, infos, invalid = {}, {}, batch.world.invalid.tolist()
        for agent in self.agents:
            k = numbers[agent]
            if self.mask_in_observation:
                observations[agent] = {"action_mask": masks[k], "observation": rows[k]}
                infos[agent] = {"invalid_action": invalid[k]}
            else:
                observations[agent] = rows[k]
                infos[agent] = {"action_mask": masks[k], "invalid_action": invalid[k]}
        if (samples := batch.samples) is not None:
            for info in infos.values():
                info |= {"caught": samples.caught[0].copy(), "missed": samples.missed[0].copy()}
        if self._screen.mode == "human":
            self.render()
        return observations, infos
