"""A trained agent: a policy for one scenario, which can be saved and loaded."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from patrol_agents import archive
from patrol_agents.actor import Actor, ActorPolicy
from patrol_agents.streets.actor import StreetActor
from patrol_agents.streets.policy import StreetPolicy
from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.errors import PatrolError
from patrol_gym.evaluation import Evaluation
from patrol_gym.files import PathLike
from patrol_gym.policy import Policy
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import NodeId, Scenario

PERIODS, STREETS = STEPPINGS = "periods", "streets"


@dataclass(eq=False, repr=False)
class Agent(Policy):
    """The best policy that a run of `train` found. It reads `env_id`'s plain observations."""

    scenario: Scenario
    env_id: str
    algorithm: str
    seed: int
    settings: dict[str, Any]
    """The hyperparameters that trained it."""
    score: float
    """The exact cost rate of `pattern`; against the strategic attacker, its worst exposure."""
    pattern: list[NodeId]
    """The route that it walks from the default start. A team has only `routes`."""
    settles: bool
    """Whether it repeats `pattern` for ever. If not, that is a long closed stretch of its walk."""
    steps: int
    """The environment steps that training took."""
    seconds: float
    history: list[tuple[int, float]]
    """The steps done and the score, each time that the policy was scored."""
    cut_short: str | None
    """None, or a sentence saying what ended training early."""
    interrupted: bool
    _actor: Actor | StreetActor = field(kw_only=True)

    def __post_init__(self) -> None:
        Policy.__init__(self, self.scenario, len(self.routes))
        self._take(self._actor)

    @property
    def routes(self) -> list[list[NodeId]]:
        """Each patroller's route from the default start."""
        return Evaluation.routes.fget(self)  # type: ignore[attr-defined]

    @property
    def stepping(self) -> str:
        """How it decides: "periods" for a move in each period, "streets" for one at each place."""
        return STREETS if isinstance(self._actor, StreetActor) else PERIODS

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The legal action for a plain observation, or for each of a batch, and None.

        With `deterministic=False`, `ppo` and `a2c` agents draw from their policy.
        """
        return self._policy.predict(observation, state, episode_start, deterministic)

    def save(self, path: PathLike) -> None:
        """Write the agent and its scenario to one file, or to `agent.safetensors` in a folder."""
        archive.write(archive.locate(path, archive.AGENT_NAME), *self._contents())

    def __repr__(self) -> str:
        return (
            f"<Agent {self.algorithm} for {self.scenario.name or 'unnamed'!r} on {self.env_id}: "
            f"score {self.score:.6g} after {self.steps:,} steps>"
        )

    def _take(self, actor: Actor | StreetActor) -> None:
        """Play by this actor from now on."""
        random = None if self.algorithm == "dqn" else np.random.default_rng(self.seed)
        self._policy: ActorPolicy | StreetPolicy
        if isinstance(actor, StreetActor):
            self._policy = StreetPolicy(self.scenario, actor, random)
        else:
            task = tasks.task_for(self.scenario, self.env_id)
            self._policy = ActorPolicy(self.scenario, task, actor, random)
        self._actor, self.reads_slack = actor, self._policy.reads_slack

    def _contents(self) -> tuple[dict[str, Any], dict[str, Array]]:
        description = {name: vars(self)[name] for name in _PLAIN_FIELDS}
        description |= {"format": _FORMATS[self.stepping], "scenario": self.scenario.to_dict()}
        return description, {f"actor.{name}": a for name, a in self._actor.weights.items()}


# As there, the constructor takes a team's routes as its `pattern`, which gives back only one.
Agent.pattern = Evaluation.pattern  # type: ignore[misc]
_FORMATS = {PERIODS: 1, STREETS: 2}
_PLAIN_FIELDS = [f.name for f in fields(Agent) if f.name not in ("scenario", "_actor")]


def load_agent(path: PathLike, scenario: Scenario | PathLike | None = None) -> Agent:
    """The agent in a file from `Agent.save`, or the best so far in a checkpoint.

    The file holds its own scenario. If `scenario` is given, it must be the same problem. A wrong
    scenario or a damaged file raises `PatrolError`. Loading runs no code and needs no torch.
    """
    file = archive.locate(path, archive.AGENT_NAME, archive.CHECKPOINT_NAME)
    wanted = None if scenario is None else load_scenario(scenario)
    return unpack(file, *archive.read(file), wanted)


def stepping_in(description: dict[str, Any]) -> str:
    """How the agent in a file decides."""
    return PERIODS if description["format"] == _FORMATS[PERIODS] else STREETS


def unpack(
    file: Path, description: dict[str, Any], arrays: dict[str, Array], wanted: Scenario | None
) -> Agent:
    """The agent in a file's contents, which must be for the `wanted` scenario if one is given."""
    with archive.intact(file):
        own = Scenario.from_dict(description["scenario"])
        same = wanted is None or wanted.fingerprint == own.fingerprint
        plain = {name: description[name] for name in _PLAIN_FIELDS}
        plain["history"] = [(int(steps), float(score)) for steps, score in plain["history"]]
        plain["score"], plain["steps"] = float(plain["score"]), int(plain["steps"])
        kind = StreetActor if stepping_in(description) == STREETS else Actor
        actor = kind(archive.section(arrays, "actor."))
        agent = Agent(wanted if wanted and same else own, **plain, _actor=actor)
        if not agent._policy.fits() or agent._policy.patrollers != agent.patrollers:
            raise ValueError("its weights do not fit its scenario")
    if not same:
        raise PatrolError(
            f"{file}: this agent was trained for another scenario, {own!r}, and {wanted!r} differs "
            "from it in its nodes, edges or attacks; train an agent for it, or use pretrained"
        )
    return agent
