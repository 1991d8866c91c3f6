"""How a state is packed: the formation and each node's own state, as bit fields of a few words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from patrol_baselines.exact.formations import Formations
from patrol_baselines.terms import Terms
from patrol_gym.compiled import Array
from patrol_gym.model import Model
from patrol_gym.model.hours import weighed_row
from patrol_gym.model.own_states import (
    OwnStates,
    count_own_states,
    own_states,
    single_state,
    with_limit,
)


class Fields(NamedTuple):
    """Where the nodes that matter sit in a key, and how their own states behave."""

    node: Array  # (m,)
    field_of: Array  # (n + 1,): −1 for a node that does not matter, and for off duty
    word: Array  # (m,)
    shift: Array  # (m,)
    mask: Array  # (m,)
    offset: Array  # (m,): where the field's own states start in the three arrays below
    passed: Array
    inspected: Array
    loss: Array  # [time, own state]: per unit rate, in the period after a move that passes it over
    fresh: Array  # [time, field]: the same after an inspection that works
    position_mask: int  # the formation is the low bits of word 0

    def own(self, keys: Array, field: int) -> Array:
        """The own state that each of these keys gives a field."""
        return keys[:, self.word[field]] >> int(self.shift[field]) & int(self.mask[field])


def count_fields(model: Model, matters: Array, patrollers: int, terms: Terms) -> int:
    """How many entries `layout` would give `Fields.loss`."""
    return terms.hours.cycle * sum(
        (count_own_states(model, j, patrollers) if matters[j] else 1) * (int(terms.max_gaps[j]) + 1)
        for j in np.flatnonzero(matters | (terms.max_gaps > 0)).tolist()
    )


def layout(
    model: Model, matters: Array, team: Formations, terms: Terms
) -> tuple[Fields, list[int]]:
    """The fields, and the key of a state with no recent visit, in formation 0."""
    nodes, hours = np.flatnonzero(matters | (terms.max_gaps > 0)), terms.hours
    count, patrollers = team.members.shape

    def losses(j: int, time: int) -> Array:
        """By age, in the period after a move from this time."""
        row = model.loss[j]
        return weighed_row(row, hours.factors[j], hours.slot, time + 1) if hours.vary else row

    def states(j: int, row: Array) -> OwnStates:
        own = own_states(model, j, row[1:], patrollers) if matters[j] else single_state(0.0)
        return with_limit(own, int(terms.max_gaps[j]))

    used = position_bits = (count - 1).bit_length()
    key, rows, offset, owns, loss, fresh = [0], [], 0, [], [], []
    for j in nodes.tolist():
        by_time = [losses(j, time) for time in range(hours.cycle)]
        loss.append([(own := states(j, row)).mean for row in by_time])
        fresh.append([row[1] for row in by_time])
        owns.append(own)
        bits = (len(own.mean) - 1).bit_length()
        if used + bits > 63:
            key, used = [*key, 0], 0
        rows.append((len(key) - 1, used, (1 << bits) - 1, offset))
        key[-1] |= (len(own.mean) - 1) << used
        used, offset = used + bits, offset + len(own.mean)
    field_of = np.full(model.n + 1, -1)
    field_of[nodes] = np.arange(len(nodes))
    word, shift, mask, offsets = np.array(rows, dtype=np.uint32).T.copy()
    passed, inspected, _ = (np.concatenate(column) for column in zip(*owns, strict=True))
    places = nodes.astype(np.uint32), field_of, word, shift, mask, offsets
    tables = passed, inspected, np.hstack(loss), np.array(fresh).T.copy()
    return Fields(*places, *tables, (1 << position_bits) - 1), key
