"""The benchmark: run a suite of scenarios and methods, and report each method's gap.

result = run_suite("my-suite.json", policies={"mine": build_my_policy})
print(result)
"""

from patrol_baselines.bench.entrants import Entrant
from patrol_baselines.bench.report import Benchmark
from patrol_baselines.bench.runner import run_suite
from patrol_baselines.bench.suite import load_suite

__all__ = ["Benchmark", "Entrant", "load_suite", "run_suite"]
