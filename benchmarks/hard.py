"""The baselines on the hard suite, and ppo's learning curves.

    python benchmarks/hard.py
    python benchmarks/hard.py --teams
    python benchmarks/hard.py --cases floor-60 town-100- --seconds 5 --skip pretrained

It prints the table for docs/results.md, records every run in results/hard.json, and draws the
curves into docs/images. Training takes --seconds for each case and seed. The same command resumes.
A run with --cases or --skip is a trial: its picture goes to --out, and nothing is recorded.
"""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from recording import record

from patrol_agents import pretrained, train
from patrol_baselines.bench import Entrant, load_suite, run_suite
from patrol_baselines.bench.rows import Run
from patrol_baselines.bench.suite import Entry, Suite
from patrol_baselines.bench.summaries import split
from patrol_gym import Scenario, random_scenario
from patrol_gym.compiled import working_clock
from patrol_gym.evaluation import share_prevented
from patrol_gym.files import replacing, write_text

IMAGES = Path(__file__).parents[1] / "docs" / "images"
HEURISTIC = "heuristic"
SOLVERS = {
    "perfect": {"tour": "tour", HEURISTIC: "miph"},
    "imperfect": {"tour": "tour", HEURISTIC: "lr-adp"},
    "teams": {name: name for name in ("cyclic", "partition", "sebs")},
}
"""For each group, the method in each column."""
SOLVER_SECONDS = 10.0
ENDLESS_STEPS = 10**12
"""So that the time limit ends training."""
WARM_UP_PLACES, WARM_UP_SECONDS = 100, 0.1
PANELS_ACROSS = 4
LEVELS = {HEURISTIC: "#d55e00", "sebs": "#d55e00", "pretrained": "#009e73"}
"""The methods that are drawn as level lines, and their colours."""

Curve = list[tuple[float, float]]
"""Seconds of training, and the share of the loss that the best route so far prevents."""


def ppo(scenario: Scenario, seed: int, patrollers: int, seconds: float, out: str) -> Any:
    """Train, leave the curve in the folder `out`, and give the agent's route."""
    team = {"patrollers": patrollers} if patrollers > 1 else {}
    toy = random_scenario("town", WARM_UP_PLACES, imperfect=not scenario.perfect)
    train(toy, time_limit=WARM_UP_SECONDS, **team)  # imports and kernels are no part of a curve
    began, costs = working_clock(), {}

    def note(done: int, total: int, best: float) -> None:
        costs.setdefault(best, working_clock() - began)

    agent = train(scenario, "ppo", ENDLESS_STEPS, seed, time_limit=seconds, progress=note, **team)
    points = [*costs.items(), (agent.score, working_clock() - began)]
    curve = [(round(time, 2), share_prevented(scenario, cost)) for cost, time in points]
    write_text(curve_file(Path(out), str(scenario.name), seed, seconds), json.dumps(curve))
    return agent.routes if team else agent.pattern


def curve_file(out: Path, scenario: str, seed: int | None, seconds: float) -> Path:
    """Where a worker leaves a curve."""
    return out / f"{scenario.removesuffix('-imperfect')}-seed-{seed}-{seconds:g}s.json"


def chosen(teams: bool, wanted: Sequence[str]) -> Suite:
    """The cases whose names hold one of `wanted`, with their groups' solvers."""
    suite, groups = load_suite("hard-v2" if teams else "hard-v1"), []
    for group in suite.groups:
        cases = tuple(case for case in group.cases if any(word in case.name for word in wanted))
        entries = tuple(
            Entry(method=method, label=label, options={"time_limit": SOLVER_SECONDS})
            for label, method in SOLVERS[group.name].items()
        )
        if cases and (group.name == "teams") == teams:
            groups.append(replace(group, cases=cases, entries=entries))
    return replace(suite, groups=tuple(groups))


def mean_of(runs: Sequence[Run], method: str, field: str) -> float | None:
    """Over the method's runs; None if any has failed."""
    values = [getattr(run, field) for run in runs if run.method == method]
    return fmean(values) if values and None not in values else None


def markdown(runs: Sequence[Run]) -> str:
    """Each method's share of the best known, by case."""
    methods, teams = list(split(runs, lambda run: run.method)), runs[0].patrollers > 1
    names = ["`miph` or `lr-adp`" if method == HEURISTIC else f"`{method}`" for method in methods]
    cases, rows = split(runs, lambda run: run.scenario), []
    for own in cases.values():
        best, most = own[0].best_prevented or 0.0, own[0].most_prevented or 1.0
        rows.append([best, best / most, *(mean_of(own, m, "share_of_best") for m in methods)])
    rows.append([None if None in column else fmean(column) for column in zip(*rows, strict=True)])
    labels = [f"`{name}`" + f" | {own[0].patrollers}" * teams for name, own in cases.items()]
    head = ["Scenario", *["Team"] * teams, "Best known prevents", "Its certified share", *names]
    lines = [head, ["---", *["--:"] * (len(head) - 1)]]
    for label, row in zip([*labels, "Mean" + " | " * teams], rows, strict=True):
        lines.append([label, *("failed" if share is None else f"{share:.1%}" for share in row)])
    times = (mean_of(runs, method, "seconds") for method in methods)
    lines.append(["Mean seconds", *[""] * (2 + teams), *(f"{t:.1f}" if t else "" for t in times)])
    for label, field in ("Runs cut short", "cut_short"), ("Runs simulated", "simulated"):
        counts = [sum(bool(getattr(r, field)) for r in runs if r.method == m) for m in methods]
        lines += [[label, *[""] * (2 + teams), *map(str, counts)]] * any(counts)
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def draw(runs: Sequence[Run], curves: dict[str, Curve], path: Path) -> None:
    """A panel for each case, with a line for each seed. `curves` is by the run's key."""
    cases = split(runs, lambda run: run.scenario)
    down = math.ceil(len(cases) / PANELS_ACROSS)
    figure = Figure((11, 0.9 + 1.9 * down), layout="constrained")
    panels = figure.subplots(down, PANELS_ACROSS, sharey=True, squeeze=False).ravel()
    for axes, (name, own) in zip(panels, cases.items(), strict=False):
        best, team = own[0].best_prevented or 1.0, own[0].patrollers
        axes.axhline((own[0].most_prevented or 0) / best, color="black", lw=1, label="bound")
        axes.axhline(1, color="grey", lw=1, ls=":", label="best known")
        for method, colour in LEVELS.items():
            if (share := mean_of(own, method, "share_of_best")) is not None:
                label = "miph or lr-adp" if method == HEURISTIC else method
                axes.axhline(share, color=colour, lw=1, ls="--", label=label)
        for curve in (curves[run.key] for run in own if run.key in curves):
            times, shares = zip(*((time, share / best) for time, share in curve), strict=True)
            axes.step(times, shares, where="post", color="#0072b2", lw=1.5, label="ppo")
        axes.set_title(name + f", team of {team}" * (team > 1), fontsize=10)
        axes.set_xlim(left=0)
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylim(bottom=0)
    for axes in panels[len(cases) :]:
        axes.set_visible(False)
    legend = {line.get_label(): line for axes in panels for line in axes.lines}
    figure.legend(handles=[*legend.values()], loc="outside upper center", ncols=5, frameon=False)
    figure.supxlabel("Seconds of training, on one core", fontsize=10)
    figure.supylabel("Share of best known", fontsize=10)
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--teams", action="store_true", help="the cases with teams, of hard-v2")
    parser.add_argument("--seconds", type=float, default=30.0, help="of training (default: 30)")
    parser.add_argument("--seeds", type=int, default=1, help="how many (default: 1)")
    parser.add_argument("--cases", nargs="+", metavar="TEXT", help="those with this in their name")
    parser.add_argument("--skip", nargs="+", metavar="METHOD", default=[])
    parser.add_argument("--workers", type=int, help="processes (default: one a core)")
    parser.add_argument("--out", type=Path, default=Path("patrol-bench/hard-baselines"))
    options = parser.parse_args()
    suite, out = chosen(options.teams, options.cases or [""]), options.out.resolve()
    if not suite.groups:
        parser.error("--cases: no case has such a name")
    training = Entrant(ppo, {"seconds": options.seconds, "out": str(out)})
    result = run_suite(
        suite,
        out,
        policies={"pretrained": pretrained, "ppo": training},
        skip=options.skip,
        seeds=options.seeds,
        workers=options.workers,
        progress=lambda ended, total, failed: print(f"{ended} of {total}", file=sys.stderr),
    )
    curves = {
        run.key: json.loads(curve_file(out, run.scenario, run.seed, options.seconds).read_text())
        for run in result.runs
        if run.method == "ppo" and run.status == "done"
    }
    part, trial = "teams" if options.teams else "alone", options.cases or options.skip
    picture = (out if trial else IMAGES) / f"learning-{part}.png"
    draw(result.runs, curves, picture)
    if not trial:
        keys = [
            "scenario",
            "method",
            "seed",
            "cost",
            "simulated",
            "share_of_best",
            "seconds",
            "cut_short",
            "error",
        ]
        rows = [
            {key: getattr(run, key) for key in keys} | {"curve": json.dumps(curves.get(run.key))}
            for run in result.runs
        ]
        record("hard", part, {"training_seconds": options.seconds, "runs": rows})
    print(result, f"The curves are in {picture}.", sep="\n\n", file=sys.stderr)
    print(markdown(result.runs))
    sys.exit(bool(result.failures))


if __name__ == "__main__":
    main()
