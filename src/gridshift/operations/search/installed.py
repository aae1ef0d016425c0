"""Finds a grid on this machine under any of its names, in any case and format."""

from __future__ import annotations

import contextlib
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence

from gridshift.core.grid import FillerRule, Grid, GridKind
from gridshift.core.grid_copies import with_filler
from gridshift.crs.identity import identify_datums
from gridshift.crs.registry import grid_stem, is_registered_grid
from gridshift.crs.vertical_grids import with_kind_and_unit
from gridshift.errors import FormatError, GridShiftError
from gridshift.formats import detection
from gridshift.formats.header import require_usable
from gridshift.io.grid_input import GridInput, grid_folders


class InstalledGrids:
    """The grid files on this machine: in the working folder, GRIDSHIFT_DATA, then PROJ's folders.

    Args:
        only: Open grids by their paths, which then count as the only ones installed.
    """

    def __init__(self, only: Mapping[str, Grid] | None = None) -> None:
        self.opened: dict[str, Grid | None] = dict(only or {})  # None for a file that is unusable
        listings = [list(only)] if only is not None else map(_paths_in, _search_folders())
        self._folders = [_by_stem(paths) for paths in listings]

    def listed_files(self) -> list[tuple[str, int, int]]:
        """Each file with a name in the registry, with its size and time. It tells of a change."""
        paths = (
            p
            for folder in self._folders
            for stem in folder
            if is_registered_grid(stem)
            for p in folder[stem]
        )
        found = ((path, os.stat(path)) for path in paths if os.path.isfile(path))
        return [(path, info.st_size, info.st_mtime_ns) for path, info in found]

    def find(self, names: Sequence[str]) -> tuple[str, ...]:
        """In the order of preference: by folder, then by `names`."""
        stems = list(dict.fromkeys(map(grid_stem, names)))
        paths = (
            path for folder in self._folders for stem in stems for path in folder.get(stem, ())
        )
        return tuple(
            path for path in paths if path in self.opened or _looks_like_a_grid(path, names)
        )


def _search_folders() -> list[str]:
    from pyproj.datadir import get_data_dir

    return list(dict.fromkeys([os.getcwd(), *grid_folders(), *get_data_dir().split(os.pathsep)]))


def _paths_in(folder: str) -> list[str]:
    try:
        return [os.path.abspath(os.path.join(folder, name)) for name in sorted(os.listdir(folder))]
    except OSError:
        return []


def _by_stem(paths: Sequence[str]) -> dict[str, list[str]]:
    by_stem = defaultdict(list)
    for path in paths:
        by_stem[grid_stem(path)].append(path)
    return by_stem


def _looks_like_a_grid(path: str, names: Sequence[str]) -> bool:
    """alaska.csv is not the grid, nor is a point cloud alaska.las. A broken conus.tif may be."""
    if not os.path.isfile(path):
        return False
    if os.path.basename(path) == names[0]:
        return True
    with contextlib.suppress(GridShiftError):
        return detection.detect_format(GridInput(path)) is not None
    return False


def open_listed(path: str, kind: GridKind, filler: FillerRule) -> Grid:
    """The grid, if it is what the registry means by its name."""
    grid = detection.read(GridInput(path, kind=kind))
    require_usable(path, grid.origin.findings)
    grid = with_kind_and_unit(grid, kind if "kind" in grid.origin.unstated else None, None)
    if (grid.kind == "horizontal") != (kind == "horizontal") or not identify_datums(grid).operation:
        raise FormatError(
            f"{path}: its kind, datums or extent are not those of the grid that has this name in "
            "the registry"
        )
    return with_filler(grid, filler)
