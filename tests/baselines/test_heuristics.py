import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize

from cases import cases
from generators import awkward, draw_times, on_graph, rescaled, walks_from
from patrol_baselines import make_policy, solve
from patrol_baselines.deadline import Deadline
from patrol_baselines.heuristics.indices import (
    lagrangian,
    myopic,
    periodic_catch,
    poisson_catch,
    whittle_penalty,
    whittle_reward,
)
from patrol_baselines.heuristics.lookahead import look_ahead
from patrol_baselines.heuristics.window import best_moves, new_stack, node_indices, set_weights
from patrol_baselines.methods import METHODS
from patrol_gym import (
    NoPatternError,
    PatrolError,
    PatrolNotice,
    evaluate,
    follow,
    load_scenario,
    random_scenario,
    simulate,
)
from patrol_gym.model import dynamics, model_of


def mean_gap(group, method, depth=None):
    costs = [(solve(c.scenario, method, depth).cost_rate, c.optimum) for c in cases(group)]
    return np.mean([cost / optimum - 1 if optimum else float(cost > 0) for cost, optimum in costs])


def test_miph_matches_the_reference_and_is_near_optimal():
    for case in cases("perfect-6"):
        assert solve(case.scenario, "miph").cost_rate == pytest.approx(case.miph, abs=1e-9)
    assert mean_gap("perfect-6", "miph") <= 0.008


def test_at_depth_three_the_penalty_form_leads():
    assert mean_gap("perfect-6", "iph", 3) < min(mean_gap("perfect-6", m, 3) for m in ("irh", "mh"))


def test_lr_adp_is_near_optimal_and_the_best_of_its_parts():
    assert mean_gap("imperfect-6", "lr-adp") <= 0.005
    for case in cases("imperfect-6")[::4]:
        parts = [solve(case.scenario, m).cost_rate for m in ("lr", "adp-poisson", "adp-periodic")]
        assert solve(case.scenario, "lr-adp").cost_rate == pytest.approx(min(parts))


def test_ih_is_optimal_for_two_nodes():
    for seed in range(60):
        scenario = random_scenario("line", 2, seed, horizon=1 + seed % 5)
        assert solve(scenario, "ih").cost_rate == pytest.approx(solve(scenario, "exact").cost_rate)


@pytest.mark.parametrize("seed", range(12))
def test_depth_never_hurts_and_scale_changes_nothing(seed):
    scenario = awkward(seed, most_nodes=6)
    for method in ["mh", "lr", "adp-poisson", "adp-periodic"] + ["irh", "iph"] * scenario.perfect:
        results = [solve(scenario, method, depth) for depth in (1, 2, 3)]
        assert np.diff([result.cost_rate for result in results]).max() <= 1e-12
        assert solve(rescaled(scenario, 1e-9), method, 3).pattern == results[-1].pattern


def build_index(name, scenario, weight):
    builders = {"irh": whittle_reward, "iph": whittle_penalty, "mh": myopic, "lr": lagrangian}
    return builders[name](scenario, weight, Deadline())


def indices(scenario, name, state):
    model = model_of(scenario)
    stack = new_stack(model, 1)
    stack.state[0] = state
    index = build_index(name, scenario, model.weight)
    set_weights(index, stack, 0)
    node_indices(model, index, stack, 0)
    return stack.indices[0]


def after(model, state, node):
    state = state.copy()
    dynamics.advance(model.kind, state, node, model.horizon)
    return state


@pytest.mark.parametrize("name", ["irh", "iph", "mh", "lr"])
def test_a_window_takes_the_first_move_of_the_best_walk_by_brute_force(name):
    scenario = random_scenario("tree", 5, 3, imperfect=name in ("mh", "lr"))
    model = model_of(scenario)
    index, state, here = build_index(name, scenario, model.weight), model.first_state(0), 0

    def worth(walk, state):
        total = 0
        for node in walk:
            values = indices(scenario, name, state)
            total += -np.delete(values, node).sum() if index.penalty else values[node]
            state = after(model, state, node)
        return round(total, 10)

    for _ in range(8):
        nodes = np.array([here], dtype=np.int32)
        here = max(walks_from(scenario, here, 3), key=lambda walk: worth(walk, state))[0]
        best_moves(model, index, new_stack(model, 3), state, nodes)
        assert nodes.tolist() == [here]
        state = after(model, state, here)


@pytest.mark.parametrize("seed", range(6))
def test_phi_and_psi_match_simulated_attacks(seed):
    scenario, rng = (
        random_scenario("complete", 4, seed, True, horizon=7),
        np.random.default_rng(seed),
    )
    model, node, size, visit_rate = model_of(scenario), scenario.nodes[0], 400_000, 0.37
    history = rng.choice([0, 0, 1], model.horizon).astype(np.int32)
    began = -rng.uniform(0, model.horizon, size)
    ends = began + draw_times(node.attack_time, rng, size)
    met = (-1 - np.flatnonzero(history == 0) > began[:, None]).sum(axis=1)
    ongoing = (ends > 0) & (rng.random(size) < (1 - node.detection) ** met)

    def mean_of(row):
        table, out = model.ongoing.copy(), np.empty(4)
        table[0] = np.pad(row, (0, table.shape[1] - len(row)), mode="edge")
        dynamics.expect(model.kind, history, table, model.detection, out)
        return pytest.approx(out[0], abs=0.02)

    phi = model.horizon * ongoing.mean()
    assert indices(scenario, "mh", history)[0] / (node.rate * node.detection) == pytest.approx(
        phi, abs=0.02
    )
    found = rng.exponential(1 / (node.detection * visit_rate), size)
    assert model.horizon * (ongoing & (found < ends)).mean() == mean_of(
        poisson_catch(node, visit_rate)
    )
    found = rng.geometric(node.detection, size) / visit_rate
    assert model.horizon * (ongoing & (found < ends)).mean() == mean_of(
        periodic_catch(node, visit_rate, Deadline())
    )


def test_the_lr_index_matches_its_definition_by_quadrature():
    data = on_graph(nx.path_graph(2), 1, detection=0.6).to_dict()
    data["nodes"][0]["attack_time"] = {"kind": "uniform", "low": 1.5, "high": 5.5}
    scenario = load_scenario(data)

    def integral(function, gap, low):
        cuts = np.arange(gap, 5.5, gap).tolist() + [1.5]  # noqa: RUF005
        return integrate.quad(lambda t: function(t) * 0.4 ** (t // gap), low, 5.5, points=cuts)[0]

    for history in [0, 1, 1, 0, 1, 1], [1, 0, 0, 1, 1, 1], [1, 1, 1, 0, 1, 1]:
        phi = indices(scenario, "mh", history)[0] / 0.6
        gap = optimize.brentq(
            lambda y, phi=phi: integral(lambda t: min(1, (5.5 - t) / 4), y, 0) - phi, 1, 6
        )
        price = 0.6 * integral(lambda t: t / 4, gap, 1.5)
        assert indices(scenario, "lr", history)[0] == pytest.approx(price, rel=1e-5)


def test_the_lr_index_takes_its_limit_from_above():
    scenario = on_graph(nx.path_graph(2), 4, detection=0.5)
    # Visits every 2 periods match y = 2, where ⌊X/y⌋ falls from 2 to 1.
    assert indices(scenario, "lr", [1, 0, 1, 0])[0] == pytest.approx(0.5 * 4 * 0.5)
    assert indices(scenario, "lr", [1, 1, 1, 1])[0] == pytest.approx(0.5 * 4)


def test_a_budget_of_work_is_reported_with_the_depth_that_it_allowed():
    scenario = random_scenario("grid", 49)
    found = look_ahead(scenario, [whittle_penalty], 30, Deadline(), work=3_000_000)
    assert 1 <= found.depth < 30 and f"depth {found.depth} of 30" in found.cut_short
    assert evaluate(scenario, found.best.route.tolist()).cost_rate == pytest.approx(
        solve(scenario, "iph", found.depth).cost_rate
    )


def test_miph_sets_its_depth_by_the_mean_distance():
    assert [solve(name, "miph").depth for name in ("complete-6", "line-6", "line-1")] == [2, 4, 1]


@pytest.mark.parametrize("site", ["museum", "warehouse", "harbour"])
def test_each_policy_earns_its_solution_in_the_real_environment(site):
    scenario = load_scenario(site)
    for method in [
        "exact",
        *(m.name for m in METHODS if m.run and m.is_compared(scenario, "random")),
    ]:
        pattern = follow(scenario, make_policy(method, scenario))
        assert evaluate(scenario, pattern).cost_rate == pytest.approx(
            solve(scenario, method).cost_rate
        )


@pytest.mark.parametrize("method", ["miph", "tour", "exact", "random"])
@pytest.mark.parametrize("env_id", ["Patrol-v0", "PatrolStrategic-v0"])
def test_a_policy_moves_legally_in_a_batch_across_episodes(method, env_id):
    policy = make_policy(method, "warehouse")
    envs = gym.make_vec(
        env_id, 9, scenario="warehouse", max_episode_steps=11, autoreset_mode="SameStep"
    )
    (observations, _), state, ended = envs.reset(seed=0), None, None
    for _ in range(40):
        actions, state = policy.predict(observations, state, ended)
        assert envs.action_masks()[np.arange(9), actions].all()
        observations, _, _, ended, _ = envs.step(actions)


def test_a_tour_visits_every_node_and_goes_straight_round_a_circle():
    for seed in range(10):
        assert solve(awkward(seed, most_nodes=9), "tour").evaluation.unvisited == []
    assert [len(solve(name, "tour").pattern) for name in ("circle-9", "line-9")] == [9, 16]


def test_the_random_policy_is_simulated_and_never_followed():
    scenario = on_graph(nx.complete_graph(4), 2)
    estimate = simulate(scenario, make_policy("random", scenario), steps=200)
    assert estimate.low < 4 * 0.75**2 < estimate.high
    with pytest.raises(NoPatternError, match="simulate"):
        follow(scenario, make_policy("random", scenario))


@pytest.mark.parametrize("observation", [[1, 2], [2] * 7, [1, 2, 3, 4, 5, 6, 99], [1.5] * 7])
def test_a_policy_refuses_a_foreign_observation(observation):
    with pytest.raises(PatrolError, match="not a state"):
        make_policy("ih", "museum").predict(observation)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("museum", "mihp"), "did you mean 'miph'"),
        (("harbour", "miph"), "perfect detection.*lr-adp"),
        (("museum", "random"), "simulate"),
        (("museum", "iph", 0), "depth"),
        (("museum", "auto", None, -1), "time_limit"),
        (("museum", "auto", None, float("nan")), "time_limit"),
    ],
)
def test_a_bad_request_is_refused(arguments, message):
    with pytest.raises(PatrolError, match=message):
        solve(*arguments)


@pytest.mark.parametrize("method", ["miph", "lr", "tour"])
def test_a_policy_of_a_perfect_scenario_also_reads_histories(method):
    policy = make_policy(method, "museum")
    by_history = evaluate("museum", follow("museum", policy, env_id="PatrolImperfect-v0"))
    assert by_history.success == pytest.approx(solve("museum", method).success)


def test_a_depth_that_a_method_fixes_itself_gets_a_notice():
    with pytest.warns(PatrolNotice, match="no effect on miph.*iph"):
        assert solve("complete-6", "miph", depth=5).depth == 2
