"""The geocon_cmb command, which combines three NGS .b files as a conversion file directs."""

from __future__ import annotations

import dataclasses
import itertools
import os
import re
from collections.abc import Sequence

import gridshift
from gridshift.compat.arguments import (
    BYTE_ORDER_FLAGS,
    EsriArguments,
    EsriProgram,
    byte_order_from_flags,
)
from gridshift.compat.input_files import process_each_input_file
from gridshift.core.datum import GRS80
from gridshift.errors import file_errors, printable, warn
from gridshift.formats.geocon import layout
from gridshift.formats.grid_formats import WRITABLE_ENDINGS
from gridshift.formats.ngs import combine_files_ignoring_names
from gridshift.io.decoding import TextChunks, decode_utf8_or_cp1252

_FIELDS = ("info", "source", "date", "from_gcs", "to_gcs")
_LINES_HELP = (
    "info, source, date, from and to GCS, output path (.gcb or .gca), and latitude, longitude and "
    "height paths"
)
_PROGRAM = EsriProgram(
    "geocon_cmb",
    "file ...",
    BYTE_ORDER_FLAGS,
    f"Each file has nine lines:\n{_LINES_HELP}.\nPaths are relative to the working folder.",
    needs_file=False,
)


def main(words: Sequence[str] | None = None) -> int:
    """Run geocon_cmb with these arguments, or else sys.argv, and return its exit status."""
    return _PROGRAM.run(_run_command, words)


def _run_command(arguments: EsriArguments) -> int:
    if not arguments.operands:
        warn("no conversion file is named; see geocon_cmb -help")

    def process_file(name: str) -> bool:
        print(printable(name), flush=True)
        lines = read_header_values_and_paths(name)
        header = dict(zip(_FIELDS, lines, strict=False))
        for field in layout.FIELDS:
            if len(header.get(field.name, "").encode()) >= field.width:
                raise gridshift.FormatError(
                    f"{name}: line {_FIELDS.index(field.name) + 1}: {field.name} is longer than "
                    f"{field.width - 1} bytes"
                )
        output, *parts = (path.strip('"').replace("\\", os.sep) for path in lines[len(_FIELDS) :])
        source, target = (GRS80._replace(name=header.pop(key)) for key in ("from_gcs", "to_gcs"))
        grid = combine_files_ignoring_names(parts, source, target)
        header |= {"from_vcs": "NAD_1983", "to_vcs": "NAD_1983"}
        grid = dataclasses.replace(grid, origin=grid.origin._replace(header=header))
        gridshift.save(
            grid, output, byte_order=byte_order_from_flags(arguments) or grid.origin.byte_order
        )
        return True

    return process_each_input_file(_PROGRAM.name, arguments, process_file)


def read_header_values_and_paths(name: str) -> list[str]:
    """Return the nine lines of a geocon_cmb conversion file: five header values, then four paths.

    The header values may be blank.
    """
    with file_errors(name, "read it"), open(name, "rb") as file:
        chunks = itertools.islice(TextChunks(file, name), 2)  # the first may end at any line
        text = decode_utf8_or_cp1252(b"".join(chunks)).replace("\x1a", "")
    lines = [line.strip() for line in re.split(r"\r\n?|\n", text)]
    # Where the sixth is no output path, blank lines and comments have been put between them.
    for nine in (lines[:9], [line for line in lines if line and not line.startswith("#")][:9]):
        is_complete = len(nine) == 9 and all(nine[5:]) and "\0" not in "".join(nine)
        if is_complete and os.path.splitext(nine[5].strip('"'))[
            1
        ].lower() in WRITABLE_ENDINGS.split(", "):
            return nine
    raise gridshift.FormatError(f"{name}: a conversion file has nine lines of text: {_LINES_HELP}")
