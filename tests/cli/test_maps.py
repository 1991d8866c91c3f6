"""`--output` as a map or as route sheets."""

from pathlib import Path

import openpyxl
import pytest
from typer.testing import CliRunner

import patrol_baselines
from blocks import block
from cases import DATA
from patrol_cli.main import app


@pytest.fixture(autouse=True)
def beside_the_block(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    block().save("block.json")


def patrol(*words, status=0):
    done = CliRunner().invoke(app, " ".join(words).split(), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


@pytest.mark.parametrize(
    ("command", "method", "seed"), [("solve", "tour", ""), ("game", "exact", "--seed 7")]
)
def test_a_saved_result_gives_the_same_maps_as_the_run(command, method, seed):
    names = ["{}.html", "{}.geojson", "{}.gpx"]
    outputs = " ".join(f"-o {name}" for name in [*names, "{}.xlsx"])
    patrol(command, f"block.json -m {method} -o saved.json", seed, outputs.replace("{}", "run"))
    patrol("show saved.json", seed, outputs.replace("{}", "later"))
    for name in names:
        assert Path(name.format("run")).read_bytes() == Path(name.format("later")).read_bytes()
    run, later = (openpyxl.load_workbook(f"{name}.xlsx")["Route"] for name in ("run", "later"))
    assert [*run.values] == [*later.values]


def test_periods_set_the_length_of_a_map():
    patrol("solve block.json -m tour --periods 600 -o long.gpx")
    assert "on duty 00:00 to 09:59" in Path("long.gpx").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve museum -o a.gpx", "a.gpx: a .gpx file needs each place's longitude and latitude"),
        ("game museum -o a.geojson", "node 'lobby' has none"),
        ("show museum --solve -o a.png -o a.gpx", "node 'lobby' has none"),
        ("game block.json --schedules 2 -o a.html", "a map shows one schedule"),
        ("compare block.json -o a.html", "a.html: the name must end in"),
        ("show block.json --solve --seed 1 -o a.html", "--seed draws"),
        ("show comparison.json -o a.html", "a comparison holds no route"),
    ],
)
def test_a_map_that_cannot_be_made_is_refused_before_solving(monkeypatch, line, words):
    for solver in "solve", "solve_game":
        monkeypatch.setattr(patrol_baselines, solver, None)
    Path("comparison.json").write_bytes((DATA / "results/comparison-1.json").read_bytes())
    assert words in patrol(line, status=2).stderr and not list(Path().glob("a.*"))
