"""A scenario: the graph, and the attacks at its nodes."""

from __future__ import annotations

import hashlib
import json
import math
import reprlib
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import dataclass, fields, replace
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from patrol_gym.errors import PatrolError, ScenarioError, suggest
from patrol_gym.files import PathLike, write_text
from patrol_gym.limits import MAX_CYCLE, MAX_EDGES, MAX_NODES, MAX_TABLE_CELLS, check_limit
from patrol_gym.scenario.graph import Moves, build_moves
from patrol_gym.scenario.schema import (
    FORMAT,
    NEWER_NODE_KEYS,
    Fields,
    Node,
    NodeId,
    Street,
    validate,
)
from patrol_gym.scenario.walks import first_unreachable

if TYPE_CHECKING:
    import networkx as nx

T = TypeVar("T")


@dataclass(frozen=True, repr=False)
class Scenario:
    """A validated, immutable patrol problem. Node i of `nodes` is action i.

    Build one with `load_scenario`, `random_scenario`, `Scenario.from_dict` or
    `Scenario.from_graph`. Anything invalid raises `ScenarioError`.
    """

    nodes: tuple[Node, ...]
    edges: tuple[tuple[NodeId, NodeId], ...]
    directed: bool = False
    name: str | None = None
    period: float | None = None
    unit: str | None = None
    slot: int | None = None
    """The periods for which each entry of the nodes' profiles holds."""
    streets: tuple[Street, ...] = ()
    """Names and shapes, for route sheets and maps."""

    def __post_init__(self) -> None:
        for what, items, limit in (
            ("nodes", self.nodes, MAX_NODES),
            ("edges", self.edges, MAX_EDGES),
            ("streets", self.streets, MAX_EDGES),
        ):
            if isinstance(items, Sized):
                check_limit(f"the number of {what}", len(items), limit)
        for key, value in validate(Fields, self.__getstate__()):
            object.__setattr__(self, key, value)
        self._check_nodes()
        self._check_profiles()
        self._check_streets()
        self._check_connected()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Scenario:
        """The scenario that a scenario file's JSON describes."""
        if not isinstance(data, Mapping):
            raise ScenarioError(
                f"a scenario is an object with 'nodes' and 'edges', not {reprlib.repr(data)}"
            )
        version = data.get("format", FORMAT)
        if type(version) is not int or version < 1:
            raise ScenarioError(f"format: must be the number 1 or 2, not {reprlib.repr(version)}")
        if version > FORMAT:
            raise ScenarioError(
                f"format: {version} is newer than this release reads ({FORMAT}); upgrade patrol-gym"
            )
        given = {key: value for key, value in data.items() if key != "format"}
        if not {"nodes", "edges"} <= given.keys() <= Fields.model_fields.keys():
            validate(Fields, given)  # names the missing or misspelt key
        return cls(**given)

    @classmethod
    def from_graph(cls, graph: nx.Graph, **options: Any) -> Scenario:
        """The scenario of a networkx graph.

        Nodes may carry `rate`, `cost`, `detection`, `attack_time` and `position` (or `pos`, or
        `x` and `y`). `options` are `name` and the loading options of `load_scenario`.
        """
        from patrol_gym.readers import scenario_from_graph

        return scenario_from_graph(graph, **options)

    def to_dict(self) -> dict[str, Any]:
        """The scenario as its file holds it; `from_dict` gives back an equal scenario."""
        head = {"name": self.name, "directed": self.directed}
        display = {"period": self.period, "unit": self.unit, "slot": self.slot}
        nodes = [node.to_dict() for node in self.nodes]
        newer = self.streets or any(key in node for node in nodes for key in NEWER_NODE_KEYS)
        return {
            "format": FORMAT if newer else 1,
            **{key: value for key, value in (head | display).items() if value is not None},
            "nodes": nodes,
            "edges": [list(edge) for edge in self.edges],
            **({"streets": [street.to_dict() for street in self.streets]} if self.streets else {}),
        }

    def save(self, path: PathLike) -> None:
        """Write the scenario file, atomically, with a line for each node and edge."""
        parts = []
        for key, value in self.to_dict().items():
            if isinstance(value, list) and value:
                rows = ",\n".join(f"  {json.dumps(row, ensure_ascii=False)}" for row in value)
                parts.append(f' "{key}": [\n{rows}\n ]')
            else:
                parts.append(f' "{key}": {json.dumps(value, ensure_ascii=False)}')
        write_text(path, "{\n" + ",\n".join(parts) + "\n}\n")

    @property
    def n(self) -> int:
        """The number of nodes, waypoints counted."""
        return len(self.nodes)

    @cached_property
    def ids(self) -> tuple[NodeId, ...]:
        """The node ids, in action order."""
        return tuple(node.id for node in self.nodes)

    @cached_property
    def rates(self) -> NDArray[np.float64]:
        """λ: attacks per period at each node; with a profile, their mean over the cycle."""
        return _frozen([node.rate * _mean(node.profile or (1.0,)) for node in self.nodes])

    @cached_property
    def slot_rates(self) -> NDArray[np.float64]:
        """The rates in each slot of the cycle, shape (n, slots). No profile makes one slot."""
        flat = (1.0,) * (self.cycle // (self.slot or 1))
        factors = np.array([node.profile or flat for node in self.nodes])
        return _frozen(np.array([[node.rate] for node in self.nodes]) * factors)

    @cached_property
    def cycle(self) -> int:
        """D: the periods after which the rates repeat; 1 without a profile."""
        return (self.slot or 1) * max(len(node.profile or (1.0,)) for node in self.nodes)

    @cached_property
    def varies(self) -> bool:
        """Whether some node's rate changes with the time."""
        return self.slot is not None and bool(np.ptp(self.slot_rates, axis=1).any())

    @cached_property
    def max_gaps(self) -> NDArray[np.int64]:
        """The most periods allowed between visits to each node; 0 where there is no limit."""
        return _frozen([node.max_gap or 0 for node in self.nodes], np.int64)

    @cached_property
    def costs(self) -> NDArray[np.float64]:
        """c: what an unseen attack costs at each node."""
        return _frozen([node.cost for node in self.nodes])

    @cached_property
    def detections(self) -> NDArray[np.float64]:
        """α: the chance that an inspection finds an ongoing attack, at each node."""
        return _frozen([node.detection for node in self.nodes])

    @cached_property
    def is_place(self) -> NDArray[np.bool_]:
        """Whether each node is a place, and not a waypoint on the way between two."""
        return _frozen([not node.waypoint for node in self.nodes], np.bool_)

    @cached_property
    def horizon(self) -> int:
        """B: the whole number of periods within which every attack ends."""
        return max(node.attack_time.horizon for node in self.nodes)

    @cached_property
    def perfect(self) -> bool:
        """Whether every inspection finds every ongoing attack."""
        return all(node.detection == 1 for node in self.nodes)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the problem itself. Names, positions and the order of edges do not count."""
        keys = ("id", "rate", "cost", "detection", "attack_time")
        nodes = [[data[key] for key in keys] for data in map(Node.to_dict, self.nodes)]
        problem: list[Any] = [nodes, self._moves.first.tolist(), self._moves.to.tolist()]
        if self.slot or self.max_gaps.any():
            problem += [self.slot, [[node.profile, node.max_gap] for node in self.nodes]]
        return hashlib.sha256(json.dumps(problem).encode()).hexdigest()

    def index(self, node_id: NodeId) -> int:
        """The action that visits a node."""
        if isinstance(node_id, str | int | np.integer) and node_id in self._indices:
            return self._indices[node_id]
        raise PatrolError(self._unknown(node_id))

    def neighbours(self, node_id: NodeId) -> tuple[NodeId, ...]:
        """Where one move from a node can lead, the node itself included."""
        return tuple(self.ids[i] for i in self._moves.of(self.index(node_id)))

    def without_profile(self) -> Scenario:
        """The same site with each rate held at its mean."""
        return self if self.slot is None else self.with_rates(self.rates)

    def with_rates(self, rates: Iterable[float]) -> Scenario:
        """The same site with these constant rates.

        :meta private:
        """
        means = zip(self.nodes, map(float, rates), strict=True)
        nodes = (node.model_copy(update={"rate": rate, "profile": None}) for node, rate in means)
        return replace(self, nodes=tuple(nodes), slot=None)

    def without_limits(self) -> Scenario:
        """The same site with no `max_gap`."""
        if not self.max_gaps.any():
            return self
        return replace(
            self, nodes=tuple(n.model_copy(update={"max_gap": None}) for n in self.nodes)
        )

    def __repr__(self) -> str:
        detection = "perfect" if self.perfect else "imperfect"
        profile = f", rates that repeat after {self.cycle}" * bool(self.slot)
        return (
            f"<Scenario {self.name or 'unnamed'!r}: {self.n} nodes, {len(self.edges)} edges, "
            f"{detection} detection, attacks of up to {self.horizon} periods{profile}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone: cached arrays would come back from a pickle writable."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _indices(self) -> dict[Any, int]:
        return {node_id: i for i, node_id in enumerate(self.ids)}

    @cached_property
    def _moves(self) -> Moves:
        arcs = np.empty((len(self.edges), 2), dtype=np.int64)
        for i, edge in enumerate(self.edges):
            try:
                arcs[i] = self._indices[edge[0]], self._indices[edge[1]]
            except KeyError as error:
                problem = self._unknown(error.args[0])
                raise ScenarioError(f"edge {i + 1}, {list(edge)!r}: {problem}") from None
        return build_moves(self.n, arcs if self.directed else np.vstack([arcs, arcs[:, ::-1]]))

    def _unknown(self, node_id: object) -> str:
        twins = [known for known in self.ids if str(known) == str(node_id)]
        if twins:
            advice = f"did you mean {twins[0]!r}?"
        else:
            advice = suggest(node_id, map(str, self.ids))
            if len(advice) > 200:
                advice = f"use an id from the list of nodes, such as {self.ids[0]!r}"
        return f"unknown node {node_id!r}; {advice}"

    def _check_nodes(self) -> None:
        for i, node in enumerate(self.nodes):
            if self._indices[node.id] != i:
                raise ScenarioError(f"node {node.id!r}: id: is a duplicate; give each node its own")
            if node.waypoint and node.rate + node.cost > 0:
                raise ScenarioError(f"node {node.id!r}: waypoint: needs a rate and a cost of 0")
            if node.waypoint and node.max_gap:
                raise ScenarioError(f"node {node.id!r}: max_gap: is for places, not waypoints")

    def _check_profiles(self) -> None:
        profiles = [(node.id, len(node.profile)) for node in self.nodes if node.profile]
        if self.slot and not profiles:
            raise ScenarioError("slot: no node has a profile; add one, or leave slot out")
        if not profiles:
            return
        first, slots = profiles[0]
        if self.slot is None:
            raise ScenarioError(
                f"slot: is missing, and node {first!r} has a profile; add the number of periods "
                "for which each of its entries holds"
            )
        for node, length in profiles:
            if length != slots:
                raise ScenarioError(
                    f"node {node!r}: profile: has {length} entries, and that of node {first!r} "
                    f"has {slots}; give all profiles one length"
                )
        mend = "use fewer slots or a longer period"
        check_limit("the profile's length in periods", self.cycle, MAX_CYCLE, mend)
        check_limit("the number of nodes times slots", self.n * slots, MAX_TABLE_CELLS, mend)

    def _check_streets(self) -> None:
        for i, street in enumerate(self.streets, 1):
            for end in street.ends:
                if end not in self._indices:
                    raise ScenarioError(f"street {i}: ends: {self._unknown(end)}")

    def _check_connected(self) -> None:
        for arcs, order in (self._moves, 1), (self._moves.reversed(), -1):
            if (stranded := first_unreachable(arcs, 0)) is not None:
                origin, target = (self.ids[0], self.ids[stranded])[::order]
                raise ScenarioError(
                    f"edges: the map is not {'strongly ' * self.directed}connected: no route leads "
                    f"from node {origin!r} to node {target!r}; add an edge, or load it with "
                    "largest_component (--largest-component)"
                )


def once_per_scenario(build: Callable[[Scenario], T]) -> Callable[[Scenario], T]:
    """Keep what `build` derives from a scenario with that scenario, for as long as it lives."""
    key = f"{build.__module__}.{build.__name__}"

    @wraps(build)
    def cached(scenario: Scenario) -> T:
        kept = vars(scenario)
        if key not in kept:
            kept[key] = build(scenario)
        return kept[key]

    return cached


def _mean(factors: tuple[float, ...]) -> float:
    """Exactly the factor itself, where all are alike."""
    return factors[0] if len(set(factors)) == 1 else math.fsum(factors) / len(factors)


def _frozen(values: Iterable[float], dtype: type = np.float64) -> NDArray[Any]:
    array: NDArray[Any] = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array
