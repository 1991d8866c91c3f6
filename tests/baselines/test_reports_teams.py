"""A team's report, schedule and result file, with each patroller apart."""

import json
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest

from cases import DATA
from patrol_baselines import GameSolution, Solution
from patrol_baselines.reports import views
from patrol_baselines.reports.saved import load_result, save_result
from patrol_baselines.reports.schedules import drawn_schedules, route_schedule
from patrol_baselines.reports.tables import to_text
from patrol_gym import PatrolError, PatrolNotice, evaluate, load_scenario

SAMPLES = DATA / "results"
TEAM = [["gate~yard.1", "yard", "gate~yard.1", "gate"], ["hut", "hut", None]]


@pytest.fixture(scope="module")
def road():
    graph = nx.Graph([("gate", "yard", {"length": 10}), ("gate", "hut", {"length": 5})])
    return load_scenario(graph, period=5, unit="min", rate=1, attack_time=3)


def solved(scenario, routes):
    return Solution(method="mine", evaluation=evaluate(scenario, routes))


def mixed(scenario, plans, chances):
    scores = tuple(evaluate(scenario, plan) for plan in plans)
    attacker = np.eye(scores[0].scenario.n)[0]
    return GameSolution(
        method="mine", evaluations=scores, probabilities=np.array(chances), attacker=attacker
    )


def test_a_report_gives_each_patrollers_stops_on_one_clock(road):
    lines = [" ".join(line.split()) for line in str(solved(road, TEAM)).splitlines()]
    first = lines.index("Patroller 1, from 00:05 without a break, every 4 periods (20 min):")
    assert lines[first + 1] == "yard (00:05) -> gate (00:15) -> yard (00:25)"
    assert lines[first + 3] == "Patroller 2, on duty 00:00 to 00:05, every 3 periods (15 min):"
    assert lines[first + 4] == "hut x2 (00:00) -> off duty"
    laps = "Patroller 1, a lap of 4 periods (20 min), repeated:\n"
    assert f"{laps}yard (5) -> gate (15) -> yard (25 min)" in str(solved(road, [TEAM[0], ["hut"]]))
    assert any(line.startswith("hut 2 33.33%") for line in lines)
    assert "never on duty" in solved(road, [["hut"], [None]])._repr_html_()


def test_a_large_teams_report_is_cut_and_says_so_unless_asked_for_everything():
    plan = [[k] for k in range(30)]
    for result in solved("line-30", plan), mixed("line-30", [plan] * 3, [0.5, 0.3, 0.2]):
        assert "18 more patrollers" in str(result) and "stay at 12" not in str(result)
        whole = to_text(views.report(result, everything=True))
        assert "Not shown" not in whole and "stay at 29" in whole
    assert "2 more plans, with 50.00% in all" in str(result)


def test_a_schedule_lasts_until_the_laps_line_up_and_has_no_row_off_duty(road):
    schedule = route_schedule(road, TEAM)
    headings = ["period", "time (min)", "node", "patroller", "clock"]
    assert [c.heading for c in schedule.columns] == headings
    assert [row[:4] for row in schedule.rows] == [
        *([t, 5 * t, "yard" if t % 4 == 1 else "gate", 1] for t in range(1, 12, 2)),
        *([t, 5 * t, "hut", 2] for t in range(12) if t % 3 < 2),
    ]
    assert route_schedule(road, TEAM, 2).rows == [row for row in schedule.rows if row[0] < 2]


def test_one_patrollers_shift_keeps_its_time_and_its_columns(road):
    assert route_schedule(road, [None, None, "hut"]).rows == [[2, 10, "hut", "00:10"]]


def test_a_cycle_too_long_to_list_gives_a_day_and_a_notice(road):
    routes = [["hut"] * lap for lap in (101, 103)]
    with pytest.warns(PatrolNotice, match="ends after 288 and cannot be repeated"):
        assert len(route_schedule(road, routes).rows) == 2 * 288
    with pytest.raises(PatrolError, match="of 2 patrollers would hold 1,200,000 periods"):
        route_schedule(road, routes, 600_000)


def test_a_teams_drawn_schedules_stay_in_step_and_cover_every_phase():
    plans = [[[0, 1], [2, 3]], [[0, 1], [2, 3, 4]]]
    game = mixed("complete-5", plans, [0.4, 0.6])
    rows = drawn_schedules(game, 2, 2000, seed=3).rows
    assert [(row[1], row[3]) for row in rows[:4]] == [(0, 1), (1, 1), (0, 2), (1, 2)]
    seen = Counter(map(tuple, np.reshape([row[2] for row in rows], (-1, 4)).tolist()))
    expected = Counter()
    for plan, chance in zip(plans, game.probabilities, strict=True):
        cycle = math.lcm(*map(len, plan))
        for t in range(cycle):
            expected[tuple(r[(t + k) % len(r)] for r in plan for k in (0, 1))] += chance / cycle
    assert {key: times / 2000 for key, times in seen.items()} == pytest.approx(expected, abs=0.04)


@pytest.mark.parametrize(("plan", "version"), [(TEAM, 2), ([TEAM[1]], 2), ([TEAM[0]], 1)])
def test_a_result_opens_whole_and_only_what_is_new_needs_format_2(road, tmp_path, plan, version):
    other = [["gate"]] * len(plan)
    for result in solved(road, plan), mixed(road, [other, plan], [0.75, 0.25]):
        save_result(result, tmp_path / "r.json")
        stored, opened = (
            json.loads((tmp_path / "r.json").read_text()),
            load_result(tmp_path / "r.json"),
        )
        assert (stored["format"], "patrollers" in stored) == (version, version == 2)
        assert opened.to_dict() == result.to_dict() and opened.routes == result.routes


def edited(tmp_path, kind, change):
    data = json.loads((SAMPLES / f"{kind}-2.json").read_text())
    change(data)
    (tmp_path / "edited.json").write_text(json.dumps(data))
    return load_result(tmp_path / "edited.json")


def test_opening_a_teams_result_scores_its_routes_anew(tmp_path):
    routes = [["lobby", "shop"], ["jewels"]]
    result = edited(tmp_path, "route", lambda data: data.update(routes=routes))
    assert result.cost_rate == evaluate("museum", routes).cost_rate and not result.optimal


@pytest.mark.parametrize(
    ("kind", "change", "words"),
    [
        ("route", lambda d: d["routes"].append(["shop"]), "patrollers: is 2, but"),
        ("route", lambda d: d["routes"].pop(), "patrollers: is 2, but"),
        ("route", lambda d: d.update(routes=["lobby", "shop"]), "routes.0: .* damaged"),
        ("route", lambda d: d["routes"][1].clear(), "patroller 2's route is empty"),
        ("route", lambda d: d["routes"][1].append("attic"), "patroller 2's route: unknown node"),
        ("route", lambda d: d.update(patrollers=True), "patrollers: .* damaged"),
        ("route", lambda d: d.update(format=1), "pattern: field required"),
        ("route", lambda d: d.update(lower_bound=9), "above the result's own cost"),
        ("game", lambda d: d["patterns"].__setitem__(0, ["lobby", "shop"]), "patrollers: is 2"),
        ("game", lambda d: d["patterns"][0].__setitem__(1, "shop"), "a list of node ids"),
        ("game", lambda d: d.update(patrollers=1), "unknown node"),
        ("comparison", lambda d: d.pop("patrollers"), "patrollers: field required"),
    ],
)
def test_a_damaged_teams_result_is_refused_by_file_and_field(tmp_path, kind, change, words):
    with pytest.raises(PatrolError, match=f"edited.json: .*{words}"):
        edited(tmp_path, kind, change)
