"""`solve`: a pattern against random attackers, by any method."""

from __future__ import annotations

from typing import Any

from patrol_baselines.auto import offer_all, run_auto
from patrol_baselines.deadline import DEFAULT_SECONDS, Deadline
from patrol_baselines.exact.optimum import ExactPatroller, lp_route, state_graph
from patrol_baselines.methods import METHODS, check_method
from patrol_baselines.race import Progress, Race
from patrol_baselines.results import Solution, out_of_time, settle
from patrol_baselines.routes import Found, canonical
from patrol_gym import Scenario, load_scenario
from patrol_gym.compiled import Array
from patrol_gym.errors import whole_number
from patrol_gym.evaluation import evaluate_route, route_cost
from patrol_gym.model import model_of


def solve(
    scenario: Scenario | Any,
    method: str = "auto",
    depth: int | None = None,
    time_limit: float | None = None,
    *,
    bound: bool = False,
    seed: int = 0,
    progress: Progress | None = None,
) -> Solution:
    """Find a pattern, and score it with the evaluator.

    - `"auto"` solves exactly where that fits. Otherwise it searches and bounds on two threads,
      until the two meet or `time_limit` (10 s by default) runs out.
    - `"exact"` and `"lp"` prove the optimum, or raise `TooLargeError`.
    - `"search"` is the beam search. It widens until `time_limit`, or without one to a fixed width.
    - `"ih"`, `"irh"`, `"iph"`, `"miph"`, `"mh"`, `"lr"`, `"adp-poisson"`, `"adp-periodic"` and
      `"lr-adp"` are the published heuristics; `depth` defaults to `miph`'s.
    - `"tour"` is a plain tour of all nodes.

    `bound` asks a method that proves nothing for a lower bound too, with a time limit of its own.
    `progress(cost, bound)` hears of each improvement. A keyboard interrupt makes `auto` and
    `search` return their best so far.
    """
    scenario = load_scenario(scenario)
    depth = check_method(METHODS, method, scenario, depth)
    seed = whole_number("seed", seed, 0)
    deadline = Deadline.of(time_limit, DEFAULT_SECONDS if method == "auto" else None)
    if method in ("exact", "lp"):
        route, fields = _prove(scenario, method, deadline)
    elif method in ("auto", "search"):
        with Race(deadline, progress) as race:
            (run_auto if method == "auto" else _search)(race, scenario, seed)
        route, fields = race.best, race.outcome()
    else:
        found = _heuristic(scenario, method, depth, deadline)
        route, fields = found.route, {key: getattr(found, key) for key in found._fields[1:]}
    evaluation = evaluate_route(scenario, canonical(route))
    fields = settle(fields, evaluation.cost_rate, scenario, "random", bound, time_limit)
    return Solution(method=method, evaluation=evaluation, seconds=deadline.elapsed, **fields)


def _prove(scenario: Scenario, method: str, deadline: Deadline) -> tuple[Array, dict[str, Any]]:
    model = model_of(scenario)
    try:
        graph = state_graph(model, model.weight > 0, method, deadline)
        if method == "lp":
            route = lp_route(model, graph, deadline)
            return route, {"lower_bound": route_cost(model, route), "bound_method": method}
    except TimeoutError:
        raise out_of_time(method, deadline.seconds) from None
    route, bound = ExactPatroller(model, graph).reply(model.weight, deadline)
    note = "The time limit stopped policy iteration short of a proof."
    return route, {"lower_bound": bound, "bound_method": method, "cut_short": note}


def _search(race: Race, scenario: Scenario, seed: int) -> None:
    from patrol_baselines.search.rounds import Searcher

    searcher = Searcher(scenario, seed)
    most = searcher.fixed_width if race.deadline.left == float("inf") else 2**30
    offer_all(race, searcher.model, searcher.widening(most, race.deadline))


def _heuristic(scenario: Scenario, method: str, depth: int | None, deadline: Deadline) -> Found:
    from patrol_baselines.heuristics.lookahead import look_ahead
    from patrol_baselines.heuristics.tour import tour

    if method == "tour":
        return Found(tour(scenario))
    return look_ahead(scenario, method, depth, deadline)[0]
