"""Pictures of teams: each patroller apart, and none hidden by another."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.text import Text
from PIL import Image

from cases import DATA
from patrol_baselines.plots import animation, show
from patrol_baselines.plots.routes import Route
from patrol_baselines.reports.saved import load_result
from patrol_gym import evaluate, load_scenario, random_scenario
from patrol_gym.model import model_of
from patrol_gym.plan import Plan
from patrol_gym.rendering.page import PATROLLERS

LAP = ["lobby", "shop", "paintings", "jewels", "sculpture", "archive"]


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def colours_on_the_map(figure):
    """Of the patrollers' colours, those that are left in the pixels between the places."""
    axes = figure.axes[0]
    for artist in *axes.lines, *figure.texts:
        artist.set_visible(False)
    figure.agg.draw()
    left, bottom, right, top = axes.get_window_extent().extents.astype(int)
    pixels = figure.pixels()[::-1][bottom:top, left:right].astype(int) @ (1 << 16, 1 << 8, 1)
    return [colour for colour in PATROLLERS if (pixels == int(colour[1:], 16)).sum() > 100]


@pytest.mark.parametrize("patrollers", [2, 10])
def test_patrollers_on_one_route_are_all_seen_and_each_has_a_number_and_a_card(patrollers):
    figure = show(evaluate("museum", [LAP] * patrollers))
    numbers = range(1, patrollers + 1)
    assert {*map(str, numbers), *(f"Patroller {k}" for k in numbers)} <= set(texts(figure))
    assert ("shared way" in texts(figure)) == (patrollers == 10)
    assert colours_on_the_map(figure) == list(PATROLLERS[:patrollers])


def test_nobody_is_drawn_walking_while_off_duty():
    routes = [["lobby", "atrium", None, None, "jewels", None], ["shop"], [None]]
    museum = load_scenario("museum")
    assert Route(Plan.of(museum, routes)).trips == [(museum.index("lobby"), museum.index("atrium"))]
    written = texts(show(evaluate(museum, routes)))
    assert {"stays at shop", "fixed post", "never on duty"} <= set(written)
    assert any(text.startswith("lobby → atrium → off duty ×2 →") for text in written)
    assert "never on duty" in texts(show(evaluate(museum, [None])))


def test_a_large_map_is_cut_down_to_the_part_that_a_team_walks():
    def longest_arrow(routes):
        figure = show(evaluate(random_scenario("grid", 400, horizon=3), routes))
        arrows = figure.axes[0].findobj(LineCollection)[1].get_segments()
        cropped = "only the part" in " ".join(texts(figure))
        return max(np.ptp(line, axis=0).max() for line in arrows), cropped

    (near, cropped), (far, whole) = longest_arrow([[0, 1], [2, 3]]), longest_arrow([[0, 1], [399]])
    assert near > 3 * far and cropped and not whole


def test_a_teams_game_shows_each_plan_with_every_patroller():
    game = load_result(DATA / "results/game-2.json")
    figure = show(game)
    assert {"patroller 1", "patroller 2"} <= set(texts(figure))
    for card, routes in zip(figure.axes[2:-1], game.routes[:8], strict=True):
        drawn = {to_hex(c) for each in card.collections for c in each.get_edgecolor()}
        assert len(routes) == 2 and drawn >= set(PATROLLERS[:2])


@pytest.mark.parametrize("imperfect", [False, True])
def test_a_teams_risks_count_every_inspection(imperfect):
    scenario = random_scenario("complete", 4, imperfect=imperfect, horizon=5)
    routes, model = [[0, 1], [1, None, 0], [0]], model_of(scenario)
    for time, risk in enumerate(
        animation.risks(Plan.of(scenario, routes), range(6), strategic=False)
    ):
        # An attack from `age` periods ago goes on if every inspection since missed it.
        expected, missed = np.zeros(4), np.ones(4)
        for age in range(1, model.horizon + 2):
            expected += missed * np.diff(model.ongoing)[:, age - 1]
            for route in routes:
                if (node := route[(time - age + 1) % len(route)]) is not None:
                    missed[node] *= 1 - model.detection[node]
        assert risk == pytest.approx(model.weight * expected)


def test_a_teams_gif_plays_its_whole_cycle_and_a_trail_stops_at_a_break(tmp_path):
    scores = evaluate("museum", [["lobby", "shop"], ["jewels", "sculpture", None]])
    show(scores, tmp_path / "team.gif")
    with Image.open(tmp_path / "team.gif") as gif:
        assert gif.n_frames == 6
    lobby, shop, jewels, sculpture = map(scores.scenario.index, LAP[:2] + LAP[3:5])
    assert [animation.trails(scores.plan, time) for time in (1, 2, 3)] == [
        {0: [lobby, shop], 1: [jewels, sculpture]},
        {0: [shop, lobby]},
        {0: [lobby, shop], 1: [jewels]},
    ]
