"""Pictures of streets, of risk and of the day."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.text import Text
from PIL import Image

from blocks import FORMULA, block, night, shift, walk
from patrol_baselines.plots import animation, days, show
from patrol_gym import Scenario, evaluate, random_scenario
from patrol_gym.plan import Plan
from patrol_gym.rendering import strokes
from patrol_gym.rendering.page import DANGER


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def test_each_part_of_the_day_has_its_own_risk_and_its_own_walk():
    site = block(profile=True)
    figure = show(evaluate(site, ["a"] * 720 + walk(site, "abdea")[:-1] + ["a"] * 709))
    assert {"00:00 to 12:00", "12:00 to 00:00", "Depot", FORMULA} <= set(texts(figure))
    _, morning, evening, chart, _ = figure.axes
    darkest = [card.findobj(PathCollection)[1].get_offsets()[-1] for card in (morning, evening)]
    assert darkest[0][1] < darkest[1][1]  # a lies south of d
    assert [len(card.findobj(LineCollection)) for card in (morning, evening)] == [1, 2]
    rows = chart.collections[0].get_array().reshape(5, 2)
    assert rows[[0, 3]].tolist() == [[0.4, 0], [0, 0.4]]


def test_the_day_is_cut_at_hours_from_the_first_shifts_start_and_skips_the_rest():
    site = block()
    plan = Plan.of(site, [shift(["a"] * 91, 22 * 60 + 30), shift(["b"] * 61, 3 * 60)])
    hours = [(part.start / 60, part.stop / 60) for part in days.windows(plan)]
    assert hours == [(22.5, 23), (23, 24), (27, 28)]


def test_a_gif_skips_dead_time_and_shows_the_clock(tmp_path, monkeypatch):
    site = block()
    monkeypatch.setattr(animation, "MAX_FRAMES", 3)
    scores = evaluate(site, night(site))
    assert [*animation.day(scores.plan).captions.values()] == ["23:55", "00:01", "00:07"]
    show(scores, tmp_path / "night.gif")
    with Image.open(tmp_path / "night.gif") as gif:
        assert gif.n_frames == 3


def test_a_gifs_risk_counts_each_attack_at_the_rate_when_it_began():
    site = block(profile=True)
    risks = animation.risks(Plan.of(site, ["b"]), [719, 722, 730], strategic=False)
    # Attacks last 9 periods. At noon, a's rate falls from 0.4 to 0.
    assert [risk[site.index("a")] for risk in risks] == pytest.approx([3.6, 2.4, 0])


def test_a_picture_says_when_a_limit_is_broken():
    site = block(c={"max_gap": 5})
    for stop, broken in ("a", True), ("c", False):
        written = " ".join(texts(show(evaluate(site, [stop]))))
        assert ("breaks the max_gap of 1 place." in written) == broken


def test_a_route_follows_a_streets_bends():
    site = block()
    figure = show(evaluate(site, walk(site, "cdc")[:-1]))
    streets, arrows = (each.get_segments() for each in figure.axes[0].findobj(LineCollection))
    for line in [*arrows, max(streets, key=lambda line: line[:, 0].max())]:
        assert strokes.lengths(line)[-1] > 1.2 * np.hypot(*(line[-1] - line[0]))


def test_a_shift_on_a_large_map_has_one_line_a_street_and_the_busiest_is_widest():
    data = random_scenario("line", 80, horizon=3).to_dict() | {"period": 1, "unit": "min"}
    figure = show(evaluate(Scenario.from_dict(data), shift([5, 6, 5, 6, 5, 6, 7], 60)))
    busy, quiet = figure.axes[0].findobj(LineCollection)[1].get_linewidths()
    assert busy > 2 * quiet and "01:00 to 01:06" in texts(figure)


def test_a_large_map_zooms_to_the_route_and_keeps_its_numbers_apart():
    grid = random_scenario("grid", 400, horizon=3)
    figure = show(evaluate(grid, [*range(62, 68), *range(87, 81, -1)]))
    assert "step 1" in texts(figure) and "only the part" in " ".join(texts(figure))
    discs = figure.axes[0].findobj(PathCollection)[0]
    assert 12 <= len(discs.get_offsets()) < 100 and np.ptp(discs.get_sizes()) > 0
    assert {*map(tuple, discs.get_facecolors())} <= {*map(tuple, DANGER.colors)}
    names = [text for text in figure.texts if text.get_text().isdigit()]
    rows = np.unique(discs.get_offsets()[:, 1])  # where lines run across the page
    heights = [text.get_position()[1] * figure.extent[1] for text in names]
    assert len(names) >= 10 and all(np.abs(rows - y).min() > 4 for y in heights)
