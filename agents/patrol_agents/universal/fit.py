"""Train the pretrained policy: `python -m patrol_agents.universal.fit weights.safetensors`.

Each round gathers examples on new sites of one small and one large size, with the network as it
stands, and then takes some steps on recent examples. It needs torch 2.9 or later.
"""

from __future__ import annotations

import sys
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from patrol_agents.extras import needs_extra
from patrol_agents.universal.lessons import WALKS, Lessons, gather
from patrol_agents.universal.network import Operations, shapes, value
from patrol_agents.universal.sites import FIRST_SEED
from patrol_agents.universal.weights import save_weights
from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError, whole_number
from patrol_gym.files import PathLike

with needs_extra("training the pretrained policy"):
    import torch
    from torch import Tensor
    from torch.nn import functional

    from patrol_agents.universal.command import run_command


class Phase(NamedTuple):
    """A stretch of training, with its own optimisers and memory. Pairs are (small, large)."""

    rounds: int
    rate: float
    """The learning rate at its height."""
    zero_at: int
    """The round towards which the rate falls; it starts to fall a fifth of the way there."""
    gathered: tuple[int, int]
    """The targets, over all its new sites, in a round."""
    batch: tuple[int, int]
    """The targets, over all its examples, in a step."""


PHASES = (
    Phase(150, 3e-3, 600, (700, 200), (640, 448)),
    Phase(200, 2e-3, 200, (900, 130), (768, 320)),
)
"""The second leans to small sites, where the heuristics are hardest to beat, and settles."""
SIZES = (
    (6, 9, 7, 5, 8, 6, 9, 3, 6, 9, 10, 4, 7, 6, 9, 8, 2),
    (14, 26, 18, 40, 12, 22, 32, 16, 48, 12, 28, 20, 36),
)
"""The numbers of targets that the rounds cycle through: the small sites, and the large."""
STEPS = 36
"""The optimisers' steps in a round."""
MEMORY_TARGETS = 150_000
"""The targets, over all its examples, that are remembered of each size."""

TORCH = Operations(functional.linear, torch.relu, torch.amax, torch.cat, Tensor.float)


class _Memory:
    """The latest examples of one size."""

    def __init__(self, first: Lessons) -> None:
        self.room, self.seen = MEMORY_TARGETS // first.features.shape[2], 0
        types = (torch.bfloat16, torch.bfloat16, torch.float32, torch.float32)
        self.parts = [
            torch.empty((self.room, *part.shape[1:]), dtype=kind)
            for part, kind in zip(first, types, strict=True)
        ]

    def add(self, lessons: Lessons) -> None:
        rows = (self.seen + torch.arange(len(lessons.total))) % self.room
        for stored, part in zip(self.parts, lessons, strict=True):
            stored.index_copy_(0, rows, torch.from_numpy(part).to(stored.dtype))
        self.seen += len(rows)

    def sample(self, count: int, rng: np.random.Generator) -> list[Tensor]:
        rows = torch.from_numpy(rng.integers(min(self.seen, self.room), size=count))
        return [part.index_select(0, rows) for part in self.parts]


def _first_weights(rng: np.random.Generator) -> dict[str, Tensor]:
    weights = {}
    for name, shape in shapes().items():
        gain = 0.0 if len(shape) == 1 else {"upd": 0.3, "val": 0.02}.get(name[:3], 1.0)
        drawn = rng.normal(0, gain / np.sqrt(shape[-1]), shape)
        weights[name] = torch.tensor(drawn, dtype=torch.float32, requires_grad=True)
    return weights


def _loss(weights: dict[str, Tensor], batch: list[Tensor]) -> tuple[Tensor, float]:
    """The error in the differences between walks, and what choosing by them would lose.

    A pair counts most if the teacher or the network ranks both walks high.
    """
    features, links, spent, total = batch
    guess = spent + value(weights, features.flatten(0, 1), links.flatten(0, 1), TORCH).view(
        -1, WALKS
    )
    error = guess - total
    pairs = error[:, :, None] - error[:, None, :]
    heed = (-total / 0.2).softmax(1) + (-guess.detach() / 0.2).softmax(1) + 0.1
    misses = functional.smooth_l1_loss(pairs, torch.zeros_like(pairs), reduction="none", beta=0.05)
    regret = total.gather(1, guess.argmin(1, keepdim=True))[:, 0] - total.amin(1)
    return (heed[:, :, None] * heed[:, None, :] * misses).mean(), float(regret.mean())


def fit(path: PathLike, rounds: int | None = None, seed: int = 0) -> None:
    """Train from scratch, and write the weights to `path` as it goes and at the end.

    `rounds` replaces the phases with one of that length, in which the rate falls to zero.
    """
    seed = whole_number("the seed", seed, 0)
    phases: Sequence[Phase] = PHASES
    if rounds is not None:
        phases = [PHASES[0]._replace(rounds=whole_number("rounds", rounds, 1), zero_at=rounds)]
    if not hasattr(torch.optim, "Muon"):
        raise PatrolError(f"training needs torch 2.9 or later, not {torch.__version__}")
    streams = [np.random.default_rng(FIRST_SEED * (k + 1) + seed) for k in range(len(phases))]
    weights = _first_weights(streams[0])
    for k, rng in enumerate(streams):
        _run_phase(path, weights, phases, k, seed, rng)


def _run_phase(
    path: PathLike,
    weights: dict[str, Tensor],
    phases: Sequence[Phase],
    index: int,
    seed: int,
    rng: np.random.Generator,
) -> None:
    phase = phases[index]
    matrices = [w for w in weights.values() if w.ndim == 2 and len(w) > 1]
    vectors = [w for w in weights.values() if w.ndim == 1 or len(w) == 1]
    optimisers = [
        torch.optim.Muon(matrices, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(vectors, fused=True),
    ]

    def halved() -> dict[str, Tensor]:
        return {name: w if "value" in name else w.bfloat16() for name, w in weights.items()}

    @torch.no_grad()
    def valuer(features: Array, links: Array) -> Array:
        inputs = (torch.from_numpy(part).bfloat16() for part in (features, links))
        return value(acting, next(inputs), next(inputs), TORCH).numpy()

    memories: dict[int, _Memory] = {}
    regrets: list[list[float]] = []
    began = time.process_time()
    for done in range(1, phase.rounds + 1):
        acting = halved()
        for sizes, quota in zip(SIZES, phase.gathered, strict=True):
            size = sizes[(done - 1) % len(sizes)]
            lessons = gather(valuer, size, quota // max(size, 6), rng)
            if size not in memories:
                memories[size] = _Memory(lessons)
            memories[size].add(lessons)
        rate = phase.rate * min(done / 5, 1.0, 1.25 * (1 - (done - 1) / phase.zero_at))
        for optimiser, share in zip(optimisers, (1.0, 0.2), strict=True):
            optimiser.param_groups[0]["lr"] = rate * share
        for _ in range(STEPS):
            learning = halved()
            picks = [int(rng.choice(sizes[:done])) for sizes in SIZES]
            (small, small_regret), (large, large_regret) = (
                _loss(learning, memories[size].sample(quota // size, rng))
                for size, quota in zip(picks, phase.batch, strict=True)
            )
            (small + 0.35 * large).backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
            for optimiser in optimisers:
                optimiser.step()
                optimiser.zero_grad()
            regrets.append([small_regret, large_regret])
        if done == 1 or done % 25 == 0 or done == phase.rounds:
            record = {"seed": seed, "phases": phases, "reached": [index + 1, done]}
            save_weights(path, {name: w.detach().numpy() for name, w in weights.items()}, record)
            on_small, on_large = np.mean(regrets, axis=0)
            print(
                f"phase {index + 1}, round {done} of {phase.rounds}, "
                f"{time.process_time() - began:.0f} s: "
                f"regret {on_small:.4f} on small sites, {on_large:.4f} on large",
                file=sys.stderr,
            )
            regrets.clear()


def main(arguments: Sequence[str] | None = None) -> None:
    """The command."""
    run_command(fit, "Train the pretrained graph network from scratch.", arguments)


if __name__ == "__main__":
    main()
