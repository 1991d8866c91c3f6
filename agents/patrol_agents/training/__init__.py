"""Train an agent on one scenario with Stable-Baselines3. Torch loads when `train` is called."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import Any

from patrol_agents import archive
from patrol_agents.agent import STREETS, Agent, stepping_in
from patrol_agents.extras import needs_extra
from patrol_agents.training.mishaps import check_place
from patrol_agents.training.settings import number, settings_for, stepping_for
from patrol_gym.envs import tasks
from patrol_gym.envs.tasks import NODE_TASKS, task_for
from patrol_gym.errors import PatrolError, whole_number
from patrol_gym.files import PathLike
from patrol_gym.plan import team_size
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import Scenario


def train(
    scenario: Scenario | PathLike,
    algorithm: str = "ppo",
    steps: int | None = None,
    seed: int = 0,
    env_id: str | None = None,
    *,
    patrollers: int = 1,
    stepping: str | None = None,
    time_limit: float | None = None,
    checkpoint: PathLike | None = None,
    resume: bool | PathLike = True,
    checkpoint_every: float = 10.0,
    tensorboard: PathLike | None = None,
    progress: Callable[[int, int, float], object] | bool | None = None,
    **settings: Any,
) -> Agent:
    """Train an agent, scoring it exactly as it goes, and return the best that it has been.

    - `algorithm`: `"ppo"` (MaskablePPO), `"a2c"` or `"dqn"`. Each makes only legal moves.
    - `steps`: environment steps, rounded up to whole rounds. The default suits the map's size.
    - `seed`: without a time limit, it fixes the result on a given machine.
    - `env_id`: the id that the agent plays; by default, the one that suits the scenario and team.
    - `patrollers`: the size of the team, which shares one network.
    - `stepping`: `"periods"` for a network that sees every node and makes every move, or
      `"streets"` for one that sees its surroundings and decides at places. By default, small maps
      and the strategic attacker get the first, and other maps and teams the second.
    - `time_limit`: seconds. It and Ctrl-C end the run early, which the agent's `cut_short` says.
    - `checkpoint`: a file or folder, written every `checkpoint_every` seconds and at the end.
    - `resume`: carry on from `checkpoint` if it exists. False starts again and replaces it; a
      path names the checkpoint to carry on from.
    - `tensorboard`: a folder for TensorBoard's logs.
    - `progress`: True for a bar on standard error, or a function that is called after each round
      with the steps done, the steps in all and the best score.
    - `settings`: hyperparameters in place of the defaults, such as `learning_rate=1e-3`.

    If a checkpoint, the log or `progress` cannot write, training goes on with a `PatrolNotice`.
    """
    scenario = load_scenario(scenario)
    seed, patrollers = whole_number("seed", seed, 0), team_size(patrollers)
    task = tasks.TEAM if patrollers > 1 and env_id is None else task_for(scenario, env_id)
    task.check_team(patrollers)
    steps = None if steps is None else whole_number("steps", steps, 1)
    time_limit = None if time_limit is None else number("time_limit", time_limit)
    checkpoint_every = number("checkpoint_every", checkpoint_every)
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise PatrolError(f"progress must be True, False or a function, not {progress!r}")
    source, target = _checkpoints(checkpoint, resume)
    if source and stepping is None and task.id in NODE_TASKS:
        stepping = stepping_in(archive.read(source)[0])
    stepping = stepping_for(scenario, task, patrollers, stepping)
    learns_on = tasks.STREETS if stepping == STREETS else task
    settings, default_steps = settings_for(scenario, learns_on, algorithm, settings, patrollers)
    if target is not None:
        check_place(target)
    if tensorboard is not None:
        check_place(Path(tensorboard), is_folder=True)
        with needs_extra("logging to TensorBoard", "tensorboard"):
            import_module("tensorboard")
    with needs_extra("training"):
        import safetensors  # noqa: F401

        from patrol_agents.training.learner import one_thread
        from patrol_agents.training.run import LOGGING, Run
    from patrol_agents.training.bar import reporting

    began, agent = time.monotonic(), None
    try:
        arguments = scenario, task, algorithm, settings, seed, stepping, patrollers
        with one_thread(), closing(Run(*arguments)) as run:
            if source:
                run.resume(source)
            if tensorboard is not None:
                with run.mishaps.survived(LOGGING):
                    run.learner.log_to(tensorboard)
            run.total = steps or run.total or default_steps
            with reporting(progress, algorithm, run.mishaps) as report:
                agent = run.finish(began, time_limit, target, checkpoint_every, report)
    except KeyboardInterrupt:
        if agent is None:
            raise
        agent.interrupted = True  # while the log or the bar was closing
    return agent


def _checkpoints(
    checkpoint: PathLike | None, resume: bool | PathLike | None
) -> tuple[Path | None, Path | None]:
    """The file to resume from, and the file to write."""
    target = None if checkpoint is None else archive.locate(checkpoint, archive.CHECKPOINT_NAME)
    if resume is None or isinstance(resume, bool):
        return (target if resume and target and target.exists() else None), target
    source = archive.locate(resume, archive.CHECKPOINT_NAME)
    return source, target or source
