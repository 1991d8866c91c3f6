import networkx as nx
import numpy as np
import pytest

from patrol_gym import ScenarioError, load_scenario, random_scenario
from patrol_gym.scenario.families import MAPS

PINNED = {
    ("town", 60, 0, False): "7dae7c8a1245ef59",
    ("town", 90, 1, True): "0a3696cc04d7364f",
    ("town", 120, 2, False): "3fcc77e82e2787bd",
    ("town", 150, 3, True): "987a798b25477079",
    ("town", 200, 4, False): "0bda66caadc21b03",
    ("town", 250, 5, True): "ffef9a126e6e7299",
    ("floor", 60, 0, False): "697a480367bdb721",
    ("floor", 90, 1, True): "3e7fc14e26af332f",
    ("floor", 120, 2, False): "9a7dc3faff8e3bb8",
    ("floor", 150, 3, True): "e5d4d0ca5ea059e2",
    ("floor", 200, 4, False): "63f39662905f4244",
    ("floor", 250, 5, True): "89e56717da152e1c",
}


def test_a_seed_gives_the_same_map_in_every_release():
    assert {key: random_scenario(*key).fingerprint[:16] for key in PINNED} == PINNED


@pytest.mark.parametrize("family", MAPS)
@pytest.mark.parametrize("n", [1, 2, 3, 7, 40])
def test_a_map_has_n_places_and_rates_that_sum_to_one(family, n):
    for seed in range(8):
        scenario = random_scenario(family, n, seed, imperfect=True, horizon=12)
        assert scenario.is_place.sum() == n and scenario.rates.sum() == pytest.approx(1)
        assert scenario.horizon <= 12 and not scenario.perfect
        assert all(node.position for node in scenario.nodes)


@pytest.mark.parametrize("family", MAPS)
def test_detection_and_horizon_leave_the_streets_and_rates_alone(family):
    for seed in range(6):
        plain, other = random_scenario(family, 30, seed), random_scenario(family, 30, seed, True, 1)
        assert plain.edges == other.edges and np.array_equal(plain.rates, other.rates)


def test_towns_differ_in_character():
    towns = [random_scenario("town", 80, seed) for seed in range(24)]
    assert {town.directed for town in towns} == {False, True}
    quiet = [np.mean(town.rates[:80] == 0) for town in towns]
    assert min(quiet) == 0 and max(quiet) > 0.6
    assert min(town.n for town in towns) < 160 < 400 < max(town.n for town in towns)
    assert {len({node.attack_time for node in town.nodes[:80]}) for town in towns} == {1, 80}


def test_a_floor_is_nearly_a_tree():
    floors = [nx.Graph(random_scenario("floor", 200, seed).edges) for seed in range(6)]
    assert 0 < max(len(nx.cycle_basis(floor)) for floor in floors) < 15


def test_a_loading_option_replaces_one_field_of_a_map():
    drawn = random_scenario("town", 30, 4, True, 20)
    loaded = load_scenario("town-30-4", cost=2, imperfect=True, horizon=20)
    assert np.array_equal(loaded.costs, 2 * drawn.costs)
    assert [n.model_copy(update={"cost": n.cost / 2}) for n in loaded.nodes] == list(drawn.nodes)
    with pytest.raises(ScenarioError, match="replaces what"):
        load_scenario("town-30", attack_time=5, horizon=20)
