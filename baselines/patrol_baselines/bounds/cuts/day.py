"""The cut bound through the day: an LP for each slot, and the dearest walk at their prices.

No patrol catches more than the unpriced part, plus what each of its watches could earn alone. A
patrol without shifts is cut into watches of many days.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from patrol_baselines.bounds.cuts.prices import Cover, Prices, Spell, unpriced
from patrol_baselines.bounds.cuts.refining import Covered, refined
from patrol_baselines.bounds.cuts.rounds import CutStep, rising_cuts
from patrol_baselines.deadline import Deadline
from patrol_baselines.results import TooLargeError
from patrol_baselines.roster import Watch
from patrol_baselines.terms import Terms
from patrol_gym.compiled import Array, lean_kernel
from patrol_gym.model import Model
from patrol_gym.scenario.places import Places

_MOST_PROGRAMS = 24
"""More spells than this share their LPs with their neighbours."""
_MOST_CELLS = 100_000_000
_LONG_WATCH, _MOST_STEPS = 1000, 300_000_000
"""A watch that stands for no shift lasts so many longest attacks, if that takes no more steps."""
_PRICING_WORK = 400_000_000
"""Spells times arcs times the longest attack. Past it, neighbouring spells are priced as one."""
_PRICING_SHARE, _PRICING_SECONDS = 0.3, 3.0
"""The time that the LPs leave for the rest: the less of the two."""
_ROUNDING = 1e-10
_ALIKE = 9
"""Spells whose weights are in proportion to so many digits have one LP."""


def spells_of(
    model: Model, terms: Terms, changes: Array, weight: Callable[[int], Array]
) -> list[Spell]:
    """The times whose attacks can meet a patrol, in spells of one weight and one crew. `weight`
    gives that of a time, and is the same up to the next of the `changes`."""
    wait = _waits(terms)
    crew = terms.crew[(np.arange(terms.cycle) + wait) % terms.cycle] * (wait <= model.horizon)
    begins = np.union1d([0, *changes], np.flatnonzero(np.diff(crew)) + 1).tolist()
    ends = zip(begins, [*begins[1:], terms.cycle], strict=True)
    spells = (Spell(begin, end, weight(begin), crew[begin]) for begin, end in ends if crew[begin])
    return [spell for spell in spells if spell.weight.any()]


def _waits(terms: Terms) -> Array:
    """The periods from each time to the next inspection after it."""
    times, on_duty = np.arange(terms.cycle), np.flatnonzero(terms.crew)
    return np.append(on_duty, on_duty[0] + terms.cycle)[on_duty.searchsorted(times + 1)] - times


def falling_catches(
    model: Model,
    places: Places,
    terms: Terms,
    patrollers: int,
    spells: Sequence[Spell],
    deadline: Deadline,
    advise: Callable[[Spell, CutStep], object] = lambda spell, step: None,
) -> Iterator[float]:
    """Proven ceilings on what a plan catches of these spells' attacks, per period of the cycle.

    `advise` hears of each LP's rounds. Raises `TooLargeError` if the prices would not fit.
    """
    yield _ceiling(model, places, terms, patrollers, [(spell, None) for spell in spells], deadline)
    if (len(places.periods) + 2 * len(places.node)) * np.count_nonzero(terms.crew) > _MOST_CELLS:
        raise TooLargeError("The cut bound in time stopped at its limit on memory.")
    programs = _programs(spells)
    pricing = min(_PRICING_SHARE * deadline.left, _PRICING_SECONDS)
    solving, covered = Deadline(deadline.left - pricing, deadline), []
    lengths = [sum(spell.end - spell.begin for spell in own) for own in programs]
    for done, own in enumerate(programs):
        weight = np.average([s.weight for s in own], 0, [s.end - s.begin for s in own])
        crew = own[0].crew * (patrollers if terms.roster is None else 1)
        turn, best = solving.share(lengths[done] / sum(lengths[done:])), None
        with suppress(TooLargeError):
            for step in rising_cuts(model, places, weight, False, crew, turn, timed=True):
                best = step if best is None or step.bound >= best.bound else best
                for spell in own:
                    advise(spell, step._replace(cover=None))
        covered += [(spell, best and best.cover) for spell in own]
    with suppress(TimeoutError):
        yield _ceiling(model, places, terms, patrollers, covered, deadline.with_grace())
        refining = Deadline(deadline.left - pricing, deadline)
        if blocks := refined(model, places, terms, patrollers, covered, refining):
            yield _ceiling(model, places, terms, patrollers, blocks, deadline.with_grace())


def _programs(spells: Sequence[Spell]) -> list[list[Spell]]:
    """The spells that share each LP."""
    alike: dict[tuple[bytes, int], list[Spell]] = {}
    for spell in spells:
        shape = (spell.weight / spell.weight.max()).round(_ALIKE)
        alike.setdefault((shape.tobytes(), spell.crew), []).append(spell)
    programs, size = list(alike.values()), -(-len(alike) // _MOST_PROGRAMS)
    starts = range(0, len(programs), size or 1)
    return [[spell for own in programs[k : k + size] for spell in own] for k in starts]


def _ceiling(
    model: Model,
    places: Places,
    terms: Terms,
    patrollers: int,
    covered: Covered,
    deadline: Deadline,
) -> float:
    unit = max((spell.weight.max() for spell, _ in covered), default=1.0)
    waits, caught, stake, prices = np.minimum(_waits(terms), model.horizon + 1), 0.0, 0.0, None
    for spell, cover in _merged(covered, len(places.periods) * model.horizon):
        caught += unpriced(model, cover, spell.weight / unit)[waits[spell.begin : spell.end]].sum()
        stake += (spell.end - spell.begin) * spell.weight.sum() / unit
        if cover is not None:
            deadline.check()
            prices = prices or Prices(model, places, terms.crew > 0)
            prices.add(cover, spell.weight / unit, spell.begin, spell.end)
    if prices is not None:
        caught += patrollers * _earnings(model, places, terms, prices)
    return (caught + _ROUNDING * (caught + stake)) * unit / terms.cycle


def _merged(covered: Covered, work: int) -> Iterator[tuple[Spell, Cover | None]]:
    """Runs of spells as one, at their highest weights, where pricing each would take too long."""
    size, run = -(-len(covered) * work // _PRICING_WORK), list[Spell]()
    for k, (spell, cover) in enumerate(covered, 1):
        run.append(spell)
        joins = k < len(covered) and covered[k][1] is cover and covered[k][0].begin == spell.end
        if len(run) == size or not joins:
            weight = np.max([own.weight for own in run], axis=0)
            yield Spell(run[0].begin, spell.end, weight, spell.crew), cover
            run = []


def _earnings(model: Model, places: Places, terms: Terms, prices: Prices) -> float:
    """The most that one patroller of each shift earns in a cycle."""
    tails, roster, days = places.moves.origins(), terms.roster, 1
    if roster is None:
        days = -(-min(_LONG_WATCH * model.horizon, _MOST_STEPS // len(tails)) // terms.cycle)
    watches = [[Watch(0, days * terms.cycle - 1)]] if roster is None else roster.watches
    best = np.empty((1 << int(places.periods.max()).bit_length(), len(places.node)))
    given = places, tails, prices.row, prices.table, terms.base_in(places), best
    return sum(_dearest_walk(*given, *watch) for own in watches for watch in own) / days


@lean_kernel
def _dearest_walk(
    places: Places,
    tails: Array,
    rows: Array,
    table: Array,
    base: int,
    best: Array,
    start: int,
    periods: int,
) -> float:
    """From `base` and back, or with −1 between any places. `best` is a ring, by time and place."""
    arcs, count, ring = len(tails), len(places.node), len(best) - 1
    for time in range(periods + 1):
        now, prices = best[time & ring], table[rows[(start + time) % len(rows)]]
        for place in range(count):
            now[place] = prices[arcs + place] if time == 0 and base in (-1, place) else -np.inf
        for arc in range(arcs):
            left, head = time - places.periods[arc], np.uint32(places.moves.to[arc])
            if left >= 0:
                now[head] = max(now[head], best[left & ring, np.uint32(tails[arc])] + prices[arc])
    most = -np.inf
    for place in range(count):
        if base in (-1, place):
            most = max(most, now[place] + prices[arcs + count + place])
    return most
