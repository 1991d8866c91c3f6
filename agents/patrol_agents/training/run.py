"""One run of training: rounds of learning, exact scores, the best policy, and checkpoints."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from patrol_agents import archive
from patrol_agents.actor import Score, Scorer
from patrol_agents.agent import STREETS, Agent, unpack
from patrol_agents.streets.day_scout import scout_for
from patrol_agents.streets.scout import Scout
from patrol_agents.training.learner import Learner
from patrol_agents.training.mishaps import Mishaps
from patrol_gym.envs import tasks
from patrol_gym.envs.tasks import Task
from patrol_gym.errors import PatrolError
from patrol_gym.plan import Plan, Routes
from patrol_gym.scenario import Scenario

Progress = Callable[[int, int, float], object]

STEPS_PER_SCORED_STEP = 30
"""After a scoring walk, training takes this many steps for each of the walk's before the next.
That holds scoring to about a tenth of the time, without reading the clock."""

_IDENTITY = "algorithm", "patrollers", "env_id", "seed", "stepping"
LOGGING = "writing TensorBoard's log"


class Run:
    """`agent` is at all times the best policy so far, with the run's record."""

    def __init__(
        self,
        scenario: Scenario,
        task: Task,
        algorithm: str,
        settings: dict[str, Any],
        seed: int,
        stepping: str,
        patrollers: int,
    ) -> None:
        self.mishaps, streets = Mishaps(), stepping == STREETS
        learns_on = tasks.STREETS if streets else task
        self.learner = Learner(scenario, learns_on.id, algorithm, settings, seed, patrollers)
        self._scorer = scout_for(scenario, patrollers) if streets else Scorer(scenario, task)
        first = self._scorer.score(self.learner.actor())
        self.agent = Agent(
            scenario,
            task.id,
            algorithm,
            seed,
            settings,
            score=np.inf,
            pattern=_patterns(scenario, first.routes),
            settles=False,
            steps=0,
            seconds=0.0,
            history=[],
            cut_short=None,
            interrupted=False,
            _actor=first.actor,
        )
        self.total = self._next_score = 0
        self._record(first)

    def finish(
        self,
        began: float,
        time_limit: float | None,
        checkpoint: Path | None,
        checkpoint_every: float,
        progress: Progress | None,
    ) -> Agent:
        """Train up to `total` steps, or until the time limit or Ctrl-C."""
        learner, agent = self.learner, self.agent
        earlier, saved, start = agent.seconds, -np.inf, time.monotonic()
        agent.cut_short, agent.interrupted = None, False
        try:
            while True:
                now = time.monotonic()
                agent.steps, agent.seconds = learner.steps, earlier + now - began
                if checkpoint and now - saved >= checkpoint_every:
                    self._save(checkpoint)
                    saved = time.monotonic()
                if progress:
                    # Any other error is the caller's way to end the run, as tuners prune a trial.
                    with self.mishaps.survived("the progress function", OSError):
                        progress(min(learner.steps, self.total), self.total, agent.score)
                done = learner.steps / self.total
                if done >= 1 or (time_limit is not None and now - began >= time_limit):
                    break
                # A run that cannot be resumed fits its schedules into the time that it has.
                if time_limit is not None and not checkpoint:
                    done = max(done, (now - start) / (began + time_limit - start))
                learner.learn(done)
                if learner.steps >= min(self._next_score, self.total):
                    self._score()
            if learner.steps < self.total:
                agent.cut_short = f"the time limit of {time_limit:g} s {self._ended()}"
                if not checkpoint and agent.history[-1][0] < learner.steps:
                    self._score()
        except KeyboardInterrupt:
            agent.cut_short, agent.interrupted = f"an interrupt {self._ended()}", True
        agent.steps, agent.seconds = learner.steps, earlier + time.monotonic() - began
        if checkpoint:
            try:
                self._save(checkpoint)
            except KeyboardInterrupt:
                agent.interrupted = True
                self.mishaps.tell("writing the last checkpoint", "it was interrupted")
        return agent

    def close(self) -> None:
        """Flush the log."""
        with self.mishaps.survived(LOGGING):
            self.learner.close()

    def resume(self, file: Path) -> None:
        """Take up a checkpoint of this same run."""
        description, arrays = archive.read(file)
        fresh, saved = self.agent, unpack(file, description, arrays, self.agent.scenario)
        if "run" not in description:
            raise PatrolError(f"{file}: this is a finished agent's file, not a checkpoint")
        with archive.intact(file):
            ours, theirs = (
                {name: getattr(a, name) for name in _IDENTITY} | a.settings for a in (fresh, saved)
            )
        for name, value in ours.items():
            if theirs.get(name) != value:
                raise PatrolError(
                    f"{file}: this checkpoint is of a run with {name} {theirs.get(name)!r}, not "
                    f"{value!r}; resume it with the same settings, or name another file"
                )
        with archive.intact(file):
            run = description["run"]
            self.learner.restore(run["learner"], arrays)
            self.total, self._next_score = max(1, int(run["total"])), int(run["next_score"])
        self.agent = saved

    def _ended(self) -> str:
        return f"ended training after {self.learner.steps:,} of {self.total:,} steps"

    def _score(self) -> None:
        known = Plan.of(self.agent.scenario, self.agent.routes).routes
        self._record(self._scorer.score(self.learner.actor(), known))

    def _record(self, score: Score) -> None:
        agent, steps, scorer = self.agent, self.learner.steps, self._scorer
        value, routes, settles, walked, actor = score
        self._next_score = steps + STEPS_PER_SCORED_STEP * walked
        agent.history.append((steps, value))
        # On a tie the later policy wins: it has learned more about the states off its route.
        if scorer.rank(value, settles) <= scorer.rank(agent.score, agent.settles) * (1 + 1e-12):
            agent.pattern = _patterns(agent.scenario, routes)
            agent.score, agent.settles = value, settles
            agent._take(actor)
        if isinstance(scorer, Scout):
            self.learner.start_at(scorer.lessons(self.learner.env.num_envs))
        with self.mishaps.survived(LOGGING):
            self.learner.log(value, agent.score)

    def _save(self, file: Path) -> None:
        description, weights = self.agent._contents()
        state, arrays = self.learner.snapshot()
        run = {"total": self.total, "next_score": self._next_score, "learner": state}
        with self.mishaps.survived("writing the checkpoint"):
            archive.write(file, description | {"run": run}, weights | arrays)


def _patterns(scenario: Scenario, routes: Routes) -> Any:
    """What an agent takes as its `pattern`."""
    patterns = Plan(scenario, routes).patterns()
    return patterns if len(patterns) > 1 else patterns[0]
