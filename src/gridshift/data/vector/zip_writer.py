"""A zip writer that keeps the exact bytes of its members' names.

A name without the UTF-8 flag is in a code page that the zip does not state. zipfile reads it as
cp437 and would write that as UTF-8, which garbles a Cyrillic or Japanese name for good. So such a
member is written under an ASCII placeholder of the same length, which is overwritten at the end.
"""

from __future__ import annotations

import contextlib
import struct
import zipfile
from collections.abc import Iterator
from typing import IO

_UTF8_FLAG = 0x800
# The offsets of the flags and of the name, in a member's local header and in its entry in the
# central directory. They are from PKWARE's APPNOTE.TXT, sections 4.3.7 and 4.3.12.
_LOCAL_OFFSETS, _CENTRAL_OFFSETS = (6, 30), (8, 46)
_CENTRAL_ENTRY = struct.Struct("<28x3H12x")  # the lengths of the name, extra field and comment


class ZipWriter:
    """A new zip whose members are modelled on those of an old one. See `writing_zip`."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._names: list[tuple[bytes, bool]] = []  # each member's, and whether it is UTF-8

    def open_like(self, old: zipfile.ZipInfo, name: str) -> IO[bytes]:
        """Open a new member with the date, compression, attributes and name encoding of `old`."""
        # Python may have taken the name from an extra field, which is not copied.
        fits_cp437 = name.encode("cp437", "replace").decode("cp437") == name
        is_utf8 = bool(old.flag_bits & _UTF8_FLAG) or not fits_cp437
        encoded = name.encode("utf-8" if is_utf8 else "cp437")
        if not (is_utf8 or name.isascii()):
            # It is numbered, since zipfile warns of two members with one name.
            name = str(len(self._names)).rjust(len(encoded), "?")[-len(encoded) :]
        new = zipfile.ZipInfo(name, old.date_time)
        for field in ("compress_type", "comment", "create_system", "external_attr", "file_size"):
            setattr(new, field, getattr(old, field))
        self._names.append((encoded, is_utf8))
        return self._archive.open(new, "w")

    def restore_names(self, file: IO[bytes], directory_start: int) -> None:
        """Write each member's true name and UTF-8 flag into the finished zip."""
        entry_start = directory_start
        for member, (name, is_utf8) in zip(self._archive.infolist(), self._names, strict=True):
            flags = member.flag_bits | (_UTF8_FLAG if is_utf8 else 0)
            headers = (member.header_offset, _LOCAL_OFFSETS), (entry_start, _CENTRAL_OFFSETS)
            for start, (flags_offset, name_offset) in headers:
                file.seek(start + flags_offset)
                file.write(flags.to_bytes(2, "little"))
                file.seek(start + name_offset)
                file.write(name)
            file.seek(entry_start)
            lengths = _CENTRAL_ENTRY.unpack(file.read(_CENTRAL_ENTRY.size))
            entry_start += _CENTRAL_ENTRY.size + sum(lengths)


@contextlib.contextmanager
def writing_zip(path: str, comment: bytes) -> Iterator[ZipWriter]:
    """Create a zip at `path`, and yield the writer that adds its members."""
    with open(path, "w+b") as file:
        with zipfile.ZipFile(file, "w") as archive:
            archive.comment = comment
            writer = ZipWriter(archive)
            yield writer
            directory_start = file.tell()  # it follows the last member
        writer.restore_names(file, directory_start)
