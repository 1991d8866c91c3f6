"""`compare`: which methods run, and what they are held against."""

import sys

import pytest

from cases import cases
from patrol_agents import comparison
from patrol_agents.comparison import compare
from patrol_baselines import scoring, solve
from patrol_baselines.reports.tables import to_text
from patrol_baselines.reports.waits import Waits
from patrol_gym import PatrolError, evaluate, random_scenario


def by_method(result):
    return {entry.method: entry for entry in result.results}


@pytest.mark.parametrize(
    ("group", "published"),
    [
        ("perfect-6", {"ih", "irh", "iph", "miph", "mh"}),
        ("imperfect-6", {"mh", "lr", "adp-poisson", "adp-periodic", "lr-adp"}),
    ],
)
def test_every_suitable_method_is_held_against_the_reference_optimum(group, published):
    case = cases(group)[0]
    result = compare(case.scenario, skip="ppo,random")
    assert set(by_method(result)) == published | {"exact", "search", "tour", "pretrained"}
    assert result.optimal
    assert result.lower_bound == pytest.approx(case.optimum, abs=1e-7)
    for entry in result.results:
        assert entry.gap == pytest.approx(entry.cost_rate / case.optimum - 1, abs=1e-6)
        assert entry.gap >= 0
    assert [e.gap for e in result.results] == pytest.approx(sorted(e.gap for e in result.results))
    assert "Optimum: " in str(result)


def test_the_random_policys_interval_covers_the_closed_form():
    # On a complete graph it visits each of 3 nodes with chance 1/3 a period, so an attack that
    # lasts 2 periods escapes with chance (2/3)².
    scenario = random_scenario("complete", 3).to_dict()
    for node in scenario["nodes"]:
        node.update(rate=1 / 3, attack_time={"kind": "deterministic", "value": 2})
    result = compare(scenario, ["random"])
    entry = by_method(result)["random"]
    assert entry.low < 4 / 9 < entry.high < entry.low + 0.02
    assert result.lower_bound == pytest.approx(1 / 3)
    assert "±" in str(result)


def test_the_strategic_attacker_is_held_against_the_games_value():
    case = cases("game-perfect")[0]
    result = compare(case.scenario, attacker="strategic", skip=["ppo", "random"])
    entries = by_method(result)
    assert set(entries) == {"exact", "fictitious", "iterative", "tour", "pretrained"}
    assert result.lower_bound == pytest.approx(case.game_value, abs=1e-6)
    tour = evaluate(case.scenario, solve(case.scenario, "tour").pattern)
    assert entries["tour"].cost_rate == tour.exposure.max()


def test_a_bound_against_random_attackers_never_stands_for_the_game():
    scenario = random_scenario("line", 4).to_dict()
    for node in scenario["nodes"]:
        node["rate"] *= 1000
    assert compare(scenario, ["search", "ih"], "strategic").lower_bound <= 1


def test_an_unproven_reference_is_called_a_bound():
    result = compare("grid-30", skip="ppo,random,pretrained,search", time_limit=0.3, depth=2)
    assert not result.optimal
    assert "Lower bound: " in str(result)
    assert "Optimum" not in str(result)
    assert "auto" in by_method(result)
    assert "too large" in result.left_out["exact"]


def test_a_method_that_cannot_run_is_left_out_with_its_reason():
    result = compare("airport", ["miph", "iterative", "lp", "tour"], time_limit=0.5)
    assert set(by_method(result)) == {"auto", "tour"}
    assert "perfect detection" in result.left_out["miph"]
    assert "strategic" in result.left_out["iterative"]
    assert "lp" in result.left_out


def test_without_the_extra_the_rest_is_given_with_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "patrol_agents.training.learner", raising=False)
    result = compare("museum", ["ppo", "miph"])
    assert set(by_method(result)) == {"exact", "miph"}
    assert 'pip install ".[rl]"' in to_text(result.report(), 80)


def test_an_interrupt_keeps_the_methods_that_had_finished():
    def progress(method, state, done):
        if method == "mh":
            raise KeyboardInterrupt

    result = compare("museum", "ih,mh,tour", progress=progress)
    assert result.interrupted
    assert set(by_method(result)) == {"exact", "ih"}
    assert set(result.left_out) == {"mh", "tour"}


def test_over_an_optimum_of_zero_a_gap_is_zero_or_undefined():
    scenario = random_scenario("complete", 3).to_dict()
    for node, time in zip(scenario["nodes"], (2, 4, 4), strict=True):
        node["attack_time"] = {"kind": "deterministic", "value": time}
    entries = by_method(compare(scenario, ["tour"]))
    assert (entries["exact"].gap, entries["tour"].gap) == (0, None)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"methods": ["mipj"]}, "did you mean 'miph'"),
        ({"skip": ["pop"]}, "unknown method"),
        ({"attacker": "strategy"}, "did you mean 'strategic'"),
        ({"steps": 0}, "steps"),
        ({"train_time_limit": float("nan")}, "time_limit"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_mistake_is_refused_before_any_method_runs(mistake, words):
    with pytest.raises(PatrolError, match=words):
        compare("museum", progress=lambda *state: pytest.fail("a method ran"), **mistake)


def test_a_team_meets_the_fields_baselines_with_their_idleness():
    result = compare(
        random_scenario("circle", 6, horizon=3), skip="ppo,pretrained,random", patrollers=2
    )
    entries = by_method(result)
    assert set(entries) >= {"exact", "team-iph", "cr", "hcr", "gbs", "sebs", "cyclic", "partition"}
    assert result.left_out["miph"] == "for one patroller only"
    # Two evenly spaced on a circle of six pass each place every three periods.
    assert entries["cyclic"].idleness == Waits(mean_gap=3, mean_age=1.5, longest_gap=3, unvisited=0)


@pytest.mark.parametrize("attacker", ["random", "strategic"])
def test_learned_teams_are_compared_and_the_game_trains_none(attacker, monkeypatch):
    monkeypatch.setattr(scoring, "BUDGETS", scoring.Budgets(game_steps=40))
    scenario = random_scenario("circle", 6, horizon=3)
    result = compare(scenario, "pretrained,ppo", attacker, steps=1, patrollers=2)
    entries, alone = by_method(result), compare(scenario, "exact", attacker)
    assert result.lower_bound <= entries["pretrained"].cost_rate * (1 + 1e-9)
    if attacker == "random":
        assert entries["pretrained"].cost_rate < alone.lower_bound and entries["ppo"].idleness
    else:
        assert result.left_out == {"ppo": "a team is trained against random attackers only"}


def test_on_a_large_map_only_default_methods_get_a_limit_and_they_say_so(monkeypatch):
    monkeypatch.setattr(comparison, "LARGE_MAP", 6)
    monkeypatch.setattr(comparison, "BRIEF_SECONDS", 1e-9)
    entries = by_method(compare("museum", skip="ppo,pretrained,random,search"))
    assert entries["exact"].cut_short is None
    assert (
        "time limit" in entries["miph"].cut_short and "name the method" in entries["miph"].cut_short
    )
    assert by_method(compare("museum", ["miph"]))["miph"].cut_short is None
