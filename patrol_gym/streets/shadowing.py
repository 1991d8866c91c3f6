"""Let a policy that moves a period at a time choose streets."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.model import Model, dynamics
from patrol_gym.streets.atlas import Atlas

Act = Callable[[Array, Any, Array, int], tuple[Any, Any]]
"""From states, memory, which episodes are new and the periods ahead of the real patroller, the
next nodes and memory."""


class Shadow(NamedTuple):
    """The policy's own patroller, who walks ahead to its next place.

    The real one waits for as long as the shadow dawdles, and then takes the street. So it makes
    every visit that the shadow does, at the same time, and never turns at a waypoint.
    """

    state: Array
    memory: Any
    place: int
    """Where the real patroller should be."""
    actions: tuple[int, ...]
    """What it has yet to do to catch up."""


def next_street(
    model: Model, atlas: Atlas, act: Act, place: int, shadow: Shadow | None
) -> tuple[int, Shadow]:
    """The action at a place. A shadow that does not expect that place starts again from it."""
    fresh = shadow is None or shadow.place != place
    if shadow is None or fresh:
        shadow = Shadow(model.first_state(atlas.node[place]), None, place, ())
    state, memory, _, actions = shadow
    if not actions:
        state, periods, reached = state.copy(), 0, -1
        while reached < 0 and periods <= model.horizon + model.n:
            (node,), memory = act(state[None], memory, np.array([fresh and periods == 0]), periods)
            dynamics.advance(model.kind, state, int(node), model.horizon)
            periods, reached = periods + 1, atlas.place_of(node)
        (arc,) = atlas.arcs([place, place if reached < 0 else reached])
        actions = (0,) * max(0, periods - atlas.periods[arc]) + (int(arc - atlas.first[place]),)
    return actions[0], Shadow(
        state, memory, int(atlas.to[atlas.first[place] + actions[0]]), actions[1:]
    )
