"""Still pictures of a scenario, of one route and of a team's."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.cm import ScalarMappable

from patrol_baselines.plots.captions import figures, headline, provenance, remarks
from patrol_baselines.plots.cards import Cards, draw_small
from patrol_baselines.plots.risk import MEANING, draw_risk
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
    INK,
    MARGIN,
    Box,
    Page,
    colour_scale,
    patroller_colour,
    symbol,
)
from patrol_gym.rendering.sitemap import SiteMap, fitting_height
from patrol_gym.rendering.words import site_name

MAX_CARDS, NARROWEST_CARD = 20, 160
_RING, _CROSS = 0.3, 1.5
"""The widest ring as a share of a disc's radius, and in points half a cross on a large map."""
_DARK = 0.7
"""Past this share of the colour scale, a cross is white."""


def scenario_page(scenario: Scenario) -> Page:
    """The map, with each place coloured by what it costs to leave it alone."""
    site, weight = map_page(scenario, 0), model_of(scenario).weight
    page, layout = site.page, site.layout
    page.heading(
        site_name(scenario),
        f"{count(len(layout.places), 'place')} and {count(layout.street_count, 'link')}. "
        f"Detection is {'perfect' if scenario.perfect else 'imperfect'}. "
        f"Attacks last up to {duration(scenario, scenario.horizon)}."
        + " The rates change with the time; these are their means."
        * scenario.varies,
    )
    scale = colour_scale(DANGER, weight.max())
    draw_risk(site, weight, scale)
    site.name_places(weight)
    page.colour_key(scale, MEANING)
    if site.key:
        page.symbol_key(site.key)
    return page


def route_page(result: Solution | Evaluation) -> Page:
    """The route's trips in order, each place's risk, and the places left out."""
    evaluation = result.evaluation if isinstance(result, Solution) else result
    scenario, route, view = evaluation.scenario, Route(evaluation.plan), view_of([evaluation.plan])
    order = route.lines(9.5, page_width(scenario) - 2 * MARGIN, 3)
    site = map_page(scenario, 14 * len(order) + 12, view)
    lap = f"A lap takes {duration(scenario, len(route.nodes))} and visits {reach(evaluation)}."
    lap += remarks(result) + zoom_note(view)
    site.page.heading(headline(result), f"{figures(result)} {lap}{provenance(result)}")
    write_lines(site.page, MARGIN, site.box.bottom - 12, order, 9.5)
    route.draw(site)
    key = [symbol("route, numbered in order", color=BLUE, lw=2, marker=">")] * bool(route.trips)
    mark_places(site, evaluation, [route], key)
    return site.page


def team_page(result: Solution | Evaluation) -> Page:
    """All the routes on one map, a colour each, above a small map of each patroller's own."""
    evaluation = result.evaluation if isinstance(result, Solution) else result
    scenario, team = evaluation.scenario, Team(evaluation.plan)
    patrollers = len(team.routes)
    shown, view = team.routes[:MAX_CARDS], view_of([evaluation.plan])
    columns = _card_columns(scenario, len(shown))
    cards = Cards(scenario, page_width(scenario), len(shown), columns, view=view)
    site = map_page(scenario, cards.height + 12, view)
    about = f"The {patrollers:,} patrollers visit {reach(evaluation)}."
    about += remarks(result) + zoom_note(view)
    about += f" Below are the first {len(shown)}." * (len(shown) < patrollers)
    site.page.heading(headline(result), f"{figures(result)} {about}{provenance(result)}")
    key = team.draw(site)
    key += team.number(site)
    for k, route in enumerate(shown):
        lap = duration(scenario, len(route.nodes))
        inset = cards.add(site.page, k, f"Patroller {k + 1}", lap, route, patroller_colour(k))
        draw_small(inset, route, patroller_colour(k))
    mark_places(site, evaluation, team.routes, key)
    return site.page


def _card_columns(scenario: Scenario, cards: int) -> int:
    """Rows as even as can be."""
    most = int(page_width(scenario) // NARROWEST_CARD)
    return math.ceil(cards / math.ceil(cards / most))


def zoom_note(view: Array | None) -> str:
    """A sentence that follows others, if the map is cut down."""
    return " The map shows only the part that is patrolled." * (view is not None)


def reach(evaluation: Evaluation) -> str:
    """As in "4 of 7 places"."""
    places = int(evaluation.scenario.is_place.sum())
    return f"{places - len(evaluation.unvisited):,} of {count(places, 'place')}"


def mark_places(
    site: SiteMap,
    evaluation: Evaluation,
    routes: list[Route],
    symbols: Sequence[Artist],
    risk: Array | None = None,
    scale: ScalarMappable | None = None,
) -> None:
    """Colour, mark and name the places, and write the keys. By default the risk is the mean."""
    page, places, share, key = site.page, site.shown, evaluation.visit_share, [*symbols]
    risk = model_of(site.scenario).weight if risk is None else risk
    scale = scale or colour_scale(DANGER, risk.max())
    draw_risk(site, risk, scale)
    if len(routes) == 1 and len(seen := places[share[places] > 0]):
        # A large map has a ring only for a post, which has no line to show it.
        rings = seen[:0] if site.large and routes[0].trips else seen
        widths = np.maximum(1, _RING * site.radius * share[rings] / share[seen].max())
        site.dots(rings, c="none", edgecolors=BLUE, linewidths=widths)
        ring = {"color": BLUE, "marker": "o", "mfc": "none", "mew": 2, "ms": 8, "ls": ""}
        key += [symbol("visited; wider for more time", **ring)] * bool(len(rings))
    # A place that is never attacked needs no visit, so its absence is not marked as a gap.
    if len(exposed := places[(share[places] == 0) & (risk[places] > 0)]):
        colours = np.where(risk[exposed] > _DARK * scale.get_clim()[1], "white", INK)
        size, width = (_CROSS / site.radius, 0.6) if site.large else (0.45, site.radius / 9)
        site.dots(exposed, size, c=colours, marker="x", edgecolors=None, linewidths=max(0.6, width))
        key.append(symbol("never visited", color=INK, marker="x", mew=1.2, ls=""))
    importance = (share > 0) + risk / (risk.max() or 1)
    importance[[stop.node for route in routes for stop in route.stops[:1]]] = np.inf
    site.name_places(importance)
    page.colour_key(scale, MEANING)
    if key or site.key:
        page.symbol_key(key + site.key)


def page_width(scenario: Scenario) -> float:
    """In points: 9 inches, or 13 for a large map."""
    return 936.0 if layout_of(scenario).large else 648.0


def map_page(
    scenario: Scenario, below: float, view: Array | None = None, tallest: float | None = None
) -> SiteMap:
    """A new page's map, with room for a heading, the keys and `below` points of text. `tallest`
    is a share of the page's width."""
    width = page_width(scenario)
    tallest = tallest or (0.56 if len(layout_of(scenario).places) <= 16 else 0.85)
    height = round(fitting_height(scenario, width - 2 * MARGIN, tallest * width, view))
    page = Page(width, 60 + below + height + 62)
    return SiteMap(page, scenario, Box(MARGIN, 60 + below, width - 2 * MARGIN, height), view=view)
