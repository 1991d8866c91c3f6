"""`solve`, `solve_game` and `make_policy`: run a method of the table, and score its answer."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

from patrol_baselines.bounding import with_bound
from patrol_baselines.deadline import Deadline
from patrol_baselines.game.pool import Mix
from patrol_baselines.method import Method
from patrol_baselines.methods import find_method, methods_for, options_for
from patrol_baselines.policies import PatternPolicy
from patrol_baselines.race import Progress, Race
from patrol_baselines.request import Request
from patrol_baselines.results import GameSolution, Result, Solution
from patrol_baselines.roster import Roster, Shift, roster_of
from patrol_baselines.routes import canonical_team
from patrol_baselines.terms import terms_of
from patrol_gym import PatrolError, PatrolNotice, Scenario, load_scenario
from patrol_gym.errors import whole_number
from patrol_gym.evaluation import evaluate_plan
from patrol_gym.model.visits import OFF_DUTY
from patrol_gym.plan import Patterns, Plan, Routes, team_size
from patrol_gym.policy import Policy
from patrol_gym.rollout import shortest_period
from patrol_gym.scenario import NodeId

R = TypeVar("R", bound=Result)


def solve(
    scenario: Scenario | Any,
    method: str = "auto",
    depth: int | None = None,
    time_limit: float | None = None,
    *,
    bound: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    patrollers: int = 1,
    start: Patterns | None = None,
    shifts: Iterable[Shift] | None = None,
    base: NodeId | None = None,
) -> Solution:
    """Find a pattern for each of the `patrollers`, and score them with the evaluator.

    - `"auto"` solves exactly where that fits. Otherwise it searches and bounds on two threads,
      until the two meet or `time_limit` (10 s by default) runs out.
    - `"exact"` and `"lp"` prove the optimum, or raise `TooLargeError`.
    - `"search"` is the beam search. It widens until `time_limit`, or without one to a fixed width.
      For a team it adds one patroller at a time, and anneals all the routes together.
    - `"ih"`, `"irh"`, `"iph"`, `"miph"`, `"mh"`, `"lr"`, `"adp-poisson"`, `"adp-periodic"` and
      `"lr-adp"` are the published heuristics; `depth` defaults to `miph`'s.
    - `"tour"` is a plain tour of all nodes.
    - `"cr"`, `"hcr"`, `"gbs"`, `"sebs"`, `"cyclic"` and `"partition"` are the baselines of
      multi-robot patrol, and `"team-iph"` is the look-ahead for a team.

    `bound` asks a method that proves nothing for a lower bound too, with a time limit of its own.
    `progress(cost, bound)` hears of each improvement. After a keyboard interrupt a method returns
    its best so far, if it has any. A method that cannot plan for a team names those that can.

    `start` is a plan for as many patrollers or fewer, which `"auto"` and `"search"` build on. Their
    answer is then never worse than it. With `shifts`, it is a whole plan that keeps them.

    `shifts` lists pairs of clock times, such as `("22:00", "06:00")`, or of period numbers. Both
    ends are inspection times. The `patrollers` work each shift, and start and end it at `base`, if
    one is given. `"auto"`, `"exact"` and `"search"` plan for those, and for the places' `max_gap`.
    """
    scenario, patrollers = load_scenario(scenario), team_size(patrollers)
    found = find_method(method, scenario, "random", patrollers=patrollers)
    roster = roster_of(scenario, shifts, base, patrollers)
    request = _request(found, scenario, time_limit, seed, progress, patrollers, roster, depth=depth)
    if start is not None:
        request = replace(request, start=_checked_start(found, request, start))
    result = _run(found, request, _solution)
    if result.unlimited is not None and result.cost_rate < result.unlimited.cost_rate:
        result = replace(result, unlimited=result.evaluation)
    return with_bound(result, time_limit, roster) if bound else result


def solve_game(
    scenario: Scenario | Any,
    method: str = "auto",
    depth: int | None = None,
    rounds: int | None = None,
    time_limit: float | None = None,
    *,
    bound: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
    patrollers: int = 1,
) -> GameSolution:
    """Find a mix of patterns against an attacker who picks the node. Rates play no part.

    - `"auto"` is `"exact"` where that fits. Otherwise the search supplies the patterns beside a
      rising bound, until the two meet or `time_limit` (10 s by default) runs out.
    - `"exact"` (column generation) and `"lp"` prove the value, or raise `TooLargeError`.
    - `"fictitious"` (2013, perfect detection) plays `rounds` rounds per node, 10 by default.
    - `"iterative"` (2014) takes any detection.

    With several `patrollers`, each entry of the mix is a list of routes, which the team draws
    together. The two published methods are for one. `bound`, `seed` and `progress` are as for
    `solve`.
    """
    scenario, patrollers = load_scenario(scenario), team_size(patrollers)
    found = find_method(method, scenario, "strategic", patrollers=patrollers)
    options = {"depth": depth, "rounds": rounds}
    request = _request(found, scenario, time_limit, seed, progress, patrollers, None, **options)
    result = _run(found, request, _game_solution)
    return with_bound(result, time_limit) if bound else result


def solve_by(method: Method, scenario: Scenario, **options: Any) -> Solution | GameSolution:
    """`solve` or `solve_game`, whichever the method belongs to."""
    solver = solve_game if method.attacker == "strategic" else solve
    return solver(scenario, method.name, **options)


def make_policy(
    name: str,
    scenario: Scenario | Any,
    depth: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    *,
    patrollers: int = 1,
) -> Policy:
    """A method, or `"random"`, as a policy with Stable-Baselines3's `predict`.

    An index heuristic decides afresh in every state, by the window that won at `depth`. `"cr"`,
    `"hcr"`, `"gbs"` and `"sebs"` play their rule, and keep what they know in `predict`'s `state`.
    The other methods walk to their pattern and follow it, keeping their place in that `state`; the
    game's heuristics draw one for each episode. `"random"` picks a legal move, from `seed`,
    even when asked to be deterministic. The policy's `cut_short` is the method's.
    """
    scenario, patrollers = load_scenario(scenario), team_size(patrollers)
    method = find_method(name, scenario, "random", "strategic", patrollers=patrollers)
    request = _request(method, scenario, time_limit, seed, None, patrollers, None, depth=depth)
    if method.policy is not None:
        return method.policy(request)
    if method.attacker == "strategic":
        return _run(method, request, _game_solution).policy(seed)
    solution = _run(method, request, _solution)
    return PatternPolicy([solution.evaluation.plan], cut_short=solution.cut_short)


def _request(
    method: Method,
    scenario: Scenario,
    time_limit: float | None,
    seed: int,
    progress: Progress | None,
    patrollers: int,
    roster: Roster | None,
    **options: int | None,
) -> Request:
    taken, seed = options_for(method, **options), whole_number("seed", seed, 0)
    race: Race[Any] = Race(Deadline.of(time_limit, method.time_limit), progress)
    if roster is not None and not method.shifts:
        raise PatrolError(f"{method.name} takes no shifts and no base; use {_able('shifts')}")
    if scenario.max_gaps.any() and not method.shifts:
        who = "the game" if method.attacker == "strategic" else method.name
        message = f"{who} does not plan for max_gap, so places may be late; solve does with"
        warnings.warn(f"{message} {_able('shifts')}", PatrolNotice, stacklevel=3)
    terms = terms_of(scenario, roster, method.shifts) if method.attacker == "random" else None
    depth, rounds = taken.get("depth"), taken.get("rounds")
    return Request(scenario, race, depth, rounds, seed, patrollers, terms=terms)


def _able(trait: str) -> str:
    return " or ".join(m.name for m in methods_for("random").values() if getattr(m, trait))


def _checked_start(method: Method, request: Request, start: Patterns) -> Routes:
    if not method.resumes:
        raise PatrolError(f"{method.name} takes no start; use {_able('resumes')}")
    try:
        routes = evaluate_plan(Plan.of(request.scenario, start)).plan.routes
    except PatrolError as error:
        raise PatrolError(f"start: {error}") from None
    if request.terms is not None and (roster := request.terms.roster) is not None:
        if not roster.is_kept_by(routes):
            raise PatrolError(
                f"start does not keep the shifts and the base: it needs {len(roster.on_duty)} "
                f"routes of {roster.cycle:,} periods, each off duty outside its shift"
            )
        return routes
    if len(routes) > request.patrollers:
        raise PatrolError(f"start has {len(routes)} routes, but patrollers is {request.patrollers}")
    if any(OFF_DUTY in route for route in routes):
        raise PatrolError("start has a period off duty, but these patrollers are always on duty")
    return routes


def _run(method: Method, request: Request, scored: Callable[[Request], R]) -> R:
    """The method's best answer as a result."""
    if method.run is None:
        raise PatrolError(
            f"{method.name} has no pattern; score make_policy({method.name!r}, scenario) with "
            "simulate, or see patrol compare"
        )

    def result() -> R:
        found = replace(scored(request), method=method.name, **race.outcome())
        return replace(found, seconds=race.deadline.elapsed)

    race = request.race
    try:
        with race:
            method.run(request)
        return result()
    except KeyboardInterrupt:
        if not race.answered:
            raise
        race.interrupted = True
        return result()


def _solution(request: Request) -> Solution:
    scenario, terms, routes = request.scenario, request.terms, request.race.best
    if terms is not None and (roster := terms.roster) is not None:
        base = None if roster.base is None else scenario.ids[roster.base]
        evaluation = evaluate_plan(Plan(scenario, routes))
        return Solution(method="", evaluation=evaluation, shifts=roster.shifts, base=base)
    if scenario.varies:  # It is never rotated.
        routes = tuple(route[: len(shortest_period(route.tolist()))] for route in routes)
    else:
        routes = canonical_team(routes)
    return Solution(method="", evaluation=evaluate_plan(Plan(scenario, routes)))


def _game_solution(request: Request) -> GameSolution:
    race = request.race
    mix: Mix = race.best
    return GameSolution(
        method="",
        evaluations=tuple(evaluate_plan(Plan(request.scenario, own)) for own in mix.plans),
        probabilities=mix.chances,
        attacker=race.witness if race.won and race.witness is not None else mix.attacker,
    )
