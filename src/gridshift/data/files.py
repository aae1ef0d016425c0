"""The entry points that pass a user's file to the code for its file type."""

from __future__ import annotations

import functools
import os
import stat
from typing import BinaryIO, Unpack

from gridshift.data.file_types import TEXT, FileType, file_type_by_name, file_type_of, name_of_file
from gridshift.data.options import TransformKeywords, checked_options
from gridshift.data.preview import Preview
from gridshift.data.report import ReportLike, report_settings
from gridshift.data.request import Request, TransformationLike
from gridshift.data.summary import Summary
from gridshift.errors import ArgumentError
from gridshift.io.grid_input import PathLike
from gridshift.io.safe_writing import is_same_file
from gridshift.io.streams import is_stream


def transform_file(
    grid: TransformationLike,
    source: PathLike | BinaryIO,
    target: PathLike | BinaryIO,
    *,
    progress: bool = False,
    report: ReportLike = None,
    **options: Unpack[TransformKeywords],
) -> Summary:
    """Write a copy of a user's file in which only the coordinates are changed.

    The file may be text, a workbook, Parquet, a GeoPackage, a Shapefile, GeoJSON, LAS or LAZ;
    or a GeoTIFF DEM, if only heights change. It is read a chunk at a time, so its size does
    not matter.

    Args:
        grid: A Grid, a Chain or a Transformer; or "auto", to find installed grids by the CRSs.
        source: The input's path. Text may also be a file that is open in binary mode.
        target: The output's path, which may be the input's. For text it may be an open file.
        progress: Show a progress bar, if standard error is a terminal.
        report: The path of a JSON file for the record of the run, with checksums, CRSs, routes
            and warnings. `Summary.report` then holds the same. True fills only that.
        **options: The keywords below, which are the options of `gridshift transform`.
        inverse: Apply the transformation backwards.
        one_step, method, edge, threads: As for `Grid.inverse`.
        append: Keep a table's coordinates, and add the results as new columns.
        accuracy: Add columns with the grid's accuracies to a table.
        on_error: What to do with a point that has no value: "nan" (the default in text and
            tables), "keep", "drop", or "fail" (the default in vector files and point clouds,
            and whenever the output replaces the input). "raise" is the same as "fail".
        from_crs, to_crs: The input's and the output's CRS. The first defaults to the file's own.
        trust_crs: Do not check that the grids fit the CRSs, or that geocentric points are near the
            Earth's surface.
        route: With "auto", the code or the name of the operation that every point is to take.
        accept_accuracy: With "auto", the metres up to which an installed route may stand in for
            a better one whose grid is missing.
        epoch: With "auto", the date of the coordinates, as a decimal year or a date. It overrules
            an epoch that the file states.
        columns: The names, or numbers from 1, of x or longitude, y or latitude, and perhaps
            height; or the one column that holds WKT. A list of such lists shifts several.
        layout: A letter for each column, as in "PNEZD".
        angles: "packed" (DD.MMSS), "nmea" (DDMM.MM) or "decimal", for angles in plain numbers.
        sheet: The name of a workbook's sheet.
        order: "latlon" or "lonlat", for text without a header.
        decimals: The decimal places of x and y. Text defaults to 10 for degrees and 4 for metres.
        delimiter, decimal, encoding: The text's delimiter, decimal mark and encoding, if they
            cannot be detected.

    Returns:
        The count of points by status. Check its `failed`: unless `on_error` is "fail", nothing
        else tells of points without a value.

    Raises:
        ArgumentError: An option is wrong or missing, or the grid does not fit the CRSs.
        FormatError: The input is damaged, or cannot be understood.
        PointError: A point has no value, and `on_error` is "fail".
        LossyError: The output's format cannot hold the data or the CRS.
        FileError: The input cannot be read, or the output cannot be written.
        MissingExtraError: The file type needs a package that is not installed.

    Examples:
        >>> import pathlib
        >>> grid = gridshift.open("examples/demo.gsa")
        >>> _ = pathlib.Path("marks.csv").write_text("lat,lon\\n52.5,13.4\\n48.85,2.35\\n")
        >>> gridshift.transform_file(grid, "marks.csv", "shifted.csv", decimals=6)
        <Summary OK=1, OUTSIDE=1>
        >>> print(pathlib.Path("shifted.csv").read_text(), end="")
        lat,lon,shift_status
        52.498595,13.398258,OK
        ,,OUTSIDE
    """
    request = Request(grid, checked_options(options))
    source, target = _as_str_or_file(source), _as_str_or_file(target)
    if (settings := report_settings(report)) is None:
        return transform_requested_file(request, source, target, progress)
    from gridshift.data.report import entries, run  # a run without a report does not wait for them

    record = run.RunReport(settings, request.options, source, target)
    record.entries.append(entry := entries.new_entry(name_of_file(source)))
    transform = functools.partial(transform_requested_file, progress=progress)
    with record.watching():
        summary = entries.transform_and_fill_entry(entry, transform, request, source, target)
    summary.report = record.finish()
    return summary


def transform_requested_file(
    request: Request, source: str | BinaryIO, target: str | BinaryIO, progress: bool
) -> Summary:
    """Write one file with its coordinates shifted, and return the count of its points."""
    file_type = file_type_of_input(source)
    _refuse_appending_to_input(source, target)
    target_type = file_type_by_name(target) if isinstance(target, str) else None
    if target_type is None and isinstance(target, str) and is_stream(target):
        target_type = file_type  # which refuses if it must seek
    _require_same_file_type(source, file_type, target_type or TEXT)
    if file_type == TEXT and not (isinstance(source, str) and isinstance(target, str)):
        from gridshift.data.tables import text  # slow to import, so only for text

        return text.transform(request, source, target, progress)
    source, target = name_of_file(source), name_of_file(target)
    if request.options.on_error is None and is_same_file(source, target):
        # Or a failed point's coordinates would be lost.
        request = request.with_options(request.options._replace(on_error="fail"))
    return file_type.transform(request, source, target, progress)


def preview_requested_file(
    request: Request, source: str | BinaryIO, target: str | None
) -> Preview | None:
    """Return a file's first points, shifted, or None if it has none. No output is written.

    `target` counts only for the format that its name asks for.
    """
    file_type = file_type_of_input(source)
    if file_type == TEXT:
        from gridshift.data.tables import text

        return text.preview(request, source, target)
    name = name_of_file(source)
    if target is None or file_type_by_name(target) is None:
        target = name if file_type_by_name(name) == file_type else f"output{file_type.endings[0]}"
    _require_same_file_type(source, file_type, file_type_by_name(target) or TEXT)
    return file_type.preview(request, name, target)


def file_type_of_input(source: str | BinaryIO) -> FileType:
    """Return the file type of a path or an open file. An open file is always text."""
    return file_type_of(source) if isinstance(source, str) else TEXT


def _require_same_file_type(
    source: str | BinaryIO, file_type: FileType, target_type: FileType
) -> None:
    is_piped = not isinstance(source, str) or (is_stream(source) and file_type == TEXT)
    if is_piped and target_type != TEXT:
        raise ArgumentError(
            f"{name_of_file(source)}: only text is read from a stream, and it stays text; name the "
            "input file, or give `target=` a text file"
        )
    if target_type != file_type and file_type.names:
        raise ArgumentError(
            f"{name_of_file(source)}: the output keeps the input's format, so give `target=` a "
            f"name that ends in {', '.join(file_type.endings)}"
        )


def _refuse_appending_to_input(source: str | BinaryIO, target: str | BinaryIO) -> None:
    """Raise an ArgumentError if the output is appended to the input, which would never end."""
    if isinstance(target, str) and not is_stream(target):
        return
    try:
        a, b = (os.stat(f if isinstance(f, str) else f.fileno()) for f in (source, target))
    except (OSError, AttributeError):  # it is in memory, or opening it will say what is wrong
        return
    if stat.S_ISREG(a.st_mode) and os.path.samestat(a, b):
        raise ArgumentError(
            f"{name_of_file(source)}: the output would be written into this file while it is read; "
            "to replace it, give its name as `target=`"
        )


def _as_str_or_file(file: PathLike | BinaryIO) -> str | BinaryIO:
    return os.fspath(file) if isinstance(file, str | os.PathLike) else file
