"""Still pictures of a scenario, of one route and of a team's."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap

from patrol_baselines.plots.captions import figures, headline, provenance
from patrol_baselines.plots.cards import Cards, draw_small
from patrol_baselines.plots.routes import Route, write_lines
from patrol_baselines.plots.teams import Team, view_of
from patrol_baselines.quantities import count, duration
from patrol_baselines.results import Solution
from patrol_gym import Evaluation, Scenario
from patrol_gym.compiled import Array
from patrol_gym.model import model_of
from patrol_gym.rendering.layout import layout_of
from patrol_gym.rendering.page import (
    BLUE,
    DANGER,
    MARGIN,
    MUTED,
    PRESENCE,
    VERMILION,
    Box,
    Page,
    colour_scale,
    patroller_colour,
    symbol,
)
from patrol_gym.rendering.sitemap import ALL_NAMED, SiteMap, fitting_height
from patrol_gym.rendering.words import site_name

MAX_CARDS, NARROWEST_CARD = 20, 160
_GREYS = ListedColormap(colormaps["Greys"](np.linspace(0.08, 0.7, 64)))


def scenario_page(scenario: Scenario) -> Page:
    """The map, with each place coloured by what it costs to leave it alone."""
    site, weight = _map_page(scenario, 0), model_of(scenario).weight
    page, layout = site.page, site.layout
    page.heading(
        site_name(scenario),
        f"{count(len(layout.places), 'place')} and {count(layout.street_count, 'link')}. "
        f"Detection is {'perfect' if scenario.perfect else 'imperfect'}. "
        f"Attacks last up to {duration(scenario, scenario.horizon)}.",
    )
    scale = colour_scale(DANGER, weight.max())
    places = layout.places[np.argsort(weight[layout.places], kind="stable")]
    site.dots(places, c=scale.to_rgba(weight[places]))
    site.name_places(weight)
    page.colour_key(scale, "cost per period if never visited")
    if site.key:
        page.symbol_key(site.key)
    return page


def route_page(result: Solution | Evaluation) -> Page:
    """The route's trips in order, each place's share of the time, and the places left out."""
    evaluation = result.evaluation if isinstance(result, Solution) else result
    scenario, route = evaluation.scenario, Route(evaluation.plan)
    order = route.lines(9.5, page_width(scenario) - 2 * MARGIN, 3)
    site = _map_page(scenario, 14 * len(order) + 12)
    lap = f"A lap takes {duration(scenario, len(route.nodes))} and visits {_reach(evaluation)}."
    site.page.heading(headline(result), f"{figures(result)} {lap}{provenance(result)}")
    write_lines(site.page, MARGIN, site.box.bottom - 12, order, 9.5)
    route.draw(site)
    key = [symbol("route, numbered in order", color=BLUE, lw=2, marker=">")] * bool(route.trips)
    _mark_places(site, evaluation, [route], key)
    return site.page


def team_page(result: Solution | Evaluation) -> Page:
    """All the routes on one map, a colour each, above a small map of each patroller's own."""
    evaluation = result.evaluation if isinstance(result, Solution) else result
    scenario, team = evaluation.scenario, Team(evaluation.plan)
    patrollers = len(team.routes)
    shown, view = team.routes[:MAX_CARDS], view_of([evaluation.plan])
    columns = _card_columns(scenario, len(shown))
    cards = Cards(scenario, page_width(scenario), len(shown), columns, view=view)
    site = _map_page(scenario, cards.height + 12, view)
    about = f"The {patrollers:,} patrollers visit {_reach(evaluation)}."
    about += " The map shows only their part of the site." * (view is not None)
    about += f" Below are the first {len(shown)}." * (len(shown) < patrollers)
    site.page.heading(headline(result), f"{figures(result)} {about}{provenance(result)}")
    key = team.draw(site)
    key += team.number(site)
    for k, route in enumerate(shown):
        lap = duration(scenario, len(route.nodes))
        inset = cards.add(site.page, k, f"Patroller {k + 1}", lap, route, patroller_colour(k))
        draw_small(inset, route, patroller_colour(k))
    _mark_places(site, evaluation, team.routes, key)
    return site.page


def _card_columns(scenario: Scenario, cards: int) -> int:
    """Rows as even as can be."""
    most = int(page_width(scenario) // NARROWEST_CARD)
    return math.ceil(cards / math.ceil(cards / most))


def _reach(evaluation: Evaluation) -> str:
    places = int(evaluation.scenario.is_place.sum())
    return f"{places - len(evaluation.unvisited):,} of {count(places, 'place')}"


def _mark_places(
    site: SiteMap, evaluation: Evaluation, routes: list[Route], symbols: Sequence[Artist]
) -> None:
    """Colour and name the places, and write the keys. In a team's picture, hues mean patrollers."""
    page, places, team = site.page, site.layout.places, len(routes) > 1
    share, weight, key = evaluation.visit_share, model_of(site.scenario).weight, [*symbols]
    ramp, alarm = (_GREYS, MUTED) if team else (PRESENCE, VERMILION)
    visited, unvisited = places[share[places] > 0], places[share[places] == 0]
    scale = colour_scale(ramp, share[places].max(initial=0))
    site.dots(visited, c=scale.to_rgba(share[visited]))
    # A place that is never attacked needs no visit, so its absence is not marked as a gap.
    exposed, idle = unvisited[weight[unvisited] > 0], unvisited[weight[unvisited] == 0]
    if len(exposed):
        site.dots(exposed, c="white", edgecolors=alarm)
        cross = {"marker": "x", "edgecolors": None, "linewidths": max(0.8, site.radius / 8)}
        site.dots(exposed, 0.5, c=alarm, **cross)
        key.append(symbol("never visited", color=alarm, marker="x", mew=1.6, ls=""))
    if len(idle):
        site.dots(idle, 0.6, c="white")
        key.append(symbol("no attacks, no visits", color="grey", marker="o", mfc="w", ms=4, ls=""))
    importance = share + weight / (weight.max() or 1) / sum(len(r.nodes) for r in routes)
    importance[[stop.node for route in routes for stop in route.stops[:1]]] = np.inf
    site.name_places(importance)
    page.colour_key(scale, "share of periods spent at the place", percent=True)
    if key or site.key:
        page.symbol_key(key + site.key)


def page_width(scenario: Scenario) -> float:
    """In points: 9 inches, or 13 for a large map."""
    return 648.0 if len(layout_of(scenario).places) <= ALL_NAMED else 936.0


def _map_page(scenario: Scenario, below: float, view: Array | None = None) -> SiteMap:
    """A new page's map, with room for a heading, the keys and `below` points of text."""
    width = page_width(scenario)
    tallest = 0.56 if len(layout_of(scenario).places) <= 16 else 0.85
    height = round(fitting_height(scenario, width - 2 * MARGIN, tallest * width, view))
    page = Page(width, 60 + below + height + 62)
    return SiteMap(page, scenario, Box(MARGIN, 60 + below, width - 2 * MARGIN, height), view=view)
