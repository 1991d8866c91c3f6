"""What a plan answers to beyond constant rates: the hours, the shifts and the limits on gaps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.roster import Roster
from patrol_gym import Scenario
from patrol_gym.compiled import Array
from patrol_gym.model.gaps import gaps_of
from patrol_gym.model.hours import Hours, hours_of
from patrol_gym.plan import Routes
from patrol_gym.scenario.places import Places


class Terms(NamedTuple):
    """A problem that has none of them has None for its terms."""

    hours: Hours
    roster: Roster | None
    max_gaps: Array

    @property
    def cycle(self) -> int:
        """The periods after which the problem repeats."""
        return self.hours.cycle if self.roster is None else self.roster.cycle

    @property
    def limited(self) -> bool:
        """Whether any place has a `max_gap`."""
        return bool(self.max_gaps.any())

    @property
    def crew(self) -> Array:
        """How many routes are on duty at each time; 1 throughout without shifts."""
        return np.ones(self.cycle, int) if self.roster is None else self.roster.on_duty.sum(axis=0)

    def base_in(self, places: Places) -> int:
        """The base's number among some places; −1 if there is no base."""
        base = None if self.roster is None else self.roster.base
        return -1 if base is None else int(places.node.searchsorted(base))

    def overdue(self, routes: Routes) -> float:
        """How many places are past their limit, on average over the time."""
        return float(gaps_of(routes, self.max_gaps).overdue.sum())

    def binding(self, max_gap: int) -> Array:
        """Marks each time after which so many periods may not all pass without a visit. That is
        no fault if duty has ended by the next."""
        stretches = [] if self.roster is None else self.roster.stretches
        binds = np.full(self.cycle, not stretches)
        for stretch in stretches:
            binds[stretch.times(self.cycle)[: max(0, stretch.periods - max_gap)]] = True
        return binds


def terms_of(scenario: Scenario, roster: Roster | None = None, limits: bool = True) -> Terms | None:
    """The scenario's terms with these shifts, and with its `limits` or without."""
    terms = Terms(hours_of(scenario), roster, scenario.max_gaps * limits)
    return terms if terms.hours.vary or roster is not None or terms.limited else None
