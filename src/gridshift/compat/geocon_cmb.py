"""geocon_cmb: combines three NGS .b files into a GEOCON file, as a conversion file directs."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Sequence

import gridshift
from gridshift.compat.arguments import BYTE_ORDERS, Arguments, Program, byte_order
from gridshift.compat.inspecting import for_each_file
from gridshift.core.datum import GRS80
from gridshift.errors import file_errors
from gridshift.formats.decoding import TextChunks, as_text
from gridshift.formats.ngs import tells_unit

_LINES = (
    "info, source, date, from and to GCS, output path, and latitude, longitude and height paths"
)
_PROGRAM = Program(
    "geocon_cmb",
    "file ...",
    BYTE_ORDERS,
    f"Each file has nine lines:\n{_LINES}.\nPaths are relative to the working folder.",
)


def main(words: Sequence[str] | None = None) -> int:
    return _PROGRAM.run(_work, words)


def _work(arguments: Arguments) -> int:
    def handle(name: str) -> bool:
        info, source, date, from_gcs, to_gcs, *paths = read_conversion_file(name)
        output, lat, lon, height = (path.strip('"').replace("\\", os.sep) for path in paths)
        # The conversion file is defined for GEOCON's parts, so theirs are the units by default.
        named = all(map(tells_unit, (lat, lon, height)))
        grid = gridshift.combine(
            lat,
            lon,
            height,
            unit=None if named else "1e-5-seconds",
            height_unit=None if named else "cm",
            from_crs=GRS80._replace(name=from_gcs),
            to_crs=GRS80._replace(name=to_gcs),
        )
        header = {
            "info": info,
            "source": source,
            "date": date,
            "from_vcs": "NAD_1983",
            "to_vcs": "NAD_1983",
        }
        grid = dataclasses.replace(grid, origin=grid.origin._replace(header=header))
        gridshift.save(grid, output, byte_order=byte_order(arguments) or grid.origin.byte_order)
        return True

    return for_each_file(_PROGRAM.name, arguments, handle)


def read_conversion_file(name: str) -> list[str]:
    with file_errors(name, "read it"), open(name, "rb") as file:
        text = as_text(b"".join(TextChunks(file, name))) if os.path.getsize(name) < 1 << 16 else ""
    lines = [line.strip() for line in text.replace("\x1a", "").strip("\r\n").splitlines()]
    if len(lines) != 9:  # a blank line among nine is a blank value
        lines = [line for line in lines if line and not line.startswith("#")]
    if len(lines) != 9 or not all(lines[5:]) or "\0" in text:
        raise gridshift.FormatError(f"{name}: a conversion file has nine lines of text: {_LINES}")
    return lines
