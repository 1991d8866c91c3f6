"""How the pretrained graph network patrols unseen scenarios, beside the papers' heuristics.

    python benchmarks/pretrained.py [--maps FOLDER]

FOLDER holds the `.graph` files of patrolling_sim; without it the real floors are left out. Small
scenarios are scored against the proven optimum, and the rest against the best pattern that any
method found, a short beam search included.
"""

from __future__ import annotations

import argparse
import hashlib
import json
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from patrol_agents import pretrained
from patrol_agents.universal.weights import GRAPH, SHIPPED
from patrol_baselines import solve
from patrol_gym import Scenario, evaluate, follow, load_scenario, random_scenario
from patrol_gym.files import write_text
from patrol_gym.scenario.builtin import SITES

FAMILIES = ("complete", "line", "circle", "tree", "hexagon")
FLOORS = ("1r5", "move_base_arena", "ctcv", "grid", "example", "cumberland")
FIRST_SEED = 700_000
SEARCH_SECONDS = 1.0


def groups(maps: Path | None) -> Iterator[tuple[str, str, list[Scenario]]]:
    """Each group's name, the method that it is scored against, and its scenarios."""
    for name, n, count in ("perfect", 6, 500), ("perfect", 9, 200), ("imperfect", 6, 500):
        drawn = [
            random_scenario(FAMILIES[i % len(FAMILIES)], n, FIRST_SEED + i, name == "imperfect")
            for i in range(count)
        ]
        yield f"{name}-{n}", "exact", drawn
    yield "built-in sites", "search", [s for s in map(load_scenario, SITES) if not s.varies]
    if maps is not None:
        paths = [maps / f"{floor}.graph" for floor in FLOORS]
        yield "floors", "search", [load_scenario(p, draw=k) for p in paths for k in (1, 2, 3)]


def run(scenario: Scenario, reference: str) -> dict[str, tuple[float, float]]:
    """Each entrant's gap in percent, and the seconds of processor time that it took."""
    costs, seconds = {}, {}
    for name, lookahead in ("heuristic", 0), ("one move", 1), ("two moves", 2):
        began = time.process_time()
        if lookahead:
            pattern = follow(scenario, pretrained(scenario, lookahead))
        else:
            pattern = solve(scenario, "miph" if scenario.perfect else "lr-adp").pattern
        seconds[name] = time.process_time() - began
        costs[name] = evaluate(scenario, pattern).cost_rate
    found = solve(scenario, reference, time_limit=SEARCH_SECONDS if reference == "search" else None)
    if reference == "exact" and not found.optimal:
        raise RuntimeError(f"the optimum of {scenario!r} is not proven")
    best = min(found.cost_rate, *costs.values())
    return {name: (100 * (cost / best - 1), seconds[name]) for name, cost in costs.items()}


def summary(scenarios: list[Scenario], reference: str) -> dict[str, Any]:
    """A group's figures. `lead` is the heuristic's mean gap less the policy's."""
    runs = [run(scenario, reference) for scenario in scenarios]
    gaps = {name: np.array([row[name][0] for row in runs]) for name in runs[0]}
    seconds = {name: sum(row[name][1] for row in runs) for name in runs[0]}
    resamples = np.random.default_rng(0).integers(len(runs), size=(10_000, len(runs)))
    result: dict[str, Any] = {"scenarios": len(runs), "against": reference}
    for name, gap in gaps.items():
        lead = (gaps["heuristic"] - gap)[resamples].mean(axis=1)
        result[name] = {
            "mean_gap_percent": round(gap.mean(), 3),
            "p90_gap_percent": round(np.percentile(gap, 90), 3),
            "worst_gap_percent": round(gap.max(), 3),
            "share_at_best": round(np.mean(gap < 1e-6), 3),
            "seconds_each": round(seconds[name] / len(runs), 4),
            "time_over_heuristic": round(seconds[name] / seconds["heuristic"], 2),
        }
        if name != "heuristic":
            result[name]["lead_95_percent"] = np.percentile(lead, [2.5, 97.5]).round(3).tolist()
    if reference == "search":
        result["gaps_percent"] = [
            {"scenario": scenario.name} | {name: round(row[name][0], 2) for name in row}
            for scenario, row in zip(scenarios, runs, strict=True)
        ]
    return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--maps", type=Path, help="the folder of patrolling_sim's .graph files")
    parser.add_argument("--out", default=Path(__file__).parent / "results" / "pretrained.json")
    options = parser.parse_args()
    for imperfect in False, True:  # compile before anything is timed
        run(random_scenario("line", 6, imperfect=imperfect), "exact")
    digest = hashlib.sha256(SHIPPED[GRAPH].read_bytes()).hexdigest()
    results: dict[str, Any] = {"weights_sha256": digest}
    for name, reference, scenarios in groups(options.maps):
        results[name] = figures = summary(scenarios, reference)
        means = {k: float(v["mean_gap_percent"]) for k, v in figures.items() if isinstance(v, dict)}
        print(f"{name}: mean gap in percent {means}", flush=True)
    write_text(options.out, json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    main()
