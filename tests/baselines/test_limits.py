"""Limits and interrupts at every stage, on a clock that moves only when it is read."""

import itertools
import threading
import tracemalloc

import networkx as nx
import pytest

from generators import awkward
from patrol_baselines import TooLargeError, deadline, lower_bound, schedule, solve, solve_game
from patrol_baselines.bounds import frontiers
from patrol_baselines.bounds.lagrangian import Relaxer, relaxer_of
from patrol_baselines.methods import METHODS
from patrol_baselines.solving import solve_by
from patrol_gym import Scenario, evaluate, random_scenario
from patrol_gym.model import model_of

SOLVERS = [pytest.param(m, id=f"{m.name}-{m.attacker}") for m in METHODS if m.run]


def tick(monkeypatch, seconds, interrupt_at=None):
    readings = itertools.count()

    def clock():
        nonlocal interrupt_at
        now, listens = next(readings), threading.current_thread() is threading.main_thread()
        if interrupt_at is not None and now >= interrupt_at and listens:
            interrupt_at = None
            raise KeyboardInterrupt
        return now * seconds

    monkeypatch.setattr(deadline, "working_clock", clock)


def score(result):
    return result.value if hasattr(result, "value") else result.cost_rate


def fresh(method):
    return random_scenario("line", 5, 3, imperfect=method.needs == "any")


@pytest.mark.parametrize("method", SOLVERS)
def test_wherever_the_time_runs_out_the_result_is_right_and_says_so(method, monkeypatch):
    best = score((solve_game if method.attacker == "strategic" else solve)(fresh(method), "exact"))
    whole = score(solve_by(method, fresh(method)))
    for readings in 1, 3, 10, 30, 100, 300:
        tick(monkeypatch, 1 / readings)
        try:
            result = solve_by(method, fresh(method), time_limit=1)
        except TooLargeError as refusal:
            assert method.name in ("exact", "lp") and "time limit" in str(refusal)
            continue
        assert (result.lower_bound or 0) <= best * (1 + 1e-12) <= score(result) * (1 + 1e-9)
        assert score(result) == pytest.approx(whole) or "time limit" in result.cut_short


@pytest.mark.parametrize("solver", [solve, solve_game])
@pytest.mark.parametrize("method", ["auto", "exact"])
def test_wherever_a_teams_time_runs_out_its_result_is_right(solver, method, monkeypatch):
    scenario = random_scenario("line", 7, 3)
    best = score(solver(scenario, "exact", patrollers=2))
    monkeypatch.setattr(schedule, "MAX_STATES", 10)  # so that auto needs its bounds
    for readings in 1, 3, 10, 30, 100, 300, 1000:
        tick(monkeypatch, 1 / readings)
        try:
            result = solver(scenario, method, time_limit=1, patrollers=2)
        except TooLargeError as refusal:
            assert method == "exact" and "time limit" in str(refusal)
            continue
        assert (result.lower_bound or 0) <= best * (1 + 1e-12) <= score(result) * (1 + 1e-9)
        assert result.patrollers == 2 and (result.optimal or "time limit" in result.cut_short)


@pytest.mark.parametrize("method", SOLVERS)
def test_an_interrupt_keeps_the_best_so_far_and_breaks_no_later_call(method, monkeypatch):
    scenario, kept = fresh(method), []
    for reading in 2, 6, 12, 25, 50, 100, 200, 1000:
        tick(monkeypatch, 0, reading)
        heard = []
        try:
            result = solve_by(method, scenario, bound=True, progress=lambda c, b: heard.append(c))  # noqa: B023
        except KeyboardInterrupt:
            assert not any(heard)
            continue
        assert score(result) == pytest.approx(min(filter(None, heard)))
        assert result.interrupted or result.lower_bound is not None
        kept.append(result)
    assert kept
    tick(monkeypatch, 0)
    assert score(solve_by(method, scenario)) == score(solve_by(method, fresh(method)))


def long_attacks(longest):
    options = {"rate": 1, "attack_time": f"uniform:1:{longest}", "detection": 0.5}
    return Scenario.from_graph(nx.path_graph(3), **options)


@pytest.mark.parametrize(
    ("solver", "make"),
    [
        (solve, lambda: long_attacks(10_000)),
        (solve, lambda: long_attacks(30_000)),
        (solve_game, lambda: random_scenario("grid", 19_600, horizon=30)),
    ],
)
def test_long_attacks_and_large_games_get_an_answer_in_little_memory(solver, make, monkeypatch):
    scenario = make()
    solver(random_scenario("grid", 100, imperfect=not scenario.perfect), time_limit=0.2)
    tick(monkeypatch, 0.002)
    tracemalloc.start()
    result = solver(scenario, time_limit=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9 and result.lower_bound <= score(result)
    assert result.optimal or "time limit" in result.cut_short


@pytest.mark.parametrize("seed", range(30))
def test_the_lagrangian_bounds_shortcuts_only_lower_it(seed, monkeypatch):
    scenario = awkward(seed, longest=40)
    model = model_of(scenario)
    full = relaxer_of(scenario, deadline.Deadline())
    slack = model.weight @ full._frontiers.error + 1e-12
    rough = Relaxer(frontiers.from_tables(model)).relax(model.weight).bound
    monkeypatch.setattr(frontiers, "_MOST_SEGMENTS", 3 * model.n)
    thinned = Relaxer(frontiers.from_tables(model)).relax(model.weight).bound
    assert thinned - 1e-12 <= rough <= lower_bound(scenario, "lagrangian") + slack
    assert rough <= evaluate(scenario, solve(scenario, "tour").pattern).cost_rate
