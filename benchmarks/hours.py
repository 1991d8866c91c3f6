"""Plans through the day: what `auto` certifies when the risk moves, in shifts and under limits.

    python benchmarks/hours.py days night limits --maps FOLDER
    python benchmarks/hours.py agents
    python benchmarks/hours.py days --maps FOLDER --only chicago --seconds 10 --seed 3

FOLDER is as for streets.py. The runs use both cores, one at a time. A run with --seconds, --only or
--seed is a trial, and is not recorded.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from recording import record, show
from streets import large_map

from patrol_baselines import Solution, solve
from patrol_gym import PatrolNotice, Scenario, evaluate, load_scenario
from patrol_gym.scenario.walks import distances

SLOTS, SLOT, SECONDS = 6, 240, 60.0
DAY_MAPS = "cumberland", "broughton", "chicago"
DAY_SEEDS = AGENT_SEEDS = 0, 1, 2
NIGHT = [("22:00", "06:00")]
SITE = "waterfront"

Row = dict[str, Any]


def real_map(maps: Path, name: str) -> Scenario:
    """One of `DAY_MAPS`."""
    if name == "cumberland":
        return load_scenario(maps / "patrolling_sim/cumberland.graph", draw=1)
    return large_map(maps, name)


def with_hot_spot(scenario: Scenario, seed: int) -> Scenario:
    """In each slot the rates gain a factor 0.2 + 3·exp(−(2d/d̄)²), where d is the distance from a
    drawn place, and d̄ the mean distance between nodes."""
    apart, data = distances(scenario._moves, range(scenario.n)), scenario.to_dict()
    centres = np.random.default_rng(seed).choice(np.flatnonzero(scenario.is_place), SLOTS)
    mean = apart.sum() / (scenario.n * (scenario.n - 1))
    factors = 0.2 + 3 * np.exp(-((2 * apart[centres] / mean) ** 2))
    for node, own in zip(data["nodes"], factors.T.tolist(), strict=True):
        node |= {} if node.get("waypoint") else {"profile": own}
    return Scenario.from_dict(data | {"slot": SLOT})


def chicago_on_foot(maps: Path) -> Scenario:
    """Chicago with periods of 15 s, at 200 ft a minute."""
    incidents = {"nodes": maps / "chicago/nodes.csv", "rate_from": "incidents"}
    walking = {"period": "15s", "speed": "200ft/min", "attack_time": "uniform:20:80"}
    return load_scenario(maps / "chicago/edges.csv", **incidents, **walking)


def figures(plan: Solution) -> Row:
    """What every part reports."""
    row = {key: getattr(plan, key) for key in ("prevented", "most_prevented", "certified_share")}
    return row | ({"fixed": plan.fixed.prevented} if plan.fixed else {}) | {"seconds": plan.seconds}


def days(given: argparse.Namespace) -> Iterator[Row]:
    """One patroller, and a hot spot that moves six times a day."""
    for name in given.only or DAY_MAPS:
        for seed in DAY_SEEDS if given.seed is None else [given.seed]:
            scenario = with_hot_spot(real_map(given.maps, name), seed)
            plan = solve(scenario, time_limit=given.seconds or SECONDS)
            yield {"map": name, "seed": seed} | figures(plan)


def night(given: argparse.Namespace) -> Iterator[Row]:
    """Two patrollers for eight hours, from the first junction of the map."""
    scenario = chicago_on_foot(given.maps)
    duty: Row = {"shifts": NIGHT, "base": scenario.ids[0], "patrollers": 2}
    for name, own in ("constant", scenario), ("moving", with_hot_spot(scenario, 0)):
        plan = solve(own, time_limit=given.seconds or SECONDS, **duty)
        yield {"rates": name, "in_shifts": plan.prevented_in_shifts} | figures(plan)


def limits(given: argparse.Namespace) -> Iterator[Row]:
    """Chicago, where every junction or every tenth must be seen every so many hours."""
    data = chicago_on_foot(given.maps).to_dict()
    for every, hours, duty in (10, 1.5, {}), (1, 3, {}), (1, 3, {"shifts": NIGHT}), (1, 1, {}):
        for k, node in enumerate(data["nodes"]):
            limited = k % every == 0 and not node.get("waypoint")
            node["max_gap"] = int(240 * hours) if limited else None
        plan = solve(Scenario.from_dict(data), time_limit=given.seconds or SECONDS, **duty)
        row = {"every": every, "hours": hours, "shift": bool(duty), "late": len(plan.late)}
        row |= {"impossible": plan.impossible, "unlimited": plan.unlimited.prevented}
        yield row | figures(plan)


def agents(given: argparse.Namespace) -> Iterator[Row]:
    """Default training on the built-in site, beside `auto` and the best fixed route."""
    from patrol_agents import train

    plan = solve(SITE)
    yield {"method": "auto"} | figures(plan)
    for seed in AGENT_SEEDS if given.seed is None else [given.seed]:
        agent = train(SITE, seed=seed)
        prevented = evaluate(SITE, agent.routes).prevented
        yield {"method": "ppo", "seed": seed, "prevented": prevented, "seconds": agent.seconds}


PARTS = {part.__name__: part for part in (days, night, limits, agents)}


def main() -> None:
    """Run the parts that are named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--maps", type=Path)
    parser.add_argument("--only", nargs="+", choices=DAY_MAPS)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seed", type=int)
    given = parser.parse_args()
    warnings.simplefilter("ignore", PatrolNotice)
    for part in given.parts:
        rows = []
        for row in PARTS[part](given):
            show(row)
            rows.append(row)
        if given.seconds is None and given.only is None and given.seed is None:
            record("hours", part, rows)


if __name__ == "__main__":
    main()
