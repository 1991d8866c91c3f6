"""Speed and memory, each beside its peer, with their runs interleaved.

    python benchmarks/speed.py [envs sb3 teams exact startup scaling maps streets] [--maps FOLDER]

A figure is the median of several rounds, after one round of warming up.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import gymnasium as gym
import numpy as np
from hours import with_hot_spot
from recording import peak_megabytes, record, show
from streets import large_map

from patrol_baselines import solve
from patrol_baselines.deadline import Deadline
from patrol_baselines.exact.optimum import state_graph
from patrol_gym import PatrolNotice, Scenario, load_scenario, random_scenario
from patrol_gym.envs.tasks import NODE_TASKS
from patrol_gym.model import model_of

STREET_STEPS = 2**18

Job = Callable[[], object]
Row = dict[str, Any]


def interleaved(
    *jobs: Job, rounds: int = 7, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """Each job's median time in seconds."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, own in zip(jobs, times, strict=True):
            began = clock()
            job()
            own.append(clock() - began)
    return [median(own[1:]) for own in times]


def versus(measure: str, ours: Job, peer: Job, count: int, rounds: int = 7) -> Row:
    """Both rates, in `count`s per second, and their ratio."""
    own, other = interleaved(ours, peer, rounds=rounds)
    return {"measure": measure, "ours": count / own, "peer": count / other, "ratio": other / own}


def single(env_id: str, steps: int, **arguments: Any) -> Job:
    """Uniformly random actions under `gym.make`'s default wrappers, resets included."""
    env = gym.make(env_id, **arguments)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=steps).tolist()

    def job() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return job


def batched(envs: Any, choices: int, steps: int) -> Job:
    """Uniformly random actions in a vector environment that is already reset."""
    actions = np.random.default_rng(0).integers(choices, size=(steps, envs.num_envs))

    def job() -> None:
        for row in actions:
            envs.step(row)

    return job


def vector(env_id: str, copies: int, steps: int, **arguments: Any) -> Job:
    envs = gym.make_vec(env_id, copies, vectorization_mode="vector_entry_point", **arguments)
    envs.reset(seed=0)
    return batched(envs, envs.single_action_space.n, steps)


def against_cartpole(label: str, env_id: str, scenario: Scenario) -> Iterator[Row]:
    jobs = single(env_id, 20_000, scenario=scenario), single("CartPole-v1", 20_000)
    yield versus(f"{label}, single", *jobs, 20_000)
    jobs = vector(env_id, 1024, 603, scenario=scenario), vector("CartPole-v1", 1024, 603)
    yield versus(f"{label}, 1,024 copies", *jobs, 1024 * 603)


def six_nodes(env_id: str) -> Scenario:
    return drawn(env_id, "hexagon", 6)


def drawn(env_id: str, family: str, nodes: int, horizon: int | None = None) -> Scenario:
    """A random scenario of the kind that the id is for."""
    scenario = random_scenario(family, nodes, 0, env_id == "PatrolImperfect-v0", horizon)
    return with_hot_spot(scenario, 0) if env_id == "PatrolHourly-v0" else scenario


def envs(maps: Path | None) -> Iterator[Row]:
    for env_id in NODE_TASKS:
        yield from against_cartpole(env_id, env_id, six_nodes(env_id))


def real_maps(maps: Path | None) -> Iterator[Row]:
    for name in ["cumberland", "broughton"] if maps else []:
        scenario = load_scenario(maps / "patrolling_sim" / f"{name}.graph", draw=1)
        yield from against_cartpole(f"Patrol-v0 on {name}", "Patrol-v0", scenario)


def streets(maps: Path | None) -> Iterator[Row]:
    """A vector step of `PatrolStreets-v0` on a city, beside one on a floor. Moves are legal."""
    for imperfect in (False, True) if maps else ():
        floor = load_scenario(maps / "patrolling_sim/cumberland.graph", draw=1, imperfect=imperfect)
        pair = large_map(maps, "sf_streets", imperfect), floor
        for copies in 64, 1024:
            steps = STREET_STEPS // copies
            jobs = (wandering(scenario, copies, steps) for scenario in pair)
            name = f"sf_streets beside cumberland, {copies} copies" + ", imperfect" * imperfect
            yield versus(name, *jobs, STREET_STEPS)


def wandering(scenario: Scenario, copies: int, steps: int) -> Job:
    """Uniformly random legal actions. They are found first, so only the steps are timed."""
    envs, rng = (
        gym.make_vec("PatrolStreets-v0", copies, scenario=scenario),
        np.random.default_rng(0),
    )
    envs.reset(seed=0)
    actions = []
    for _ in range(steps):
        actions.append(rng.integers(envs.action_masks().sum(axis=1)))
        envs.step(actions[-1])

    def job() -> None:
        envs.reset(seed=0)
        for row in actions:
            envs.step(row)

    return job


def sb3(maps: Path | None) -> Iterator[Row]:
    from stable_baselines3.common.env_util import make_vec_env

    from patrol_agents import SB3VecEnv

    for env_id in NODE_TASKS:
        scenario = six_nodes(env_id)
        pair = (
            SB3VecEnv(env_id, 64, scenario),
            make_vec_env(env_id, 64, env_kwargs={"scenario": scenario}),
        )
        for each in pair:
            each.reset()
        yield versus(f"SB3VecEnv, {env_id}", *(batched(each, 6, 400) for each in pair), 64 * 400)


def parallel(env: Any, steps: int) -> Job:
    """Uniformly random actions in a PettingZoo parallel environment, resets included."""
    env.reset(seed=0)
    rng, agents = np.random.default_rng(0), env.possible_agents
    draws = [{a: rng.integers(env.action_space(a).n) for a in agents} for _ in range(steps)]

    def job() -> None:
        for actions in draws:
            env.step(actions)
            if not env.agents:
                env.reset()

    return job


def teams(maps: Path | None) -> Iterator[Row]:
    """Three agents each, episodes of 200 steps on both sides, and processor time."""
    from mpe2 import simple_spread_v4

    from patrol_gym import patrol_team_v0

    forms = {
        "museum": {},
        "harbour": {"scenario": "harbour"},
        "museum, float": {"observation": "float"},
        "museum, sight 1": {"sight": 1},
    }
    steps, peer_steps = 4000, 400
    ours = [patrol_team_v0.parallel_env(patrollers=3, **form) for form in forms.values()]
    spread = simple_spread_v4.parallel_env(N=3, max_cycles=ours[0].max_cycles)
    jobs = parallel(spread, peer_steps), *(parallel(env, steps) for env in ours)
    other, *seconds = interleaved(*jobs, clock=time.process_time)
    for name, own in zip(forms, seconds, strict=True):
        rate, peer = steps / own, peer_steps / other
        yield {"measure": f"parallel_env, {name}", "ours": rate, "peer": peer, "ratio": rate / peer}


def count_states(scenario: Scenario) -> int:
    model = model_of(scenario)
    return len(state_graph(model, model.weight > 0, "exact", Deadline()).keys)


def millions() -> Row:
    data = random_scenario("hexagon", 12, horizon=1).to_dict()
    for i, node in enumerate(data["nodes"]):
        node["attack_time"] = {"kind": "uniform", "low": 2 + i % 4, "high": 11}
    solve("museum", "exact")
    seconds, megabytes = solve(data, "exact").seconds, peak_megabytes()
    states = count_states(Scenario.from_dict(data))
    return {
        "measure": "exact, millions of states",
        "states": states,
        "ours": states / seconds,
        "megabytes": megabytes,
    }


def exact(maps: Path | None) -> Iterator[Row]:
    """`lp` gets the same reduced states as `exact`, as a sparse matrix, and HiGHS with presolve."""
    scenarios = [random_scenario("complete", 6, seed) for seed in range(20)]
    jobs = [
        lambda s=s, method=method: solve(s, method) for s in scenarios for method in ("exact", "lp")
    ]
    ours, peer = np.reshape(interleaved(*jobs, rounds=5), (-1, 2)).T
    ratios = {
        "ratio": peer.sum() / ours.sum(),
        "least": min(peer / ours),
        "median": median(peer / ours),
        "most": max(peer / ours),
    }
    states = int(median(map(count_states, scenarios)))
    yield {
        "measure": "exact against lp",
        "ours": 1 / ours.mean(),
        "peer": 1 / peer.mean(),
        "states": states,
    } | ratios
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        yield pool.submit(millions).result()


def startup(maps: Path | None) -> Iterator[Row]:
    patrol = str(Path(sys.executable).with_name("patrol"))
    commands = (
        [sys.executable, "-c", "import gymnasium"],
        [patrol, "--help"],
        [patrol, "solve", "museum"],
    )
    jobs = [lambda c=c: subprocess.run(c, check=True, capture_output=True) for c in commands]
    peer, *ours = interleaved(*jobs)
    for command, seconds in zip(commands[1:], ours, strict=True):
        yield {
            "measure": " ".join(["patrol", *command[1:]]),
            "seconds": seconds,
            "times_peer": seconds / peer,
        }


def scaling(maps: Path | None) -> Iterator[Row]:
    """Growth of a vector step's time, and of the memory of making the env and stepping it."""
    base = {"nodes": 100, "attack times": 30, "copies": 256}
    for env_id in NODE_TASKS:

        def build(size: dict[str, int], env_id: str = env_id) -> tuple[Job, int]:
            scenario = drawn(env_id, "grid", size["nodes"], size["attack times"])
            tracemalloc.start()
            vector(env_id, size["copies"], 1, scenario=scenario)()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            return vector(env_id, size["copies"], 100, scenario=scenario), peak

        build(base)
        small, memory = build(base)
        for key in base:
            large, more = build(base | {key: 10 * base[key]})
            before, after = interleaved(small, large, rounds=5)
            yield {
                "measure": f"{env_id}, 10 times the {key}",
                "time": after / before,
                "memory": more / memory,
            }


PARTS = {
    "envs": envs,
    "sb3": sb3,
    "teams": teams,
    "exact": exact,
    "startup": startup,
    "scaling": scaling,
    "maps": real_maps,
    "streets": streets,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--maps", type=Path, default=os.environ.get("PATROL_MAPS"))
    options = parser.parse_args()
    warnings.simplefilter("ignore", PatrolNotice)
    for part in options.parts or PARTS:
        rows = list(PARTS[part](options.maps))
        for row in rows:
            show(row)
        if rows:
            record("speed", part, rows)


if __name__ == "__main__":
    main()
