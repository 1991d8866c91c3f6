"""Which attribute holds the edges' lengths, and how many periods each edge takes."""

from __future__ import annotations

import math
from functools import partial

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_NODES
from patrol_gym.readers.draft import Attributes, Draft, nearest
from patrol_gym.readers.names import LENGTHS, WEIGHTS, is_time, split_unit
from patrol_gym.readers.options import Options, count, option, some
from patrol_gym.readers.units import Quantity, Scale, dimension, read_quantity, unit_named
from patrol_gym.readers.values import Numbers


def length_column(draft: Draft, scale: Scale, options: Options) -> str | None:
    """The column to divide by `period`; None if every edge takes one period."""
    data, period = draft.edge_data, options.period
    if options.length_from is not None:
        found = [named_length(data, options.length_from)]
    else:
        found = ["entries"] if draft.matrix else likely_lengths(data)
    data.asked.update(found)
    if period is None:
        if options.length_from or any(_has_lengths(data, column) for column in found):
            names = "the matrix's entries" if draft.matrix else some(found)
            options.notice(
                f"the edges' lengths ({names}) are ignored, so every edge takes one period; "
                f"give {option('period')}, the length covered in one period, to use them"
            )
        return None
    if not found:
        _without_lengths(draft, options)
        return None
    if len(found) > 1:
        wanted = "length" if scale.speed else dimension(unit_named(scale.unit))
        fitting = [column for column in found if wanted and _dimension(data, column) == wanted]
        first = fitting or found
        if len(first) > 1:
            first = [column for column in first if split_unit(column)[0] == "length"]
        if len(first) != 1:
            raise ScenarioError(
                f"{some(found)} could each be the length; choose with {option('length_from')}"
            )
        found.remove(first[0])
        options.notice(
            f"lengths are taken from {first[0]!r}; {option('length_from')} can choose {some(found)}"
        )
        return first[0]
    if options.length_from is None and split_unit(found[0])[0] in WEIGHTS - data.units.keys():
        options.notice(f"lengths are taken from {found[0]!r}")
    return found[0]


def named_length(data: Attributes, name: str) -> str:
    """The column that `length_from` names."""
    column = data.named(name)
    if column is None:
        advice = nearest(name, data.columns) if data.columns else "leave it out"
        raise ScenarioError(f"{option('length_from')}: the edges have no {name!r}; {advice}")
    return column


def likely_lengths(data: Attributes, weights: bool = True) -> list[str]:
    """The columns whose names say that they hold lengths, or failing those `weights`."""
    names = {column: split_unit(column) for column in data.columns}
    return [
        column
        for column, (stem, unit) in names.items()
        if stem in LENGTHS
        or stem.endswith(("time", "length", "distance"))
        or (unit and stem in ("", "walk", "walking", "drive", "driving"))
    ] or [column for column, (stem, _) in names.items() if weights and stem in WEIGHTS]


def _dimension(data: Attributes, column: str) -> str | None:
    return "time" if is_time(column) else dimension(data.unit(column) or "m")


def _has_lengths(data: Attributes, column: str) -> bool:
    """Gephi and adjacency matrices give every edge a weight of 1, which says nothing."""
    return any(str(value) not in ("1", "1.0") for value in data.columns[column].values())


def _without_lengths(draft: Draft, options: Options) -> None:
    others = [column for column in draft.edge_data.columns if column not in draft.edge_data.asked]
    if others:
        raise ScenarioError(
            f"{option('period')} needs the edges' lengths; say which of {some(others, 12)} holds "
            f"them with {option('length_from')}"
        )
    options.notice(
        f"{option('period')} only labels the periods: the edges have no lengths, so each takes one"
    )


def read_lengths(draft: Draft, column: str) -> dict[int, Quantity]:
    """The length of each edge between two kept nodes, with its own unit if it has one."""
    data, lengths = draft.edge_data, {}
    cells, beside = data.columns[column], data.units_beside(column)
    parse, timed = partial(length, data.number), is_time(column)
    for i, (start, end) in enumerate(draft.edges):
        if start == end or start not in draft.ids or end not in draft.ids:
            continue
        if i not in cells:
            raise ScenarioError(
                f"{data.where(i)}: {column}: is missing; give every edge its length"
            )
        # A matrix can hold a million entries, and its reader has parsed each.
        found = cells[i] if draft.matrix else data.read(column, i, parse)
        if i in beside and not found.unit:
            found = Quantity(found.amount, beside[i])
        lengths[i] = Quantity(found.amount, "min") if timed and found.unit == "m" else found
    return lengths


def length(number: Numbers, value: object) -> Quantity:
    """A valid length."""
    found = read_quantity(value, number)
    if not 0 <= found.amount < math.inf:
        raise ScenarioError(f"must be a finite length of 0 or more, not {found.amount:g}")
    return found


def whole_periods(periods: float) -> int:
    """Rounded half up, to at least 1."""
    # The nudge rounds 0.15 / 0.1 = 1.4999999999999998 up, as the decimals say.
    return max(1, math.floor(periods + 0.5 + 1e-9))


def to_periods(
    lengths: list[float], period: float, unit: str | None, options: Options
) -> list[int]:
    """Each length in whole periods, with a notice of how much that changed them."""
    longest = max(lengths, default=0.0)
    if longest / period > MAX_NODES:
        raise ScenarioError(
            f"an edge of length {longest:g} takes {longest / period:.3g} periods, whose waypoints "
            f"pass the limit of {MAX_NODES:,} nodes; give a longer {option('period')}"
        )
    periods = [whole_periods(length / period) for length in lengths]
    changes = [abs(k * period - length) for k, length in zip(periods, lengths, strict=True)]
    changed = sum(change > 1e-9 * period for change in changes)
    if changed:
        suffix = f" {unit}" if unit else ""
        before = sum(lengths)
        total = f", and their total by {sum(periods) * period / before - 1:+.1%}" if before else ""
        options.notice(
            f"rounding to periods of {period:g}{suffix} changed {changed:,} of "
            f"{count(len(lengths), 'edge length')}, by {sum(changes) / changed:.3g}{suffix} on "
            f"average and {max(changes):.3g}{suffix} at most{total}"
        )
    return periods
