"""`auto`: `exact` where that fits, else the search and the bound, each on a core of its own."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable

from patrol_baselines.bounds.lagrangian import relaxer_of
from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.optimum import ExactPatroller
from patrol_baselines.exact.states import MAX_STATES, StateGraph, enumerate_states, state_limit
from patrol_baselines.race import Race
from patrol_baselines.results import TooLargeError
from patrol_baselines.routes import stay_at
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.evaluation import route_cost
from patrol_gym.model import Model, model_of

QUICK_STATES = 60_000
"""So few that solving exactly costs less than starting anything else."""
STATES_PER_SECOND = 150_000
"""A cautious figure for `exact`, to judge what fits in a time limit."""


def offer_all(race: Race, model: Model, routes: Iterable[Array]) -> None:
    """Enter routes in a race, each at its cost from the evaluator."""
    for route in routes:
        race.offer(route, route_cost(model, route))


def states_within(
    model: Model, matters: Array, most: float, deadline: Deadline
) -> StateGraph | None:
    """The graph of states, if it is no larger than `most` states would be on ten nodes."""
    with contextlib.suppress(TooLargeError, TimeoutError):
        limit = state_limit(model, int(min(most, MAX_STATES)))
        return enumerate_states(model, matters, limit, deadline)
    return None


def try_exact(race: Race, model: Model, most: float, deadline: Deadline) -> None:
    """Enter the optimum and its proof, if the states are few enough."""
    graph = states_within(model, model.weight > 0, most, deadline)
    if graph is not None:
        route, bound = ExactPatroller(model, graph).reply(model.weight, deadline)
        offer_all(race, model, [route])
        race.prove(bound, "exact")


def raise_graph_bound(race: Race, scenario: Scenario) -> None:
    """Enter the graph bound as it rises, if its tables fit."""
    from patrol_baselines.bounds.graph import rising_bounds

    model = model_of(scenario)
    price = relaxer_of(scenario).relax(model.weight).price
    for step in rising_bounds(model, model.weight, False, price, race):
        race.prove(step.bound, "graph")


def run_auto(race: Race, scenario: Scenario, seed: int) -> None:
    """Fill a race with the best route and bound that its time allows."""
    model, deadline = model_of(scenario), race.deadline
    offer_all(race, model, [stay_at(model.start)])
    try_exact(race, model, QUICK_STATES, deadline.share(0.5))
    if race.won:
        return
    # Imported here, so that a small scenario pays nothing for them.
    from patrol_baselines.heuristics.lookahead import look_ahead
    from patrol_baselines.search.rounds import Searcher

    race.prove(relaxer_of(scenario).relax(model.weight).bound, "lagrangian")
    race.beside(lambda: raise_graph_bound(race, scenario))
    searcher = Searcher(scenario, seed)
    offer_all(race, model, searcher.widening(64, deadline.share(0.1)))
    if not deadline.passed:
        published = "miph" if scenario.perfect else "lr-adp"
        offer_all(
            race, model, [look_ahead(scenario, published, None, deadline.share(0.3))[0].route]
        )
    if not deadline.passed and model.n <= 60:  # a larger map's states are too wide to be worth it
        try_exact(race, model, deadline.left * STATES_PER_SECOND, deadline.share(0.8))
    offer_all(race, model, searcher.restarts(race.best, deadline))
