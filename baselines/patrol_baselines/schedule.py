"""The one schedule of exact solver, bounds and search, for either attacker.

`auto` and `lower_bound` both run it. A bound needs the search too: a good answer tells it when it
can stop, and how much is still to gain.
"""

from __future__ import annotations

from collections.abc import Mapping

from patrol_baselines.bounds.graph import fits, may_win, rising_bounds
from patrol_baselines.bounds.team.program import Program
from patrol_baselines.bounds.team.rounds import rising_team_bounds
from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.optimum import state_graph
from patrol_baselines.exact.states import MAX_STATES, enumerate_states, state_limit
from patrol_baselines.problem import Problem
from patrol_baselines.request import Request
from patrol_baselines.results import TooLargeError, out_of_time

BOUNDS = {
    "auto": ("exact", "lagrangian", "cuts", "graph"),
    "lagrangian": ("lagrangian",),
    "graph": ("lagrangian", "graph"),
    "cuts": ("lagrangian", "cuts"),
    "team": ("lagrangian", "graph"),
}
"""The bounds that each of `lower_bound`'s methods may use. For one patroller, the team bound is the
graph bound."""
TEAM_BOUNDS = {"auto": ("exact", "cuts", "team"), "cuts": ("cuts",), "team": ("cuts", "team")}
"""The same for several patrollers."""
TIMED_BOUNDS = {"auto": ("exact", "cuts"), "cuts": ("cuts",)}
"""The same where rates change, or there are shifts."""

QUICK_STATES = 60_000
"""So few that solving exactly costs less than starting anything else."""
STATES_PER_SECOND = 150_000
"""A cautious figure for `exact`, to judge what fits in a time limit."""
SMALL_MAP = 60
"""Nodes. A larger map's states are too wide for a long try at `exact` to be worth it."""
_QUICK_SHARE, _LONG_SHARE = 0.5, 0.8
"""Of the time left, the most for each try at `exact`."""
_RELAXER_SHARE, _CUTS_SHARE = 0.5, 0.2
"""The most for the Lagrangian bound's curves, and for the cut bound, ahead of the graph bound."""
_TEAM_SHARE = 0.7
"""The most for the team bound in `auto`. A team's search needs the second thread too."""
_ROUGH = "The time limit stopped the run, and left only a rough form of the Lagrangian bound."
_NO_GRAPH_BOUND = "The graph bound gave nothing within its limits of time and memory."
_NO_TEAM_BOUND = "The team bound did not fit its limits of time and memory; this is the cut bound."
_UNPROVEN = "Rounding kept the bound from meeting the answer, so it is not proven optimal."


def bounds_for(request: Request) -> Mapping[str, tuple[str, ...]]:
    """Those that suit a request."""
    if request.terms is not None:
        return TIMED_BOUNDS
    return BOUNDS if request.patrollers == 1 else TEAM_BOUNDS


def run_schedule(problem: Problem, bound_method: str = "auto", for_bound: bool = False) -> None:
    """Fill the race with the best answer and bound that its time allows.

    One thread searches. The other raises the bounds, and then searches too. If it is run
    `for_bound`, it searches only while the graph bound, or the team bound on it, is rising.
    """
    race, deadline = problem.race, problem.race.deadline
    bounds = bounds_for(problem.request)[bound_method]
    problem.stand_still()
    if "exact" in bounds:
        _try_exact(problem, QUICK_STATES, deadline.share(_QUICK_SHARE))
    if race.won:
        return
    with_cuts = "cuts" in bounds
    with_graph = ("graph" in bounds or "team" in bounds) and (
        bound_method != "auto" or may_win(problem.model, problem.stakes, deadline)
    )
    if with_graph and "team" in bounds and not fits(problem.model, problem.stakes, deadline):
        with_graph = False
        race.report(cut_short=_NO_TEAM_BOUND if bound_method == "team" else None)
    problem.prepare(deadline.share(0.0 if with_cuts and not with_graph else _RELAXER_SHARE))
    bound, price = problem.relax()
    race.prove(*((bound, "lagrangian") if "lagrangian" in bounds else (0.0, "cuts")))
    if not with_cuts and problem.relaxer.rough:
        race.report(cut_short=_ROUGH)
    if deadline.passed or not (with_cuts or with_graph):
        return
    if for_bound and not with_graph:
        race.report(cut_short=problem.raise_cuts(deadline))
        return
    searching = Deadline(parent=deadline)

    def raise_bounds() -> None:
        if with_cuts:
            problem.raise_cuts(deadline.share(_CUTS_SHARE if with_graph else 1.0))
        if with_graph and "team" in bounds:
            raise_team_bound(problem, deadline.share(1.0 if for_bound else _TEAM_SHARE))
        elif with_graph:
            for step in rising_bounds(problem.model, problem.stakes, problem.minimax, price, race):
                race.prove(step.bound, "graph", step.mix)
        if for_bound and not with_cuts and race.bound_method == "lagrangian":
            race.report(cut_short=_NO_GRAPH_BOUND)
        if for_bound:
            searching.cancel()
        problem.assist(searching)

    race.beside(raise_bounds)
    problem.warm_up(searching)
    if "exact" in bounds and problem.model.n <= SMALL_MAP and not deadline.passed:
        affordable = deadline.left * STATES_PER_SECOND / problem.exact_effort
        _try_exact(problem, affordable, deadline.share(_LONG_SHARE))
    problem.improve(searching)


def raise_team_bound(problem: Problem, deadline: Deadline) -> None:
    """Enter the team bound as it rises."""
    program = Program(problem.model, problem.stakes, problem.minimax, problem.request.patrollers)
    for step in rising_team_bounds(program, problem.solo_responder(), problem.race, deadline):
        problem.race.prove(step.bound, "team", step.mix)


def _try_exact(problem: Problem, most: float, deadline: Deadline) -> None:
    """Solve exactly, if the states take no more than `most` would on ten nodes."""
    limit = state_limit(problem.model, int(min(most, MAX_STATES)))
    team = problem.request.patrollers, problem.request.terms
    try:
        graph = enumerate_states(problem.model, problem.stakes > 0, limit, deadline, *team)
    except (TooLargeError, TimeoutError):
        return
    problem.solve_exactly(graph, deadline)


def run_exactly(problem: Problem, method: str) -> None:
    """The methods `exact` and `lp`: a proof, or a refusal.

    Where HiGHS's tolerances leave `lp` short of a proof, policy iteration finishes it.
    """
    race, deadline = problem.race, problem.race.deadline
    team = problem.request.patrollers, problem.request.terms
    try:
        graph = state_graph(problem.model, problem.stakes > 0, method, deadline, *team)
        if method == "lp":
            problem.solve_lp(graph, deadline)
    except TimeoutError:
        raise out_of_time(method, race.time_limit) from None
    if not race.won:
        problem.solve_exactly(graph, deadline)
    if not deadline.passed:
        race.report(cut_short=_UNPROVEN)
