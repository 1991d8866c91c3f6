"""The command line of both pretrained networks' training."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Sequence

from patrol_agents.training.learner import one_thread
from patrol_gym.errors import PatrolError


def run_command(
    fit: Callable[[str, int | None, int], None],
    summary: str,
    arguments: Sequence[str] | None = None,
) -> None:
    """Call `fit` with the path, the rounds and the seed."""
    parser = argparse.ArgumentParser(description=summary)
    parser.add_argument("path", help="the safetensors file to write")
    parser.add_argument("--rounds", type=int, help="run this many in place of the usual schedule")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    options = parser.parse_args(arguments)
    try:
        with one_thread():
            fit(options.path, options.rounds, options.seed)
    except PatrolError as error:
        parser.exit(2, f"{error}\n")
