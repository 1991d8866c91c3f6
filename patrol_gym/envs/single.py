"""The Gymnasium environments. Each class's docstring is its reference."""

from __future__ import annotations

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.envs import tasks
from patrol_gym.envs.opening import open_batch
from patrol_gym.envs.screen import RENDER_FPS
from patrol_gym.envs.settings import Settings, refusal
from patrol_gym.envs.spec import StorableSpec
from patrol_gym.envs.street_batch import StreetBatch
from patrol_gym.rendering.viewer import RENDER_MODES
from patrol_gym.scenario import NodeId


class BasePatrolEnv(Settings, gym.Env):
    """What the environments share.

    ## Actions
    `Discrete(n)`: the node to inspect next. Staying is always legal. A move to a non-neighbour
    stays put; an action outside the space is an error.

    ## Start
    A node drawn uniformly from the seed, or `start`, with no earlier visits.
    `options={"start": node_id}` holds for one episode; `options={"scenario": ...}` lasts.

    ## Episode end
    Never terminates. `gym.make` truncates after 200 steps, or `max_episode_steps`.

    ## Info
    - `action_mask`: int8, shape (n,); `action_masks()` gives the same as booleans.
    - `invalid_action`: whether the move was illegal, as a bool array of shape ().
    - `caught`, `missed`: with sampled attacks, their numbers at each node in this step.

    ## Arguments
    - `scenario`: a `Scenario`, or anything that `load_scenario` takes.
    - `attacks`: `"expected"` pays the expected cost; `"sampled"` simulates each attack.
    - `invalid_action`: `"stay"` or `"raise"`.
    - `render_mode`: `"ansi"`, `"rgb_array"` or `"human"`.
    - `observation`: `"plain"` is the id's own; `"float"` is one flat float32 `Box` in [0, 1], with
      the rows of `PatrolFeatures`.
    - `mask_in_observation`: make the observation a `Dict` of `observation` and `action_mask`.
    - `start`: the node where every episode starts.

    An assignment to `scenario` or `start` takes effect at the next reset, and one to
    `render_mode` at once. The other arguments are fixed.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    task: ClassVar[tasks.Task]
    spec: Any = StorableSpec()

    def __init__(
        self,
        scenario: Any = None,
        attacks: str = "expected",
        invalid_action: str = "stay",
        render_mode: str | None = None,
        observation: str = "plain",
        mask_in_observation: bool = False,
        start: NodeId | None = None,
        **own: Any,
    ) -> None:
        own |= {"attacks": attacks, "invalid_action": invalid_action, "start": start}
        batch = open_batch(self.task, scenario, 1, max_episode_steps=-1, **own)
        self._open(batch, render_mode, observation, mask_in_observation)
        unchanged = observation == "plain" and not mask_in_observation
        self._observe = (batch if unchanged else self._observer).observe  # spares a step one call
        self._action, self._reward = np.zeros(1, dtype=np.int64), np.zeros(1)
        self.action_space = batch.action_space
        self.observation_space = self._observer.space

    @property
    def np_random(self) -> np.random.Generator:
        """Assigning a generator seeds all later starts and attacks from it."""
        return super().np_random

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._batch.draw_seeds({0: generator})
        self._np_random, self._np_random_seed = generator, -1

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if name == "max_episode_steps":  # Gymnasium would keep it on a wrapper, to no effect.
            raise refusal(name)
        return super().set_wrapper_attr(name, value, force=force)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._batch.seed([seed], self.np_random)
        self._batch.reset(options=options)
        if self._screen.mode == "human":
            self.render()
        return self._observe(0), self._batch.info(0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        batch = self._batch
        if type(action) is np.int64:
            action = int(action)
        step = batch.stepper
        if type(action) is not int or not 0 <= action < batch.actions or batch.strict or not step:
            action = batch.check(0, action)
            step = step or batch.compile()
        self._action[0] = action
        step(self._action, batch.limit, self._reward)
        if self._screen.mode == "human":
            self.render()
        return self._observe(0), self._reward.item(), False, False, batch.info(0)

    def action_masks(self) -> Array:
        """The legal actions as booleans, under the name that MaskablePPO calls."""
        return self._batch.masks(0)

    def render(self) -> Any:
        return self._screen.frame(0)

    def close(self) -> None:
        self._screen.close()


class PatrolEnv(BasePatrolEnv):
    """`Patrol-v0`: random attackers and perfect detection (Lin and others, 2013).

    ## Observation
    `Box(1, B+1, (n,), int32)`: each node's age, the periods since its last visit. The
    patroller's node has age 1.

    ## Reward
    Minus the expected cost of the attacks that finish in the period before the move.

    The default scenario is `museum`; one with a detection below 1 is refused. See
    `BasePatrolEnv` for the actions, start, info and arguments.
    """

    task = tasks.PERFECT


class PatrolImperfectEnv(BasePatrolEnv):
    """`PatrolImperfect-v0`: random attackers, and inspections that can miss (Lin and others, 2014).

    ## Observation
    `MultiDiscrete([n+1] * B)`: the last B visits, newest first, with n for "none yet".

    ## Reward
    Minus the expected cost of the attacks that finish in the period after the move.

    The default scenario is `harbour`. See `BasePatrolEnv` for the rest.
    """

    task = tasks.IMPERFECT


class PatrolStrategicEnv(BasePatrolEnv):
    """`PatrolStrategic-v0`: the attacker picks the node that the patrol protects worst.

    A node's running loss is its term of the cost with a rate of 1, summed over the episode.

    ## Observation
    A `Dict`. `state` is `Patrol-v0`'s observation if detection is perfect, and otherwise
    `PatrolImperfect-v0`'s. `slack` is how far each node's running loss lies below the worst:
    float32, clipped at B+1 times the largest cost.

    ## Reward
    Minus the rise in the worst running loss, so a return is minus the worst node's total. Per
    step and over a long episode, that is what an attacker gains who knows the patrol but cannot
    tell where in its route it is. One who watches the patroller can gain more.

    The default scenario is `museum`. See `BasePatrolEnv` for the rest.
    """

    task = tasks.STRATEGIC


class PatrolHourlyEnv(BasePatrolEnv):
    """`PatrolHourly-v0`: random attackers whose rates change with the time, and any detection.

    ## Observation
    A `Dict`. `state` is `Patrol-v0`'s observation if detection is perfect, and otherwise
    `PatrolImperfect-v0`'s. `clock` is `Discrete(D)`: the time within the cycle of the rates.
    The float form has four more rows: the rates now, soon and later, and the clock.

    ## Reward
    Minus the expected cost of the attacks that finish in the period after the move.

    ## Start
    Time 0. Attacks have been arriving through the end of the cycle before.

    The default scenario is the made-up `waterfront`. See `BasePatrolEnv` for the rest.
    """

    task = tasks.HOURLY


class PatrolStreetsEnv(BasePatrolEnv):
    """`PatrolStreets-v0`: random attackers and any detection, decided only at places.

    ## Actions
    `Discrete(1 + streets)`. Action 0 stays for a period, and action k walks the k-th street to its
    far end; `far_ends()` names them. An action with no street stays.

    ## Observation
    A float32 `Box` in [0, 1], of the same size on every map: a row for each action, about the
    street and what waits beyond it, then a few numbers about the whole. With a profile, the
    rows are at the coming rates, and one more number is the clock.

    ## Reward
    The sum, over the street's periods, of the rewards that `Patrol-v0` pays on the same walk, or
    `PatrolImperfect-v0` if inspections can miss, or `PatrolHourly-v0` with a profile.
    Steps differ in length, so a mean or a discount
    by the step favours short ones. Count by the period, or train with `ShapedReward`.

    ## Start
    A place drawn uniformly from the seed, or `start`.

    ## Info
    Besides `action_mask` and `invalid_action`, each as an array of shape ():

    - `periods`: the step's length.
    - `catch`: the worth of the attacks that it caught.
    - `node`, `patroller`: who decides next, and the index of the node where it stands.

    ## Arguments
    - `streets`: the room for streets from one place: 8, or more if the map needs it.
    - `patrollers`: a team takes turns. A step sends one, and lasts until one stands at a place,
      which may be no time at all. `start` may list a node for each.

    `attacks` must be `"expected"`, and both values of `observation` give the same. The default
    scenario is the made-up `town-300`. See `BasePatrolEnv` for the rest.
    """

    task = tasks.STREETS
    _batch: StreetBatch

    def far_ends(self) -> list[NodeId]:
        """The node that each legal action leads to."""
        return self._batch.far_ends(0)


class PatrolTeamEnv(BasePatrolEnv):
    """`PatrolTeam-v0`: one controller moves K patrollers at once; random attackers, any detection.

    ## Actions
    `MultiDiscrete([n] * K)`: each patroller's next node. One whose move is illegal stays put.

    ## Observation
    A `Dict`:

    - `positions`: each patroller's node.
    - `previous`: its node a period ago; at time 0, where it is.
    - `state`: with perfect detection, each node's age, as in `Patrol-v0`. Otherwise the visits of
      the last B periods, newest first and K to a period, with n for "none yet".
    - `clock`, if the scenario has a profile: as in `PatrolHourly-v0`.

    `observation="local"` gives a row of floats for each patroller, as that one sees the site, for a
    policy that they all share.

    ## Reward
    Minus the expected cost of the attacks that finish in the period after the move.

    ## Start
    Time 0, with each patroller at a node drawn from the seed. `start` is one node for all, or a
    list with one for each.

    ## Info
    - `action_mask`: int8, shape (K · n,), each patroller's n in turn, as MaskablePPO reads it.
    - `invalid_action`: a bool for each patroller.

    `patrollers` is K, 2 by default, and the default scenario is `museum`. See `BasePatrolEnv` for
    the rest.
    """

    task = tasks.TEAM

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        batch = self._batch
        nodes = batch.check(0, action).astype(np.int64)
        (batch.stepper or batch.compile())(nodes, batch.limit, self._reward)
        if self._screen.mode == "human":
            self.render()
        return self._observe(0), self._reward.item(), False, False, batch.info(0)
