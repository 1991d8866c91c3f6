"""What the learned agents prevent, as a share of what `auto` prevents in the same run.

    python benchmarks/learning.py maps towns teams --maps FOLDER
    python benchmarks/learning.py maps --maps FOLDER --seeds 1

`maps` is the four large real maps, `towns` made-up ones from a generator that no network was
trained on, and `teams` the six real floors. The solver's runs use both cores, one at a time, and
the agents' one core each, two at a time. A run with --seeds is a trial, and is not recorded.
"""

from __future__ import annotations

import argparse
import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

from cities import city
from pretrained import FLOORS
from recording import record, show
from streets import LARGE_MAPS, large_map, warm_up

from patrol_agents import pretrained, train
from patrol_baselines import solve
from patrol_baselines.scoring import score_answer
from patrol_gym import PatrolNotice, Scenario, load_scenario
from patrol_gym.evaluation import share_prevented

TRAINING_SECONDS = 120.0
TOWNS = (300, 1, 21, True), (1000, 0.2, 22, True), (1000, 3, 23, False), (3000, 1, 24, True)
"""The arguments of `city`."""
FIELD = "cr", "hcr", "gbs", "sebs", "cyclic", "partition"
WORKERS = 2

Row = dict[str, Any]


class Case(NamedTuple):
    """One scenario, and who meets it."""

    name: str
    load: Callable[[], Scenario]
    auto_seconds: float
    baselines: tuple[str, ...]
    seeds: int
    """Of `ppo`."""
    patrollers: int = 1


def cases_of(part: str, maps: Path) -> Iterator[Case]:
    """What a part measures."""
    if part == "maps":
        for name in LARGE_MAPS:
            yield Case(name, partial(large_map, maps, name), 60.0, ("miph",), 3)
    if part == "towns":
        for town in TOWNS:
            yield Case(
                "-".join(map(str, ("town", *town))), partial(city, *town), 10.0, ("miph",), 0
            )
    if part == "teams":
        for name in FLOORS:
            load = partial(load_scenario, maps / "patrolling_sim" / f"{name}.graph", draw=1)
            yield from (Case(name, load, 3.0, FIELD, 1, patrollers) for patrollers in (2, 4))


def solved(case: Case, method: str) -> Row:
    """What a method of `solve` prevents."""
    limit = case.auto_seconds if method == "auto" else None
    result = solve(case.load(), method, time_limit=limit, patrollers=case.patrollers)
    return {method: result.prevented} | ({"most": result.most_prevented} if limit else {})


def played(case: Case, seed: int | None) -> Row:
    """What `ppo` with this seed prevents, or with none `pretrained`, as any user's policy would be
    scored; whether that score is exact; and the seconds to make the policy."""
    scenario, team, began = case.load(), {"patrollers": case.patrollers}, time.perf_counter()
    if seed is None:
        name, policy = "pretrained", pretrained(scenario, **team)
    else:
        name, policy = (
            f"ppo {seed}",
            train(scenario, seed=seed, time_limit=TRAINING_SECONDS, **team),
        )
    seconds = time.perf_counter() - began
    score = score_answer(scenario, policy, "random", **team)
    prevented = share_prevented(scenario, score.cost)
    return {name: prevented, f"{name} exact": score.low is None, f"{name} seconds": seconds}


def measure(cases: list[Case]) -> list[Row]:
    """A row for each case."""
    rows = [{"map": c.name, "patrollers": c.patrollers} | solved(c, "auto") for c in cases]
    quiet = warnings.simplefilter, ("ignore", PatrolNotice)
    with ProcessPoolExecutor(WORKERS, get_context("spawn"), *quiet) as pool:
        jobs = [
            [pool.submit(played, case, seed) for seed in (*range(case.seeds), None)]
            + [pool.submit(solved, case, method) for method in case.baselines]
            for case in cases
        ]
        for case, row, own in zip(cases, rows, jobs, strict=True):
            for job in own:
                row |= job.result()
            row["baseline"] = max(row[method] for method in case.baselines)
            if case.seeds:
                row["ppo"] = mean(row[f"ppo {seed}"] for seed in range(case.seeds))
            show(row)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=["maps", "towns", "teams"])
    parser.add_argument("--maps", type=Path, default=os.environ.get("PATROL_MAPS"))
    parser.add_argument("--seeds", type=int, help="of ppo, in place of each part's own number")
    options = parser.parse_args()
    if options.maps is None and set(options.parts) != {"towns"}:
        parser.error("give --maps, or set PATROL_MAPS")
    warnings.simplefilter("ignore", PatrolNotice)
    warm_up(solve, perfect=True)
    train("town-100", steps=1)  # so that no run's time includes compiling
    trial = {} if options.seeds is None else {"seeds": options.seeds}
    for part in options.parts:
        rows = measure([case._replace(**trial) for case in cases_of(part, options.maps)])
        if not trial:
            record("learning", part, rows)
        names = [name for name in ("ppo", "pretrained", "baseline") if name in rows[0]]
        show(
            {"mean share of auto": part} | {k: mean(r[k] / r["auto"] for r in rows) for k in names}
        )


if __name__ == "__main__":
    main()
