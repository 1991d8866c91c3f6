"""Routes, schedules and result files, in the user's own places and units."""

import json
from collections import Counter
from dataclasses import replace

import networkx as nx
import pytest

from cases import DATA
from patrol_baselines import Solution, solve, solve_game
from patrol_baselines.reports import views
from patrol_baselines.reports.itineraries import itinerary
from patrol_baselines.reports.saved import FORMAT, is_result, load_result, save_result
from patrol_baselines.reports.schedules import (
    drawn_schedules,
    periods_in_a_day,
    route_schedule,
)
from patrol_baselines.reports.tables import to_text
from patrol_gym import PatrolError, evaluate, load_scenario, random_scenario
from patrol_gym.plan import Plan

SAMPLES = DATA / "results"
# From the road, so that a report has to turn it to start at a place.
LAP = ["gate~yard.2", "yard", "yard", "gate~yard.2", "gate~yard.1", "gate", "gate~yard.1"]


@pytest.fixture(scope="module")
def road():
    graph = nx.Graph([("gate", "yard", {"length": 0.3}), ("gate", "hut", {"length": 0.1})])
    return load_scenario(graph, period=0.1, unit="h", rate=1, attack_time=4)


def solved(scenario, pattern, **fields):
    return Solution(method="tour", evaluation=evaluate(scenario, pattern), **fields)


def test_a_route_shows_places_with_their_times_and_no_waypoints(road):
    assert itinerary(Plan.of(road, LAP)) == "yard x2 (0) -> gate (0.4) -> yard (0.7 h)"
    text = str(solved(road, LAP))
    assert "~" not in text
    assert "Travel between places takes the other 57.14%" in text
    assert "Never visited, so every attack succeeds: hut" in text


def test_a_schedule_has_a_row_for_each_inspection_and_repeats_to_fill_its_length(road):
    schedule = route_schedule(road, LAP, 9)
    assert [c.heading for c in schedule.columns] == ["period", "time (h)", "node", "clock"]
    assert schedule.rows == [
        [0, 0, "yard", "00:00"],
        [1, 0.1, "yard", "00:06"],
        [4, 0.4, "gate", "00:24"],
        [7, 0.7, "yard", "00:42"],
        [8, 0.8, "yard", "00:48"],
    ]


def test_a_day_is_24_hours_of_the_scenarios_periods(road):
    assert periods_in_a_day(road) == 240
    assert periods_in_a_day(load_scenario("museum")) == 288


def test_drawn_schedules_follow_the_mix_and_the_seed():
    game = solve_game("museum")
    rows = drawn_schedules(game, 1, 3000, seed=1).rows
    shares = game.probabilities @ [each.visit_share for each in game.evaluations]
    seen = Counter(row[3] for row in rows)
    assert [seen[node] / 3000 for node in game.scenario.ids] == pytest.approx(shares, abs=0.03)
    assert drawn_schedules(game, 1, 3000, seed=1).rows == rows
    assert [row[3] for row in drawn_schedules(game, 20, seed=7).rows] == game.draw_schedule(20, 7)


def test_a_large_report_is_cut_and_says_so_unless_asked_for_everything():
    result = solved(random_scenario("line", 500, horizon=5), [*range(100), *range(98, 0, -1)])
    short = to_text(views.report(result), 80)
    assert len(short.splitlines()) < 60
    for words in "20 of 500 nodes", "48 more stops", "and 380 more":
        assert words in " ".join(short.split())
    whole = to_text(views.report(result, everything=True), 80)
    assert "more" not in whole
    assert sum(line.count("%") == 2 for line in whole.splitlines()) == 500


@pytest.mark.parametrize(
    ("share", "words"),
    [(None, "not asked for"), (0, "undefined"), (0.8, "25.00% over"), (1, "proven optimal")],
)
def test_only_a_bound_that_is_met_is_called_a_proof(road, share, words):
    result = solved(road, LAP)
    text = str(replace(result, lower_bound=None if share is None else share * result.cost_rate))
    assert words in text
    assert ("proven" in text) == (share == 1)


@pytest.mark.parametrize("solver", [solve, solve_game])
def test_a_saved_result_opens_as_it_was(tmp_path, solver):
    result = solver("harbour")
    save_result(result, tmp_path / "r.json")
    opened = load_result(tmp_path / "r.json")
    assert opened.to_dict() == result.to_dict()
    assert opened.scenario == result.scenario


@pytest.mark.parametrize("kind", ["route", "game", "comparison"])
@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_sample_of_every_format_still_opens(kind, version):
    path = SAMPLES / f"{kind}-{version}.json"
    assert is_result(path)
    result, stored = load_result(path), json.loads(path.read_text())
    assert result.optimal
    assert result.lower_bound == stored["lower_bound"]
    assert "museum" in str(result)
    assert "<table" in result._repr_html_()


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("route", lambda d: d.update(format=FORMAT + 1), "newer than this release"),
        ("route", lambda d: d.update(pattern=["lobby", "jewels"]), "illegal move"),
        ("route", lambda d: d.update(pattern=[["lobby"]]), "unknown node"),
        ("route", lambda d: d.update(lower_bound=9), "above the result's own cost"),
        ("route", lambda d: d.update(seconds="long"), "seconds: .* damaged"),
        ("route", lambda d: d.update(patrol_result="poem"), "patrol_result"),
        ("route", lambda d: d.pop("scenario"), "a scenario is an object"),
        ("route", lambda d: d["scenario"]["edges"].append(["shop", "jewels"]), "was changed"),
        ("game", lambda d: d["probabilities"].pop(), "probabilities: must be"),
        ("game", lambda d: d.update(attacker=[1]), "attacker: must be 7 numbers"),
        ("comparison", lambda d: d["results"][0].pop("gap"), "results.0.gap"),
        ("comparison", lambda d: d["results"][0].update(gap=float("nan")), "finite"),
    ],
)
def test_a_damaged_result_is_refused_by_file_and_field(tmp_path, kind, change, words):
    data = json.loads((SAMPLES / f"{kind}-1.json").read_text())
    change(data)
    (tmp_path / "bad.json").write_text(json.dumps(data))
    with pytest.raises(PatrolError, match=f"bad.json: .*{words}"):
        load_result(tmp_path / "bad.json")
