import json
import pickle
import shutil

import numpy as np
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

from cases import DATA
from patrol_agents import archive, load_agent, train
from patrol_gym import PatrolError, Scenario, evaluate, follow, load_scenario, simulate

SAMPLES = DATA / "agents"


@pytest.fixture
def path(tmp_path):
    return shutil.copy(SAMPLES / "format-1.safetensors", tmp_path / "agent.safetensors")


def test_a_format_1_agent_still_walks_the_route_that_it_was_saved_with(path):
    agent = load_agent(path)
    assert len(set(agent.pattern)) > 2
    assert follow(agent.scenario, agent) == agent.pattern
    assert evaluate(agent.scenario, agent.pattern).cost_rate == pytest.approx(agent.score)


def test_a_format_1_checkpoint_still_resumes(tmp_path):
    path = shutil.copy(SAMPLES / "checkpoint-1.safetensors", tmp_path)
    saved = load_agent(path)
    more = saved.steps + 100
    agent = train(saved.scenario, steps=more, env_id=saved.env_id, resume=path, **saved.settings)
    assert agent.steps >= more and agent.history[: len(saved.history)] == saved.history


@pytest.mark.parametrize("env_id", ["PatrolImperfect-v0", "PatrolStrategic-v0"])
def test_a_loaded_agent_is_the_saved_one(env_id, tmp_path):
    agent = train("harbour", "dqn", 2000, env_id=env_id)
    agent.save(tmp_path / "new" / "harbour.agent")
    for twin in load_agent(tmp_path / "new" / "harbour.agent"), pickle.loads(pickle.dumps(agent)):
        assert twin._contents()[0] == agent._contents()[0]
        assert simulate("harbour", twin, 2, 50) == simulate("harbour", agent, 2, 50)


def test_only_the_problem_itself_must_match(path):
    data = load_agent(path).scenario.to_dict()
    assert load_agent(path, Scenario.from_dict(data | {"name": "new"})).scenario.name == "new"
    data["nodes"][0]["rate"] *= 2
    for other in Scenario.from_dict(data), load_scenario("campus"):
        with pytest.raises(PatrolError, match="trained for another scenario"):
            load_agent(path, other)


def test_damage_anywhere_in_the_file_is_a_clear_error(path):
    whole = path.read_bytes()
    for place in np.linspace(0, len(whole) - 1, 200).astype(int):
        for broken in whole[:place], whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]:
            path.write_bytes(broken)
            with pytest.raises(PatrolError, match=path.name):
                load_agent(path)


def test_a_newer_format_is_refused(path):
    with safe_open(path, "numpy") as file:
        description = json.loads(file.metadata()["patrol-gym"])
    arrays = {name: array.copy() for name, array in load_file(path).items()}
    save_file(arrays, path, {"patrol-gym": json.dumps(description | {"format": 3})})
    with pytest.raises(PatrolError, match="format 3 is newer"):
        load_agent(path)


@pytest.mark.parametrize(
    "edit",
    [
        lambda description, arrays: description.pop("env_id"),
        lambda description, arrays: description.update(scenario=load_scenario("campus").to_dict()),
        lambda description, arrays: arrays.pop("actor.bias.0"),
        lambda description, arrays: arrays["actor.direct"].fill(np.nan),
    ],
)
def test_wrong_contents_under_a_right_checksum_are_refused(path, edit):
    description, arrays = archive.read(path)
    edit(description, arrays)
    archive.write(path, description, arrays)
    with pytest.raises(PatrolError, match="damaged"):
        load_agent(path)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "pickle").write_bytes(pickle.dumps({"weights": [1.0]}))
    save_file({"weight": np.zeros(2)}, tmp_path / "weights")
    for name, message in ("pickle", "not an agent"), ("weights", "not an agent"), ("x", "no such"):
        with pytest.raises(PatrolError, match=message):
            load_agent(tmp_path / name)
