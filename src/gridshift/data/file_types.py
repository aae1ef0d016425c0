"""The table of the types of users' files. Nothing else in the package lists them."""

from __future__ import annotations

import os
from collections.abc import Callable
from importlib import import_module
from typing import BinaryIO, NamedTuple

from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import ArgumentError, file_errors

# The request, the input's and the output's path, and whether to show progress.
Transform = Callable[[Request, str, str, bool], Summary]
# The request, the input's path, and the name that the output would have.
MakePreview = Callable[[Request, str, str], Preview | None]


class NotDemError(ArgumentError):
    """The error for a TIFF that holds something other than heights. A folder skips such a file."""


class FileType(NamedTuple):
    """A type of user's file: how it is recognised, and which module transforms it."""

    names: tuple[str, ...]  # the names of its formats, which convert into one another
    module: str  # under gridshift.data, with `transform` and `preview`; imported on first use
    endings: tuple[str, ...]
    # A file that starts so is of this type, whatever its name.
    signature: bytes | tuple[bytes, ...] | None = None
    companions: tuple[str, ...] = ()  # the endings of files that belong with such a file

    @property
    def transform(self) -> Transform:
        """The function that writes a shifted copy of such a file."""
        function: Transform = import_module(f"gridshift.data.{self.module}").transform
        return function

    @property
    def preview(self) -> MakePreview:
        """The function that shifts only the first points of such a file, for a dry run."""
        function: MakePreview = import_module(f"gridshift.data.{self.module}").preview
        return function


TEXT = FileType(
    ("text", "CSV", "Blue Book"),
    "tables.text",
    (".csv", ".tsv", ".tab", ".txt", ".xyz", ".dat", ".asc", ".bb"),
)
WORKBOOK = FileType(("Excel workbook",), "tables.workbooks", (".xlsx", ".xlsm"))
WORLD_FILE_ENDINGS = (".tfw", ".tifw", ".tiffw", ".wld")
RASTER = FileType(
    ("GeoTIFF DEM",),
    "raster",
    (".tif", ".tiff"),
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    (
        *WORLD_FILE_ENDINGS,
        ".prj",
        *(tif + more for tif in (".tif", ".tiff") for more in (".aux.xml", ".ovr", ".msk")),
    ),
)
FILE_TYPES = (
    TEXT,
    WORKBOOK,
    FileType((), "tables.workbooks", (".xls", ".xlsb", ".ods")),  # refused by name
    FileType(("Parquet",), "parquet", (".parquet", ".pq", ".geoparquet"), b"PAR1"),
    FileType(
        ("GeoPackage", "Shapefile", "GeoJSON"),
        "vector",
        (".gpkg", ".shp", ".geojson", ".json", ".zip", ".shz"),
        b"SQLite format 3",
        (
            *(".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj", ".fbn", ".fbx"),
            *(".shp.xml", ".qml", ".qmd", ".lyr", ".sld", ".cst", ".dbt", ".fpt"),
            *(".ain", ".aih", ".atx", ".ixs", ".mxs", ".idm", ".ind"),
            *(".gpkg-wal", ".gpkg-shm", ".gpkg-journal"),
        ),
    ),
    FileType(("LAS", "LAZ"), "las", (".las", ".laz"), b"LASF", (".lax", ".lasx")),
    RASTER,
)


def name_of_file(file: str | BinaryIO) -> str:
    """Return the name by which messages refer to a path or an open file."""
    return file if isinstance(file, str) else str(getattr(file, "name", "<input>"))


def file_extension(name: str) -> str:
    """Return a file name's extension in lower case, with its dot."""
    return os.path.splitext(name)[1].lower()


def file_type_by_name(name: str) -> FileType | None:
    """Return the file type that a name's extension stands for, or None if it is unknown."""
    return next(
        (file_type for file_type in FILE_TYPES if file_extension(name) in file_type.endings), None
    )


def sidecar_file_names(name: str) -> list[str]:
    """Return the names that a file's companions may have, such as a Shapefile's .dbf and .prj."""
    file_type, stem = file_type_by_name(name), os.path.splitext(name)[0]
    endings = file_type.companions if file_type else ()
    return [stem + form for ending in endings for form in (ending, ending.upper())]


def file_type_of(path: str) -> FileType:
    """Return a file's type by its first bytes, or else by its name. The default is text."""
    if os.path.isdir(path):
        raise ArgumentError(f"{path} is a folder; use gridshift.transform_folder")
    start = b""
    if os.path.isfile(path) or not os.path.exists(path):  # a pipe cannot be looked into
        with file_errors(path, "read it"), open(path, "rb") as file:
            start = file.read(64)
    signed = (
        file_type
        for file_type in FILE_TYPES
        if file_type.signature and start.startswith(file_type.signature)
    )
    return next(signed, None) or file_type_by_name(path) or TEXT


def supported_format_names() -> list[str]:
    """Return the names of all formats of users' files, for the help text."""
    return [name for file_type in FILE_TYPES for name in file_type.names]
