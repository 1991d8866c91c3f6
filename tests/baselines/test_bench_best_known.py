"""Best known plans and bounds: the shipped ones, finding them, and runs placed between them."""

import json
import shutil
from dataclasses import replace
from statistics import fmean

import numpy as np
import pytest

from cases import DATA, cases
from patrol_baselines import solve
from patrol_baselines.bench import Entrant, finding, load_suite, run_suite
from patrol_baselines.bench.best_known import key_of, read_known, write_known
from patrol_baselines.bench.store import read_run
from patrol_gym import PatrolError, evaluate

SAMPLE = DATA / "bench/best-known-v1.json"
SMALL = {"groups": [{"name": "g", "scenarios": [{"families": ["line", "tree"], "sizes": [5]}]}]}


@pytest.fixture(scope="module")
def hard():
    return load_suite("hard-v1")


@pytest.fixture
def file(tmp_path):
    return shutil.copy(SAMPLE, tmp_path / "best.json")


def find(path, suite=SMALL, time_limit=5.0, seeds=1, enough=2.0):
    found = finding.find_best_known(load_suite(suite), path, time_limit, seeds, enough, min)
    return [known for _, known in found]


def test_the_hard_suite_spans_the_sizes_and_both_detection_models(hard):
    scenarios = [case.scenario for case in hard.random_cases()]
    places = [int(scenario.is_place.sum()) for scenario in scenarios]
    assert (len(places), min(places), max(places)) == (16, 60, 2000)
    assert sum(scenario.perfect for scenario in scenarios) == 8


@pytest.mark.parametrize("name", ["hard-v1", "hard-v2"])
def test_the_shipped_costs_are_those_of_the_routes_and_near_the_bounds(name):
    hard = load_suite(name)
    shipped = json.loads(hard.best_known.read_text())["cases"]
    entries = {(entry["fingerprint"], len(entry["routes"])): entry for entry in shipped}
    shares = []
    for case in hard.random_cases():
        scenario, entry = case.scenario, entries[key_of(case)]
        routes = [[scenario.ids[node] for node in route] for route in entry["routes"]]
        assert evaluate(scenario, routes).cost_rate == pytest.approx(entry["cost"], rel=1e-12)
        stake = scenario.costs @ scenario.rates
        shares.append((stake - entry["cost"]) / (stake - entry["bound"]))
    assert max(shares) <= 1
    assert fmean(shares) >= 0.95


def test_a_policy_runs_on_the_hard_suite_with_no_solver(hard, tmp_path):
    def stay(scenario):
        return [scenario.ids[int(scenario.rates.argmax())]]

    result = run_suite(hard, tmp_path, policies={"stay": stay}, workers=1)
    # Every call of a solver is a job, and every job leaves a file.
    jobs = [read_run(path).job for path in tmp_path.glob("runs/*.json")]
    assert [(job["kind"], job["method"]) for job in jobs] == [("method", "stay")] * 16
    for run in result.runs:
        assert 0 < run.certified_share < run.share_of_best < 1
        assert run.share_of_best == pytest.approx((1 - run.cost) / (1 - run.best_cost))
        assert run.certified_share == pytest.approx((1 - run.cost) / (1 - run.lower_bound))
    assert "(best known)" in str(result) and "(bound)" in str(result)


def test_street_policies_are_scored_whether_or_not_they_settle(hard, tmp_path):
    def last_street(scenario):
        return lambda observation, action_masks: int(np.flatnonzero(action_masks)[-1])

    def restless(scenario, seed):
        draws = np.random.default_rng(seed)
        return lambda observation, action_masks: draws.choice(np.flatnonzero(action_masks))

    group = hard.groups[0]
    town = replace(hard, groups=(replace(group, cases=group.cases[3:4]),))
    policies = {f.__name__: Entrant(f, env_id="PatrolStreets-v0") for f in (last_street, restless)}
    settled, unsettled = run_suite(town, tmp_path, policies=policies, workers=1).runs
    (pattern,) = read_run(tmp_path / "runs" / f"{settled.key}.json").outcome.patterns
    assert settled.cost == evaluate(group.cases[3].scenario, pattern).cost_rate
    assert (settled.simulated, unsettled.simulated) == (False, True)
    assert 0 < unsettled.share_of_best < 1


def test_what_is_found_is_the_reference_optimum(tmp_path):
    listed = [{"cases": str(DATA / "cases.jsonl"), "group": "corner"}]
    found = find(tmp_path / "best.json", {"groups": [{"name": "g", "scenarios": listed}]})
    optima = pytest.approx([case.optimum for case in cases("corner")], rel=1e-6)
    assert [known.cost for known in found] == optima
    assert [known.bound for known in found] == optima


def test_the_better_plan_and_the_better_bound_are_kept_apart(file, monkeypatch):
    line, tree = read_known(file, []).values()
    stay = {"routes": [[0]], "cost": evaluate(tree.scenario, [0]).cost_rate}
    write_known(file, [line.model_copy(update={"bound": 0.0}), tree.model_copy(update=stay)])

    def weak(scenario, **options):
        return replace(solve(scenario, "tour"), lower_bound=1e-3, bound_method="weak")

    monkeypatch.setattr(finding, "solve", weak)
    new_line, new_tree = find(file, time_limit=1.0)
    assert (new_line.routes, new_line.bound, new_line.bound_method) == (line.routes, 1e-3, "weak")
    assert tree.cost <= new_tree.cost < stay["cost"] and new_tree.bound == tree.bound
    assert list(read_known(file, []).values()) == [new_line, new_tree]


def test_no_search_is_made_twice_or_where_enough_is_certified(file, monkeypatch):
    monkeypatch.setattr(finding, "solve", None)
    assert find(file) == find(file, time_limit=1.0, enough=0.9)
    assert file.read_text() == SAMPLE.read_text()


def test_a_scenario_that_the_file_lacks_gets_a_bound_and_a_note(file, tmp_path):
    line, _ = read_known(file, []).values()
    stay = {"routes": [[0]], "cost": evaluate(line.scenario, [0]).cost_rate}
    write_known(file, [line.model_copy(update=stay)])
    result = run_suite(SMALL, tmp_path, solvers=["exact"], best_known=file, workers=1)
    placed, other = result.runs
    assert placed.share_of_best > 1 and other.share_of_best is None
    assert [run.certified_share for run in result.runs] == pytest.approx([1, 1])
    assert "No best known plan, so no share of one, on 1 scenario" in str(result)
    assert "Better than the best known: 1 run of exact" in str(result)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": 0.9}, "'line-5-0': cost: is 0.9, but its routes cost"),
        ({"bound": 0.9}, "entry 1: bound: is above the cost"),
        ({"routes": [[0, 2]]}, "illegal move"),
        ({"routes": [[5]]}, "no node of index 5"),
        ({"routes": [[]]}, "routes: is empty"),
        ({"rutes": 1}, "did you mean 'routes'"),
    ],
)
def test_a_wrong_entry_is_refused_before_anything_runs(change, message, file, tmp_path):
    content = json.loads(file.read_text())
    content["cases"][0] |= change
    file.write_text(json.dumps(content))
    with pytest.raises(PatrolError, match=f"best.json: .*{message}"):
        run_suite(SMALL, tmp_path / "out", solvers=["tour"], best_known=file)
    with pytest.raises(PatrolError, match=message):
        find(file)
    assert not (tmp_path / "out").exists() and json.loads(file.read_text()) == content
