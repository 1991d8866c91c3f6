"""Suite files: what they can say, and how mistakes in them are met."""

import hashlib
import json
from pathlib import Path

import pytest

from cases import DATA, cases, real_map
from patrol_baselines.bench import Entrant, load_suite, run_suite
from patrol_baselines.bench.jobs import scenario_digest
from patrol_baselines.bench.plan import plan
from patrol_baselines.bench.runner import default_folder
from patrol_baselines.bench.suite import SHIPPED, shipped_suites
from patrol_gym import PatrolError, Scenario, load_scenario, random_scenario


def suite(**changes):
    return {"groups": [{"name": "g", "scenarios": ["line-4"], "methods": ["miph"]} | changes]}


def test_a_suite_of_format_1_still_opens():
    loaded = load_suite(DATA / "bench/suite-v1.json")
    perfect, imperfect, game = loaded.groups
    assert (loaded.name, loaded.version, game.attacker) == ("sample", 3, "strategic")
    names = ["circle-4-0", "circle-4-7", "line-4-0", "line-4-7", "cells", "shop"]
    assert [case.name for case in perfect.cases] == names
    assert perfect.cases[4].scenario == load_scenario("hexagon-5", draw=2)
    assert imperfect.cases[1].scenario == random_scenario("tree", 4, 1, True, horizon=3)
    assert [entry.heading for entry in game.entries] == ["fictitious rounds=2", "tour"]


@pytest.mark.parametrize("name", [name for name in shipped_suites() if "hard" not in name])
def test_each_shipped_suite_is_sound_and_named_as_its_file(name):
    """The hard suite has tests of its own."""
    loaded = load_suite(name)
    assert shipped_suites()[name].stem == f"{loaded.name}-v{loaded.version}"
    learned = Entrant(lambda scenario, lookahead=2: None)
    assert plan(loaded, {"ppo": learned, "pretrained": learned}, None).slots


def test_a_shipped_version_never_changes():
    """To change a suite, add its next version."""
    pinned = {
        "depth-v1.json": "6ae167a1bd89",
        "hard-v1.json": "89806e062b5b",
        "hard-v2.json": "614c46d9f702",
        "learned-v1.json": "e496877e9d4e",
        "learned-v1.jsonl": "f116da251e95",
        "quick-v1.json": "0096a9721874",
        "rounds-v1.json": "93c40e6ebda9",
    }
    for name, digest in pinned.items():
        assert hashlib.sha256((SHIPPED / name).read_text().encode()).hexdigest()[:12] == digest


def test_the_learned_suite_has_the_first_two_reference_cases_of_each_family():
    sources = ["perfect-6", "perfect-9", "imperfect-6", "game-perfect"]
    for group, source in zip(load_suite("learned-v1").groups, sources, strict=True):
        known = [case.scenario for case in cases(source)]
        firsts = [s for i, s in enumerate(known) if i % (len(known) // 5) < 2]
        assert [case.scenario for case in group.cases] == firsts


def test_the_floors_suite_reads_the_maps_from_the_folder_given():
    path = Path(__file__).parents[2] / "benchmarks/floors.json"
    with pytest.raises(PatrolError, match=r"1r5\.graph: there is no such file.*--data"):
        load_suite(path)
    with pytest.warns(UserWarning):
        floors = load_suite(path, real_map("patrolling_sim")).groups[0].cases
    assert [case.scenario.n for case in floors] == [12, 14, 18, 25, 29, 40]


def test_paths_start_from_the_suites_folder(tmp_path):
    (tmp_path / "map.csv").write_text("source,target\na,b\n")
    (tmp_path / "nodes.csv").write_text("id,rate\na,1\nb,3\n")
    entry = {"source": "map.csv", "options": {"nodes": "nodes.csv", "attack_time": "uniform:1:3"}}
    (tmp_path / "mine.json").write_text(json.dumps(suite(scenarios=[entry])))
    loaded = load_suite(tmp_path / "mine.json")
    assert loaded.name == "mine"
    assert loaded.groups[0].cases[0].scenario.rates.tolist() == [1, 3]


def test_a_list_may_hold_bare_scenarios():
    loaded = load_suite(suite(scenarios=[{"cases": "cases-v1.jsonl"}]), DATA / "bench")
    assert [case.name for case in loaded.groups[0].cases] == ["shop", "cases-v1:2"]


def iph(**options):
    return [{"method": "iph", "options": options}]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"format": 3, "novelty": 1}, "format: 3 is newer"),
        ({"groups": []}, "groups: is empty"),
        ({"groups": [3]}, "group 1: must be an object"),
        ({"groups": suite()["groups"] * 2}, "2 groups are called 'g'"),
        (suite(name=""), "name: is empty"),
        (suite(atacker="random"), "group 'g': unknown key 'atacker'; did you mean 'attacker'"),
        (suite(attacker="clever"), "attacker: must be 'random' or 'strategic'"),
        (suite(seeds=[1, 1]), "seeds: a seed is listed twice"),
        (suite(seeds=10**12), "over the limit"),
        (suite(seeds=[-1]), "seeds: must be greater than or equal to 0"),
        (suite(bound={"time_limit": 0}), "bound: time_limit: must be greater than 0"),
        (suite(scenarios=[{"families": ["lien"], "sizes": [4]}]), "entry 1: .*did you mean 'line'"),
        (suite(scenarios=[{"family": ["line"], "sizes": [4]}]), "did you mean 'families'"),
        (suite(scenarios=[{"families": ["line"]}]), "sizes: is missing"),
        (suite(scenarios=[{}]), 'needs "families"'),
        (suite(scenarios=["line-4", "line-4"]), "2 scenarios are called 'line-4'"),
        (suite(scenarios=["gone.json"]), "no such file"),
        (suite(scenarios=[{"source": "line-4", "options": {"drew": 1}}]), "drew"),
        (suite(scenarios=[{"source": "line-4", "options": {"source": 1}}]), "source"),
        (suite(scenarios=[{"cases": str(DATA / "cases.jsonl"), "group": "corer"}]), "'corner'"),
        (suite(methods=["mihp"]), "method 'mihp': .*did you mean 'miph'"),
        (suite(methods=["os:getcwd"]), "neither a solver nor a policy"),
        (suite(methods=["ppo"]), "policies={'ppo': factory}"),
        (suite(methods=["fictitious"]), "is for the game"),
        (suite(methods=["miph", "miph"]), "2 methods are called 'miph'"),
        (suite(methods=iph(dept=2)), "did you mean 'depth'"),
        (suite(methods=iph(depth=0)), "depth: must be greater"),
        (suite(scenarios=["harbour"]), "'miph': scenario 'harbour': miph needs perfect detection"),
        (suite(patrollers=0), "patrollers: must be greater"),
        (suite(patrollers=2), "'miph': scenario 'line-4': miph is for one patroller; for 2, use"),
        (suite(scenarios=[{"patrollers": 2}]), 'needs "families"'),
        (suite(methods=[]), "no method to run"),
    ],
)
def test_a_mistake_in_a_suite_is_named_before_anything_runs(content, message, tmp_path):
    with pytest.raises(PatrolError, match=message):
        run_suite(content, tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"groups": [', "not valid JSON.*line 1"),
        (b"\xff\xfe", "not UTF-8"),
        (b'{"name": "a", "name": "b"}', "given twice"),
        (b'{"version": NaN}', "NaN"),
        (b"[]", "must be an object"),
    ],
)
def test_a_damaged_suite_file_is_named(content, message, tmp_path):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(PatrolError, match=f"bad.json: .*{message}"):
        load_suite(tmp_path / "bad.json")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"only": ["mihp"]}, "no method 'mihp'; did you mean 'miph'"),
        ({"groups": ["h"]}, "no group 'h'"),
        ({"workers": 0}, "workers: must be greater"),
        ({"timeout": float("nan")}, "timeout: must be a finite"),
        ({"by": "famly"}, "did you mean 'family'"),
        ({"policies": {"miph": len}}, "a solver has that name"),
        ({"policies": {"mine": 3}}, "give a function"),
        ({"policies": {"mine": "json"}}, "module:function"),
        ({"policies": {"mine": "json:lods"}}, "did you mean 'loads'"),
        ({"policies": {"mine": "no_such_module:f"}}, "importing no_such_module failed"),
        ({"solvers": ["mihp"]}, "unknown solver 'mihp'; did you mean 'miph'"),
        ({"patrollers": 0}, "patrollers must be"),
        ({"patrollers": 2}, "no method to run: miph is left out .* for one patroller"),
        ({"best_known": "gone.json"}, "gone.json: cannot be read"),
        ({"stored_only": True}, "no such results folder"),
    ],
)
def test_a_bad_setting_is_named_before_anything_runs(settings, message, tmp_path):
    with pytest.raises(PatrolError, match=message):
        run_suite(suite(), tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


def test_a_suite_cannot_change_the_options_that_an_entrant_fixes(tmp_path):
    entrant = Entrant(lambda scenario, log: [0], {"log": None})
    content = suite(methods=[{"method": "mine", "options": {"log": "notes.txt"}}])
    with pytest.raises(PatrolError, match="'log' cannot be set from a suite"):
        run_suite(content, tmp_path, policies={"mine": entrant})


def test_a_suites_name_cannot_lead_outside_the_results_folder():
    folder = default_folder(load_suite(suite() | {"name": "../../up"}))
    assert folder.resolve().parent == Path("patrol-bench").resolve()


def test_a_scenarios_name_is_no_part_of_a_runs_identity():
    content = random_scenario("line", 3).to_dict()
    first, renamed = (Scenario.from_dict(content | {"name": n}) for n in "ab")
    assert scenario_digest(first) == scenario_digest(renamed)
    assert scenario_digest(first) != scenario_digest(random_scenario("line", 3, seed=1))
