"""A batch's sites and copies, laid out as the arrays that the kernels read."""

from __future__ import annotations

import numpy as np

from patrol_gym.compiled import Array
from patrol_gym.envs import kernels, tasks
from patrol_gym.envs.attacks import MAX_SAMPLED_RATE
from patrol_gym.envs.sites import Site, weight_of
from patrol_gym.envs.tasks import Task
from patrol_gym.limits import MAX_TABLE_CELLS, check_limit
from patrol_gym.model import dynamics, model_of
from patrol_gym.model.hours import hours_of
from patrol_gym.model.tables import padded
from patrol_gym.scenario import Scenario


def build_world(
    task: Task, sites: list[Site], plays: Array, horizon: int, patrollers: int
) -> kernels.World:
    """Copies yet to be reset, of which number i plays `sites[plays[i]]`."""
    models = [model_of(site.scenario) for site in sites]
    n, kind, copies = models[0].n, sites[0].kind, len(plays)
    strategic, seats = task == tasks.STRATEGIC, copies * patrollers
    size = dynamics.state_size(kind, n, horizon, patrollers)
    what = "the history's length (the longest attack time times the patrollers)"
    check_limit(what, size, MAX_TABLE_CELLS, "use a longer period or a smaller team")
    offsets = np.cumsum([0] + [len(model.moves.to) for model in models[:-1]])
    firsts = np.stack([model.moves.first for model in models])
    return kernels.World(
        kind=kind,
        strategic=strategic,
        loss=np.stack([padded(model.loss, horizon + 2) for model in models]),
        weight=np.stack([weight_of(task, site.scenario) for site in sites]),
        detection=np.stack([model.detection for model in models]),
        # Unsigned indices spare compiled code the check for negative ones.
        first=(firsts + offsets[:, None]).astype(np.uint64),
        to=np.concatenate([model.moves.to for model in models]).astype(np.uint32),
        usual_degree=min(int(np.diff(firsts).max()), 8),
        site=plays.astype(np.uint32),
        now=kernels.State(
            positions=np.zeros((patrollers, copies), dtype=np.uint32),
            clock=np.zeros(copies, dtype=np.int64),
            visits=np.zeros((copies, size), dtype=np.int32),
            slack=np.zeros((copies, n if strategic else 0)),
        ),
        mask=np.zeros((seats, n), dtype=np.int8),
        trail=np.zeros((kernels.TRAIL, seats), dtype=np.int32),
        invalid=np.zeros(seats, dtype=bool),
        scratch=np.zeros(n),
    )


def build_days(sites: list[Site], phase: Array) -> kernels.Days:
    """The sites' hours, for copies whose resets are at these times."""
    hours = [hours_of(site.scenario) for site in sites]
    slots = np.array([own.factors.shape[1] for own in hours])
    factors = np.stack([padded(own.factors, slots.max()) for own in hours])
    return kernels.Days(np.array([own.slot for own in hours]), slots, factors, phase)


def sampled_rates(scenario: Scenario, strategic: bool) -> Array:
    """The rates at which attacks are simulated."""
    rates = 1.0 * (scenario.costs > 0) if strategic else scenario.rates
    peak = (rates if strategic else scenario.slot_rates).max()
    check_limit("with sampled attacks, the largest rate", peak, MAX_SAMPLED_RATE)
    return rates


def build_samples(world: kernels.World, sites: list[Site], streams: Array) -> kernels.Samples:
    """The world's simulated attacks, with none yet under way."""
    shape = len(world.site), len(world.scratch)
    return kernels.Samples(
        rate=np.stack([sampled_rates(site.scenario, world.strategic) for site in sites]),
        cost=np.stack([site.scenario.costs for site in sites]),
        slots=np.array([site.horizon + 1 for site in sites], dtype=np.int64),
        due=np.zeros((*shape, world.loss.shape[2] - 1), dtype=np.int32),
        caught=np.zeros(shape, dtype=np.int64),
        missed=np.zeros(shape, dtype=np.int64),
        streams=streams,
    )


def carry_world(old: kernels.World, new: kernels.World) -> None:
    """Let the copies carry on in a new world, whose horizon is at least the old one's."""
    new.mask[:], new.trail[:], new.invalid[:] = old.mask, old.trail, old.invalid
    new.now.visits[:] = len(new.scratch)  # A longer history ends in "none yet".
    for source, target in zip(old.now, new.now, strict=True):
        target[..., : source.shape[-1]] = source


def carry_samples(old: kernels.Samples, new: kernels.Samples) -> None:
    """The same for the attacks under way."""
    new.due[:, :, : old.due.shape[2]] = old.due
    new.caught[:], new.missed[:] = old.caught, old.missed
