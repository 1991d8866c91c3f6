"""The one place where files are opened and decoded."""

from __future__ import annotations

import codecs
import io
import os
import re
import stat
from collections.abc import Iterator

from patrol_gym.errors import ScenarioError
from patrol_gym.files import PathLike
from patrol_gym.limits import MAX_FILE_BYTES, MAX_LOG_LINE, check_limit
from patrol_gym.readers.options import Options, option

# The UTF-32 mark starts with the UTF-16 one, so it comes first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_BLOCK = 1 << 20
_DECLARED = re.compile(
    rb"""\s*<\?xml[^>]*encoding\s*=\s*["']((?:iso|win|cp|latin|mac|koi|shift|euc|gb|big)[\w-]*)""",
    re.IGNORECASE,
)


def read_bytes(path: PathLike, most: int | None = None) -> bytes:
    """A file's contents, within the limit on size. A pipe will do."""
    most = most or MAX_FILE_BYTES
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise ScenarioError("is a folder; name a file in it")
        check_limit("the file's size in bytes", status.st_size, most)
        data = bytearray()
        with open(path, "rb") as file:
            while block := file.read(_BLOCK):
                data += block
                check_limit("the number of bytes read", len(data), most)
    except (OSError, UnicodeError) as error:
        raise ScenarioError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    return bytes(data)


def decode(data: bytes, options: Options) -> str:
    """A file's text, with every line end as a newline."""
    encoding = _encoding(data, options)
    try:
        text = data.decode(encoding or "cp1252")
    except LookupError:
        raise ScenarioError(
            f"unknown encoding {encoding!r}; give {option('encoding')} a name such as 'cp1252'"
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise ScenarioError(
            f"line {line}: is not {encoding or 'UTF-8'} text; save the file as UTF-8, or give "
            f"its {option('encoding')}"
        ) from None
    if "\0" in text:
        raise ScenarioError("is not a text file; save it as CSV, xlsx, GraphML, GML or JSON")
    if encoding is None:
        _report_code_page(data, text, options)
    text = text.lstrip("\ufeff").rstrip("\x1a")
    for line_end in "\r\r\n", "\r\n", "\r":
        text = text.replace(line_end, "\n")
    if not text or text.isspace():
        raise ScenarioError("is empty")
    return text


def text_lines(data: bytes, options: Options) -> Iterator[str]:
    """The lines of `decode`, one at a time: a large file's text can take four times its bytes."""
    encoding = _encoding(data, options)
    if encoding is None:
        decode(data, options)  # gives the notice, or refuses
    try:
        with io.TextIOWrapper(io.BytesIO(data), encoding or "cp1252") as stream:
            while line := stream.readline(MAX_LOG_LINE + 1):
                if len(line) > MAX_LOG_LINE:
                    check_limit("the length of a line", len(line), MAX_LOG_LINE)
                yield line.lstrip("\ufeff").rstrip("\x1a")
    except (LookupError, UnicodeError):
        decode(data, options)  # refuses, and names the line
        raise


def _encoding(data: bytes, options: Options) -> str | None:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and options.encoding is not None:
        encoding = options.encoding
        options.used.add("encoding")
    return encoding or _evident(data)


def _report_code_page(data: bytes, text: str, options: Options) -> None:
    """Western text has an accent here and there. Runs of them are some other script, misread."""
    foreign = re.search(rb"[\xc2-\xdf][\x80-\xbf]|[\x80-\xff]{3}", data)
    match = foreign or re.search(rb"[\x80-\xff]", data)
    at = match.start() if match else 0
    sample = text[max(at - 12, 0) : at + 12]
    if foreign:
        raise ScenarioError(
            f"{line_at(text, at)}: is neither UTF-8 nor Western text, near {sample!r}; save the "
            f"file as UTF-8, or give its {option('encoding')}, such as 'cp1251' or 'gbk'"
        )
    options.notice(
        f"is not UTF-8, so it was read as Windows-1252, as in {sample!r}; if that looks wrong, "
        f"give its {option('encoding')}"
    )


def _evident(data: bytes) -> str | None:
    """The encoding of bytes that have no mark; None if they are in some legacy code page."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = _DECLARED.match(head)
    if declared:
        return declared[1].decode()
    return "utf-8" if is_utf8(data) else None


def is_utf8(data: bytes) -> bool:
    """Whether the bytes are valid UTF-8."""
    blocks = (data[i : i + _BLOCK] for i in range(0, len(data), _BLOCK))
    try:
        return all(codecs.iterdecode(blocks, "utf-8"))
    except UnicodeDecodeError:
        return False


def line_at(text: str, offset: int) -> str:
    """The place of a character, for a message."""
    return f"line {text.count(chr(10), 0, offset) + 1}"
