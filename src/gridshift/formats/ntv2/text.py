"""Reads and writes .gsa files, in the free form and in the agencies' fixed-width form."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from gridshift.core.lattice import Nodes
from gridshift.errors import FormatError, quoted
from gridshift.formats.header import HeaderField, clean_text
from gridshift.formats.ntv2.layout import OVERVIEW, SUBFILE, Ntv2File, Subfile
from gridshift.formats.tokens import Tokens, as_token, write_nodes
from gridshift.io.grid_input import GridInput

_SHORTEST_NODE = len("0 0\n")
_END = re.compile(r"END\b", re.IGNORECASE)
_SUB_NAME = re.compile("SUB_NAME", re.IGNORECASE)


def recognise(text: str) -> bool:
    return bool(re.search(r"(?:^|[\r\n])[ \t]*(NUM_OREC|NUM_SREC|SUB_NAME)", text, re.IGNORECASE))


def read(source: GridInput) -> Ntv2File:
    file = Ntv2File(source.name)
    with source.stream() as stream:
        try:
            _read_records(Tokens(stream, source.name), file, source.size)
        except FormatError as error:
            file.note("syntax", str(error).removeprefix(f"{source.name}: "))
    return file


def _read_records(tokens: Tokens, file: Ntv2File, size: int) -> None:
    file.overview = _record(tokens, file, OVERVIEW)
    room = size // _SHORTEST_NODE + 1  # no header can make us allocate more than the text fills
    while (line := tokens.peek()) is not None and not _END.match(line):
        if not file.has_room():
            return
        start = tokens.line_number
        subfile = Subfile(_record(tokens, file, SUBFILE))
        file.subfiles.append(subfile)
        wanted = max(subfile.fields["GS_COUNT"], subfile.implied_count() or 0, 0)
        nodes = np.empty((min(wanted, room), 4), np.float32)
        count = tokens.read_nodes(nodes, 2) + tokens.count_nodes(4, 2)
        room -= min(count, room)
        following = tokens.peek()
        is_whole = count in (subfile.fields["GS_COUNT"], subfile.implied_count())
        more_due = is_whole and len(file.subfiles) < file.overview["NUM_FILE"]
        if following and not (more_due or _END.match(following) or _SUB_NAME.match(following)):
            raise tokens.error(
                "a node of two or four numbers" if count < wanted else "SUB_NAME or END"
            )
        if is_whole:
            subfile.nodes = nodes[:count] if count == len(nodes) else nodes[:count].copy()
        else:
            stated = subfile.fields["GS_COUNT"]
            cut = following is None and count < stated
            file.note(
                "truncated" if cut else "node-count",
                f"lines {start} to {tokens.line_number - 1} hold {count:,} nodes, but GS_COUNT is "
                f"{stated:,}{': the file is cut off' if cut else ''}",
                subfile.name,
                stated=stated,
                found=count,
            )
    if line is None:
        if len(file.subfiles) < file.overview["NUM_FILE"]:
            raise tokens.error(f"sub-grid {len(file.subfiles) + 1} of {file.overview['NUM_FILE']}")
        if not tokens.ends_cleanly:  # the last number may have lost digits
            raise tokens.error("a line end and END")
        file.note("end-record", "the end record is missing")
    file.complete = True


def _record(tokens: Tokens, file: Ntv2File, fields: Sequence[HeaderField]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in fields:
        spelled, value = tokens.read_field(field, (*OVERVIEW, *SUBFILE), touching=True)
        file.note_spelling(field, spelled)
        if field.type is str:
            place = f"line {tokens.line_number - 1}: {field.name} {quoted(value)}"
            if not (value.isascii() and value.isprintable()):
                message = f"{place} is not plain ASCII text"
                file.note("field-characters", message, values.get("SUB_NAME"))
            value = clean_text(value)
            if len(value) > field.width:
                value = value[: field.width].rstrip()
                message = f"{place} is cut to 8 characters, {quoted(value)}"
                file.note("field-length", message, values.get("SUB_NAME"))
        values[field.name] = value
    return values


def write(
    file: BinaryIO,
    overview: Mapping[str, Any],
    subfiles: Iterable[tuple[Mapping[str, Any], Iterable[Nodes]]],
) -> None:
    def write_record(fields: Sequence[HeaderField], values: Mapping[str, Any]) -> None:
        for field in fields:
            value = values[field.name]
            token = (as_token(value) or '""') if field.type is str else repr(field.type(value))
            file.write(f"{field.name:8} {token}\n".encode())
        file.write(b"\n")

    write_record(OVERVIEW, overview)
    for fields, bands in subfiles:
        write_record(SUBFILE, fields)
        write_nodes(file, bands)
        file.write(b"\n")
    file.write(b"END\n")
