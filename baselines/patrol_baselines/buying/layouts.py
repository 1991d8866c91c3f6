"""`design_site`: the best links to add, for each budget."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from patrol_baselines.buying.asking import LONGEST_DEFAULT, Answer, Asker, Progress, amount
from patrol_baselines.buying.sites import Chosen, Sites, propose
from patrol_baselines.buying.trials import Entry, Trials, within
from patrol_baselines.deadline import Deadline
from patrol_baselines.race import Race
from patrol_baselines.reports.design import Design, Step
from patrol_baselines.results import GameSolution, Solution, TooLargeError, meets
from patrol_baselines.roster import Shift
from patrol_gym import PatrolError, PatrolNotice, Scenario, evaluate, load_scenario
from patrol_gym.errors import whole_number
from patrol_gym.evaluation import share_prevented
from patrol_gym.plan import Plan, team_size
from patrol_gym.readers.links import Link, read_links
from patrol_gym.scenario import NodeId

CANDIDATES = 30
_PROPOSED = 3
"""For each candidate that is kept."""
_OLD_SITE_SHARE, _BOUND_SHARE, _EXACT_SHARE, _SEARCH_SHARE = 0.15, 0.1, 0.7, 0.65
"""Of the time left, the most for each stage. The rest solves the best sets in full."""
_WHOLE_BUDGETS, _MOST_BUDGETS = 50, 20
"""Up to the first there is a step for each whole budget. Past it there are at most the second."""
_MOST_SETS = 20_000
_WORTH_A_BOUND = 0.1
"""Seconds. An exact solve that is quicker is not worth trying to prune."""


def design_site(
    scenario: Scenario | Any,
    links: Any = None,
    budget: float = 1,
    *,
    candidates: int | None = None,
    patrollers: int = 1,
    attacker: str = "random",
    time_limit: float | None = None,
    shifts: Iterable[Shift] | None = None,
    base: NodeId | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Design:
    """Choose the best set of new links for each budget, from 0 up to `budget`.

    Args:
        scenario: Anything that `load_scenario` takes.
        links: The candidates: a table's path, or a list of `(from, to)`, to which each may add a
            travel time and a price. Both are 1 by default. Links are two-way. Without any, they
            are proposed between places that are near in space and far by road.
        budget: The most that the links' prices may sum to.
        candidates: How many to propose; 30 by default.
        patrollers: The size of the team.
        attacker: "random", or "strategic" for the game.
        time_limit: Seconds in all; 50 by default.
        shifts: As for `solve`.
        base: As for `solve`.
        seed: Of the search.
        progress: Called with a stage, and a line on how it stands.

    After Ctrl-C the result holds the best sets so far.
    """
    scenario, patrollers = load_scenario(scenario), team_size(patrollers)
    listed = shifts if shifts is None or isinstance(shifts, str) else list(shifts)
    asker = Asker(attacker, seed, progress, {"shifts": listed, "base": base})
    budget, deadline = amount("budget", budget), Deadline.of(time_limit, LONGEST_DEFAULT)
    if links is not None and candidates is not None:
        raise PatrolError("candidates is how many links to propose; give it or links, not both")
    given = _shortlist(scenario, asker, patrollers, candidates, deadline) if links is None else None
    trials = Trials(Sites(scenario, given or read_links(links, scenario)), asker, patrollers)
    budgets, proven, interrupted = _budgets(trials.sites.links, budget), set[float](), False
    before = asker.solve("The old site", scenario, patrollers, deadline.share(_OLD_SITE_SHARE))
    try:
        with warnings.catch_warnings():  # The old site has given the notices.
            warnings.simplefilter("ignore", PatrolNotice)
            trials.enter(before, frozenset(), polished=True)
            trials.appraise(deadline.share(_BOUND_SHARE))
            if before.bound_method == "exact" or getattr(before, "impossible", False):
                proven.update(
                    _exhaust(trials, budgets, before.seconds, deadline.share(_EXACT_SHARE))
                )
            if rest := [own for own in budgets if own not in proven and _affords(trials, own)]:
                _search(trials, rest, deadline.share(_SEARCH_SHARE))
                _polish(trials, rest, deadline)
    except KeyboardInterrupt:
        interrupted = True
    steps, answers = [], {frozenset[int](): before}
    for own in budgets:
        entry = trials.ranked(own)[0]
        if entry.links not in answers or entry.answer is not before:
            answers[entry.links] = _answer(trials, entry, before)
        added = tuple(trials.sites.links[k] for k in sorted(entry.links))
        best = own in proven or trials.settled(own) or not _affords(trials, own)
        steps.append(Step(own, added, answers[entry.links], before, best))
    before = _answer(trials, trials.entries[frozenset()], before)
    most = share_prevented(scenario, trials.floor, asker.strategic)
    ends = tuple(trials.sites.links), most, deadline.elapsed, interrupted
    return Design(tuple(replace(step, before=before) for step in steps), before, *ends)


def _shortlist(
    scenario: Scenario, asker: Asker, patrollers: int, candidates: int | None, deadline: Deadline
) -> list[Link]:
    """The proposals that earn most at the cut bound's prices."""
    most = CANDIDATES if candidates is None else whole_number("candidates", candidates, 1)
    stakes = scenario.costs if asker.strategic else scenario.costs * scenario.rates
    if not (links := propose(scenario, stakes, _PROPOSED * most)):
        raise PatrolError("no two places are near in space and far by road; give links")
    trials = Trials(Sites(scenario, links), asker, patrollers)
    if len(links) > most:
        trials.appraise(deadline.share(_BOUND_SHARE))
    return [links[k] for k in np.sort(np.argsort(-trials.appeal, kind="stable")[:most])]


def _budgets(links: Sequence[Link], budget: float) -> list[float]:
    """Each whole number; or for a large budget, some of the sums of the prices."""
    if budget <= _WHOLE_BUDGETS:
        return [*range(math.floor(budget) + 1), *[budget] * (budget % 1 > 0)]
    sums = {0.0}
    for link in links:
        sums |= {own + link.price for own in islice(sums, _MOST_SETS) if own + link.price < budget}
    listed = [*sorted(sums), budget]
    picks = np.unique(np.linspace(0, len(listed) - 1, _MOST_BUDGETS).round().astype(int))
    return [listed[k] for k in picks]


def _affords(trials: Trials, budget: float) -> bool:
    return any(within(link.price, budget) for link in trials.sites.links)


def _fullest(prices: Sequence[float], budget: float, order: Sequence[int]) -> Iterator[Chosen]:
    """Each set within the budget to which no link can be added. No link makes a site worse."""
    stack = [(0, frozenset[int](), 0.0)]
    while stack:
        depth, chosen, spent = stack.pop()
        fitting = [k for k in range(len(order)) if within(spent + prices[order[k]], budget)]
        if all(order[k] in chosen for k in fitting):
            yield chosen
        rest = sum(prices[order[k]] for k in fitting if k >= depth)
        skipped = (prices[order[k]] for k in fitting if k < depth and order[k] not in chosen)
        if not within(spent + rest + min(skipped, default=math.inf), budget):
            later = (k for k in reversed(fitting) if k >= depth)
            stack += [(k + 1, chosen | {order[k]}, spent + prices[order[k]]) for k in later]


def _exhaust(
    trials: Trials, budgets: Sequence[float], seconds: float, deadline: Deadline
) -> Iterator[float]:
    """Solve or prune every set, a budget at a time while that fits. Yields those that are done."""
    sites, asker, solved = trials.sites, trials.asker, {frozenset[int]()}
    prices, order = [link.price for link in sites.links], np.argsort(-trials.appeal).tolist()
    for budget in budgets:
        sets = list(islice(_fullest(prices, budget, order), _MOST_SETS + 1))
        if len(sets) > _MOST_SETS or len(set(sets) - solved) * seconds > deadline.left:
            return
        for chosen in (own for own in sets if own not in solved):
            late, loss = trials.ranked(budget)[0].rank
            asker.tell(f"Every set for a budget of {budget:g}", sites.old, loss, None)
            if trials.settled(budget):
                break
            if trials.steady and not late and seconds > _WORTH_A_BOUND:
                step = trials.bound(chosen, Deadline(seconds, deadline))
                if step is not None and meets(loss, step.bound):
                    continue
            try:
                given = sites.scenario(chosen), trials.patrollers, deadline
                answer = asker.solve(None, *given, method="exact")
            except TooLargeError:
                return
            trials.enter(answer, chosen, polished=answer.cut_short is None)
            if answer.cut_short is not None or deadline.passed:
                return
            solved, seconds = solved | {chosen}, (seconds + answer.seconds) / 2
        yield budget


def _search(trials: Trials, budgets: Sequence[float], deadline: Deadline) -> None:
    """On two threads, unless each trial is the whole solver, which has two of its own."""
    seed, threads = trials.asker.seed, 1 + trials.anneals
    with Race[Any](deadline) as race:
        if threads > 1:
            race.beside(lambda: trials.search(budgets, [seed, 1], slice(1, None, 2), race.deadline))
        trials.search(budgets, seed, slice(0, None, threads), race.deadline)


def _polish(trials: Trials, budgets: Sequence[float], deadline: Deadline) -> None:
    """Solve each budget's best set in full, which also bounds it."""
    while not deadline.passed:
        leaders = {id(entry): entry for entry in (trials.ranked(own)[0] for own in budgets)}
        if not (waiting := [entry for entry in leaders.values() if not entry.polished]):
            return
        entry, sites = waiting[0], trials.sites
        start = None if trials.asker.strategic else Plan(sites.whole, entry.routes).patterns()
        given = sites.scenario(entry.links), trials.patrollers, deadline.share(1 / len(waiting))
        answer = trials.asker.solve(f"The best {len(entry.links)} links", *given, start)
        trials.enter(answer, entry.links, polished=True)
        entry.polished = True


def _answer(trials: Trials, entry: Entry, before: Answer) -> Answer:
    """An entry's plan on the site with just its links. A bound with more links still holds."""
    sites, answer = trials.sites, entry.answer
    scenario = sites.scenario(entry.links)
    if answer is None:
        scores = evaluate(scenario, Plan(sites.whole, entry.routes).patterns())
        answer = Solution(
            method="search", evaluation=scores, cut_short="It was not solved in full."
        )
    elif isinstance(answer, GameSolution):
        plans = tuple(evaluate(scenario, routes) for routes in answer.routes)
        attacker = np.pad(answer.attacker[: sites.old.n], (0, scenario.n - sites.old.n))
        answer = replace(answer, evaluations=plans, attacker=attacker)
    else:
        others: dict[str, Any] = {"fixed": None, "unlimited": None}
        for key in others:
            with suppress(PatrolError):  # It may use a link that the plan does not.
                others[key] = (own := getattr(answer, key)) and evaluate(scenario, own.routes)
        answer = replace(answer, evaluation=evaluate(scenario, answer.routes), **others)
    bounds = [(answer.lower_bound or 0.0, answer.bound_method or "cuts"), (trials.floor, "cuts")]
    if not entry.links and not entry.rank[0]:
        bounds.append((before.lower_bound or 0.0, before.bound_method or "cuts"))
    bound, method = max(bounds, key=lambda pair: pair[0])
    return replace(answer, lower_bound=min(bound, entry.rank[1]), bound_method=method)
