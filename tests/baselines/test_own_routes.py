"""A route of the user's own: stops in a table, or a GPX track."""

import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import gpxpy.gpx
import numpy as np
import pytest
from typer.testing import CliRunner

from patrol_baselines.own_routes import score_route
from patrol_baselines.reports.schedules import route_schedule
from patrol_cli.example import example
from patrol_cli.main import app
from patrol_gym import PatrolError, evaluate, load_scenario

pytestmark = pytest.mark.filterwarnings("ignore::patrol_gym.PatrolNotice")


@pytest.fixture
def site(tmp_path):
    (tmp_path / "map.csv").write_text("from,to\n1,2\n2,3\n3,4\n")
    (tmp_path / "n.csv").write_text(
        "id,name,lon,lat\n1,Gate,10,50\n2,Hall,10.01,50\n3,Shop,10.02,50\n4,Yard,10.03,50\n"
    )
    options = {"period": "1h", "rate": 0.1, "attack_time": 3}
    return load_scenario(tmp_path / "map.csv", nodes=tmp_path / "n.csv", **options)


@pytest.fixture
def routes(site, tmp_path):
    def of(text, **options):
        (tmp_path / "route.csv").write_text(text)
        return score_route(site, tmp_path / "route.csv", **options).routes

    return of


@pytest.mark.parametrize(
    ("text", "lap"),
    [
        ("stop\n2\n4\n", [2, 3, 4, 3]),
        ("Hall\nyard\nHall\n", [2, 3, 4, 3]),
        ("stop,name\n1,Hall\n2,Yard\n", [2, 3, 4, 3]),
        ("stop,lat,lon\n1,50,10.0101\n2,50,10.03\n", [2, 3, 4, 3]),
        ("place,stay (min)\nHall,120\nShop,\n", [2, 2, 2, 3]),
        ("place,time\nHall,23:00\nShop,02:00\n", [2, 2, 3, 2]),
    ],
)
def test_stops_are_joined_into_a_lap(routes, text, lap):
    assert routes(text) == [lap]


def test_a_team_is_spread_along_one_route_or_has_one_each(routes):
    assert routes("stop\n2\n4\n", patrollers=2) == [[2, 3, 4, 3], [4, 3, 2, 3]]
    assert routes("guard,stop\nAnn,2\n,1\nBo,4\n") == [[2, 1], [4]]
    with pytest.raises(PatrolError, match="has 2 routes, for 3 patrollers"):
        routes("guard,stop\nAnn,2\nBo,4\n", patrollers=3)


def test_a_lap_fills_a_shift_and_returns_to_the_base(routes):
    (day,) = routes("stop\nShop\nYard\n", shifts=["22:00-06:00"], base=1)
    assert day[22:] + day[:7] == [1, 2, 3, 4, 3, 4, 3, 2, 1]
    assert set(day[7:22]) == {None}


def test_an_unknown_stop_is_named_with_its_row(routes):
    with pytest.raises(PatrolError, match=r"route\.csv: row 3: stop: 'Moon' is no one place"):
        routes("stop\nGate\nMoon\nYard\n")


@pytest.mark.parametrize("name", ["saved.csv", "saved.xlsx"])
def test_a_saved_schedule_is_read_back_as_it_was_planned(site, tmp_path, name):
    plan = [[3, 4, 4, *[None] * 19, 2, 2], [1, 1, 2, *[None] * 19, 3, 2]]
    route_schedule(site, plan).save(tmp_path / name)
    assert score_route(site, tmp_path / name, shifts=["22:00-02:00"]).routes == plan


def test_a_noisy_track_is_matched_to_the_streets_that_were_walked(tmp_path):
    example(tmp_path)
    walk = {"speed": "5km/h", "period": "30s", "rate": 0.1, "attack_time": 9, "on_foot": True}
    town = load_scenario(tmp_path / "millbrook.geojson", **walk)
    shapes = {street.ends: street.shape for street in town.streets}
    shapes |= {ends[::-1]: shape[::-1] for ends, shape in shapes.items()}
    rng, stops = np.random.default_rng(0), [1]
    for _ in range(25):
        stops.append(int(rng.choice([end for start, end in shapes if start == stops[-1]])))
    corners = [point for ends in pairwise(stops) for point in shapes[ends]]
    fixes = np.vstack([np.linspace(a, b, 6) for a, b in pairwise(corners) if a != b])
    fixes += rng.normal(0, 4e-5, fixes.shape)  # about 4 m
    recording, segment = gpxpy.gpx.GPX(), gpxpy.gpx.GPXTrackSegment()
    recording.tracks.append(gpxpy.gpx.GPXTrack())
    recording.tracks[0].segments.append(segment)
    segment.points += [gpxpy.gpx.GPXTrackPoint(lat, lon) for lon, lat in fixes]
    (tmp_path / "walk.gpx").write_text(recording.to_xml())
    (lap,) = score_route(town, tmp_path / "walk.gpx").routes
    assert [node for node in lap if isinstance(node, int)][: len(stops) - 1] == stops[:-1]
    for i, point in enumerate(segment.points):
        point.time = datetime(2024, 1, 1, tzinfo=UTC) + timedelta(seconds=10 * i)
    (tmp_path / "slow.gpx").write_text(recording.to_xml())
    (slow,) = score_route(town, tmp_path / "slow.gpx").routes
    assert slow[round(10 * len(fixes) / 30) - 3 :].index(stops[-1]) < 6


def test_the_command_shows_the_route_beside_the_plan_and_the_bound(tmp_path):
    museum = load_scenario("museum")
    (tmp_path / "r.csv").write_text(f"stop\n{museum.ids[0]}\n")
    command = ["score", "museum", str(tmp_path / "r.csv")]
    shown = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    assert shown["route"]["cost_rate"] == evaluate(museum, museum.ids[:1]).cost_rate
    assert (
        shown["route"]["prevented"] < shown["plan"]["prevented"] <= shown["plan"]["most_prevented"]
    )
    text = CliRunner().invoke(app, command).stdout
    assert all(words in text for words in ("Your route", "The plan", "The bound"))
