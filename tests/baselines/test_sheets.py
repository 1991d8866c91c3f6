"""Schedules, route sheets and itineraries in clock time."""

import networkx as nx
import openpyxl
import pytest

from blocks import CORNERS, FORMULA, SCRIPT, block, night, shift, walk
from patrol_baselines import Solution, export, solve
from patrol_baselines.reports import schedules
from patrol_baselines.reports.schedules import route_schedule
from patrol_baselines.reports.sheets import Sheet
from patrol_gym import PatrolError, PatrolNotice, Scenario, evaluate, load_scenario, random_scenario
from patrol_gym.plan import Plan
from patrol_gym.rendering.geography import junction_names


def records(table, *headings):
    columns = [column.heading for column in table.columns]
    return [tuple(row[columns.index(heading)] for heading in headings) for row in table.rows]


def sheet(scenario, routes, patroller=0, periods=None):
    return Sheet.of(Plan.of(scenario, routes), patroller, periods).table()


def test_a_shift_that_passes_midnight_is_listed_from_its_start():
    site = block()
    schedule = route_schedule(site, night(site))
    assert [column.heading for column in schedule.columns] == [
        *("period", "time (min)", "node", "patroller"),
        *("clock", "label", "street", "latitude", "longitude"),
    ]
    assert records(schedule, "patroller", "period", "clock", "node", "street") == [
        (1, 1435, "23:55", "a", None),
        (1, 1437, "23:57", "b", "High Street"),
        (1, 1440, "00:00", "c", "High Street"),
        (1, 1444, "00:04", "d", SCRIPT),
        (1, 1445, "00:05", "d", None),
        (1, 1449, "00:09", "e", FORMULA),
        (1, 1451, "00:11", "a", None),
        (2, 1438, "23:58", "e", None),
        (2, 1442, "00:02", "d", FORMULA),
        (2, 1445, "00:05", "b", "Mews"),
    ]
    assert all(
        CORNERS[n] == (x, y) for n, x, y in records(schedule, "node", "longitude", "latitude")
    )


def test_under_a_profile_a_route_is_not_rotated_and_its_schedule_covers_the_common_cycle():
    site = block(profile=True)
    lap = walk(site, "abdea")[1:]  # from a waypoint, and 11 periods long
    with pytest.warns(PatrolNotice, match="the rates' cycle differ.*ends after 1,440"):
        route_schedule(site, lap)
    lap = walk(site, "abdeaaaaaaaaaaaaaaaaa")[1:]
    rows = records(route_schedule(site, lap), "period", "node")
    assert len(lap) == 27 and (rows[0], rows[-1]) == ((1, "b"), (3 * 1440 - 1, "a"))


@pytest.mark.parametrize("directed", [False, True])
def test_a_sheet_goes_street_by_street_and_back_to_the_start(directed):
    site, headings = block(directed), ("arrive", "head", "along", "to", "note")
    first, second = (sheet(site, night(site), k) for k in (0, 1))
    assert first.title == "Patroller 1, on duty 23:55 to 00:11, every day"
    assert records(first, *headings, "leave") == [
        ("23:55", None, None, "Depot", "start", None),
        ("00:00", "E", "High Street", FORMULA, None, None),
        ("00:04", "N", SCRIPT, SCRIPT, None, "00:05"),
        ("00:09", "W", FORMULA, "Depot", None, None),
        ("00:11", "S", None, "Depot", "end of duty", None),
    ]
    assert records(second, *headings)[-3:] == [
        ("00:05", "SW", "Mews", "b", "end of duty"),
        ("00:07", "W", "High Street", "Depot", "off duty: the way back"),
        ("00:09", "N", None, "Depot", "off duty: back at the start"),
    ]
    assert records(second, "longitude", "latitude")[-1] == CORNERS["e"]


@pytest.mark.parametrize(
    ("stops", "more", "listed"),
    [
        ("abcba", {}, ["Depot", FORMULA, "Depot"]),
        ("abbcba", {}, ["Depot", "b", FORMULA, "Depot"]),
        ("abcba", {"b": {"max_gap": 9}}, ["Depot", "b", FORMULA, "b", "Depot"]),
    ],
)
def test_a_turn_a_wait_and_a_place_that_must_be_seen_each_get_a_line(stops, more, listed):
    site = block(**more)
    lines = records(sheet(site, walk(site, stops)[:-1]), "to", "note")
    assert [name for name, _ in lines] == listed and lines[-1][1] == "back at the start; repeat"


def test_a_shift_of_a_whole_day_is_listed_from_its_start_too(tmp_path):
    site = block()
    day = shift(walk(site, "abdea") + ["a"] * 1428, 360)
    solution = Solution(method="mine", evaluation=evaluate(site, day), shifts=((360, 360),))
    export(solution, tmp_path / "day.xlsx")
    schedule, own = ([*each.values] for each in openpyxl.load_workbook(tmp_path / "day.xlsx"))
    assert [row[3] for row in (*schedule[1:3], schedule[-1])] == ["06:00", "06:02", "05:59"]
    assert [row[0] for row in own[1:3]] == ["06:00", "06:02"]
    assert "Route, from 06:00 without a break, every day:" in str(solution)


def test_a_sheet_of_several_days_names_them():
    site = block()
    times = records(sheet(site, night(site), periods=2000), "arrive", "note")
    assert [time for time, note in times if note == "start"] == ["day 1 00:00", "day 1 23:55"]
    assert times[-1] == ("day 2 00:11", "end of duty")


def test_a_numbered_junction_is_named_after_its_streets():
    streets = [{"ends": [0, 1], "name": "Quay Road"}, {"ends": [2, 1], "name": "Mill Lane"}]
    site = Scenario.from_dict(random_scenario("line", 4).to_dict() | {"streets": streets})
    names = records(sheet(site, [0, 1, 2, 3, 2, 1]), "to", "node")[:4]
    assert names == [("Quay Road", 0), ("Mill Lane & Quay Road", 1), ("Mill Lane", 2), ("3", None)]


def test_a_distance_is_not_headed_as_a_time():
    graph = nx.Graph([("a", "b", {"length": 50})])
    site = load_scenario(graph, period=50, unit="ft", rate=1, attack_time=3)
    assert route_schedule(site, ["a", "b"]).to_csv().startswith("period,distance (ft),node\r")
    assert records(sheet(site, ["a", "b"]), "distance (ft)") == [(0,), (50,), (100,)]


def test_a_workbook_has_a_worksheet_for_each_patroller_and_no_formula(tmp_path, monkeypatch):
    site, path = block(), tmp_path / "night.xlsx"
    export(evaluate(site, night(site)), path)
    book = openpyxl.load_workbook(path)
    assert book.sheetnames == ["Schedule", "Patroller 1", "Patroller 2"]
    assert [*map(list, book["Patroller 2"].values)][1:] == sheet(site, night(site), 1).rows
    for own in book:
        cells = {(cell.value, cell.data_type) for row in own for cell in row}
        assert {(FORMULA, "s"), (SCRIPT, "s")} <= cells and "f" not in dict(cells).values()
    monkeypatch.setattr(schedules, "MAX_SHEETS", 1)
    with pytest.warns(PatrolNotice, match="2 route sheets are over a workbook's limit of 1"):
        export(evaluate(site, night(site)), path)


def test_a_report_speaks_of_shifts_and_days_in_clock_time():
    def report(scenario, routes):
        return " ".join(str(Solution(method="mine", evaluation=evaluate(scenario, routes))).split())

    site = block(profile=True)
    assert (
        f"Patroller 2, on duty 23:58 to 00:05, every day: Depot (23:58) -> {SCRIPT} (00:02) -> "
        "b (00:05) -> off duty"
    ) in report(site, night(site))
    day = report(site, ["a"] * 718 + walk(site, "abdea")[:-1] + ["a"] * 711)
    assert "Route, from 00:00 without a break, every day: Depot x719 (00:00) -> b (12:00)" in day
    assert "a lap" not in day


def test_a_base_may_be_given_by_its_label_and_the_report_names_each_place():
    night = {"shifts": ["22:00-22:20"], "time_limit": 0.1}
    plan = solve(block(), "search", base=FORMULA, **night)
    assert plan.base == plan.pattern[22 * 60] == "c"
    assert any(line.split()[:2] == ["c", FORMULA] for line in str(plan).splitlines())
    with pytest.raises(PatrolError, match=r"several places are called 'Depot'.*'a', 'e'"):
        solve(block(), "search", base="Depot", **night)


def test_a_junction_is_not_named_twice_after_one_street():
    data = block().to_dict()
    for street, name in zip(data["streets"], ["Zoo Road", "A / Zoo Road", "A / B"], strict=False):
        street["name"] = name
    names = junction_names(Scenario.from_dict(data | {"streets": data["streets"][:3]}))
    assert (names["b"], names["c"]) == ("Zoo Road", "A / B & A / Zoo Road")
