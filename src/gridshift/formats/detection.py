"""Tells a grid's format from its content, and hands it to that reader.

Readers are imported as they are needed, which keeps the commands quick to start.
"""

from __future__ import annotations

import re

from gridshift.core.grid import Grid
from gridshift.errors import FormatError, file_errors
from gridshift.formats.decoding import head_as_text
from gridshift.formats.ntv2 import binary as ntv2_binary
from gridshift.formats.ntv2.reading import as_grid
from gridshift.formats.source import Source

_LOOK_ALIKES = (
    (r"\Z", "the file is empty"),
    (r"version https://git-lfs", "this is a Git LFS pointer, not the grid; run git lfs pull"),
    (r"\S*/annex/objects/", "this is a git-annex pointer, not the grid; run git annex get"),
    (
        r"(?is)\s*<(!doctype|html|head|body|\?xml|!--)",
        "this is an HTML or XML page, not a grid; download the file itself, not the page about it",
    ),
    (r"DS(AA|BB|RB)", "this is a Surfer grid, not a datum shift grid"),
    (r"LASF", "this is a LAS point cloud, not a NADCON grid"),
    (r"PK\x03\x04|\x1f\ufffd|7z\ufffd", "this is a compressed archive; unpack the grid first"),
    (r"CTABLE", "this is a PROJ ctable grid, which gridshift does not read; get its GeoTIFF"),
    (r"HEADER  ", "this is an NTv1 grid, which gridshift does not read; get its GeoTIFF"),
)


def read(source: Source) -> Grid:
    """The grid as far as it can be read. Its `origin.findings` may still rule out using it."""
    with file_errors(source.name, "read it"):
        if ntv2_binary.recognise(source.head):
            return as_grid(ntv2_binary.read(source))
        if source.head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            from gridshift.formats.geotiff import reading as geotiff

            return geotiff.read(source)
        text = head_as_text(source.head)
        for pattern, cause in _LOOK_ALIKES:
            if re.match(pattern, text):
                raise FormatError(f"{source.name}: {cause}")
        return _read_other(source, text)


def _read_other(source: Source, text: str) -> Grid:
    from gridshift.formats.ntv2 import text as ntv2_text

    if "\0" not in text[:256] and ntv2_text.recognise(text):
        return as_grid(ntv2_text.read(source))

    from gridshift.formats import nadcon, ngs
    from gridshift.formats.geocon import reading as geocon

    if geocon.recognise_binary(source.head):
        return geocon.read_binary(source)
    if ngs.recognise(source.head):
        return ngs.read(source)
    if nadcon.recognise(source.head):
        return nadcon.read(source)
    if geocon.recognise_text(text):
        return geocon.read_text(source)
    raise FormatError(
        f"{source.name}: not an NTv2, GEOCON, NADCON5, NADCON or GeoTIFF grid; it starts with "
        f"{source.head[:16]!r}"
    )
