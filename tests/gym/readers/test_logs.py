"""Incident logs, as police forces and spreadsheets write them."""

import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pyproj
import pytest

ROADS = "from,to,minutes\nGate,Hall,1\nHall,Yard,1\n"
POINTS = {"Gate": (-122.41, 37.79), "Hall": (-122.405, 37.79), "Yard": (-122.405, 37.795)}
PLACES = "id,lon,lat\n" + "".join(f"{n},{x},{y}\n" for n, (x, y) in POINTS.items())
EVENTS = [
    ("Gate", datetime(2023, 3, 5, 0, 30)),
    ("Gate", datetime(2023, 3, 9, 19, 50)),
    ("Gate", datetime(2023, 3, 13, 19, 5)),
    ("Yard", datetime(2023, 3, 14, 12, 15)),
]
WANTED = {"Gate": {0: 1, 19: 2}, "Yard": {12: 1}}
PACIFIC = ZoneInfo("America/Los_Angeles")
TO_FEET = pyproj.Transformer.from_crs(4326, 2227, always_xy=True).transform


@pytest.fixture
def log(load):
    def with_log(text, refused=False, **options):
        path = load.file("log.csv", text) if isinstance(text, str | bytes) else text
        options = {
            "nodes": load.file("n.csv", PLACES),
            "period": "1min",
            "attack_time": 5,
        } | options
        read = load.refusal if refused else load
        return read(load.file("map.csv", ROADS), incidents=path, **options)

    return with_log


def hourly(site):
    """Each place's incidents by hour, over the ten days of EVENTS."""
    rows = zip(site.ids, (site.slot_rates * 60 * 10).round(6).tolist(), strict=True)
    return {node: {h: k for h, k in enumerate(row) if k} for node, row in rows if any(row)}


def counts(site):
    return [node.incidents for node in site.nodes]


def table(heading, spell):
    return f"place,{heading}\n" + "".join(f"{place},{spell(when)}\n" for place, when in EVENTS)


def serial(when):
    return (when - datetime(1899, 12, 30)) / timedelta(days=1)


@pytest.mark.parametrize(
    ("heading", "form"),
    [
        ("when", "%Y-%m-%dT%H:%M:%S.000Z"),
        ("when", "%Y-%m-%d %H:%M:%S-08:00"),
        ("when", "%Y/%m/%d %H:%M:%S+00"),
        ("Date", "%m/%d/%Y %I:%M:%S %p"),
        ("Date", "%d/%m/%y %H:%M"),
        ("Date", "%y-%m-%d %H:%M"),
        ("Datum", "%d.%m.%Y %H.%M"),
        ("Datum", "%d. März %Y %H:%M Uhr"),
        ("x1", '"%A, %B %dth, %Y at %I:%M%p"'),
        ("x1", "%a %b %d %H:%M:%S PST %Y"),
        ("x1", '"%a, %d %b %Y %H:%M:%S +0000"'),
        ("date", "%d-%b-%y %I.%M.%S %p"),
        ("date", "%d%b%Y:%H:%M:%S"),
        ("date", "%H:%M %d/%m/%Y"),
        ("date", "%Y年%m月%d日 %H:%M"),
        ("timestamp", "%Y%m%dT%H%M%SZ"),
        ("timestamp", "%Y%m%d%H%M%S"),
        ("date,time", "%d/%m/%Y,%Hh%M"),
        ("date,time", "%Y%m%d,%I:%M %p"),
        ("date,time", "%Y-%m-%d 00:00:00,1899-12-30 %H:%M:%S"),
        ("date,time", "%Y-%m-%d,%H.%M"),
        ("OCC_DATE,OCC_HOUR", "%Y/%m/%d 05:00:00+00,%H"),
        ("Date Rptd,DATE OCC,TIME OCC", "04/20/2023 12:00:00 AM,%m/%d/%Y 12:00:00 AM,%H%M"),
        ("CMPLNT_TO_DT,CMPLNT_TO_TM,CMPLNT_FR_DT,CMPLNT_FR_TM", "04/20/2023,3:00,%m/%d/%Y,%H:%M"),
        ("Updated On,Date,response_time", "2024-01-%d 0%m:%d,%Y-%m-%d %H:%M,0:%d"),
        ("YEAR,MONTH,DAY,HOUR,MINUTE", "%Y,%m,%d,%H,%M"),
        ("date", serial),
        ("date,time", lambda when: f"{int(serial(when))},{serial(when) % 1}"),
        ("date,time", lambda when: f"{when:%Y-%m-%d},{when.hour * 100 + when.minute}"),
        ("time", lambda when: int(when.replace(tzinfo=UTC).timestamp())),
        ("date", lambda when: int(when.replace(tzinfo=UTC).timestamp() * 1000)),
    ],
)
def test_every_spelling_of_a_time_gives_the_same_hours(log, heading, form):
    spell = form if callable(form) else lambda when: when.strftime(form)
    assert hourly(log(table(heading, spell), by_hour=True, slot="1h")) == WANTED


def test_a_workbooks_own_dates_and_times_are_read(log, load):
    rows = [[when.date(), when.time(), *POINTS[place]] for place, when in EVENTS]
    sheets = {"About": [["Made up"]], "Log": [["Incidents"], ["Date", "Time", "X", "Y"], *rows]}
    assert hourly(log(load.workbook("log.xlsx", **sheets), by_hour=True, slot="1h")) == WANTED


def test_times_in_utc_are_converted_across_the_change_to_summer_time(log, load):
    text = table("time", lambda when: when.replace(tzinfo=PACIFIC).astimezone(UTC).isoformat())
    assert hourly(log(text, by_hour=True, slot="1h", timezone="America/Los_Angeles")) == WANTED
    log(text)
    assert "marked UTC, and are taken as written" in load.notices


def test_an_order_of_day_and_month_that_no_row_settles_is_refused(log, load):
    text = "place,date\nGate,01/02/2023\nHall,03/02/2023\n"
    assert "row 2: date: '01/02/2023' is ambiguous" in log(text, refused=True)
    log(text, date_order="dmy")
    assert "over 3 days, 2023-02-01 to 2023-02-03" in load.notices
    mixed = text + "Gate,13/02/2023\nGate,02/14/2023\n"
    assert "has the day first, and row 5" in log(mixed, refused=True)
    halves = "".join(f"Gate,2023-0{k}-02\nGate,2{k}/02/2023\n" for k in (3, 4, 5))
    assert "a spreadsheet seems to have" in log("place,date\n" + halves, refused=True)


def test_codes_that_only_look_like_the_maps_ids_give_way_to_coordinates(log, load):
    text = "site,lon,lat\n" + "Gate,-122.405,37.795\n" * 3
    assert counts(log(text)) == [0, 0, 3]
    assert "site disagrees with the coordinates" in load.notices


@pytest.mark.parametrize(
    ("heading", "spell", "options"),
    [
        ("Latitude,Longitude", "{1},{0}".format, {}),
        ("lat,lon", "{0},{1}".format, {}),
        ("X,Y", "{0},{1}".format, {}),
        ("LONG_WGS84,LAT_WGS84", lambda x, y: f'"{x}","{y}"'.replace(".", ","), {}),
        ("lon,lat", lambda x, y: f"{-x} W,37° {(y - 37) * 60:.4f}' N", {}),
        ("geom", "POINT ({0} {1})".format, {}),
        ("Location", '"1 Main St\n({1}, {0})"'.format, {}),
        (
            "X_COORD_CD,Y_COORD_CD",
            lambda x, y: '"{:,.1f}","{:,.1f}"'.format(*TO_FEET(x, y)),
            {"crs": 2227},
        ),
    ],
)
def test_every_spelling_of_a_point_gives_the_same_places(log, load, heading, spell, options):
    rows = [
        f"{i},{spell(POINTS[place][0] + 0.0005, POINTS[place][1])}\n"
        for i, (place, _) in enumerate(EVENTS)
    ]
    assert counts(log(f"id,{heading}\n" + "".join(rows), **options)) == [3, 0, 1]
    assert ("swapped in 4 rows" in load.notices) == (heading == "lat,lon")


def test_every_row_is_accounted_for(log, load):
    rows = ["-122.41,37.79,2023-01-01 00:00"] * 6 + ["-122.41,37.7908,2023-01-02 13:10"]
    rows += [
        "-122.41,37.79,unknown",
        "-122.41,37.791,2023-01-02 14:00",
        "0,0,",
        ",,2023-01-04 9:00",
    ]
    text = "lon,lat,time\n" + "\n".join(rows)
    site = log(text)
    assert site.rates.tolist() == [8 / (4 * 1440), 0, 0]
    for words in [
        "used 8 of 11",
        "2 had no place",
        "1 lay off",
        "1 had no time",
        "0,0",
        "midnight",
    ]:
        assert words in load.notices
    assert counts(log(text, within="400ft")) == [9, 0, 0]


def test_local_midnight_saved_in_utc_is_pointed_out(log, load):
    log("place,date\n" + "".join(f"Gate,2023/01/0{k} 05:00:00+00\n" for k in range(1, 8)))
    assert "local midnight" in load.notices


def test_costs_are_averaged_and_an_undated_log_gives_shares(log, load):
    site = log('Site,Cost\nGate,$10\ngate,"$1,030.00"\nYard,4\nMoon,9\nYard,\n')
    assert (site.rates.tolist(), site.costs[[0, 2]].tolist()) == ([0.5, 0, 0.5], [520, 176])
    assert "'Moon'" in load.notices and "sum to 1" in load.notices


def test_a_street_is_part_of_the_map_and_a_log_may_share_its_projection(load):
    ends = [TO_FEET(*POINTS[place]) for place in ("Gate", "Hall")]
    streets = {"type": "LineString", "coordinates": ends, "crs": {"properties": {"name": FEET}}}
    x, y = TO_FEET(-122.407, 37.7905)  # 55 m from the street, and 185 m from Hall
    path = load.file("log.csv", f"x,y\n{x},{y}\n{x},{y + 200}\n")
    assert counts(load(streets, incidents=path, attack_time=3)) == [0, 1]


FEET = "urn:ogc:def:crs:EPSG::2227"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("lon,lat\n2.35,48.85\n", {}, "no incident is on the map"),
        ("x,y\n6010000,2115000\n", {}, "--crs"),
        ("kind,date\ntheft,2023-01-01\n", {}, "says where an incident was"),
        ("place,date\nGate,2023-01-01\n", {"by_hour": True}, "needs times of day"),
        ("place,time\nGate,9:00\n", {"by_hour": True, "period": "7min"}, "share the day evenly"),
        ("place,date\nGate,week 3\nGate,week 4\n", {}, "cannot read 'week 3'"),
        ("place,note,date\nGate,a, b,2023-01-01\n", {}, "row 2: has 4 cells"),
        ('place,note\nGate,"a\nHall,b\n', {}, "not valid CSV"),
        ("place,cost\nGate,-3\n", {}, "row 2: cost: must be from 0"),
        ("place\nGate\n", {"rate_from": "n"}, "leave out rate_from"),
        ("place,time\nGate,2023-01-01 9:00Z\n", {"timezone": "../x"}, "unknown zone"),
        ("place,time\n", {}, "no rows"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused_with_the_cause(log, text, options, words):
    assert words in log(text, refused=True, **options)


def test_a_log_has_limits_of_its_own(log, monkeypatch):
    monkeypatch.setattr("patrol_gym.readers.delimited.MAX_SHEET_CELLS", 50)
    monkeypatch.setattr("patrol_gym.readers.logs.rows.MAX_LOG_ROWS", 100)
    assert counts(log("place\n" + "Gate\n" * 100)) == [100, 0, 0]
    assert "over the limit of 100" in log("place\n" + "Gate\n" * 101, refused=True)


def drawn(hours, n=300):
    """A log in which each place's incidents fall evenly over its own range of hours."""
    stream = random.Random(0)
    rows = (
        f"{place},2023-01-{stream.randint(1, 28):02} {stream.randrange(*span)}:{i % 60:02}\n"
        for place, span in hours.items()
        for i in range(n)
    )
    return "place,time\n" + "".join(rows)


def test_hours_are_pooled_as_far_as_the_pattern_allows(log):
    halves = log(drawn({"Gate": (0, 12), "Yard": (12, 24)}), by_hour=True)
    assert halves.slot == 12 * 60
    assert halves.nodes[0].profile == pytest.approx((2, 0), abs=0.01)
    assert log(drawn({"Gate": (5, 6), "Yard": (13, 14)}), by_hour=True).slot == 60
    noise = log(drawn({"Gate": (0, 24), "Yard": (0, 24)}), by_hour=True)
    assert noise.nodes[0].profile == pytest.approx([1] * len(noise.nodes[0].profile), abs=0.25)


def test_a_scenario_holds_totals_and_no_row(log):
    text = table("time,note", lambda when: f"{when.isoformat()},Mrs Smith")
    saved = json.dumps(log(text, by_hour=True).to_dict())
    assert not any(words in saved for words in ("Smith", "2023-", "19:50"))
