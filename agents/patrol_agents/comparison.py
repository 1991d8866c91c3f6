"""Every method on one scenario, beside the optimum or the best bound."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import patrol_agents as agents
import patrol_baselines as baselines
from patrol_baselines.deadline import Deadline
from patrol_baselines.method import Method
from patrol_baselines.methods import attackers_met, methods_for
from patrol_baselines.reports.comparison import Comparison, Entry
from patrol_baselines.reports.views import standing
from patrol_baselines.reports.waits import Waits
from patrol_baselines.results import Bound, TooLargeError, gap
from patrol_baselines.scoring import score_answer
from patrol_baselines.solving import solve_by
from patrol_gym import (
    PatrolError,
    PatrolNotice,
    Scenario,
    evaluate,
    follow,
    load_scenario,
    random_scenario,
)
from patrol_gym.compiled import working_clock
from patrol_gym.envs.tasks import STRATEGIC
from patrol_gym.errors import suggest, whole_number
from patrol_gym.files import PathLike
from patrol_gym.plan import team_size

__all__ = ["Comparison", "Entry", "compare"]

ATTACKERS = ("random", "strategic")
POLICIES = {
    "random": "A random legal move each period",
    "pretrained": "The shipped policy, for any scenario, with no training",
    "ppo": "PPO, trained on the scenario",
    "a2c": "A2C, trained on the scenario",
    "dqn": "DQN, trained on the scenario",
}
TRAINED = ("ppo", "a2c", "dqn")
NO_EXTRA = 'needs the rl extra; in the checkout, run pip install ".[rl]"'

LARGE_MAP = 200
"""Nodes. On a larger map, the look-aheads' own budgets would add up to minutes."""
BRIEF_SECONDS = 4.0

_BRIEF = "That is the limit of a default method on a large map; name the method to lift it."
_TOO_LARGE = "this scenario is too large for it to finish within the time limit of auto"
_ALONE = "for one patroller only"
_NO_TEAM_GAME = "a team is trained against random attackers only"
_NO_BOUND = Bound(-math.inf, "")
Progress = Callable[[str, str, float | None], object]


def compare(
    scenario: Scenario | PathLike = "museum",
    methods: Iterable[str] | None = None,
    attacker: str = "random",
    *,
    skip: Iterable[str] = (),
    depth: int | None = None,
    time_limit: float | None = None,
    steps: int | None = None,
    train_time_limit: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    patrollers: int = 1,
) -> Comparison:
    """Run each method, and give its gap over the optimum or the bound that `auto` proves.

    Args:
        scenario: Anything that `load_scenario` takes.
        methods: Methods of `solve` or `solve_game`, `random`, `pretrained`, `ppo`, `a2c` or `dqn`.
            By default, those that suit the scenario, with `random`, `pretrained` and `ppo`.
            `auto` always runs, since it gives the bound.
        attacker: "random", or "strategic" for the game.
        skip: Methods to leave out.
        depth: Of the look-ahead, for the methods that take one.
        time_limit: Seconds for each method of `solve` or `solve_game`. On a large map, those
            that run by default get at most 4 s each, `auto` aside; name them to lift that.
        steps: Training steps for each agent.
        train_time_limit: Seconds of training for each agent.
        seed: Of the search, the simulation and the training.
        progress: Called with a method, a line on how it stands (empty as it starts), and the
            share done or None.
        patrollers: The size of the team. Against random attackers, a team's entries have idleness.

    A method that is too large, does not suit or lacks its extra goes into `left_out`, with the
    reason. After Ctrl-C the result holds the methods that had finished.
    """
    scenario = load_scenario(scenario)
    if scenario.max_gaps.any():
        message = "compare leaves out max_gap, since few methods plan for it; solve keeps to it"
        warnings.warn(message, PatrolNotice, stacklevel=2)
    scenario = scenario.without_limits()
    scenario = scenario.without_profile() if is_strategic(attacker) else scenario
    # Checked now, so that no mistake waits for the slowest method to find it.
    for limit in time_limit, train_time_limit:
        Deadline.of(limit)
    for name, value in ("depth", depth), ("steps", steps):
        if value is not None:
            whole_number(name, value, 1)
    contest = _Contest(
        scenario,
        is_strategic(attacker),
        depth,
        time_limit,
        steps,
        train_time_limit,
        whole_number("seed", seed, 0),
        progress or (lambda method, state, done: None),
        team_size(patrollers),
        brief=methods is None and scenario.n > LARGE_MAP,
    )
    skipped = contest.known(skip)
    names = contest.defaults() if methods is None else contest.known(methods)
    result = contest.run([name for name in names if name not in skipped])
    if methods is None and not (result.optimal or result.interrupted or "exact" in skipped):
        return replace(result, left_out={"exact": _TOO_LARGE, **result.left_out})
    return result


def is_strategic(attacker: str) -> bool:
    """Check an attacker's name, and say whether it is the game's."""
    if attacker not in ATTACKERS:
        raise PatrolError(f"unknown attacker {attacker!r}; {suggest(attacker, ATTACKERS)}")
    return attacker == "strategic"


@dataclass
class _Contest:
    """One comparison's settings, and what it has proved so far."""

    scenario: Scenario
    strategic: bool
    depth: int | None
    time_limit: float | None
    steps: int | None
    train_time_limit: float | None
    seed: int
    progress: Progress
    patrollers: int
    brief: bool
    """Whether the methods beside `auto` get at most `BRIEF_SECONDS`."""
    bound: Bound = _NO_BOUND
    interrupted: bool = False

    def defaults(self) -> list[str]:
        attacker, methods = ATTACKERS[self.strategic], self._methods.values()
        sizes = 1, self.patrollers  # those for one patroller are then listed as left out
        usual = [
            method.name
            for method in methods
            if any(method.is_compared(self.scenario, attacker, size) for size in sizes)
        ]
        return [*usual, "pretrained", "ppo"]

    def known(self, names: Iterable[str]) -> list[str]:
        """The names without repeats. One string may list several, with commas between."""
        known = [*dict.fromkeys([*methods_for(*ATTACKERS), *POLICIES])]
        listed = ",".join(map(str, [names] if isinstance(names, str) else names)).split(",")
        chosen = list(dict.fromkeys(filter(None, map(str.strip, listed))))
        for name in chosen:
            if name not in known:
                raise PatrolError(f"unknown method {name!r}; {suggest(name, known)}")
        return chosen

    def run(self, names: list[str]) -> Comparison:
        entries = [self._play("auto")]
        if self.bound.method == "exact" and entries[0].cut_short is None:
            entries[0] = replace(entries[0], method="exact")
        left_out: dict[str, str] = {}
        for name in names:
            if name in ("auto", entries[0].method):
                continue
            try:
                if self.interrupted:
                    raise KeyboardInterrupt
                if objection := self._objection(name):
                    left_out[name] = objection
                else:
                    entries.append(self._play(name))
            except agents.MissingExtraError:
                left_out[name] = NO_EXTRA
            except TooLargeError as error:
                left_out[name] = str(error).partition("; use ")[0]
            except KeyboardInterrupt:
                self.interrupted, left_out[name] = True, "the run was interrupted"
        scored = (replace(e, gap=gap(e.cost_rate, self.bound.value)) for e in entries)
        # Rounded, so that equal costs keep the order in which their methods ran.
        ranked = sorted(scored, key=lambda entry: float(f"{entry.cost_rate:.9e}"))
        return Comparison(
            self.scenario,
            ATTACKERS[self.strategic],
            self.bound.value,
            self.bound.method,
            tuple(ranked),
            left_out,
            self.interrupted,
            self.patrollers,
        )

    def _objection(self, name: str) -> str | None:
        if name in POLICIES and name not in self._methods:
            team_game = self.strategic and self.patrollers > 1
            return _NO_TEAM_GAME if team_game and name in TRAINED else None
        if name not in self._methods:
            return "for the strategic attacker only"
        if not self._methods[name].supports(self.scenario):
            return f"for {self._methods[name].needs} detection only"
        return None if self._methods[name].teams or self.patrollers == 1 else _ALONE

    @property
    def _methods(self) -> dict[str, Method]:
        return methods_for(*attackers_met(ATTACKERS[self.strategic]))

    def _play(self, name: str) -> Entry:
        """One method's entry. Its gap waits for the best bound."""
        self.progress(name, "", None)
        if name in TRAINED:
            return self._trained(name)
        has_pattern = name in self._methods and self._methods[name].run is not None
        return self._solved(name) if has_pattern else self._policy(name)

    def _solved(self, name: str) -> Entry:
        method = self._methods[name]
        if solve_by(method, self._toy(), patrollers=min(self.patrollers, 2)).interrupted:
            raise KeyboardInterrupt
        stands = partial(standing, self.scenario, method.attacker == "strategic")
        brief = self.brief and name != "auto" and (self.time_limit or math.inf) > BRIEF_SECONDS
        result = solve_by(
            method,
            self.scenario,
            depth=self.depth if "depth" in method.options else None,
            time_limit=BRIEF_SECONDS if brief else self.time_limit,
            seed=self.seed,
            patrollers=self.patrollers,
            progress=lambda cost, bound: self.progress(name, stands(cost, bound), None),
        )
        self.interrupted |= result.interrupted
        # A bound against random attackers says nothing of the game.
        if result.lower_bound is not None and method.attacker == ATTACKERS[self.strategic]:
            found = Bound(result.lower_bound, result.bound_method or "")
            self.bound = max(self.bound, found, key=lambda bound: bound.value)
        entry, cut_short = self._scored(name, result), result.cut_short
        if brief and cut_short and "time limit" in cut_short:
            cut_short += f" {_BRIEF}"
        return replace(entry, seconds=result.seconds, depth=result.depth, cut_short=cut_short)

    def _trained(self, name: str) -> Entry:
        stands = partial(standing, self.scenario, self.strategic)
        agent = agents.train(
            self.scenario,
            name,
            self.steps,
            self.seed,
            STRATEGIC.id if self.strategic else None,
            patrollers=self.patrollers,
            time_limit=self.train_time_limit,
            progress=lambda done, total, best: self.progress(name, stands(best), done / total),
        )
        self.interrupted |= agent.interrupted
        entry = self._scored(name, agent)
        return replace(entry, seconds=agent.seconds, steps=agent.steps, cut_short=agent.cut_short)

    def _toy(self) -> Scenario:
        """Each method meets this first, so that its time includes no loading of code."""
        return random_scenario("line", 3, imperfect=not self.scenario.perfect)

    def _policy(self, name: str) -> Entry:
        if name in self._methods:
            chosen: dict[str, Any] = {"seed": self.seed, "patrollers": self.patrollers}
            return self._scored(name, baselines.make_policy(name, self.scenario, **chosen))
        follow(self._toy(), agents.pretrained(self._toy()))
        began = working_clock()
        entry = self._scored(name, agents.pretrained(self.scenario, patrollers=self.patrollers))
        return replace(entry, seconds=working_clock() - began)

    def _scored(self, name: str, answer: Any) -> Entry:
        began, attacker = working_clock(), ATTACKERS[self.strategic]
        score = score_answer(
            self.scenario, answer, attacker, seed=self.seed, patrollers=self.patrollers
        )
        entry = Entry(name, score.cost, None, working_clock() - began, score.low, score.high)
        if self.patrollers == 1 or self.strategic or not score.patterns:
            return entry
        return replace(entry, idleness=Waits.of(evaluate(self.scenario, score.patterns[0])))
