"""The parts of a Shapefile, where GDAL would not leave them as they were."""

from __future__ import annotations

import contextlib
import os
import shutil
import struct

from gridshift.formats.source import find_in

_DESCRIBE_THE_OLD_FILE = (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg")
_TABLE_SIZES = struct.Struct("<4xIHH")  # records, and the bytes of the header and of a record


def finish(path: str, source: str | None, dropped: list[int]) -> None:
    """`path` is the new .shp, alone in its folder with its parts. `source` is the old one."""
    stem, extension = os.path.splitext(path)
    if source:
        _keep_attribute_table(os.path.splitext(source)[0], stem, set(dropped))
    if not extension.islower():  # GDAL writes .shp whatever it is told
        for part in os.listdir(os.path.dirname(path)):
            ending = os.path.splitext(part)[1]
            os.rename(stem + ending, path if ending.lower() == ".shp" else stem + ending.upper())


def _keep_attribute_table(old_stem: str, stem: str, dropped: set[int]) -> None:
    """Copies the .dbf's own records, which keeps widths, precisions and the code page exactly."""
    folder, name = os.path.split(old_stem)
    table = find_in(folder, name + ".dbf")
    if table is None:
        return
    with open(stem + ".dbf", "rb") as file:
        written = _TABLE_SIZES.unpack(file.read(_TABLE_SIZES.size))[0]
    with open(table, "rb") as old:
        start = old.read(_TABLE_SIZES.size).ljust(_TABLE_SIZES.size, b"\0")
        count, header_bytes, record_bytes = _TABLE_SIZES.unpack(start)
        if count - len(dropped) != written or header_bytes < len(start):
            return  # it has deleted records, which the new geometries leave out
        with open(stem + ".dbf", "wb") as new:
            new.write(
                start[:4]
                + struct.pack("<I", written)
                + start[8:]
                + old.read(header_bytes - len(start))
            )
            records = (old.read(record_bytes) for _ in range(count))
            new.writelines(record for n, record in enumerate(records) if n not in dropped)
            new.write(b"\x1a")
    with contextlib.suppress(FileNotFoundError):
        os.remove(stem + ".cpg")
    if code_page := find_in(folder, name + ".cpg"):
        shutil.copyfile(code_page, stem + ".cpg")


def remove_stale_parts(path: str, written: list[str]) -> None:
    """An old .prj or index beside the new file would describe the old coordinates."""
    stem = os.path.splitext(os.path.realpath(path))[0]
    fresh = [stem + os.path.splitext(part)[1] for part in written]
    for ending in _DESCRIBE_THE_OLD_FILE:
        for part in (stem + ending, stem + ending.upper()):
            if os.path.exists(part) and not any(os.path.samefile(part, new) for new in fresh):
                os.remove(part)
