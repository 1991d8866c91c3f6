"""Small scenarios for tests: by hand, and drawn with every awkward feature."""

import networkx as nx
import numpy as np

from patrol_gym import Scenario


def fixed(value):
    return {"kind": "deterministic", "value": value}


def on_graph(graph, times, **fields):
    """Unit rates and deterministic attack times: one for all nodes, or one each."""
    graph = nx.convert_node_labels_to_integers(graph)
    times = np.broadcast_to(times, len(graph)).tolist()
    nodes = [{"id": i, "rate": 1, "attack_time": fixed(times[i]), **fields} for i in graph]
    edges = [list(edge) for edge in graph.edges]
    return Scenario.from_dict({"directed": graph.is_directed(), "nodes": nodes, "edges": edges})


def awkward(seed, most_nodes=5, longest=5, perfect=None):
    """Directed or not, with zero rates and costs, mixed detection and every closed-form time."""
    rng = np.random.default_rng(seed)
    n, directed = int(rng.integers(1, most_nodes + 1)), bool(rng.integers(2))
    perfect = rng.random() < 0.4 if perfect is None else perfect
    nodes = []
    for i in range(n):
        low, mode, high = np.sort(rng.uniform(0.2, longest, 3)).round(rng.choice([1, 3])).tolist()
        time = [
            fixed(high),
            fixed(int(np.ceil(mode))),
            {"kind": "uniform", "low": low, "high": high},
            {"kind": "triangular", "low": low, "mode": mode, "high": high},
            {"kind": "discrete", "values": [high, low], "probabilities": [0.3, 0.7]},
        ][rng.integers(5)]
        detection = rng.choice([0, 1, rng.random()], p=[0.1, 0.25, 0.65])
        nodes.append(
            {
                "id": f"n{i}",
                "rate": rng.random() * (rng.random() > 0.2),
                "cost": rng.choice([0, 1, 5 * rng.random()], p=[0.1, 0.5, 0.4]).item(),
                "detection": 1.0 if perfect else detection.item(),
                "attack_time": time,
            }
        )
    spine = [(i, (i + 1) % n if directed else rng.integers(max(i, 1))) for i in range(n)]
    pairs = spine + rng.integers(n, size=(rng.integers(n + 1), 2)).tolist()
    edges = [[f"n{a}", f"n{b}"] for a, b in pairs]
    return Scenario.from_dict({"directed": directed, "nodes": nodes, "edges": edges})


def with_streets(seed, most_nodes=4, longest=6, perfect=None):
    """`awkward`, with edges that take up to three periods, and so with waypoints."""
    scenario, rng = awkward(seed, most_nodes, longest, perfect), np.random.default_rng([seed, 2])
    graph = nx.DiGraph() if scenario.directed else nx.Graph()
    graph.add_nodes_from((node.pop("id"), node) for node in scenario.to_dict()["nodes"])
    graph.add_edges_from(
        (a, b, {"length": int(rng.integers(1, 4))}) for a, b in scenario.edges if a != b
    )
    return Scenario.from_graph(graph, period=1) if graph.edges else scenario


def town(side, seed, attack_time="uniform:10:40", **options):
    """A made-up grid of streets of up to four periods, with incidents at half of its junctions."""
    rng, graph = np.random.default_rng(seed), nx.grid_2d_graph(side, side)
    graph = nx.convert_node_labels_to_integers(graph)
    nx.set_edge_attributes(graph, {edge: int(rng.integers(1, 5)) for edge in graph.edges}, "length")
    nx.set_node_attributes(graph, {node: int(rng.poisson(0.7)) for node in graph}, "rate")
    return Scenario.from_graph(graph, **{"period": 1, "attack_time": attack_time} | options)


def rescaled(scenario, factor, field="rate"):
    data = scenario.to_dict()
    for node in data["nodes"]:
        node[field] *= factor
    return Scenario.from_dict(data)


def with_values(scenario, **fields):
    """The scenario with each of these fields replaced, by a value for each node."""
    data = scenario.to_dict()
    for field, values in fields.items():
        for node, value in zip(data["nodes"], values, strict=True):
            node[field] = float(value)
    return Scenario.from_dict(data)


def with_hours(scenario, seed, slot=None, slots=None):
    """The scenario with drawn profiles, in which some factors are 0 and some nodes have none."""
    rng, data = np.random.default_rng([seed, 3]), scenario.to_dict()
    slots = slots or int(rng.integers(2, 4))
    for k, node in enumerate(data["nodes"]):
        if k == 0 or (rng.random() < 0.85 and not node.get("waypoint")):
            node["profile"] = (3 * rng.random(slots) * (rng.random(slots) < 0.8)).tolist()
    return Scenario.from_dict(data | {"slot": slot or int(rng.integers(1, 4))})


def with_gaps(scenario, max_gaps):
    """The scenario with these limits, by node id."""
    data = scenario.to_dict()
    for node in data["nodes"]:
        node["max_gap"] = max_gaps.get(node["id"])
    return Scenario.from_dict(data)


def walks_from(scenario, node, moves):
    """Every legal walk of so many moves, in the order of its nodes, without its start."""
    if moves == 0:
        return [[]]
    return [
        [step, *rest]
        for step in scenario.neighbours(node)
        for rest in walks_from(scenario, step, moves - 1)
    ]


def patterns_up_to(scenario, length):
    """Every legal pattern of up to this length."""
    for node in scenario.ids:
        for moves in range(1, length + 1):
            yield from (walk for walk in walks_from(scenario, node, moves) if walk[-1] == node)


def draw_times(time, rng, size):
    """Durations drawn by numpy, apart from the package's own F and G."""
    if time.kind == "deterministic":
        return np.full(size, time.value)
    if time.kind == "discrete":
        return rng.choice(time.values, size, p=time.probabilities)
    if time.kind == "uniform" or time.low == time.high:
        return rng.uniform(time.low, time.high, size)
    return rng.triangular(time.low, time.mode, time.high, size)
