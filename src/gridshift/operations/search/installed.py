"""Finds a grid on this machine under any of its names, in any case and format."""

from __future__ import annotations

import contextlib
import os
from collections import defaultdict
from collections.abc import Sequence

from gridshift.core.grid import FillerRule, Grid, Kind, with_filler
from gridshift.crs.identity import identify
from gridshift.crs.registry import is_listed, stem_of
from gridshift.crs.vertical_grids import with_kind
from gridshift.errors import FormatError, GridShiftError
from gridshift.formats import detection
from gridshift.formats.header import refuse_unusable
from gridshift.io.grid_input import Source, grid_folders


class Shelf:
    """The folders as they are now: the working one, GRIDSHIFT_DATA, then PROJ's."""

    def __init__(self) -> None:
        from pyproj.datadir import get_data_dir

        self._folders: list[dict[str, list[str]]] = []
        for folder in dict.fromkeys(
            [os.getcwd(), *grid_folders(), *get_data_dir().split(os.pathsep)]
        ):
            by_stem = defaultdict(list)
            with contextlib.suppress(OSError):
                for entry in sorted(os.listdir(folder)):
                    by_stem[stem_of(entry)].append(os.path.abspath(os.path.join(folder, entry)))
            self._folders.append(by_stem)

    def listed_files(self) -> list[tuple[str, int, int]]:
        """Each file with a name in the registry, with its size and time. It tells of a change."""
        paths = (
            p
            for folder in self._folders
            for stem in folder
            if is_listed(stem)
            for p in folder[stem]
        )
        found = ((path, os.stat(path)) for path in paths if os.path.isfile(path))
        return [(path, info.st_size, info.st_mtime_ns) for path, info in found]

    def find(self, names: Sequence[str]) -> tuple[str, ...]:
        """In the order of preference: by folder, then by `names`."""
        stems = list(dict.fromkeys(map(stem_of, names)))
        paths = (
            path for folder in self._folders for stem in stems for path in folder.get(stem, ())
        )
        return tuple(path for path in paths if _looks_like_a_grid(path, names))


def _looks_like_a_grid(path: str, names: Sequence[str]) -> bool:
    """alaska.csv is not the grid, nor is a point cloud alaska.las. A broken conus.tif may be."""
    if not os.path.isfile(path):
        return False
    if os.path.basename(path) == names[0]:
        return True
    with contextlib.suppress(GridShiftError):
        return detection.format_in(Source(path)) is not None
    return False


def open_listed(path: str, kind: Kind, filler: FillerRule) -> Grid:
    """The grid, if it is what the registry means by its name."""
    grid = detection.read(Source(path, kind=kind))
    refuse_unusable(path, grid.origin.findings)
    grid = with_kind(grid, kind if "kind" in grid.origin.unstated else None, None)
    if (grid.kind == "horizontal") != (kind == "horizontal") or not identify(grid).entry:
        raise FormatError(
            f"{path}: its kind, datums or extent are not those of the grid that has this name in "
            "the registry"
        )
    return with_filler(grid, filler)
