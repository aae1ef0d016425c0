"""The shifting of Blue Book records for geocon_cvt -k, read as leniently as Esri's reads them."""

from __future__ import annotations

import sys

import numpy as np

from gridshift.compat.converting import PointConverter
from gridshift.core.result import LAST_WITH_VALUE
from gridshift.data.tables import bluebook

_CODE, _HEMISPHERE = slice(6, 10), slice(55, 56)


class _EsriBlueBookStation(bluebook.Station):
    """A Blue Book station as Esri's program reads it.

    A blank hemisphere is north, and an *86* card goes with any *80* card before it.
    """

    def __init__(self, line: int, position: bytes | None) -> None:
        self.hemisphere = bluebook.read_record_field(position or b"", _HEMISPHERE).decode()
        self.as_given = position
        if position and self.hemisphere == " ":
            position = bluebook.replace_record_field(position, _HEMISPHERE, "N")
        super().__init__(line, position)

    def matches_height_record(self, card: bytes) -> bool:
        return card[_CODE] == b"*86*"

    def broken_record_warning(self) -> str | None:
        if problem := super().broken_record_warning():
            return problem
        if self.height_card and not super().matches_height_record(self.height_card):
            return (
                f"line {self.line + 1}: this *86* record has another station number than the *80* "
                "record before it, but is shifted with it"
            )
        return None

    def original_records(self) -> bytes:
        return (self.as_given or b"") + (self.height_card or b"")

    def records_with_coordinates(self, lon: float, lat: float, height: float | None) -> bytes:
        position, *rest = (
            super().records_with_coordinates(lon, lat, height).splitlines(keepends=True)
        )
        if (lat < 0) == (self.hemisphere in "Ss"):  # then it stays as it was typed
            position = bluebook.replace_record_field(position, _HEMISPHERE, self.hemisphere)
        return b"".join([position, *rest])


def shift_bluebook_records(converter: PointConverter) -> None:
    """Shift the Blue Book records of the input, and write them to standard output."""
    output, metres = sys.stdout.buffer, converter.units[2]
    with converter.open_input() as text:
        output.write(text.encoding.mark)
        for items in bluebook.read_stations(text, text.name, _EsriBlueBookStation):
            stations, points = bluebook.station_coordinates(items)
            points[2] = np.nan_to_num(points[2]) * metres
            (moved,), (statuses,) = converter.shift_through_passes(points)
            moved[2] /= metres
            written = {
                station: station.records_with_coordinates(*point)
                if status <= LAST_WITH_VALUE
                else station.original_records()
                for station, point, status in zip(stations, moved.T, statuses, strict=True)
            }
            cards = (item if isinstance(item, bytes) else written[item] for item in items)
            output.write(text.encoding.restore(b"".join(cards)))
            output.flush()
    converter.warn_of_failed_points()
