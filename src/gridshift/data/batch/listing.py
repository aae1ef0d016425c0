"""The listing of a folder's input files, with warnings of what is skipped."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from gridshift.data.file_types import (
    FILE_TYPES,
    RASTER,
    NotDemError,
    file_extension,
    file_type_by_name,
    sidecar_file_names,
)
from gridshift.data.report import is_report
from gridshift.errors import ArgumentError, FileError, PointError, file_errors, warn
from gridshift.io.safe_writing import is_temporary_folder_name

_NAMES_SHOWN = 3


class InputOutputPaths(NamedTuple):
    """The path of an input file, and that of its output."""

    source: str
    target: str


def list_inputs_and_outputs(source: Path, target: Path) -> list[InputOutputPaths]:
    """Return each file of a known type under `source`, with its place under `target`."""
    if not source.is_dir():
        raise FileError(f"{source}: not a folder")
    real_target = Path(os.path.realpath(target))
    if source.resolve().is_relative_to(real_target):
        # A file that is retried or resumed could be shifted twice.
        raise ArgumentError(
            f"{target}: the output folder must not be, or contain, the input folder"
        )
    pairs = []
    passed_over: dict[str, list[str]] = defaultdict(list)
    with file_errors(source, "read it"):
        for path, cause in _paths_with_skip_reasons(source, real_target):
            if cause:
                passed_over[cause].append(str(path.relative_to(source)))
            else:
                pairs.append(InputOutputPaths(str(path), str(target / path.relative_to(source))))
    for cause, names in passed_over.items():
        more = len(names) - _NAMES_SHOWN
        listed = ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
        warn(f"{source}: skipped {cause}: {listed}")
    if not pairs:
        endings = ", ".join(ending for each in FILE_TYPES for ending in each.endings)
        raise ArgumentError(f"{source}: the folder holds no file that ends in {endings}")
    return pairs


def is_skipped_tiff(source: str, outcome: object, pairs: list[InputOutputPaths]) -> bool:
    """True if a file's outcome is the refusal of a TIFF, which does not fail its folder.

    Pictures and grids often lie beside DEMs. And a folder of points may hold a DEM that the run
    is not meant for, which earlier releases skipped as a file of unknown type.
    """
    is_refusal = isinstance(outcome, ValueError | ImportError)
    if not is_refusal or isinstance(outcome, PointError) or file_type_by_name(source) != RASTER:
        return False
    return isinstance(outcome, NotDemError) or any(
        file_type_by_name(pair.source) != RASTER for pair in pairs
    )


def _paths_with_skip_reasons(folder: Path, real_target: Path) -> Iterator[tuple[Path, str | None]]:
    """Yield each path under a folder with the reason to skip it, or with None if it is input."""
    with os.scandir(folder) as found:
        entries = sorted(found, key=lambda entry: entry.name)
    companions = {name.lower() for entry in entries for name in sidecar_file_names(entry.name)}
    for entry in entries:
        path = folder / entry.name
        if entry.name.lower() in companions or _is_hidden_non_data_file(entry):
            continue
        try:
            if entry.name.startswith("."):
                yield path, "hidden files and folders"
            elif entry.is_symlink() and (cause := _reason_to_skip_link(path, real_target)):
                yield path, cause
            elif entry.is_dir():
                if path.resolve() != real_target:
                    yield from _paths_with_skip_reasons(path, real_target)
            elif not entry.is_file():
                yield path, "pipes and devices"
            elif not (file_extension(entry.name) == ".json" and is_report(path)):
                yield path, None if file_type_by_name(entry.name) else "files of unknown types"
        except OSError:
            yield path, "what cannot be read"


def _is_hidden_non_data_file(entry: os.DirEntry[str]) -> bool:
    """True for hidden files that hold no data: settings, macOS's ._ files and our own scratch."""
    if entry.name.startswith("._") or is_temporary_folder_name(entry.name):
        return True
    return entry.name.startswith(".") and not (
        file_type_by_name(entry.name) or os.path.isdir(entry)
    )


def _reason_to_skip_link(path: Path, real_target: Path) -> str | None:
    if os.path.isdir(path):  # it may lead in a circle, or to files that are here already
        return "links to folders, which are not followed"
    if not os.path.exists(path):
        return "broken links"
    if path.resolve().is_relative_to(real_target):
        return "links into the output folder"
    return None
