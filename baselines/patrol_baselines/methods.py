"""The table of methods. Solving, policies, comparisons, the benchmark and `patrol list` read it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial

from patrol_baselines.deadline import DEFAULT_SECONDS
from patrol_baselines.game.problem import GameProblem, run_fictitious, run_iterative
from patrol_baselines.heuristics import indices, rules
from patrol_baselines.heuristics.reactive import run_rule
from patrol_baselines.heuristics.rule_policy import RulePolicy
from patrol_baselines.heuristics.strategies import run_cyclic, run_partition
from patrol_baselines.heuristics.tour import run_tour
from patrol_baselines.method import IMPERFECT, PERFECT, Method, index_method
from patrol_baselines.policies import RandomPolicy
from patrol_baselines.problem import Problem
from patrol_baselines.request import Request
from patrol_baselines.schedule import run_exactly, run_schedule
from patrol_baselines.timing import after_simpler, route_problem, search_any
from patrol_gym import PatrolError, PatrolNotice, Scenario
from patrol_gym.errors import suggest, whole_number

PROBLEMS: dict[str, Callable[[Request], Problem]] = {
    "random": route_problem,
    "strategic": GameProblem,
}
"""By the attacker's name."""


def _solvers(attacker: str, auto: str, exact: str, lp: str) -> list[Method]:
    """The three that prove their answers, with these summaries."""
    problem = PROBLEMS[attacker]
    solver = partial(Method, attacker=attacker, compared_on=(), teams=True, hours=True)
    routes = attacker == "random"
    run_auto = partial(after_simpler, lambda request: run_schedule(problem(request)), True)
    run_exact = partial(
        after_simpler, lambda request: run_exactly(problem(request), "exact"), False
    )
    timed = partial(solver, seeded=True, time_limit=DEFAULT_SECONDS)
    return [
        timed("auto", auto, run_auto, resumes=routes, shifts=routes),
        solver("exact", exact, run_exact, shifts=routes),
        solver("lp", lp, lambda request: run_exactly(problem(request), "lp")),
    ]


_2013 = partial(index_method, detection=PERFECT)
_2014 = partial(index_method, compared_on=IMPERFECT)
_game = partial(Method, attacker="strategic")
_field = partial(Method, seeded=True, rate_blind=True, teams=True, compared_alone=False)


def _rule(name: str, summary: str, rule: int) -> Method:
    return _field(name, summary, partial(run_rule, rule), partial(RulePolicy, rule))


# fmt: off
METHODS: list[Method] = [
    *_solvers("random", "exact where that fits, else the search beside the best bound",
              "The optimum, by Howard's policy iteration",
              "The optimum, by the papers' linear program"),
    Method("search", "Beam search, widening while time remains; a team anneals",
           partial(after_simpler, search_any, True),
           seeded=True, teams=True, resumes=True, hours=True, shifts=True),
    _2013("ih", "Index heuristic (2013)", indices.whittle_reward, depth=1),
    _2013("irh", "Index reward heuristic, with look-ahead (2013)", indices.whittle_reward),
    _2013("iph", "Index penalty heuristic, with look-ahead (2013)", indices.whittle_penalty),
    _2013("miph", "iph at a depth set by the graph's mean distance (2013)",
          indices.whittle_penalty, options=()),
    index_method("mh", "Myopic heuristic: catch the most now (2013, 2014)", indices.myopic),
    _2014("lr", "Lagrangian index, with look-ahead (2014)", indices.lagrangian),
    _2014("adp-poisson", "Catch what later Poisson visits would miss (2014)", indices.adp_poisson),
    _2014("adp-periodic", "Catch what later periodic visits would miss (2014)",
          indices.adp_periodic),
    _2014("lr-adp", "The best of lr and both adp methods (2014)", *indices.LR_ADP),
    index_method("team-iph", "iph, or lr if detection is imperfect, for patrollers in turn",
                 indices.team_penalty, teams=True, compared_alone=False),
    *_solvers("strategic", "exact where that fits, else column generation beside the best bound",
              "The game's value, by column generation",
              "The game's value, by the papers' linear program"),
    _game("fictitious", "A mix of patterns from fictitious play (2013)", run_fictitious,
          detection=PERFECT, options=("depth", "rounds")),
    _game("iterative", "A mix of responses to the attacker's mix (2014)", run_iterative,
          options=("depth",)),
    _rule("cr", "Conscientious reactive: to the neighbour that it has left longest", rules.CR),
    _rule("hcr", "Heuristic conscientious reactive: cr, favouring near neighbours", rules.HCR),
    _rule("gbs", "Greedy Bayesian strategy: the most idleness for the travel time", rules.GBS),
    _rule("sebs", "State exchange Bayesian strategy: gbs, avoiding teammates", rules.SEBS),
    _field("cyclic", "One short tour of the places, with patrollers evenly spaced", run_cyclic),
    _field("partition", "A balanced beat and a tour for each patroller", run_partition),
    Method("tour", "A plain tour of all nodes", run_tour, rate_blind=True),
    Method("random", "A random legal move each period", None,
           lambda request: RandomPolicy(request.scenario, request.seed, request.patrollers),
           seeded=True, rate_blind=True, teams=True),
]
# fmt: on

_FOR_ANY_DETECTION = {"random": "lr-adp", "strategic": "iterative"}


def methods_for(*attackers: str) -> dict[str, Method]:
    """These attackers' methods by name. Of two with one name, the first attacker's."""
    known: dict[str, Method] = {}
    for attacker in attackers:
        known |= {m.name: m for m in METHODS if m.attacker == attacker and m.name not in known}
    return known


def attackers_met(attacker: str) -> tuple[str, ...]:
    """Whose methods can be scored against this attacker: a route also has a value in the game."""
    return tuple(dict.fromkeys([attacker, "random"]))


def find_method(name: str, scenario: Scenario, *attackers: str, patrollers: int = 1) -> Method:
    """The method of this name, unless it is unknown or does not suit the scenario or the team."""
    known = methods_for(*attackers)
    if not isinstance(name, str) or name not in known:
        raise PatrolError(f"unknown method {name!r}; {suggest(name, known)}")
    method = known[name]
    if scenario.varies and not method.follows_hours:
        raise PatrolError(
            f"{name} is for constant rates, and this scenario has a profile; use auto"
        )
    if not method.supports(scenario):
        found = "every detection is 1" if scenario.perfect else "has a detection below 1"
        raise PatrolError(
            f"{name} needs {method.needs} detection, and "
            f"{'in ' * scenario.perfect}this scenario {found}; "
            f"use {_FOR_ANY_DETECTION[method.attacker]} or auto"
        )
    if not method.supports(scenario, patrollers):
        able = ", ".join(m.name for m in known.values() if m.supports(scenario, patrollers))
        advice = f"; for {patrollers}, use {'one of ' * (',' in able)}{able}" if able else ""
        raise PatrolError(f"{name} is for one patroller{advice}")
    return method


def options_for(method: Method, **given: int | None) -> dict[str, int]:
    """Those of the options that the method takes, checked. Any other gets a notice."""
    options = {}
    for key, value in given.items():
        if value is not None:
            options[key] = whole_number(key, value, 1)
        if value is not None and key not in method.options:
            takers = [m.name for m in methods_for(method.attacker).values() if key in m.options]
            message = f"{key} has no effect on {method.name}; it applies to {', '.join(takers)}"
            warnings.warn(message, PatrolNotice, stacklevel=4)
    return {key: value for key, value in options.items() if key in method.options}
