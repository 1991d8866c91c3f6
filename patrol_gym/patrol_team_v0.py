"""A team for PettingZoo. Importing this module registers both forms under `ID`."""

from __future__ import annotations

from functools import wraps
from typing import Any

import pettingzoo
from pettingzoo.utils import parallel_to_aec

from patrol_gym.envs.parallel import PatrolParallelEnv

__all__ = ["env", "parallel_env"]

ID = "patrol_gym/patrol_team-v0"


@wraps(PatrolParallelEnv, ("__doc__",), ())
def parallel_env(*arguments: Any, **options: Any) -> PatrolParallelEnv:
    return PatrolParallelEnv(*arguments, **options)


def env(*arguments: Any, **options: Any) -> pettingzoo.AECEnv:
    """The turn-based form of `parallel_env`, with the same arguments. All move after the last."""
    return parallel_to_aec(parallel_env(*arguments, **options))


if ID not in pettingzoo.parallel_registry:
    pettingzoo.register("parallel", ID, f"{__name__}:parallel_env")
    pettingzoo.register("aec", ID, f"{__name__}:env")
