"""Builders of NTv1 and CTable2 files whose south-west node is at 100 W, 50 N."""

import struct

import numpy as np


def ntv1(seconds):
    """Return an NTv1 file of shifts shaped (rows, columns, 2), in seconds east and north."""
    rows, columns, _ = seconds.shape
    numbers = (50, 50 + (rows - 1) / 2, 100 - (columns - 1) / 2, 100, 0.5, 0.5)
    labels = (b"S LAT", b"N LAT", b"E LONG", b"W LONG", b"N GRID", b"W GRID")
    return b"".join(
        [
            b"HEADER  " + struct.pack(">i4x", 12),
            *(a.ljust(8) + struct.pack(">d", b) for a, b in zip(labels, numbers, strict=True)),
            b"TYPE    SECONDS FROM    NAD27   TO      NAD83   ",
            struct.pack(">4d", 6378206.4, 6356583.8, 6378137.0, 6356752.314),
            (seconds[:, ::-1, ::-1] * (1, -1)).astype(">f8").tobytes(),
            b"END     junkjunk",
        ]
    )


def ctable2(seconds, lat_step=0.5):
    """Return a CTable2 file of shifts shaped (rows, columns, 2), in seconds east and north."""
    rows, columns, _ = seconds.shape
    place = np.radians([-100, 50, 0.5, lat_step])
    header = struct.pack("<16s80s4d2i24x", b"CTABLE V2.0", b"A title\n", *place, columns, rows)
    return header + np.radians(seconds * (-1, 1) / 3600).astype("<f4").tobytes()
