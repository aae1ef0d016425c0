"""Decoding of text files, in any encoding and with any line ends, into chunks of whole lines.

All text input passes through here.
"""

from __future__ import annotations

import codecs
import os
import re
import sys
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from gridshift.errors import ArgumentError, FormatError, file_errors
from gridshift.limits import MAX_LINE_BYTES

_LINE_END = re.compile(rb"\r\n|\r|\n")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


class Encoding(NamedTuple):
    """The encoding of a text file, and the byte order mark (`mark`) that it starts with, if any.

    `codec` is None for UTF-8 and code pages, whose bytes pass through as they are.
    """

    codec: str | None = None
    mark: bytes = b""

    def restore(self, text: bytes) -> bytes:
        """Return a chunk of decoded text in the file's own encoding again."""
        return text.decode().encode(self.codec) if self.codec else text


def detect_encoding(head: bytes, stated: str | None = None) -> Encoding:
    """Return a file's encoding, from its first bytes or else from the name that the user gave."""
    for mark, codec in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return Encoding(None if codec == "utf-8" else codec, mark)
    # UTF-16 without a mark: digits and Latin letters leave every other byte zero.
    pairs = len(head[:512]) // 2
    even, odd = head[0:512:2].count(0), head[1:512:2].count(0)
    if pairs and max(even, odd) > 0.6 * pairs and min(even, odd) < 0.05 * pairs:
        return Encoding("utf-16-le" if odd > even else "utf-16-be")
    if stated is None:
        return Encoding()
    try:
        "".encode(stated)
        name = codecs.lookup(stated).name
    except LookupError:
        raise ArgumentError(
            f'{stated!r} is not a known encoding; give one such as `encoding="cp1252"`'
        ) from None
    if name in ("utf-16", "utf-32"):
        name += "-le"  # the plain codec would write a mark before every chunk
    return Encoding(None if name.startswith("utf-8") else name)


def decode_utf8_or_cp1252(raw: bytes) -> str:
    """Decode a name or a cell as UTF-8 or, if it is not that, as the Western Windows code page."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def decode_file_start(head: bytes) -> str:
    """Decode a file's first bytes in their detected encoding, replacing any that are invalid."""
    encoding = detect_encoding(head)
    return head[len(encoding.mark) :].decode(encoding.codec or "utf-8", "replace")


def decode_prj(raw: bytes) -> str:
    """Decode a file that holds a CRS, without the padding and end marks that programs add."""
    return decode_file_start(raw).strip("\0\x1a \t\r\n")


def normalize_spaces_and_minus(line: str) -> bytes:
    """Return a line of numbers with single plain spaces and ASCII minus signs.

    Word processors put in non-breaking spaces and typographic minus signs.
    """
    return " ".join(line.replace("−", "-").split()).encode()


def line_at_offset(text: bytes, offset: int) -> tuple[bytes, int]:
    """Return the line that starts at `offset`, without its end, and where the next one starts."""
    end = _LINE_END.search(text, offset)
    return (text[offset : end.start()], end.end()) if end else (text[offset:], len(text))


def count_lines(text: bytes) -> int:
    """Return the number of line ends in the text. CR, LF and CRLF each count once."""
    ends = text.count(b"\n")
    return ends + text.count(b"\r") - text.count(b"\r\n") if b"\r" in text else ends


def _wait_if_nonblocking(stream: BinaryIO) -> bool:
    """Wait for data if the stream is non-blocking, and return whether it is.

    Such a stream reads as empty during a pause, just as it does at its end.
    """
    try:
        if sys.platform == "win32" or os.get_blocking(stream.fileno()):
            return False
    except (OSError, AttributeError):  # it is in memory
        return False
    import select

    select.select([stream], [], [])
    return True


def read_what_has_arrived(stream: BinaryIO) -> bytes:
    """Return the next bytes of a stream, up to a megabyte. They are empty only at its end."""
    read_some = getattr(stream, "read1", stream.read)
    data: bytes = read_some(MAX_LINE_BYTES)
    return read_some(MAX_LINE_BYTES) if not data and _wait_if_nonblocking(stream) else data


class TextChunks:
    """An iterator over a text stream, in chunks of whole lines of about a megabyte.

    The chunks are in an ASCII-compatible encoding. From a pipe it yields what has arrived, so a
    line can be answered before the next is sent.
    """

    def __init__(self, stream: BinaryIO, name: str, encoding: str | None = None) -> None:
        self.name = name
        self.bytes_read = self._bytes_reported = 0
        self._stream = stream
        self._head = self._read_raw_bytes()
        while (
            len(self._head) < 4
            and not self._head.endswith(b"\n")
            and (more := self._read_raw_bytes())
        ):
            self._head += more
        self.encoding = detect_encoding(self._head, encoding)

    def take_progress(self) -> int:
        """Return the number of bytes read from the stream since the last call."""
        new, self._bytes_reported = self.bytes_read - self._bytes_reported, self.bytes_read
        return new

    def _read_raw_bytes(self) -> bytes:
        with file_errors(self.name, "read it"):
            data = read_what_has_arrived(self._stream)
        self.bytes_read += len(data)
        return data

    def _read_decoded(self) -> Iterator[bytes]:
        data, codec = (
            self._head[len(self.encoding.mark) :] or self._read_raw_bytes(),
            self.encoding.codec,
        )
        decoder = codecs.getincrementaldecoder(codec)() if codec else None
        while True:
            try:
                yield decoder.decode(data, final=not data).encode() if decoder else data
            except UnicodeError:
                raise FormatError(
                    f"{self.name}: the text before byte {self.bytes_read:,} is not valid {codec}"
                ) from None
            if not data:
                return
            data = self._read_raw_bytes()

    def __iter__(self) -> Iterator[bytes]:
        pending, done = b"", 0
        for data in self._read_decoded():
            first_end = _LINE_END.search(data)
            more = first_end.start() if first_end else len(data)
            if len(pending) + more > MAX_LINE_BYTES and not pending.endswith(b"\r"):
                raise FormatError(
                    f"{self.name}: the line at byte {done:,} is longer than the limit of 1 MiB"
                )
            # A CR at the very end may be the first half of a CRLF.
            cut = data.rfind(b"\n") + 1
            cut = max(cut, data.rfind(b"\r", cut, len(data) - 1) + 1)
            if cut or (data and pending.endswith(b"\r")):
                chunk, pending = b"".join((pending, memoryview(data)[:cut])), data[cut:]
                done += len(chunk)
                yield chunk
            else:
                pending += data
        if pending:
            yield pending
