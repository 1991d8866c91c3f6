"""The share of the loss that a patrol prevents, and the words that claim it."""

import json
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from matplotlib.text import Text

from cases import DATA
from patrol_baselines import Solution, solve, solve_game
from patrol_baselines.bench.suite import Bounding
from patrol_baselines.plots import show
from patrol_baselines.quantities import claim, share
from patrol_baselines.reports import views
from patrol_baselines.reports.comparison import Comparison, Entry
from patrol_baselines.reports.saved import load_result, save_result
from patrol_baselines.schedule import BOUNDS
from patrol_gym import evaluate, load_scenario


def ring(**options):
    """A lap of it catches 3 attacks in 8, and no patrol catches more, against either attacker."""
    return load_scenario(nx.cycle_graph(8), **{"rate": 0.5, "cost": 4, "attack_time": 3} | options)


def staying(bound=None):
    """It catches 1 attack in 8, at a cost rate of 14 where no patrol at all costs 16."""
    scores = evaluate(ring(), [0])
    return Solution(method="stay", evaluation=scores, lower_bound=bound, bound_method="cuts")


def words(text):
    return " ".join(str(text).split())


@pytest.mark.parametrize(("solver", "loss"), [(solve, "expected"), (solve_game, "worst-case")])
def test_the_best_patrol_of_a_ring_prevents_its_attack_time_over_its_length(solver, loss):
    result = solver(ring())
    data = result.to_dict()
    assert [data["prevented"], data["most_prevented"]] == pytest.approx([3 / 8, 3 / 8])
    assert data["certified_share"] == 1
    sentence = f"prevents 37.5% of the {loss} loss; no patrol can prevent more"
    assert f"{sentence}." in words(result) and sentence in result._repr_html_()
    assert any(text.get_text().endswith(sentence) for text in show(result).findobj(Text))


def test_in_the_game_the_loss_with_no_patrol_is_the_largest_cost():
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: 3, 1: 1}, "cost")
    game = solve_game(load_scenario(graph, rate=1, attack_time=1))
    assert (game.value, game.prevented) == pytest.approx((3 / 4, 3 / 4))


@pytest.mark.parametrize(
    ("bound", "most", "ending"),
    [
        (None, None, "loss"),
        (0, 1, "loss; the bound does not rule out 100%"),
        (10, 3 / 8, "loss; no patrol can prevent more than 37.5%"),
        (14 + 1e-12, 1 / 8, "loss; no patrol can prevent more"),
    ],
)
def test_a_bound_gives_a_ceiling_that_is_never_below_what_is_prevented(bound, most, ending):
    result = staying(bound)
    assert result.prevented == result.evaluation.prevented == 1 / 8
    assert result.most_prevented == most
    assert result.certified_share == (most and 1 / 8 / most)
    assert claim(result) == f"prevents 12.5% of the expected {ending}"


def test_a_report_and_progress_lead_with_the_shares_and_keep_the_cost_bound_and_gap():
    assert views.report(staying(10))[1].startswith("This route prevents 12.5%")
    for fact in "certified share of 33.3%", "14.0000 per", "from the cut bound", "40.00% over":
        assert fact in words(staying(10))
    assert views.standing(ring(), False, 14, 10) == (
        "prevents 12.5% (at most 37.5%), best 14.0000, bound 10.0000, gap 40.00%"
    )
    assert views.standing(ring(), True, 3) == "prevents 25.0%, best 3.00000"
    assert views.standing(ring(), True, None) == "starting"


def test_where_nothing_is_at_stake_no_loss_gets_through(tmp_path):
    result = replace(staying(0), evaluation=evaluate(ring(cost=0), [0]))
    save_result(result, tmp_path / "r.json")
    data = json.loads((tmp_path / "r.json").read_text())
    assert data["prevented"] == data["most_prevented"] == data["certified_share"] == 1
    assert "This route has no loss to prevent." in str(result)


@pytest.mark.parametrize(
    ("value", "down", "up"),
    [
        (0.21249, "21.2%", "21.3%"),
        (0.011549, "1.15%", "1.16%"),
        (1 - 0.78, "22.0%", "22.0%"),
        (0.999912345, "99.99123%", "99.99124%"),
        (1e-12, "0.000000%", "0.000001%"),
        (1e-16, "0%", "0%"),
        (1, "100%", "100%"),
    ],
)
def test_a_share_keeps_three_digits_of_itself_or_of_its_rest(value, down, up):
    assert (share(value), share(value, up=True)) == (down, up)


def test_rounding_keeps_a_claim_true():
    small = 10 ** np.random.default_rng(0).uniform(-10, 0, 300)
    for value in [*small.tolist(), *(1 - small).tolist()]:
        low, high = (Fraction(share(value, up)[:-1]) / 100 for up in (False, True))
        assert low <= value <= high


def test_numbers_do_not_hide_a_lap_that_is_small_on_its_map():
    grid = nx.grid_2d_graph(40, 40)
    nx.set_node_attributes(grid, {node: node for node in grid}, "pos")
    town = load_scenario(nx.convert_node_labels_to_integers(grid, 1000), rate=1, attack_time=3)
    lap = [*range(1000, 1006), *range(1045, 1039, -1)]
    figure = show(evaluate(town, lap))
    figure.draw_without_rendering()
    steps = [text for text in figure.findobj(Text) if text.get_text().startswith("step ")]
    boxes = [text.get_window_extent() for text in steps]
    assert len(steps) == 12 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert np.ptp([box.y0 for box in boxes]) > figure.bbox.height / 2  # the map is zoomed to it


def test_a_comparison_leads_with_its_best_exact_score(tmp_path):
    lucky, exact = Entry("random", 11, 0.1, 0, 9, 13), Entry("stay", 14, 0.4, 0)
    save_result(Comparison(ring(), "random", 10, "cuts", (lucky, exact)), tmp_path / "c.json")
    table = load_result(tmp_path / "c.json")
    lead = f"The best method {claim(staying(10))}."
    assert lead in words(table) and "from the cut bound" in words(table)
    assert any(words(text.get_text()).startswith(lead) for text in table.plot().findobj(Text))
    assert [row["prevented"] for row in table.to_dict()["results"]] == [5 / 16, 1 / 8]
    assert [row[-2:] for row in table.sheet().rows] == [[5 / 16, 3 / 8], [1 / 8, 3 / 8]]


@pytest.mark.parametrize("kind", ["route", "comparison"])
def test_a_file_saved_without_shares_opens_with_them(kind):
    path = DATA / "results" / f"{kind}-1.json"
    data, result = json.loads(path.read_text()), load_result(path)
    stake = sum(node["rate"] * node["cost"] for node in data["scenario"]["nodes"])
    assert "prevented" not in data
    assert result.prevented == pytest.approx(1 - data["lower_bound"] / stake)


def test_every_bound_has_a_name_in_reports_and_a_place_in_suites():
    assert {name for used in BOUNDS.values() for name in used} <= views.BOUNDS.keys()
    assert [Bounding(method=name).method for name in BOUNDS] == list(BOUNDS)
