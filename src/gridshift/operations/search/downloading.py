"""`gridshift.download`, and the choice of the files that a missing grid calls for."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from gridshift.core.datum import CrsLike
from gridshift.core.lattice import WORLD, Booleans, check_place, contains
from gridshift.crs.registry_operations import grid_stem, published_grid
from gridshift.crs.user_input import parse_users_crs
from gridshift.errors import ArgumentError, MissingFileError
from gridshift.io.fetching import PublishedFile, fetch, fetch_index, server_name
from gridshift.operations.search.areas import in_box
from gridshift.operations.search.choosing import find_chooser
from gridshift.operations.search.installed import InstalledGrids
from gridshift.operations.search.missing_grids import (
    GridNeed,
    MissingGridError,
    best_needs,
    error_for_area,
    file_names,
)
from gridshift.operations.search.options import RouteOptions

_NEAR_DEGREES = 1


def download(
    *names: str,
    from_crs: CrsLike | None = None,
    to_crs: CrsLike | None = None,
    at: tuple[float, float] | None = None,
    progress: bool = False,
) -> list[Path]:
    """Fetch grids from PROJ's collection into its user folder, where PROJ and QGIS find them too.

    The server is PROJ_NETWORK_ENDPOINT, or else cdn.proj.org. A Transformer that was made before
    does not see the new grids.

    Args:
        *names: The grids' file names, PROJ's or the agencies'.
        from_crs, to_crs: Two CRSs, in place of names. The missing grids that points in their area
            would take are fetched.
        at: A longitude and latitude. With the CRSs, only the grids for this place are fetched.
        progress: Show a progress bar, if standard error is a terminal.

    Returns:
        The paths of the named grids, or of those that were fetched for the CRSs. A grid that is
        there already, and undamaged, is not fetched again.

    Raises:
        ArgumentError: Neither names nor two CRSs are given, or both are, or a CRS is unknown,
            or the place is outside its area.
        FileError: A grid is not on the server, or cannot be fetched or saved whole.

    Examples:
        >>> [path.name for path in gridshift.download("es_ign_SPED2ETV2.tif")]
        ['es_ign_SPED2ETV2.tif']
    """
    downloader = Downloader(progress=progress)
    if names and (from_crs, to_crs, at) == (None, None, None):
        if not all(isinstance(name, str) for name in names):
            raise ArgumentError(
                "the names of grids are strings, each an argument of its own; two CRSs go into "
                "`from_crs=` and `to_crs=`"
            )
        files = downloader.files_named(names)
        downloader.fetch(files)
        # Only a deformation model itself tells which grids belong to it.
        parts = InstalledGrids().grid_files(file.name for file in files)
        downloader.fetch(downloader.files_named(part.name for part in parts if not part.paths))
        return downloader.paths
    if names or from_crs is None or to_crs is None:
        raise ArgumentError("give either the names of grids, or `from_crs=` and `to_crs=`")
    check_place(at)
    source, target = parse_users_crs(from_crs), parse_users_crs(to_crs)
    for crs in (source, target):
        if at and not contains(crs.area_of_use or WORLD, (*at, *at), _NEAR_DEGREES):
            raise ArgumentError(
                f"longitude {at[0]:g}, latitude {at[1]:g} is outside the area of {crs.name}; "
                "`at=` takes the longitude first"
            )
    while error := error_for_area(find_chooser(source, target, RouteOptions()).ranked, at):
        if files := downloader.files_for(error):
            downloader.fetch(files)
        elif downloader.paths or not error.needs:
            break
        else:
            error.advice = error.advice[:1]  # the rest is for a run that transforms points
            raise error
    return downloader.paths


class Downloader:
    """The downloads of one run. It reads the server's index once, when that is first needed.

    Attributes:
        paths: The files that it has fetched, or has found to be in place.
    """

    def __init__(self, *, progress: bool) -> None:
        self.paths: list[Path] = []
        self._progress = progress
        self._index: dict[str, PublishedFile] = {}

    def files_named(self, names: Iterable[str]) -> list[PublishedFile]:
        """Return the server's files with these names. Raise a FileError if it lacks one."""
        files = []
        for name in names:
            index = self._read_index(name)
            file = index.get(name) or self._files_by_stem.get(grid_stem(name))
            if file is None or Path(name).name != name:
                raise MissingFileError(
                    f"{name}: {server_name()} has no grid of this name; `gridshift.routes` lists "
                    "the grids between two CRSs"
                )
            files.append(file)
        return files

    def files_for(self, error: MissingGridError) -> list[PublishedFile]:
        """Return the server's files that the points of an error need, but for those fetched.

        If the server has none, the error's advice is changed to say so.
        """
        if not (names := error.published_names):
            return []
        index = self._read_index(names[0])

        def covered(need: GridNeed) -> Booleans:
            """Return which places lie on all of a need's files. Its area of use is only a box."""
            inside = np.ones(need.lon.size, bool)
            for name in file_names([need]):
                boxes = index[name].boxes if name in index else ()
                inside &= np.any([in_box(box, need.lon, need.lat) for box in boxes], axis=0)
            return inside

        files = [index[name] for name in file_names(best_needs(error.needs, covered))]
        if not (files := [file for file in files if file.path not in self.paths]):
            error.advice = (
                f"{server_name()} has no usable grid for them.",
                *error.advice[1:],
            )
        return files

    def fetch(self, files: Sequence[PublishedFile]) -> bool:
        """Download those of some files that are not in place yet. True if there were any."""
        absent = [file for file in dict.fromkeys(files) if not file.is_downloaded()]
        for file in absent:
            fetch(file, progress=self._progress)
        self.paths = list(dict.fromkeys([*self.paths, *(file.path for file in files)]))
        return bool(absent)

    @functools.cached_property
    def _files_by_stem(self) -> dict[str, PublishedFile]:
        """The files of the index, which must have been read, by the stems of all their names."""
        return {
            grid_stem(alias): file
            for file in self._index.values()
            for alias in published_grid(file.name).names
        }

    def _read_index(self, wanted: str) -> dict[str, PublishedFile]:
        self._index = self._index or fetch_index(wanted)
        return self._index
