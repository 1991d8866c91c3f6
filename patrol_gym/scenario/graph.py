"""The legal moves of a scenario, as arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Moves(NamedTuple):
    """From node i the patroller may go to `to[first[i]:first[i + 1]]`: ascending, i included."""

    first: NDArray[np.int32]
    to: NDArray[np.int32]

    def of(self, node: int) -> NDArray[np.int32]:
        """Where one move from `node` can lead."""
        return self.to[self.first[node] : self.first[node + 1]]

    def origins(self) -> NDArray[np.int32]:
        """The node that each move leaves, in the order of `to`."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int32), np.diff(self.first))

    def reversed(self) -> Moves:
        """The same moves, each turned round."""
        order = np.argsort(self.to, kind="stable")
        first = np.searchsorted(self.to[order], np.arange(len(self.first)))
        return Moves(first.astype(np.int32), self.origins()[order])


def build_moves(n: int, arcs: NDArray[np.int64]) -> Moves:
    """The moves along `arcs`, shape (m, 2), with staying put added and repeats merged."""
    codes = np.union1d(arcs[:, 0] * n + arcs[:, 1], np.arange(n) * (n + 1))
    first = np.searchsorted(codes, np.arange(n + 1) * n)
    return Moves(first.astype(np.int32), (codes % n).astype(np.int32))
