"""Frames of the environments, and the layout behind every picture."""

import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from patrol_gym import PatrolError, Scenario, load_scenario, random_scenario
from patrol_gym.rendering import Viewer, fonts, viewer, window
from patrol_gym.rendering.layout import Layout
from patrol_gym.rendering.page import BLUE, DANGER, measure, own_style, wrap

IDS = ["Patrol-v0", "PatrolImperfect-v0", "PatrolStrategic-v0"]
NAMES = ["=1+1", "[red]x", "$a_$", "<b>", "東京駅", "Москва"]


def site(ids, edges, positions=None, directed=False):
    """A made-up site, in which an id that begins with ~ is a waypoint."""
    nodes = []
    for node in ids:
        data = {"id": node, "rate": 1, "attack_time": {"kind": "deterministic", "value": 4}}
        if str(node).startswith("~"):
            data |= {"rate": 0, "cost": 0, "waypoint": True}
        nodes.append(data | {"position": (positions or {}).get(node)})
    return Scenario.from_dict({"nodes": nodes, "edges": edges, "directed": directed})


def without_positions(scenario):
    return site(scenario.ids, scenario.edges)


@pytest.fixture(autouse=True)
def no_screen(monkeypatch):
    monkeypatch.setitem(sys.modules, "tkinter", None)


def test_gymnasiums_checker_renders_every_mode_without_a_warning():
    for env_id in IDS:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            check_env(gym.make(env_id).unwrapped)


def test_text_frames_need_no_matplotlib():
    code = (
        "import sys, gymnasium as gym;"
        "env = gym.make('patrol_gym:Patrol-v0', render_mode='ansi'); env.reset(seed=0);"
        "assert '@' in env.render(); assert 'matplotlib' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_text_frame_shows_the_patroller_its_trail_and_each_risk():
    scenario = site(
        "abc", [["a", "b"], ["b", "c"]], {"a": [0, 0], "b": [1, 0], "c": [2, 0]}
    )  # an unvisited node's risk is 4
    lines = Viewer(scenario, "ansi", 4).render([0, 1], np.array([2.0, 1.0, 4.0]), 1).splitlines()
    assert lines[0].endswith("step 1: at b")
    assert lines[1].replace("**", "").replace("*", "").replace(".", "") == "5(a)@(b)9(c)"
    assert "*@" in lines[1] and ".9" in lines[1]
    assert "trail: a > b" in lines
    assert [line.count("#") for line in lines[-3:]] == [10, 5, 20]


def test_names_stay_text_and_control_codes_are_spelt_out():
    ids = [*NAMES, "\x1b[2J"]
    scenario = site(ids, [[ids[0], other] for other in ids[1:]])
    text = Viewer(scenario, "ansi", 4).render([0], np.ones(7), 0)
    assert all(name in text for name in NAMES)
    assert "\x1b" not in text and "\\x1b[2J" in text
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Viewer(scenario, "rgb_array", 4).render([0], np.ones(7), 0).std() > 0


def test_frames_are_fresh_arrays_that_depend_on_the_state_alone():
    env = gym.make("Patrol-v0", render_mode="rgb_array")
    env.reset(options={"start": "lobby"})
    first = env.render()
    kept = first.copy()
    env.step(1)
    second = env.render()
    assert (first.dtype, first.shape) == (np.uint8, (640, 800, 3))
    assert (first == kept).all() and (first != second).any()
    assert (pickle.loads(pickle.dumps(env.unwrapped)).render() == second).all()
    env.reset(options={"start": "lobby"})
    assert (env.render() == first).all()


def test_a_risk_keeps_its_colour_whatever_the_other_risks_are():
    scenario = site("abc", [["a", "b"], ["b", "c"]], {"a": [0, 0], "b": [1, 0], "c": [2, 0]})
    screen = Viewer(scenario, "rgb_array", 4)
    calm, tense = (screen.render([0], np.array([0.0, 2.0, top]), 0) for top in (0.0, 4.0))
    changed = np.flatnonzero((calm != tense).any(axis=(0, 2)))
    assert changed.min() > 600  # only the disc of c, on the right
    halfway = DANGER(0.5, bytes=True)[:3]
    assert (np.abs(calm[:560, 380:420].astype(int) - halfway).max(axis=2) <= 1).sum() > 500


def test_the_patroller_is_drawn_at_its_real_position():
    corners = {"nw": [0, 9], "se": [9, 0]}
    screen = Viewer(site(corners, [["nw", "se"]], corners), "rgb_array", 4)
    blue = tuple(bytes.fromhex(BLUE[1:]))
    north_west, south_east = (
        np.argwhere((screen.render([node], np.zeros(2), 0)[:560] == blue).all(axis=2)).mean(axis=0)
        for node in (0, 1)
    )
    down, right = south_east - north_west
    assert down > 200 and right == pytest.approx(down, abs=2)


def test_the_users_matplotlib_settings_neither_change_nor_matter():
    museum, risk = load_scenario("museum"), np.ones(7)
    plain = Viewer(museum, "rgb_array", 4).render([0, 1], risk, 1)
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "k", "font.size": 30}):
        before = dict.copy(matplotlib.rcParams)
        assert (Viewer(museum, "rgb_array", 4).render([0, 1], risk, 1) == plain).all()
        assert dict.copy(matplotlib.rcParams) == before


@pytest.mark.parametrize("vector", [False, True])
def test_record_video_writes_a_frame_for_each_step(tmp_path, vector):
    moviepy = pytest.importorskip("moviepy")
    options = {"render_mode": "rgb_array", "max_episode_steps": 3}
    if vector:
        sites = ["line-5", "star-5"]
        env = gym.make_vec("PatrolStrategic-v0", 2, scenario=sites, **options)
        env = gym.wrappers.vector.RecordVideo(env, str(tmp_path / "videos"))
    else:
        env = gym.wrappers.RecordVideo(gym.make("Patrol-v0", **options), str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(np.zeros(2, dtype=int) if vector else 0)
    env.close()
    (path,) = (tmp_path / "videos").glob("*.mp4")
    with moviepy.VideoFileClip(str(path)) as clip:
        assert clip.n_frames == 4
        assert np.prod(clip.size) == 800 * 640 * (1 + vector)


def test_human_frames_go_to_one_window_until_the_user_closes_it(monkeypatch):
    class Recorder(window.Window):
        def _paint(self, frame):
            shapes.append(frame.shape)

    shapes, windows = [], [Recorder(fps=1000)]
    opened = windows[0]
    monkeypatch.setattr(viewer, "open_window", lambda title, fps: windows.pop())
    env = gym.make("Patrol-v0", render_mode="human")
    env.reset(seed=0)
    assert env.render() is None
    opened.close()
    env.step(0)
    env.close()
    assert shapes == [(640, 800, 3)] * 2


def test_without_a_screen_human_frames_are_printed_and_the_cause_is_given_once(capsys):
    env = gym.make("Patrol-v0", render_mode="human")
    env.reset(seed=0)
    env.step(0)
    printed = capsys.readouterr().out
    assert printed.count("lacks tkinter") == 1 and printed.count("@ patroller") == 2


def test_an_unknown_mode_is_refused():
    with pytest.raises(PatrolError, match="did you mean 'rgb_array'"):
        Viewer(load_scenario("museum"), "rgb-array", 4)


@pytest.mark.parametrize("n", [36, 529])
def test_a_grid_without_positions_is_laid_out_as_a_grid_every_time(n):
    grid = random_scenario("grid", n, horizon=4)
    points = Layout(without_positions(grid)).points
    truth = pdist([node.position for node in grid.nodes])
    assert np.corrcoef(pdist(points), truth)[0, 1] > 0.99
    assert (Layout(without_positions(grid)).points == points).all()


@pytest.mark.parametrize("family", ["star", "tree", "complete", "line"])
def test_a_layout_keeps_nodes_apart(family):
    distances = pdist(Layout(without_positions(random_scenario(family, 30))).points)
    assert distances.min() > distances.max() / 60


def test_given_positions_stay_and_the_missing_ones_lie_near_their_neighbours():
    edges = [["a", "b"], ["b", "c"], ["c", "d"]]
    points = Layout(site("abcd", edges, {"a": [0, 0], "c": [10, 0]})).points
    assert points[[0, 2]].tolist() == [[0, 0], [10, 0]]
    assert np.hypot(*(points[1] - (5, 0))) < 2 and 0 < np.hypot(*(points[3] - points[2])) < 2


def test_waypoints_lie_along_one_street():
    edges = [["a", "~1"], ["~1", "~2"], ["~2", "b"]]
    layout = Layout(site(["a", "b", "~1", "~2"], edges, {"a": [0, 0], "b": [3, 0]}))
    (street,) = layout.streets
    assert street.line.tolist() == [[0, 0], [1, 0], [2, 0], [3, 0]] and not street.one_way
    assert layout.places.tolist() == [0, 1]


def test_a_shared_waypoint_is_drawn_on_the_street_that_the_patroller_took():
    positions = {"a": [0, 0], "b": [4, 4], "c": [4, 0], "~c": [2, 0]}
    edges = [["a", "~c"], ["b", "~c"], ["~c", "c"], ["c", "a"], ["a", "b"]]
    layout = Layout(site(positions, edges, positions, directed=True))
    assert layout.trace([0, 3])[-1].tolist() == [2, 0]
    assert layout.trace([1, 3, 3])[-1].tolist() == [4, 2]
    one_way = {tuple(s.line[[0, -1]].ravel()) for s in layout.streets if s.one_way}
    assert one_way == {(4, 4, 4, 0), (0, 0, 4, 4)}


@st.composite
def odd_sites(draw):
    n = draw(st.integers(1, 7))
    ids = [draw(st.sampled_from(["", "~"])) + str(i) for i in range(n)]
    edges = [[ids[i - 1], ids[i]] for i in range(n)]
    edges += draw(st.lists(st.lists(st.sampled_from(ids), min_size=2, max_size=2), max_size=4))
    number = st.sampled_from([0, 1, -3.5, 1e-12, 1e99])
    positions = draw(st.dictionaries(st.sampled_from(ids), st.tuples(number, number)))
    return site(ids, edges, positions, draw(st.booleans()))


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(odd_sites())
def test_any_site_has_finite_positions_and_a_text_map_with_one_patroller(scenario):
    assert np.isfinite(Layout(scenario).points).all()
    text = Viewer(scenario, "ansi", 4).render(range(scenario.n), np.zeros(scenario.n), 0)
    grid = text[text.index("\n") : text.index("@ patroller")]
    assert grid.count("@") == 1 and max(map(len, grid.splitlines())) <= 100


def test_colour_ramps_darken_steadily_so_they_need_no_sense_of_hue():
    assert (np.diff(DANGER.colors[:, :3] @ (0.299, 0.587, 0.114)) < 0).all()


@pytest.mark.parametrize("text", ["W" * 500, "north gate " * 40, "i" * 90 + "W" * 30, "東" * 80])
def test_a_long_text_is_wrapped_to_fit_and_marks_its_cut(text):
    with own_style():
        fitted = wrap(text, 10, 100, 2)
        assert measure(fitted, 10) <= 100
    assert fitted.count("\n") <= 1 and "…" in fitted


def test_a_letter_that_the_usual_font_lacks_is_taken_from_an_installed_one(monkeypatch, tmp_path):
    stix = f"{matplotlib.get_data_path()}/fonts/ttf/STIXGeneral.ttf"
    (tmp_path / "damaged.ttf").write_text("not a font")
    monkeypatch.setattr(fonts, "_installed", lambda: [str(tmp_path / "damaged.ttf"), stix])
    monkeypatch.setattr(fonts, "_best_font", fonts._best_font.__wrapped__)
    assert fonts.font_for("gate \U0001d49c", 9).get_file() == stix
    assert fonts.font_for("gate Ж", 9).get_file() is None
    assert fonts.missing_letters("gate \U0001d49c 東") == {"東"}
