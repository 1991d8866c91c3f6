"""Pictures of scenarios, routes, games and gaps."""

import sys
import warnings
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.text import Text
from PIL import Image

from cases import real_map
from patrol_baselines import solve, solve_game
from patrol_baselines.plots import animation, games, plot_gaps, show
from patrol_baselines.plots.captions import percent
from patrol_baselines.plots.routes import Route
from patrol_baselines.quantities import claim
from patrol_gym import (
    PatrolError,
    PatrolNotice,
    Scenario,
    evaluate,
    load_scenario,
    random_scenario,
)
from patrol_gym.plan import Plan
from patrol_gym.rendering import fonts
from patrol_gym.rendering.page import Page

NAMES = ["=1+1", "[red]x", "$a_$", "<b>", "Москва", "a & b"]
LOOP = ["lobby", "shop", "paintings", "jewels", "jewels", "sculpture", "atrium"]


def ring(ids, name=None, directed=False):
    """A made-up ring without positions, in which an id that begins with ~ is a waypoint."""
    time = {"kind": "deterministic", "value": 3}
    nodes = [
        {"id": node, "attack_time": time}
        | ({"rate": 0, "cost": 0, "waypoint": True} if node.startswith("~") else {"rate": 1})
        for node in ids
    ]
    edges = [[ids[i - 1], ids[i]] for i in range(len(ids))]
    return Scenario.from_dict({"name": name, "nodes": nodes, "edges": edges, "directed": directed})


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def svg_texts(path):
    return [node.text for node in ElementTree.parse(path).iterfind(".//{*}text")]


def test_a_routes_picture_gives_its_cost_bound_gap_order_and_what_it_leaves_out():
    solution = solve(load_scenario("museum"), "tour", bound=True)
    title = f"museum: {claim(solution)}"
    figures = (
        f"Cost rate {solution.cost_rate:.4g}, bound {solution.lower_bound:.4g}, "
        f"gap {percent(solution.gap)}. "
    )
    written = texts(show(solution))
    assert solution.gap > 0 and title in written and "never visited" not in written
    assert any(text.startswith(figures) for text in written)
    written = texts(show(evaluate("museum", LOOP)))
    assert "lobby → shop → paintings → jewels ×2 → sculpture → atrium → repeat" in written
    lap = "A lap takes 7 periods (35 min) and visits 6 of 7 places."
    assert f"Cost rate {evaluate('museum', LOOP).cost_rate:.4g}. {lap}" in written
    assert {"never visited", *"123456"} <= set(written) and "7" not in written


def test_arrowheads_point_the_way_that_the_route_goes():
    def turning(pattern):
        (heads,) = show(evaluate("circle-5", pattern)).findobj(PolyCollection)
        tips, left, right = np.array([path.vertices[:3] @ (1, 1j) for path in heads.get_paths()]).T
        return np.sign(((tips - (left + right) / 2) / (tips - tips.mean())).imag).tolist()

    assert turning([0, 1, 2, 3, 4]) == [-1] * 5  # the family numbers its nodes clockwise
    assert turning([4, 3, 2, 1, 0]) == [1] * 5


def test_waypoints_are_travel_and_not_places():
    scenario = ring(["~1", "a", "b", "~2", "~3", "c"], directed=True)
    pattern = ["~1", "a", "b", "~2", "~2", "~3", "c"]
    route = Route(Plan.of(scenario, pattern))
    assert route.trips == [(1, 2), (2, 3, 4, 5), (5, 0, 1)]
    written = texts(show(evaluate(scenario, pattern)))
    assert {"a → b → c → repeat", "one way"} <= set(written)
    assert not any("~" in text for text in written)


@pytest.mark.parametrize("pattern", [["a"], ["~1"], ["~1", "~2"], ["a", "~1"]])
def test_a_route_that_goes_nowhere_can_be_drawn(pattern):
    figure = show(evaluate(ring(["a", "~1", "~2", "b"]), pattern))
    assert "never visited" in texts(figure) and figure._repr_png_().startswith(b"\x89PNG")


def test_names_come_out_as_their_text_in_every_picture(tmp_path):
    scenario = ring(NAMES, name="$x^$ <i>")
    path = tmp_path / "picture.svg"
    with matplotlib.rc_context({"text.usetex": True}):
        before = dict.copy(matplotlib.rcParams)
        for subject in scenario, evaluate(scenario, NAMES), solve_game(scenario):
            show(subject, path)
            assert set(NAMES) <= set(svg_texts(path))
            assert any(text.startswith("$x^$ <i>") for text in svg_texts(path))
        plot_gaps([{"method": name, "gap": 0.1, "group": "$g_$"} for name in NAMES], path, "$t^$")
        assert {*NAMES, "$g_$", "$t^$"} <= set(svg_texts(path))
        for name, kind in ("picture.PNG", "PNG"), ("picture.gif", "GIF"):
            show(evaluate(scenario, NAMES[:2]), tmp_path / name)
            with Image.open(tmp_path / name) as image:
                assert image.format == kind
        assert dict.copy(matplotlib.rcParams) == before


def test_letters_without_a_font_get_one_notice_and_an_svg_keeps_them(tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "_best_font", lambda letters: fonts._OWN)
    scenario = ring(["東京", "bell\x07", "c"])
    with pytest.warns(PatrolNotice, match="no installed font has 京 東") as notices:
        show(scenario, tmp_path / "map.png")
    assert len(notices) == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        show(scenario, tmp_path / "map.svg")
    assert {"東京", "bell\\x07"} <= set(svg_texts(tmp_path / "map.svg"))


def test_long_names_stay_on_the_page_and_off_one_another():
    ids = [f"the loading dock behind the old boiler house, door {k}" for k in range(8)]
    figure = show(evaluate(ring(ids, name="W" * 300), ids))
    figure.canvas.draw()
    boxes = [text.get_window_extent() for text in figure.texts if text.get_text()]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert set(ids) <= {text.replace("\n", " ") for text in texts(figure)}


def test_a_games_picture_shows_each_exposure_and_the_likeliest_patterns(monkeypatch):
    game = solve_game(load_scenario("museum"))
    chances = sorted(game.probabilities, reverse=True)
    assert len(chances) > 2
    monkeypatch.setattr(games, "MAX_PATTERNS", 2)
    figure = show(game)
    (bars,) = [axes for axes in figure.axes if axes.containers]
    drawn = zip(bars.get_yticklabels(), bars.containers[0], strict=True)
    assert {name.get_text(): bar.get_width() for name, bar in drawn} == pytest.approx(
        dict(zip(game.scenario.ids, game.exposure, strict=True))
    )
    assert {percent(chances[0]), percent(chances[1])} <= set(texts(figure))
    assert f"the 2 likeliest, with {percent(sum(chances[:2]))}" in " ".join(texts(figure))


def test_a_gif_has_a_frame_for_each_period_and_leaves_no_trace_of_earlier_ones(tmp_path):
    for name, pattern in ("first.gif", [0, 1, 2]), ("other.gif", [2, 0, 1]):
        show(evaluate("circle-3", pattern), tmp_path / name)
    with Image.open(tmp_path / "first.gif") as first, Image.open(tmp_path / "other.gif") as other:
        assert first.n_frames == 3
        start = np.asarray(first.convert("RGB"), dtype=int)
        first.seek(2)
        third, same = (np.asarray(gif.convert("RGB"), dtype=int) for gif in (first, other))
    below_caption = slice(110, None)
    assert np.abs(third - same)[below_caption].max() < 60  # each file has its own palette
    assert np.abs(third - start)[below_caption].max() > 200


def test_a_gifs_risks_are_those_of_a_route_that_has_run_for_ever():
    plan = Plan.of(ring(["a", "b", "c", "d"]), ["a", "b", "c", "d"])
    # Attacks last 3 periods and arrive at rate 1, so a node's risk is its age, up to 3.
    assert next(animation.risks(plan, [0], strategic=False)).tolist() == [1, 3, 3, 2]


def test_a_long_gif_is_cut_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(animation, "MAX_FRAMES", 4)
    with pytest.warns(PatrolNotice, match="shows 4 of 7 periods; the limit is 4 frames"):
        show(evaluate("museum", LOOP), tmp_path / "route.gif")
    with Image.open(tmp_path / "route.gif") as gif:
        assert gif.n_frames == 4
    museum = load_scenario("museum")
    plans = [Plan.of(museum, pattern) for pattern in (LOOP, ["shop"])]
    assert animation.frame_counts(plans) == [3, 1]


def test_a_games_gif_plays_its_patterns_in_turn(tmp_path):
    game = solve_game(random_scenario("line", 3, horizon=2))
    show(game, tmp_path / "game.gif")
    with Image.open(tmp_path / "game.gif") as gif:
        assert len(game.patterns) > 1 and gif.n_frames == sum(map(len, game.patterns))


def test_a_large_map_says_how_many_places_it_names_and_stops_it_lists():
    figure = show(evaluate(random_scenario("circle", 500, horizon=3), list(range(500))))
    written = texts(figure)
    assert any(text.endswith("of 500 places named") for text in written)
    assert any(text.endswith(" more") for text in written) and len(written) < 100


def test_a_street_map_with_waypoints_and_one_way_streets_is_drawn():
    with pytest.warns(PatrolNotice):
        town = load_scenario(
            real_map("osmnx/MissionTown.graphml"), largest_component=True, draw=0, period=100
        )
    written = texts(show(town))
    assert "one way" in written and any(text.startswith("521 places") for text in written)


def test_the_same_picture_gives_the_same_file(tmp_path):
    for name in "first.svg", "second.svg":
        show(ring(NAMES), tmp_path / name)
    assert (tmp_path / "first.svg").read_bytes() == (tmp_path / "second.svg").read_bytes()


def test_a_failed_save_keeps_the_old_file_and_leaves_nothing_behind(tmp_path, monkeypatch):
    def full_disk(page, path, **options):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "map.png"
    path.write_text("old")
    monkeypatch.setattr(Page, "savefig", full_disk)
    with pytest.raises(PatrolError, match=r"map\.png: cannot write there: No space"):
        show("museum", path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_an_unknown_format_and_a_missing_screen_get_clear_errors(tmp_path, monkeypatch):
    with pytest.raises(PatrolError, match=r"map\.bmp: .* \.png, \.svg or \.gif"):
        show("museum", tmp_path / "map.bmp")
    monkeypatch.setitem(sys.modules, "tkinter", None)
    with pytest.raises(PatrolError, match="no window can open"):
        show("museum").show()


def test_gaps_are_drawn_at_their_values_with_a_panel_for_each_group():
    rows = [
        {"group": "line", "method": "miph", "gap": 0.004, "low": 0.002, "high": 0.007},
        {"group": "tree", "method": "miph", "gap": None},
        {"group": "line", "method": "random", "gap": np.float32(3.5)},
        {"group": "tree", "method": "random", "gap": float("nan")},
    ]
    figure = plot_gaps(iter(rows))
    line, tree = figure.axes
    drawn = [(mark.get_marker(), *mark.get_xydata().ravel()) for mark in line.lines]
    assert {("o", 0.004, 0), ("o", 3.5, 1), ("|", 0.002, 0, 0.007, 0)} <= set(drawn)
    assert line.get_xlim() == tree.get_xlim() and line.get_xscale() == "symlog"
    assert {"0.4%", "350%"} <= set(texts(figure)) and texts(figure).count("n/a") == 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([], "no gaps to draw"),
        ([{"method": "ih"}], "row 1: must be a mapping with 'method' and 'gap'"),
        ([{"method": "ih", "gap": "2%"}], "row 1: gap: must be a fraction"),
        ([{"method": "ih", "gap": 0}] * 1001, "limit of 1,000"),
    ],
)
def test_bad_rows_are_refused(rows, message):
    with pytest.raises(PatrolError, match=message):
        plot_gaps(rows)


def test_only_a_gap_of_zero_reads_as_zero():
    assert [percent(x) for x in (0, 1e-7, 0.0123, 12.5)] == ["0%", "<0.01%", "1.23%", "1,250%"]
