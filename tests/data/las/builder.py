"""Packs LAS files by the ASPRS specification, with no library in between."""

import struct

import numpy as np
import pyproj

POINT_SIZES = (20, 28, 26, 34, 57, 63, 30, 36, 38, 59, 67)
LAST_FORMAT = (1, 1, 3, 5, 10)  # by minor version


def keys(values, doubles=(), text=b""):
    """A value is a code, or the record, count and offset of a value elsewhere."""
    directory = struct.pack("<4H", 1, 1, 0, len(values))
    for key, value in sorted(values.items()):
        directory += struct.pack(
            "<4H", key, *(value if isinstance(value, tuple) else (0, 1, value))
        )
    parts = {34735: directory, 34736: struct.pack(f"<{len(doubles)}d", *doubles), 34737: text}
    return [(b"LASF_Projection", number, data) for number, data in parts.items() if data]


def wkt(crs):
    text = crs if "[" in str(crs) else pyproj.CRS(f"EPSG:{crs}").to_wkt("WKT1_GDAL")
    return [(b"LASF_Projection", 2112, text.encode() + b"\0")]


def record(user, number, data, length="H"):
    return struct.pack(f"<H16sH{length}32s", 0xAABB, user, number, len(data), b"\xe9\0junk") + data


def las(
    xyz,
    records=(),
    *,
    minor=2,
    point_format=1,
    scale=0.01,
    encoding=0,
    extended=(),
    waveforms=b"",
    extra_bytes=0,
    header_tail=b"",
    padding=b"",
    seed=0,
):
    """All of a point but its coordinates is random."""
    xyz, random = np.array(xyz, float).reshape(-1, 3), np.random.default_rng(seed)
    scales = np.array([scale, scale, 0.01])
    offsets = np.round(xyz[0]) if len(xyz) else np.zeros(3)
    steps = np.rint((xyz - offsets) / scales).astype("<i4", order="C")
    size = POINT_SIZES[point_format] + extra_bytes
    points = random.integers(256, size=(len(xyz), size), dtype=np.uint8)
    points[:, :12] = steps.view(np.uint8)
    returns = np.bincount(points[:, 14] & (15 if point_format > 5 else 7), minlength=16)[1:]
    seen = steps * scales + offsets if len(xyz) else np.zeros((1, 3))

    front = b"".join(record(*each) for each in records) + padding
    header_size = (227, 227, 227, 235, 375, 393)[minor] + len(header_tail)
    start = header_size + len(front)
    end = start + points.size
    tail = b"".join(record(*each, "Q") for each in extended)
    waveforms_start = end + len(tail) if waveforms else 0
    if waveforms:
        tail += record(b"LASF_Spec", 65535, waveforms, "Q")
        encoding |= 2
    legacy = [0] * 6 if point_format > 5 else [len(xyz), *returns[:5]]
    header = struct.pack(
        "<4s2H16s2B32s32s3H2IBH6I12d",
        *(b"LASF", 7, encoding, random.bytes(16), 1, minor, b"scanner\0x", b"caf\xe9", 32, 2009),
        *(header_size, start, len(records), point_format, size, *legacy, *scales, *offsets),
        *np.ravel([seen.max(axis=0), seen.min(axis=0)], "F"),
    )
    if minor >= 3:
        header += struct.pack("<Q", waveforms_start)
    if minor >= 4:
        count = len(extended) + bool(waveforms)
        header += struct.pack("<QI16Q", end if count else 0, count, len(xyz), *returns)
    if minor >= 5:
        header += struct.pack("<2dH", 0, 0, 1300)
    return header + header_tail + front + points.tobytes() + tail
