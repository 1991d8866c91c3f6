"""A trained network in numpy, its policy, and the exact score of its patrol. None needs torch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.batch import Batch
from patrol_gym.envs.encoder import Encoder
from patrol_gym.errors import PatrolError
from patrol_gym.evaluation import evaluate_route
from patrol_gym.model import model_of
from patrol_gym.plan import Routes
from patrol_gym.policy import Policy, without_mask
from patrol_gym.rollout.cycles import from_time_zero
from patrol_gym.rollout.following import closed_stretch
from patrol_gym.scenario import Scenario

SHORTEST_WALK, LONGEST_WALK = 2000, 20_000
"""The range of the limit on a scoring walk, which grows with the map and the attack times."""
WALKED_CYCLES = 4
"""It is at least so many cycles of the rates."""
MOST_NODES_BY_PERIODS = 60
"""Up to here a network that sees every node does about as well as one that sees streets."""
UNSETTLED_MARGIN = 0.02
"""Only a policy that settles is sure to keep its score, so any other must win by this share."""


Layer = tuple[Array, Array]


def layers_in(weights: Mapping[str, Array]) -> list[Layer]:
    """`weight.k` and `bias.k` in double precision, in which a batch and a single observation rank
    the moves alike."""
    count = sum(name.startswith("weight.") for name in weights)
    return [
        (weights[f"weight.{k}"].astype(np.float64), weights[f"bias.{k}"].astype(np.float64))
        for k in range(count)
    ]


def through(layers: list[Layer], signal: Array) -> Array:
    """The output of ReLU layers."""
    for weight, bias in layers[:-1]:
        signal = np.maximum(signal @ weight + bias, 0.0)
    return signal @ layers[-1][0] + layers[-1][1]


def drawn(preferences: Array, random: np.random.Generator | None) -> Array:
    """Each row's action: drawn by the softmax of its preferences, or without `random` the best."""
    noise = 0.0 if random is None else random.gumbel(size=preferences.shape)
    return (preferences + noise).argmax(axis=1)


class Actor:
    """ReLU layers `weight.k`, `bias.k`, plus `direct`: one weight for each row of the features,
    which all nodes share. The sum is a preference for each move."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights, self._layers = dict(weights), layers_in(weights)
        self._direct = weights["direct"].astype(np.float64)

    def preferences(self, features: Array) -> Array:
        """Shape (batch, n), with −∞ for an illegal move."""
        signal = features.astype(np.float64)
        rows = signal.reshape(len(signal), len(self._direct), -1)
        return np.where(rows[:, 0], through(self._layers, signal) + self._direct @ rows, -np.inf)


class ActorPolicy(Policy):
    """An actor at play in one id. With `random`, it draws its moves unless asked not to."""

    def __init__(
        self, scenario: Scenario, task: tasks.Task, actor: Actor, random: np.random.Generator | None
    ) -> None:
        super().__init__(scenario)
        batch = Batch(task, scenario, 1)
        # PatrolImperfect-v0 shows a history even where detection is perfect.
        self._model = self._model._replace(kind=batch.world.kind)
        self.reads_slack, self._task = batch.world.strategic, task
        self._encoder, self._actor, self._random = Encoder(batch), actor, random

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        if not self.reads_slack:
            return super().predict(observation, state, episode_start, deterministic)
        observation = without_mask(observation)
        if not isinstance(observation, Mapping) or not {"state", "slack"} <= observation.keys():
            raise PatrolError(
                f"this agent was trained on {self._task.id}, and reads its observation: "
                "a dict of 'state' and 'slack'"
            )
        plain = np.asarray(observation["state"])
        rows = len(self._checked(plain))
        actions = self._choose(self._encoder.checked(observation, rows), rows, deterministic)
        return (actions[0] if plain.ndim == 1 else actions), None

    def fits(self) -> bool:
        """Whether its actor has a finite preference for each node."""
        trial = self._actor.preferences(np.ones((1, *self._encoder.space.shape)))
        return trial.shape == (1, self.scenario.n) and bool(np.isfinite(trial).all())

    def _act(
        self, states: Array, memory: Any, fresh: Array, deterministic: bool
    ) -> tuple[Array, None]:
        observation = {"state": states, "clock": self._times}
        return self._choose(observation, len(states), deterministic), None

    def _choose(self, observation: Any, rows: int, deterministic: bool) -> Array:
        features, _ = self._encoder.encode(observation, np.zeros(rows, dtype=np.int64))
        return drawn(self._actor.preferences(features), None if deterministic else self._random)


class Score(NamedTuple):
    """What a greedy walk found."""

    value: float
    """The cost rate, or the worst node's exposure."""
    routes: Routes
    settles: bool
    """Whether a state repeated, so that the actor walks them for ever."""
    walked: int
    """The work of finding them, in steps."""
    actor: Any
    """The one that walks them."""


class Scorer:
    """Plays actors in the real environment from the default start, as `follow` would."""

    def __init__(self, scenario: Scenario, task: tasks.Task) -> None:
        self._scenario, self._batch = scenario, Batch(task, scenario, 1)
        self.encoder = Encoder(self._batch)
        self._limit = min(max(SHORTEST_WALK, 4 * (scenario.n + scenario.horizon)), LONGEST_WALK)
        self._limit = max(self._limit, WALKED_CYCLES * scenario.cycle)

    def rank(self, value: float, settles: bool) -> float:
        """What policies are compared by; lower is better."""
        return value if settles else value * (1 + UNSETTLED_MARGIN)

    def score(self, actor: Actor, known: Routes = ()) -> Score:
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
        lap = from_time_zero(route, (len(walk) + 1) * scenario.varies)
        if not route:
            (lap,) = closed_stretch(scenario, [(node,) for node in walk])
        result = evaluate_route(scenario, lap)
        value = float(result.exposure.max()) if strategic else result.cost_rate
        return Score(value, (lap,), bool(route), len(walk), actor)
