"""`lower_bound`: a proven bound by itself, for either attacker."""

from __future__ import annotations

from typing import Any

from patrol_baselines.auto import (
    QUICK_STATES,
    STATES_PER_SECOND,
    offer_all,
    raise_graph_bound,
    try_exact,
)
from patrol_baselines.bounds.lagrangian import ROUNDING, relaxer_of
from patrol_baselines.deadline import DEFAULT_SECONDS, Deadline
from patrol_baselines.race import Race
from patrol_baselines.results import Bound
from patrol_gym import Scenario, load_scenario
from patrol_gym.errors import choice
from patrol_gym.model import model_of


def lower_bound(
    scenario: Scenario | Any,
    method: str = "auto",
    attacker: str = "random",
    time_limit: float | None = None,
) -> float:
    """A cost rate that no patrol beats; against the `"strategic"` attacker, a bound on the value.

    - `"lagrangian"` ignores the graph, and is instant but loose.
    - `"graph"` rises until it meets a route's cost or `time_limit` (10 s by default) runs out, and
      is valid whenever it stops. Where its tables would not fit, the Lagrangian bound stands in.
    - `"auto"` is the optimum itself where that fits in the time, and otherwise `"graph"`.
    """
    return certify(scenario, method, attacker, time_limit).value


def certify(
    scenario: Scenario | Any,
    method: str = "auto",
    attacker: str = "random",
    time_limit: float | None = None,
) -> Bound:
    """`lower_bound`, with the method that gave it and any limit that cut it short."""
    choice("method", method, ("auto", "lagrangian", "graph"))
    choice("attacker", attacker, ("random", "strategic"))
    scenario = load_scenario(scenario)
    # In the game, the first-order method is slow to find the last digits.
    enough = 1e-5 if (attacker, method) == ("strategic", "graph") else 0.0
    race = Race(Deadline.of(time_limit, DEFAULT_SECONDS), enough=enough)
    with race:
        if attacker == "random":
            _against_random(race, scenario, method)
        else:
            from patrol_baselines.game.auto import bound_game

            bound_game(race, scenario, method)
    if race.interrupted:  # a bare number could not say so
        raise KeyboardInterrupt
    assert race.bound is not None and race.bound_method is not None
    note = race.outcome()["cut_short"]
    if race.bound_method == "lagrangian" and method != "lagrangian" and not race.won:
        note = "The graph bound gave nothing within its limits of time and memory."
    return Bound(race.bound * (1 - ROUNDING), race.bound_method, note)


def _against_random(race: Race, scenario: Scenario, method: str) -> None:
    from patrol_baselines.search.rounds import Searcher

    model, deadline = model_of(scenario), race.deadline
    if method == "auto":
        try_exact(race, model, QUICK_STATES, deadline.share(0.5))
    if race.won:
        return
    race.prove(relaxer_of(scenario).relax(model.weight).bound, "lagrangian")
    if method == "lagrangian":
        return
    # A good route tells the bound when it can stop, and how much is still to gain.
    offer_all(race, model, Searcher(scenario, 0).widening(128, deadline.share(0.1)))
    if method == "auto" and model.n <= 60:
        race.beside(lambda: try_exact(race, model, deadline.left * STATES_PER_SECOND, deadline))
    raise_graph_bound(race, scenario)
    race.wait()
