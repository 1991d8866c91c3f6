"""The sets of links that have been tried, and the search for better ones.

A plan counts for the links that it uses, whichever were open when it was found. The search changes
one or two links of a good set at a time, so it finds pairs that pay only together.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from patrol_baselines.bounds.cuts.rounds import CutStep, rising_cuts
from patrol_baselines.buying.asking import Answer, Asker
from patrol_baselines.buying.sites import Chosen, Sites
from patrol_baselines.deadline import Deadline
from patrol_baselines.results import GameSolution, TooLargeError, meets, rank_of
from patrol_baselines.search.rounds import Searcher
from patrol_baselines.search.teams import TeamSearch
from patrol_gym.compiled import Array
from patrol_gym.evaluation import plan_cost
from patrol_gym.plan import Plan, Routes
from patrol_gym.scenario.places import Streets, arc_between


@dataclass(frozen=True)
class Tuning:
    """The search's constants. Chances are of a draw."""

    again: float = 0.3
    """The chance that a set is tried as it is, with `deeper` times the effort."""
    deeper: float = 3.0
    dropped: tuple[float, float, float] = (0.25, 0.55, 0.2)
    """The chances of dropping 0, 1 or 2 links, before the budget is filled again."""
    afresh: float = 0.25
    parents: int = 30
    """A set's rank among those within the budget is drawn up to this, mostly small."""
    efforts: tuple[float, float] = (1.0, 4.0)
    """Of a trial, at the start and at the end."""
    solver_share: float = 0.012
    """Of the time: a trial's at an effort of 1, where it needs the whole solver."""
    tries_before_bound: int = 6
    bound_share: float = 0.01


TUNING = Tuning()
_DUST = 1e-9


@dataclass
class Entry:
    """The best plan that uses just these links."""

    links: Chosen
    rank: tuple[int, float]
    routes: Routes
    """In the whole site's nodes. In the game, those of all the mix."""
    answer: Answer | None = None
    """Where a solver found it."""
    polished: bool = False
    tries: int = 0


def within(price: float, budget: float) -> bool:
    """Whether a sum of prices fits, but for its rounding."""
    return price <= budget * (1 + _DUST)


class Trials:
    """Two threads may share it."""

    def __init__(self, sites: Sites, asker: Asker, patrollers: int) -> None:
        self.sites, self.asker, self.patrollers = sites, asker, patrollers
        whole, self.entries = sites.whole, dict[Chosen, Entry]()
        self.stakes = whole.costs if asker.strategic else whole.costs * whole.rates
        self.steady = asker.strategic or not (whole.varies or asker.on_shifts)
        """Whether the cut bound at the mean rates holds."""
        self.anneals = self.steady and not (asker.strategic or whole.max_gaps.any())
        self.appeal, self.floor = np.ones(len(sites.links)), 0.0
        self._pruned: set[Chosen] = set()

    def ranked(self, budget: float) -> list[Entry]:
        """The entries within a budget, best first. A tie goes to the cheaper."""
        fitting = (
            e for e in list(self.entries.values()) if within(self.sites.price(e.links), budget)
        )
        return sorted(fitting, key=self._order)

    def _order(self, entry: Entry) -> tuple[Any, ...]:
        late, loss = entry.rank
        return late, float(f"{loss:.9e}"), self.sites.price(entry.links), len(entry.links)

    def settled(self, budget: float) -> bool:
        """Whether the best within a budget meets the bound with every link."""
        late, loss = self.ranked(budget)[0].rank
        return not late and meets(loss, self.floor)

    def enter(self, answer: Answer, chosen: Chosen, polished: bool = False) -> None:
        """A solver's answer for the site with these links."""
        plans = answer.routes if isinstance(answer, GameSolution) else [answer.routes]
        routes = tuple(own for plan in plans for own in Plan.of(self.sites.whole, plan).routes)
        self._keep(
            Entry(self.sites.used(routes, chosen), rank_of(answer), routes, answer, polished)
        )
        if answer.interrupted:
            raise KeyboardInterrupt

    def _keep(self, entry: Entry) -> None:
        known = self.entries.setdefault(entry.links, entry)
        level = entry.rank[0] == known.rank[0] and meets(entry.rank[1], known.rank[1])
        if entry.rank < known.rank or (level and entry.polished and not known.polished):
            entry.tries, self.entries[entry.links] = known.tries, entry

    def bound(self, chosen: Chosen, deadline: Deadline) -> CutStep | None:
        """The cut bound with these links, unless it does not apply or has no time."""
        best, model, minimax = None, self.sites.model(chosen), self.asker.strategic
        given = model, self._streets(model).places, self.stakes, minimax, self.patrollers
        with suppress(TooLargeError):
            for step in rising_cuts(*given, deadline):
                best = step if best is None or step.bound >= best.bound else best
        return best

    def _streets(self, model: Any) -> Streets:
        return Streets(model.moves, (self.stakes > 0) | self.sites.whole.is_place)

    def appraise(self, deadline: Deadline) -> None:
        """With every link open, the cut bound gives a floor, and what each link earns there."""
        every = frozenset(range(len(self.appeal)))
        if (step := self.bound(every, deadline)) is None:
            return
        self.floor = step.bound * self.steady
        places, index = self._streets(self.sites.model(every)).places, self.sites.whole.index
        for k, link in enumerate(self.sites.links):
            ends = places.node.searchsorted([index(link.start), index(link.end)]).tolist()
            arcs = [arc_between(places.moves, *pair) for pair in (ends, ends[::-1])]
            self.appeal[k] = step.rates[arcs] @ step.prices[arcs]
        self.appeal += self.appeal.mean() * _DUST or 1.0

    def search(self, budgets: Sequence[float], seed: Any, share: slice, deadline: Deadline) -> None:
        """Try this thread's `share` of the single links, and then drawn sets until the deadline."""
        rng, seconds = np.random.default_rng(seed), deadline.left
        singles = deadline.share(1 / len(budgets))
        for link in np.argsort(-self.appeal, kind="stable")[share].tolist():
            if not singles.passed and within(self.sites.price([link]), budgets[-1]):
                self._try(frozenset([link]), self.ranked(0)[0], 1.0, seconds, rng, deadline)
        while not deadline.passed and (open_ := [b for b in budgets if not self.settled(b)]):
            budget = open_[int(len(open_) * math.sqrt(rng.random()))]
            ranked, effort = (
                self.ranked(budget),
                np.interp(deadline.left, [0, seconds], TUNING.efforts[::-1]),
            )
            parent = ranked[int(rng.random() ** 3 * min(len(ranked), TUNING.parents))]
            if rng.random() >= TUNING.again:
                chosen = self._changed(parent.links, budget, ranked, rng)
            elif not self._is_pruned(parent, seconds, deadline):
                chosen, effort = parent.links, effort * TUNING.deeper
            else:
                continue
            self._try(chosen, parent, float(effort), seconds, rng, deadline)
            self.asker.tell(
                "Trying sets of links", self.sites.old, self.ranked(budgets[-1])[0].rank[1], None
            )

    def _changed(self, links: Chosen, budget: float, ranked: list[Entry], rng: Any) -> Chosen:
        """Links are drawn evenly, by the bound's prices, or by their part in the best sets."""
        kept = [*rng.permutation(sorted(links))[rng.choice(3, p=TUNING.dropped) :].tolist()]
        popular = np.full(len(self.appeal), 1 / len(self.appeal))
        for rank, entry in enumerate(ranked[: TUNING.parents], 1):
            popular[list(entry.links)] += 1 / rank
        weights: Array = (np.ones(len(popular)), self.appeal, popular)[rng.integers(3)]
        for link in np.argsort(rng.exponential(size=len(weights)) / weights).tolist():
            if link not in kept and within(self.sites.price([*kept, link]), budget):
                kept.append(link)
        return frozenset(kept)

    def _is_pruned(self, entry: Entry, seconds: float, deadline: Deadline) -> bool:
        """A set that keeps losing is bounded once, and left if it can beat none of its price."""
        entry.tries += 1
        late, loss = self.ranked(self.sites.price(entry.links))[0].rank
        if entry.tries == TUNING.tries_before_bound and self.steady and (late, loss) < entry.rank:
            step = self.bound(entry.links, Deadline(TUNING.bound_share * seconds, deadline))
            self._pruned |= (
                {entry.links} if step and not late and meets(loss, step.bound) else set()
            )
        return entry.links in self._pruned

    def _try(
        self,
        chosen: Chosen,
        parent: Entry,
        effort: float,
        seconds: float,
        rng: Any,
        deadline: Deadline,
    ) -> None:
        if not self.anneals:
            turn = Deadline(TUNING.solver_share * effort * seconds, deadline)
            self.enter(
                self.asker.solve(None, self.sites.scenario(chosen), self.patrollers, turn), chosen
            )
            return
        model = self.sites.model(chosen)
        searcher = Searcher(
            model, None, Streets(model.moves, self.stakes > 0), self.stakes > 0, rng
        )
        search = TeamSearch(searcher, model.weight)
        if rng.random() < TUNING.afresh:
            routes = search.fresh(self.patrollers, effort, deadline)
        else:
            routes = search.annealed(parent.routes, effort, deadline)
        if (used := self.sites.used(routes, frozenset(range(len(self.appeal))))) <= chosen:
            self._keep(Entry(used, (0, plan_cost(model, routes)), routes))
