"""The best answer and bound so far. Every method runs in a race, on one thread or two."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from patrol_baselines.deadline import Deadline
from patrol_baselines.results import INTERRUPTED, meets
from patrol_gym.compiled import Array

Answer = TypeVar("Answer")
Progress = Callable[[float | None, float | None], None]
"""Called with the best cost and the best bound so far, possibly from another thread."""

_BETTER = 1e-13
"""An answer displaces the best only by more than this share, so that ties go to the first."""


class Race(Generic[Answer]):
    """It ends when the answer meets the bound, or time runs out. As a context, it stops its threads
    on exit."""

    def __init__(
        self, deadline: Deadline, progress: Progress | None = None, enough: float = 0.0
    ) -> None:
        """`enough` is a gap at which to stop short of a proof."""
        self.deadline = Deadline(parent=deadline)
        self.time_limit = deadline.seconds
        self.cost, self.overdue = math.inf, 0.0
        self.finished = False
        self.bound: float | None = None
        self.bound_method: str | None = None
        self.witness: Array | None = None
        self.interrupted = False
        self._best: Answer | None = None
        self._limit, self._progress, self._enough = deadline, progress, enough
        self._reported: dict[str, Any] = {}
        self._lock = threading.Lock()
        self._threads: list[threading.Thread] = []
        self._failure: BaseException | None = None

    @property
    def answered(self) -> bool:
        """Whether there is an answer yet."""
        return self._best is not None

    @property
    def best(self) -> Answer:
        """The best answer: a tuple of routes, one for each patroller; or in the game a mix."""
        if self._best is None:
            raise RuntimeError("the method ended without offering an answer")
        return self._best

    def offer(self, answer: Answer, cost: float, overdue: float = 0.0) -> bool:
        """Keep an answer if it is the best yet: the least `overdue`, and then the cheapest."""
        with self._lock:
            level = not self.answered or math.isclose(overdue, self.overdue)
            better = cost < self.cost * (1 - _BETTER) if level else overdue < self.overdue
            if better:
                self._best, self.cost, self.overdue = answer, float(cost), overdue
                self._changed()
        return better

    def finish(self) -> None:
        """End it: the answer is late, and proven the best that there is."""
        self.finished = True
        self.deadline.cancel()

    def prove(self, bound: float, method: str, witness: Array | None = None) -> None:
        """Keep a bound if it is the best yet. In the game its witness is an attacker's mix."""
        with self._lock:
            if self.bound is None or bound > self.bound:
                self.bound, self.bound_method, self.witness = float(bound), method, witness
                self._changed()

    def report(self, **fields: Any) -> None:
        """Set fields of the result: such as `depth`, or the method's own word on `cut_short`."""
        self._reported |= {key: value for key, value in fields.items() if value is not None}

    @property
    def won(self) -> bool:
        """Whether the best answer is proven optimal."""
        return self.finished or self._meets(1.0)

    @property
    def late(self) -> str:
        """What a result says when time ran out."""
        return f"The time limit of {self.time_limit or 0:g} s stopped the run."

    def outcome(self) -> dict[str, Any]:
        """The fields that a result takes from the race."""
        fields: dict[str, Any] = {"lower_bound": self.bound, "bound_method": self.bound_method}
        fields |= {"cut_short": self.late if self._limit.passed else None} | self._reported
        if self.won:
            bound = None if self.bound is None else min(self.cost, self.bound)
            fields |= {"lower_bound": bound, "cut_short": None}
        elif self.interrupted:
            fields["cut_short"] = INTERRUPTED
        return fields | {"interrupted": self.interrupted}

    def beside(self, work: Callable[[], None]) -> None:
        """Run `work` in another thread. It must stop when `deadline` passes."""

        def guarded() -> None:
            try:
                work()
            except BaseException as failure:
                self._failure = failure
                self.deadline.cancel()

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        self._threads.append(thread)

    def __enter__(self) -> Race[Answer]:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self.deadline.cancel()
        for thread in self._threads:
            thread.join()  # if this is interrupted, the thread ends by itself at its next check
        if error is None and self._failure is not None:
            raise self._failure

    def _meets(self, factor: float) -> bool:
        return self.bound is not None and not self.overdue and meets(self.cost, self.bound * factor)

    def _changed(self) -> None:
        if self._meets(1 + self._enough):
            self.deadline.cancel()
        if self._progress is not None:
            self._progress(self.cost if self.cost < math.inf else None, self.bound)
