"""The arguments of every environment, as attributes. An assignment works or is refused."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from patrol_gym.envs.base import BaseBatch
from patrol_gym.envs.observer import Observer
from patrol_gym.envs.screen import Screen
from patrol_gym.errors import PatrolError, PatrolNotice
from patrol_gym.scenario import Scenario


def refusal(name: str) -> PatrolError:
    """The error for assigning to a fixed setting."""
    return PatrolError(f"{name} cannot be changed; make a new environment")


class Fixed:
    """An attribute that keeps its first value. It has no `__get__`, so reading costs nothing."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, env: object, value: Any) -> None:
        if vars(env).setdefault(self._name, value) != value:
            raise refusal(self._name)


class Settings:
    """What the single, vector, PettingZoo and Stable-Baselines3 environments hold alike."""

    attacks: Any = Fixed()
    invalid_action: Any = Fixed()
    observation: Any = Fixed()
    mask_in_observation: Any = Fixed()
    patrollers: Any = Fixed()

    def _open(
        self, batch: BaseBatch, render_mode: str | None, observation: str, mask_in_observation: bool
    ) -> None:
        self._hold(batch, render_mode, observation, mask_in_observation)
        self._observer = Observer(batch, observation, mask_in_observation)
        batch.shown_plain = self._observer.plain

    def _hold(
        self, batch: BaseBatch, render_mode: str | None, observation: str, mask_in_observation: bool
    ) -> None:
        if any(site.scenario.max_gaps.any() for site in batch.sites):
            message = "no reward counts max_gap; evaluate(...).late names the places that are late"
            warnings.warn(message, PatrolNotice, stacklevel=2)
        self._batch, self._screen = batch, Screen(batch, render_mode)
        self.attacks, self.patrollers = batch.attacks, batch.patrollers
        self.invalid_action = "raise" if batch.strict else "stay"
        self.observation, self.mask_in_observation = observation, mask_in_observation

    @property
    def scenario(self) -> Any:
        """The scenario in play, or a tuple of several. One assigned begins at the next reset."""
        scenarios = self.scenarios
        return scenarios[0] if len(scenarios) == 1 else scenarios

    @scenario.setter
    def scenario(self, source: Any) -> None:
        self._batch.change(self._batch.dealt(source))

    @property
    def scenarios(self) -> tuple[Scenario, ...]:
        """The scenarios in play."""
        return tuple(site.scenario for site in self._batch.sites)

    @scenarios.setter
    def scenarios(self, source: Any) -> None:
        self.scenario = source

    @property
    def start(self) -> Any:
        """The node where episodes start, None for a drawn one, or a tuple if the copies differ."""
        starts = self._batch.starts
        return starts[0] if len(set(starts)) == 1 else tuple(starts)

    @start.setter
    def start(self, node: Any) -> None:
        self._batch.start_at(dict.fromkeys(range(self._batch.copies), node))

    @property
    def render_mode(self) -> str | None:
        """How `render` draws."""
        return self._screen.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if mode != self._screen.mode:
            old, self._screen = self._screen, Screen(self._batch, mode)
            old.close()


class Copies(Settings):
    """Lets each copy in a vector environment answer as a single environment would."""

    num_envs: Any = Fixed()
    max_episode_steps: Any = Fixed()
    _own: list[dict[str, Any]]
    """The attributes that the user keeps with each copy."""
    _seats = 1
    """How many copies in a row are one of the batch's: a team's size, if each has its own."""

    def _open(self, batch: BaseBatch, *arguments: Any) -> None:
        super()._open(batch, *arguments)
        self.num_envs, self.max_episode_steps = batch.copies * self._seats, batch.max_episode_steps
        self._own = [{} for _ in range(self.num_envs)]

    def _attributes(self, copy: int) -> dict[str, Any]:
        batch, (own, seat) = self._batch, divmod(range(self.num_envs)[copy], self._seats)
        fixed = "attacks", "invalid_action", "observation", "mask_in_observation", "patrollers"
        shared = *fixed, "max_episode_steps", "render_mode", "metadata", "task"
        return {
            **{name: getattr(self, name, None) for name in shared},
            **dict(zip(("observation_space", "action_space"), self._spaces(), strict=True)),
            "scenario": batch.scenario_of(own),
            "start": batch.starts[own],
            "spec": None,
            "action_masks": lambda: batch.masks(own).reshape(self._seats, -1)[seat],
            "render": lambda: self._screen.frame(own),
            "has_wrapper_attr": lambda name: name in self._attributes(copy),
            "get_wrapper_attr": lambda name: self._get(name, copy),
            "set_wrapper_attr": lambda name, value: self._set(name, {copy: value}),
            **self._own[copy],
        }

    def _spaces(self) -> tuple[Any, Any]:
        """A copy's observation and action spaces."""
        return self._observer.space, self._batch.action_space

    def _get(self, name: str, copy: int) -> Any:
        known = self._attributes(copy)
        if name not in known:
            raise AttributeError(
                f"a copy in {type(self).__name__} has no {name!r}; it has {', '.join(known)}"
            )
        return known[name]

    def _set(self, name: str, values: Mapping[int, Any]) -> None:
        """Give each of some copies its value, or raise and change none."""
        teams = {range(self.num_envs)[copy] // self._seats: own for copy, own in values.items()}
        if name == "scenario":
            self._batch.change(teams)
        elif name == "start":
            self._batch.start_at(teams)
        elif name == "np_random":
            self._batch.draw_seeds(teams)
        elif name == "render_mode":
            modes = {values.get(copy, self.render_mode) for copy in range(self.num_envs)}
            if len(modes) > 1:
                raise PatrolError("render_mode cannot be changed for only some of the copies")
            self.render_mode = modes.pop()
        elif name in self._attributes(0) and name not in self._own[0]:
            if any(value != self._get(name, copy) for copy, value in values.items()):
                raise refusal(name)
        elif hasattr(self, name):
            raise PatrolError(f"{name} belongs to the whole {type(self).__name__}, not to a copy")
        else:
            for copy, value in values.items():
                self._own[copy][name] = value
