"""How close the solvers come: on the reference cases, and certified on real floors.

    python benchmarks/quality.py reference teams
    python benchmarks/quality.py floors imperfect large game --maps FOLDER

FOLDER holds patrolling_sim/*.graph (see docs/files.md). The runs use both cores, one at a time.
"""

from __future__ import annotations

import argparse
import json
import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import mean
from typing import Any

from recording import CASES, peak_megabytes, record, show

from patrol_baselines import lower_bound, solve, solve_game
from patrol_gym import PatrolNotice, Scenario, load_scenario, random_scenario

FLOORS = ["1r5", "move_base_arena", "ctcv", "grid", "example", "cumberland"]
Row = dict[str, Any]


def distances(group: str, name: str, pairs: list[tuple[float, float]]) -> Row:
    """How far our figures lie from the reference's, in pairs."""
    gaps = [ours / best - 1 if best else float(ours > 0) for ours, best in pairs]
    summary = {"mean": mean(gaps), "worst": max(gaps, key=abs)}
    return {"group": group, "method": name, "exact": mean(abs(g) < 1e-7 for g in gaps)} | summary


def teams() -> Iterator[Row]:
    """Each bound's distance from the independently computed optima of teams."""
    cases = [json.loads(line) for line in CASES.with_name("teams.jsonl").read_text().splitlines()]
    for group in dict.fromkeys(case["group"] for case in cases):
        chosen = [case for case in cases if case["group"] == group]
        for bound in "cuts", "team", "auto":
            pairs = []
            for case in chosen:
                scenario, size = Scenario.from_dict(case["scenario"]), case["patrollers"]
                pairs.append((lower_bound(scenario, bound, patrollers=size), case["optimum"]))
            yield distances(group, bound, pairs)


def reference() -> Iterator[Row]:
    """Each method's and each bound's distance from the independently computed answers."""
    cases = [json.loads(line) for line in CASES.read_text().splitlines()]

    def row(group: str, name: str, figure: Callable[[Scenario], float]) -> Row:
        key = "game_value" if group.startswith("game") else "optimum"
        chosen = [case for case in cases if case["group"] == group]
        pairs = [(figure(Scenario.from_dict(case["scenario"])), case[key]) for case in chosen]
        return distances(group, name, pairs)

    perfect = ["ih", "irh", "iph", "miph", "mh", "tour", "search"]
    imperfect = ["mh", "lr", "adp-poisson", "adp-periodic", "lr-adp", "tour", "search"]
    for group, methods in (
        ("perfect-6", perfect),
        ("perfect-9", perfect),
        ("imperfect-6", imperfect),
    ):
        for method in methods:
            yield row(group, method, lambda s, method=method: solve(s, method).cost_rate)
        for bound in "lagrangian", "cuts", "graph":
            yield row(group, bound, lambda s, bound=bound: lower_bound(s, bound, time_limit=2))
    for group, method in ("game-perfect", "fictitious"), ("game-imperfect", "iterative"):
        yield row(group, method, lambda s, method=method: solve_game(s, method).value)
        for bound in "lagrangian", "cuts", "graph":
            yield row(group, bound, lambda s, bound=bound: lower_bound(s, bound, "strategic", 1))


def certified(scenario: Scenario, seconds: float, game: bool) -> Row:
    """`auto` beside the published heuristic."""
    solver: Any = solve_game if game else solve
    solver("campus" if scenario.perfect else "airport", time_limit=0.3)  # start-up
    began = time.perf_counter()
    result = solver(scenario, time_limit=seconds)
    used = {"seconds": time.perf_counter() - began, "megabytes": peak_megabytes()}
    peer = solver(scenario, "fictitious" if game else "miph" if scenario.perfect else "lr-adp")
    ours, theirs = (each.value if game else each.cost_rate for each in (result, peer))
    found = {
        "cost": ours,
        "bound": result.lower_bound,
        "by": result.bound_method,
        "gap": result.gap,
    }
    published = {"heuristic": theirs, "heuristic_cut_short": peer.cut_short}
    return {"map": scenario.name, "nodes": scenario.n} | found | published | used


def on_maps(part: str, maps: Path, seconds: float, draws: list[int]) -> Iterator[Row]:
    """Each run in a process of its own, so that its peak memory is its own."""

    def floor(name: str, draw: int) -> Scenario:
        path = maps / "patrolling_sim" / f"{name}.graph"
        return load_scenario(path, draw=draw, imperfect=part == "imperfect")

    runs = [(draw, floor(name, draw)) for draw in draws for name in FLOORS]
    if part == "large":  # two made-up floors of 60 nodes
        runs = [(1, random_scenario(family, 60, 1)) for family in ("tree", "grid")]
    for draw, scenario in runs:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            yield {"draw": draw} | pool.submit(
                certified, scenario, seconds, part == "game"
            ).result()


ON_REFERENCE = {"reference": reference, "teams": teams}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="+", choices=[*ON_REFERENCE, "floors", "imperfect", "large", "game"]
    )
    parser.add_argument("--maps", type=Path, default=os.environ.get("PATROL_MAPS"))
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--draws", type=int, nargs="+", default=[1, 2, 3])
    options = parser.parse_args()
    if options.maps is None and not set(options.parts) <= set(ON_REFERENCE):
        parser.error("give --maps, or set PATROL_MAPS")
    warnings.simplefilter("ignore", PatrolNotice)
    for part in options.parts:
        rows: list[Row] = []
        on_reference = part in ON_REFERENCE
        for row in (
            ON_REFERENCE[part]()
            if on_reference
            else on_maps(part, options.maps, options.seconds, options.draws)
        ):
            show(row)
            rows.append(row)
        record(
            "quality", part, rows if on_reference else {"time_limit": options.seconds, "runs": rows}
        )
        if not on_reference:
            print(f"{part}: mean certified gap {mean(row['gap'] for row in rows):.2%}")


if __name__ == "__main__":
    main()
