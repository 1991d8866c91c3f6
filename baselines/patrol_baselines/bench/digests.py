"""A digest of a user's function and all that it carries, to tell when its stored runs are stale.

Neither a repr nor a pickle will do: they differ between processes, and omit a module's code.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_OUR_PACKAGES = ("patrol_gym", "patrol_baselines", "patrol_agents")


def code_digest(root: Any) -> str:
    """The same in every process, until the code or the data that `root` reaches changes."""
    digest, stack = hashlib.sha256(), [root]
    # Each object is kept with its number, so that its id cannot pass to another.
    seen: dict[int, tuple[int, Any]] = {}
    while stack:
        value = stack.pop()
        if value is None or isinstance(value, str | bytes | int | float | range | os.PathLike):
            token = repr(value)
        elif id(value) in seen and not isinstance(value, tuple):
            token = f"#{seen[id(value)][0]}"
        else:
            if not isinstance(value, tuple):
                seen[id(value)] = len(seen), value
            parts = _parts(value)
            stack += parts
            token = f"[{len(parts)}"
        digest.update(token.encode(errors="backslashreplace") + b"\n")
    return digest.hexdigest()[:16]


def _parts(value: Any) -> list[Any]:
    if inspect.ismodule(value):
        return [value.__name__]
    if inspect.isclass(value):
        typed_here = vars(value).values() if value.__module__ == "__main__" else ()
        return [*_source(value), *filter(inspect.isfunction, typed_here)]
    if inspect.isfunction(value):
        return [*_source(value), *_carried(value)]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, np.ndarray | np.generic):
        plain = (
            value.tolist() if value.dtype == object else hashlib.sha256(value.tobytes()).digest()
        )
        return [value.shape, plain]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if hasattr(type(value), "detach") and hasattr(type(value), "cpu"):  # a torch tensor
        return [value.detach().cpu().double().numpy()]
    return [type(value), getattr(value, "__dict__", None)]


def _is_ours(definition: Any) -> bool:
    """The release's number, which is part of every run's key, stands for our own code."""
    return str(definition.__module__).partition(".")[0] in _OUR_PACKAGES


def _source(definition: Any) -> list[str]:
    """A definition's name, and the text of its module."""
    module = None if _is_ours(definition) else inspect.getmodule(definition)
    return [definition.__qualname__, _text(module)]


def _text(module: Any) -> str:
    with suppress(OSError, TypeError):
        return hashlib.sha256(inspect.getsource(module).encode()).hexdigest()
    return ""


def _carried(function: FunctionType) -> Iterator[Any]:
    """What travels to a worker with a function. From a notebook, its globals do too."""
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty cell
            yield cell.cell_contents
    if not _is_ours(function):
        yield function.__code__, function.__defaults__, function.__kwdefaults__
    if function.__module__ == "__main__":
        yield [function.__globals__.get(name) for name in _names(function.__code__)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
