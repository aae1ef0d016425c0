"""The layout of a LAS file. Its parts are kept as bytes, and only single fields are parsed."""

from __future__ import annotations

import dataclasses
import os
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

from gridshift.errors import FormatError, counted, file_errors

# Offset and struct code, from the ASPRS specification. Those from 227 on came with 1.3 to 1.5.
_FIELDS = {
    "encoding": (6, "H"),
    "version": (24, "2B"),
    "header_size": (94, "H"),
    "points_start": (96, "I"),
    "record_count": (100, "I"),
    "point_format": (104, "B"),
    "point_size": (105, "H"),
    "legacy_count": (107, "I"),
    "legacy_by_return": (111, "5I"),
    "scales": (131, "3d"),
    "offsets": (155, "3d"),
    "bounds": (179, "6d"),  # the greatest and the least x, then the same of y and z
    "waveforms_start": (227, "Q"),
    "extended_start": (235, "Q"),
    "extended_count": (243, "I"),
    "count": (247, "Q"),
    "by_return": (255, "15Q"),
    "time_range": (375, "2d"),  # the greatest and the least GPS time that is not 0
    "time_offset": (391, "H"),
}
_HEADER_SIZES = (227, 227, 227, 235, 375, 393)  # by minor version
POINT_SIZES = (20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67)  # by format, without extra bytes
_VLR_HEADER, _EXTENDED_VLR_HEADER = struct.Struct("<H16sHH32s"), struct.Struct("<H16sHQ32s")
MOST_RECORD_BYTES = 0xFFFF
WAVEFORMS_INSIDE, WAVEFORMS_BESIDE, WKT_BIT = 2, 4, 16  # of the encoding
COMPRESSED = 0x80  # of the point format
_FORMAT_MASK = 0x3F
LAZ_RECORD = ("laszip encoded", 22204)


class LasHeader:
    """The public header block, indexed by field name. A field that its version lacks stays 0."""

    def __init__(self, raw: bytes) -> None:
        self.raw = bytearray(raw)
        self.minor = raw[25]
        self._size = min(len(raw), _HEADER_SIZES[self.minor])

    def __contains__(self, field: str) -> bool:
        offset, code = _FIELDS[field]
        is_reserved = field == "encoding" and self.minor < 2
        return offset + struct.calcsize(f"<{code}") <= self._size and not is_reserved

    def __getitem__(self, field: str) -> Any:
        if field not in self:
            return 0
        offset, code = _FIELDS[field]
        values = struct.unpack_from(f"<{code}", self.raw, offset)
        return values if len(values) > 1 else values[0]

    def __setitem__(self, field: str, value: Any) -> None:
        if field in self:
            offset, code = _FIELDS[field]
            struct.pack_into(f"<{code}", self.raw, offset, *(value if code[1:] else [value]))


class Vlr(NamedTuple):
    """A variable length record of a LAS file: its identity, and where it lies in the file."""

    user: str  # the user ID
    number: int  # the record ID
    start: int
    data_start: int
    end: int


@dataclasses.dataclass
class LasFile:
    """An open LAS or LAZ file, with its header and the places of its variable length records."""

    name: str
    file: BinaryIO
    size: int
    header: LasHeader
    records: list[Vlr] = dataclasses.field(default_factory=list)  # before the points
    extended: list[Vlr] = dataclasses.field(default_factory=list)  # after them

    @property
    def point_format(self) -> int:
        """The number of the point record format, without the bits that mark compression."""
        return int(self.header["point_format"] & _FORMAT_MASK)

    @property
    def is_compressed(self) -> bool:
        """True for a LAZ file."""
        return bool(self.header["point_format"] & COMPRESSED)

    @property
    def count(self) -> int:
        """The number of points that the header states."""
        return int(self.header["count"] or self.header["legacy_count"])

    @property
    def points_end(self) -> int:
        """The offset of the first byte after the points."""
        if self.is_compressed:
            return self.points_limit
        return int(self.header["points_start"] + self.count * self.header["point_size"])

    @property
    def points_limit(self) -> int:
        """The offset of the first thing that the header places after the points, or the size."""
        starts = [record.start for record in self.extended[:1]]
        return min(self.size, self.waveforms_start or self.size, *starts)

    @property
    def waveforms_start(self) -> int:
        """The offset of the waveform data, or 0 if the file holds none."""
        return self.header["waveforms_start"] if self.header["encoding"] & WAVEFORMS_INSIDE else 0

    def format_error(self, cause: str) -> FormatError:
        """Return a FormatError that names this file and the cause."""
        return FormatError(f"{self.name}: {cause}")

    def read_into(self, start: int, buffer: Any) -> None:
        """Fill a buffer from the offset `start`, or raise a FormatError if the file is cut off."""
        with file_errors(self.name, "read it"):
            self.file.seek(start)
            if self.file.readinto(buffer) < memoryview(buffer).nbytes:  # type: ignore[attr-defined]
                raise self.format_error(f"it is cut off at byte {self.file.tell():,}")

    def read(self, start: int, end: int) -> bytes:
        """Return the bytes between two offsets, or raise a FormatError if the file is cut off."""
        if end > self.size:
            raise self.format_error(f"it is cut off at byte {self.size:,}")
        self.read_into(start, buffer := bytearray(end - start))
        return bytes(buffer)

    def vlr_data(self, user: str, number: int) -> bytes | None:
        """Return the data of the record with this user and number, or None.

        If there are several, the last counts, as a file is amended at its end.
        """
        for record in reversed(self.records + self.extended):
            if (record.user, record.number) == (user, number):
                return self.read(record.data_start, record.end)
        return None


def read_layout(file: BinaryIO, name: str) -> LasFile:
    """Read a LAS file's header and locate its records. Raise a FormatError if they do not fit."""
    with file_errors(name, "read it"):
        if not file.seekable():
            raise FormatError(f"{name}: a point cloud is read from a file, not from a stream")
        start = file.read(0xFFFF)
        size = file.seek(0, os.SEEK_END)
    cloud = LasFile(name, file, size, _parse_header(start, name))
    header = cloud.header
    if not header["header_size"] <= header["points_start"] <= size:
        raise cloud.format_error(
            f"it is cut off or damaged: its points should start at byte {header['points_start']:,}"
        )
    cloud.records += _read_vlrs(
        cloud, _VLR_HEADER, header["record_count"], header["header_size"], header["points_start"]
    )
    _check_point_fields(cloud)
    # Points that are cut off explain a missing record, so they are checked first.
    _check_points_fit_in_file(cloud)
    cloud.extended += _read_vlrs(
        cloud, _EXTENDED_VLR_HEADER, header["extended_count"], header["extended_start"], size
    )
    _check_points_fit_in_file(cloud)
    _refuse_uncounted_points(cloud)
    return cloud


def _parse_header(start: bytes, name: str) -> LasHeader:
    if not start.startswith(b"LASF"):
        raise FormatError(f"{name}: not a LAS or LAZ file, as it does not start with LASF")
    if len(start) < _HEADER_SIZES[0]:
        raise FormatError(f"{name}: it is cut off in its header")
    major, minor = start[24:26]
    if major != 1 or minor >= len(_HEADER_SIZES):
        raise FormatError(f"{name}: LAS {major}.{minor} is not a known version")
    size = LasHeader(start)["header_size"]
    # Some writers of 1.3 leave out the one field that it added. Nor are those of 1.5 needed.
    if size < _HEADER_SIZES[minor - 1 if minor in (3, 5) else minor]:
        raise FormatError(f"{name}: a header of {size} bytes is too short for LAS 1.{minor}")
    if size > len(start):
        raise FormatError(f"{name}: it is cut off in its header")
    return LasHeader(start[:size])


def _read_vlrs(
    cloud: LasFile, form: struct.Struct, count: int, start: int, limit: int
) -> Iterator[Vlr]:
    for index in range(count):
        end = data_start = start + form.size
        if end <= limit:
            _, user, number, length, _ = form.unpack(cloud.read(start, data_start))
            end += length
        if end > limit:
            prefix, room = (
                ("", "the points") if form is _VLR_HEADER else ("extended ", "the file's end")
            )
            raise cloud.format_error(
                f"{prefix}record {index + 1} of {count:,} does not end before {room}"
            )
        yield Vlr(user.partition(b"\0")[0].decode("latin-1"), number, start, data_start, end)
        start = end


def _check_point_fields(cloud: LasFile) -> None:
    header, size = cloud.header, cloud.header["point_size"]
    if cloud.point_format >= len(POINT_SIZES):
        raise cloud.format_error(f"point format {cloud.point_format} is not a known one")
    if size < POINT_SIZES[cloud.point_format]:
        raise cloud.format_error(
            f"{size} bytes are too few for a point of format {cloud.point_format}"
        )
    if header["legacy_count"] not in (0, cloud.count % 2**32, min(cloud.count, 2**32 - 1)):
        raise cloud.format_error(
            f"its header counts both {header['legacy_count']:,} and {cloud.count:,} points"
        )
    for axis, scale, offset in zip("xyz", header["scales"], header["offsets"], strict=True):
        if not (1e-30 < abs(scale) < 1e30 and abs(offset) < 1e30):
            raise cloud.format_error(
                f"its {axis} has a scale of {scale:g} and an offset of {offset:g}"
            )


def _check_points_fit_in_file(cloud: LasFile) -> None:
    start = cloud.header["points_start"]
    if cloud.points_limit < start:
        raise cloud.format_error("its header places extended records before the points")
    if cloud.points_limit < cloud.points_end:
        held = (cloud.points_limit - start) // cloud.header["point_size"]
        raise cloud.format_error(
            f"it is cut off after {held:,} of its {counted(cloud.count, 'point')}"
        )
    if cloud.waveforms_start > cloud.size:
        raise cloud.format_error("it is cut off before its waveforms")


def _refuse_uncounted_points(cloud: LasFile) -> None:
    """Raise a FormatError if the file holds more points than its header counts.

    A writer that was stopped leaves such points. Copied as bytes, they would not move.
    """
    end, size = cloud.points_end, cloud.header["point_size"]
    more, rest = divmod(cloud.points_limit - end, size)
    if more and not (rest and cloud.count) and any(cloud.read(end, end + size)):
        raise cloud.format_error(
            f"its header counts {counted(cloud.count, 'point')}, but it holds "
            f"{cloud.count + more:,}; repair the header first"
        )


def encode_vlr(header: LasHeader, user: str, number: int, description: str, data: bytes) -> bytes:
    """Return the bytes of a variable length record, with its own header before the data."""
    signature = 0xAABB if header.minor == 0 else 0
    return (
        _VLR_HEADER.pack(signature, user.encode(), number, len(data), description.encode()) + data
    )
