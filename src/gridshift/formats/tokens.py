"""The syntax that the text grid formats share: named header fields, then lines of numbers."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Floats, Nodes
from gridshift.errors import FormatError, quoted, warn
from gridshift.formats.header import HeaderField
from gridshift.io.decoding import (
    TextChunks,
    count_lines,
    decode_utf8_or_cp1252,
    line_at_offset,
    normalize_spaces_and_minus,
)

_NUMBER = re.compile(r"[+-]?([0-9]+([.][0-9]*|,[0-9]+)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_QUOTED = re.compile(r"""(?:"((?:[^"]|"")*)"|'([^']*)'|“([^”]*)”)\s*(?:#.*)?""")
_RUN_TOGETHER = re.compile(r"[0-9]\.\.[0-9]|[0-9]\.[0-9]{8,}\.[0-9]")
_MIN_NAME_SIMILARITY = 0.7  # a word this similar to a field's name is taken for that name


class Tokenizer:
    """A cursor over the lines of a text grid, which skips blank lines and comments."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self.name = name
        self.line_number = 1  # of the line under the cursor
        self._chunks = iter(TextChunks(stream, name))
        self._chunk, self._offset = b"", 0
        self.ends_cleanly = True  # False if the last line has no line end
        self._warned: set[str] = set()

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warn(f"{self.name}: line {self.line_number}: {message}")

    def _has_text_left(self) -> bool:
        """True if any text is left. Loads the next chunk once the current one is used up."""
        if self._offset >= len(self._chunk):
            chunk = next(self._chunks, None)
            if chunk is None:
                return False
            self._chunk, self._offset = chunk, 0
            self.ends_cleanly = chunk.endswith((b"\n", b"\r", b"\x1a"))
        return True

    def peek_line(self) -> str | None:
        """Return the next line, stripped, without moving past it; or None at the end."""
        while self._has_text_left():
            raw, _ = line_at_offset(self._chunk, self._offset)
            line = decode_utf8_or_cp1252(raw).replace("\ufeff", "").replace("\x1a", "").strip()
            if line and not line.startswith("#"):
                return line
            self.skip_line()
        return None

    def skip_line(self) -> None:
        """Move past the current line."""
        _, self._offset = line_at_offset(self._chunk, self._offset)
        self.line_number += 1

    def error(self, expected: str) -> FormatError:
        """Return a FormatError that quotes the current line and says what was expected there."""
        line = self.peek_line()
        if line is None:
            return FormatError(f"{self.name}: the file ends where {expected} should follow")
        cause = f"expected {expected}, found {quoted(line)}"
        if _RUN_TOGETHER.search(line):
            cause += (
                "; this is the damage that Esri's text writer does when built on current Linux, "
                "so convert the binary file again with gridshift"
            )
        return FormatError(f"{self.name}: line {self.line_number}: {cause}")

    def read_header_field(
        self, field: HeaderField, all_fields: Sequence[HeaderField], *, fixed_width: bool = False
    ) -> tuple[str, Any]:
        """Read the line of one header field, and return its name as spelled and its value.

        A misspelt name is accepted with a warning, since the line's position tells the field,
        unless it looks like another of `all_fields`. With `fixed_width`, a name ends after 8
        columns, and may touch its value.
        """
        line = self.peek_line() or ""
        word = re.split(r"[\s#]", line, maxsplit=1)[0]
        spelled, rest = word[:8] if fixed_width else word, line[len(word) :]
        tail = word[len(spelled) :]
        # A tail is either the fixed-width form's value, or the end of an overlong name.
        long_name = rest.strip() and (len(line) > 16 if field.type is str else tail[:1].isalpha())
        if tail and not (long_name and not rest.lstrip().startswith("#")):
            rest = tail + rest
        is_misspelt = spelled.upper() not in _field_name_and_aliases(field)
        if is_misspelt:
            if not (self.ends_cleanly and _is_misspelt_field_name(spelled, field, all_fields)):
                raise self.error(f"the field {field.name}")
            if after := line[len(word) :].strip():
                spelled, rest = word, after
        value = self._parse_field_value(field, rest.strip())
        if is_misspelt:
            self._warn_once(field.name, f"{quoted(spelled)} is taken for the field {field.name}")
        self.skip_line()
        return spelled, value

    def _parse_field_value(self, field: HeaderField, text: str) -> Any:
        """Convert a header field's text, perhaps quoted or with a comment, to the field's type."""
        if match := _QUOTED.fullmatch(text):
            text = match[match.lastindex or 0]
            text = text.replace('""', '"') if match.lastindex == 1 else text
        elif text.startswith('"'):
            raise self.error(f"a closing quote at the end of {field.name}")
        else:
            text = text.partition("#")[0].rstrip()
        if field.choices:
            if text.upper() not in field.choices:
                raise self.error(f"{' or '.join(field.choices)} for {field.name}")
            return field.choices.index(text.upper())
        if field.type is str:
            return text
        text = text.replace("−", "-")
        if field.type is int:
            if not re.fullmatch(r"[+-]?[0-9]{1,10}([.,]0{1,2})?", text):
                raise self.error(f"a whole number for {field.name}")
            return int(re.split("[.,]", text)[0])
        if not _NUMBER.fullmatch(text) or math.isinf(number := float(text.replace(",", "."))):
            raise self.error(f"a number for {field.name}")
        return number

    def read_nodes(self, nodes: Nodes, min_columns: int) -> int:
        """Read a node from each line into the rows of `nodes`, and return how many were read.

        Reading stops when `nodes` is full, or at a line that is not at least `min_columns` numbers.
        """
        filled = 0
        while filled < len(nodes) and self._has_text_left():
            filled += self._read_well_formed_node_lines(nodes[filled:], min_columns)
            if filled < len(nodes) and self._offset < len(self._chunk):
                before = self.line_number
                line = self.peek_line() or ""
                if self.line_number == before:
                    if not (
                        rows := self._read_irregular_node_line(line, nodes[filled:], min_columns)
                    ):
                        break
                    filled += rows
        return filled

    def _read_well_formed_node_lines(self, nodes: Nodes, min_columns: int) -> int:
        """Read the node lines that the native parser accepts unchanged, and return their count."""
        self._offset, lines, rows = _native.read_nodes(
            self._chunk, self._offset, nodes, min_columns
        )
        self.line_number += lines
        return rows

    def _read_irregular_node_line(self, line: str, nodes: Nodes, min_columns: int) -> int:
        """Read a node line with typographic characters or extra columns, and return the count.

        Following lines with as many extra columns are read too. A line that is no node gives 0.
        """
        width, words = nodes.shape[1], normalize_spaces_and_minus(line.partition("#")[0]).split()
        kept = b" ".join(words[:width]) if len(words) > width else normalize_spaces_and_minus(line)
        if not _native.read_nodes(kept, 0, nodes, min_columns)[2]:
            return 0
        if len(words) > width:
            self._warn_once("columns", f"columns after the first {width} are ignored")
            wide = np.empty((min(len(nodes), (1 << 16) // len(words) + 1), len(words)), np.float32)
            if rows := self._read_well_formed_node_lines(wide, len(words)):
                nodes[:rows] = wide[:rows, :width]
                return rows
        self.skip_line()
        return 1

    def read_numbers(self, limit: int) -> Floats:
        """Return all the numbers that follow, however they are spread over lines.

        Reading stops soon after more than `limit` have been found.
        """
        parts, count = [np.empty(0)], 0
        while count <= limit and self._has_text_left():
            rest = self._chunk[self._offset :]
            try:
                if rest.translate(None, b"0123456789+-.eE \t\r\n"):
                    raise ValueError
                parts.append(np.array(rest.split(), float))
                self._offset = len(self._chunk)
                self.line_number += count_lines(rest)
            except ValueError:  # comments, decimal commas or a mistake: line by line, then
                chunk, numbers = self._chunk, []
                while self._chunk is chunk and self.peek_line() is not None:
                    numbers += self.read_line_of_numbers()
                parts.append(np.array(numbers))
            count += parts[-1].size
        return np.concatenate(parts)

    def read_line_of_numbers(self) -> list[float]:
        """Return the numbers on the next line. Raise a FormatError if it holds anything else."""
        numbers = parse_line_of_numbers(self.peek_line() or "")
        if not numbers:
            raise self.error("numbers")
        self.skip_line()
        return numbers

    def skip_nodes(self, width: int, min_columns: int) -> int:
        """Move past the node lines that follow, and return their count."""
        scratch, total = np.empty((4096, width), np.float32), 0
        while count := self.read_nodes(scratch, min_columns):
            total += count
        return total


def _field_name_and_aliases(field: HeaderField) -> tuple[str, ...]:
    return field.name.upper(), *field.aliases


def _is_misspelt_field_name(
    word: str, field: HeaderField, all_fields: Sequence[HeaderField]
) -> bool:
    """True if a word in a header can be taken for a misspelt name of the expected field.

    It cannot if it names another field or resembles a later one: then a line is missing or astray.
    """

    def similarity_to_field_name(other: HeaderField) -> float:
        return max(
            difflib.SequenceMatcher(None, word.upper(), n).ratio()
            for n in _field_name_and_aliases(other)
        )

    if any(word.upper() in _field_name_and_aliases(other) for other in all_fields):
        return False
    best = max(map(similarity_to_field_name, all_fields[all_fields.index(field) :]))
    return word[:1].isalpha() and (
        similarity_to_field_name(field) == best or best < _MIN_NAME_SIMILARITY
    )


def parse_line_of_numbers(line: str) -> list[float] | None:
    """Return the numbers on a line, or None if anything else comes before its comment.

    Decimal commas are accepted, and a negative number may touch the one before it.
    """
    text = normalize_spaces_and_minus(line.partition("#")[0]).decode().replace(";", " ")
    text = text.replace(",", " ") if "." in text else re.sub(r",(?!\d)", " ", text)
    words = re.sub(r"(?<=[0-9.])-", " -", text).split()
    if not all(_NUMBER.fullmatch(word) or word.lower() == "nan" for word in words):
        return None
    return [float(word.replace(",", ".")) for word in words]


def quote_header_text_if_needed(text: str, *, always_quoted: bool = False) -> str:
    """Return a header's text value, in quotes if it would not read back unchanged without."""
    if always_quoted or re.search(r"""[\s#"'“]""", text):
        return '"' + text.replace('"', '""') + '"'
    return text


def write_nodes_as_text(file: BinaryIO, bands: Iterable[Nodes]) -> None:
    """Write bands of rows as text, with a line for each run of values along the last axis."""
    for band in bands:
        file.write(_native.write_nodes(band.reshape(-1, band.shape[-1])))
