"""A policy's episodes, each closed into a plan."""

from __future__ import annotations

from typing import Any, NamedTuple

from patrol_baselines.routes import canonical_team, close
from patrol_gym import Scenario
from patrol_gym.model import model_of
from patrol_gym.plan import Routes
from patrol_gym.policy import Policy
from patrol_gym.rollout.cycles import CHECK_STEPS, longest_loops, retraces, settle
from patrol_gym.rollout.play import Rollout, Spots
from patrol_gym.rollout.simulating import episode_seeds
from patrol_gym.scenario import NodeId

EPISODES, STEPS = 5, 2000
EPISODES_OF_A_MIX = 200
"""For a policy that draws a pattern for each episode, and shows its mix only over many."""
OPENING = 20
"""An episode's first moves, which are replayed many times to find a draw among them."""
SETTLED_LAPS = 4
"""An episode that has time for this many laps of its route has settled into it."""

Episode = tuple[list[NodeId], list[Spots], Routes]
"""Its start, its walk and the routes that it was closed into."""


class Walks(NamedTuple):
    """The routes of each episode."""

    plans: list[Routes]
    drawn: bool
    """Whether the policy draws, so that the routes are only a sample of what it does."""


def play_episodes(
    play: Rollout, episodes: int | None, steps: int, seed: int, deterministic: bool
) -> Walks:
    """Play from drawn starts. With `episodes` None, as many as suit the policy."""
    ours = play.policy if isinstance(play.policy, Policy) else None
    each_move = ours is not None and ours.randomised
    mixes = ours is not None and ours.draws_per_episode
    closes = play.trusted and deterministic and not each_move

    def episode(own_seed: int) -> Episode:
        start = play.reset(own_seed, None)
        if closes:
            walk, lap = settle(play, steps)
        else:
            walk, lap = [play.step(deterministic) for _ in range(steps)], []
        return start, walk, canonical_team(lap or _closed(play.scenario, walk[steps // 5 :]))

    played = [episode(own) for own in episode_seeds(seed, episodes or EPISODES)]
    drawn = each_move or mixes or not (closes or _repeatable(play, played, deterministic))
    plans = [routes for *_, routes in played]
    mixes = mixes or (drawn and all(SETTLED_LAPS * len(routes[0]) <= steps for routes in plans))
    if episodes is None and mixes:
        plans += [episode(own)[2] for own in episode_seeds(seed, EPISODES_OF_A_MIX)[EPISODES:]]
    return Walks(plans, drawn)


def _repeatable(play: Rollout, played: list[Episode], deterministic: bool) -> bool:
    """Whether the first episodes come out the same again, and their openings again and again."""
    sample = played[:EPISODES]
    return all(
        retraces(play, start, part, CHECK_STEPS // (2 * len(sample)), deterministic)
        for start, walk, _ in sample
        for part in (walk[:OPENING], walk[: CHECK_STEPS // len(sample)])
    )


def _closed(scenario: Scenario, walk: list[Spots]) -> Any:
    """The longest stretch whose two ends agree for B periods, so that closing it changes no cost.

    If none covers half the walk, the whole walk with a shortest way back; for a team, its
    longest loops.
    """
    memory, first, best = scenario.horizon, dict[int, int](), (0, 0)
    for end in range(memory, len(walk) + 1):
        begin = first.setdefault(hash(tuple(walk[end - memory : end])), end)
        best = max(best, (end - begin, begin))
    length, begin = best
    if 2 * length >= len(walk):
        return zip(*walk[begin : begin + length], strict=True)
    if len(walk[0]) > 1:
        return longest_loops(walk)
    return [close(model_of(scenario).moves, [node for (node,) in walk])]
