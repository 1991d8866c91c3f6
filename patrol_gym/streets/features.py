"""What a patroller sees at a place: a row of numbers for each action, then a few about the whole.

Catches are in the atlas's units and times in its paces, so the numbers mean the same on any map.
Saved agents and the pretrained weights read them: a change here needs new formats for both.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium import spaces

from patrol_gym.compiled import Array, inlined, lean_kernel, specialise
from patrol_gym.model import logbook
from patrol_gym.scenario import Scenario
from patrol_gym.streets.atlas import CYCLE, IN_VIEW, Atlas, atlas_of
from patrol_gym.streets.walking import GONE, Patrol, factor, here, unclaimed

STREETS = 8
"""The streets from one place that the spaces have room for, unless a map has more."""

ROW = (
    *("legal", "stays", "turns back", "length", "ways on", "prize", "richness", "age"),
    *("catch", "catch a period", "urgency", "best of two", "best of three", "best ahead"),
    *("near ahead", "mid ahead", "far ahead", "near behind", "mid behind", "far behind"),
    *("spent ahead", "teammates"),
)
TAIL = ("span", "team", "waiting", "spent", "moved", "patroller", "place")
LEGAL, STAYS, BACK, LENGTH, WAYS, PRIZE, RICHNESS, AGE = range(8)
CATCH, RATE, URGENCY, TWO, THREE, BEST, AHEAD = range(8, 15)
BEHIND, SPENT, TEAMMATES, WIDTH = AHEAD + 3, AHEAD + 6, AHEAD + 7, len(ROW)
MOVED, PATROLLER, PLACE = -3, -2, -1
"""The last three say who is where, for a policy that knows the map."""
CLOCK = -4
"""With a profile, one more number comes before them: the share of the cycle that has passed."""

PLACES = 2**17
"""A place's or a patroller's number over this is exact in single precision, and below 1."""
FOLLOWED = 4
"""The streets on from each far end that the look-ahead tries."""
PULL = 4.0
"""The prizes that make a sum over the targets in view a large one."""
USUAL_SPAN = 20.0
"""In paces."""


def space_for(actions: int, clocked: bool = False) -> spaces.Box:
    """The observations' space."""
    return spaces.Box(0.0, 1.0, (actions * WIDTH + len(TAIL) + clocked,), np.float32)


class Sight:
    """Gives the observations of a patrol, as it stands at each call."""

    def __init__(self, atlas: Atlas, patrol: Patrol, clocked: bool) -> None:
        self.atlas, self.patrol, self._tail = atlas, patrol, len(TAIL) + clocked
        self._fill: Any = None

    def observe(self, actions: int, low: int = 0, high: int | None = None) -> Array:
        """Those of the copies from `low` up to `high`, with rows for so many actions."""
        count = (len(self.patrol.site) if high is None else high) - low
        out = np.zeros((count, actions * WIDTH + self._tail), dtype=np.float32)
        arguments = self.atlas, self.patrol, int(low), np.empty((3, IN_VIEW), np.float32), out
        self._fill = self._fill or specialise(_fill, *arguments)
        self._fill(*arguments)
        return out

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_fill": None}


def split(observations: Any) -> tuple[Any, Any]:
    """A batch's rows, shape (batch, actions, WIDTH), and its tails; arrays or tensors."""
    tail = observations.shape[1] % WIDTH
    return observations[:, :-tail].reshape(len(observations), -1, WIDTH), observations[:, -tail:]


def clocks_in(observations: Array, cycle: int) -> Array:
    """The time at which each of a batch was seen; 0 if they show no clock."""
    clocked = observations.shape[1] % WIDTH > len(TAIL)
    return (clocked * observations[:, CLOCK].astype(np.float64) * cycle).round().astype(np.int64)


def places_in(observations: Array) -> Array:
    """The place at which each of a batch was seen, as a number within its own scenario."""
    return (observations[:, PLACE] * PLACES).astype(np.int64)


def patrollers_in(observations: Array) -> Array:
    """The patroller who saw each of a batch."""
    return (observations[:, PATROLLER] * PLACES).astype(np.int64)


def are_observations(scenario: Scenario, observations: Array) -> bool:
    """Whether a batch of floats could have been seen in this scenario."""
    actions, rest = divmod(observations.shape[1] - len(TAIL), WIDTH)
    in_range = ((observations >= 0) & (observations <= 1)).all()
    if not scenario.varies <= rest <= 1 or actions < 1 or not in_range:
        return False
    atlas, places = atlas_of(scenario), places_in(observations)
    if (places >= len(atlas.node)).any():
        return False
    legal = split(observations)[0][:, :, LEGAL].sum(axis=1)
    return bool((legal == atlas.first[places + 1] - atlas.first[places]).all())


@inlined
def _squash(amount: Any) -> float:
    return amount / (1 + amount)


@inlined
def _worth(a: Atlas, p: Patrol, i: int, place: int, periods: int) -> float:
    """The catch at a place so many periods from now, in units."""
    if a.prize[place] == 0:
        return 0.0
    return unclaimed(a, p, i, place, p.clock[i] + periods) / a.unit[p.site[i]]


@inlined
def _look_ahead(a: Atlas, p: Patrol, i: int, arc: int, catch: float, row: Array) -> None:
    """The most that two and three streets, of which this is the first, catch in a pace."""
    second, two, three = a.to[arc], 0.0, 0.0
    for on in range(a.first[second] + 1, min(a.first[second + 1], a.first[second] + 1 + FOLLOWED)):
        third, so_far = a.to[on], a.periods[arc] + a.periods[on]
        both = catch + _worth(a, p, i, third, so_far)
        two = max(two, both / so_far)
        for last in range(
            a.first[third] + 1, min(a.first[third + 1], a.first[third] + 1 + FOLLOWED)
        ):
            periods = so_far + a.periods[last]
            more = 0.0 if a.to[last] == second else _worth(a, p, i, a.to[last], periods)
            three = max(three, (both + more) / periods)
    pace = a.pace[p.site[i]]
    row[TWO], row[THREE] = _squash(two * pace), _squash(three * pace)


@inlined
def _far_end(a: Atlas, p: Patrol, i: int, arc: int, row: Array) -> None:
    site, place, periods, log = p.site[i], a.to[arc], a.periods[arc], p.log
    idle = logbook.since(log, log.latest[i, place - a.origin[site]], p.clock[i])
    catch, gap = _worth(a, p, i, place, periods), min(idle + periods, log.horizon)
    ongoing, loss = a.ongoing[a.law[place]], a.loss[a.law[place]]
    row[LEGAL], row[STAYS] = 1.0, place == here(a, p, i)
    row[BACK] = 0 < idle <= min(periods, a.horizon[site] - 1)
    row[LENGTH] = _squash(periods / a.pace[site])
    row[WAYS] = 1 - 1 / (a.first[place + 1] - a.first[place])
    prize = a.prize[place] * factor(a, p, i, place, p.clock[i] + periods)
    row[PRIZE], row[RICHNESS] = _squash(prize), a.richness[place]
    row[AGE] = min(1.0, gap / a.span[site] / 2) if loss[gap + 1] < 1 else 1.0
    row[CATCH], row[RATE] = _squash(catch), _squash(catch * a.pace[site] / periods)
    # The share of the catch that waiting would no longer add to, as in Whittle's index.
    ripe = 1 - gap * (1 - loss[gap + 1]) / ongoing[gap] if ongoing[gap] > 0 else 0.0
    row[URGENCY] = _squash(catch * max(ripe, 0.0))
    _look_ahead(a, p, i, arc, catch, row)


@inlined
def _pulls(fade: Array, view: Array, count: int, row: Array) -> None:
    """Sums over the targets in view, faded over three distances: ahead of an arc, and behind."""
    zero = np.float32(0)
    near = mid = far = all_near = all_mid = all_far = best = spent = crowd = zero
    for m in range(count):
        once, ahead = abs(fade[m]), np.float32(fade[m] > 0)
        faint = view[0, m] * once
        middling = faint * once
        strong = middling * once * once
        all_near, all_mid, all_far = all_near + strong, all_mid + middling, all_far + faint
        near, mid, far = near + ahead * strong, mid + ahead * middling, far + ahead * faint
        best = max(best, ahead * strong)
        spent, crowd = spent + ahead * once * view[1, m], crowd + once * once * view[2, m]
    row[AHEAD], row[BEHIND] = _squash(near), _squash(max(all_near - near, zero))
    row[AHEAD + 1] = _squash(2 * mid / PULL)
    row[BEHIND + 1] = _squash(2 * max(all_mid - mid, zero) / PULL)
    row[AHEAD + 2], row[BEHIND + 2] = _squash(far / PULL), _squash(max(all_far - far, zero) / PULL)
    row[BEST], row[SPENT], row[TEAMMATES] = _squash(best), _squash(spent / PULL), _squash(crowd)


@lean_kernel
def _fill(a: Atlas, p: Patrol, low: int, view: Array, out: Array) -> None:
    """Write the observations of the copies from `low` on into zeroed rows.

    `view` is working memory. For each target in view it gets the catch on going straight there,
    what that lacks of the prize, and the teammates who are there or on their way.
    """
    for i in range(low, low + len(out)):
        site, place, own = p.site[i], here(a, p, i), out[i - low]
        count, team, ready, spent = 0, 0, 0.0, 0.0
        # On a large map each of these reads misses the cache. Made together, their waits overlap.
        while count < IN_VIEW and a.seen[place, count] >= 0:
            view[2, count] = p.log.latest[i, a.seen[place, count] - a.origin[site]]
            count += 1
        for m in range(count):
            target, away = a.seen[place, m], a.away[place, m]
            catch = _worth(a, p, i, target, away)
            prize = a.prize[target] * factor(a, p, i, target, p.clock[i] + away)
            view[0, m], view[1, m] = catch, max(prize - catch, 0.0)
            view[2, m], ready, spent = 0.0, ready + view[0, m], spent + view[1, m]
        for k in range(len(p.arc)):
            if k != p.turn[i] and p.arrival[k, i] < GONE:
                team += 1
                for m in range(count):
                    view[2, m] += a.seen[place, m] == a.to[p.arc[k, i]]
        for arc in range(a.first[place], a.first[place + 1]):
            row = own[(arc - a.first[place]) * WIDTH :]
            _far_end(a, p, i, arc, row)
            _pulls(a.fade[arc], view, count, row)
        tail = own[len(own) - len(own) % WIDTH :]
        if len(tail) > len(TAIL):
            tail[CLOCK] = (p.clock[i] + p.phase[i]) % a.day[site, CYCLE] / a.day[site, CYCLE]
        tail[0], tail[1] = _squash(a.span[site] / a.pace[site] / USUAL_SPAN), _squash(team)
        tail[2], tail[3] = _squash(ready / PULL / 2), _squash(spent / PULL / 2)
        tail[MOVED], tail[PATROLLER] = p.clock[i] > 0, p.turn[i] / PLACES
        tail[PLACE] = (place - a.origin[site]) / PLACES
