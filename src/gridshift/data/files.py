"""`transform_file`: hands each kind of file to the code that knows it."""

from __future__ import annotations

import contextlib
import itertools
import os
from typing import Any, BinaryIO

from gridshift.core.grid import Grid
from gridshift.data.job import Options, Pipeline, Route, checked_options
from gridshift.data.summary import Summary
from gridshift.data.tables import bluebook
from gridshift.data.tables.reading import text_chunks
from gridshift.data.tables.rewriting import transform_table
from gridshift.errors import ArgumentError, file_errors
from gridshift.formats.safe_writing import is_same_file, writing
from gridshift.formats.source import PathLike
from gridshift.progress import progress_bar
from gridshift.routes.chain import Chain

KINDS = {
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".xyz", ".dat", ".asc", ".bb"), "text"),
    **dict.fromkeys((".parquet", ".pq"), "Parquet"),
    **dict.fromkeys((".gpkg", ".shp", ".geojson", ".json"), "vector"),
    **dict.fromkeys((".las", ".laz"), "LAS"),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "workbook"),
}
_SIGNATURES = {b"PAR1": "Parquet", b"LASF": "LAS", b"SQLi": "vector"}


def transform_file(
    grid: Grid | Chain,
    source: PathLike | BinaryIO,
    target: PathLike | BinaryIO,
    *,
    progress: bool = False,
    **options: Any,
) -> Summary:
    """Write `source` to `target` with only its coordinates changed, a chunk at a time.

    It takes text, CSV, Blue Book, Parquet, GeoPackage, Shapefile, GeoJSON, LAS and LAZ. Text may
    also be an open binary file. `target` may be `source`. Check `failed` in the result.

    Args:
        progress: Show a bar, if standard error is a terminal.
        inverse, one_step, method, edge, threads, accuracy: As for `Grid.inverse`.
        on_error: For a point without a value: "nan" (the default in text and tables), "keep",
            "drop", or "fail" (the default in vector files and point clouds).
        from_crs, to_crs: The input's and the output's CRS. The first defaults to the file's own.
        columns: Names, or numbers from 1, of x or longitude, y or latitude, and perhaps height.
        order: "latlon" or "lonlat", for text without a header.
        decimals: For text; 10 for degrees and 4 for metres unless given.
        delimiter, decimal, encoding: For text in which these cannot be detected.
    """
    checked = checked_options(options)
    return transform_one(Route(grid, checked), checked, source, target, progress)


def transform_one(
    route: Route,
    options: Options,
    source: PathLike | BinaryIO,
    target: PathLike | BinaryIO,
    progress: bool,
) -> Summary:
    name = _name_of(source)
    kind = _kind_of(name) if _is_path(source) else "text"
    if kind == "workbook":
        raise ArgumentError(f"{name}: this is a workbook; save the sheet as CSV")
    target_kind = KINDS.get(extension_of(_name_of(target))) if _is_path(target) else "text"
    if target_kind != kind and (target_kind or kind != "text"):
        endings = ", ".join(ending for ending, its in KINDS.items() if its == kind)
        raise ArgumentError(
            f"{name}: the output is of the input's kind, so name one (-o) that ends in {endings}"
        )
    if (
        options.on_error is None
        and _is_path(source)
        and _is_path(target)
        and is_same_file(name, _name_of(target))
    ):
        options = options._replace(on_error="fail")  # or a failed point's coordinates would be lost
    if kind == "text":
        summary = _transform_text(Pipeline(route, options, name), source, target, progress)
    else:
        if kind == "Parquet":
            from gridshift.data.parquet import transform
        elif kind == "LAS":
            from gridshift.data.las import transform
        else:
            from gridshift.data.vector.gdal import transform
        summary = transform(route, options, name, _name_of(target), progress)
    summary._warn_of_filler(name)
    return summary


def extension_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def _is_path(file: object) -> bool:
    return isinstance(file, str | os.PathLike)


def _name_of(file: Any) -> str:
    return str(os.fspath(file) if _is_path(file) else getattr(file, "name", "<input>"))


def _kind_of(name: str) -> str:
    if os.path.isdir(name):
        raise ArgumentError(f"{name} is a folder; transform_folder takes those")
    start = b""
    if os.path.isfile(name) or not os.path.exists(name):  # a pipe cannot be looked into
        with file_errors(name, "read it"), open(name, "rb") as file:
            start = file.read(4)
    return _SIGNATURES.get(start) or KINDS.get(extension_of(name), "text")


def _transform_text(pipeline: Pipeline, source: Any, target: Any, progress: bool) -> Summary:
    name = pipeline.name
    with contextlib.ExitStack() as stack:
        # Entered first, so that the input is closed before the output replaces it.
        output = stack.enter_context(writing(target)) if _is_path(target) else target
        stack.enter_context(file_errors(_name_of(target), "write it"))
        with file_errors(name, "read it"):
            stream = stack.enter_context(open(source, "rb")) if _is_path(source) else source
        text = text_chunks(stream, name, pipeline.options.encoding)
        size = os.path.getsize(source) if _is_path(source) else None
        advance = stack.enter_context(progress_bar(size, "B", wanted=progress))
        chunks = iter(text)
        first = next(chunks, b"")
        chunks = itertools.chain([first] * bool(first), chunks)
        if bluebook.recognise(first):
            bluebook.transform_cards(text, chunks, output, pipeline, advance)
        else:
            transform_table(
                text, chunks, output, pipeline, advance, from_pipe=not stream.seekable()
            )
        output.flush()
    return pipeline.summary
