"""Finds a grid on this machine under any of its names, in any case and format, and opens it."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gridshift.core.grid import Grid, GridKind
from gridshift.core.lattice import intersects
from gridshift.crs.identity import identify_datums
from gridshift.crs.registry_operations import (
    grid_stem,
    is_registered_grid,
    operations_using,
    published_grid,
)
from gridshift.crs.vertical_grids import with_kind_and_unit
from gridshift.errors import FormatError, GridShiftError, file_errors
from gridshift.formats import detection
from gridshift.formats.header import require_usable
from gridshift.formats.models import ModelFile, ModelFileError
from gridshift.io.grid_input import GridInput, grid_folders, user_grid_folder
from gridshift.operations.search.route import GridFile

_DEFORMATION_MODEL = b"deformation_model_master_file"


class InstalledGrids:
    """The grid files on this machine: in the working folder, GRIDSHIFT_DATA, then PROJ's folders.

    Args:
        only: What counts as installed instead, by path: an open Grid, or the bytes of a file that
            PROJ reads. A pickled Transformer brings its files along in this way.
    """

    def __init__(self, only: Mapping[str, Grid | bytes] | None = None) -> None:
        self._brought = only
        self._opened: dict[str, Grid | GridShiftError] = {}
        self._found: dict[str, GridFile] = {}
        self._copies: dict[str, str] = {}
        listings = [list(only)] if only is not None else map(_paths_in, _search_folders())
        self._folders = [_group_by_stem(paths) for paths in listings]

    def registered_files(self) -> list[tuple[str, int, int]]:
        """Return the path, size and time of each file with a name that the registry knows."""
        stems = ((folder, stem) for folder in self._folders for stem in folder)
        paths = (p for folder, s in stems if is_registered_grid(s) for p in folder[s])
        found = ((path, os.stat(path)) for path in paths if os.path.isfile(path))
        return [(path, info.st_size, info.st_mtime_ns) for path, info in found]

    def grid_file(self, name: str) -> GridFile:
        """Return where the file that a pipeline calls by this name is installed, if anywhere."""
        if name not in self._found:
            published = published_grid(name)
            self._found[name] = GridFile(
                published.name, published.url, self._find_paths(published.names)
            )
        return self._found[name]

    def grid_files(self, names: Iterable[str]) -> tuple[GridFile, ...]:
        """Return the files with these names, and the grids of any deformation model among them."""
        files = []
        for file in map(self.grid_file, names):
            files.append(file)
            for part in _grids_of_deformation_model(
                self._read_deformation_model(file.paths[0]) if file.paths else {}
            ):
                # The registry does not list these, but PROJ publishes them beside their model.
                url = file.url and f"{file.url.rpartition('/')[0]}/{part['filename']}"
                files.append(self.grid_file(part["filename"])._replace(url=url))
        return tuple(dict.fromkeys(files))

    def open_grid(self, path: str, kind: GridKind) -> Grid:
        """Return the grid in a file, or raise an error if it is not what its name promises."""
        if path not in self._opened:
            brought = self._brought and self._brought[path]
            try:
                self._opened[path] = (
                    brought if isinstance(brought, Grid) else _open_and_check_grid(path, kind)
                )
            except GridShiftError as error:
                self._opened[path] = error
        if isinstance(opened := self._opened[path], GridShiftError):
            raise opened
        return opened

    def content(self, path: str) -> bytes:
        """Return the bytes of a file that PROJ is to read."""
        if self._brought and isinstance(brought := self._brought[path], bytes):
            return brought
        with file_errors(path, "read it"):
            return Path(path).read_bytes()

    def describe(self, path: str) -> ModelFile | None:
        """Return what a model file says of itself, or None for a grid. Raise if it is damaged."""
        try:
            detection.read(GridInput(self.content(path) if self._brought else path))
        except ModelFileError as error:
            return error.model
        return None

    def damaged_file_error(self, projs_message: str) -> FormatError:
        """Return the error for a search that PROJ gave up, with the damaged file if it is found."""
        for path, *_ in sorted(self.registered_files(), key=lambda file: file[1]):
            try:
                if published_grid(os.path.basename(path)).url:
                    self.describe(path)
            except FormatError as error:
                return FormatError(f"{error}. It keeps PROJ from finding routes, so delete it")
        return FormatError(
            f"PROJ cannot search for routes, perhaps as a grid in {user_grid_folder()} is "
            f"damaged: {projs_message}"
        )

    def path_for_proj(self, path: str) -> str:
        """Return a path at which PROJ can read an installed file.

        That is a temporary copy if the file came with a pickle, or if its path has a comma, at
        which PROJ would split it. A deformation model is copied with the full paths of its grids,
        since PROJ would look for them only in its own folders.
        """
        if path in self._copies:
            return self._copies[path]
        if path.lower().endswith(".tif"):
            # PROJ would take the points on a part that is cut off for points outside the grid.
            self.describe(path)
        if model := self._read_deformation_model(path):
            for part in _grids_of_deformation_model(model):
                part["filename"] = self.path_for_proj(self.grid_file(part["filename"]).paths[0])
        elif self._brought is None and "," not in path:
            return path
        folder = tempfile.mkdtemp(prefix="gridshift-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        copy = Path(folder, os.path.basename(path).replace(",", "_"))
        with file_errors(copy, "write it"):
            copy.write_bytes(json.dumps(model).encode() if model else self.content(path))
        return self._copies.setdefault(path, str(copy))

    def reference_epoch(self, path: str) -> str | None:
        """Return the date to which the deformation model in a file refers, if it holds one."""
        return self._read_deformation_model(path).get("reference_epoch")

    def _find_paths(self, names: Sequence[str]) -> tuple[str, ...]:
        """Return the files that hold a grid with these names: by folder, then by name."""
        if self._brought is None and os.path.dirname(names[0]):  # as in +nadgrids=./my.gsb
            return (os.path.abspath(names[0]),) if os.path.isfile(names[0]) else ()
        stems = list(dict.fromkeys(map(grid_stem, names)))
        paths = [path for folder in self._folders for s in stems for path in folder.get(s, ())]
        if len(names) == 1 and not operations_using(names[0]):
            # Only a registered grid is known in other formats: my.gtx is not my.gsb.
            own = os.path.basename(names[0]).lower()
            paths = [path for path in paths if os.path.basename(path).lower() == own]
        return tuple(path for path in paths if self._brought or _looks_like_a_grid(path, names[0]))

    def _read_deformation_model(self, path: str) -> dict[str, Any]:
        """Return the deformation model in a file. It is empty if the file holds something else."""
        if path.lower().endswith(".json") and _DEFORMATION_MODEL in (text := self.content(path)):
            with contextlib.suppress(ValueError, LookupError, TypeError):  # PROJ will say what
                model: dict[str, Any] = json.loads(text)
                if all(
                    isinstance(part["filename"], str) for part in _grids_of_deformation_model(model)
                ):
                    return model
        return {}


def _grids_of_deformation_model(model: dict[str, Any]) -> list[dict[str, str]]:
    return [component["spatial_model"] for component in model.get("components", ())]


def _search_folders() -> list[str]:
    from pyproj.datadir import get_data_dir

    return list(dict.fromkeys([os.getcwd(), *grid_folders(), *get_data_dir().split(os.pathsep)]))


def _paths_in(folder: str) -> list[str]:
    try:
        return sorted(entry.path for entry in os.scandir(os.path.abspath(folder)))
    except OSError:
        return []


def _group_by_stem(paths: Sequence[str]) -> dict[str, list[str]]:
    by_stem = defaultdict(list)
    for path in paths:
        by_stem[grid_stem(path)].append(path)
    return by_stem


def _looks_like_a_grid(path: str, name: str) -> bool:
    """True if a file has the grid's own name, or is in a grid format, as alaska.csv is not."""
    if not os.path.isfile(path):
        return False
    if os.path.basename(path).lower() == name.lower():
        return True
    with contextlib.suppress(GridShiftError):
        return detection.detect_format(GridInput(path)) is not None
    return False


def _open_and_check_grid(path: str, kind: GridKind) -> Grid:
    grid = detection.read(GridInput(path, kind=kind))
    require_usable(path, grid.origin.findings)
    grid = with_kind_and_unit(grid, kind if "kind" in grid.origin.unstated else None, None)
    operations = operations_using(path)
    # Some of PROJ's own files have odd headers, so for those the place has to do.
    is_projs_own = any(
        os.path.basename(path) == each.file
        and (not each.area or intersects(each.area, grid.bounds))
        for each in operations
        if published_grid(each.file).url
    )
    is_as_named = not operations or is_projs_own or identify_datums(grid).operation
    if (grid.kind == "horizontal") != (kind == "horizontal") or not is_as_named:
        raise FormatError(
            f"{path}: its kind, datums or extent are not those of the grid that has this name"
        )
    return grid
