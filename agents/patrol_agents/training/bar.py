"""The progress bar of `train(..., progress=True)`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def reporting(progress: Any, label: str) -> Iterator[Any]:
    """A function that draws a bar if `progress` is True, and otherwise the caller's own."""
    if progress is not True:
        yield progress or None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        row = bar.add_task(label, total=None)
        yield lambda done, total, best: bar.update(
            row, completed=done, total=total, description=f"{label}: best score {best:.6g}"
        )
