"""The rebuilding of a GeoPackage's R-tree, in bounded memory.

Inserting boxes one by one takes longer than all the rest of a run. So the nodes are packed by
sort-tile-recursive and written to the three tables in which SQLite keeps them, whose layout is part
of its file format.
"""

from __future__ import annotations

import math
import sqlite3
import struct
from collections.abc import Iterator
from typing import IO, Any, TypeAlias

import numpy as np

from gridshift.core.lattice import Floats, Integers
from gridshift.data.vector.databases import insert_rows, quote_sql_name
from gridshift.data.vector.features import round_boxes_out_to_float32

# The box is the least and greatest x, then the same of y.
_CELL = np.dtype([("id", ">i8"), ("box", ">f4", 4)])
_NODE_HEADER = struct.Struct(">HH")  # the tree's depth, in the root only; the number of cells
_ROOT = 1
_RUN_CELLS = 1 << 16  # sorted at once
_SAMPLE_STEP = 256
RTreeCells: TypeAlias = "np.ndarray[Any, np.dtype[np.void]]"


def rtree_cells(ids: Integers, boxes: Floats) -> RTreeCells:
    """Return the features' ids and boxes as an R-tree has them, skipping those without vertices."""
    has_box = ~np.isnan(boxes[:, 0] + boxes[:, 1])
    cells = np.empty(len(ids), _CELL)
    cells["id"], cells["box"] = ids, round_boxes_out_to_float32(boxes)[:, [0, 3, 1, 4]]
    return cells.compress(has_box)


class SpatialIndex:
    """A builder of one layer's R-tree. The boxes wait in the file `spool` until it is written."""

    def __init__(self, database: sqlite3.Connection, name: str, spool: IO[bytes]) -> None:
        self._database, self._name, self._spool = database, name, spool
        self._count, self._last_node = 0, _ROOT

    def add(self, cells: RTreeCells) -> None:
        """Collect the boxes of some features, as `rtree_cells` returns them."""
        self._spool.write(cells.tobytes())
        self._count += len(cells)

    def write(self) -> None:
        """Replace the R-tree's content with the boxes that were collected."""
        query = f"SELECT max(length(data)) FROM {self._quoted_shadow_table_name('node')}"
        self._node_bytes = self._database.execute(query).fetchone()[0] or 0
        self._capacity = (self._node_bytes - _NODE_HEADER.size) // _CELL.itemsize
        if self._capacity < 2:
            raise sqlite3.DatabaseError(f"its spatial index {self._name} is damaged")
        if not self._empty_rtree_tables():
            self._insert_boxes_one_by_one()
            return
        depth, link_table = 0, "rowid"
        if self._count <= self._capacity:
            cells = self._read_spooled_boxes(0, self._count)
        else:
            leaves = [
                self._write_rtree_level(strip, self._count, link_table)
                for strip in self._boxes_in_west_east_strips()
            ]
            cells, depth, link_table = np.concatenate(leaves, dtype=_CELL), 1, "parent"
        while len(cells) > self._capacity:
            cells, depth = self._write_rtree_level(cells, len(cells), link_table), depth + 1
        self._write_rtree_nodes(cells, np.array([_ROOT]), link_table, depth)

    def _quoted_shadow_table_name(self, part: str) -> str:
        return quote_sql_name(f"{self._name}_{part}")

    def _empty_rtree_tables(self) -> bool:
        """Empty the tree's tables. Return False if this SQLite guards them, as Apple's does."""
        try:
            for part in ("node", "parent", "rowid"):
                self._database.execute(f"DELETE FROM {self._quoted_shadow_table_name(part)}")
        except sqlite3.OperationalError as error:
            if "may not be modified" not in str(error):
                raise
            return False
        return True

    def _insert_boxes_one_by_one(self) -> None:
        self._database.execute(f"DELETE FROM {quote_sql_name(self._name)}")
        for start in range(0, self._count, _RUN_CELLS):
            cells = self._read_spooled_boxes(start, _RUN_CELLS)
            columns = [cells["id"].tolist(), *cells["box"].T.tolist()]
            insert_rows(self._database, quote_sql_name(self._name), columns)

    def _read_spooled_boxes(self, start: int, count: int) -> RTreeCells:
        self._spool.seek(start * _CELL.itemsize)
        return np.frombuffer(self._spool.read(count * _CELL.itemsize), _CELL)

    def _boxes_in_west_east_strips(self) -> Iterator[RTreeCells]:
        """Yield all boxes in strips from west to east, by a sample sort within the spool."""
        starts, samples = range(0, self._count, _RUN_CELLS), []
        for start in starts:
            run = self._read_spooled_boxes(start, _RUN_CELLS)
            run = run.take(np.argsort(_doubled_box_centres(run, 0)))
            self._spool.seek(start * _CELL.itemsize)
            self._spool.write(run.tobytes())
            samples.append(_doubled_box_centres(run[::_SAMPLE_STEP], 0))
        step = max(_RUN_CELLS // _SAMPLE_STEP, 1)
        borders = np.sort(np.concatenate(samples))[step::step]
        cuts = []
        for start in starts:
            middles = _doubled_box_centres(self._read_spooled_boxes(start, _RUN_CELLS), 0)
            cuts.append(start + np.r_[0, np.searchsorted(middles, borders), len(middles)])
        for n in range(len(borders) + 1):
            parts = [self._read_spooled_boxes(cut[n], cut[n + 1] - cut[n]) for cut in cuts]
            if len(strip := np.concatenate(parts, dtype=_CELL)):
                yield strip

    def _write_rtree_level(self, cells: RTreeCells, total: int, link_table: str) -> RTreeCells:
        """Pack some of a tree level's `total` boxes into nodes, and return each node's box."""
        per_column = self._capacity * math.ceil(math.sqrt(total / self._capacity))
        order = np.argsort(_doubled_box_centres(cells, 0))
        northings = _doubled_box_centres(cells, 1)
        for start in range(0, len(cells), per_column):
            column = order[start : start + per_column]
            column[:] = column[np.argsort(northings[column])]
        cells = cells.take(order)
        starts = np.arange(0, len(cells), self._capacity)
        nodes = np.empty(len(starts), _CELL)
        nodes["id"] = self._last_node + 1 + np.arange(len(nodes))
        for side, extreme in enumerate((np.minimum, np.maximum, np.minimum, np.maximum)):
            nodes["box"][:, side] = extreme.reduceat(cells["box"][:, side], starts)
        self._last_node += len(nodes)
        self._write_rtree_nodes(cells, nodes["id"], link_table)
        return nodes

    def _write_rtree_nodes(
        self, cells: RTreeCells, numbers: Integers, link_table: str, depth: int = 0
    ) -> None:
        """Write boxes into the numbered R-tree nodes, and each box's node into `link_table`."""
        blobs = []
        for n in range(len(numbers)):
            own = cells[n * self._capacity : (n + 1) * self._capacity]
            blob = _NODE_HEADER.pack(depth, len(own)) + own.tobytes()
            blobs.append(blob.ljust(self._node_bytes, b"\0"))
        insert_rows(
            self._database, self._quoted_shadow_table_name("node"), [numbers.tolist(), blobs]
        )
        ids = cells["id"].astype(np.int64)
        order = np.argsort(ids)
        columns = [ids[order].tolist(), numbers[order // self._capacity].tolist()]
        insert_rows(self._database, self._quoted_shadow_table_name(link_table), columns)


def _doubled_box_centres(cells: RTreeCells, axis: int) -> Floats:
    """Return twice the centre of each box along an axis, which sorts as the centre does."""
    sides = np.nan_to_num(cells["box"][:, 2 * axis : 2 * axis + 2]).astype(float)
    middles: Floats = sides[:, 0] + sides[:, 1]
    return middles
