"""XML as a stream of events, within the limits, and with no entity ever expanded."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from patrol_gym.errors import ScenarioError
from patrol_gym.limits import MAX_FILE_ITEMS, MAX_NESTING, check_limit


def count_tags(data: bytes) -> int:
    """At least the number of tags or of attributes, found without parsing."""
    return max(data.count(b"<"), data.count(b"="))


def parse_text(text: str, *handlers: Any) -> None:
    """As `parse_xml`, for text that is decoded already, whatever encoding it declares."""
    data = re.sub(r"^\s*<\?xml[^>]*>", "", text, count=1).encode(errors="replace")
    parse_xml(data, "utf-8", *handlers)


def parse_xml(
    data: bytes,
    encoding: str | None = None,
    start: Callable[[str, dict[str, str]], None] | None = None,
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Call the handlers, with tags bare of their prefixes.

    With none, only check the limits: old workbooks hold ill-formed parts that nothing reads.
    """
    check_limit("the number of XML tags or attributes", count_tags(data), MAX_FILE_ITEMS)
    parser = expat.ParserCreate(encoding)
    depth = 0

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        check_limit("the depth of nesting", depth, MAX_NESTING)
        if start:
            start(tag.rpartition(":")[2], attributes)

    def closed(tag: str) -> None:
        nonlocal depth
        depth -= 1
        if end:
            end(tag.rpartition(":")[2])

    def refuse(*_: object) -> None:
        raise ScenarioError(
            "has a DOCTYPE, which can define XML entities. They are never expanded (the limit "
            "is 0); remove it"
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler = text
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        if start is None:
            return
        problem = expat.ErrorString(error.code)
        cut = problem.startswith(("no element", "unclosed"))
        mend = "the file seems cut off, so save it again" if cut else "mend it there"
        raise ScenarioError(f"line {error.lineno}: not valid XML ({problem}); {mend}") from None
    except ScenarioError as error:
        raise ScenarioError(f"line {parser.CurrentLineNumber}: {error}") from None
