"""Streets from GIS files and OpenStreetMap, and checkpoints. GeoPandas writes the files."""

import json
import runpy
import sqlite3
import subprocess
import sys
import zipfile
from importlib.resources import files
from pathlib import Path

import geopandas
import pyproj
import pytest

from cases import real_map

TOWN = Path(str(files("patrol_gym.scenario") / "town"))
WALK = {"period": "10m", "rate": 0.1, "attack_time": 3}
FEET = "EPSG:2227"
GEOD = pyproj.Geod(ellps="WGS84")


def at(east, north):
    """The point so many metres from a corner in San Francisco."""
    lon, lat, _ = GEOD.fwd(-122.4, 37.79, 0, north)
    return list(GEOD.fwd(lon, lat, 90, east)[:2])


def line(*points, **properties):
    geometry = {"type": "LineString", "coordinates": [at(*point) for point in points]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def layer(*features, **more):
    return {"type": "FeatureCollection", "features": list(features), **more}


def frame(*features):
    return geopandas.GeoDataFrame.from_features(features, crs=4326)


def zipped(path, *members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            archive.write(member, f"export/{member.name}")
    return path


BLOCK = [
    line((0, 0), (100, 0), name="<script>", direction_of_travel="B"),
    line((100, 0), (130, 40), (100, 80), name="Rue de l'Église", direction_of_travel="FT"),
    line((0, 0), (0, 80), (100, 80), name="=1+1", direction_of_travel="TF"),
]


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize("name", ["a.geojson", "a.gpkg", "a.shp", "a.zip"])
@pytest.mark.parametrize("crs", [4326, FEET, 3857])
def test_every_format_and_projection_gives_the_same_streets(load, moves, name, crs):
    path = load.folder / name
    streets = frame(*BLOCK).rename(columns={"direction_of_travel": "traffic_direction"})
    streets.to_crs(crs).to_file(path.with_suffix(".shp") if name == "a.zip" else path)
    if name == "a.zip":
        zipped(path, *load.folder.glob("a.*"))
    site = load(path, **WALK)
    assert moves(site) == {(1, 2): 10, (2, 1): 10, (2, 3): 10, (3, 1): 18, (1, 3): 20, (3, 2): 28}
    assert [street.name for street in site.streets] == ["<script>", "Rue de l'Église", "=1+1"]
    assert site.streets[2].ends == (3, 1)
    for point, wanted in zip(site.streets[2].shape, [(100, 80), (0, 80), (0, 0)], strict=True):
        assert point == pytest.approx(at(*wanted), abs=1e-6)
    assert not load(path, on_foot=True, **WALK).directed


@pytest.mark.parametrize(
    ("lines", "places", "words"),
    [
        ([[(0, 0), (50, 0)], [(50.6, 0), (90, 0)]], 3, "closed a gap at 1"),
        ([[(0, 0), (50, 0), (90, 0)], [(50, 0), (50, 40)]], 4, ""),
        ([[(0, 0), (90, 0)], [(50, 0.5), (50, 40)]], 4, ""),
        ([[(0, 0), (50, 0), (90, 0)], [(50, -40), (50, 0), (50, 40)]], 5, ""),
        ([[(0, 0), (50, 9), (90, 0)], [(90, 0), (50, 9), (0, 0)]], 2, ""),
        ([[(0, 0), (90, 0)], [(90, 0), (50, 40), (50, -40)]], 3, "1 crossing"),
    ],
    ids=["gap", "T on a point", "T on a side", "X on a point", "drawn twice", "bridge"],
)
def test_lines_are_joined_where_they_meet(load, lines, places, words):
    assert load(layer(*(line(*points) for points in lines)), **WALK).is_place.sum() == places
    assert words in load.notices


def test_a_gap_wider_than_the_tolerance_stays_open(load):
    streets = layer(line((0, 0), (50, 0)), line((53, 0), (90, 0)))
    assert "not connected" in load.refusal(streets, **WALK)
    assert load(streets, tolerance="12ft", **WALK).is_place.sum() == 3


def test_heights_several_parts_and_other_features_are_no_trouble(load, moves):
    parts = [[[*at(0, 0), 5], [*at(50, 0), 900]], [[*at(50, 0), 9, 1], [*at(50, 30), 9, 2]]]
    shapes = [{"type": "MultiLineString", "coordinates": parts}, None]
    shapes.append({"type": "Point", "coordinates": at(9, 9)})
    site = load(layer(*({"type": "Feature", "geometry": shape} for shape in shapes)), **WALK)
    assert moves(site)[1, 3] == 8
    assert "ignored 2 features" in load.notices


def test_stated_ends_and_lengths_are_checked_against_the_geometry(load, moves):
    streets = layer(
        line((0, 0), (100, 0), u="A", v="B", Shape_Leng=328),
        line((100, 0), (100, 50), u="C", v="B", Shape_Leng=164),
        line((100, 50), (0, 50), u="C", v="D", Shape_Leng=328),
        line((0, 50), (0, 0), u="D", v="Z", Shape_Leng=900),
    )
    assert moves(load(streets, **WALK))["A", "D"] == 5
    assert "'u', 'v' disagree with the geometry on 1 of 4 lines, first at feature 4" in load.notices
    assert "on 1 of 4 lines: feature 4 states 900 and measures 50 m" in load.notices
    assert moves(load(streets, length_from="Shape_Leng", unit="ft", **WALK))["A", "D"] == 25


def test_the_layer_of_streets_is_found_or_asked_for(load):
    path = load.folder / "city.gpkg"
    streets = frame(*BLOCK)
    streets.set_geometry(streets.representative_point()).to_file(path, layer="lamps")
    streets.to_file(path, layer="paths")
    assert len(load(path, **WALK).streets) == 3
    streets[:1].to_file(path, layer="rivers")
    assert "'paths', 'rivers' could each be meant" in load.refusal(path, **WALK)
    assert len(load(path, layer="Rivers", **WALK).streets) == 1


def test_a_shapefile_with_no_projection_needs_one_for_coordinates(load, moves):
    path = load.folder / "a.shp"
    frame(*BLOCK[:1])[["name", "geometry"]].to_crs(FEET).to_file(path)
    path.with_suffix(".prj").unlink()
    assert load(path, unit="ft", **WALK).nodes[0].coordinates is None
    assert "--crs" in load.notices
    site = load(path, crs=2227, **WALK)
    assert (site.nodes[0].coordinates, moves(site)[1, 2]) == (pytest.approx(at(0, 0)), 10)


VRT = '<OGRVRTDataSource><OGRVRTLayer name="secret"><SrcDataSource>{}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'  # noqa: E501


@pytest.mark.parametrize("name", ["a.vrt", "a.shp", "a.gpkg", "a.geojson", "a.zip"])
def test_a_virtual_file_is_refused_under_any_name(load, name):
    secret = load.file("secret.geojson", json.dumps(layer(*BLOCK)))
    path = load.file(name.replace(".zip", ".shp"), VRT.format(secret))
    path = zipped(load.folder / name, path) if name == "a.zip" else path
    assert "seems to be a GDAL virtual file" in load.refusal(path, **WALK)


def test_no_file_can_name_another_to_be_read(load):
    grid = f"+proj=utm +zone=10 +nadgrids={load.folder}/grid"
    linked = layer(*BLOCK, crs={"type": "link", "properties": {"href": "a.prj"}})
    assert "never followed" in load.refusal(linked, **WALK)
    assert "never read" in load.refusal(layer(*BLOCK, crs={"properties": {"name": grid}}), **WALK)
    entity = '<!DOCTYPE osm [<!ENTITY x SYSTEM "a.txt">]><osm>&x;</osm>'
    assert "never expanded" in load.refusal(load.file("a.osm", entity), **WALK)
    path = load.folder / "a.gpkg"
    frame(*BLOCK).to_file(path)
    database = sqlite3.connect(path)
    database.executescript(
        "PRAGMA writable_schema = ON; INSERT INTO sqlite_master VALUES ('table', 't', 't', 0, "
        "'CREATE VIRTUAL TABLE t USING VirtualOGR(''secret.geojson'')')"
    )
    database.close()
    assert "could read another file" in load.refusal(path, **WALK)


def test_a_zip_file_is_held_to_its_limit_before_it_is_unpacked(load, monkeypatch):
    monkeypatch.setattr("patrol_gym.readers.archives.MAX_FILE_BYTES", 10_000)
    path = zipped(load.folder / "a.zip", load.file("a.shp", bytes(20_000)))
    assert "unpacked size in bytes is 20,000, over the limit" in load.refusal(path, **WALK)


@pytest.mark.parametrize("library", ["shapely", "pyproj"])
def test_without_the_extra_the_message_says_how_to_get_it(load, monkeypatch, library):
    streets = json.loads(frame(*BLOCK).to_crs(FEET).to_json())
    monkeypatch.setitem(sys.modules, library, None)
    assert 'pip install ".[geo]"' in load.refusal(streets, **WALK)


def test_importing_the_package_loads_none_of_the_extra():
    code = "import sys, patrol_gym; print({'pandas', 'shapely', 'pyproj'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def osm(*ways):
    points = {1: (0, 0), 2: (100, 0), 3: (200, 0), 4: (100, 50), 5: (100, 100), 6: (200, 100)}
    nodes = ('<node id="{}" lon="{}" lat="{}"/>'.format(i, *at(*p)) for i, p in points.items())
    lines = (
        "<way>"
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())
        + "</way>"
        for refs, tags in ways
    )
    return f"<osm>{''.join(nodes)}{''.join(lines)}</osm>"


def test_openstreetmap_ways_are_cut_at_junctions_and_keep_their_rules(load, moves):
    path = load.file(
        "map.osm",
        osm(
            ([1, 2, 3, 99], {"highway": "primary", "name": "A &amp; B"}),
            ([5, 4, 2], {"highway": "residential", "oneway": "-1"}),
            ([5, 6, 3], {"highway": "residential", "junction": "roundabout"}),
            ([1, 5], {"highway": "steps"}),
            ([1, 6], {"building": "yes"}),
        ),
    )
    driven = load(path, **WALK)
    assert (moves(driven)[1, 5], moves(driven)[5, 1]) == (20, 40)
    assert driven.streets[0].name == "A & B"
    assert "1 way that need" in load.notices and "cut 1 way short" in load.notices
    assert moves(load(path, on_foot=True, **WALK))[5, 2] == 10


@pytest.mark.parametrize(
    ("tags", "on_foot", "is_open"),
    [
        ({"highway": "primary", "foot": "no"}, True, False),
        ({"highway": "primary", "foot": "no"}, None, True),
        ({"highway": "primary", "access": "no"}, True, False),
        ({"highway": "primary", "access": "no", "foot": "yes"}, True, True),
        ({"highway": "primary", "motor_vehicle": "no"}, None, False),
        ({"highway": "motorway", "access": "yes"}, True, False),
        ({"highway": "path", "motorcar": "yes"}, None, True),
        ({"highway": "service", "access": "private"}, True, True),
    ],
)
def test_tags_of_access_close_a_way_or_open_it(load, tags, on_foot, is_open):
    path = load.file("map.osm", osm(([1, 2], {"highway": "primary"}), ([2, 3], tags)))
    assert (3 in load(path, on_foot=bool(on_foot), **WALK).ids) == is_open


def test_a_ring_with_no_junction_is_kept_whole(load):
    site = load(load.file("a.osm", osm(([2, 3, 6, 5, 4, 2], {"highway": "path"}))), **WALK)
    assert (site.n, len(site.edges)) == (40, 40)


def test_checkpoints_are_joined_to_near_neighbours_and_no_group_is_left_out(load, moves):
    points = [at(20 * i + 500 * (i > 5), 0) for i in range(12)]
    site = load.csv("name,lon,lat\n" + "".join(f"Door,{x},{y}\n" for x, y in points), **WALK)
    assert (moves(site)[1, 2], moves(site)[1, 12]) == (2, 72)
    assert {node.label for node in site.nodes if not node.waypoint} == {"Door"}
    assert "straight lines" in load.notices


def test_a_table_of_wkt_lines_and_checkpoints_in_bare_degrees_are_on_the_globe(load, moves):
    assert moves(load.csv(frame(*BLOCK).to_csv(index=False), **WALK))[3, 1] == 18
    assert moves(load.csv("X,Y\n{},{}\n{},{}\n".format(*at(0, 0), *at(30, 40)), **WALK))[1, 2] == 5


def test_a_generic_name_gives_way_to_the_folders(load):
    (load.folder / "Leeds").mkdir()
    for name, wanted in ("streets", "Leeds"), ("centre", "centre"):
        path = load.file(f"Leeds/{name}.geojson", json.dumps(layer(*BLOCK)))
        assert load(path, **WALK).name == wanted


def test_the_shipped_town_is_what_its_script_makes(tmp_path):
    script = Path(__file__).parents[3] / "scripts" / "make_town.py"
    runpy.run_path(str(script))["main"](tmp_path)
    for path in tmp_path.iterdir():
        assert path.read_text("utf-8") == (TOWN / path.name).read_text("utf-8")


def test_san_francisco_agrees_with_the_derived_tables(load):
    folder = real_map("sf_streets")
    options = {"period": "40m", "attack_time": 9, "on_foot": True, "largest_component": True}
    site = load(folder / "streets.osm", incidents=folder / "robberies.csv", **options)
    assert site.is_place.sum() == pytest.approx(1939, rel=0.03)
    assert sum(node.incidents or 0 for node in site.nodes) == pytest.approx(341, rel=0.03)


@pytest.mark.parametrize("name", ["nyc_graph", "MissionTown"])
def test_an_osmnx_graphs_shapes_are_as_long_as_it_says(load, name):
    import networkx as nx

    path = real_map(f"osmnx/{name}.graphml")
    graph, site = (
        nx.read_graphml(path, force_multigraph=True),
        load(path, draw=1, largest_component=True),
    )
    shaped = [street for street in site.streets if street.shape]
    assert len(shaped) > 10
    for street in shaped:
        stated = [
            float(e["length"]) for e in graph[str(street.ends[0])][str(street.ends[1])].values()
        ]
        measured = GEOD.line_length(*zip(*street.shape, strict=True))
        assert any(measured == pytest.approx(length, rel=0.01) for length in stated)
