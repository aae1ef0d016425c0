"""Reads and writes the bytes of a .gsb file."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from gridshift.core.lattice import Nodes
from gridshift.errors import quoted
from gridshift.formats.header import BYTE_ORDER_PREFIX, HeaderField, clean_text, unpack_field
from gridshift.formats.ntv2.layout import OVERVIEW, SUBFILE, Ntv2File, Subfile
from gridshift.io.decoding import as_text
from gridshift.io.grid_input import GridInput

_END = b"END     " + bytes(8)
_NAMES = {field.name for field in (*OVERVIEW, *SUBFILE)}


def recognise(head: bytes) -> bool:
    named = head[:8].upper() == b"NUM_OREC" or b"NUM_SREC" in head[12:24].upper()
    return named and b"\0" in head[8:12]


def read(source: GridInput) -> Ntv2File:
    return _Reader(source).read()


class _Reader:
    def __init__(self, source: GridInput) -> None:
        self.data = source.buffer()
        self.offset = 0
        # The order in which NUM_OREC is 11, or at least small.
        self.file = Ntv2File(source.name, "big" if self.data[8:10] == b"\0\0" else "little")
        # Australian and New Zealand files from before 2000 have no pad after an integer.
        self.pad = 0 if self.data[12:20].upper() == b"NUM_SREC" else 4
        self.floats_per_node: int | None = None
        self.junk_in_pads = False

    def read(self) -> Ntv2File:
        file = self.file
        overview = self._record(OVERVIEW, "the overview record")
        if overview is None:
            return file
        file.overview = overview
        while self._subfile_follows():
            if not file.has_room():
                return file
            fields = self._record(SUBFILE, f"the header of sub-grid {len(file.subfiles) + 1}")
            if fields is None:
                return file
            file.subfiles.append(Subfile(fields))
            if not self._nodes(file.subfiles[-1]):
                return file
        file.complete = True
        self._end()
        if self.floats_per_node == 2:
            file.note("short-nodes", "nodes have two values, without accuracies")
        if not self.pad or self.junk_in_pads:
            fault = "hold junk" if self.pad else "are missing"
            file.note("padding", f"the four pad bytes after integers {fault}")
        return file

    def _word_at(self, offset: int) -> bytes:
        return self.data[offset : offset + 8].upper()

    def _is_subfile(self, offset: int) -> bool:
        return self._word_at(offset) == b"SUB_NAME" or self._word_at(offset + 16)[:6] == b"PARENT"

    def _subfile_follows(self) -> bool:
        expected = len(self.file.subfiles) < self.file.overview["NUM_FILE"]
        ended = self._word_at(self.offset).startswith(b"END")
        return self._is_subfile(self.offset) or (expected and not ended)

    def _record(self, fields: Sequence[HeaderField], what: str) -> dict[str, Any] | None:
        sizes = [12 + self.pad if field.type is int else 16 for field in fields]
        if self.offset + sum(sizes) > len(self.data):
            message = f"the file is cut off at byte {len(self.data):,}, in {what}"
            self.file.note("truncated", message, size=len(self.data))
            return None
        values: dict[str, Any] = {}
        for field, size in zip(fields, sizes, strict=True):
            spelled = self.data[self.offset : self.offset + 8].decode("latin-1").rstrip(" ")
            if spelled != field.name:
                if spelled.strip("\0 ").upper() in _NAMES - {field.name}:
                    message = (
                        f"byte {self.offset:,}: expected the field {field.name}, found {spelled}"
                    )
                    self.file.note("field-order", message, offset=self.offset)
                    return None
                self.file.note_spelling(field, spelled)
            value = unpack_field(field, self.data, self.offset + 8, self.file.byte_order)
            if field.type is str:
                raw, value = value, clean_text(value)
                if not (raw.isascii() and raw.decode().isprintable()):
                    message = f"{field.name} is {quoted(as_text(raw))}, not plain ASCII text"
                    self.file.note("field-characters", message, values.get("SUB_NAME"))
            elif field.type is int:
                self.junk_in_pads |= any(self.data[self.offset + 12 : self.offset + size])
            values[field.name] = value
            self.offset += size
        return values

    def _nodes(self, subfile: Subfile) -> bool:
        """Find where the nodes end. Returns whether reading can go on after them."""
        stated, implied = subfile.fields["GS_COUNT"], subfile.implied_count()
        room = len(self.data) - self.offset
        counts = [count for count in (stated, implied) if count is not None and count >= 0]
        widths = [self.floats_per_node] if self.floats_per_node else [4, 2]
        layouts = [
            (count, width) for width in widths for count in counts if count * width * 4 <= room
        ]
        layout = next((layout for layout in layouts if self._ends_well(*layout)), None)
        is_last = len(self.file.subfiles) >= self.file.overview["NUM_FILE"]
        if layout is None and is_last and (stated, widths[0]) in layouts:
            # Junk in place of the end record. More than that could be nodes or a damaged
            # transfer, and then the nodes before it cannot be trusted.
            layout = (stated, widths[0]) if room - stated * widths[0] * 4 <= 16 else None
        if layout is None:
            needed = stated * widths[0] * 4
            if needed > room:
                code, fault = "truncated", f"but only {room:,} follow: the file is cut off"
            else:
                code, fault = "node-count", "but no header or end record follows them"
            message = (
                f"GS_COUNT is {stated:,} nodes of {needed:,} bytes from byte {self.offset:,}, "
                f"{fault}"
            )
            self.file.note(code, message, subfile.name, stated=stated)
            return False
        subfile.nodes, self.floats_per_node = self._view(*layout), layout[1]
        self.offset += subfile.nodes.nbytes
        return True

    def _view(self, count: int, width: int) -> Nodes:
        dtype = np.dtype(BYTE_ORDER_PREFIX[self.file.byte_order] + "f4")
        return np.frombuffer(self.data, dtype, count * width, self.offset).reshape(count, width)

    def _ends_well(self, count: int, width: int) -> bool:
        end = self.offset + count * width * 4
        if self._is_subfile(end) or self._word_at(end).startswith(b"END"):
            return True
        if width == 4 or self.floats_per_node:
            return b"SUB_NAME".startswith(self._word_at(end))
        return end == len(self.data) and not _alternates(self._view(min(count, 4096), 2))

    def _end(self) -> None:
        rest = self.data[self.offset : self.offset + 17]
        if rest != _END:
            if len(rest) < len(_END):
                fault = "is short" if rest else "is missing"
            else:
                fault = "is followed by more bytes" if rest.startswith(_END) else "holds junk"
            self.file.note("end-record", f"the end record {fault}", offset=self.offset)


def _alternates(pairs: Nodes) -> bool:
    """True for a file of four-value nodes cut exactly in half: shifts, accuracies, shifts ..."""
    if len(pairs) < 4:
        return True
    with np.errstate(all="ignore"):
        next_one, next_but_one = np.abs(pairs[1:] - pairs[:-1]), np.abs(pairs[2:] - pairs[:-2])
        return not np.median(next_one.sum(axis=1)) <= 2 * np.median(next_but_one.sum(axis=1))


def write(
    file: BinaryIO,
    overview: Mapping[str, Any],
    subfiles: Iterable[tuple[Mapping[str, Any], Iterable[Nodes]]],
    byte_order: str,
) -> None:
    prefix = BYTE_ORDER_PREFIX[byte_order]

    def write_record(fields: Sequence[HeaderField], values: Mapping[str, Any]) -> None:
        for field in fields:
            value = values[field.name]
            packed = struct.pack(
                prefix + field.code, value.encode().ljust(8) if field.type is str else value
            )
            file.write(field.name.encode().ljust(8) + packed.ljust(8, b"\0"))

    write_record(OVERVIEW, overview)
    for fields, bands in subfiles:
        write_record(SUBFILE, fields)
        for band in bands:
            file.write(band.astype(prefix + "f4", copy=False).data)
    file.write(_END)
