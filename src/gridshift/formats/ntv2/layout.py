"""The records of an NTv2 file, as they stand in it, however broken."""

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
    """A sub-file's record and nodes: (count, 4) or (count, 2), from the south-east."""

    def __init__(self, fields: dict[str, Any]) -> None:
        self.fields = fields
        self.name: str = fields["SUB_NAME"]
        self.nodes: Nodes | None = None

    def shape(self) -> tuple[int, int] | None:
        """What the bounds and steps imply, if they make sense."""
        f = self.fields
        if not (f["LAT_INC"] > 0 and f["LONG_INC"] > 0):
            return None
        rows = (f["N_LAT"] - f["S_LAT"]) / f["LAT_INC"]
        columns = (f["W_LONG"] - f["E_LONG"]) / f["LONG_INC"]
        if not (0 <= rows < 2**31 and 0 <= columns < 2**31):
            return None
        return round(rows) + 1, round(columns) + 1

    def implied_count(self) -> int | None:
        shape = self.shape()
        return math.prod(shape) if shape else None

    def lattice(self, units_per_degree: float) -> Lattice | None:
        f, shape = self.fields, self.shape()
        if shape is None:
            return None
        edges = -f["W_LONG"], f["S_LAT"], -f["E_LONG"], f["N_LAT"]
        return Lattice(*edges, f["LONG_INC"], f["LAT_INC"], *shape, units_per_degree)


class Ntv2File:
    def __init__(self, name: str, byte_order: ByteOrder = "little") -> None:
        self.name = name
        self.byte_order = byte_order
        self.overview: dict[str, Any] = {}
        self.spellings: dict[str, str] = {}  # of the field names that are not standard
        self.subfiles: list[Subfile] = []
        self.findings: list[Finding] = []
        self.is_complete = False  # the reader got to the end, so every sub-file is known

    @property
    def units_per_degree(self) -> float | None:
        return UNITS_PER_DEGREE.get(self.overview.get("GS_TYPE", "").lower())

    def add_finding(
        self, code: str, message: str, subgrid: str | None = None, **numbers: float
    ) -> None:
        self.findings.append(finding(code, message, subgrid, **numbers))

    def record_spelling(self, field: HeaderField, spelled: str) -> None:
        """Once for each field, not once for each sub-file."""
        if spelled != field.name and field.name not in self.spellings:
            self.spellings[field.name] = spelled
            self.add_finding("field-name", f"the field {field.name} is named {quoted(spelled)}")

    def check_subgrid_limit(self) -> bool:
        """Whether another sub-file may be read."""
        count: int = max(self.overview["NUM_FILE"], len(self.subfiles) + 1)
        if count > MAX_SUBGRIDS:
            message = f"{count:,} sub-grids are more than the limit of {MAX_SUBGRIDS:,}"
            self.add_finding("limit", message, count=count)
        return count <= MAX_SUBGRIDS
