"""`staffing`: a plan and a bound for each size of team."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from patrol_baselines.buying.asking import LONGEST_DEFAULT, Answer, Asker, Progress, amount
from patrol_baselines.deadline import DEFAULT_SECONDS, Deadline
from patrol_baselines.reports.staffing import Staffing
from patrol_baselines.results import GameSolution, rank_of
from patrol_baselines.roster import Shift
from patrol_gym import Evaluation, PatrolError, Scenario, evaluate, load_scenario
from patrol_gym.plan import team_size
from patrol_gym.scenario import NodeId


def staffing(
    scenario: Scenario | Any,
    up_to: int = 4,
    *,
    wage: float | None = None,
    target: float | str | None = None,
    attacker: str = "random",
    time_limit: float | None = None,
    shifts: Iterable[Shift] | None = None,
    base: NodeId | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Staffing:
    """Plan for 1 to `up_to` patrollers, and bound each size. A larger team is never worse.

    Args:
        scenario: Anything that `load_scenario` takes.
        up_to: The largest team; with `shifts`, in each.
        wage: What a patroller costs for a period on duty, in the attacks' units. It gives `best`.
        target: A share of the loss to prevent, as 0.8 or "80%". It gives `smallest`.
        attacker: "random", or "strategic" for the game, where a period has one attack.
        time_limit: Seconds in all: by default 10 for each size, and at most 50.
        shifts: As for `solve`.
        base: As for `solve`.
        seed: Of the search.
        progress: Called with a stage, and a line on how it stands.

    After Ctrl-C the result holds the sizes that were reached.
    """
    scenario, up_to = load_scenario(scenario), team_size(up_to, "up_to")
    listed = shifts if shifts is None or isinstance(shifts, str) else list(shifts)
    asker = Asker(attacker, seed, progress, {"shifts": listed, "base": base})
    wage, goal = None if wage is None else amount("wage", wage), _share(target)
    deadline = Deadline.of(time_limit, min(DEFAULT_SECONDS * up_to, LONGEST_DEFAULT))
    answers: list[Answer] = []
    try:
        while len(answers) < up_to and not (answers and answers[-1].interrupted):
            size, start = len(answers) + 1, answers[-1].routes if answers else None
            turn = deadline.share(1 / (up_to - len(answers)))
            found = asker.solve(f"A team of {size}", scenario, size, turn, start)
            answers.append(_no_worse(found, answers[-1]) if answers else found)
        interrupted = answers[-1].interrupted
    except KeyboardInterrupt:
        if not answers:
            raise
        interrupted = True
    return Staffing(_shared_bounds(answers), up_to, wage, goal, deadline.elapsed, interrupted)


def _share(target: float | str | None) -> float | None:
    if target is None:
        return None
    try:
        if isinstance(target, str):
            text = target.strip()
            return amount("", float(text.removesuffix("%")) / (100 if text.endswith("%") else 1), 1)
        return amount("", target, 1)
    except ValueError:
        raise PatrolError(f"target must be a share, such as 0.8 or 80%, not {target!r}") from None


def _no_worse(found: Answer, smaller: Any) -> Answer:
    """The answer; or if that is better, the smaller team's with a second patroller on a route."""
    if rank_of(found) <= rank_of(smaller):
        return found

    def doubled(scores: Evaluation) -> Evaluation:
        routes, size = scores.routes, smaller.patrollers
        crews = (routes[k : k + size] for k in range(0, len(routes), size))
        return evaluate(scores.scenario, [route for crew in crews for route in [*crew, crew[0]]])

    if isinstance(found, GameSolution):
        mix = {"probabilities": smaller.probabilities, "attacker": smaller.attacker}
        return replace(found, evaluations=tuple(map(doubled, smaller.evaluations)), **mix)
    return replace(found, evaluation=doubled(smaller.evaluation))


def _shared_bounds(answers: list[Answer]) -> tuple[Answer, ...]:
    """No team does better than a larger one, so a larger one's bound holds for it too."""
    for size in range(len(answers) - 1, 0, -1):
        own, larger = answers[size - 1 : size + 1]
        late, loss = rank_of(own)
        if not late and (larger.lower_bound or 0.0) > (own.lower_bound or 0.0):
            bound = min(larger.lower_bound or 0.0, loss)
            answers[size - 1] = replace(own, lower_bound=bound, bound_method=larger.bound_method)
    return tuple(answers)
