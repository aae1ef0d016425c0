"""The files that make up a Shapefile, and the reading of its .prj and .dbf."""

from __future__ import annotations

import contextlib
import os
import shutil
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from gridshift.core.lattice import Booleans
from gridshift.errors import (
    FileError,
    FormatError,
    file_errors,
    require_extra,
    translating_library_errors,
)
from gridshift.io.decoding import decode_prj
from gridshift.io.grid_input import find_file_ignoring_case
from gridshift.io.safe_writing import is_same_file, replacing_file

PartPaths = dict[str, str]  # each part's path, by its ending in lower case

DESCRIPTION_ENDINGS = (".shp.xml", ".qml", ".qmd", ".lyr", ".sld")
ATTRIBUTE_INDEX_ENDINGS = (
    ".ain",
    ".aih",
    ".atx",
    ".ixs",
    ".mxs",
    ".idm",
    ".ind",
)  # they hold row numbers
COPIED_ENDINGS = (".cpg", ".cst", ".dbt", ".fpt", *DESCRIPTION_ENDINGS, *ATTRIBUTE_INDEX_ENDINGS)
_OUTDATED_ENDINGS = (".qpj", ".qix", ".sbn", ".sbx", ".fbn", ".fbx")
ENDINGS = (".shp", ".shx", ".dbf", ".prj", *COPIED_ENDINGS, *_OUTDATED_ENDINGS)
_MOST_PRJ_BYTES = 1 << 16


def find_shapefile_parts(path: str) -> PartPaths:
    """Return the paths of the files that make up a Shapefile, by their endings.

    If `path` is a link with no .shx beside it, they are looked for beside the file it leads to.
    """
    folder, stem = os.path.split(os.path.splitext(path)[0])
    if os.path.islink(path) and not find_file_ignoring_case(folder, stem + ".shx"):
        return find_shapefile_parts(os.path.realpath(path))
    found = {ending: find_file_ignoring_case(folder, stem + ending) for ending in ENDINGS}
    return {ending: part for ending, part in found.items() if part} | {".shp": path}


def part_path(path: str, ending: str) -> str:
    """Return the path for one part of a Shapefile, in upper case if the .shp's ending is."""
    stem, own = os.path.splitext(path)
    if ending == ".shp":
        return path
    return stem + (ending.upper() if own.isupper() else ending)


@contextlib.contextmanager
def replacing_shapefile(target: str) -> Iterator[str]:
    """Yield a temporary path for a Shapefile whose parts will replace those of `target`.

    No old part that would be read with the new ones stays, whatever the case of its ending.
    """
    real = os.path.realpath(target)
    folder, stem = os.path.split(os.path.splitext(real)[0])
    if os.path.islink(target) and os.path.exists(target):
        for ending, part in find_shapefile_parts(target).items():
            if ending in (".shx", ".dbf", ".prj") and not is_same_file(
                part, find_shapefile_parts(real).get(ending, "")
            ):
                raise FileError(f"{target}: cannot write it: it is a link, but its {ending} is not")
    namesake = _file_differing_only_in_case(real)
    if namesake:
        raise FileError(
            f"{target}: cannot write it: it would share its parts with {namesake}; give exactly "
            "that name to replace it, or another name"
        )
    stale: list[str] = []
    with replacing_file(target, stale=stale) as path:
        yield path
        for entry in os.listdir(folder):
            ending = entry[len(stem) :].lower()
            if (
                entry.startswith(stem)
                and ending in ENDINGS[1:]
                and ending not in DESCRIPTION_ENDINGS
            ):
                stale.append(os.path.join(folder, entry))


def _file_differing_only_in_case(path: str) -> str | None:
    """Return another file whose name differs only in case, and so shares its parts, or None."""
    folder, base = os.path.split(path)
    with contextlib.suppress(OSError):  # writing will say what is wrong with the folder
        for entry in os.listdir(folder):
            is_alike = entry != base and entry.lower() == base.lower()
            if is_alike and not is_same_file(os.path.join(folder, entry), path):
                return entry
    return None


def stated_crs(parts: PartPaths, name: str) -> str | None:
    """Return the text of a Shapefile's .prj, with the VERTCS that GDAL would omit, or None."""
    if ".prj" not in parts:
        return None
    with file_errors(name, "read its .prj"), open(parts[".prj"], "rb") as file:
        text = decode_prj(file.read(_MOST_PRJ_BYTES))
    if text.lower().startswith("projection"):  # ArcInfo's keywords, from before WKT
        require_extra("geo", f"the old kind of .prj of {name}", "pyogrio")
        import pyogrio

        with translating_library_errors(name, RuntimeError, ValueError):
            text = pyogrio.read_info(parts[".shp"])["crs"] or text
    return text or None


class DbfReader:
    """A reader of a .dbf's rows as raw bytes. It refuses one without a row for each shape."""

    _SIZES = struct.Struct("<4xIHH")  # the number of rows, and the bytes of the header and a row

    def __init__(self, file: BinaryIO, shapes: int, name: str) -> None:
        self.file = file
        start = file.read(self._SIZES.size).ljust(self._SIZES.size, b"\0")
        count, header_bytes, self.row_bytes = self._SIZES.unpack(start)
        size = header_bytes + count * self.row_bytes
        if header_bytes < 32 or not self.row_bytes or size > file.seek(0, os.SEEK_END):
            raise FormatError(f"{name}: its .dbf is damaged or cut short")
        if count != shapes:
            raise FormatError(f"{name}: it has {shapes:,} shapes, but {count:,} rows in its .dbf")
        file.seek(0)
        self.header = file.read(header_bytes)

    def read(self, count: int) -> bytes:
        """Return the next `count` rows."""
        return self.file.read(count * self.row_bytes)

    def deleted(self, rows: bytes) -> Booleans:
        """Return, for each row, whether it is marked as deleted."""
        marks: Booleans = np.frombuffer(rows, np.uint8)[:: self.row_bytes] == ord("*")
        return marks


class DbfWriter:
    """A writer of a copy of a .dbf, without the rows of dropped features."""

    def __init__(self, old: DbfReader, file: BinaryIO) -> None:
        self._old, self._file, self._count = old, file, 0
        file.write(old.header)

    def write(self, rows: bytes, dropped: Booleans) -> None:
        """Append the rows that are not dropped."""
        if dropped.any():
            rows = np.frombuffer(rows, np.uint8).reshape(len(dropped), -1)[~dropped].tobytes()
        self._file.write(rows)
        self._count += len(rows) // self._old.row_bytes

    def finish(self) -> None:
        """Copy what follows the old file's rows, and put the new count into the header."""
        shutil.copyfileobj(self._old.file, self._file)
        self._file.seek(4)
        self._file.write(struct.pack("<I", self._count))
