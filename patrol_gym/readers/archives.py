"""Zip archives, unpacked in memory and within the limits. No member's name is ever a path."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Iterator

from patrol_gym.limits import MAX_ARCHIVE_FILES, MAX_FILE_BYTES, check_limit


def member_names(data: bytes) -> list[str]:
    """The names in an archive; none if it is not one, or is damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return []


def unpack(data: bytes, kind: str) -> Iterator[tuple[str, bytes]]:
    """Each member with its name. A damaged archive raises whatever zipfile happens to."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        check_limit(f"the number of files in the {kind}", len(members), MAX_ARCHIVE_FILES)
        size = sum(member.file_size for member in members)
        check_limit(f"the {kind}'s unpacked size in bytes", size, MAX_FILE_BYTES)
        for member in members:
            yield member.filename, _unpack(archive, member)


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """A member, never inflated past the size that it declares."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed in an unusual way")
    with archive.open(member) as file:
        part = file.read(member.file_size + 1)
    if len(part) != member.file_size or member.compress_size > 1.01 * len(part) + 1000:
        raise ValueError("it misstates its size")
    return part
