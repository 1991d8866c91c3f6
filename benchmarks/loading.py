"""Time and memory to load a street map, at its own size and at ten times that.

    python benchmarks/loading.py [MAP.graphml]

Copies of the map, joined in a ring, are written in each format. With no map, a made-up grid of
529 crossings stands in. Each peer only parses the file; `load_scenario` also draws attack data,
keeps the largest component, makes waypoints and validates the scenario.
"""

from __future__ import annotations

import csv
import json
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import openpyxl

from patrol_gym import PatrolNotice, load_scenario

COPIES = (1, 10)
LOAD = partial(load_scenario, draw=0, horizon=50, period=50, largest_component=True)


def made_up_streets() -> nx.MultiDiGraph:
    """A square grid of two-way streets."""
    streets = nx.MultiDiGraph(nx.grid_2d_graph(23, 23))
    for (x, y), data in streets.nodes(data=True):
        data.update(x=80.0 * x, y=80.0 * y)
    nx.set_edge_attributes(streets, 80.0, "length")
    return streets


def ring_of(streets: nx.MultiDiGraph, copies: int) -> nx.MultiDiGraph:
    """Copies of a map, each joined to the next."""
    ring = nx.disjoint_union_all([streets] * copies)
    hub = list(streets).index(min(max(nx.strongly_connected_components(streets), key=len)))
    if copies > 1:
        nx.add_cycle(ring, range(hub, len(ring), len(streets)), length=100.0)
    return ring


def write_all(streets: nx.MultiDiGraph, folder: Path) -> None:
    """The map in each format. GraphML and JSON keep every attribute, the rest only lengths."""
    nx.write_graphml(streets, folder / "map.graphml")
    (folder / "map.json").write_text(json.dumps(nx.node_link_data(streets)))
    arcs = [(u, v, float(length)) for u, v, length in streets.edges(data="length")]
    bare = nx.MultiDiGraph()
    bare.add_weighted_edges_from(arcs, "length")
    nx.write_gml(bare, folder / "map.gml")
    rows = [("from", "to", "length", "oneway"), *((*arc, "yes") for arc in arcs)]
    with (folder / "map.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(row)
    book.save(folder / "map.xlsx")


def _csv_graph(path: Path) -> nx.MultiDiGraph:
    return nx.parse_edgelist(
        path.read_text().splitlines()[1:],
        delimiter=",",
        create_using=nx.MultiDiGraph,
        data=[("length", float), ("oneway", str)],
    )


PEERS: dict[str, tuple[str, Callable[[Path], Any]]] = {
    "graphml": ("networkx", nx.read_graphml),
    "json": ("networkx", lambda path: nx.node_link_graph(json.loads(path.read_text()))),
    "gml": ("networkx", nx.read_gml),
    "csv": ("networkx", _csv_graph),
    "xlsx": ("openpyxl", openpyxl.load_workbook),
}


def seconds(read: Callable[[Path], Any], path: Path) -> float:
    """The least processor time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read(path)
        times.append(time.process_time() - start)
    return min(times)


def megabytes(read: Callable[[Path], Any], path: Path) -> float:
    """The most memory that Python holds at once."""
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    """Print a table, with a row for each format."""
    warnings.simplefilter("ignore", PatrolNotice)
    streets = nx.MultiDiGraph(nx.read_graphml(sys.argv[1])) if sys.argv[1:] else made_up_streets()
    with tempfile.TemporaryDirectory() as root:
        folders = [Path(root, str(copies)) for copies in COPIES]
        for copies, folder in zip(COPIES, folders, strict=True):
            folder.mkdir()
            write_all(ring_of(streets, copies), folder)
            print(f"{copies}×: {LOAD(folder / 'map.csv').n:,} nodes, waypoints counted")
        print("| Format | File at 10× | Time at 1×, 10× | Memory at 1×, 10× | Against a peer |")
        print("| --- | --- | --- | --- | --- |")
        for suffix, (name, peer) in PEERS.items():
            small, large = (folder / f"map.{suffix}" for folder in folders)
            times = seconds(LOAD, small), seconds(LOAD, large)
            peaks = megabytes(LOAD, small), megabytes(LOAD, large)
            print(
                f"| {suffix} | {large.stat().st_size / 1e6:.1f} MB "
                f"| {times[0]:.2f} s, {times[1]:.2f} s | {peaks[0]:.1f} MB, {peaks[1]:.0f} MB "
                f"| {name}: time {times[1] / seconds(peer, large):.1f}×, "
                f"memory {peaks[1] / megabytes(peer, large):.1f}× |",
                flush=True,
            )


if __name__ == "__main__":
    main()
