"""The reader and writer of the records in a binary NTv2 file (.gsb)."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from gridshift.core.lattice import Nodes
from gridshift.errors import quoted
from gridshift.formats.header import BYTE_ORDER_PREFIX, HeaderField, clean_header_text, unpack_field
from gridshift.formats.ntv2.layout import OVERVIEW, SUBFILE, Ntv2File, Subfile
from gridshift.io.decoding import decode_utf8_or_cp1252
from gridshift.io.grid_input import GridInput

_END = b"END     " + bytes(8)
_FIELD_NAMES = {field.name for field in (*OVERVIEW, *SUBFILE)}


def recognise(head: bytes) -> bool:
    """True if these first bytes of a file are those of binary NTv2."""
    named = head[:8].upper() == b"NUM_OREC" or b"NUM_SREC" in head[12:24].upper()
    return named and b"\0" in head[8:12]


def read(grid_input: GridInput) -> Ntv2File:
    """Read the records of a .gsb file up to its end, or to the first fault that stops reading."""
    return _GsbReader(grid_input).read()


class _GsbReader:
    """A cursor that reads the records of a binary NTv2 file, and lists its faults as findings."""

    def __init__(self, grid_input: GridInput) -> None:
        self.data = grid_input.buffer()
        self.offset = 0
        # The byte order is the one in which NUM_OREC is 11, or at least small.
        self.file = Ntv2File(grid_input.name, "big" if self.data[8:10] == b"\0\0" else "little")
        # Australian and New Zealand files from before 2000 have no pad after an integer.
        self.pad = 0 if self.data[12:20].upper() == b"NUM_SREC" else 4
        self.floats_per_node: int | None = None
        self.junk_in_pads = False

    def read(self) -> Ntv2File:
        file = self.file
        overview = self._read_header_record(OVERVIEW, "the overview record")
        if overview is None:
            return file
        file.overview = overview
        while self._subfile_follows():
            if not file.check_subgrid_limit():
                return file
            fields = self._read_header_record(
                SUBFILE, f"the header of sub-grid {len(file.subfiles) + 1}"
            )
            if fields is None:
                return file
            file.subfiles.append(Subfile(fields))
            if not self._read_nodes(file.subfiles[-1]):
                return file
        file.is_complete = True
        self._check_end_record()
        if self.floats_per_node == 2:
            file.add_finding("short-nodes", "nodes have two values, without accuracies")
        if not self.pad or self.junk_in_pads:
            fault = "hold junk" if self.pad else "are missing"
            file.add_finding("padding", f"the four pad bytes after integers {fault}")
        return file

    def _field_name_at(self, offset: int) -> bytes:
        return self.data[offset : offset + 8].upper()

    def _subfile_starts_at(self, offset: int) -> bool:
        return (
            self._field_name_at(offset) == b"SUB_NAME"
            or self._field_name_at(offset + 16)[:6] == b"PARENT"
        )

    def _subfile_follows(self) -> bool:
        expected = len(self.file.subfiles) < self.file.overview["NUM_FILE"]
        ended = self._field_name_at(self.offset).startswith(b"END")
        return self._subfile_starts_at(self.offset) or (expected and not ended)

    def _read_header_record(
        self, fields: Sequence[HeaderField], what: str
    ) -> dict[str, Any] | None:
        """Return a header record's values by name, or None if it is cut off or out of order."""
        sizes = [12 + self.pad if field.type is int else 16 for field in fields]
        if self.offset + sum(sizes) > len(self.data):
            message = f"the file is cut off at byte {len(self.data):,}, in {what}"
            self.file.add_finding("truncated", message, size=len(self.data))
            return None
        values: dict[str, Any] = {}
        for field, size in zip(fields, sizes, strict=True):
            spelled = self.data[self.offset : self.offset + 8].decode("latin-1").rstrip(" ")
            if spelled != field.name:
                if spelled.strip("\0 ").upper() in _FIELD_NAMES - {field.name}:
                    message = (
                        f"byte {self.offset:,}: expected the field {field.name}, found {spelled}"
                    )
                    self.file.add_finding("field-order", message, offset=self.offset)
                    return None
                self.file.report_nonstandard_field_name(field, spelled)
            value = unpack_field(field, self.data, self.offset + 8, self.file.byte_order)
            if field.type is str:
                raw, value = value, clean_header_text(value)
                if not (raw.isascii() and raw.decode().isprintable()):
                    shown = quoted(decode_utf8_or_cp1252(raw))
                    message = f"{field.name} is {shown}, not plain ASCII text"
                    self.file.add_finding("field-characters", message, values.get("SUB_NAME"))
            elif field.type is int:
                self.junk_in_pads |= any(self.data[self.offset + 12 : self.offset + size])
            values[field.name] = value
            self.offset += size
        return values

    def _read_nodes(self, subfile: Subfile) -> bool:
        """Attach the nodes that follow to the sub-file. Return False if their end is not found."""
        stated, implied = subfile.fields["GS_COUNT"], subfile.implied_node_count()
        bytes_left = len(self.data) - self.offset
        counts = [count for count in (stated, implied) if count is not None and count >= 0]
        widths = [self.floats_per_node] if self.floats_per_node else [4, 2]
        layouts = [
            (count, width)
            for width in widths
            for count in counts
            if count * width * 4 <= bytes_left
        ]
        layout = next(
            (layout for layout in layouts if self._nodes_end_at_record_or_eof(*layout)), None
        )
        is_last = len(self.file.subfiles) >= self.file.overview["NUM_FILE"]
        if layout is None and is_last and (stated, widths[0]) in layouts:
            # Junk in place of the end record. More than that could be nodes or a damaged
            # transfer, and then the nodes before it cannot be trusted.
            layout = (stated, widths[0]) if bytes_left - stated * widths[0] * 4 <= 16 else None
        if layout is None:
            needed = stated * widths[0] * 4
            if needed > bytes_left:
                code, fault = "truncated", f"but only {bytes_left:,} follow: the file is cut off"
            else:
                code, fault = "node-count", "but no header or end record follows them"
            message = (
                f"GS_COUNT is {stated:,} nodes of {needed:,} bytes from byte {self.offset:,}, "
                f"{fault}"
            )
            self.file.add_finding(code, message, subfile.name, stated=stated)
            return False
        subfile.nodes, self.floats_per_node = self._nodes_as_array_view(*layout), layout[1]
        self.offset += subfile.nodes.nbytes
        return True

    def _nodes_as_array_view(self, count: int, width: int) -> Nodes:
        dtype = np.dtype(BYTE_ORDER_PREFIX[self.file.byte_order] + "f4")
        return np.frombuffer(self.data, dtype, count * width, self.offset).reshape(count, width)

    def _nodes_end_at_record_or_eof(self, count: int, width: int) -> bool:
        """True if `count` nodes of `width` floats would end at another record or the file's end."""
        end = self.offset + count * width * 4
        if self._subfile_starts_at(end) or self._field_name_at(end).startswith(b"END"):
            return True
        if width == 4 or self.floats_per_node:
            return b"SUB_NAME".startswith(self._field_name_at(end))
        return end == len(self.data) and not _looks_like_four_value_nodes(
            self._nodes_as_array_view(min(count, 4096), 2)
        )

    def _check_end_record(self) -> None:
        """Add a finding unless the file ends with a standard END record at the current offset."""
        rest = self.data[self.offset : self.offset + 17]
        if rest != _END:
            if len(rest) < len(_END):
                fault = "is short" if rest else "is missing"
            else:
                fault = "is followed by more bytes" if rest.startswith(_END) else "holds junk"
            self.file.add_finding("end-record", f"the end record {fault}", offset=self.offset)


def _looks_like_four_value_nodes(pairs: Nodes) -> bool:
    """True if pairs of floats alternate as shifts and accuracies do, or are too few to tell.

    A file of four-value nodes that is cut exactly in half has the size of one of two-value nodes.
    """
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
    """Write binary NTv2 from its overview record, and each sub-file's record and bands of nodes."""
    prefix = BYTE_ORDER_PREFIX[byte_order]

    def write_record(fields: Sequence[HeaderField], values: Mapping[str, Any]) -> None:
        for field in fields:
            value = values[field.name]
            packed = struct.pack(
                prefix + field.struct_code, value.encode().ljust(8) if field.type is str else value
            )
            file.write(field.name.encode().ljust(8) + packed.ljust(8, b"\0"))

    write_record(OVERVIEW, overview)
    for fields, bands in subfiles:
        write_record(SUBFILE, fields)
        for band in bands:
            file.write(band.astype(prefix + "f4", copy=False).data)
    file.write(_END)
