"""Find a suite's best known plans and bounds, or improve on those in a file."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

from patrol_baselines.bench.best_known import Known, key_of, read_known, share_of, write_known
from patrol_baselines.bench.sources import Case
from patrol_baselines.bench.suite import Suite
from patrol_baselines.reports.tables import Column, Table, figure, percent
from patrol_baselines.solving import solve
from patrol_gym.evaluation import share_prevented


def find_best_known(
    suite: Suite,
    path: Path,
    time_limit: float,
    seeds: int,
    enough: float,
    progress: Callable[[int, int], object],
) -> list[tuple[Case, Known]]:
    """Run `auto` on each case with each seed, and keep the better plan and bound in the file.

    The file is written after each search. One that it records is not made again, and none is
    made on a case whose certified share is `enough`.
    """
    cases = suite.random_cases()
    entries = read_known(path, cases) if os.path.exists(path) else {}
    searches = ((seed, case) for seed in range(seeds) for case in cases)
    for done, (seed, case) in enumerate(searches):
        progress(done, seeds * len(cases))
        old = entries.get(key_of(case))
        if old is None or not ((seed, time_limit) in old.searches or _share(case, old) >= enough):
            new = _search(case, seed, time_limit)
            if os.path.exists(path):  # another process may have improved it meanwhile
                entries = read_known(path, [case])
            old = entries.get(new.key)
            entries[new.key] = new if old is None else _better(old, new)
            write_known(path, entries.values())
            if not new.searches:
                raise KeyboardInterrupt
    return [(case, entries[key_of(case)]) for case in cases]


def _search(case: Case, seed: int, time_limit: float) -> Known:
    """After an interrupt, its best so far, with no search recorded."""
    scenario = case.scenario
    found = solve(scenario, time_limit=time_limit, seed=seed, patrollers=case.patrollers)
    return Known(
        scenario=case.name,
        fingerprint=scenario.fingerprint,
        cost=found.cost_rate,
        bound=min(found.lower_bound or 0.0, found.cost_rate),
        bound_method=found.bound_method or "none",
        searches=[] if found.interrupted else [(seed, time_limit)],
        routes=[route.tolist() for route in found.evaluation.plan.routes],
    )


def _better(old: Known, new: Known) -> Known:
    proof = max(old, new, key=lambda known: known.bound)
    kept = proof.model_dump(include={"bound", "bound_method"})
    best = min(old, new, key=lambda known: known.cost)
    return best.model_copy(update=kept | {"searches": old.searches + new.searches})


def _share(case: Case, known: Known) -> float:
    prevented = (share_prevented(case.scenario, cost) for cost in (known.cost, known.bound))
    return share_of(*prevented) or 0.0


def known_table(found: list[tuple[Case, Known]]) -> Table:
    """A row for each case."""
    columns = [Column("Scenario"), Column("Team", str), Column("Cost", figure)]
    columns += [Column("Bound", figure), Column("Prevents", percent)]
    rows = []
    for case, known in found:
        shares = share_prevented(case.scenario, known.cost), _share(case, known)
        rows.append([case.name, case.patrollers, known.cost, known.bound, *shares])
    note = f"Mean certified share: {percent(fmean(_share(*each) for each in found))}."
    return Table([*columns, Column("Certified share", percent)], rows, notes=[note])
