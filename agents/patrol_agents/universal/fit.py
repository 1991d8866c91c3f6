"""Train the pretrained policy: `python -m patrol_agents.universal.fit weights.safetensors`.

Each round gathers examples on new sites of one small and one large size, with the network as it
stands, and then takes some steps on recent examples. It needs torch 2.9 or later.
"""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from patrol_agents.universal.lessons import WALKS, Lessons, gather
from patrol_agents.universal.network import Operations, save_weights, shapes, value
from patrol_agents.universal.sites import FIRST_SEED
from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError, whole_number
from patrol_gym.files import PathLike

ROUNDS = 600
SIZES = (
    (6, 9, 7, 5, 8, 6, 9, 3, 6, 9, 10, 4, 7, 6, 9, 8, 2),
    (14, 26, 18, 40, 12, 22, 32, 16, 48, 12, 28, 20, 36),
)
"""The numbers of targets that the rounds cycle through: the small sites, and the large."""
SITE_TARGETS = (700, 200)
"""The targets, over all its sites, that a round gathers of each."""
STEPS = 36
BATCH_TARGETS = (640, 448)
"""The targets, over all its examples, that a step takes of each."""
MEMORY_TARGETS = 150_000
"""The targets, over all its examples, that are remembered of each size."""
LEARNING_RATE = 3e-3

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


def fit(path: PathLike, rounds: int = ROUNDS, seed: int = 0) -> None:
    """Train from scratch, and write the weights to `path` as it goes and at the end."""
    rounds, seed = whole_number("rounds", rounds, 1), whole_number("the seed", seed, 0)
    if not hasattr(torch.optim, "Muon"):
        raise PatrolError(f"training needs torch 2.9 or later, not {torch.__version__}")
    rng = np.random.default_rng(FIRST_SEED + seed)
    weights = _first_weights(rng)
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
    sites, began = 0, time.process_time()
    for done in range(1, rounds + 1):
        acting = halved()
        for sizes, quota in zip(SIZES, SITE_TARGETS, strict=True):
            size = sizes[(done - 1) % len(sizes)]
            count = quota // max(size, 6)
            lessons = gather(valuer, size, count, rng)
            if size not in memories:
                memories[size] = _Memory(lessons)
            memories[size].add(lessons)
            sites += count
        rate = LEARNING_RATE * min(done / 5, 1.0, 1.25 * (1 - (done - 1) / rounds))
        for optimiser, share in zip(optimisers, (1.0, 0.2), strict=True):
            optimiser.param_groups[0]["lr"] = rate * share
        for _ in range(STEPS):
            learning = halved()
            picks = [int(rng.choice(sizes[:done])) for sizes in SIZES]
            (small, small_regret), (large, large_regret) = (
                _loss(learning, memories[size].sample(quota // size, rng))
                for size, quota in zip(picks, BATCH_TARGETS, strict=True)
            )
            (small + 0.35 * large).backward()
            torch.nn.utils.clip_grad_norm_(weights.values(), 1.0)
            for optimiser in optimisers:
                optimiser.step()
                optimiser.zero_grad()
            regrets.append([small_regret, large_regret])
        if done == 1 or done % 25 == 0 or done == rounds:
            record = {"rounds": rounds, "done": done, "seed": seed, "sites": sites}
            save_weights(path, {name: w.detach().numpy() for name, w in weights.items()}, record)
            on_small, on_large = np.mean(regrets, axis=0)
            print(
                f"round {done} of {rounds}, {time.process_time() - began:.0f} s: "
                f"regret {on_small:.4f} on small sites, {on_large:.4f} on large",
                file=sys.stderr,
            )
            regrets.clear()


def main(arguments: Sequence[str] | None = None) -> None:
    """The command."""
    parser = argparse.ArgumentParser(description="Train the pretrained policy from scratch.")
    parser.add_argument("path", help="the safetensors file to write")
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    options = parser.parse_args(arguments)
    # The matrices are too small to share out, and one thread sums in the same order every time.
    torch.set_num_threads(1)
    try:
        fit(options.path, options.rounds, options.seed)
    except PatrolError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
