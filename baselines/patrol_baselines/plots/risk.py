"""Where the risk is: the discs of a map's places."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable

from patrol_gym.compiled import Array
from patrol_gym.rendering.sitemap import SiteMap, roomy_radius
from patrol_gym.scenario import Scenario

MEANING = "risk: cost per period if never visited"
_RADII, _SMALL_RADII = (3.2, 16.0), (1.0, 7.5)
"""Points, for the least and the greatest risk on a large map, and on its small copies."""
_CROWDING = 2.5
"""The largest disc may be so many times as wide as would leave room between them."""


def risk_at(scenario: Scenario, times: Sequence[int]) -> Array:
    """Each node's cost per period if never visited, as a mean over these periods."""
    rates = scenario.slot_rates
    slots = np.asarray(times) // (scenario.slot or 1) % rates.shape[1]
    return scenario.costs * (rates @ np.bincount(slots, minlength=rates.shape[1])) / len(times)


def draw_risk(site: SiteMap, risk: Array, scale: ScalarMappable) -> None:
    """Colour the places by their risk. A large map has discs only where there is some: the more
    the larger, and beneath the routes."""
    places = site.shown[np.argsort(risk[site.shown], kind="stable")]
    if not site.large:
        site.dots(places, c=scale.to_rgba(risk[places]))
        return
    places = places[risk[places] > 0]
    least, most = _SMALL_RADII if site.small else _RADII
    # Where most places have some risk, discs of full size would run together.
    most = min(most, max(_CROWDING * roomy_radius(site.points[places], site.box), least))
    # Small maps are compared with one another, so they share a scale of sizes.
    top = scale.get_clim()[1] if site.small else risk.max()
    radii = np.maximum(least, most * np.sqrt(risk[places] / top))
    style = {"linewidths": 0.25 if site.small else 0.5, "zorder": 1.5}
    site.dots(places, radii / site.radius, c=scale.to_rgba(risk[places]), **style)
    site.occupy(places, radii)
