"""A made-up block of bent streets, with coordinates, awkward names and a night shift."""

import networkx as nx

from patrol_gym import Scenario, load_scenario

SCRIPT, FORMULA = "</script><script>alert(1)</script>", "=1+1"
CORNERS = {
    "a": (10.0, 50.0),
    "b": (10.004, 50.0),
    "c": (10.008, 50.0),
    "d": (10.008, 50.003),
    "e": (10.0, 50.003),
}
LABELS = {"a": "Depot", "b": " ", "c": FORMULA, "d": SCRIPT, "e": "Depot"}
STREETS = {  # the name, the minutes and the bends
    ("a", "b"): ("High Street", 2, [(10.002, 49.999)]),
    ("b", "c"): ("High Street", 3, []),
    ("c", "d"): (SCRIPT, 4, [(10.010, 50.001), (10.010, 50.002)]),
    ("d", "e"): (FORMULA, 4, [(10.004, 50.005)]),
    ("e", "a"): (None, 2, []),
    ("b", "d"): ("Mews", 3, [(10.004, 50.002)]),
}
SHAPES = [[CORNERS[a], *bends, CORNERS[b]] for (a, b), (_, _, bends) in STREETS.items()]


def block(directed=False, profile=False, **more):
    """A period is a minute. With a `profile`, a is at risk until noon and d after it."""
    graph = nx.Graph([(*ends, {"length": minutes}) for ends, (_, minutes, _) in STREETS.items()])
    graph = graph.to_directed() if directed else graph
    data = load_scenario(graph, period=1, unit="min", rate=0.1, attack_time=9).to_dict()
    for incidents, node in enumerate(data["nodes"][: len(CORNERS)], 11):
        own = node["id"]
        node |= {"coordinates": CORNERS[own], "label": LABELS[own], "incidents": incidents}
        node |= more.get(own, {})
        if profile:
            node["profile"], data["slot"] = {"a": [4, 0], "d": [0, 4]}.get(own, [1, 1]), 720
    data["streets"] = [
        {"ends": ends, "name": name, "shape": shape}
        for (ends, (name, _, _)), shape in zip(STREETS.items(), SHAPES, strict=True)
    ]
    return Scenario.from_dict(data | {"name": f"{SCRIPT} $title"})


def walk(scenario, stops):
    """The node in each period on the way through these places."""
    graph = (nx.DiGraph if scenario.directed else nx.Graph)(scenario.edges)
    nodes = [stops[0]]
    for stop in stops[1:]:
        nodes += nx.shortest_path(graph, nodes[-1], stop)[1:] or [stop]
    return nodes


def shift(nodes, start):
    """A day's route that is on duty for these nodes, from a minute of the day."""
    day = [*nodes, *[None] * (1440 - len(nodes))]
    return day[-start:] + day[:-start]


def night(scenario):
    """One rounds the block across midnight, and waits at d. The other ends away from its start."""
    return [shift(walk(scenario, "abcddea"), 1435), shift(walk(scenario, "edb"), 1438)]
