"""The check on a log's later part, against answers that are known beforehand."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from typer.testing import CliRunner

from patrol_baselines.holding_out import _estimate, hold_out
from patrol_cli.main import app
from patrol_gym import PatrolError

pytestmark = pytest.mark.filterwarnings("ignore::patrol_gym.PatrolNotice")
# The places are three hours apart and an attack takes one, so a guard protects only one of them.
LOADING = {"period": "1h", "attack_time": 1}


@pytest.fixture
def files(tmp_path):
    def write(*rows):
        """The map, and a log with a row each day: its place, its time of day and its cost."""
        lines = (f"{date(2024, 1, 1) + timedelta(i)} {row}\n" for i, row in enumerate(rows))
        (tmp_path / "log.csv").write_text("time,place,cost\n" + "".join(lines))
        (tmp_path / "map.csv").write_text("from,to,hours\nA,B,3\n")
        return tmp_path / "map.csv", tmp_path / "log.csv"

    return write


def test_a_plan_is_scored_on_incidents_that_it_has_not_seen(files):
    found = hold_out(*files(*["9:30,A,1"] * 20, *["9:30,A,1", "9:30,B,3"] * 5), **LOADING)
    assert (found.claimed, found.prevented) == pytest.approx((1, 0.25))
    assert found.interval[0] < 0.25 < found.interval[1] < 1
    assert (found.earlier.last, found.later.incidents) == (date(2024, 1, 20), 10)


def test_a_later_incident_counts_at_its_own_hour(files):
    paths = files(*["23:30,A,1"] * 20, *["23:30,A,1"] * 3, *["12:30,A,1"] * 7)
    found = hold_out(*paths, shifts=["22:00-06:00"], time_limit=0.2, **LOADING)
    # A shift inspects at both its ends, so at nine times.
    assert (found.claimed, found.prevented) == pytest.approx((9 / 24, 0.3))


def test_too_few_incidents_are_refused(files):
    with pytest.raises(PatrolError, match="too few"):
        hold_out(*files(*["9:30,A,1"] * 6), **LOADING)


def test_the_interval_covers_the_truth_though_incidents_come_in_bursts():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(400):
        days = np.repeat(np.arange(40), rng.integers(1, 8, 40))
        caught = (rng.random(40) < 0.2)[days] * rng.random(len(days))
        low, high = _estimate(caught, np.ones(len(days)), days)[1]
        covered += low <= 0.1 <= high
    assert 0.92 <= covered / 400 <= 0.99


def test_the_command_prints_it_and_saves_no_row(files, tmp_path):
    roads, log = files(*["9:37,A,1"] * 20, *["9:37,A,1", "9:37,B,1"] * 5)
    command = ["solve", str(roads), "--incidents", str(log), "--period", "1h", "--attack-time", "1"]
    run = CliRunner().invoke
    assert "Held out:    50.0% prevented (95% interval" in run(app, command).stdout
    assert "Held out" not in run(app, [*command, "--no-hold-out"]).stdout
    printed = run(app, [*command, "--json", "-o", str(tmp_path / "plan.json")]).stdout
    assert json.loads(printed)["held_out"]["prevented"] == pytest.approx(0.5)
    assert "9:37" not in (tmp_path / "plan.json").read_text("utf-8")
