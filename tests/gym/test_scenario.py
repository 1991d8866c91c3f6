import copy
import dataclasses
import json
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from cases import DATA, cases
from generators import awkward, fixed
from patrol_gym import (
    PatrolError,
    Scenario,
    ScenarioError,
    evaluate,
    load_scenario,
    random_scenario,
)
from patrol_gym.files import replacing
from patrol_gym.scenario.builtin import SITES
from patrol_gym.scenario.families import FAMILIES

SHOP = {
    "format": 1,
    "nodes": [
        {"id": "till", "rate": 0.6, "attack_time": {"kind": "uniform", "low": 1, "high": 4}},
        {"id": "store", "rate": 0.4, "attack_time": fixed(3)},
    ],
    "edges": [["till", "store"]],
}


def shop(**till):
    data = copy.deepcopy(SHOP)
    data["nodes"][0].update(till)
    return data


def scipy_time(name, args, most):
    return {"kind": "scipy", "name": name, "args": args, "max": most}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (shop(rate=-1), ["'till'", "rate", "0 or more"]),
        (shop(rate=float("nan")), ["'till'", "rate", "finite"]),
        (shop(rate="1"), ["'till'", "rate", "a number"]),
        (shop(rate=True), ["'till'", "rate"]),
        (shop(detection=80), ["'till'", "detection", "0.8"]),
        (shop(detektion=0.5), ["'till'", "did you mean 'detection'"]),
        (shop(id="store"), ["'store'", "duplicate"]),
        (shop(id=1.5), ["node number 1", "id"]),
        (shop(position=[1]), ["'till'", "position"]),
        (shop(waypoint=True), ["'till'", "waypoint"]),
        (shop(attack_time=3), ["'till'", "attack_time", "kind"]),
        (shop(attack_time={"kind": "unifrom"}), ["did you mean 'uniform'"]),
        (shop(attack_time={"kind": "uniform", "low": 1, "hihg": 2}), ["did you mean 'high'"]),
        (shop(attack_time={"kind": "uniform", "low": 3, "high": 2}), ["'till'", "low", "high"]),
        (shop(attack_time={"kind": "triangular", "low": 1, "mode": 5, "high": 2}), ["mode"]),
        (shop(attack_time={"kind": "discrete", "values": [1], "probabilities": [0.5]}), ["sum"]),
        (shop(attack_time=fixed(1e9)), ["'till'", "limit", "100,000"]),
        (shop(attack_time=scipy_time("poisson", [1], 3)), ["continuous"]),
        (shop(attack_time=scipy_time("gamma", [-1], 3)), ["not valid"]),
        (shop(attack_time=scipy_time("uniform", [5, 1], 3)), ["no mass"]),
        (SHOP | {"edges": [["till", "stor"]]}, ["edge 1", "did you mean 'store'"]),
        (SHOP | {"edges": [["till"]]}, ["edge 1", "pair"]),
        (SHOP | {"edges": []}, ["not connected", "'store'"]),
        (SHOP | {"directed": True}, ["strongly connected", "from node 'store'"]),
        (SHOP | {"format": 3}, ["newer", "upgrade"]),
        (SHOP | {"nodes": []}, ["nodes", "empty"]),
        ({"nodes": SHOP["nodes"], "egdes": []}, ["did you mean 'edges'"]),
        ([], ["object"]),
    ],
)
def test_a_mistake_is_named_with_its_place(data, words):
    with pytest.raises(ScenarioError) as error:
        Scenario.from_dict(data)
    assert all(word in str(error.value) for word in words), error.value


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=3)
    ),
    max_leaves=5,
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.data(), JSON)
def test_any_value_in_any_field_is_refused_cleanly_or_survives_a_round_trip(data, value):
    edited = load_scenario(DATA / "scenario-1.json").to_dict()
    node = data.draw(st.sampled_from(edited["nodes"]))
    part = data.draw(st.sampled_from([edited, node, node["attack_time"]]))
    part[data.draw(st.sampled_from(sorted(part)))] = value
    try:
        scenario = Scenario.from_dict(edited)
    except ScenarioError:
        return
    assert Scenario.from_dict(json.loads(json.dumps(scenario.to_dict()))) == scenario


def test_a_format_1_file_opens_whole():
    path = DATA / "scenario-1.json"
    assert load_scenario(path).to_dict() == json.loads(path.read_text(encoding="utf-8"))


def test_a_saved_scenario_loads_equal(tmp_path):
    for scenario in [awkward(seed) for seed in range(10)] + [load_scenario(name) for name in SITES]:
        scenario.save(tmp_path / "s.json")
        loaded = load_scenario(tmp_path / "s.json")
        assert (loaded.nodes, loaded.fingerprint) == (scenario.nodes, scenario.fingerprint)


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(PatrolError, match=r"kept\.txt.*full"), replacing(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "disk full")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_scenario_is_immutable_even_after_pickling():
    original = Scenario.from_dict(SHOP)
    assert original.rates.tolist() == [0.6, 0.4]
    scenario = pickle.loads(pickle.dumps(original))
    assert scenario == original and hash(scenario) == hash(original)
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.name = "other"
    with pytest.raises(ValueError, match="frozen"):
        scenario.nodes[0].rate = 2
    with pytest.raises(ValueError, match="read-only"):
        scenario.rates[0] = 2


@pytest.mark.parametrize(
    ("time", "peer"),
    [
        ({"kind": "uniform", "low": 0.5, "high": 3.2}, stats.uniform(0.5, 2.7)),
        ({"kind": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
        ({"kind": "triangular", "low": 1, "mode": 1, "high": 5}, stats.triang(0, 1, 4)),
        ({"kind": "triangular", "low": 1, "mode": 5, "high": 5}, stats.triang(1, 1, 4)),
        (scipy_time("expon", [0, 2], 5), stats.truncexpon(2.5, 0, 2)),
        (scipy_time("norm", [1, 2], 4.5), stats.truncnorm(-0.5, 1.75, 1, 2)),
        (scipy_time("norm", [-9, 1], 4), stats.truncnorm(9, 13, -9, 1)),
        (scipy_time("triang", [0.3, 1.1, 2], 6), stats.triang(0.3, 1.1, 2)),
        (scipy_time("beta", [0.5, 0.5, 0, 3], 3), stats.beta(0.5, 0.5, 0, 3)),
    ],
)
def test_attack_times_match_scipy(time, peer):
    ours = Scenario.from_dict(shop(attack_time=time)).nodes[0].attack_time
    times = np.array([0, 0.3, 1, 1.9, 3, 4.4, 7])
    assert ours.cdf(times) == pytest.approx(peer.cdf(times), abs=1e-12)
    areas = [integrate.quad(peer.cdf, 0, t, points=[*peer.support(), 1.7, 2])[0] for t in times]
    assert ours.integrated_cdf(times) == pytest.approx(areas, abs=1e-8)


def test_a_very_narrow_scipy_time_acts_as_a_fixed_one():
    narrow = Scenario.from_dict(shop(attack_time=scipy_time("norm", [1.2345, 1e-7], 50)))
    assert evaluate(narrow, ["till", "store"]).success[0] == pytest.approx(
        (2 - 1.2345) / 2, abs=1e-9
    )


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("complete", nx.complete_graph(9)),
        ("line", nx.path_graph(9)),
        ("circle", nx.cycle_graph(9)),
        ("star", nx.star_graph(8)),
        ("grid", nx.grid_2d_graph(3, 3)),
        ("hexagon", nx.Graph(cases("perfect-9")[-1].scenario.edges)),
    ],
)
def test_a_family_has_its_shape(family, peer):
    assert nx.is_isomorphic(nx.Graph(random_scenario(family, 9).edges), peer)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("n", [1, 2, 3, 30])
def test_a_family_draws_within_its_ranges(family, n):
    scenario = random_scenario(family, n, seed=n, imperfect=True)
    assert scenario.rates.sum() == pytest.approx(1) and scenario.horizon <= n
    assert scenario.detections.min() >= 0.4 and scenario.detections.max() <= 0.95
    assert len({node.position for node in scenario.nodes}) == n


def test_a_name_or_a_seed_gives_the_same_scenario_in_every_release():
    pinned = json.loads((DATA / "fingerprints.json").read_text())
    now = {name: load_scenario(name).fingerprint for name in SITES}
    for family in FAMILIES:
        now[f"{family}-9"] = load_scenario(f"{family}-9").fingerprint
        now[f"{family}-12, seed 7, imperfect"] = random_scenario(family, 12, 7, True).fingerprint
    assert {name: now[name] for name in pinned} == pinned


def test_importing_the_package_loads_neither_torch_nor_matplotlib():
    code = "import sys, patrol_gym; print(sorted({'torch', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
