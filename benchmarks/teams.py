"""What `auto` proves for teams on real maps, beside the baselines of multi-robot patrol.

    python benchmarks/teams.py maps city age sizes --maps FOLDER
    python benchmarks/teams.py maps --maps FOLDER --only chicago --seconds 5

FOLDER is as for streets.py. Each part prints its table for docs/teams.md, and is recorded in
results/teams.json. A run with --seconds or --only is a trial, and is not recorded.
"""

from __future__ import annotations

import argparse
import math
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from recording import record, show
from streets import LARGE_MAPS, LONG, SHORT, Row, large_map

from patrol_baselines import Solution, solve
from patrol_gym import PatrolNotice, Scenario, load_scenario

BASELINES = "cr", "hcr", "gbs", "sebs", "cyclic", "partition", "team-iph"
SEEDS = range(3)
"""Of each baseline that draws. `auto` runs once."""
SIZES = range(1, 9)
AGE_ATTACKS = 3000
"""Pixels of travel. Attack times are uniform up to this, past a good plan's longest gap."""


class Trial(NamedTuple):
    """One team on one map."""

    folder: Path
    name: str
    patrollers: int
    seconds: float

    def load(self, **options: Any) -> Scenario:
        """With made-up attacks, unless there are other options."""
        if self.name in LARGE_MAPS:
            return large_map(self.folder, self.name)
        path = self.folder / "patrolling_sim" / f"{self.name}.graph"
        return load_scenario(path, **options or {"draw": 1})

    def solve(self, scenario: Scenario, method: str) -> list[Solution]:
        """A method's plans, one for each seed. All get the same time limit."""
        seeds = SEEDS[:1] if method in ("auto", "team-iph") else SEEDS
        options = {"patrollers": self.patrollers, "time_limit": self.seconds}
        return [solve(scenario, method, seed=seed, **options) for seed in seeds]


def auto(trial: Trial) -> Iterator[Row]:
    """What `auto` prevents and proves."""
    scenario, began = trial.load(), time.perf_counter()
    (plan,) = trial.solve(scenario, "auto")
    keys = "prevented", "most_prevented", "certified_share", "bound_method", "seconds"
    row = {key: getattr(plan, key) for key in keys}
    yield row | {"wall_seconds": time.perf_counter() - began, "longest_route": len(plan.routes[0])}


def against_baselines(trial: Trial) -> Iterator[Row]:
    """The same, and what each baseline prevents: its mean over the seeds, and the best of all."""
    (row,), scenario = auto(trial), trial.load()
    shares = {name: [p.prevented for p in trial.solve(scenario, name)] for name in BASELINES}
    row |= {name: fmean(own) for name, own in shares.items()}
    yield row | {"best_baseline": max(map(max, shares.values()))}


def idleness(trial: Trial) -> Iterator[Row]:
    """Each method's idleness, at a pixel a period, and a bound on the mean age."""
    scenario = trial.load(period=1, rate=1, attack_time=f"uniform:0:{AGE_ATTACKS}")
    for method in "auto", *BASELINES:
        plans = trial.solve(scenario, method)
        keys = "mean_age", "mean_gap", "longest_gap"
        row = {key: fmean(getattr(plan.idleness, key) for plan in plans) for key in keys}
        if method == "auto":
            row["bound"] = (1 - plans[0].most_prevented) * AGE_ATTACKS
        yield {"method": method} | row


def print_table(headings: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    """In Markdown, with figures to the right."""
    print()
    for cells in headings, ["---"] + ["--:"] * (len(headings) - 1), *lines:
        print("|", " | ".join(cells), "|")
    print()


def share_table(rows: list[Row]) -> None:
    """The share of the loss that each method prevents."""
    columns = {"prevented": "`auto`", "most_prevented": "Most possible"}
    columns |= {"certified_share": "Certified share"} | {name: f"`{name}`" for name in BASELINES}
    print_table(
        ["Map", "Patrollers", *columns.values()],
        ([f"`{r['map']}`", str(r["patrollers"]), *(f"{r[k]:.1%}" for k in columns)] for r in rows),
    )
    wins = sum(row["prevented"] > row["best_baseline"] for row in rows)
    print(f"Mean certified share: {fmean(row['certified_share'] for row in rows):.2%}.")
    print(f"auto beats every run of every baseline in {wins} of {len(rows)} rows.")


def age_table(rows: list[Row]) -> None:
    """In pixels of travel."""
    bound, keys = rows[0]["bound"], ("mean_age", "mean_gap", "longest_gap")
    print_table(
        ["Method", "Over the bound", "Mean age", "Mean gap", "Longest gap"],
        (
            [
                f"`{r['method']}`",
                f"{r['mean_age'] / bound - 1:.1%}",
                *(f"{r[k]:,.1f}" for k in keys),
            ]
            for r in rows
            if math.isfinite(r["mean_age"])  # else it leaves places unvisited
        ),
    )
    print(f"No plan has a mean age below {bound:.1f}.")


def size_table(rows: list[Row]) -> None:
    """The share of the loss that separate runs of `auto` prevent."""
    shares: dict[str, list[float]] = {}
    for row in rows:
        shares.setdefault(row["map"], []).append(row["prevented"])
    print_table(
        ["Patrollers", *map(str, SIZES)],
        ([f"`{name}`", *(f"{share:.2%}" for share in own)] for name, own in shares.items()),
    )
    worse = sum(more < fewer for own in shares.values() for fewer, more in pairwise(own))
    print(f"Another patroller made the plan worse {worse} times.")


class Part(NamedTuple):
    """What is measured on which maps and teams, and how it is shown."""

    measure: Callable[[Trial], Iterator[Row]]
    table: Callable[[list[Row]], None]
    maps: Sequence[str]
    teams: Sequence[int]
    seconds: float = LONG


PARTS = {
    "maps": Part(
        against_baselines, share_table, ("example", "cumberland", "broughton", "chicago"), (2, 4)
    ),
    "city": Part(against_baselines, share_table, ("sf_streets",), (10,)),
    "age": Part(idleness, age_table, ("cumberland",), (6,)),
    "sizes": Part(auto, size_table, ("cumberland", "chicago"), SIZES, SHORT),
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    names = sorted({name for part in PARTS.values() for name in part.maps})
    parser.add_argument("parts", nargs="+", choices=list(PARTS))
    parser.add_argument("--maps", type=Path, default=os.environ.get("PATROL_MAPS"))
    parser.add_argument("--seconds", type=float, help="a time limit in place of each part's own")
    parser.add_argument("--only", nargs="+", choices=names)
    options = parser.parse_args()
    if options.maps is None:
        parser.error("give --maps, or set PATROL_MAPS")
    warnings.simplefilter("ignore", PatrolNotice)
    for title in options.parts:
        part, rows = PARTS[title], []
        for name in (name for name in part.maps if name in (options.only or names)):
            for patrollers in part.teams:
                trial = Trial(options.maps, name, patrollers, options.seconds or part.seconds)
                known = {"map": name, "patrollers": patrollers, "time_limit": trial.seconds}
                for row in part.measure(trial):
                    rows.append(known | row)
                    show(rows[-1])
        if options.seconds is None and options.only is None:
            record("teams", title, rows)
        if rows:
            part.table(rows)


if __name__ == "__main__":
    main()
