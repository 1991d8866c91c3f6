"""What a file seems to be, when it is in no format that is read."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from patrol_gym.errors import ScenarioError
from patrol_gym.files import PathLike

MAPS = (
    "a map is read from an edge list or a matrix (CSV, TSV, xlsx), GraphML, GML, node-link JSON, "
    "a .graph floor plan, a scenario file (JSON), or streets as GeoJSON, a GeoPackage, a "
    "shapefile's .shp or OSM XML"
)
NODE_TABLES = "a node table is read from CSV, TSV or xlsx"
ROUTES = "a route is read from a table of stops (CSV, TSV or xlsx), or from GPX"
LOGS = "an incident log is read from CSV, TSV or xlsx"

_HEAD = 4096
_MARKS = {
    rb"\0\0\x27\x0a": "a shapefile",
    rb"SQLite format 3": "a GeoPackage or SQLite database",
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": "a picture",
    rb"PAR1|ARROW1": "a Parquet or Arrow table",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x89HDF|MATLAB \d": "an HDF5 or MATLAB file",
    rb".{6}OSMHeader": "OpenStreetMap's PBF",
    rb"PK.*opendocument": "an OpenDocument file",
    rb"PK.{28}[^\0]{1,200}?\.(shp|shx|dbf|prj|cpg)": "a zipped shapefile",
}
_XML_ROOTS = {
    "osm": "OpenStreetMap data",
    "OGRVRTDataSource": "a GDAL virtual file",
    "kml": "KML",
    "gpx": "GPX",
    "gexf": "GEXF",
    "svg": "an SVG picture",
    "html": "a web page",
    "mxfile": "a draw.io diagram",
    "FeatureCollection": "Geography Markup Language (not the graph format GML)",
}
_SUFFIXES = {
    "shp shx dbf prj": "part of a shapefile",
    "yaml yml": "YAML",
    "toml": "TOML",
    "dot gv": "a Graphviz graph",
    "net paj": "a Pajek network",
    "dxf dwg": "a CAD drawing",
    "kmz": "KML",
    "docx doc rtf": "a Word document",
    "npz": "a NumPy archive",
    "rds rdata rda": "R data",
    "zip 7z rar bz2 xz tar": "a packed archive",
}
_TEXTS = {
    rb"\A(---|%YAML)|^[\w ]+:[ \t]*\r?\n\s*(- |[\w ]+:\s)": "YAML",
    rb"\A\s*(strict\s+)?(di)?graph\b[^\[\n]*\{": "a Graphviz graph",
    rb"(?i)^\*vertices": "a Pajek network",
}


def refusal(kind: str, formats: str = MAPS) -> ScenarioError:
    """The error for a file of this kind."""
    return ScenarioError(f"seems to be {kind}, which is not read; {formats}")


@contextmanager
def naming_format(path: PathLike, data: bytes, formats: str) -> Iterator[None]:
    """If the block cannot read a file because it is of another format, say that instead."""
    head = data[:_HEAD]
    del data  # The reader frees the bytes once it has their text.
    try:
        yield
    except ScenarioError:
        if kind := _kind(path, head):
            raise refusal(kind, formats) from None
        raise


def table_kind(path: PathLike, data: bytes) -> str | None:
    """What a text that should be a table is, if it is plainly something else."""
    head = data[:_HEAD]
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{])', head):
        return "JSON"
    return _kind(path, head) or ("XML" if head.lstrip().startswith(b"<?xml") else None)


def xml_root(head: bytes) -> str:
    """The name of the outermost tag of what may be XML; empty if it is not."""
    root = re.match(rb"(?:\xef\xbb\xbf|\s|<[?!][^>]*>)*+<(?:\w+:)?(\w+)", head)
    return root[1].decode() if root else ""


def _kind(path: PathLike, head: bytes) -> str | None:
    suffix = os.path.splitext(path)[1][1:].lower()
    kinds = [kind for mark, kind in _MARKS.items() if re.match(mark, head, re.DOTALL)]
    if (root := xml_root(head)) in _XML_ROOTS:
        kinds.append(_XML_ROOTS[root])
    kinds += [kind for suffixes, kind in _SUFFIXES.items() if suffix in suffixes.split()]
    if suffix not in ("csv", "tsv", "xlsx"):
        kinds += [kind for form, kind in _TEXTS.items() if re.search(form, head, re.MULTILINE)]
    return kinds[0] if kinds else None


def json_kind(data: object) -> str | None:
    """What parsed JSON holds, if that is neither a scenario nor a node-link graph."""
    if isinstance(data, list) and data and isinstance(data[0], list | Mapping):
        return "a JSON list of rows"
    if not isinstance(data, Mapping) or not data:
        return None
    if data.get("type") == "Topology":
        return "TopoJSON"
    if "geometryType" in data:
        return "Esri's JSON"
    if "edges" in data or "links" in data or "format" in data:
        return None
    if "elements" in data:
        return "Cytoscape's or OpenStreetMap's JSON"
    keys = [str(key)[:40].lower() for key in list(data)[:100]]
    misspelt = any(difflib.get_close_matches(key, keys, cutoff=0.8) for key in ("nodes", "edges"))
    nested = all(isinstance(value, Mapping | list) for value in data.values())
    if "adjacency" in data or (nested and not misspelt):
        return "an adjacency list (each node with its neighbours)"
    return None
