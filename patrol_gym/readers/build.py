"""From a draft to a scenario: the steps that every source shares."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.attacks import attack_data
from patrol_gym.readers.draft import Draft
from patrol_gym.readers.lengths import length_column, read_lengths, to_periods
from patrol_gym.readers.logs.counting import count_incidents
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.positions import read_sites
from patrol_gym.readers.scale import finish_scale, given_scale, in_period_unit
from patrol_gym.readers.signs import read_labels, streets
from patrol_gym.readers.timing import read_gaps, read_profiles
from patrol_gym.scenario import NodeId, Scenario
from patrol_gym.scenario.waypoints import Edge, add_waypoints, count_waypoints


def build(draft: Draft, options: Options) -> Scenario:
    """Apply the options to a draft whose ids are final."""
    _redirect(draft, options)
    directed = draft.directed or any(draft.one_way)
    if options.largest_component:
        _keep_largest_component(draft, options)
    scale = given_scale(draft, options)
    column, sizes = length_column(draft, scale, options), None
    if column is not None:
        sizes = in_period_unit(read_lengths(draft, column), column, draft, scale, options)
    lengths, kept = _merge_edges(draft, sizes, directed, options)
    periods = dict.fromkeys(lengths, 1)
    if sizes is not None and scale.period is not None:
        rounded = to_periods(list(lengths.values()), scale.period, scale.unit, options)
        periods = dict(zip(lengths, rounded, strict=True))
    if draft.matrix and directed and options.directed is None:
        periods, directed = _fold_symmetric(periods)
    sites = read_sites(draft, options)
    mend = f"give a longer {option('period')}"
    waypoints, edges = add_waypoints(draft.ids, periods, directed, sites.positions, mend)
    labels, signs = read_labels(draft), streets(draft, kept, sites, options)
    counted, slot = count_incidents(draft, sites, labels, signs, scale, options)
    data = attack_data(draft, scale, counted, options)
    places = {node: own for node, own in data.items() if not own.get("waypoint")}
    read_gaps(draft, places, scale, options)
    slot = slot or read_profiles(draft, places, scale, options)
    finish_scale(scale, options)
    counts = draft.node_data.columns.get("incidents", {}) if draft.in_periods else {}
    extras: dict[str, Mapping[NodeId, object]] = {"label": labels, "incidents": counts}
    extras |= {"position": sites.positions, "coordinates": sites.coordinates}
    nodes = [
        {"id": node, **{key: values.get(node) for key, values in extras.items()}, **own}
        for node, own in data.items()
    ]
    _report_unread(draft, options)
    return Scenario.from_dict(
        {
            "name": options.name or draft.name,
            "directed": directed,
            "period": scale.period,
            "unit": scale.unit,
            "slot": slot,
            "nodes": nodes + waypoints,
            "edges": edges,
            "streets": signs,
        }
    )


def _redirect(draft: Draft, options: Options) -> None:
    """Make every edge one-way or two-way, if an option says so."""
    if options.directed is None and not options.on_foot:
        return
    key, directed = "on_foot" if options.on_foot else "directed", not options.two_way
    # Shared chains of waypoints, walked backwards, would be shortcuts.
    if draft.in_periods and directed != draft.directed and "waypoint" in draft.node_data.columns:
        raise ScenarioError(
            f"{option(key)} cannot change a scenario that has waypoints; "
            "load the map that it was made from"
        )
    if draft.lists_nodes and not draft.matrix and set(draft.one_way) == {directed}:
        options.no_effect(key, "the map's edges are that way already")
    options.no_effect("on_foot", "the map's edges are that way already")
    draft.directed, draft.one_way = False, [directed] * len(draft.edges)


def _report_unread(draft: Draft, options: Options) -> None:
    """Name the columns of tables that nothing read. Graph files have too many to be worth it."""
    own = draft.node_data if draft.tabular else None if draft.lists_nodes else draft.edge_data
    for data in draft.table, own:
        if data and (unread := [name for name in data.columns if name not in data.asked]):
            with options.reading(data.file or options.file):
                options.notice(f"ignored {count(len(unread), 'column')}: {some(unread, 12)}")


def _keep_largest_component(draft: Draft, options: Options) -> None:
    """Drop the other nodes from `draft.ids`. Of equal parts, the one met first is kept."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    index = {node: i for i, node in enumerate(draft.ids)}
    arcs = np.array([(index[u], index[v]) for u, v in draft.edges], dtype=np.int32).reshape(-1, 2)
    arcs = np.vstack([arcs, arcs[~np.array(draft.one_way, dtype=bool), ::-1]])
    graph = coo_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(len(index), len(index)))
    parts, labels = connected_components(graph, connection="strong")
    kept = labels == labels[np.argmax(np.bincount(labels)[labels])]
    if parts == 1:
        options.no_effect("largest_component", "the map is connected")
    else:
        dropped = [node for node, i in index.items() if not kept[i]]
        draft.ids = {node: None for node, i in index.items() if kept[i]}
        lost = sum(u not in draft.ids or v not in draft.ids for u, v in draft.edges)
        options.notice(
            f"kept the largest of {parts:,} strongly connected parts, {len(draft.ids):,} of "
            f"{len(index):,} nodes; dropped {count(len(dropped), 'node')} ({some(dropped, 10)}) "
            f"and {count(lost, 'edge')}"
        )


def _merge_edges(
    draft: Draft, sizes: dict[int, float] | None, directed: bool, options: Options
) -> tuple[dict[Edge, float], dict[Edge, int]]:
    """Each distinct edge between kept nodes: its shortest length, and the number of that one."""
    if draft.matrix and directed:
        # A matrix can hold a million arcs, all distinct.
        if sizes is None:
            arcs = (arc for arc in draft.edges if arc[0] in draft.ids and arc[1] in draft.ids)
            return dict.fromkeys(arcs, 1.0), {}
        return {draft.edges[i]: size for i, size in sizes.items()}, {}
    lengths: dict[Edge, float] = {}
    kept: dict[Edge, int] = {}
    listed: set[Edge] = set()
    loops, parallel, uneven = [], [], []
    for i, (edge, one_way) in enumerate(zip(draft.edges, draft.one_way, strict=True)):
        start, end = edge
        if start not in draft.ids or end not in draft.ids:
            continue
        if start == end:
            loops.append(start)
            continue
        length = 1.0 if sizes is None else sizes[i]
        back = end, start
        if directed:
            keys = [edge] if one_way else [edge, back]
        else:
            keys = [back if back in lengths else edge]
        if keys[0] in lengths:
            if edge not in listed and lengths[keys[0]] != length:
                uneven.append(edge)
            elif not draft.both_ends or (edge in listed and keys[0] == edge):
                parallel.append(edge)
        listed.add(edge)
        for key in keys:
            if key not in lengths or length < lengths[key]:
                lengths[key], kept[key] = length, i
    if loops:
        options.notice(
            f"dropped {count(len(loops), 'self-loop')} (at {some(dict.fromkeys(loops))}): "
            "staying put is always legal, and takes one period"
        )
    if parallel:
        shortest = ", keeping the shortest" * (sizes is not None)
        opposed = not (directed or draft.both_ends) and any(e[::-1] in listed for e in parallel)
        advice = f"; if each is one-way, give {option('directed')}" * opposed
        options.notice(
            f"merged {count(len(parallel), 'parallel edge')}{shortest}: {some(parallel)}{advice}"
        )
    if uneven:
        options.notice(
            f"kept the shorter length of {count(len(uneven), 'two-way edge')} listed with another "
            f"length from each end: {some(uneven)}; {option('directed')} keeps both"
        )
    return lengths, kept


def _fold_symmetric(periods: dict[Edge, int]) -> tuple[dict[Edge, int], bool]:
    """A symmetric matrix as two-way edges, unless arcs, which share chains, need fewer nodes."""
    folded: dict[Edge, int] = {}
    for (start, end), k in periods.items():
        if periods.get((end, start)) != k:
            return periods, True
        if (end, start) not in folded:
            folded[start, end] = k
    if count_waypoints(folded, False) > count_waypoints(periods, True):
        return periods, True
    return folded, False
