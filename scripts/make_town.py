"""Make up Millbrook, the town that ships with the package: its streets and a year of incidents.

    python scripts/make_town.py [FOLDER]

Nothing in it is real. It lies in the open Atlantic, so that it cannot be taken for a real place.
"""

import json
import math
import sys
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from random import Random

from patrol_gym.files import write_text

SEED, INCIDENTS, YEAR = 1, 900, 2024
ORIGIN = -30.0, 40.0
METRES_PER_DEGREE = 111_195
BLOCK, JITTER = 125, 14
"""Metres."""
EASTWARD = "Quay Road,Mill Lane,Market Street,High Street,Chapel Street,Park Road,North Walk"
NORTHWARD = (
    "West End,Tanner's Row,Bell Lane,Bridge Street,Church Way,Elm Grove,Forge Lane,Station Road,"
    "East Parade"
)
ONE_WAY = {"Market Street", "Bell Lane"}
BUILT_OVER = {((3, 5), (4, 5)), ((4, 5), (5, 5)), ((6, 1), (6, 2)), ((1, 3), (1, 4))}
HOT_SPOTS = [
    # What happens, where (in blocks), how widely (m), at what hour, for how long (h), its share.
    ("shoplifting", (3, 3), 90, 14.0, 2.2, 0.27),
    ("bicycle theft", (7, 5), 80, 8.0, 1.5, 0.18),
    ("affray", (1.5, 0.5), 80, 23.5, 1.5, 0.27),
    ("break-in", (7, 1), 90, 3.5, 1.3, 0.16),
    ("vandalism", (4, 3), 400, 19.0, 7.0, 0.12),
]


def degrees(x, y):
    east = x / METRES_PER_DEGREE / math.cos(math.radians(ORIGIN[1]))
    return [round(ORIGIN[0] + east, 6), round(ORIGIN[1] + y / METRES_PER_DEGREE, 6)]


def bend(x, y):
    """The town follows the curve of its harbour."""
    return x + 25 * math.sin(y / 260), y + 60 * math.sin(x / 330) * math.exp(-y / 600)


def streets(random):
    """Each block's name and course, in metres."""
    rows, columns = EASTWARD.split(","), NORTHWARD.split(",")
    corner = {
        (i, j): [k * BLOCK + random.uniform(-JITTER, JITTER) for k in (i, j)]
        for i in range(len(columns))
        for j in range(len(rows))
    }
    runs = {name: [(i, j) for i in range(len(columns))] for j, name in enumerate(rows)}
    runs |= {name: [(i, j) for j in range(len(rows))] for i, name in enumerate(columns)}
    runs["Fair Way"] = [(3, 3), (4, 2), (5, 1)]
    for name, run in runs.items():
        for ends in pairwise(run):
            (x0, y0), (x1, y1) = map(corner.get, ends)
            if ends not in BUILT_OVER:
                yield name, [bend(x0 + (x1 - x0) * k / 4, y0 + (y1 - y0) * k / 4) for k in range(5)]


def incidents(blocks, random):
    """Each incident's time, kind and point, which lies beside a street."""
    beside = [point for _, course in blocks for point in course]
    for _ in range(INCIDENTS):
        (spot,) = random.choices(HOT_SPOTS, [spot[-1] for spot in HOT_SPOTS])
        kind, centre, radius, hour, hours, _ = spot
        aim = bend(*(random.gauss(k * BLOCK, radius) for k in centre))
        x, y = min(beside, key=lambda point: math.dist(point, aim))
        minutes = int(random.gauss(hour, hours) % 24 * 60)
        when = datetime(YEAR, 1, 1) + timedelta(days=random.randrange(366), minutes=minutes)
        yield when, kind, degrees(x + random.uniform(-8, 8), y + random.uniform(-8, 8))


def main(folder):
    random = Random(SEED)
    blocks = list(streets(random))
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "oneway": "yes" if name in ONE_WAY else "no"},
            "geometry": {"type": "LineString", "coordinates": [degrees(*p) for p in course]},
        }
        for name, course in blocks
    ]
    head = '{"type": "FeatureCollection", "description": "A made-up town", "features": [\n'
    lines = ",\n".join(map(json.dumps, features))
    write_text(folder / "millbrook.geojson", f"{head}{lines}\n]}}\n")
    rows = [
        f"{when:%Y-%m-%d %H:%M},made-up {kind},{lon},{lat}\n"
        for when, kind, (lon, lat) in sorted(incidents(blocks, random))
    ]
    write_text(folder / "millbrook-incidents.csv", "time,kind,longitude,latitude\n" + "".join(rows))


if __name__ == "__main__":
    main(
        Path(sys.argv[1])
        if sys.argv[1:]
        else Path(__file__).parents[1] / "patrol_gym/scenario/town"
    )
