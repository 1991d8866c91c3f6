"""`lower_bound`: a proven bound by itself, for either attacker."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar

from patrol_baselines.deadline import DEFAULT_SECONDS, Deadline
from patrol_baselines.methods import PROBLEMS
from patrol_baselines.race import Race
from patrol_baselines.request import Request
from patrol_baselines.results import INTERRUPTED, Bound, GameSolution, Result
from patrol_baselines.roster import Roster, Shift, roster_of
from patrol_baselines.schedule import BOUNDS, bounds_for, run_schedule
from patrol_baselines.terms import terms_of
from patrol_gym import PatrolError, Scenario, load_scenario
from patrol_gym.errors import choice
from patrol_gym.plan import team_size
from patrol_gym.scenario import NodeId

R = TypeVar("R", bound=Result)

_CLOSE_ENOUGH_IN_THE_GAME = 1e-5
"""The gap at which the game's graph bound stops: its solver is slow to the last digits."""


def lower_bound(
    scenario: Scenario | Any,
    method: str = "auto",
    attacker: str = "random",
    time_limit: float | None = None,
    *,
    patrollers: int = 1,
    shifts: Iterable[Shift] | None = None,
    base: NodeId | None = None,
) -> float:
    """A cost rate that no patrol beats; against the `"strategic"` attacker, a bound on the value.

    - `"lagrangian"` ignores the graph, and is quick but loose.
    - `"graph"` rises until it meets a route's cost or `time_limit` (10 s by default) runs out, and
      is valid whenever it stops. Where its tables would not fit, the Lagrangian bound stands in.
    - `"cuts"` is for maps of more than about 60 nodes. It is valid whenever it stops too, and
      usually stops by itself within seconds.
    - `"team"` bounds a team through the graph bound for one of its members, and is the tighter up
      to about 60 nodes. Where it is not, or would not fit, the cut bound stands in.
    - `"auto"` is the optimum itself where that fits in the time, and otherwise the best of those.

    With several `patrollers`, it bounds every plan for a team of that size. `"lagrangian"` and
    `"graph"` are for one, and refuse. Only `"cuts"` and `"auto"` take rates that change, and
    `shifts` and `base` as `solve` does. It holds whether or not a plan meets each `max_gap`.
    """
    team: dict[str, Any] = {"patrollers": patrollers, "shifts": shifts, "base": base}
    return certify(scenario, method, attacker, time_limit, **team).value


def certify(
    scenario: Scenario | Any,
    method: str = "auto",
    attacker: str = "random",
    time_limit: float | None = None,
    *,
    patrollers: int = 1,
    shifts: Iterable[Shift] | None = None,
    base: NodeId | None = None,
) -> Bound:
    """`lower_bound`, with the method that gave it and any limit that cut it short."""
    choice("method", method, tuple(BOUNDS))
    choice("attacker", attacker, tuple(PROBLEMS))
    scenario = load_scenario(scenario)
    slow = attacker == "strategic" and method in ("graph", "team")
    enough = _CLOSE_ENOUGH_IN_THE_GAME if slow else 0.0
    race: Race[Any] = Race(Deadline.of(time_limit, DEFAULT_SECONDS), enough=enough)
    roster = roster_of(scenario, shifts, base, patrollers := team_size(patrollers))
    if roster is not None and attacker == "strategic":
        raise PatrolError(
            "the game takes no shifts and no base: its attacker would wait for them to end"
        )
    _raise_bound(scenario, method, attacker, race, patrollers, roster)
    return Bound(race.bound or 0.0, race.bound_method or method, race.outcome()["cut_short"])


def with_bound(result: R, time_limit: float | None, roster: Roster | None = None) -> R:
    """The result with a lower bound, if it has none. An interrupt loses only the bound's rest."""
    if result.lower_bound is not None or result.interrupted:
        return result
    attacker = "strategic" if isinstance(result, GameSolution) else "random"
    race: Race[Any] | None = None
    try:
        race = Race(Deadline.of(time_limit, DEFAULT_SECONDS))
        _raise_bound(result.scenario, "auto", attacker, race, result.patrollers, roster)
        return _bounded(result, race, result.cut_short or race.outcome()["cut_short"])
    except KeyboardInterrupt:
        result = replace(result, interrupted=True, cut_short=INTERRUPTED)
        return result if race is None else _bounded(result, race, INTERRUPTED)


def _raise_bound(
    scenario: Scenario,
    method: str,
    attacker: str,
    race: Race[Any],
    patrollers: int,
    roster: Roster | None,
) -> None:
    terms = terms_of(scenario, roster, limits=False) if attacker == "random" else None
    request = Request(scenario, race, patrollers=patrollers, terms=terms)
    if method not in bounds_for(request):
        team = f"one patroller; for {patrollers}, use cuts, team or auto"
        timed = "constant rates and no shifts; use cuts or auto"
        raise PatrolError(f"the {method} bound is for {team if terms is None else timed}")
    with race:
        run_schedule(PROBLEMS[attacker](request), method, for_bound=True)


def _bounded(result: R, race: Race[Any], cut_short: str | None) -> R:
    return replace(
        result,
        lower_bound=race.bound,
        bound_method=race.bound_method,
        seconds=result.seconds + race.deadline.elapsed,
        cut_short=cut_short,
    )
