"""What to buy: `staffing` and `design_site` on real maps, and when another patroller pays.

    python benchmarks/buying.py staff design greedy --maps FOLDER
    python benchmarks/buying.py study

FOLDER is as for streets.py. `greedy` is `design`'s peer: it adds the best link three times over,
and runs `auto` for each candidate.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import networkx as nx
from hours import real_map
from recording import record, show

from patrol_baselines import design_site, solve, staffing
from patrol_baselines.buying.sites import Sites
from patrol_gym import PatrolNotice, Scenario

BUDGET, GREEDY_SECONDS, LARGEST_TEAM = 3, 2.0, 6
WAGES = 2.0, 3.0, 4.0
"""Per period. Each node has one attack a period, which costs 1."""
ATTACK_TIME, STUDY_SECONDS = "uniform:2:8", 1.5
GRAPHS = {
    "line": [nx.path_graph(n) for n in range(2, 25)],
    "circle": [nx.cycle_graph(n) for n in range(3, 25)],
    "grid": [nx.grid_2d_graph(k // 2, k - k // 2) for k in range(4, 12)],
}

Row = dict[str, Any]


def staff(maps: Path) -> Iterator[Row]:
    """One to six patrollers on Chicago, in the default time."""
    began, found = time.monotonic(), staffing(real_map(maps, "chicago"), LARGEST_TEAM)
    for plan in found.solutions:
        keys = "patrollers", "prevented", "most_prevented", "certified_share"
        yield {key: getattr(plan, key) for key in keys} | {"seconds": time.monotonic() - began}


def design(maps: Path) -> Iterator[Row]:
    """Thirty proposed links on cumberland, in the default time."""
    began, found = time.monotonic(), design_site(real_map(maps, "cumberland"), budget=BUDGET)
    for step in found.steps:
        row = {"budget": step.budget, "added": step.added, "prevented": step.solution.prevented}
        yield row | {"proven": step.proven, "seconds": time.monotonic() - began}


def greedy(maps: Path) -> Iterator[Row]:
    """The same candidates. The link that wins a round is solved again for the default time."""
    scenario = real_map(maps, "cumberland")
    sites = Sites(scenario, design_site(scenario, budget=0).candidates)
    chosen: list[int] = []
    routes, began = solve(scenario).routes, time.monotonic()
    for budget in range(1, BUDGET + 1):
        plans = {
            link: solve(sites.scenario([*chosen, link]), time_limit=GREEDY_SECONDS, start=routes)
            for link in range(len(sites.links))
            if link not in chosen
        }
        chosen.append(min(plans, key=lambda link: plans[link].cost_rate))
        best = solve(sites.scenario(chosen), start=plans[chosen[-1]].routes)
        routes, added = best.routes, [sites.links[link][:2] for link in chosen]
        row = {"budget": budget, "added": added, "prevented": best.prevented}
        yield row | {"seconds": time.monotonic() - began}


def study(maps: Path) -> Iterator[Row]:
    """For each wage, the least size at which a second patroller pays, and a third; and the least
    that the bounds do not rule out."""
    for family, graphs in GRAPHS.items():
        rows = {(k, wage): dict[str, Any]() for k in (2, 3) for wage in WAGES}
        for graph in graphs:
            graph = nx.convert_node_labels_to_integers(graph)
            site = Scenario.from_graph(graph, rate=1, attack_time=ATTACK_TIME)
            plans = staffing(site, 3, time_limit=STUDY_SECONDS).solutions
            for (k, wage), row in rows.items():
                fewer, more = plans[k - 2 : k]
                if fewer.cost_rate - more.lower_bound > wage + 1e-9:
                    row.setdefault("not_before", site.n)
                if fewer.lower_bound - more.cost_rate > wage + 1e-9:
                    row.setdefault("pays_at", site.n)
            if all("pays_at" in row for row in rows.values()):
                break
        for (k, wage), row in rows.items():
            yield {"family": family, "patroller": k, "wage": wage} | row


PARTS = {part.__name__: part for part in (staff, design, greedy, study)}


def main() -> None:
    """Run the parts that are named."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--maps", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", PatrolNotice)
    staffing("floor-30", 2, time_limit=1)  # so that no run loads code
    for part in given.parts:
        rows = []
        for row in PARTS[part](given.maps):
            show(row)
            rows.append(row)
        record("buying", part, rows)


if __name__ == "__main__":
    main()
