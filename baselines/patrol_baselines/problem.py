"""What the schedule of solvers needs to know about an attacker."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from patrol_baselines.bounds.cuts.rounds import CutStep, rising_cuts
from patrol_baselines.bounds.frontiers import from_tables
from patrol_baselines.bounds.lagrangian import Relaxer, any_relaxer
from patrol_baselines.bounds.team.rounds import Responder
from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.states import StateGraph
from patrol_baselines.request import Request
from patrol_baselines.results import TooLargeError
from patrol_baselines.routes import stay_at
from patrol_baselines.search.responses import responses
from patrol_baselines.search.rounds import Searcher
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.plan import Routes
from patrol_gym.scenario.places import Streets

ADVICE_KEPT = 40
"""Rounds of the cut bound. The later ones differ in which of the best districts they choose."""
_WITH_A_BEAM = 0.1
"""The share of the team bound's responses. More rounds without one gain more in the same time."""


class Problem(ABC):
    """One request against one kind of attacker. Every step enters what it finds in the race."""

    minimax: bool
    """Whether the aim is the largest of the nodes' losses, and not their sum."""
    exact_effort: float
    """How long solving exactly takes, in optimal routes."""

    def __init__(self, request: Request) -> None:
        self.request, self.race = request, request.race
        self.scenario, self.model = request.scenario, request.model
        self.advice: deque[CutStep] = deque(maxlen=ADVICE_KEPT)

    @cached_property
    def listed(self) -> Array:
        """Marks the nodes at which a visit can matter."""
        return self.stakes > 0

    @cached_property
    def streets(self) -> Streets:
        """The places, among them every node that is `listed`."""
        return Streets(self.model.moves, self.listed)

    @property
    def posts(self) -> Routes:
        """The plan in which each patroller stands at one of the nodes of the largest stakes."""
        heaviest = np.argsort(-self.stakes, kind="stable")
        return tuple(map(stay_at, np.resize(heaviest, self.request.patrollers).tolist()))

    def prepare(self, deadline: Deadline) -> None:
        """Make the relaxer, which gives the Lagrangian bound and the beam's prices: a rough one, if
        the deadline comes first. Make the searcher."""
        self.relaxer = any_relaxer(self.scenario, deadline)
        self.searcher = self.new_searcher(self.request.seed)

    def raise_cuts(self, deadline: Deadline) -> str | None:
        """Enter the cut bound as it rises, and let it steer the search. Returns what stopped it
        short, if that was not the deadline."""
        given = self.model, self.streets.places, self.stakes, self.minimax
        try:
            for step in rising_cuts(*given, self.request.patrollers, deadline):
                self.race.prove(step.bound, "cuts", step.mix)
                self.advice.append(step)
        except TooLargeError as limit:
            return str(limit)
        return None

    def new_searcher(self, seed: Any) -> Searcher:
        """One that finds good routes for any weights. Each thread needs its own."""
        return Searcher(self.model, self.relaxer, self.streets, self.stakes > 0, seed)

    def solo_responder(self) -> Responder:
        """Finds one patroller's routes at the team bound's prices, which change the attacks."""
        rng = np.random.default_rng([self.request.seed, 2])

        def respond(
            solo: Model, known: Sequence[Array], effort: float, deadline: Deadline
        ) -> list[Array]:
            relaxer, plans = Relaxer(from_tables(solo)), [(route,) for route in known]
            searcher = Searcher(solo, relaxer, self.streets, self.stakes > 0, rng)
            beam = searcher.beams_pay and rng.random() < _WITH_A_BEAM
            found = responses(searcher, solo.weight, plans, effort, deadline, beam)
            return [route for (route,) in found]

        return respond

    @property
    @abstractmethod
    def stakes(self) -> Array:
        """What each node loses if it is left alone."""

    @abstractmethod
    def relax(self) -> tuple[float, float]:
        """The Lagrangian bound, and its price of a visit."""

    @abstractmethod
    def stand_still(self) -> None:
        """Enter the simplest answer, so that there is one from the start."""

    @abstractmethod
    def solve_exactly(self, graph: StateGraph, deadline: Deadline) -> None:
        """Enter the optimum and its proof."""

    @abstractmethod
    def solve_lp(self, graph: StateGraph, deadline: Deadline) -> None:
        """Enter the state-action LP's answer, and what its duals prove."""

    @abstractmethod
    def warm_up(self, deadline: Deadline) -> None:
        """In part of the time, enter a quick search's answer and the published heuristic's."""

    @abstractmethod
    def improve(self, deadline: Deadline) -> None:
        """Search for better answers until the deadline."""

    @abstractmethod
    def assist(self, deadline: Deadline) -> None:
        """Search beside `improve`, on another thread."""
