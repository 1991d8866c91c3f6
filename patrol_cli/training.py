"""`patrol train`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from patrol_cli import options, outputs
from patrol_cli.console import INTERRUPTED, check_output, fail, print_json, print_report, say
from patrol_cli.loading import Source, takes_scenario
from patrol_cli.progress import Progress
from patrol_cli.solving import run_solver

if TYPE_CHECKING:
    from patrol_agents import Agent


@takes_scenario()
def train(
    source: Source,
    algorithm: Annotated[
        str, Option("--algorithm", "-a", metavar="NAME", help="ppo, a2c or dqn.")
    ] = "ppo",
    attacker: Annotated[
        str | None, Option(metavar="KIND", help="random, or strategic for PatrolStrategic-v0.")
    ] = None,
    env_id: Annotated[
        str | None,
        Option(metavar="ID", help="The environment; by default the one that suits the detection."),
    ] = None,
    patrollers: options.Patrollers = 1,
    stepping: Annotated[
        str | None,
        Option(metavar="KIND", help="periods or streets; by default the one that suits the map."),
    ] = None,
    steps: options.Steps = None,
    time_limit: Annotated[float | None, options.seconds("Stop training by then.")] = None,
    seed: options.Seed = 0,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=VALUE",
            help="A hyperparameter, as in learning_rate=0.001. May be repeated.",
        ),
    ] = None,
    output: Annotated[
        str | None,
        options.output("The agent's file or folder; by default SCENARIO-ALGORITHM.safetensors."),
    ] = None,
    checkpoint: Annotated[
        str | None,
        Option(metavar="FILE", help="Save the run here as it goes, and resume it if it is there."),
    ] = None,
    resume: Annotated[
        bool, Option("--resume/--restart", help="Take up the checkpoint, or replace it.")
    ] = True,
    tensorboard: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write TensorBoard's logs here.")
    ] = None,
    bound: Annotated[
        bool, Option(help="Afterwards, find the optimum or a bound, and give the gap.")
    ] = True,
    as_json: options.AsJson = False,
) -> None:
    """Train an agent on one scenario, and save it.

    The agent is scored exactly as it learns, and its best self is kept, even after Ctrl-C.
    """
    import patrol_agents
    from patrol_agents.archive import AGENT_NAME, CHECKPOINT_NAME, locate
    from patrol_agents.comparison import NO_EXTRA
    from patrol_baselines.reports.views import standing
    from patrol_gym.envs.tasks import STRATEGIC

    default = outputs.unused_name(f"{outputs.stem(source)}-{algorithm}", ".safetensors")
    path = default if output is None else locate(output, AGENT_NAME)
    kept = None if checkpoint is None else locate(checkpoint, CHECKPOINT_NAME)
    for file in path, kept:
        check_output(file, inputs=source.files, makes_folder=True)
    if kept is not None and kept.resolve() == path.resolve():
        fail(f"{path}: the agent would replace its own checkpoint; give them different names")
    env_id, chosen = _environment(attacker, env_id), _settings(settings or [])
    strategic = env_id is not None and env_id.endswith(STRATEGIC.id)
    scenario = source.load(strategic=strategic)
    with Progress(f"Training {algorithm}", quiet_start=True) as progress:
        try:
            agent = patrol_agents.train(
                scenario,
                algorithm,
                steps,
                seed,
                env_id,
                patrollers=patrollers,
                stepping=stepping,
                time_limit=time_limit,
                checkpoint=kept,
                resume=resume,
                tensorboard=tensorboard,
                progress=lambda done, total, best: progress.update(
                    standing(scenario, strategic, best), done, total
                ),
                **chosen,
            )
        except patrol_agents.MissingExtraError as error:
            fail(str(error) if "tensorboard" in str(error).lower() else f"training {NO_EXTRA}")
    saved = _save(agent, path)
    _report(agent, saved, bound and not agent.interrupted, as_json)
    if saved != path:
        fail(f"the agent is in {saved}, not {path}" if saved else "the agent could not be saved")


def _save(agent: Agent, path: Path) -> Path | None:
    """Write the agent to `path`, or else to the current or the temporary folder. Says where."""
    import tempfile

    from patrol_gym import PatrolError

    def places() -> Iterator[Path]:
        yield path
        yield outputs.unused_name(f"{path.stem}-rescued", ".safetensors")
        with suppress(OSError):
            yield Path(tempfile.mkdtemp(prefix="patrol-"), path.name)

    for place in places():
        try:
            agent.save(place)
        except PatrolError as error:
            say(f"Notice: {error}")
        except KeyboardInterrupt:
            agent.interrupted = True
            say(f"Notice: {place}: writing it was interrupted")
        else:
            say(f"Saved the agent as {place}")
            return place
    return None


def _environment(attacker: str | None, env_id: str | None) -> str | None:
    from patrol_agents.comparison import is_strategic
    from patrol_gym.envs.tasks import STRATEGIC

    if attacker is None:
        return env_id
    strategic = is_strategic(attacker)
    if env_id is not None and strategic != env_id.endswith(STRATEGIC.id):
        fail(f"--attacker {attacker} does not play {env_id}; give one of the two options")
    return STRATEGIC.id if strategic else env_id


def _settings(given: list[str]) -> dict[str, Any]:
    import inspect

    from patrol_agents import train

    settings = {}
    for text in given:
        name, _, value = text.partition("=")
        if name in inspect.signature(train).parameters:
            fail(f"--set {text}: {name} is not a hyperparameter; see patrol train --help")
        try:
            settings[name] = json.loads(value)
        except ValueError:
            fail(f"--set {text}: write NAME=VALUE, as in gamma=0.9 or net_arch=[64,64]")
    return settings


def _report(agent: Agent, path: Path | None, with_bound: bool, as_json: bool) -> None:
    import numpy as np

    import patrol_baselines
    from patrol_baselines.reports.views import as_dict, report
    from patrol_gym import evaluate
    from patrol_gym.envs.tasks import STRATEGIC

    scenario, strategic = agent.scenario, agent.env_id == STRATEGIC.id
    facts: dict[str, Any] = {
        "method": agent.algorithm,
        "seconds": agent.seconds,
        "cut_short": agent.cut_short,
        "interrupted": agent.interrupted,
    }
    if with_bound:
        solver: Any = patrol_baselines.solve_game if strategic else patrol_baselines.solve
        best = run_solver(solver, scenario, "auto", patrollers=agent.patrollers)
        facts |= {"lower_bound": best.lower_bound, "bound_method": best.bound_method}
    result: Any
    scores = evaluate(scenario, agent.routes)
    if strategic:
        worst = np.arange(scenario.n) == scores.exposure.argmax()
        result = patrol_baselines.GameSolution(
            evaluations=(scores,), probabilities=np.ones(1), attacker=1.0 * worst, **facts
        )
    else:
        result = patrol_baselines.Solution(evaluation=scores, **facts)
    if as_json:
        run = {
            key: getattr(agent, key) for key in ("algorithm", "env_id", "seed", "steps", "score")
        }
        print_json(as_dict(result) | run | {"output": path and str(path)})
    else:
        print_report(*report(result), f"Training:    {agent.steps:,} steps of {agent.env_id}")
    if agent.interrupted:
        raise Exit(INTERRUPTED)
