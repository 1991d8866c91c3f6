"""Time and memory to load a city's streets in each format, and a log of a million rows.

    python benchmarks/loading_cities.py STREETS.osm

The streets are saved again by OSMnx and GeoPandas. The log is made up, with 20 columns. Each load
runs in a process of its own, imports counted. A peer only parses the file, and the log's dates.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROWS, FEET = 1_000_000, 2227
LOAD = (
    "from patrol_gym import load_scenario; load_scenario({!r}, on_foot=True, speed='5km/h', "
    "largest_component=True, period='30s', attack_time='uniform:10min:60min', {})"
)
DATES = "%m/%d/%Y %I:%M:%S %p"
PEERS = {
    "OSMnx": "import osmnx; osmnx.graph_from_xml({!r})",
    "GeoPandas": "import geopandas; geopandas.read_file({!r})",
    "pandas": f"import pandas as p; p.to_datetime(p.read_csv({{!r}})['Date'], format={DATES!r})",
}


def write_files(osm: str, folder: Path) -> None:
    """The streets as lines, and the log."""
    import numpy as np
    import osmnx
    import pandas

    junctions, lines = osmnx.graph_to_gdfs(osmnx.graph_from_xml(osm).to_undirected())
    lines = lines[["name", "geometry"]].astype({"name": str}).reset_index(drop=True)
    lines.to_file(folder / "streets.geojson")
    lines.to_file(folder / "streets.gpkg")
    lines.to_crs(FEET).to_file(folder / "streets.shp")
    rng = np.random.default_rng(0)
    points = rng.choice(junctions[["x", "y"]].to_numpy(), ROWS) + rng.normal(0, 5e-4, (ROWS, 2))
    times = pandas.to_datetime(rng.integers(1.4e9, 1.7e9, ROWS), unit="s").strftime(DATES)
    log = {"ID": np.arange(ROWS), "Date": times}
    log |= {"Longitude": points[:, 0].round(9), "Latitude": points[:, 1].round(9)}
    words = np.array(["THEFT, UNDER $500", "STREET", "false", "012XX W MAIN ST", "CAFÉ"])
    log |= {f"Detail {k}": rng.choice(words, ROWS) for k in range(20 - len(log))}
    pandas.DataFrame(log).to_csv(folder / "log.csv", index=False)


def measure(code: str) -> tuple[float, float]:
    """A process's processor seconds and peak megabytes."""
    child = subprocess.Popen([sys.executable, "-W", "ignore", "-c", code])
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {code}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def main(osm: str) -> None:
    """Print a table, with a row for each file."""
    with tempfile.TemporaryDirectory() as root:
        # A child's peak memory starts at its parent's, so this process must stay small.
        subprocess.run([sys.executable, "-W", "ignore", __file__, osm, root], check=True)
        log = os.path.join(root, "log.csv")
        lines = [os.path.join(root, f"streets.{suffix}") for suffix in ("geojson", "gpkg", "shp")]
        jobs = [(osm, LOAD.format(osm, "rate=1"), "OSMnx")]
        jobs += [(path, LOAD.format(path, "rate=1"), "GeoPandas") for path in lines]
        jobs += [(log, LOAD.format(osm, f"incidents={log!r}, by_hour=True"), "pandas")]
        print("| File | Size | Time | Memory | Against a peer |\n| --- | --- | --- | --- | --- |")
        for path, code, peer in jobs:
            (seconds, peak), theirs = measure(code), measure(PEERS[peer].format(path))
            print(
                f"| `{Path(path).name}` | {os.path.getsize(path) / 1e6:.1f} MB | {seconds:.1f} s "
                f"| {peak:.0f} MB | {peer}: time {seconds / theirs[0]:.1f}×, "
                f"memory {peak / theirs[1]:.1f}× |",
                flush=True,
            )


if __name__ == "__main__":
    write_files(sys.argv[1], Path(sys.argv[2])) if sys.argv[2:] else main(sys.argv[1])
