"""Train the pretrained street network: `python -m patrol_agents.universal.street_fit FILE`.

It is `train`'s PPO, with no weights for any one map. Teams of several sizes take rounds in turn,
each on its own made-up maps, which are replaced as the run goes on.
"""

from __future__ import annotations

import math
import sys
import time
from typing import Any

import numpy as np

from patrol_agents.extras import needs_extra
from patrol_agents.universal.sites import FIRST_SEED, training_site
from patrol_agents.universal.weights import STREET_WIDTHS, save_weights
from patrol_gym.envs.tasks import STREETS
from patrol_gym.errors import whole_number
from patrol_gym.files import PathLike
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.families import random_scenario
from patrol_gym.streets import features
from patrol_gym.streets.atlas import atlas_of

with needs_extra("training the pretrained policy"):
    from patrol_agents.training.learner import Learner
    from patrol_agents.training.settings import settings_for
    from patrol_agents.universal.command import run_command

ROUNDS = 1600
TEAMS = 1, 2, 1, 4, 1, 3, 1, 8
"""The sizes of the teams that take turns."""
MAPS, MAP_ROUNDS = 32, 400
"""The maps of each team, and the rounds of all teams after which they are replaced."""
PLACES = 12, 400
"""Of a town or floor; the logarithm is uniform."""
OTHER_SITES = 0.25
"""The share of maps that are drawn as the graph network's were."""
SETTINGS = {
    "net_arch": STREET_WIDTHS,
    "learning_rate": [4e-3, 2e-4],
    "ent_coef": [0.05, 0.003],
}
"""Where they differ from `train`'s for one patroller."""


def training_map(patrollers: int, rng: np.random.Generator) -> Scenario:
    """A made-up map that has work for the team."""
    while True:
        least = PLACES[0] * patrollers**0.5
        places = round(math.exp(rng.uniform(math.log(least), math.log(PLACES[1]))))
        if rng.random() < OTHER_SITES:
            drawn = training_site(int(rng.integers(3, 16)) * patrollers, rng)
        else:
            family, seed = rng.choice(["town", "town", "floor"]), rng.integers(FIRST_SEED, 2**62)
            drawn = random_scenario(str(family), places, int(seed), rng.random() < 0.4)
        if atlas_of(drawn).widest <= features.STREETS:
            return drawn


def _learner(patrollers: int, rng: np.random.Generator, policy: Any) -> Learner:
    """On new maps, each with its own discounts, and with starts in their richer parts."""
    maps = [training_map(patrollers, rng) for _ in range(MAPS)]
    own = [settings_for(each, STREETS, "ppo", SETTINGS)[0] for each in maps]
    learner = Learner(maps, STREETS.id, "ppo", own[0], int(rng.integers(2**62)), patrollers)
    model, copies = learner.model, np.arange(learner.env.num_envs) % MAPS
    model.policy = policy or model.policy
    buffer = model.rollout_buffer
    for name in "gamma", "gae_lambda":
        setattr(buffer, name, np.array([each[name] for each in own], dtype=np.float32)[copies])
    model.gamma = float(buffer.gamma.mean()) ** buffer.env.usual_periods
    atlases = [atlas_of(maps[copy]) for copy in copies]
    chances = [a.richness**2 / (a.richness**2).sum() for a in atlases]
    starts = [rng.choice(a.node, patrollers, p=p) for a, p in zip(atlases, chances, strict=True)]
    learner.start_at(np.array(starts))
    return learner


def fit(path: PathLike, rounds: int | None = None, seed: int = 0) -> None:
    """Train from scratch, and write the weights to `path` whenever the maps change."""
    rounds = ROUNDS if rounds is None else whole_number("rounds", rounds, 1)
    rng, began = np.random.default_rng(whole_number("seed", seed, 0)), time.process_time()
    learners: dict[int, Learner] = {}
    policy = None
    for done in range(1, rounds + 1):
        turn = (done - 1) % len(TEAMS)
        if turn not in learners:
            learners[turn] = _learner(TEAMS[turn], rng, policy)
        learner, policy = learners[turn], learners[turn].model.policy
        policy.observation_space = learner.env.observation_space  # its maps' widest place sets it
        learner.learn(done / rounds)
        if done % MAP_ROUNDS == 0 or done == rounds:
            record = {"seed": seed, "rounds": rounds, "reached": done, "teams": TEAMS, **SETTINGS}
            save_weights(path, learner.actor().weights, record)
            print(f"round {done} of {rounds}, {time.process_time() - began:.0f} s", file=sys.stderr)
            learners.clear()


if __name__ == "__main__":
    run_command(fit, "Train the pretrained street network from scratch.")
