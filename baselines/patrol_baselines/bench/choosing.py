"""What to run: a suite's groups and methods, with more entered or some passed over."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from patrol_baselines.bench.suite import Entry, Suite
from patrol_baselines.methods import PROBLEMS, methods_for
from patrol_gym.errors import PatrolError, suggest

SOLVERS = (*methods_for(*PROBLEMS),)


def enter(suite: Suite, policies: Collection[str], solvers: Collection[str]) -> Suite:
    """The suite with each policy and solver that it does not name added to every group."""
    for name in solvers:
        if name not in SOLVERS:
            raise PatrolError(f"unknown solver {name!r}; {suggest(name, SOLVERS)}")
    for name in policies:
        if name in SOLVERS:
            raise PatrolError(f"policy {name!r}: a solver has that name; choose another")
    entered = dict.fromkeys([*policies, *solvers])
    new = tuple(Entry(method=name) for name in entered if name not in suite.methods)
    for group in suite.groups:
        for entry in group.entries:
            if Entry(method=entry.heading) in new:
                raise PatrolError(f"policy {entry.heading!r}: the suite has that label already")
    return replace(suite, groups=tuple(replace(g, entries=g.entries + new) for g in suite.groups))


def check_names(what: str, names: Collection[str], known: Collection[str]) -> None:
    """Refuse a choice of groups or methods that the suite lacks."""
    for name in names:
        if name not in known:
            raise PatrolError(f"the suite has no {what} {name!r}; {suggest(name, known)}")


def method_names(suite: Suite) -> list[str]:
    """What a row can be chosen by: its method, or its label."""
    labels = (entry.heading for group in suite.groups for entry in group.entries)
    return list(dict.fromkeys([*suite.methods, *labels]))


def only_groups(suite: Suite, names: Collection[str]) -> Suite:
    """The suite with just these groups, or all if none is named."""
    check_names("group", names, [group.name for group in suite.groups])
    return replace(suite, groups=tuple(g for g in suite.groups if not names or g.name in names))


def select(
    suite: Suite, groups: Collection[str], only: Collection[str], skip: Collection[str]
) -> Suite:
    """A part of a suite. Empty `groups` or `only` means all."""
    chosen = only_groups(suite, groups).groups
    check_names("method", [*only, *skip], method_names(suite))

    def wanted(entry: Entry) -> bool:
        names = {entry.method, entry.heading}
        return names.isdisjoint(skip) and not (only and names.isdisjoint(only))

    trimmed = (replace(g, entries=tuple(filter(wanted, g.entries))) for g in chosen)
    kept = tuple(group for group in trimmed if group.entries)
    if not kept:
        raise PatrolError("there is no method to run; enter one with policies (--policy)")
    return replace(suite, groups=kept)
