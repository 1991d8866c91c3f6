"""Shapefiles and GeoPackages.

GDAL follows whatever a file refers to. So it never sees the user's path: it gets a checked copy,
under a fixed name, in a folder that holds nothing else.
"""

from __future__ import annotations

import re
import sqlite3
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path, PurePosixPath

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_EDGES, check_limit
from patrol_gym.readers.archives import member_names, unpack
from patrol_gym.readers.geo.features import Features, choose_layer, collect
from patrol_gym.readers.options import Options
from patrol_gym.readers.projections import check_self_contained, needing_geo
from patrol_gym.readers.text import is_utf8, read_bytes

SHAPEFILE, GEOPACKAGE = b"\0\0\x27\x0a", b"SQLite format 3\0"
"""How each starts."""
_SIDECARS = ".shx", ".dbf", ".prj", ".cpg"
_MAPS = ".shp", ".gpkg", ".geojson", ".json", ".osm"
_SHAPE_TYPE, _POLYLINES = slice(32, 33), (b"\x03", b"\x0d", b"\x17")
"""Where a shapefile's header says what it holds; lines that are plain, with Z, and with M."""
_INDEX = re.compile(r"CREATE VIRTUAL TABLE [^(]* USING rtree ?\([\w, ]*\)", re.IGNORECASE)
_CODE = re.compile(r"\bVIRTUAL\b.*\bUSING\b|\bAS\b\s*[(/-]", re.IGNORECASE | re.DOTALL)
"""A virtual table or a computed column."""


def is_zipped_map(data: bytes) -> bool:
    """Whether a file is an archive with a map in it, and not a workbook."""
    names = member_names(data) if data.startswith(b"PK") else []
    return "[Content_Types].xml" not in names and any(n.lower().endswith(_MAPS) for n in names)


def unzip_map(data: bytes, options: Options) -> tuple[Path, bytes, dict[str, bytes]]:
    """The name and the contents of the map in an archive, and its sidecars by suffix."""
    try:
        files = {PurePosixPath(name): part for name, part in unpack(data, "archive")}
    except ScenarioError:
        raise
    except Exception as error:
        raise ScenarioError(f"is not a readable zip file ({error!s:.80}); unpack it") from None
    # macOS adds a "._" twin of each file. Beside a map, a .json file is its metadata.
    maps = [p for p in files if p.suffix.lower() in _MAPS and not p.name.startswith("._")]
    maps = [path for path in maps if path.suffix.lower() != ".json"] or maps
    distinct = len({path.stem for path in maps}) == len(maps)
    named = {path.stem if distinct else str(path): path for path in maps}
    if len(maps) == 1 and maps[0].suffix.lower() != ".shp":
        path = maps[0]
    else:
        kinds = {n: "line" * (files[p][_SHAPE_TYPE] in _POLYLINES) for n, p in named.items()}
        path = named[choose_layer(kinds, options)]
    beside = _beside(Path(path), (Path(other) for other in files if other.parent == path.parent))
    return Path(path.name), files[path], {s: files[PurePosixPath(p)] for s, p in beside.items()}


def read_sidecars(path: Path) -> dict[str, bytes]:
    """The other parts of the shapefile at this path."""
    parts = _beside(path, path.parent.iterdir())
    return {suffix: read_bytes(part) for suffix, part in parts.items() if part.is_file()}


def _beside(path: Path, others: Iterable[Path]) -> dict[str, Path]:
    same = (other for other in others if other.stem.casefold() == path.stem.casefold())
    return {other.suffix.lower(): other for other in same if other.suffix.lower() in _SIDECARS}


def read_shapefile(data: bytes, sidecars: Mapping[str, bytes], options: Options) -> Features:
    """The features of a shapefile, given its other parts by suffix."""
    if ".shx" not in sidecars:
        raise ScenarioError(
            "is a shapefile with no .shx beside it; keep its .shx, .dbf and .prj with it"
        )
    if ".dbf" not in sidecars:
        options.notice("has no .dbf beside it, so the lines have no names or one-way codes")
    encoding = options.encoding
    options.used.add("encoding")
    if encoding is None and ".cpg" not in sidecars:
        table = sidecars.get(".dbf", b"")
        encoding = "utf-8" if is_utf8(table[int.from_bytes(table[8:10], "little") :]) else None
    crs = sidecars.get(".prj", b"").decode("utf-8-sig", errors="replace").strip() or None
    with tempfile.TemporaryDirectory() as folder:
        for suffix, part in {**sidecars, ".shp": data}.items():
            if suffix != ".prj":
                Path(folder, f"map{suffix}").write_bytes(part)
        return _read(Path(folder, "map.shp"), "a shapefile", None, crs, encoding, options)


def read_geopackage(data: bytes, options: Options) -> Features:
    """The features of one layer of a GeoPackage."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "map.gpkg")
        path.write_bytes(data)
        try:
            with closing(sqlite3.connect(path)) as database:
                layers = _layers(database)
        except (sqlite3.Error, UnicodeError) as error:
            raise ScenarioError(
                f"is not a readable GeoPackage ({error!s:.80}); save it as one again"
            ) from None
        name = choose_layer({name: kind for name, (kind, _) in layers.items()}, options)
        return _read(path, "a GeoPackage", name, layers[name][1], None, options)


def _layers(database: sqlite3.Connection) -> dict[str, tuple[str, str | None]]:
    """Each table's geometry and system. Whatever is code, and could open a file, is dropped."""
    database.execute("PRAGMA trusted_schema = OFF")
    schema = database.execute("SELECT type, name, sql FROM sqlite_master").fetchall()
    for kind, name, sql in schema:
        dropped = kind in ("view", "trigger")
        if not dropped and _CODE.search(str(sql)) and not _INDEX.fullmatch(str(sql)):
            raise ScenarioError(
                f"its table {name!r:.60} is virtual or computed, and could read another file; "
                "save the streets alone as a new GeoPackage"
            )
    database.execute("PRAGMA writable_schema = ON")
    database.execute("DELETE FROM sqlite_master WHERE lower(type) NOT IN ('table', 'index')")
    database.commit()
    database.execute("PRAGMA writable_schema = RESET")
    systems = {}
    query = "SELECT srs_id, organization, organization_coordsys_id, definition, * FROM "
    for row in database.execute(query + "gpkg_spatial_ref_sys"):
        for text in row[4:]:
            check_self_contained(str(text))
        coded = str(row[1]).upper() in ("EPSG", "ESRI")
        defined = "[" in str(row[3]) and not re.match(r"LOCAL_CS|ENGCRS", str(row[3]))
        if row[0] not in (0, -1) and (coded or defined):
            systems[row[0]] = f"{row[1]}:{row[2]}" if coded else str(row[3])
    tables = {name for kind, name, *_ in schema if kind == "table"}
    query = "SELECT table_name, geometry_type_name, srs_id FROM gpkg_geometry_columns"
    return {
        name: (str(kind), systems.get(system))
        for name, kind, system in database.execute(query)
        if name in tables
    }


def _read(
    path: Path,
    kind: str,
    layer: str | None,
    crs: str | None,
    encoding: str | None,
    options: Options,
) -> Features:
    with needing_geo(kind):
        import pyogrio.raw
        import pyproj  # noqa: F401
        import shapely
    try:
        with warnings.catch_warnings():
            # GDAL warns of measures that it drops, and of lapses from the standard.
            warnings.simplefilter("ignore")
            about, _, shapes, columns = pyogrio.raw.read(
                path,
                layer=layer,
                encoding=encoding,
                force_2d=True,
                max_features=MAX_EDGES + 1,
                datetime_as_string=True,
            )
            geometries = shapely.from_wkb(shapes, on_invalid="ignore")
    except Exception as error:
        # Each of GDAL, GEOS and the codecs has errors of its own.
        cause = str(error).replace(str(path.parent), "")
        raise ScenarioError(f"is not readable as {kind} ({cause:.100}); save it again") from None
    check_limit("the number of features", len(geometries), MAX_EDGES)
    cells = dict(zip(about["fields"], (column.tolist() for column in columns), strict=True))
    items = [
        (getattr(geometry, "__geo_interface__", None), {key: cells[key][i] for key in cells})
        for i, geometry in enumerate(geometries)
    ]
    return collect(items, crs, options, degrees_by_default=False)
