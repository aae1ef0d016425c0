"""Opens, crops, masks and saves a grid for the page."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import shapely

import gridshift
from gridshift.app.workspace import as_one_file
from gridshift.core.grid import Grid
from gridshift.core.lattice import Bounds, Floats
from gridshift.editing.polygons import read_polygons, ring_vertices
from gridshift.errors import warn
from gridshift.formats.grid_formats import FORMATS

# Other spellings of an ending that is offered already.
_SECOND_ENDINGS = (".asc", ".tiff", ".yml")
_TEXT_ENDINGS = (".gsa", ".gca", ".yaml")


@dataclasses.dataclass(frozen=True)
class GridEdits:
    """What is to be done to a grid: the extent of `crop`, and the arguments of `mask`."""

    extent: Bounds | None = None
    polygon: Path | Sequence[tuple[float, float]] | None = None  # a file, or drawn corners
    where: str | None = None
    layer: str | None = None
    buffer: float = 0.0
    zeros: bool = False


class EditedGrid(NamedTuple):
    """A grid after its edits, with the rings of the polygon that it was masked with."""

    grid: Grid
    rings: Sequence[Floats] = ()


def apply_edits(grid: Grid, edits: GridEdits) -> EditedGrid:
    """Return a grid that is cropped and then masked, as `convert --extent` and `mask` do."""
    if edits.extent:
        grid = gridshift.crop(grid, edits.extent)
        if grid.method in ("biquadratic", "bicubic"):
            warn(f"leave a mesh of margin, as {grid.method} results change near the new border")
    if edits.polygon is None:
        return EditedGrid(gridshift.mask(grid, zeros=True) if edits.zeros else grid)
    if isinstance(edits.polygon, Path):
        polygons = read_polygons(edits.polygon, edits.where, edits.layer)
    else:
        polygons = read_polygons(shapely.Polygon(edits.polygon))
    masked = gridshift.mask(grid, polygons, zeros=edits.zeros, buffer=edits.buffer)
    return EditedGrid(masked, ring_vertices(polygons))


def endings_for(grid: Grid) -> dict[str, str]:
    """Return the name of each format that can hold a grid of this kind, by its ending."""
    return {
        ending: f"{format.name}{' as text' * (ending in _TEXT_ENDINGS)} ({ending})"
        for format in FORMATS
        for ending in format.endings
        if grid.kind in format.kinds and ending not in _SECOND_ENDINGS
    }


def output_name(source: Path, edits: GridEdits, ending: str) -> str:
    """Return a name for the saved grid that says what was done, and is not the input's."""
    done = "_cropped" * bool(edits.extent) + "_masked" * bool(edits.polygon or edits.zeros)
    return f"{source.stem}{done or '_copy'}{ending}"


def save(
    grid: Grid, target: Path, *, lossy: bool, from_crs: str | None, to_crs: str | None
) -> Path:
    """Write a grid into an empty folder, and return the file for the browser to save."""
    gridshift.save(grid, target, lossy=lossy, from_crs=from_crs, to_crs=to_crs)
    return as_one_file(target)
