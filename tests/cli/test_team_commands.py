"""`--patrollers`, on each command that takes it."""

import csv
import json

import openpyxl
import pytest
from typer.testing import CliRunner

from cases import team_cases
from patrol_agents import load_agent
from patrol_baselines.reports.saved import load_result
from patrol_cli.main import app
from patrol_gym import evaluate


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    """A reference case for two patrollers, as site.json in an empty folder."""
    monkeypatch.chdir(tmp_path)
    case = next(case for case in team_cases() if case.group == "team-2" and case.optimum > 0)
    case.scenario.save("site.json")
    return case


def patrol(command, status=0):
    done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def as_json(command):
    return json.loads(patrol(f"{command} --json").stdout, parse_constant=pytest.fail)


def routes_in(rows):
    return [[row[1] for row in rows if row[2] == patroller] for patroller in (1, 2)]


def test_a_teams_json_schedule_and_saved_result_all_hold_the_optimal_plan(case):
    printed = as_json("solve site.json --patrollers 2 -o plan -o plan.xlsx")
    assert printed["patrollers"] == 2 and "pattern" not in printed
    scores = evaluate(case.scenario, printed["routes"])
    assert scores.cost_rate == pytest.approx(case.optimum, abs=1e-7)
    assert printed["idleness"]["mean_age"] == scores.idleness.visited.mean_age
    headings, *rows = openpyxl.load_workbook("plan.xlsx").active.values
    assert headings == ("period", "node", "patroller")
    assert evaluate(case.scenario, routes_in(rows)).cost_rate == pytest.approx(case.optimum)
    with open("plan.csv", newline="") as file:
        assert list(csv.reader(file))[1:] == [list(map(str, row)) for row in rows]
    assert load_result("plan.json").routes == printed["routes"]
    assert "Patroller 2, a lap of" in patrol("show plan.json").stdout


def test_a_teams_game_draws_schedules_from_its_mix():
    printed = as_json(
        "game site.json --patrollers 2 -o game.json -o days.xlsx --periods 9 --seed 4"
    )
    assert printed["patrollers"] == 2 and {len(plan) for plan in printed["patterns"]} == {2}
    _, *rows = openpyxl.load_workbook("days.xlsx").active.values
    assert routes_in([row[1:] for row in rows]) == load_result("game.json").draw_schedule(9, 4)


def test_one_patrollers_output_has_nothing_of_teams():
    for command in "solve", "game", "compare -m tour":
        printed = json.dumps(as_json(f"{command} site.json -o one"))
        with open("one.json") as result, open("one.csv") as table:
            saved, written = result.read(), table.read()
        assert json.loads(saved)["format"] == 1
        assert not any(word in printed + saved + written for word in ("patroller", "idleness"))


def test_compare_holds_a_team_against_its_own_optimum(case):
    table = as_json("compare site.json --patrollers 2 -m miph,random -o table")
    assert table["lower_bound"] == pytest.approx(case.optimum, abs=1e-7)
    assert table["left_out"] == {"miph": "for one patroller only"}
    exact, random = table["results"]
    assert exact["idleness"]["longest_gap"] >= 1 and random["idleness"] is None
    assert load_result("table.json").to_dict() == table
    assert "Mean age" in str(load_result("table.json"))
    with open("table.csv", newline="") as file:
        ages = [row["mean_age"] for row in csv.DictReader(file)]
    assert ages == [str(exact["idleness"]["mean_age"]), ""]


def test_a_trained_team_is_saved_and_held_against_a_teams_optimum(case):
    printed = as_json("train site.json --patrollers 2 --steps 100 --set num_envs=8 -o agent")
    assert printed["lower_bound"] == pytest.approx(case.optimum, abs=1e-7)
    assert printed["routes"] == load_agent(printed["output"]).routes
    assert evaluate(case.scenario, printed["routes"]).cost_rate == pytest.approx(printed["score"])


def test_the_list_says_which_methods_plan_for_teams():
    able = {method["name"]: method["teams"] for method in as_json("list")["methods"]}
    assert able["auto"] is True and able["miph"] is False


@pytest.mark.parametrize("command", ["solve", "game", "compare", "train", "show --solve"])
@pytest.mark.parametrize(
    ("value", "words"), [("0", "--patrollers"), ("two", "--patrollers"), ("1001", "limit of 1,000")]
)
def test_a_bad_number_of_patrollers_gets_one_error(command, value, words):
    done = patrol(f"{command} site.json --patrollers {value}", status=2)
    assert done.stderr.count("Error") == 1 and words in done.stderr and not done.stdout


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve -m miph", "miph is for one patroller; for 2, use"),
        ("train --attacker strategic", "PatrolStrategic-v0 is for one patroller"),
        ("train --stepping periods", "a team steps by streets"),
        ("show", "--patrollers is for solving"),
        ("solve -o a.csv --periods 600000", "over the limit of 1,000,000"),
    ],
)
def test_a_team_is_never_ignored(command, words):
    assert words in patrol(f"{command} site.json --patrollers 2", status=2).stderr
