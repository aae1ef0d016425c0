"""The header fields and node order of a GEOCON file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from gridshift.core.datum import Datum, semi_minor_of
from gridshift.core.lattice import Nodes
from gridshift.formats.header import HeaderField

MAGIC = 0x47434F4E  # "GCON"
VERSION = 1
HEADER_BYTES = 632
PREAMBLE = "4i"  # magic, version, header length, reserved; the text form has none

# In the groups that blank lines set apart in text. A string's width includes its terminator.
FIELD_GROUPS = (
    (HeaderField("info", str, 80), HeaderField("source", str, 80), HeaderField("date", str, 24)),
    (
        HeaderField("lat_dir", int, choices=("S-N", "N-S")),
        HeaderField("lon_dir", int, choices=("W-E", "E-W")),
    ),
    (HeaderField("nrows", int), HeaderField("ncols", int)),
    (HeaderField("lat_south", float), HeaderField("lat_north", float)),
    (HeaderField("lon_west", float), HeaderField("lon_east", float)),
    (HeaderField("lat_delta", float), HeaderField("lon_delta", float)),
    (HeaderField("horz_scale", float), HeaderField("vert_scale", float)),
    *(
        (
            HeaderField(f"{end}_gcs", str, 80),
            HeaderField(f"{end}_vcs", str, 80),
            HeaderField(f"{end}_semi_major", float),
            HeaderField(f"{end}_flattening", float),
        )
        for end in ("from", "to")
    ),
)
FIELDS = tuple(field for group in FIELD_GROUPS for field in group)
HEADER_STRUCT = PREAMBLE + "".join(field.struct_code for field in FIELDS)


def datum_from_header(header: Mapping[str, Any], end: str) -> Datum:
    """Return the source or target datum of a GEOCON header. `end` is "from" or "to"."""
    major = header[f"{end}_semi_major"]
    return Datum(header[f"{end}_gcs"], major, semi_minor_of(major, header[f"{end}_flattening"]))


def describes_error_estimates(info: str, path: str) -> bool:
    """True if a GEOCON file's description and name speak of errors, and not of shifts.

    The format has no field that tells error estimates from shifts.
    """
    label = f"{info} {os.path.basename(path)}".lower()
    return "error" in label and "shift" not in label


def flip_node_order(nodes: Nodes, header: Mapping[str, Any]) -> Nodes:
    """Return a view of the nodes, flipped from the file's order to south-west first, or back."""
    return nodes[:: -1 if header["lat_dir"] else 1, :: -1 if header["lon_dir"] else 1]
