"""The pretrained policy's file, and the command that trains it."""

import json

import numpy as np
import pytest
import safetensors.numpy

from cases import DATA, cases
from patrol_agents import pretrained
from patrol_agents.universal import network, sites
from patrol_agents.universal.teacher import costs_to_go, teacher_for
from patrol_agents.universal.view import targets_of
from patrol_agents.universal.weights import FORMAT, GRAPH, SHIPPED, load_weights
from patrol_gym import PatrolError, evaluate, follow
from patrol_gym.model import model_of


@pytest.fixture
def fit(monkeypatch):
    """The training module, with its rounds made small."""
    torch = pytest.importorskip("torch", minversion="2.9")
    from patrol_agents.universal import fit

    monkeypatch.setattr(fit, "SIZES", ((5,), (11,)))
    light = {"gathered": (120, 11), "batch": (100, 22), "rounds": 1}
    monkeypatch.setattr(fit, "PHASES", [phase._replace(**light) for phase in fit.PHASES])
    monkeypatch.setattr(fit, "STEPS", 2)
    threads = torch.get_num_threads()
    yield fit
    torch.set_num_threads(threads)


def mean_gap(path):
    return np.mean(
        [
            evaluate(s, follow(s, pretrained(s, 1, weights=path))).cost_rate / case.optimum - 1
            for case in cases("perfect-6")[::4]
            for s in [case.scenario]
        ]
    )


def test_the_shipped_file_is_small_and_is_a_finished_run_of_the_default_command():
    pytest.importorskip("torch")
    from patrol_agents.universal.fit import PHASES

    with safetensors.safe_open(SHIPPED[GRAPH], framework="numpy") as file:
        training = json.loads(file.metadata()["patrol-gym"])["training"]
    finished = {"seed": 0, "phases": PHASES, "reached": [len(PHASES), PHASES[-1].rounds]}
    assert training == json.loads(json.dumps(finished))
    assert SHIPPED[GRAPH].stat().st_size < 2_000_000


def test_a_file_of_format_1_still_opens_and_patrols():
    assert mean_gap(DATA / "pretrained-1.safetensors") < 0.03


def test_the_same_seed_trains_the_same_file_and_another_does_not(fit, tmp_path):
    for name, seed in ("a", 0), ("b", 0), ("c", 1):
        fit.main([str(tmp_path / name), "--seed", str(seed)])
    a, b, c = (load_weights(tmp_path / name)["embed"].tobytes() for name in "abc")
    assert a == b != c


def test_a_few_rounds_halve_the_gap(fit, tmp_path, monkeypatch):
    fit.main([str(tmp_path / "raw"), "--rounds", "1"])
    monkeypatch.setattr(fit, "STEPS", 8)
    monkeypatch.setattr(fit, "PHASES", [fit.PHASES[0]._replace(rate=0.01)])
    fit.main([str(tmp_path / "trained"), "--rounds", "6"])
    assert mean_gap(tmp_path / "trained") < mean_gap(tmp_path / "raw") / 2


def test_the_command_refuses_bad_options_with_one_message(fit, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        fit.main([str(tmp_path / "out"), "--rounds", "0"])
    assert "rounds" in capsys.readouterr().err


def test_numpy_and_torch_give_the_same_values(fit):
    rng, weights = np.random.default_rng(0), load_weights(SHIPPED[GRAPH])
    features = rng.random((3, 5, network.FEATURES), dtype=np.float32)
    links = rng.random((3, 5 * network.LINKS, 5), dtype=np.float32) / 5
    tensor = fit.torch.tensor
    tensors = {name: tensor(array) for name, array in weights.items()}
    theirs = network.value(tensors, tensor(features), tensor(links), fit.TORCH)
    np.testing.assert_allclose(network.value(weights, features, links), theirs, rtol=1e-3)


def test_training_sites_have_the_targets_asked_for_and_seeds_of_their_own(monkeypatch):
    seeds = []
    for name, place in ("random_scenario", 2), ("draw_attacks", 1):
        real = getattr(sites, name)

        def spy(*arguments, real=real, place=place):
            seeds.append(arguments[place])
            return real(*arguments)

        monkeypatch.setattr(sites, name, spy)
    rng = np.random.default_rng(0)
    for targets in [2, 6, 20] * 30:
        assert len(targets_of(model_of(sites.training_site(targets, rng)))) == targets
    assert len(seeds) >= 90 and min(seeds) >= 10**9


def test_the_teachers_cost_grows_with_its_depth_at_the_optimal_rate():
    for case in cases("perfect-6", "imperfect-6")[::10]:
        model = model_of(case.scenario)
        state = model.first_state(model.start)[None]
        short, long = (teacher_for(model, 1.0, moves, 64) for moves in (200, 400))
        growth = costs_to_go(model, long, state) - costs_to_go(model, short, state)
        periods = long.taper.sum() - short.taper.sum()
        assert growth[0] / periods == pytest.approx(case.optimum, rel=0.005)


def saved(weights, version=GRAPH):
    return safetensors.numpy.save(dict(weights), {"patrol-gym": json.dumps({"format": version})})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda weights: b"", "damaged"),
        (lambda weights: saved(weights)[:-100], "damaged"),
        (lambda weights: safetensors.numpy.save(weights), "not the pretrained policy's"),
        (lambda weights: saved(weights, FORMAT + 1), "newer.*upgrade"),
        (lambda weights: saved(weights, "1"), "damaged"),
        (lambda weights: saved(weights | {"embed": weights["embed"][1:]}), "do not fit"),
        (lambda weights: saved(weights | {"embed": weights["embed"] * np.nan}), "do not fit"),
    ],
)
def test_a_damaged_foreign_or_newer_file_is_refused_by_name(tmp_path, spoil, message):
    path = tmp_path / "mine.safetensors"
    path.write_bytes(spoil(load_weights(SHIPPED[GRAPH])))
    with pytest.raises(PatrolError, match=f"mine.safetensors.*{message}"):
        pretrained("line-4", weights=path)


def test_a_missing_file_is_refused_by_name(tmp_path):
    with pytest.raises(PatrolError, match="absent: cannot read"):
        pretrained("line-4", weights=tmp_path / "absent")
