"""GeoJSON and GPX, read back by other libraries; and what cannot be exported."""

import json

import numpy as np
import pytest

from blocks import CORNERS, FORMULA, SCRIPT, SHAPES, block, night, walk
from patrol_baselines import GameSolution, export
from patrol_gym import PatrolError, Scenario, evaluate
from patrol_gym.rendering.layout import layout_of

geopandas, gpxpy, shapely = map(pytest.importorskip, ["geopandas", "gpxpy", "shapely"])
CENTIMETRE = 1e-7
"""In degrees."""


def follows(line, streets):
    """Whether a line lies on these streets, and covers them."""
    way = shapely.MultiLineString([SHAPES[k] for k in streets])
    return shapely.hausdorff_distance(line, way, densify=0.05) < CENTIMETRE


@pytest.mark.parametrize("directed", [False, True])
def test_geojson_reads_back_in_geopandas_and_lies_on_the_streets(tmp_path, directed):
    site = block(directed)
    export(evaluate(site, night(site)), tmp_path / "night.geojson")
    found = geopandas.read_file(tmp_path / "night.geojson")
    routes, stops, places = (found[found.kind == kind] for kind in ("route", "stop", "place"))
    assert found.crs == "EPSG:4326" and routes.patroller.tolist() == [1, 2]
    assert follows(routes.geometry.iloc[0], range(5)) and follows(routes.geometry.iloc[1], [3, 5])
    assert [point.coords[0] for point in stops.geometry] == [CORNERS[n] for n in "acdeaedb"]
    assert {SCRIPT, FORMULA} <= set(stops.street) & set(stops.name)
    assert "23:55" in stops.arrive.iloc[0] and places.incidents.tolist() == [11, 12, 13, 14, 15]


@pytest.mark.parametrize("directed", [False, True])
def test_gpx_reads_back_in_gpxpy_and_lies_on_the_streets(tmp_path, directed):
    site = block(directed)
    export(evaluate(site, night(site)), tmp_path / "night.gpx")
    found = gpxpy.parse((tmp_path / "night.gpx").read_text(encoding="utf-8"))
    assert found.name == site.name
    assert [track.name for track in found.tracks] == ["Patroller 1", "Patroller 2"]
    first, second = (track.segments[0].points for track in found.tracks)
    for points, streets in (first, range(5)), (second, [3, 5]):
        assert follows(shapely.LineString([(p.longitude, p.latitude) for p in points]), streets)
    assert [(p.name, p.description) for p in second if p.name] == [
        ("Depot", "23:58"),
        (SCRIPT, f"00:02, along {FORMULA}"),
        ("b", "00:05, along Mews"),
    ]


def test_a_walk_keeps_an_even_pace_on_a_bent_street_and_can_turn_back_on_it():
    site = block()
    layout, there = layout_of(site), [*map(site.index, walk(site, "de"))]
    points = layout.globe.degrees(layout.trace([*there[:4], *there[3::-1]]))
    expected = [(10.008, 50.003), (10.006, 50.004), (10.004, 50.005), (10.002, 50.004)]
    assert points == pytest.approx(np.array([*expected, *expected[::-1]]), abs=CENTIMETRE)


def test_a_map_across_the_date_line_keeps_its_size_and_its_coordinates():
    data = block().to_dict() | {"streets": []}
    for node in data["nodes"][:5]:
        node["coordinates"][0] = (node["coordinates"][0] + 169.998 + 180) % 360 - 180
    layout = layout_of(Scenario.from_dict(data))
    assert np.ptp(layout.points, axis=0) == pytest.approx([572, 334], abs=1)
    assert layout.globe.degrees(layout.points[:2])[:, 0] == pytest.approx([179.998, -179.998])


def test_a_scenario_gives_its_streets_and_a_post_a_point(tmp_path):
    def shapes(subject, kind):
        export(subject, tmp_path / "map.geojson")
        features = json.loads((tmp_path / "map.geojson").read_text())["features"]
        return [each["geometry"] for each in features if each["properties"]["kind"] == kind]

    streets = shapely.MultiLineString([each["coordinates"] for each in shapes(block(), "street")])
    assert follows(streets, range(6))
    post = {"type": "Point", "coordinates": list(CORNERS["d"])}
    assert shapes(evaluate(block(), ["d"]), "route") == [post]


def test_a_games_file_holds_the_schedule_that_the_seed_draws(tmp_path):
    site = block()
    mix = tuple(evaluate(site, walk(site, stops)[:-1]) for stops in ("abdea", "bcb"))
    game = GameSolution(
        method="mine", evaluations=mix, probabilities=np.full(2, 0.5), attacker=np.eye(site.n)[0]
    )
    for seed in range(4):
        export(game, tmp_path / "day.geojson", periods=30, seed=seed)
        features = json.loads((tmp_path / "day.geojson").read_text())["features"]
        stops = [f["properties"] for f in features if f["properties"]["kind"] == "stop"]
        drawn = game.draw_schedule(30, seed)
        assert len(stops) > 5 and stops[-1]["period"] == 29
        assert all(drawn[stop["period"]] == stop["node"] for stop in stops if stop["node"])


@pytest.mark.parametrize(
    ("subject", "name", "options", "words"),
    [
        ("route", "a.gpx", {}, r"a\.gpx: .* longitude and latitude, and node 'lobby' has none"),
        ("route", "a.kml", {}, r"a\.kml: the name must end in one of \.csv"),
        ("route", "a.html", {"seed": 1}, "this is no game"),
        ("route", "a.html", {"periods": 0}, "periods must be a whole number"),
        ("scenario", "a.gpx", {}, r"a \.gpx file needs a route"),
        ("scenario", "a.html", {"periods": 5}, "periods needs a route"),
    ],
)
def test_what_cannot_be_exported_is_refused(tmp_path, subject, name, options, words):
    with pytest.raises(PatrolError, match=words):
        given = evaluate("museum", ["lobby"]) if subject == "route" else block()
        export(given, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())
