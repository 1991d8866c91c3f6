"""Reading the benchmark's JSON files, with errors that name the place and the mend."""

from __future__ import annotations

import json
import reprlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import Field, ValidationError

from patrol_gym.errors import PatrolError, suggest
from patrol_gym.plan import MAX_PATROLLERS
from patrol_gym.scenario.attack_time import Record
from patrol_gym.scenario.schema import Text

T = TypeVar("T")
R = TypeVar("R", bound=Record)

MAX_RUNS = 1_000_000
"""In one benchmark: far above real use, and it stops a typo from filling memory."""

Count = Annotated[int, Field(strict=True, ge=1)]
Patrollers = Annotated[Count, Field(le=MAX_PATROLLERS)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**32)]
Seconds = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]
Name = Annotated[Text, Field(min_length=1)]
Some = Annotated[list[T], Field(min_length=1)]


class NewerFormatError(PatrolError):
    """A file comes from a later release. Unlike a damaged one, it must not be replaced."""


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any bad input met inside."""
    try:
        yield
    except PatrolError as error:
        error.args = (f"{place}: {error}",)
        raise


def read_text(path: Path) -> str:
    """A text file's content, less any byte order mark."""
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise PatrolError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise PatrolError("is not UTF-8 text") from None


def from_json(text: str) -> Any:
    """Strict JSON. A repeated key is refused, since one of its values would be dropped unseen."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise PatrolError(f"the key {key!r} is given twice in one object")
            found[key] = value
        return found

    def refuse(word: str) -> None:
        raise PatrolError(f"{word} is not a number that JSON allows")

    try:
        return json.loads(text, object_pairs_hook=unique, parse_constant=refuse)
    except PatrolError:
        raise
    except (ValueError, RecursionError) as error:
        raise PatrolError(f"is not valid JSON: {error}") from None


def check_format(data: Any, newest: int) -> None:
    """Refuse a file of a later release before its unknown keys are taken for typos."""
    version = data.get("format") if isinstance(data, dict) else None
    if isinstance(version, int) and version > newest:
        raise NewerFormatError(
            f"format: {version} is newer than this release reads ({newest}); upgrade patrol-gym"
        )


def parse(record: type[R], data: Any) -> R:
    """Build a record from JSON's values, or raise one error that names the key."""
    if not isinstance(data, dict):
        raise PatrolError(f"must be an object with keys, not {reprlib.repr(data)}")
    for key in data:
        if key not in record.model_fields:
            raise PatrolError(f"unknown key {key!r}; {suggest(key, record.model_fields)}")
    try:
        return record.model_validate(data)
    except ValidationError as failure:
        error = failure.errors()[0]
        if error["type"] == "missing":
            problem = "is missing; add it"
        elif error["type"] == "too_short":
            problem = "is empty"
        elif error["type"] == "value_error":
            problem = str(error["ctx"]["error"])
        else:
            wanted = error["msg"].replace("Input should", "must")
            problem = f"{wanted}, not {reprlib.repr(error['input'])}"
        raise PatrolError(f"{error['loc'][0]}: {problem}") from None


def check_size(what: str, size: int) -> None:
    """Refuse more scenarios, seeds or runs than a benchmark can hold."""
    if size > MAX_RUNS:
        raise PatrolError(f"{size:,} {what} are over the limit of {MAX_RUNS:,}")


def seeds_of(given: Any) -> Any:
    """A number n stands for the seeds 0 to n − 1. A seed listed twice would count twice."""
    if isinstance(given, int) and not isinstance(given, bool):
        check_size("seeds", given)
        return list(range(given))
    if isinstance(given, list) and len(set(map(repr, given))) < len(given):
        raise PatrolError("a seed is listed twice")
    return given
