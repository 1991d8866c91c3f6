"""A search and a bound running side by side, until they meet or time runs out."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from types import TracebackType
from typing import Any

from patrol_baselines.deadline import Deadline
from patrol_baselines.results import INTERRUPTED, meets

Progress = Callable[[float | None, float | None], None]
"""Called with the best cost and the best bound so far, possibly from another thread."""


class Race:
    """The best answer and the best bound so far. As a context, it ends its threads on exit, and
    turns a keyboard interrupt into a result that says so."""

    def __init__(
        self, deadline: Deadline, progress: Progress | None = None, enough: float = 0.0
    ) -> None:
        """`enough` is a gap at which to stop short of a proof."""
        self.deadline = Deadline(parent=deadline)
        self.best: Any = None
        self.cost = math.inf
        self.bound: float | None = None
        self.bound_method: str | None = None
        self.witness: Any = None
        self.interrupted = False
        self._limit, self._progress, self._enough = deadline, progress, enough
        self._lock = threading.Lock()
        self._threads: list[threading.Thread] = []
        self._failure: BaseException | None = None

    def offer(self, answer: Any, cost: float) -> None:
        """Keep an answer if it is the best yet."""
        with self._lock:
            if cost < self.cost * (1 - 1e-13):
                self.best, self.cost = answer, float(cost)
                self._changed()

    def prove(self, bound: float, method: str, witness: Any = None) -> None:
        """Keep a bound if it is the best yet. In the game its witness is an attacker's mix."""
        with self._lock:
            if self.bound is None or bound > self.bound:
                self.bound, self.bound_method, self.witness = float(bound), method, witness
                self._changed()

    @property
    def won(self) -> bool:
        """Whether the best answer is proven optimal."""
        return self.bound is not None and meets(self.cost, self.bound)

    def outcome(self) -> dict[str, Any]:
        """The fields that a result takes from the race."""
        note = None
        if self.interrupted:
            note = INTERRUPTED
        elif self._limit.passed and not self.won:
            note = f"The time limit of {self._limit.seconds:g} s stopped the run."
        return {
            "lower_bound": self.bound,
            "bound_method": self.bound_method,
            "cut_short": note,
            "interrupted": self.interrupted,
        }

    def beside(self, work: Callable[[], None]) -> None:
        """Run `work` in another thread. It must stop when `deadline` passes."""

        def guarded() -> None:
            try:
                work()
            except BaseException as failure:
                self._failure = failure
                self.deadline.cancel()

        self._threads.append(threading.Thread(target=guarded, daemon=True))
        self._threads[-1].start()

    def wait(self) -> None:
        """Wait for the other threads to end."""
        for thread in self._threads:
            thread.join()

    def __enter__(self) -> Race:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        self.deadline.cancel()
        self.wait()
        if self._failure is not None:
            raise self._failure
        self.interrupted = isinstance(error, KeyboardInterrupt) and self.best is not None
        return self.interrupted

    def _changed(self) -> None:
        if self.bound is not None and meets(self.cost, self.bound * (1 + self._enough)):
            self.deadline.cancel()
        if self._progress is not None:
            self._progress(self.cost if self.cost < math.inf else None, self.bound)
