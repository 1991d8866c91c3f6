"""How inner loops are compiled: by numba, cached on disk, with one notice when that takes time."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])


def _compile(function: F, **options: Any) -> F:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        # Beside the source if that is writable, else in the user's cache folder.
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Nowhere is writable: compile anew in each process.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile a function on first use. It releases the interpreter lock, so threads overlap."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """Compile a function that allocates nothing, free of the reference counts on array slices."""
    return _compile(function, _nrt=False, forceinline=True)


def specialise(function: F, *example: object) -> F:
    """A kernel's machine code for arguments of exactly these types, skipping the type look-up.

    The look-up costs more than an environment's step. The caller must keep to the types.
    """
    compile_for = getattr(function, "compile", None)
    if compile_for is None:  # NUMBA_DISABLE_JIT
        return function
    return cast(F, compile_for(tuple(numba.typeof(value) for value in example)))


class _Compilations(event.Listener):
    """Tells the user, once, why a first call is slow, and times it. A cache hit raises no event."""

    def __init__(self) -> None:
        self._told = False
        self._depth = 0
        # One tuple, so that another thread never reads half an update.
        self.stopwatch: tuple[float, float | None] = (0.0, None)

    def on_start(self, started: event.Event) -> None:
        if not self._told and started.data["dispatcher"].py_func.__module__.startswith("patrol_"):
            self._told = True
            print("patrol-gym: compiling on first use; later runs reuse it.", file=sys.stderr)
        self._depth += 1
        if self._depth == 1:
            self.stopwatch = (self.stopwatch[0], time.monotonic())

    def on_end(self, ended: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.stopwatch = (time.monotonic() - working_clock(), None)


def working_clock() -> float:
    """Seconds on a clock that stands still during compilation, so that no time limit pays for it."""
    lost, stopped_at = _compilations.stopwatch
    return (time.monotonic() if stopped_at is None else stopped_at) - lost


_compilations = _Compilations()
event.register("numba:compile", _compilations)
