"""A game's answer: each place's exposure, and the patterns of the patroller's mix."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.ticker import FuncFormatter, MaxNLocator

from patrol_baselines.plots.captions import figures, headline, percent, provenance
from patrol_baselines.plots.cards import Cards, draw_small
from patrol_baselines.plots.routes import Route
from patrol_baselines.plots.teams import Team
from patrol_baselines.quantities import count, duration
from patrol_baselines.results import GameSolution
from patrol_gym.plan import Plan
from patrol_gym.rendering.fonts import font_for
from patrol_gym.rendering.layout import ALL_NAMED, layout_of
from patrol_gym.rendering.page import (
    DANGER,
    INK,
    MARGIN,
    MUTED,
    PATROLLERS,
    Box,
    Page,
    colour_scale,
    measure,
    symbol,
    wrap,
)
from patrol_gym.rendering.sitemap import SiteMap, fitting_height
from patrol_gym.rendering.words import place_name

WIDTH, MAP_WIDTH = 828, 500
COLUMNS, MAX_PATTERNS = 4, 8


def likeliest(game: GameSolution) -> list[tuple[Plan, float]]:
    """The likeliest plans of the mix, `MAX_PATTERNS` at most, each with its probability."""
    chances = np.asarray(game.probabilities)
    order = np.argsort(-chances, kind="stable")[:MAX_PATTERNS]
    return [(game.evaluations[i].plan, chances[i]) for i in order if chances[i] > 0]


def entry_name(game: GameSolution) -> str:
    """What one entry of the mix is called."""
    return "pattern" if game.patrollers == 1 else "plan"


def mix_summary(game: GameSolution, shown: int) -> str:
    """How many entries the mix has, and how much of it the `shown` likeliest make up."""
    chances = np.sort(game.probabilities)[::-1]
    total = int((chances > 0).sum())
    who = "patroller" if game.patrollers == 1 else f"team of {game.patrollers:,}"
    summary = f"The {who} draws from {count(total, entry_name(game))}."
    if shown >= total:
        return summary
    return (
        f"{summary} Shown: the {shown} likeliest, "
        f"with {percent(chances[:shown].sum())} of the probability."
    )


def game_page(game: GameSolution) -> Page:
    """The exposures on the map and as bars, above a small map of each likely pattern."""
    scenario, plans, patrollers = game.scenario, likeliest(game), game.patrollers
    places = layout_of(scenario).places
    cards = Cards(scenario, WIDTH, len(plans), COLUMNS, listed=patrollers == 1)
    base = 62 + cards.height + 20 * (patrollers > 1)
    height = fitting_height(scenario, MAP_WIDTH, 340 if len(places) <= 16 else 470)
    height = round(max(height, 50 + 9 * len(places) * (len(places) <= ALL_NAMED)))
    page = Page(WIDTH, base + 16 + height + 62)
    page.heading(
        headline(game), f"{figures(game)} {mix_summary(game, len(plans))}{provenance(game)}"
    )
    site = SiteMap(page, scenario, Box(MARGIN, base + 16, MAP_WIDTH, height))
    scale = colour_scale(DANGER, game.value)
    site.dots(places, c=scale.to_rgba(game.exposure[places]))
    targets = places[game.attacker[places] > 1e-9]
    site.dots(targets, 1.3, c="none", edgecolors=INK, linewidths=min(1.4, site.radius / 5))
    if site.large:
        site.occupy(places, site.radius)
    site.name_places(game.exposure + game.attacker * game.value, grow=1.3)
    left = MARGIN + MAP_WIDTH + 24
    _bars(page, game, Box(left, base + 16, WIDTH - MARGIN - left, height))
    key: dict[object, Artist] = {}
    for k, (plan, chance) in enumerate(plans):
        if patrollers == 1:
            route, lap = Route(plan), duration(scenario, plan.cycle)
            draw_small(cards.add(page, k, percent(chance), lap, route), route)
        else:
            inset = cards.add(page, k, percent(chance), _laps(plan), None, INK)
            key |= {each.get_label(): each for each in Team(plan).draw(inset, small=True)}
    if patrollers > 1:
        _legend(page, patrollers, base - 12)
    page.colour_key(scale, "exposure: cost × chance that an attack is missed")
    ring = symbol("in the attacker's mix", color=INK, marker="o", mfc="none", ms=9, ls="")
    page.symbol_key(
        [ring, symbol("game value", color=INK, ls="--", lw=1), *site.key, *key.values()]
    )
    return page


def _laps(plan: Plan) -> str:
    shortest, longest = min(map(len, plan.routes)), max(map(len, plan.routes))
    return f"laps of {f'{shortest:,} to ' * (shortest < longest)}{count(longest, 'period')}"


def _legend(page: Page, patrollers: int, y: float) -> None:
    """Each patroller's colour, in a row."""
    x = MARGIN
    for k, colour in enumerate(PATROLLERS[:patrollers], 1):
        name = f"patroller {k}" if k == 1 or patrollers < 8 else str(k)
        page.write(x, y, "━━", 9, color=colour)
        page.write(x + 15, y, name, 9, color=MUTED)
        x += 29 + measure(name, 9)
    if patrollers > len(PATROLLERS):
        page.write(x, y, "and then the same colours again", 9, color=MUTED)


def _bars(page: Page, game: GameSolution, box: Box) -> None:
    """Every place's exposure, the greatest on top, with the attacker's chance of choosing it."""
    places = layout_of(game.scenario).places
    top = game.value or 1.0
    order = places[np.lexsort((-game.attacker[places], -(game.exposure[places] / top).round(6)))]
    named = len(order) <= ALL_NAMED
    size = 9 if len(order) <= 24 else 7.5
    names = [wrap(place_name(game.scenario, node), size, 96, 1) for node in order if named]
    indent = max((measure(name, size) for name in names), default=22) + 8
    height = min(box.height - 46, 26 * max(len(order), 1))
    bottom = box.bottom + 22 + (box.height - 46 - height) / 2
    axes = page.panel(Box(box.left + indent, bottom, box.width - indent - 44, height))
    rows = np.arange(1, len(order) + 1)
    if named:
        colours = colour_scale(DANGER, top).to_rgba(game.exposure[order])
        axes.barh(rows, game.exposure[order], 0.68, color=colours, ec=MUTED, lw=0.4)
        axes.set_yticks(rows, names)
        for label in axes.get_yticklabels():
            label.set(fontproperties=font_for(label.get_text(), size), color=INK)
        right = box.left + box.width
        page.write(right, bottom + height + 6, "attacker", 8.5, color=MUTED, ha="right")
        for row, chance in enumerate(game.attacker[order]):
            y = bottom + height * (1 - (row + 0.5) / len(order))
            text = percent(chance) if chance > 1e-9 else ""
            page.write(right, y, text, size, color=MUTED, ha="right", va="center")
    else:
        axes.fill_betweenx(rows, game.exposure[order], step="mid", color=DANGER(0.7), lw=0)
        axes.set_ylabel("places, the most exposed first")
    axes.axvline(game.value, color=INK, ls="--", lw=1)
    axes.set(xlim=(0, 1.03 * top), ylim=(max(len(order), 1) + 0.5, 0.5))
    axes.xaxis.set(major_locator=MaxNLocator(4), major_formatter=FuncFormatter(_plain))
    axes.tick_params(length=0)
    axes.spines[["top", "right"]].set_visible(False)
    page.write(box.left + indent, bottom + height + 6, "exposure", 8.5, color=MUTED)


def _plain(value: float, _: int) -> str:
    return f"{value:.4g}"
