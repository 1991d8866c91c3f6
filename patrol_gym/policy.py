"""The base of every policy in the project: Stable-Baselines3's `predict` on plain observations."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError
from patrol_gym.model import dynamics, model_of
from patrol_gym.plan import team_size
from patrol_gym.scenario import Scenario
from patrol_gym.streets import features
from patrol_gym.streets.atlas import atlas_of
from patrol_gym.streets.shadowing import next_street

TEAM_ID = "PatrolTeam-v0"


class TeamState(NamedTuple):
    """A batch of `PatrolTeam-v0`'s observations, checked, in int32."""

    positions: Array  # (batch, K)
    previous: Array  # (batch, K): the nodes of a period ago
    state: Array  # (batch, n) ages, or (batch, B·K) a history with K nodes to a period


def read_team(
    observation: Mapping[str, Any], kind: int, n: int, horizon: int, patrollers: int
) -> TeamState | None:
    """A team's observation or a batch of them, unless compiled code could not safely read it."""
    parts = [np.asarray(observation.get(key)) for key in TeamState._fields]
    if not all(part.ndim in (1, 2) and part.size and part.dtype.kind in "iuf" for part in parts):
        return None
    team = TeamState(*(np.array(part, dtype=np.int32, ndmin=2, order="C") for part in parts))
    positions, previous, states = team
    sound = (
        all((own == given).all() for own, given in zip(team, parts, strict=True))
        and positions.shape == previous.shape == (len(states), patrollers)
        and 0 <= previous.min() <= previous.max() < n
        and dynamics.are_team_states(kind, states, positions, n, horizon)
    )
    return team if sound else None


def read_clock(observation: Any, rows: int, cycle: int) -> Array | None:
    """The clocks of so many observations, unless they have none within the cycle."""
    given = np.ravel(observation.get("clock", ()) if isinstance(observation, Mapping) else ())
    sound = given.size == rows and given.dtype.kind in "iuf" and (given == given // 1).all()
    return given.astype(np.int64) if sound and 0 <= given.min() <= given.max() < cycle else None


def without_mask(observation: Any) -> Any:
    """The observation itself, if it came in the form that `mask_in_observation` gives."""
    if isinstance(observation, Mapping):
        return observation.get("observation", observation)
    return observation


class Policy:
    """A policy for one scenario and so many `patrollers`. It needs no action mask, and its moves
    are always legal.

    A subclass defines `_act` if it is for one patroller, or `_act_as_team` for any number. With one
    patroller, either serves every id.
    """

    reads_slack = False
    """Whether its moves depend on the `slack` in `PatrolStrategic-v0`'s observation."""

    randomised = False
    """Whether it draws its moves even when asked not to, and so has no pattern."""
    draws_per_episode = False
    """Whether it commits to a drawn pattern when an episode starts."""

    _times: Array
    """The clock in each row of the batch that is being decided; 0 where rates are constant."""
    _shadows: tuple[Any, ...] = ()
    """The last memory on streets, for a caller who does not pass it back."""
    _reads_previous = True
    """Whether `_act_as_team` needs `previous`, which other ids leave to the memory."""

    def __init__(self, scenario: Scenario, patrollers: int = 1) -> None:
        self.scenario, self.patrollers = scenario, team_size(patrollers)
        self._model = model_of(scenario)
        if self.patrollers > 1 and not hasattr(self, "env_id"):
            self.env_id = TEAM_ID

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The action for an observation or a batch of them, and the memory to pass back as `state`.

        Of `PatrolStrategic-v0`'s observation it reads the `state` part. Given
        `PatrolStreets-v0`'s, it chooses a street, and given `PatrolTeam-v0`'s, a node for each
        patroller.
        """
        observation = without_mask(observation)
        if isinstance(observation, Mapping) and "positions" in observation:
            team = self._checked_team(observation)
            fresh = _fresh(len(team.state), state, episode_start)
            self._times = self._clocks(observation, len(fresh))
            nodes, memory = self._act_as_team(team, state, fresh, deterministic)
            return np.array(nodes, np.int64).reshape(np.shape(observation["positions"])), memory
        plain = np.asarray(
            observation["state"] if isinstance(observation, Mapping) else observation
        )
        on_streets = self._is_on_streets(plain)
        states = np.atleast_2d(plain) if on_streets else self._checked(plain)
        fresh = _fresh(len(states), state, episode_start)
        if on_streets:
            self._times = features.clocks_in(states, self.scenario.cycle)
        else:
            self._times = self._clocks(observation, len(fresh))
        act = self._act_on_streets if on_streets else self._act
        actions, memory = act(states, state, fresh, deterministic)
        actions = np.asarray(actions, dtype=np.int64)
        return (actions[0] if plain.ndim == 1 else actions), memory

    def _act(
        self, states: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        """Actions and memory for a batch of int32 `states`; `fresh` marks new episodes."""
        if type(self)._act_as_team is Policy._act_as_team:
            raise NotImplementedError("a policy defines _act or _act_as_team")
        here = self._positions(states).astype(np.int32)[:, None]
        before, own = memory if self._reads_previous and memory is not None else (here, memory)
        team = TeamState(here, np.where(fresh[:, None], here, before), states)
        nodes, own = self._act_as_team(team, own, fresh, deterministic)
        return np.ravel(nodes), ((here, own) if self._reads_previous else own)

    def _act_as_team(
        self, team: TeamState, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        """The same for a team: the next nodes, shape (batch, K), and the memory."""
        if self.patrollers > 1:
            raise PatrolError(f"this team's policy cannot play {TEAM_ID}; see its env_id")
        return self._act(team.state, memory, fresh, deterministic)

    def _routes_ahead(self, memory: Any) -> list[list[int]] | None:
        """The routes of one episode from now on, if its memory shows that it will keep to them.

        That spares a rollout their common cycle, which may be far too long to walk.
        """
        return None

    def _act_on_streets(
        self, observations: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Any, Any]:
        """The same for streets. Their observation is local, so the memory holds the visits."""
        self._check_alone()
        begins = observations[:, features.MOVED] == 0
        shadows = self._shadows if memory is None else memory
        if len(shadows) != len(observations):
            shadows = (None,) * len(observations)
        atlas, places = atlas_of(self.scenario), features.places_in(observations).tolist()

        def act(time: int, states: Array, own: Any, new: Array, ahead: int) -> tuple[Any, Any]:
            self._times = np.array([(time + ahead) % self.scenario.cycle])
            return self._act(states, own, new, deterministic)

        steps = [
            next_street(self._model, atlas, partial(act, time), place, None if new else shadow)
            for time, place, new, shadow in zip(self._times, places, begins, shadows, strict=True)
        ]
        actions, self._shadows = zip(*steps, strict=True)
        return actions, self._shadows

    def _clocks(self, observation: Any, rows: int) -> Array:
        if not self.scenario.varies:
            return np.zeros(rows, dtype=np.int64)
        if (clocks := read_clock(observation, rows, self.scenario.cycle)) is None:
            raise PatrolError(
                f"the rates of {self.scenario!r} change, so the policy needs the observation's "
                "clock; give it the whole observation of that scenario's environment"
            )
        return clocks

    def _is_on_streets(self, plain: Array) -> bool:
        if plain.dtype.kind != "f" or plain.ndim not in (1, 2) or not plain.size:
            return False
        return features.are_observations(self.scenario, np.atleast_2d(plain))

    def _positions(self, states: Array) -> Array:
        return np.array([dynamics.position(self._model.kind, state) for state in states])

    def _checked(self, plain: Array) -> Array:
        """Compiled code trusts its indices, so no foreign observation may reach it."""
        self._check_alone()
        model = self._model
        size = dynamics.state_size(model.kind, model.n, model.horizon)
        if plain.ndim in (1, 2) and plain.dtype.kind in "iuf":
            states = np.array(plain, dtype=np.int32, ndmin=2, order="C")
            whole = (states == plain).all()
            if whole and dynamics.are_states(model.kind, states, model.n, model.horizon):
                return states
            # PatrolImperfect-v0 also plays scenarios whose own states are ages.
            if whole and dynamics.are_states(dynamics.IMPERFECT, states, model.n, model.horizon):
                return np.array([self._replay(history) for history in states])
        raise PatrolError(
            f"this observation, of shape {plain.shape}, is not a state of {self.scenario!r}; "
            f"the policy reads the {size} whole numbers of that scenario's unwrapped environment"
        )

    def _check_alone(self) -> None:
        if self.patrollers > 1:
            raise PatrolError(
                f"this policy is for {self.patrollers} patrollers, and reads the plain observation "
                f"of {self.env_id} with patrollers={self.patrollers}"
            )

    def _checked_team(self, observation: Mapping[str, Any]) -> TeamState:
        model = self._model
        team = read_team(observation, model.kind, model.n, model.horizon, self.patrollers)
        if team is None:
            raise PatrolError(
                f"this observation, with positions of shape {np.shape(observation['positions'])}, "
                f"is not a state of {self.scenario!r}; the policy reads the positions, previous "
                f"and state of that scenario's unwrapped {TEAM_ID} with "
                f"patrollers={self.patrollers}"
            )
        return team

    def _replay(self, history: Array) -> Array:
        """The state after the visits of a history."""
        model = self._model
        first, *rest = history[history < model.n][::-1].tolist()
        state = model.first_state(first)
        for node in rest:
            dynamics.advance(model.kind, state, node, model.horizon)
        return state


def _fresh(rows: int, memory: Any, episode_start: Any) -> Array:
    fresh = np.zeros(rows, dtype=bool)
    fresh[:] = memory is None or (episode_start is not None and np.ravel(episode_start))
    return fresh
