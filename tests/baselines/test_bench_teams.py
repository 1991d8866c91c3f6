"""Suites whose cases have teams."""

import json

import pytest

from cases import DATA
from patrol_baselines.bench import load_suite, run_suite
from patrol_baselines.bench.store import read_run
from patrol_gym import evaluate

SUITE = DATA / "bench/suite-v2.json"


def posts(scenario, patrollers):
    return [[node] for node in scenario.ids[:patrollers]]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    policies = {
        "posts": posts,
        "alone": lambda scenario: [0],
        "crowd": lambda scenario, patrollers: posts(scenario, patrollers + 1),
        "leaping": lambda scenario, patrollers: [[0, None, 3, None]] * patrollers,
    }
    return run_suite(SUITE, tmp_path_factory.mktemp("teams"), policies=policies, workers=1)


def runs(result, method):
    return [run for run in result.runs if run.method == method]


def test_a_suite_of_format_2_still_opens():
    mixed, game = load_suite(SUITE).groups
    assert [case.patrollers for case in mixed.cases + game.cases] == [2, 3, 1, 2]


def test_a_run_of_format_2_still_opens():
    run = read_run(DATA / "bench/run-v2.json")
    cost = evaluate("circle-5-0", run.outcome.patterns[0]).cost_rate
    assert (run.job["patrollers"], run.outcome.cost) == (2, pytest.approx(cost))


def test_teams_meet_the_reference_optima(tmp_path):
    lines = map(json.loads, (DATA / "teams.jsonl").read_text().splitlines())
    known = [line for line in lines if line["group"] == "team-2"][:3]
    (tmp_path / "some.jsonl").write_text("\n".join(map(json.dumps, known)))
    suite = {"groups": [{"name": "g", "scenarios": [{"cases": str(tmp_path / "some.jsonl")}]}]}
    found = run_suite(suite, tmp_path, solvers=["exact"], patrollers=2, workers=1).runs
    assert [run.cost for run in found] == pytest.approx([k["optimum"] for k in known], rel=1e-7)
    assert all(run.gap >= 0 for run in found), "the bound is the team's too"


def test_a_policy_is_told_the_size_of_its_team(result):
    names = "circle-5-0", "line-5", "tree-4"
    plans = [[0], [1]], [[0], [1], [2]], [[0]]
    costs = [evaluate(*pair).cost_rate for pair in zip(names, plans, strict=True)]
    assert [run.cost for run in runs(result, "posts")[:3]] == costs
    assert [run.gap for run in runs(result, "exact")] == [0] * 4
    assert "mixed: 3 scenarios, 1 to 3 patrollers" in str(result)


def test_a_policy_for_one_is_left_out_of_the_teams_with_a_note(result):
    assert [run.scenario for run in runs(result, "alone")] == ["tree-4"]
    assert "alone is left out of 2 of the 3 scenarios of mixed" in str(result)


def test_an_extra_patroller_or_a_leap_off_duty_fails_the_run(result):
    assert ["the team is" in run.error for run in runs(result, "crowd")] == [True] * 4
    assert ["off duty" in run.error for run in runs(result, "leaping")] == [True] * 4


def test_only_a_teams_run_is_stored_in_format_2(result):
    files = (result.folder / "runs" / f"{run.key}.json" for run in runs(result, "exact"))
    assert [read_run(file).format for file in files] == [2, 2, 1, 2]


def test_a_run_never_stands_in_for_one_of_another_team(result):
    found = run_suite(SUITE, result.folder, patrollers=3, stored_only=True)
    assert [run.status for run in found.runs] == ["pending", "done", "pending", "pending"]
