"""The reading of a GeoJSON file as UTF-8, in chunks that each hold whole features."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import re
import shutil
import tempfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from gridshift.core import _native
from gridshift.data.vector.features import CHUNK_BYTES
from gridshift.errors import FormatError, file_errors
from gridshift.io.decoding import detect_encoding
from gridshift.limits import MAX_JSON_DEPTH


class JsonChunk(NamedTuple):
    """A stretch of GeoJSON text, and the parser's record of where its coordinates are."""

    text: bytes
    json: _native.GeoJson


class GeoJsonFile:
    """An open GeoJSON file, divided into chunks of features and the text around them.

    That text is its `outline`. For anything but a FeatureCollection, it is the whole document.
    """

    def __init__(self, source: str, stated_encoding: str | None, stack: contextlib.ExitStack):
        self._name = source
        with file_errors(source, "read it"):
            self._file: IO[bytes] = stack.enter_context(open(source, "rb"))  # noqa: SIM115
            head = self._file.read(512)
        self.encoding = detect_encoding(head, stated_encoding)
        self._start = len(self.encoding.mark)
        if self.encoding.codec or not self._file.seekable():
            self._copy_as_utf8(head[self._start :], stack.enter_context(tempfile.TemporaryFile()))  # noqa: SIM115
        self._cuts = self._find_feature_chunk_offsets()
        if self._cuts:
            self.outline = self._parse_without_features(self._cuts[0], self._cuts[-1])
            if self.outline.json.type != "featurecollection":  # they are a foreign member
                self._cuts = []
        if not self._cuts:
            self.outline = self._parse_without_features(0, 0)
            if (
                self.outline.json.type == "featurecollection"
                and self.outline.json.vertices()[0].size
            ):
                raise FormatError(
                    f'{source}: its member "features" has an unusual spelling; write it exactly as '
                    '"features"'
                )

    @property
    def is_collection(self) -> bool:
        """True if the document is a FeatureCollection, whose features are read in chunks."""
        return bool(self._cuts)

    def spans(self) -> Iterator[tuple[int, bytes]]:
        """Yield the offset and the text of each chunk of features, about a megabyte at a time."""
        for start, stop in itertools.pairwise(self._cuts):
            yield start, self._read_bytes_at(start, stop - start)

    def parse(self, span: tuple[int, bytes]) -> JsonChunk:
        """Parse a chunk of features, in any thread. Collect the result within `locating_errors`."""
        start, text = span
        is_first = start == self._cuts[0]
        part = _native.JsonPart.FIRST_FEATURES if is_first else _native.JsonPart.MORE_FEATURES
        try:
            return JsonChunk(text, _native.GeoJson(text, part, MAX_JSON_DEPTH))
        except _native.Damage as damage:
            raise _native.Damage(damage.args[0], start + damage.args[1]) from None

    @contextlib.contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Turn the parser's errors into FormatErrors that name the line and the column."""
        try:
            yield
        except _native.Damage as damage:
            raise self._format_error_at_offset(*damage.args) from None

    def _copy_as_utf8(self, head: bytes, spool: IO[bytes]) -> None:
        """Switch to a UTF-8 copy of a pipe or of text in another encoding, as it is read twice."""
        if codec := self.encoding.codec:
            blocks = itertools.chain([head], iter(lambda: self._file.read(CHUNK_BYTES), b""))
            try:
                spool.writelines(text.encode() for text in codecs.iterdecode(blocks, codec))
            except UnicodeError:
                raise FormatError(
                    f"{self._name}: it is not {codec} text; give `encoding=`"
                ) from None
        else:
            spool.write(head)
            shutil.copyfileobj(self._file, spool)
        self._file, self._start = spool, 0

    def _read_bytes_at(self, start: int, size: int = -1) -> bytes:
        with file_errors(self._name, "read it"):
            self._file.seek(self._start + start)
            return self._file.read(size)

    def _find_feature_chunk_offsets(self) -> list[int]:
        """Return the offsets at which the array of features is cut into chunks."""
        finder, self.size = _native.FeatureFinder(CHUNK_BYTES, MAX_JSON_DEPTH), 0
        with self.locating_errors():
            while block := self._read_bytes_at(self.size, CHUNK_BYTES):
                finder.feed(block)
                self.size += len(block)
            if finder.cuts and not finder.is_complete:
                # A lost quote or bracket shows in the last piece, and not at the end of the file.
                self._cuts = finder.cuts
                self.parse((self._cuts[-1], self._read_bytes_at(self._cuts[-1])))
                raise self._format_error_at_offset(
                    "not valid JSON: it ends within its features", self.size
                )
        return finder.cuts

    def _parse_without_features(self, start: int, stop: int) -> JsonChunk:
        """Parse the document without the text from `start` to `stop`."""
        text = self._read_bytes_at(0, start) + self._read_bytes_at(stop)
        try:
            return JsonChunk(text, _native.GeoJson(text, _native.JsonPart.DOCUMENT, MAX_JSON_DEPTH))
        except _native.Damage as damage:
            cause, offset = damage.args
            if offset >= start:
                with self.locating_errors():  # a fault among the features may be its cause
                    for span in self.spans():
                        self.parse(span)
                offset += stop - start
            raise self._format_error_at_offset(cause, offset) from None

    def _format_error_at_offset(self, cause: str, offset: int) -> FormatError:
        line, column = 1, 1
        for start in range(0, offset, CHUNK_BYTES):
            block = self._read_bytes_at(start, min(CHUNK_BYTES, offset - start))
            line += block.count(b"\n")
            column = len(block) - block.rfind(b"\n") if b"\n" in block else column + len(block)
        return FormatError(f"{self._name}: line {line}, column {column}: {cause}")


def split_text_around_features(outline: bytes) -> tuple[bytes, bytes]:
    """Return the text that stands before a collection's features, and the text after them."""
    finder = _native.FeatureFinder(CHUNK_BYTES, MAX_JSON_DEPTH)
    finder.feed(outline)
    return outline[: finder.cuts[0]], outline[finder.cuts[0] :]


def insert_json_member(document: bytes, member: bytes) -> bytes:
    """Return a JSON object with a member added at its start, indented like the others.

    If `type` is the first member, the new one follows it.
    """
    start = re.match(rb'\s*\{(\s*)(?:"type"\s*:\s*"\w+"\s*,(\s*))?', document)
    assert start  # it has been parsed as an object
    indent = start[1] if start[2] is None else start[2]
    return b"".join((start[0], member, b",", indent, document[start.end() :]))
