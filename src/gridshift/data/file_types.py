"""The table of the kinds of users' files. Nothing else in the package lists them."""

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


class FileType(NamedTuple):
    names: tuple[str, ...]  # of its formats, which can become one another
    module: str  # under gridshift.data, with `transform` and `preview`; imported on first use
    endings: tuple[str, ...]
    signature: bytes | None = None  # a file that starts so is of this kind, whatever its name
    companions: tuple[str, ...] = ()  # the endings of files that belong to one of these

    @property
    def transform(self) -> Transform:
        function: Transform = import_module(f"gridshift.data.{self.module}").transform
        return function

    @property
    def preview(self) -> MakePreview:
        function: MakePreview = import_module(f"gridshift.data.{self.module}").preview
        return function


TEXT = FileType(
    ("text", "CSV", "Blue Book"),
    "tables.text",
    (".csv", ".tsv", ".tab", ".txt", ".xyz", ".dat", ".asc", ".bb"),
)
WORKBOOK = FileType(("Excel workbook",), "tables.workbooks", (".xlsx", ".xlsm"))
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
)


def name_of_file(file: str | BinaryIO) -> str:
    return file if isinstance(file, str) else str(getattr(file, "name", "<input>"))


def ending_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def file_type_by_name(name: str) -> FileType | None:
    return next(
        (file_type for file_type in FILE_TYPES if ending_of(name) in file_type.endings), None
    )


def companions_of(name: str) -> list[str]:
    """The names that files which belong to this one may have."""
    file_type, stem = file_type_by_name(name), os.path.splitext(name)[0]
    endings = file_type.companions if file_type else ()
    return [stem + form for ending in endings for form in (ending, ending.upper())]


def file_type_of(path: str) -> FileType:
    """By the content, or else by the name. What nothing tells is text."""
    if os.path.isdir(path):
        raise ArgumentError(f"{path} is a folder; transform_folder takes those")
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


def format_names() -> list[str]:
    return [name for file_type in FILE_TYPES for name in file_type.names]
