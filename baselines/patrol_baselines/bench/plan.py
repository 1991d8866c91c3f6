"""From a suite to its jobs. Every method and option is checked here, before any work starts."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from patrol_baselines.bench.best_known import Key, Known, key_of, read_known
from patrol_baselines.bench.choosing import SOLVERS
from patrol_baselines.bench.entrants import Entrant
from patrol_baselines.bench.jobs import Job, scenario_digest
from patrol_baselines.bench.modules import package_digest
from patrol_baselines.bench.records import Count, Seconds, at, check_size, parse
from patrol_baselines.bench.sources import Case
from patrol_baselines.bench.suite import Entry, Group, Suite
from patrol_baselines.methods import attackers_met, find_method, methods_for
from patrol_gym.errors import PatrolError, suggest
from patrol_gym.scenario.attack_time import Record


class _Options(Record):
    depth: Count | None = None
    time_limit: Seconds | None = None


class _RoundsOptions(_Options):
    rounds: Count | None = None


@dataclass(frozen=True)
class Slot:
    """A place in the results: a method's run, and the run that finds what it is measured by."""

    group: str
    case: Case
    label: str
    job: Job
    bound: Job
    turn: int
    """Which of the method's seeds this is, from 0."""
    known: Known | None
    """If there is one it has the bound, and the job `bound` is never run."""


class Lineup(NamedTuple):
    """A benchmark's runs, in the order of its tables."""

    slots: list[Slot]
    left_out: list[str]
    """A sentence for each method that cannot run on some cases of a group."""


def plan(
    suite: Suite,
    entrants: Mapping[str, Entrant],
    seeds: Sequence[int] | None,
    optional: Collection[str] = (),
) -> Lineup:
    """Every run of a suite. `seeds` replaces the suite's own.

    A method that does not suit a case is refused, or if it is `optional` left out of that case.
    """
    slots, left_out = list[Slot](), list[str]()
    known, code = _known(suite), package_digest()
    for group in suite.groups:
        blanks = [_blank(group, case, known, code) for case in group.cases]
        for entry in group.entries:
            entrant = entrants.get(entry.method)
            with at(f"group {group.name!r}: method {entry.heading!r}"):
                _check(group, entry, entrant)
                suited, reasons = _suited(blanks, entry, entrant, entry.method in optional)
            if reasons:
                where = f"{len(reasons):,} of the {len(blanks):,} scenarios of {group.name}"
                left_out.append(f"{entry.heading} is left out of {where}: {reasons[0]}.")
            own = _seeds(group, entry, entrant, seeds or entry.seeds or group.seeds)
            check_size("runs", len(slots) + len(own) * len(suited))
            slots += _slots(suited, entry, entrant, own)
    if left_out and not slots:
        raise PatrolError(f"there is no method to run: {left_out[0]}")
    return Lineup(slots, left_out)


def _known(suite: Suite) -> dict[Key, Known]:
    cases = (case for group in suite.groups for case in group.cases)
    return {} if suite.best_known is None else read_known(suite.best_known, cases)


def _blank(group: Group, case: Case, known: Mapping[Key, Known], code: str) -> Slot:
    """What all runs on a case share."""
    limit = group.bound.model_dump(include={"time_limit"}, exclude_none=True)
    problem = case.scenario, scenario_digest(case.scenario), group.attacker
    bound = Job(
        *problem, group.bound.method, limit, bounding=True, code=code, patrollers=case.patrollers
    )
    best = known.get(key_of(case)) if known and group.attacker == "random" else None
    return Slot(group.name, case, "", bound, bound, 0, best)


def _suited(
    blanks: Sequence[Slot], entry: Entry, entrant: Entrant | None, optional: bool
) -> tuple[list[Slot], list[str]]:
    """Those on which the method can run, and for each other one the reason why not."""
    suited, reasons = [], []
    for blank in blanks:
        case, attackers = blank.case, attackers_met(blank.bound.attacker)
        try:
            if entrant is None:
                find_method(entry.method, case.scenario, *attackers, patrollers=case.patrollers)
            elif case.patrollers > 1 and not entrant.takes("patrollers"):
                raise PatrolError("its function has no parameter patrollers, so it is for one")
            suited.append(blank)
        except PatrolError as error:
            if not optional:
                raise PatrolError(f"scenario {case.name!r}: {error}") from None
            reasons.append(str(error))
    return suited, reasons


def _seeds(
    group: Group, entry: Entry, entrant: Entrant | None, seeds: Sequence[int]
) -> Sequence[int | None]:
    """A method without randomness runs once, whatever the seeds."""
    if entrant is None:
        method = methods_for(*attackers_met(group.attacker))[entry.method]
        return seeds if method.seeded else [None]
    return seeds if entrant.takes("seed") or entrant.randomised else [None]


def _slots(
    blanks: Sequence[Slot], entry: Entry, entrant: Entrant | None, seeds: Sequence[int | None]
) -> Iterator[Slot]:
    run: dict[str, Any] = {"method": entry.method, "options": entry.options, "entrant": entrant}
    for blank in blanks:
        for turn, seed in enumerate(seeds):
            job = replace(blank.bound, **run, seed=seed, bounding=False)
            yield replace(blank, label=entry.heading, job=job, turn=turn)


def _check(group: Group, entry: Entry, entrant: Entrant | None) -> None:
    attackers = attackers_met(group.attacker)
    if entrant is not None:
        entrant.check(entry.options)
    elif method := methods_for(*attackers).get(entry.method):
        if method.run is None and entry.options:
            raise PatrolError("takes no options")
        options = parse(_RoundsOptions if "rounds" in method.options else _Options, entry.options)
        if options.depth is not None and "depth" not in method.options:
            raise PatrolError("takes no depth")
    elif entry.method in SOLVERS:
        raise PatrolError('is for the game; give the group "attacker": "strategic"')
    else:
        raise PatrolError(
            f"is neither a solver nor a policy that was entered; {suggest(entry.method, SOLVERS)} "
            f"(To enter it, give policies={{{entry.method!r}: factory}} from Python, "
            f"or --policy {entry.method}=module:function.)"
        )
