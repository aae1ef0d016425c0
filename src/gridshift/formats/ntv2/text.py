"""The reader and writer of text NTv2 (.gsa). The agencies' fixed-width form is read too."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np

from gridshift.core.lattice import Nodes
from gridshift.errors import FormatError, quoted
from gridshift.formats.header import HeaderField, clean_header_text
from gridshift.formats.ntv2.layout import OVERVIEW, SUBFILE, Ntv2File, Subfile
from gridshift.formats.tokens import Tokenizer, quote_header_text_if_needed, write_nodes_as_text
from gridshift.io.grid_input import GridInput

_SHORTEST_NODE = len("0 0\n")
_END = re.compile(r"END\b", re.IGNORECASE)
_SUB_NAME = re.compile("SUB_NAME", re.IGNORECASE)


def recognise(text: str) -> bool:
    """True if a line of the text starts with NUM_OREC, NUM_SREC or SUB_NAME."""
    return bool(re.search(r"(?:^|[\r\n])[ \t]*(NUM_OREC|NUM_SREC|SUB_NAME)", text, re.IGNORECASE))


def read(grid_input: GridInput) -> Ntv2File:
    """Read the records of a .gsa file. A syntax error ends the reading, and becomes a finding."""
    file = Ntv2File(grid_input.name)
    with grid_input.stream() as stream:
        try:
            _read_all_records(Tokenizer(stream, grid_input.name), file, grid_input.size)
        except FormatError as error:
            file.add_finding("syntax", str(error).removeprefix(f"{grid_input.name}: "))
    return file


def _read_all_records(tokens: Tokenizer, file: Ntv2File, size: int) -> None:
    """Read the overview record and every sub-file into `file`. `size` is the text's, in bytes."""
    file.overview = _read_header_record(tokens, file, OVERVIEW)
    max_nodes = (
        size // _SHORTEST_NODE + 1
    )  # no header can make us allocate more than the text fills
    while (line := tokens.peek_line()) is not None and not _END.match(line):
        if not file.check_subgrid_limit():
            return
        start = tokens.line_number
        subfile = Subfile(_read_header_record(tokens, file, SUBFILE))
        file.subfiles.append(subfile)
        wanted = max(subfile.fields["GS_COUNT"], subfile.implied_node_count() or 0, 0)
        nodes = np.empty((min(wanted, max_nodes), 4), np.float32)
        count = tokens.read_nodes(nodes, 2) + tokens.skip_nodes(4, 2)
        max_nodes -= min(count, max_nodes)
        following = tokens.peek_line()
        is_whole = count in (subfile.fields["GS_COUNT"], subfile.implied_node_count())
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
            file.add_finding(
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
        file.add_finding("end-record", "the end record is missing")
    file.is_complete = True


def _read_header_record(
    tokens: Tokenizer, file: Ntv2File, fields: Sequence[HeaderField]
) -> dict[str, Any]:
    """Return one header record's values by field name, with text cut to NTv2's 8 characters."""
    values: dict[str, Any] = {}
    for field in fields:
        spelled, value = tokens.read_header_field(field, (*OVERVIEW, *SUBFILE), fixed_width=True)
        file.report_nonstandard_field_name(field, spelled)
        if field.type is str:
            place = f"line {tokens.line_number - 1}: {field.name} {quoted(value)}"
            if not (value.isascii() and value.isprintable()):
                message = f"{place} is not plain ASCII text"
                file.add_finding("field-characters", message, values.get("SUB_NAME"))
            value = clean_header_text(value)
            if len(value) > field.width:
                value = value[: field.width].rstrip()
                message = f"{place} is cut to 8 characters, {quoted(value)}"
                file.add_finding("field-length", message, values.get("SUB_NAME"))
        values[field.name] = value
    return values


def write(
    file: BinaryIO,
    overview: Mapping[str, Any],
    subfiles: Iterable[tuple[Mapping[str, Any], Iterable[Nodes]]],
) -> None:
    """Write text NTv2 from its overview record, and each sub-file's record and bands of nodes."""

    def write_record(fields: Sequence[HeaderField], values: Mapping[str, Any]) -> None:
        for field in fields:
            value = values[field.name]
            token = (
                (quote_header_text_if_needed(value) or '""')
                if field.type is str
                else repr(field.type(value))
            )
            file.write(f"{field.name:8} {token}\n".encode())
        file.write(b"\n")

    write_record(OVERVIEW, overview)
    for fields, bands in subfiles:
        write_record(SUBFILE, fields)
        write_nodes_as_text(file, bands)
        file.write(b"\n")
    file.write(b"END\n")
