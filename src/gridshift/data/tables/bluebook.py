"""NGS Blue Book *80* (position) and *86* (height) records."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.data.job import Job, ShiftedPoints
from gridshift.data.preview import Preview
from gridshift.errors import ArgumentError, FormatError, warn
from gridshift.io.decoding import TextChunks
from gridshift.progress import Advance

# Columns, counted from 0.
_CODE, _SERIAL = slice(6, 10), slice(10, 14)
_LAT, _LON, _HEIGHT = slice(44, 56), slice(56, 69), slice(45, 52)
_TICKS = 100_000  # in a second
_MOST_REPORTS = 100


def is_blue_book(text: bytes) -> bool:
    """True if the start of a text holds an *80* record."""
    head = text[: 1 << 16]
    return b"*80*" in head and bool(re.search(rb"(?:^|[\r\n])[0-9 ]{6}\*80\*", head))


class Station:
    """A station's position record and height record, either of which may be missing.

    An angle that cannot be read is NaN. A height is NaN if missing, and infinite if unreadable.
    """

    def __init__(self, line: int, position: bytes | None) -> None:
        self.line, self.position = line, position
        self.height_card: bytes | None = None
        self.lat = _read_dms_field(position, _LAT, b"NS", 90) if position else math.nan
        self.lon = _read_dms_field(position, _LON, b"EW", 360) if position else math.nan
        self.height = math.nan

    def matches_height_record(self, card: bytes) -> bool:
        """True if a record is an *86* with this station's serial number, or either has none."""
        serials = [c[_SERIAL].strip().lstrip(b"0") for c in (self.position or b"", card)]
        return card[_CODE] == b"*86*" and (serials[0] == serials[1] or not all(serials))

    def attach_height_record(self, card: bytes) -> None:
        """Attach an *86* record, and read its height in metres."""
        self.height_card = card
        match = re.fullmatch(rb" *([-+]?)([0-9 ]*)", read_record_field(card, _HEIGHT))
        self.height = (
            int(match[1] + (match[2].replace(b" ", b"0") or b"0")) / 1000 if match else math.inf
        )

    def broken_record_warning(self) -> str | None:
        """Return the warning for a missing or unreadable record, or None."""
        if self.position is None:
            return (
                f"line {self.line}: this *86* record has no *80* record before it, and is left as "
                "it is"
            )
        if math.isnan(self.lat + self.lon):
            return f"line {self.line}: columns 45 to 69 of this *80* record do not hold a position"
        if self.height_card is None:
            return (
                f"line {self.line}: this *80* record has no *86* record after it, so only its "
                "position is shifted"
            )
        if math.isinf(self.height):
            return (
                f"line {self.line + 1}: columns 46 to 52 of this *86* record do not hold a height"
            )
        return None

    @property
    def is_readable(self) -> bool:
        return math.isfinite(self.lat + self.lon) and not math.isinf(self.height)

    def original_records(self) -> bytes:
        """Return the station's records as they were read."""
        return (self.position or b"") + (self.height_card or b"")

    def records_with_coordinates(self, lon: float, lat: float, height: float | None) -> bytes:
        """Return the records with these values. NaN is spelled out, as blanks read as zero."""
        position = replace_record_field(self.position or b"", _LAT, _format_dms_field(lat, 2, "NS"))
        lon = (
            lon - 360 * round(lon / 360)
            if abs(lon) >= 360 or abs(self.lon) <= 180 < abs(lon)
            else lon
        )
        position = replace_record_field(position, _LON, _format_dms_field(lon, 3, "EW"))
        if self.height_card is None or height is None:
            return position + (self.height_card or b"")
        millimetres = "nan" if math.isnan(height) else f"{round(height * 1000): 05}".strip()
        if len(millimetres) > _HEIGHT.stop - _HEIGHT.start:
            raise FormatError(
                f"line {self.line + 1}: a height of {height:.3f} m does not fit its columns"
            )
        return position + replace_record_field(self.height_card, _HEIGHT, millimetres)


def _decode_record(card: bytes) -> tuple[str, str, str]:
    """Return a record's characters, line end and encoding. A UTF-8 letter takes one column."""
    body = card.rstrip(b"\r\n")
    try:
        text = body.decode()
        by_bytes = body[55:56] in (b"N", b"S") and text[55:56] not in ("N", "S")
        codec = "latin-1" if by_bytes else "utf-8"
    except UnicodeDecodeError:
        codec = "latin-1"
    return body.decode(codec), card[len(body) :].decode(), codec


def read_record_field(card: bytes, columns: slice) -> bytes:
    """Return the bytes in some columns of a record, padded with blanks."""
    return _decode_record(card)[0].ljust(columns.stop)[columns].encode()


def replace_record_field(card: bytes, columns: slice, value: str) -> bytes:
    """Return a record with `value` aligned to the right in some of its columns."""
    text, end, codec = _decode_record(card)
    field = value.rjust(columns.stop - columns.start)
    return (text[: columns.start].ljust(columns.start) + field + text[columns.stop :] + end).encode(
        codec
    )


def _read_dms_field(card: bytes, columns: slice, letters: bytes, most: int) -> float:
    field = read_record_field(card, columns).upper()
    digits = field[:-1].replace(b" ", b"0")
    if not digits.isdigit() or field[-1] not in letters:
        return math.nan
    degrees, minutes, ticks = int(digits[:-9]), int(digits[-9:-7]), int(digits[-7:])
    value = degrees + minutes / 60 + ticks / (3600 * _TICKS)
    if minutes >= 60 or ticks > 60 * _TICKS or value > most:
        return math.nan
    return value if field[-1] == letters[0] else -value


def _format_dms_field(value: float, degree_digits: int, letters: str) -> str:
    if math.isnan(value):
        return "nan"
    # Rounded once, as a whole number, so that 59.999996 seconds carry into the minute.
    minutes, ticks = divmod(round(abs(value) * 3600 * _TICKS), 60 * _TICKS)
    return f"{minutes // 60:0{degree_digits}}{minutes % 60:02}{ticks:07}{letters[int(value < 0)]}"


def read_stations(
    chunks: Iterable[bytes], name: str, make: type[Station] = Station
) -> Iterator[list[Station | bytes]]:
    """Yield each chunk's complete stations and other lines, and warn of broken pairs."""
    waiting: Station | None = None
    number = reports = 0

    def warn_of_broken_stations(items: list[Station | bytes]) -> list[Station | bytes]:
        nonlocal reports
        for item in items:
            if isinstance(item, Station) and (problem := item.broken_record_warning()):
                reports += 1
                if reports <= _MOST_REPORTS:
                    warn(f"{name}: {problem}")
        return items

    for chunk in chunks:
        items: list[Station | bytes] = []
        for card in chunk.splitlines(keepends=True):
            number += 1
            if waiting:
                items.append(waiting)
                station, waiting = waiting, None
                if station.matches_height_record(card):
                    station.attach_height_record(card)
                    continue
            if card[_CODE] == b"*80*":
                waiting = make(number, card)
            elif card[_CODE] == b"*86*":
                items.append(orphan := make(number, None))
                orphan.attach_height_record(card)
            else:
                items.append(card)
        yield warn_of_broken_stations(items)
    if waiting:
        yield warn_of_broken_stations([waiting])
    if reports > _MOST_REPORTS:
        warn(f"{name}: {reports - _MOST_REPORTS:,} more records are broken")


def station_coordinates(items: list[Station | bytes]) -> tuple[list[Station], Floats]:
    """Return the stations among a chunk's lines, and their lon, lat and height as (3, count)."""
    stations = [item for item in items if isinstance(item, Station)]
    values = [(s.lon, s.lat, s.height) if s.is_readable else (math.nan,) * 3 for s in stations]
    return stations, np.array(values).reshape(-1, 3).T.copy()


def _require_blue_book_options(job: Job) -> None:
    if not (job.plan.source.is_degrees and job.plan.target.is_degrees):
        raise ArgumentError(
            f"{job.name}: Blue Book records hold degrees, so `from_crs=` and `to_crs=` must be in "
            "degrees too"
        )
    if job.options.accuracy:
        raise ArgumentError(f"{job.name}: Blue Book records have no room for `accuracy=True`")
    job.options.refuse_text_options(job.name)
    if job.options.columns:
        raise ArgumentError(
            f"{job.name}: Blue Book records have fixed fields, so leave out `columns=`"
        )
    ends = (job.plan.source_heights, job.plan.target_heights)
    if job.plan.changes_heights and any(
        h.ellipsoidal is False or h.to_metres_up != 1 for h in ends
    ):
        raise ArgumentError(
            f"{job.name}: only ellipsoidal heights in metres are shifted in Blue Book records, but "
            "this transformation starts or ends with other heights"
        )


class BlueBookRewriter:
    """A file of Blue Book records, ready to be written or previewed."""

    def __init__(self, text: TextChunks, chunks: Iterable[bytes], job: Job) -> None:
        _require_blue_book_options(job)
        self._text, self._chunks, self.job = text, chunks, job

    def write(self, output: BinaryIO, advance: Advance) -> None:
        """Write all records, and count their points in the job's summary."""
        on_error, encoding = self.job.options.on_error or "nan", self._text.encoding
        output.write(encoding.mark)
        for items, stations, points in self._shifted_chunks():
            self.job.record(points, [own.line for own in stations].__getitem__, on_error, "line")
            written: dict[Station | bytes, bytes] = {}
            for station, failed, x, y, *z in zip(
                stations, points.failed, *points.outputs, strict=True
            ):
                if failed and (on_error != "nan" or not station.is_readable):
                    written[station] = b"" if on_error == "drop" else station.original_records()
                else:
                    written[station] = station.records_with_coordinates(x, y, z[0] if z else None)
            cards = (item if isinstance(item, bytes) else written[item] for item in items)
            output.write(encoding.restore(b"".join(cards)))
            output.flush()
            advance(self._text.take_progress())

    def preview(self) -> Preview | None:
        """Return the first stations, shifted, or None if there is no station."""
        for _, stations, points in self._shifted_chunks():
            if stations:
                return Preview(self.job, points)
        return None

    def _shifted_chunks(
        self,
    ) -> Iterator[tuple[list[Station | bytes], list[Station], ShiftedPoints]]:
        job = self.job
        for items in read_stations(self._chunks, job.name):
            stations, (lon, lat, height) = station_coordinates(items)
            yield items, stations, job.apply(lon, lat, height)
