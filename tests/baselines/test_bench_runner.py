"""Running a suite: the scores, the store, and runs that go wrong."""

import csv
import functools
import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from cases import DATA, cases
from patrol_baselines import solve
from patrol_baselines.bench import Entrant, run_suite
from patrol_baselines.bench.entrants import as_entrant
from patrol_baselines.bench.store import read_run
from patrol_gym import PatrolError, PatrolNotice, __version__, evaluate, random_scenario

POLICIES = DATA / "bench/example_policies.py"
RINGS = [{"families": ["circle", "line"], "sizes": [4]}]


def suite(methods, scenarios=RINGS, **more):
    return {"groups": [{"name": "g", "scenarios": scenarios, "methods": methods} | more]}


def by_method(result, field="cost"):
    found = {}
    for run in result.runs:
        found.setdefault(run.method, []).append(getattr(run, field))
    return found


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A finished benchmark of `iph` on two scenarios."""
    return run_suite(suite(["iph"]), tmp_path_factory.mktemp("stored"), workers=1)


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored.folder, tmp_path / "out")


def test_gaps_are_to_the_reference_optimum_and_game_value(tmp_path):
    listed = [{"cases": str(DATA / "cases.jsonl"), "group": "corner"}]
    content = suite(["exact", "tour"], listed)
    content["groups"].append(content["groups"][0] | {"name": "game", "attacker": "strategic"})
    result = run_suite(content, tmp_path, workers=1)
    known = {case.scenario.name: case for case in cases("corner")}
    assert len(result.runs) == 4 * len(known)
    for run in result.runs:
        case = known[run.scenario]
        best = case.game_value if run.group == "game" else case.optimum
        assert (run.against, run.lower_bound) == ("optimum", pytest.approx(best, rel=1e-6))
        assert run.gap == pytest.approx(run.cost / best - 1, abs=1e-6)
    assert [row.optimal for row in result.summary() if row.method == "exact"] == [9, 9]
    assert "game: 9 scenarios, gaps to the game's value" in str(result)


def test_users_policies_patterns_and_solutions_are_scored(tmp_path):
    wander = as_entrant(f"{POLICIES}:wander").factory
    policies = {
        "oldest": f"{POLICIES}:oldest",
        "stay": f"{POLICIES}:stay",
        "solved": lambda scenario: solve(scenario, "exact"),
        "wander": Entrant(wander, randomised=True),
    }
    content = suite([{"method": "stay", "options": {"shift": 1}, "label": "stay"}], ["circle-4"])
    result = run_suite(content, tmp_path, policies=policies, seeds=[0, 2], workers=1)
    costs, circle = by_method(result), random_scenario("circle", 4)
    assert costs["oldest"] == [pytest.approx(evaluate(circle, [0, 1, 2, 3]).cost_rate)]
    assert costs["stay"] == [evaluate(circle, [node]).cost_rate for node in (1, 3)]
    assert by_method(result, "gap")["solved"] == [pytest.approx(0)]
    assert by_method(result, "simulated")["wander"] == [True, True]
    assert "Estimated by simulation: 2 runs of wander" in str(result)
    again = run_suite(content, tmp_path, policies=policies, seeds=[2], only="wander", redo="wander")
    assert (again.reused, by_method(again)["wander"]) == (0, costs["wander"][1:])


def test_a_policy_plays_the_game_in_the_strategic_environment(tmp_path):
    def round_and_round(scenario, env_id):
        assert env_id == "PatrolStrategic-v0"
        return lambda observation: (int(np.argmin(observation["state"])) + 1) % scenario.n

    content = suite([], ["circle-4"], attacker="strategic")
    (run,) = run_suite(content, tmp_path, policies={"round": round_and_round}, workers=1).runs
    lap = evaluate(random_scenario("circle", 4), [0, 1, 2, 3])
    assert run.cost == pytest.approx(lap.exposure.max(), rel=1e-3)


def test_a_run_that_fails_in_any_way_is_reported_and_the_rest_go_on(tmp_path):
    faults = {
        "raise": "RuntimeError: out of ideas",
        "jump": "illegal move",
        "nothing": "must return a policy or a pattern",
        "exit": "died (exit status 3)",
        "kill": "died (SIGKILL",
        "hang": "timeout of 2 s",
    }
    methods = [{"method": "faulty", "options": {"fault": f}, "label": f} for f in faults]
    settings = {"policies": {"faulty": f"{POLICIES}:faulty"}, "timeout": 2, "workers": 2}
    result = run_suite(suite(methods), tmp_path, **settings)
    for fault, (on_circle, on_line) in by_method(result, "error").items():
        assert on_circle is None
        assert faults[fault] in on_line
    assert [(row.runs, row.failed) for row in result.summary()] == [(1, 1)] * len(faults)
    assert "raise on g, line-4-0: RuntimeError: out of ideas" in str(result)
    counts = []
    run_suite(suite(methods[:1]), tmp_path, **settings, progress=lambda *now: counts.append(now))
    assert counts == [(3, 4, 0), (4, 4, 1)], "only the failed run is tried again"


def test_a_cost_above_a_bound_of_0_is_counted_and_left_out_of_the_gaps(tmp_path):
    node = {"rate": 1, "attack_time": {"kind": "deterministic", "value": 2}}
    safe = {"name": "=safe", "nodes": [node | {"id": i} for i in (0, 1)], "edges": [[0, 1]]}
    (tmp_path / "safe.jsonl").write_text(json.dumps(safe))
    content = suite(["exact"], [{"cases": str(tmp_path / "safe.jsonl")}, "line-4"])
    with pytest.warns(PatrolNotice, match="formula"):
        result = run_suite(content, tmp_path, policies={"stay": lambda scenario: [0]}, workers=1)
    exact, stay = result.summary()
    assert (exact.no_gap, exact.optimal, stay.no_gap) == (0, 2, 1)
    assert [None, stay.mean_gap] == by_method(result, "gap")["stay"]
    assert "bound of 0 has no gap: 1 run of stay" in str(result)
    assert result.plot(by="scenario").axes
    with open(tmp_path / "runs.csv", encoding="utf-8-sig") as sheet:
        assert not next(csv.DictReader(sheet))["scenario"].startswith("=")


def test_a_run_is_stored_with_its_pattern_and_the_package_versions(stored):
    run = stored.runs[0]
    outcome = read_run(stored.folder / "runs" / f"{run.key}.json").outcome
    assert evaluate(random_scenario("circle", 4), outcome.patterns[0]).cost_rate == run.cost
    assert {"patrol-gym": __version__, "numpy": np.__version__}.items() <= outcome.versions.items()
    assert json.loads((stored.folder / "results.json").read_text()) == stored.to_dict()


def test_a_run_of_format_1_still_opens():
    run = read_run(DATA / "bench/run-v1.json")
    cost = evaluate(random_scenario("circle", 4), run.outcome.patterns[0]).cost_rate
    assert (run.job["method"], run.outcome.cost) == ("iph", pytest.approx(cost))


@pytest.mark.parametrize(
    ("changed", "reused"),
    [
        (suite(["iph"]) | {"name": "other", "version": 2}, 2),
        (suite([{"method": "iph", "label": "renamed"}, "mh"], seeds=[5]), 2),
        (suite([{"method": "iph", "options": {"depth": 1}, "label": "iph"}]), 0),
        (suite([{"method": "mh", "label": "iph"}]), 0),
        (suite(["iph"], attacker="strategic"), 0),
        (suite(["iph"], [RINGS[0] | {"horizon": 3}]), 0),
        (suite(["iph"], [{"source": "line-4", "options": {"draw": 1}, "name": "line-4-0"}]), 0),
    ],
)
def test_a_changed_suite_reuses_only_the_runs_that_are_the_same(changed, reused, stored):
    assert run_suite(changed, stored.folder, stored_only=True).reused == reused


def test_a_changed_bound_is_sought_again(stored):
    changed = suite(["iph"], bound={"method": "lagrangian"})
    result = run_suite(changed, stored.folder, stored_only=True)
    assert by_method(result, "lower_bound") == {"iph": [None, None]}
    assert "Left out for want of a bound: 2 runs of iph" in str(result)


def test_a_policy_whose_code_or_settings_changed_is_another_entrant(tmp_path):
    def staying_at(node):
        return lambda scenario: [node]

    def go(scenario, node=0):
        return [node]

    def variants():
        yield from (staying_at(node) for node in (0, 1, np.zeros(2), np.ones(2)))
        yield from (lambda scenario: [0], lambda scenario: [1])
        yield from (go, functools.partial(go, node=1), Entrant(go, {"node": 1}))
        yield from (Entrant(go, revision="new weights"), Entrant(go, randomised=True))

    digests = [as_entrant(variant).digest for variant in variants()]
    assert len(set(digests)) == len(digests)
    assert digests == [as_entrant(variant).digest for variant in variants()]
    file, edits = tmp_path / "edited_policy.py", set()
    for node in "1", "10":
        file.write_text(f"NODE = {node}\ndef build(scenario):\n    return [NODE]\n")
        edits.add(as_entrant(f"{file}:build").digest)
    assert len(edits) == 2


def test_a_notebooks_policy_changes_with_the_variables_that_it_reads():
    cell = {"__name__": "__main__", "np": np, "model": SimpleNamespace(weights=np.zeros(3))}
    cell["model"].itself = cell["model"]
    exec("build = lambda scenario: lambda ages: np.argmax(model.weights)", cell)
    before = as_entrant(cell["build"]).digest
    cell["unread"] = 1
    assert as_entrant(cell["build"]).digest == before
    cell["model"].weights[1] = 1
    assert as_entrant(cell["build"]).digest != before


def test_a_damaged_run_is_made_again_with_a_notice(stored, folder):
    path = folder / "runs" / f"{stored.runs[0].key}.json"
    path.write_text(path.read_text()[:40])
    with pytest.warns(PatrolNotice, match=path.name):
        result = run_suite(suite(["iph"]), folder)
    assert (result.reused, by_method(result)) == (1, by_method(stored))


def test_a_run_of_a_newer_format_is_refused_and_kept(stored, folder):
    path = folder / "runs" / f"{stored.runs[0].key}.json"
    path.write_text('{"format": 3}')
    with pytest.raises(PatrolError, match="format: 3 is newer"):
        run_suite(suite(["iph"]), folder)
    assert path.read_text() == '{"format": 3}'


def test_a_group_splits_by_family(stored):
    rows = stored.summary("family")
    assert [row.group for row in rows] == ["g, circle", "g, line"]
    assert [row.mean_gap for row in rows] == by_method(stored, "gap")["iph"]
