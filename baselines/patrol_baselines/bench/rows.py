"""The rows of a benchmark's results: one for each run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from patrol_baselines.bench.best_known import share_of
from patrol_baselines.bench.jobs import Outcome
from patrol_baselines.bench.plan import Slot
from patrol_baselines.results import gap
from patrol_gym.evaluation import share_prevented


@dataclass(frozen=True)
class Run:
    """One method on one scenario with one seed."""

    group: str
    scenario: str
    family: str
    nodes: int
    attacker: str
    method: str
    """The row's label."""
    options: dict[str, Any]
    seed: int | None
    status: str
    """Is "done", "failed" or "pending"."""
    cost: float | None
    """The cost rate, or in the game the worst node's exposure."""
    simulated: bool
    lower_bound: float | None
    against: str | None
    """Whether `lower_bound` is the "optimum" or only a "bound"."""
    gap: float | None
    seconds: float | None
    cpu_seconds: float | None
    cut_short: str | None
    bound_cut_short: str | None
    error: str | None
    """Why the run failed, or else why the search for its bound did."""
    key: str
    """The name of its file in the results folder."""
    stale: bool = False
    """Whether it or its bound is a stored one that only `stored_only` would report."""
    patrollers: int = 1
    best_cost: float | None = None
    """That of the best known plan."""
    prevented: float | None = None
    """The share of the loss with no patrol. The next two are the best known's and the bound's."""
    best_prevented: float | None = None
    most_prevented: float | None = None
    share_of_best: float | None = None
    """`prevented` over `best_prevented`."""
    certified_share: float | None = None
    """`prevented` over `most_prevented`."""


def runs_of(
    slots: Sequence[Slot], outcomes: Mapping[str, Outcome], stale: Mapping[str, str]
) -> list[Run]:
    """Join each run's outcome to its scenario's bound. `outcomes` lacks those not yet made.

    `stale` has the key of each job whose outcome is stale, and the key that it is stored under.
    """
    joined = [(s, outcomes.get(s.job.key), _bound(s, outcomes)) for s in slots]
    solved = {slot.bound.key for slot, outcome, bound in joined if _is_optimum(bound, outcome)}
    solved |= {s.bound.key for s in slots if s.known and gap(s.known.cost, s.known.bound) == 0}
    return [_run(s, outcome, bound, s.bound.key in solved, stale) for s, outcome, bound in joined]


def _bound(slot: Slot, outcomes: Mapping[str, Outcome]) -> Outcome:
    return Outcome(cost=slot.known.bound) if slot.known else outcomes.get(slot.bound.key, Outcome())


def _is_optimum(bound: Outcome, outcome: Outcome | None) -> bool:
    """A bound is the optimum if an exact method ran to its end, or if a patrol meets it."""
    if bound.scoring == "exact" and not bound.cut_short:
        return True
    if outcome is None or outcome.scoring != "exact" or outcome.cost is None:
        return False
    return gap(outcome.cost, bound.cost) == 0


def _run(
    slot: Slot, outcome: Outcome | None, bound: Outcome, proven: bool, stale: Mapping[str, str]
) -> Run:
    status = "pending" if outcome is None else "done" if outcome.error is None else "failed"
    outcome = outcome or Outcome()
    cost, least, best = outcome.cost, bound.cost, slot.known.cost if slot.known else None
    scenario, strategic = slot.case.scenario, slot.job.attacker == "strategic"
    prevented, by_best, most = (
        None if loss is None else share_prevented(scenario, loss, strategic)
        for loss in (cost, best, least)
    )
    return Run(
        group=slot.group,
        scenario=slot.case.name,
        family=slot.case.family,
        nodes=scenario.n,
        attacker=slot.job.attacker,
        method=slot.label,
        options=dict(slot.job.options),
        seed=slot.job.seed,
        status=status,
        cost=cost,
        simulated=outcome.scoring == "simulated",
        lower_bound=least,
        against=None if least is None else "optimum" if proven else "bound",
        gap=None if cost is None or least is None else gap(cost, least),
        seconds=outcome.seconds,
        cpu_seconds=outcome.cpu_seconds,
        cut_short=outcome.cut_short,
        bound_cut_short=bound.cut_short,
        error=outcome.error or (bound.error and f"no bound was found: {bound.error}"),
        key=stale.get(slot.job.key, slot.job.key),
        stale=slot.job.key in stale or (status != "pending" and slot.bound.key in stale),
        patrollers=slot.case.patrollers,
        best_cost=best,
        prevented=prevented,
        best_prevented=by_best,
        most_prevented=most,
        share_of_best=share_of(prevented, by_best),
        certified_share=share_of(prevented, most),
    )
