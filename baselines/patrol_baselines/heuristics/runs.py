"""From a team's run to a plan: the cycle that it has settled in, or else a stretch of it, closed.

A run is an int32 array of nodes, [time, patroller].
"""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.plan import Routes
from patrol_gym.scenario.graph import Moves
from patrol_gym.scenario.walks import return_to


def last_lap(run: Array) -> Array | None:
    """The shortest lap that the later half of a run repeats, from at least a lap before; if any."""
    backwards, row = run[::-1].tobytes(), run[:1].nbytes
    half, at = backwards[: (len(run) + 1) // 2 * row], 0
    while (at := backwards.find(half, at + 1)) > 0:
        if at % row == 0:
            return run[-(at // row) :]
    return None


def routes_in(lap: Array) -> Routes:
    """Each patroller's column."""
    return tuple(np.array(route, dtype=np.int32) for route in lap.T)


def closed(moves: Moves, run: Array) -> Routes:
    """Routes as long as the run. Each leaves it as late as it can, to be back at its start on time.

    So the patrollers stay in step, and all but the last few periods are the run's own.
    """
    routes, backwards = routes_in(run), moves.reversed()
    for route in routes:
        return_to(backwards, route, int(route[0]), spare=1)
    return routes


def stretch_note(run: int, stretch: int) -> str:
    """What a result says of a plan that is `closed`."""
    return f"The run did not repeat in {run:,} periods; this is a closed stretch of {stretch:,}."
