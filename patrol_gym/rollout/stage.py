"""Make the environment that a policy expects: its id, its observation and its wrappers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import gymnasium as gym

from patrol_gym.envs.tasks import HOURLY, TASKS, TEAM, task_for
from patrol_gym.errors import PatrolError
from patrol_gym.plan import team_size
from patrol_gym.rollout.inspecting import fits
from patrol_gym.scenario import Scenario

Wrappers = Iterable[Callable[[gym.Env], gym.Env]]


class Form(NamedTuple):
    """What a policy is shown. None leaves a field to the policy, or else to the default."""

    env_id: str | None = None
    observation: str | None = None
    mask_in_observation: bool | None = None
    patrollers: int | None = None


def stage(
    scenario: Scenario, policy: Any, form: Form, wrappers: Wrappers, usual_id: str | None
) -> gym.Env:
    """The environment, which never truncates. `usual_id` is for a policy that shows no choice."""
    owner, wrappers = getattr(policy, "__self__", policy), tuple(wrappers)
    form = form._replace(env_id=form.env_id or getattr(owner, "env_id", None))
    form = form._replace(patrollers=_patrollers(owner, form.patrollers))
    if isinstance(getattr(owner, "action_space", None), gym.spaces.MultiDiscrete):
        form = form._replace(env_id=form.env_id or TEAM.id)
    as_team = form.patrollers or form.observation == "local"
    forms = _forms(form, TEAM.id if as_team else task_for(scenario, usual_id).id)

    def make(form: Form) -> gym.Env:
        options: dict[str, Any] = {k: v for k, v in form._asdict().items() if v is not None}
        task = task_for(scenario, options.pop("env_id"))
        options.setdefault("patrollers", 1)
        env = gym.make(
            task.id, max_episode_steps=-1, disable_env_checker=True, scenario=scenario, **options
        )
        for wrapper in wrappers:
            env = wrapper(env)
        return env

    if not any(kind.__module__.startswith("stable_baselines3.") for kind in type(owner).__mro__):
        return _matching(make, forms, getattr(owner, "observation_space", None))
    from patrol_gym.rollout import sb3

    env = _matching(make, forms, sb3.training_space(owner))
    return sb3.as_trained(owner, env, wrapped=bool(wrappers))


def _patrollers(owner: Any, given: int | None) -> int | None:
    """The size of the team, as it was given or as the policy shows it. None if neither has one."""
    shown, space = getattr(owner, "patrollers", None), getattr(owner, "action_space", None)
    if shown is None and isinstance(space, gym.spaces.MultiDiscrete):
        shown = space.nvec.size
    if given is None:
        return shown if isinstance(shown, int) and shown > 1 else None
    if shown not in (None, team_size(given)):
        raise PatrolError(f"the policy was made with patrollers={shown}, not {given}")
    return team_size(given)


def _forms(given: Form, usual_id: str) -> list[Form]:
    """Every form that agrees with the given one, the default first."""
    others = [env_id for env_id in TASKS if env_id != TEAM.id]  # A team is never guessed.
    ids = [given.env_id] if given.env_id else list(dict.fromkeys([usual_id, *others]))
    observations = [None, "float", "local"] if given.observation is None else [given.observation]
    masks = [None, True] if given.mask_in_observation is None else [given.mask_in_observation]
    forms = [Form(*values, given.patrollers) for values in product(ids, observations, masks)]
    # With a clock, the floats are as many as one of a team's, so they are not guessed either.
    return [own for own in forms if ids[0] == HOURLY.id or own[:2] != (HOURLY.id, "float")]


def _matching(make: Callable[[Form], gym.Env], forms: list[Form], space: Any) -> gym.Env:
    """The first form whose observations are those of `space`, or else the default."""
    for form in forms if isinstance(space, gym.Space) else ():
        # An id may refuse the scenario, and a wrapper a form for which it was not written.
        with suppress(Exception):
            if fits(space, env := make(form)):
                return env
    return make(forms[0])
