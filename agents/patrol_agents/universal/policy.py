"""`pretrained`: the shipped network that suits a scenario, as a policy."""

from __future__ import annotations

import warnings
from functools import cache

from patrol_agents.actor import MOST_NODES_BY_PERIODS
from patrol_agents.streets.actor import StreetActor
from patrol_agents.streets.day_scout import scout_for
from patrol_agents.streets.policy import StreetPolicy
from patrol_agents.universal.graph_policy import MAX_TARGETS, PretrainedPolicy
from patrol_agents.universal.network import Weights
from patrol_agents.universal.view import targets_of
from patrol_agents.universal.weights import GRAPH, SHIPPED, STREET, format_of, load_weights
from patrol_gym.errors import PatrolError, PatrolNotice
from patrol_gym.files import PathLike
from patrol_gym.model import model_of
from patrol_gym.plan import team_size
from patrol_gym.policy import Policy
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import Scenario


def pretrained(
    scenario: Scenario | PathLike,
    lookahead: int = 2,
    *,
    weights: PathLike | None = None,
    patrollers: int = 1,
) -> Policy:
    """A shipped network, as a policy for any scenario. It needs no training, no solver, nor torch.

    `scenario` is anything that `load_scenario` takes. One patroller on a small site gets the graph
    network, which tries `lookahead` moves, 1 or 2. Larger maps, teams and rates that change get the
    street network, which first patrols for a moment to find its districts.
    `weights` names a file of either
    network from your own training, to use whatever the map.
    """
    if isinstance(lookahead, bool) or lookahead not in (1, 2):
        raise PatrolError(f"lookahead must be 1 or 2 moves, not {lookahead!r}")
    scenario, patrollers = load_scenario(scenario), team_size(patrollers)
    small = patrollers == 1 and scenario.n <= MOST_NODES_BY_PERIODS and not scenario.varies
    small = small and len(targets_of(model_of(scenario))) <= MAX_TARGETS
    network = _shipped(GRAPH if small else STREET) if weights is None else load_weights(weights)
    if format_of(network) == STREET:
        if lookahead == 1:
            message = "lookahead has no effect on the street network, which plays here"
            warnings.warn(message, PatrolNotice, stacklevel=2)
        return StreetPolicy(
            scenario, scout_for(scenario, patrollers).score(StreetActor(network)).actor
        )
    if patrollers > 1 or scenario.varies:
        needs = "one patroller" if patrollers > 1 else "constant rates"
        raise PatrolError(f"{weights}: a graph network is for {needs}; leave weights out")
    return PretrainedPolicy(scenario, int(lookahead), network)


@cache
def _shipped(kind: int) -> Weights:
    return load_weights(SHIPPED[kind])
