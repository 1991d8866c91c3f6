"""Column generation: solve the matrix game, find a reply to the attacker's mix, and repeat."""

from __future__ import annotations

import numpy as np

from patrol_baselines.auto import QUICK_STATES, STATES_PER_SECOND, states_within
from patrol_baselines.bounds.graph import rising_bounds
from patrol_baselines.bounds.lagrangian import relaxer_of
from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.optimum import ExactPatroller
from patrol_baselines.exact.states import StateGraph
from patrol_baselines.game.matrix import Mix, Pool
from patrol_baselines.game.published import fictitious
from patrol_baselines.heuristics.tour import tour
from patrol_baselines.race import Race
from patrol_baselines.routes import stay_at
from patrol_baselines.search.beam import periods, widest
from patrol_baselines.search.rounds import Searcher
from patrol_gym.compiled import Array
from patrol_gym.model import model_of
from patrol_gym.scenario import Scenario

_REPLIES = 15
"""Roughly how many times longer the exact game takes than one exact solution."""


def first_pool(race: Race, scenario: Scenario) -> Pool:
    """A pool with a route in it, so that the race has an answer from the start."""
    pool = Pool(scenario)
    pool.add(stay_at(int(scenario.costs.argmax())))
    _enter(race, pool)
    return pool


def _enter(race: Race, pool: Pool) -> Mix:
    mix = pool.solve()
    race.offer(mix, mix.value)
    return mix


def exact_columns(race: Race, pool: Pool, graph: StateGraph, deadline: Deadline) -> None:
    """With optimal replies, each of which also bounds the value, until the two meet."""
    scenario = pool.scenario
    patroller = ExactPatroller(model_of(scenario), graph)
    while True:
        mix, before = _enter(race, pool), len(pool)
        route, bound = patroller.reply(scenario.costs * mix.attacker, deadline)
        race.prove(bound, "exact", mix.attacker)
        pool.add(route)
        if race.won or deadline.passed or len(pool) == before:
            return


def searched_columns(race: Race, pool: Pool, seed: int, deadline: Deadline) -> None:
    """With the search's replies, until the deadline. It tries harder when none improves the mix."""
    scenario = pool.scenario
    searcher, targets = Searcher(scenario, seed), scenario.costs > 0
    rng, effort = searcher.rng, 1.0
    # The matrix game's attacker jumps between corners. Replies to a steadier mix last longer.
    steady: Array = targets / (int(targets.sum()) or 1)
    mix = _enter(race, pool)
    while not deadline.passed:
        steady = 0.8 * steady + 0.2 * mix.attacker
        pull = rng.choice([0.0, 0.3, 0.7])
        weight = scenario.costs * (pull * steady + (1 - pull) * mix.attacker)
        width, edits = int(12 * effort), int(10 * effort * periods(searcher.model))
        starts = [searcher.beam(weight, min(width, widest(searcher.model)), deadline, varied=True)]
        starts += [mix.routes[k] for k in rng.integers(len(mix.routes), size=3)]
        for route in starts:
            pool.add(searcher.polish(route, weight, edits, rng.uniform(0.03, 0.3), deadline))
        before, mix = mix.value, _enter(race, pool)
        effort = effort * 1.1 if mix.value > before * (1 - 1e-7) else max(1.0, effort * 0.97)
        if len(pool) > 6 * targets.sum() + 100:
            pool.prune(mix, 3 * int(targets.sum()))


def _try_exact(race: Race, pool: Pool, most: float, deadline: Deadline) -> None:
    scenario = pool.scenario
    graph = states_within(model_of(scenario), scenario.costs > 0, most, deadline)
    if graph is not None:
        exact_columns(race, pool, graph, deadline)


def _raise_graph_bound(race: Race, scenario: Scenario) -> None:
    model = model_of(scenario)
    targets = int(np.count_nonzero(scenario.costs)) or 1
    price = relaxer_of(scenario).relax(scenario.costs / targets).price
    for step in rising_bounds(model, scenario.costs, True, price, race):
        race.prove(step.bound, "graph", step.mix)


def run_game(race: Race, scenario: Scenario, seed: int) -> None:
    """Fill a race with the best mix and bound that its time allows."""
    pool, deadline = first_pool(race, scenario), race.deadline
    _try_exact(race, pool, QUICK_STATES, deadline.share(0.5))
    if race.won:
        return
    race.prove(relaxer_of(scenario).minimax(), "lagrangian")
    race.beside(lambda: _raise_graph_bound(race, scenario))
    pool.add(tour(scenario))
    if scenario.perfect:
        fictitious(pool, None, None, deadline.share(0.4))
    searched_columns(race, pool, seed, deadline.share(0.15))
    if not deadline.passed and scenario.n <= 60:
        _try_exact(race, pool, deadline.left * STATES_PER_SECOND / _REPLIES, deadline.share(0.6))
    searched_columns(race, pool, seed + 1, deadline)


def bound_game(race: Race, scenario: Scenario, method: str) -> None:
    """Fill a race with the bound that `lower_bound` calls `method`."""
    if method == "auto":
        return run_game(race, scenario, 0)
    race.prove(relaxer_of(scenario).minimax(), "lagrangian")
    if method == "graph":
        # A good mix tells the bound when it can stop, and how much is still to gain.
        pool = first_pool(race, scenario)
        race.beside(lambda: searched_columns(race, pool, 0, race.deadline))
        _raise_graph_bound(race, scenario)
