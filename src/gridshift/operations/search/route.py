"""A route as users see it: what `gridshift.routes` lists."""

from __future__ import annotations

from typing import NamedTuple

from gridshift.core.lattice import Bounds
from gridshift.operations.pipelines import parse_pipeline, steps_that_need_epoch
from gridshift.operations.search import names


class GridFile(NamedTuple):
    """A file that a route needs: a grid, a triangulation or a deformation model."""

    name: str  # PROJ's name for it if PROJ distributes it, or else the agency's
    url: str | None
    paths: tuple[str, ...]  # where it is installed, the preferred one first


class Route(NamedTuple):
    """One of the registry's ways from one CRS to another: an operation, or several in a row."""

    name: str
    accuracy: float | None  # metres
    area: str  # the name of its area of use, if that has one
    bounds: Bounds | None
    grids: tuple[GridFile, ...]
    obstacle: str | None  # why it cannot run even with its grids
    pipeline: str  # PROJ's

    @property
    def installed(self) -> bool:
        """True if all of its grids are installed."""
        return all(grid.paths for grid in self.grids)

    @property
    def can_run(self) -> bool:
        """True if its grids are installed, and nothing else is in its way."""
        return self.installed and not self.obstacle

    @property
    def needs_epoch(self) -> bool:
        """True if its result depends on the date of the coordinates."""
        return bool(steps_that_need_epoch(parse_pipeline(self.pipeline)))

    @property
    def codes(self) -> tuple[str, ...]:
        """The registry's codes of its operations, such as "EPSG:1776"."""
        return names.codes_in(self.name)
