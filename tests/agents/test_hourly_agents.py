"""Learned policies where rates change."""

import pytest

from cases import DATA
from generators import town
from patrol_agents import load_agent, pretrained, train
from patrol_agents.comparison import compare
from patrol_baselines import solve
from patrol_gym import Scenario, evaluate, follow


def two_districts():
    """A town of which one side is attacked for half of the day, and the other side for the rest."""
    data = town(6, 2, "uniform:6:14").to_dict()
    for node in data["nodes"][:36]:
        node["profile"] = [node["id"] < 12, node["id"] >= 24]
        node["profile"] = [*map(float, node["profile"])]
    return Scenario.from_dict(data | {"slot": 100})


def test_a_trained_agent_beats_the_best_fixed_route(tmp_path):
    best = solve("waterfront")
    agent = train("waterfront", steps=60_000)
    assert best.optimal and best.cost_rate <= agent.score < 0.9 * best.fixed.cost_rate
    agent.save(tmp_path)
    pattern = follow("waterfront", load_agent(tmp_path))
    assert evaluate("waterfront", pattern).cost_rate == pytest.approx(agent.score)


def test_the_street_network_changes_district_with_the_risk():
    scenario = two_districts()
    fixed = solve(scenario.without_profile(), "search")
    by_periods, by_streets = (
        follow(scenario, pretrained(scenario), env_id=env_id)
        for env_id in (None, "PatrolStreets-v0")
    )
    assert by_periods == by_streets
    assert evaluate(scenario, by_periods).prevented > 1.2 * fixed.prevented


def test_a_team_trains_through_the_day_and_is_saved_whole(tmp_path):
    agent = train("waterfront", steps=1, patrollers=2, checkpoint=tmp_path)
    routes = follow("waterfront", load_agent(tmp_path), close=True, max_steps=2000)
    assert evaluate("waterfront", agent.routes).cost_rate == pytest.approx(agent.score)
    assert not agent.settles or routes == agent.routes


def test_compare_scores_every_method_against_the_optimum_of_the_day():
    result = compare("waterfront", ["mh", "tour", "random"])
    assert result.optimal and [entry.method for entry in result.results][:2] == ["exact", "mh"]
    assert all(entry.gap >= 0 for entry in result.results)


@pytest.mark.parametrize("version", [1, 2])
def test_stored_agents_that_follow_the_clock_still_open(version):
    agent = load_agent(DATA / "agents" / f"hourly-{version}.safetensors", "waterfront")
    routes = follow("waterfront", agent)
    assert evaluate("waterfront", routes).cost_rate == pytest.approx(agent.score)
