"""A trained network in numpy, and the exact score of its greedy patrol. Neither needs torch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.encoder import Encoder
from patrol_gym.evaluation import evaluate_route
from patrol_gym.model import model_of
from patrol_gym.rollout.cycles import longest_loop
from patrol_gym.scenario import Scenario

SHORTEST_WALK, LONGEST_WALK = 2000, 20_000
"""The range of the limit on a scoring walk, which grows with the map and the attack times."""


class Actor:
    """ReLU layers `weight.k`, `bias.k`, plus `direct`: one weight for each row of the features,
    which all nodes share. The sum is a preference for each move."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights = dict(weights)
        # In double precision a batch and a single observation rank the moves alike.
        exact = {name: array.astype(np.float64) for name, array in weights.items()}
        self._direct = exact["direct"]
        self._layers = [(exact[f"weight.{k}"], exact[f"bias.{k}"]) for k in range(len(exact) // 2)]

    def preferences(self, features: Array) -> Array:
        """Shape (batch, n), with −∞ for an illegal move."""
        signal = features.astype(np.float64)
        rows = signal.reshape(len(signal), len(self._direct), -1)
        for weight, bias in self._layers[:-1]:
            signal = np.maximum(signal @ weight + bias, 0.0)
        weight, bias = self._layers[-1]
        return np.where(rows[:, 0], signal @ weight + bias + self._direct @ rows, -np.inf)


class Score(NamedTuple):
    """What a greedy walk found."""

    value: float
    """The cost rate, or the worst node's exposure."""
    route: list[int]
    settles: bool
    """Whether a state repeated, so that the actor walks this route for ever."""
    walked: int


class Scorer:
    """Plays actors in the real environment from the default start, as `follow` would."""

    def __init__(self, scenario: Scenario, task: tasks.Task) -> None:
        self._scenario, self._batch = scenario, Batch(task, scenario, 1)
        self.encoder = Encoder(self._batch)
        self._limit = min(max(SHORTEST_WALK, 4 * (scenario.n + scenario.horizon)), LONGEST_WALK)

    def score(self, actor: Actor) -> Score:
        """The exact score of the pattern that the actor's greedy moves settle into.

        On a large map no state may repeat within the limit, and the strategic attacker's slack
        seldom does. The pattern is then the walk's longest closed stretch, past its first tenth.
        """
        batch, scenario = self._batch, self._scenario
        strategic = batch.world.strategic
        batch.reset(options={"start": scenario.ids[model_of(scenario).start]})
        walk: list[int] = []
        seen: dict[bytes, int] = {}
        route: list[int] = []
        for step in range(self._limit):
            if not strategic and (first := seen.setdefault(batch.situation(0), step)) < step:
                route = walk[first:]
                break
            action = actor.preferences(self.encoder.encode(batch.observe())[0]).argmax(axis=1)
            batch.step(action)
            walk.append(int(action[0]))
        settles, route = bool(route), route or longest_loop(walk)
        result = evaluate_route(scenario, np.array(route, dtype=np.int32))
        value = float(result.exposure.max()) if strategic else result.cost_rate
        return Score(value, route, settles, len(walk))
