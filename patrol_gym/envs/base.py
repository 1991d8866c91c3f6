"""What every batch does, however it steps: seeds, starts, scenarios, limits and checks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.sites import Site, load_scenarios
from patrol_gym.envs.tasks import Task
from patrol_gym.errors import PatrolError, choice, whole_number
from patrol_gym.plan import team_size
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import NodeId, Scenario

NO_LIMIT = 2**62
Stepper = Callable[[Array, int, Array], int]
"""From int64 actions and the step limit, fills in the rewards. Returns how many copies reach the
limit, or −1 if an action is outside the space."""


class BaseBatch(ABC):
    """`copies` patrols of one task. At first, copy i plays scenario i modulo their number.

    Everything that it returns is a new array. It never resets a copy unasked.
    """

    sites: list[Site]
    first: Site
    """The one that set the spaces, for good."""
    action_space: Any
    observation_space: spaces.Space
    actions: int
    """The number of actions, of one patroller."""

    def __init__(
        self,
        task: Task,
        copies: int,
        attacks: str,
        invalid_action: str,
        max_episode_steps: int | None,
        patrollers: int,
    ) -> None:
        choice("attacks", attacks, ("expected", "sampled"))
        choice("invalid_action", invalid_action, ("stay", "raise"))
        self.copies = whole_number("num_envs", copies, 1)
        self.patrollers = team_size(patrollers)
        self.task, self.attacks, self.strict = task, attacks, invalid_action == "raise"
        steps = tasks.EPISODE_STEPS if max_episode_steps is None else max_episode_steps
        self.max_episode_steps = steps
        self.limit = NO_LIMIT if steps == -1 else whole_number("max_episode_steps", steps, 1)
        self.streams = np.zeros(self.copies, dtype=np.uint64)
        self.phase = np.zeros(self.copies, dtype=np.int64)
        """The time at each copy's reset: 0, unless it was given a `stagger`."""
        self.started = False
        self.shown_plain = True  # whether a new scenario must fit `observation_space`
        self.derived: dict[str, Any] = {}  # what others build from the sites; a change empties it
        self.starts: list[Any] = [None] * self.copies
        self._start_nodes = np.full((self.patrollers, self.copies), -1, dtype=np.int64)
        self._coming: dict[int, Site] = {}
        self._seeded = np.zeros(self.copies, dtype=bool)
        self.stepper: Stepper | None = None
        """None until `compile`, and again once the scenarios change."""

    @property
    @abstractmethod
    def plays(self) -> Array:
        """Which of `sites` each copy plays."""

    @property
    @abstractmethod
    def clock(self) -> Array:
        """Each copy's periods since its reset."""

    @abstractmethod
    def compile(self) -> Stepper:
        """Set `stepper`, and return it."""

    @abstractmethod
    def ended(self) -> Array:
        """Which copies have reached the step limit."""

    @abstractmethod
    def observe(self, index: Any = ...) -> Any:
        """The observations of all copies, or of those that `index` picks."""

    @abstractmethod
    def info(self, index: int | slice = slice(None)) -> dict[str, Any]:
        """The entries of `info` for all copies, or for those that `index` picks."""

    @abstractmethod
    def masks(self, index: Any = ...) -> Array:
        """The legal actions, as booleans."""

    @abstractmethod
    def position(self, copy: int, patroller: int = 0) -> int:
        """The node where a patroller is."""

    @abstractmethod
    def walked(self, copy: int) -> Array:
        """The patrollers' nodes in each period of the last step, shape (periods, K)."""

    @abstractmethod
    def situation(self, copy: int) -> bytes:
        """All that decides a copy's coming costs, so that a patrol is seen to repeat."""

    @abstractmethod
    def trail(self, copy: int, patroller: int = 0) -> list[int]:
        """A patroller's latest positions, oldest first, ending where it is now."""

    @abstractmethod
    def risk(self, copy: int) -> Array:
        """The expected cost of the attacks now under way at each node of a copy."""

    @abstractmethod
    def live_arrays(self) -> dict[str, Array]:
        """The state that a checkpoint holds, where attacks are not sampled."""

    @abstractmethod
    def check_state(self) -> None:
        """Raise ValueError unless compiled code can safely read what is in `live_arrays`."""

    @abstractmethod
    def _fitted(self, scenario: Scenario) -> Site:
        """The site of a scenario that is to be played in the present spaces, if it can be."""

    @abstractmethod
    def _rebuild(self, sites: list[Site], plays: Array) -> None:
        """Lay out other sites. A copy whose scenario is the same carries on undisturbed."""

    @abstractmethod
    def _restart(self, which: Array, starts: Array) -> None:
        """Reset the marked copies at these nodes, shape (K, N). A start of −1 is drawn."""

    @abstractmethod
    def _why_illegal(self, copy: int, action: int) -> str: ...

    def times(self, index: Any = ...) -> Any:
        """The copies' times, each within its scenario's cycle."""
        if "cycles" not in self.derived:
            self.derived["cycles"] = np.array([s.scenario.cycle for s in self.sites])[self.plays]
        return (self.clock[index] + self.phase[index]) % self.derived["cycles"][index]

    def stagger(self) -> None:
        """Spread the copies' resets evenly over the cycle, so that a learner sees all of it."""
        self.phase[:] = np.arange(self.copies) * self.first.cycle // self.copies

    def _node(self, site: Site, start: NodeId) -> int:
        """The index of a node where a patroller may start."""
        return site.scenario.index(start)

    def seed(self, seeds: Sequence[int | None], fallback: np.random.Generator) -> None:
        """Seed each copy. One without a seed carries on, or at first takes one from `fallback`."""
        if not self.started and not self._seeded.all():
            drawn = fallback.integers(2**63, size=self.copies)
            self.streams[~self._seeded] = drawn[~self._seeded]
        for i, seed in enumerate(seeds):
            if seed is not None:
                self.streams[i] = int(seed) % 2**64

    def draw_seeds(self, generators: Mapping[int, np.random.Generator]) -> None:
        """Seed each of some copies from a generator, at once."""
        for generator in generators.values():
            if not isinstance(generator, np.random.Generator):
                raise PatrolError(f"np_random must be a numpy Generator, not {generator!r:.60}")
        for copy, generator in generators.items():
            self.streams[copy], self._seeded[copy] = generator.integers(2**63), True

    def start_at(self, starts: Mapping[int, Any]) -> None:
        """Let some copies start every later episode at a node, or with None at a drawn one.

        A team's start may list a node for each patroller.
        """
        nodes = [self._nodes(self._next_site(copy), start) for copy, start in starts.items()]
        for (copy, start), own in zip(starts.items(), nodes, strict=True):
            self.starts[copy] = tuple(start) if isinstance(start, list | np.ndarray) else start
            self._start_nodes[:, copy] = own

    def dealt(self, source: Any) -> dict[int, Scenario]:
        """Each copy's scenario, from one or a list that they take in turn."""
        scenarios = load_scenarios(self.task, source, self.copies)
        return {copy: scenarios[copy % len(scenarios)] for copy in range(self.copies)}

    def change(self, sources: Mapping[int, Any], start: Any = None) -> None:
        """Give some copies a scenario from their next reset on, or raise and change none.

        Each scenario must also have the node `start`.
        """
        distinct = {id(source): source for source in sources.values()}
        fitted = {key: self._fitted(load_scenario(source)) for key, source in distinct.items()}
        coming = {copy: fitted[id(source)] for copy, source in sources.items()}
        for copy, site in coming.items():
            self._nodes(site, start)
            try:
                self._nodes(site, self.starts[copy])
            except PatrolError:
                raise PatrolError(
                    f"the scenario cannot be changed to {site.scenario!r}: it lacks the start, "
                    f"node {self.starts[copy]!r}; set start to None first"
                ) from None
        self._coming |= coming
        self.start_at({copy: self.starts[copy] for copy in coming})
        if not self.started:
            self._adopt(np.ones(self.copies, dtype=bool))

    def reset(self, which: Array | None = None, options: Mapping[str, Any] | None = None) -> None:
        """Start a new episode in the copies marked in `which`, or in all."""
        if which is None or not self.started:
            which = np.ones(self.copies, dtype=bool)
        starts = self._read(options, which) if options else self._start_nodes
        if self._coming:
            self._adopt(which)
        self._restart(which, starts)
        self.started = True

    def _read(self, options: Mapping[str, Any], which: Array) -> Array:
        """Take in the options of a reset, and return the nodes where it starts the copies."""
        for key in options:
            choice("a key of options", key, ("start", "scenario"))
        start, marked = options.get("start"), np.flatnonzero(which).tolist()
        if options.get("scenario") is not None:
            scenarios = self.dealt(options["scenario"])
            self.change({copy: scenarios[copy] for copy in marked}, start)
        starts = self._start_nodes.copy()
        if start is not None:
            for copy in marked:
                starts[:, copy] = self._nodes(self._next_site(copy), start)
        return starts

    def _nodes(self, site: Site, start: Any) -> list[int]:
        """Each patroller's start as an index, or −1 for one that is to be drawn."""
        listed = isinstance(start, list | tuple | np.ndarray)
        if listed and len(start) != self.patrollers:
            raise PatrolError(
                f"start lists {len(start)} nodes, and needs one for each patroller: "
                f"{self.patrollers}"
            )
        starts = start if listed else [start] * self.patrollers
        return [-1 if node is None else self._node(site, node) for node in starts]

    def _next_site(self, copy: int) -> Site:
        return self._coming.get(copy) or self.sites[self.plays[copy]]

    def _adopt(self, which: Array) -> None:
        """Move the marked copies to their coming sites."""
        due = {copy: site for copy, site in self._coming.items() if which[copy]}
        if not due:
            return
        own = [due.get(copy) or self.sites[site] for copy, site in enumerate(self.plays)]
        sites = list({id(site): site for site in own}.values())
        places = {id(site): place for place, site in enumerate(sites)}
        self._rebuild(sites, np.array([places[id(site)] for site in own]))
        self.sites, self.derived, self.stepper = sites, {}, None
        self._coming = {copy: site for copy, site in self._coming.items() if copy not in due}

    def step(self, actions: Any) -> tuple[Array, int]:
        """Step every copy short of the step limit. Returns the rewards, and how many end."""
        given = np.asarray(actions)
        if given.shape != (self.copies,) or given.dtype.kind not in "iu":
            raise PatrolError(
                f"actions must be {self.copies} whole numbers, one for each copy, "
                f"not {given.dtype} of shape {given.shape}"
            )
        return self._step(given.astype(np.int64))

    def _step(self, given: Array) -> tuple[Array, int]:
        if self.strict or not self.started:
            self._check_all(given)
        rewards = np.empty(self.copies)
        ended = (self.stepper or self.compile())(given, self.limit, rewards)
        if ended < 0:
            self._check_all(given)
        return rewards, ended

    def check(self, copy: int, action: Any) -> Any:
        """The action as an int, or the error that it deserves."""
        if not self.started:
            raise ResetNeeded("call reset before step")
        value = np.asarray(action)
        if value.shape != () or value.dtype.kind not in "iu" or not 0 <= value < self.actions:
            raise PatrolError(
                f"action {action!r} is outside the space: "
                f"give a whole number from 0 to {self.actions - 1}"
            )
        if self.strict and not self.masks(copy)[value] and not self.ended()[copy]:
            why = self._why_illegal(copy, int(value))
            raise PatrolError(f"invalid action {value}: {why}; see action_masks()")
        return int(value)

    def _check_all(self, actions: Array) -> None:
        inside = np.clip(actions, 0, self.actions - 1)
        suspect = (inside != actions) | ~self.masks()[np.arange(self.copies), inside]
        for copy in np.flatnonzero(suspect | (not self.started)).tolist():
            self.check(copy, int(actions[copy]))

    def on_duty(self, copy: int) -> Sequence[int]:
        """The patrollers of a copy who take part."""
        return range(self.patrollers)

    def scenario_of(self, copy: int) -> Scenario:
        """The scenario that a copy plays."""
        return self.sites[self.plays[copy]].scenario

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"stepper": None}
