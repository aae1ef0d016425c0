"""Writes lat.b, lon.b and height.b for trying `gridshift combine`. Their shifts are made up."""

import struct
from pathlib import Path

SOUTH, WEST, STEP, ROWS, COLUMNS = 17.0, 292.0, 0.5, 5, 9
SHIFTS = {"lat.b": 0.002, "lon.b": -0.003, "height.b": 0.01}  # seconds, seconds and metres


def record(layout, *values):
    """Return the values as a Fortran record, which has its length before and after it."""
    size = struct.calcsize(f"<{layout}")
    return struct.pack(f"<i{layout}i", size, *values, size)


for name, shift in SHIFTS.items():
    header = record("4d3i", SOUTH, WEST, STEP, STEP, ROWS, COLUMNS, 1)
    Path(name).write_bytes(header + record(f"{COLUMNS}f", *[shift] * COLUMNS) * ROWS)
