"""The header fields of NTv2, and a file's records as they were read, before any check.

NTv2's own word for a sub-grid is *sub-file*. Here it means one that is not yet a SubGrid.
"""

from __future__ import annotations

import math
from typing import Any

from gridshift.core.findings import Finding, finding
from gridshift.core.grid import ByteOrder
from gridshift.core.lattice import UNITS_PER_DEGREE, Lattice, Nodes
from gridshift.errors import quoted
from gridshift.formats.header import HeaderField
from gridshift.limits import MAX_SUBGRIDS

OVERVIEW = (
    HeaderField("NUM_OREC", int),
    HeaderField("NUM_SREC", int),
    HeaderField("NUM_FILE", int),
    HeaderField("GS_TYPE", str),
    HeaderField("VERSION", str),
    HeaderField("SYSTEM_F", str, aliases=("DATUM_F",)),  # Canadian, Brazilian and Swiss files
    HeaderField("SYSTEM_T", str, aliases=("DATUM_T",)),
    HeaderField("MAJOR_F", float),
    HeaderField("MINOR_F", float),
    HeaderField("MAJOR_T", float),
    HeaderField("MINOR_T", float),
)
SUBFILE = (
    HeaderField("SUB_NAME", str),
    HeaderField("PARENT", str),
    HeaderField("CREATED", str),
    HeaderField("UPDATED", str),
    HeaderField("S_LAT", float),
    HeaderField("N_LAT", float),
    HeaderField("E_LONG", float),
    HeaderField("W_LONG", float),
    HeaderField("LAT_INC", float),
    HeaderField("LONG_INC", float),
    HeaderField("GS_COUNT", int),
)
FIELDS_PER_RECORD = 11
NO_PARENT = "NONE"


class Subfile:
    """The header fields and nodes of one NTv2 sub-grid, as they stand in the file."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.name: str = fields["SUB_NAME"]
        self.nodes: Nodes | None = None  # (count, 4) or (count, 2), from the south-east

    def shape(self) -> tuple[int, int] | None:
        """Return the rows and columns that bounds and steps imply, or None if they are absurd."""
        f = self.fields
        if not (f["LAT_INC"] > 0 and f["LONG_INC"] > 0):
            return None
        rows = (f["N_LAT"] - f["S_LAT"]) / f["LAT_INC"]
        columns = (f["W_LONG"] - f["E_LONG"]) / f["LONG_INC"]
        if not (0 <= rows < 2**31 and 0 <= columns < 2**31):
            return None
        return round(rows) + 1, round(columns) + 1

    def implied_node_count(self) -> int | None:
        """Return the node count that the bounds and steps imply, or None if they are absurd."""
        shape = self.shape()
        return math.prod(shape) if shape else None

    def lattice(self, units_per_degree: float) -> Lattice | None:
        """Return the header's lattice with east-positive longitudes, or None if it is absurd."""
        f, shape = self.fields, self.shape()
        if shape is None:
            return None
        edges = -f["W_LONG"], f["S_LAT"], -f["E_LONG"], f["N_LAT"]
        return Lattice(*edges, f["LONG_INC"], f["LAT_INC"], *shape, units_per_degree)


class Ntv2File:
    """The records read from an NTv2 file, however broken it is, and the faults found in them."""

    def __init__(self, name: str, byte_order: ByteOrder = "little") -> None:
        self.name = name
        self.byte_order = byte_order
        self.overview: dict[str, Any] = {}
        self.spellings: dict[str, str] = {}  # the file's own spelling of each misnamed field
        self.subfiles: list[Subfile] = []
        self.findings: list[Finding] = []
        self.is_complete = False  # the reader got to the end, so every sub-file is known

    @property
    def units_per_degree(self) -> float | None:
        """The number of header units in a degree, or None if GS_TYPE names no known unit."""
        return UNITS_PER_DEGREE.get(self.overview.get("GS_TYPE", "").lower())

    def add_finding(
        self, code: str, message: str, subgrid: str | None = None, **numbers: float
    ) -> None:
        """Record a fault in the file. `numbers` are the figures that the message quotes."""
        self.findings.append(finding(code, message, subgrid, **numbers))

    def report_nonstandard_field_name(self, field: HeaderField, spelled: str) -> None:
        """Add a finding for a field name that is not standard, once for the whole file."""
        if spelled != field.name and field.name not in self.spellings:
            self.spellings[field.name] = spelled
            self.add_finding("field-name", f"the field {field.name} is named {quoted(spelled)}")

    def check_subgrid_limit(self) -> bool:
        """True if another sub-file may be read. Beyond the limit on sub-grids, adds a finding."""
        count: int = max(self.overview["NUM_FILE"], len(self.subfiles) + 1)
        if count > MAX_SUBGRIDS:
            message = f"{count:,} sub-grids are more than the limit of {MAX_SUBGRIDS:,}"
            self.add_finding("limit", message, count=count)
        return count <= MAX_SUBGRIDS
