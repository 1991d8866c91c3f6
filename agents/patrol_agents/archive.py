"""Agent files and checkpoints: one safetensors file, whose header holds a JSON description.

A checksum covers the description and every array, so damage anywhere is noticed.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from patrol_agents.extras import needs_extra
from patrol_gym.compiled import Array
from patrol_gym.errors import PatrolError
from patrol_gym.files import PathLike, replacing

FORMAT = 2
"""The newest. An agent that steps by periods is still written as format 1."""
KEY = "patrol-gym"
AGENT_NAME, CHECKPOINT_NAME = "agent.safetensors", "checkpoint.safetensors"


def locate(path: PathLike, *names: str) -> Path:
    """The path itself, or in a folder the first of `names` that exists, or else the first."""
    try:
        place = Path(path)
        if not place.is_dir() and not str(path).endswith("/"):
            return place
        return next((place / name for name in names if (place / name).exists()), place / names[0])
    except (TypeError, OSError) as error:
        raise PatrolError(f"{path!r} is not the path of a file or folder") from error


def write(path: Path, description: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write the file atomically, making its folder if need be."""
    with needs_extra("saving an agent"):
        from safetensors.numpy import save

    tensors = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    content = {"format": FORMAT, **description}
    text = json.dumps(content | {"sha256": _checksum(content, tensors)})
    with replacing(path) as scratch:
        scratch.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_bytes(save(tensors, {KEY: text}))


def read(path: Path) -> tuple[dict[str, Any], dict[str, Array]]:
    """The description and the arrays."""
    with needs_extra("loading an agent"):
        from safetensors import SafetensorError, safe_open

    if not path.is_file():
        raise PatrolError(f"{path}: there is no such agent file")
    try:
        with safe_open(path, framework="numpy") as file:
            text = (file.metadata() or {}).get(KEY)
            names = file.keys() if text else []
            arrays = {name: np.array(file.get_tensor(name)) for name in names}
    except OSError as error:
        raise PatrolError(f"{path}: cannot read it: {error.strerror or error}") from error
    except (SafetensorError, TypeError, ValueError) as error:
        raise PatrolError(
            f"{path}: damaged, or not an agent file ({error}); agent files come from Agent.save"
        ) from error
    if text is None:
        raise PatrolError(f"{path}: not an agent file: it holds weights, but no description")
    with intact(path):
        content = json.loads(text)
        version, checksum = content["format"], content.pop("sha256", None)
        if type(version) is not int or version < 1:
            raise ValueError(f"its format is {version!r}")
    if version > FORMAT:
        raise PatrolError(
            f"{path}: format {version} is newer than this release reads ({FORMAT}); "
            "upgrade patrol-gym"
        )
    if checksum != _checksum(content, arrays):
        raise PatrolError(f"{path}: the agent file is damaged: its checksum does not match")
    return content, arrays


@contextmanager
def intact(path: Path) -> Iterator[None]:
    """Report any surprise in a file's contents as damage."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise PatrolError(f"{path}: the agent file is damaged: {cause}") from error


def section(arrays: Mapping[str, Array], prefix: str) -> dict[str, Array]:
    """The arrays whose names begin with `prefix`, under the rest of their names."""
    return {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)}


def _checksum(content: Mapping[str, Any], arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(json.dumps(content, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name} {array.dtype.name} {array.shape}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
