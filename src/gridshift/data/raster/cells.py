"""The reading of a DEM a window at a time, and the shifting of each cell at its centre."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from rasterio.windows import Window

from gridshift.core.lattice import Booleans, Floats
from gridshift.data.job import HIGHEST_HEIGHT, Job, ShiftedPoints
from gridshift.data.raster.reading import Dem, gdal_errors
from gridshift.data.summary import Summary

Values: TypeAlias = NDArray[np.floating]

_WINDOW_CELLS, _WINDOW_COLUMNS = 1 << 21, 4096
_CHUNK_CELLS = 1 << 16  # so that a chunk's coordinates stay in the processor's cache
# GDAL takes a value for no-data if it is within this share of it.
_NO_DATA_TOLERANCE = 4 * float(np.finfo(np.float32).eps)
_USUAL_NO_DATA = (-9999, -32767, -32768, -99999, 32767, 65535)


class Block(NamedTuple):
    """The cells in one window of a raster."""

    window: Window
    bands: Values  # (bands, rows, columns)
    mask: NDArray[np.uint8] | None  # (rows, columns), with 0 for an empty cell


class ShiftedBlock(NamedTuple):
    """A block with its new heights, and what there is to report of it."""

    block: Block
    # One chunk of it, the first with a failure if there is one, with the summary of all chunks.
    points: ShiftedPoints | None
    first_failure: str  # its row and column
    undeclared_no_data: float | None  # a value that was left alone, as it can be no height


def output_dtype(dem: Dem) -> np.dtype[np.floating]:
    """Return the type of the output's cells. It is float32 unless that would change any band."""
    dtype = np.dtype(dem.dataset.dtypes[0])
    is_wide = dtype.kind != "f" and dtype.itemsize > 2 and dem.dataset.count > 1
    return np.dtype(np.float64 if is_wide or dtype == np.float64 else np.float32)


def output_no_data(dem: Dem) -> float | None:
    """Return the input's no-data value as the output's type holds it, or None if it has none."""
    no_data = dem.dataset.nodata
    return None if no_data is None else float(output_dtype(dem).type(no_data))


def read_blocks(dem: Dem) -> Iterator[Block]:
    """Yield all cells in windows of whole tiles or strips, so that each is coded only once."""
    dataset = dem.dataset
    rows, columns = dataset.block_shapes[dem.band]
    width = min(columns * max(_WINDOW_COLUMNS // columns, 1), dataset.width)
    height = rows * max(_WINDOW_CELLS // (dataset.count * rows * width), 1)
    for top in range(0, dataset.height, height):
        for left in range(0, dataset.width, width):
            size = min(width, dataset.width - left), min(height, dataset.height - top)
            window = Window(left, top, *size)
            with gdal_errors(dem.name):
                bands = dataset.read(window=window)
                mask = dataset.read_masks(dem.band + 1, window=window) if dem.has_mask else None
            yield Block(window, bands, mask)


def find_undeclared_no_data(dem: Dem, job: Job) -> float | None:
    """Return the first value that marks an empty cell, though the DEM does not declare it."""
    shifter, has_nan = BlockShifter(dem, job, 1.0), False
    for block in read_blocks(dem):
        if (value := shifter.find_cells_with_heights(block)[1]) is not None:
            return value
        has_nan |= bool(np.isnan(block.bands[dem.band]).any())
    return math.nan if has_nan else None


class BlockShifter:
    """Shifts the heights of a DEM's blocks. Any thread may call it, as it does not touch GDAL."""

    def __init__(self, dem: Dem, job: Job, unit_factor: float) -> None:
        dataset = dem.dataset
        self._job, self._band, self._alpha_bands = job, dem.band, dem.alpha_bands
        self._transform, self._dtype = dataset.transform, output_dtype(dem)
        self._scale, self._offset = dataset.scales[dem.band], dataset.offsets[dem.band]
        self._unit_factor = unit_factor
        no_data = output_no_data(dem)
        self._no_data = math.nan if no_data is None else no_data
        is_scaled = (self._scale, self._offset) != (1, 0)
        self._suspects = _USUAL_NO_DATA if no_data is None and not is_scaled else ()
        metres = unit_factor * (job.plan.source_heights.metres or 1.0)
        self._highest = HIGHEST_HEIGHT / metres

    def __call__(self, block: Block) -> ShiftedBlock:
        given = block.bands[self._band]
        block = block._replace(bands=block.bands.astype(self._dtype, copy=False))
        has_height, undeclared = self.find_cells_with_heights(block)
        reported, first_failure, summary = None, "", Summary()
        step = max(_CHUNK_CELLS // block.window.width, 1)
        for top in range(0, block.window.height, step):
            rows = slice(top, top + step)
            chosen = None if has_height is None or has_height[rows].all() else has_height[rows]
            if chosen is not None and not chosen.any():
                continue
            points = self._shift_rows(block.window, top, given[rows], chosen)
            failed = self._store_heights(block, rows, chosen, points)
            summary.add(points.summary)
            if failed is not None and not first_failure:
                row, column = np.argwhere(failed)[0]
                row, column = block.window.row_off + top + row, block.window.col_off + column
                reported, first_failure = points, f"{row + 1}, column {column + 1}"
            reported = reported or points
        if reported:
            reported.summary = summary
        return ShiftedBlock(block, reported, first_failure, undeclared)

    def find_cells_with_heights(self, block: Block) -> tuple[Booleans | None, float | None]:
        """Return which cells have a height, or None if all do; and any undeclared no-data value."""
        values = block.bands[self._band]
        masks = [block.bands[n] for n in self._alpha_bands]
        masks += [] if block.mask is None else [block.mask]
        low, high = float(values.min()), float(values.max())  # NaN if any cell is
        suspects = [each for each in self._suspects if not (each < low or each > high)]
        ends = (abs(each * self._scale + self._offset) for each in (low, high))
        is_in_range = all(each <= self._highest for each in ends)
        if is_in_range and not (masks or suspects or self._may_hold_no_data(low, high)):
            return None, None
        has_value = np.isfinite(values) & ~self._is_no_data(values)
        for mask in masks:
            has_value &= mask != 0
        limits = (np.array([-self._highest, self._highest]) - self._offset) / self._scale
        is_code = (values < limits.min()) | (values > limits.max())
        for suspect in suspects:
            is_code |= values == suspect
        is_code &= has_value
        return has_value & ~is_code, float(values[is_code][0]) if is_code.any() else None

    @property
    def _no_data_range(self) -> tuple[float, float]:
        """The least and the greatest value that GDAL takes for no-data."""
        margin = abs(self._no_data) * _NO_DATA_TOLERANCE if math.isfinite(self._no_data) else 0
        largest = float(np.finfo(self._dtype).max)
        return max(self._no_data - margin, -largest), min(self._no_data + margin, largest)

    def _may_hold_no_data(self, low: float, high: float) -> bool:
        least, greatest = self._no_data_range
        return low <= greatest and least <= high

    def _is_no_data(self, values: Values) -> Booleans:
        least, greatest = self._no_data_range
        return (least <= values) & (values <= greatest)

    def _shift_rows(
        self, window: Window, top: int, values: Values, chosen: Booleans | None
    ) -> ShiftedPoints:
        """Return the shifted centres of the chosen cells, or of all, in some rows of a window."""
        # GDAL's geotransform starts from a cell's corner, also where a pixel is a point.
        rows = np.arange(len(values))[:, np.newaxis] + (window.row_off + top + 0.5)
        columns = np.arange(window.width) + (window.col_off + 0.5)
        t = self._transform
        axes = (t.a * columns + t.c) + t.b * rows, (t.e * rows + t.f) + t.d * columns, values
        x, y, stored = (axis.ravel() if chosen is None else axis[chosen] for axis in axes)
        z: Floats = stored.astype(np.float64)
        if (self._scale, self._offset, self._unit_factor) != (1, 0, 1):
            z = (z * self._scale + self._offset) * self._unit_factor
        points = self._job.apply(x, y, z, threads=1)
        if points.moved.height is None:  # the plan leaves heights as they are
            points.given, points.moved.height = [x, y, z], z
        return points

    def _store_heights(
        self, block: Block, rows: slice, chosen: Booleans | None, points: ShiftedPoints
    ) -> Booleans | None:
        """Write new heights into rows of a block. Return which cells got none, if any."""
        cells, heights = block.bands[self._band, rows], points.outputs[2]
        if (self._scale, self._offset) != (1, 0):
            heights = (heights - self._offset) / self._scale
        values = heights.astype(self._dtype)
        if math.isfinite(self._no_data) and (lost := self._is_no_data(values)).any():
            values[lost] = self._no_data + max(abs(self._no_data) * _NO_DATA_TOLERANCE * 1.5, 1e-9)
        keeps = self._job.options.on_error == "keep"
        if points.summary.failed:
            old = cells.ravel() if chosen is None else cells[chosen]
            values[points.failed] = old[points.failed] if keeps else self._no_data
        if chosen is None:
            cells[:] = values.reshape(cells.shape)
        else:
            cells[chosen] = values
        if not points.summary.failed:
            return None
        failed = np.ones(cells.shape, bool) if chosen is None else chosen.copy()
        failed[failed.copy()] = points.failed
        if not keeps:  # where there is a mask, readers go by it and not by no-data
            for n in self._alpha_bands:
                block.bands[n, rows][failed] = 0
            if block.mask is not None:
                block.mask[rows][failed] = 0
        return failed
