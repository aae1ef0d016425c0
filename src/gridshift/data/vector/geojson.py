"""Patches GeoJSON: all text is kept but the numbers of coordinates and boxes, and `crs`."""

from __future__ import annotations

import contextlib
import os
import tempfile
from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gridshift.crs.parsing import crs_name
from gridshift.data.job import Job
from gridshift.data.overlap import in_order
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector import labels
from gridshift.data.vector.features import (
    CHUNK_BYTES,
    Extent,
    Layer,
    Share,
    Shifted,
    Vertices,
    run_boxes,
    shift,
)
from gridshift.data.vector.geojson_text import Piece, Text, split_frame, with_member
from gridshift.errors import LossyError
from gridshift.io.safe_writing import spool_folder, writing
from gridshift.progress import Advance, progress_bar

if TYPE_CHECKING:
    import pyproj

_NOTHING = b'{"type": "FeatureCollection", "features": []}\n'
_SHORTEST = -1  # as many decimals as restore the value


class _Assigned(NamedTuple):
    piece: Piece
    vertices: Vertices
    shares: list[Share]
    labels: list[str]  # for each of its `crs` members


def transform(request: Request, source: str, target: str, progress: bool) -> list[Layer]:
    with writing(target) as output, contextlib.ExitStack() as stack:
        text = Text(source, request.options.encoding, stack)
        run = _Run(request, source, text, is_labelled=True)
        mark = text.encoding.mark
        for part in run.parts(spool_folder(target), progress):
            output.write(mark + text.encoding.restore(part))
            mark = b""
    return [run.layer(target)]


def patch(request: Request, source: str, path: str, progress: bool) -> list[Layer]:
    """For GDAL to read: in UTF-8, and without a label, as the other format may hold any CRS."""
    with open(path, "wb") as output, contextlib.ExitStack() as stack:
        text = Text(source, request.options.encoding, stack)
        run = _Run(request, source, text, is_labelled=False)
        output.writelines(run.parts(os.path.dirname(path), progress))
    return [run.layer(path)]


class _Run:
    """A `crs` member holds for all in its object, so a file may need several jobs.

    Each is made when a vertex first needs it: the default may fit neither the grid nor the file.
    """

    def __init__(self, request: Request, source: str, text: Text, *, is_labelled: bool) -> None:
        self._request, self._source, self._text = request, source, text
        self._is_labelled, self._label = is_labelled, "null"
        self._jobs: dict[str | None, Job] = {}
        self._summary = Summary()
        self._crs: pyproj.CRS | None = None
        frame = text.frame
        members = [frame.text[a:b] for a, b, _, _, depth in frame.json.systems() if depth == 0]
        self._has_member = bool(members)
        self._outer = labels.named_in_member(members[0]) if members else None

    def layer(self, path: str) -> Layer:
        return Layer(path, None, self._crs, self._summary)

    def parts(self, folder: str | None, progress: bool) -> Iterator[bytes]:
        """The new text. Each part ends between two characters."""
        if not self._text.is_collection:
            yield self._frame(None)
            return
        _, sides = self._text.frame.json.boxes()
        extent = Extent(*sides[:2]) if sides.size else None
        with (
            self._text.placing_damage(),
            progress_bar(self._text.size, "B", wanted=progress) as advance,
            tempfile.SpooledTemporaryFile(2 * CHUNK_BYTES, dir=folder) as spool,
            contextlib.closing(self._features(extent, advance)) as features,
        ):
            # Features wait until what may stand before them is known: the CRS and the box.
            sizes = []
            for part in features:
                sizes.append(spool.write(part))
                if self._jobs and not extent:
                    break
            yield split_frame(self._frame(extent))[0]
            spool.seek(0)
            yield from map(spool.read, sizes)
            yield from features
            yield split_frame(self._frame(extent))[1]

    def _features(self, extent: Extent | None, advance: Advance) -> Generator[bytes, None, None]:
        done, is_first = 0, True
        for piece, shifted, text in self._patched():
            shifted.record(done, "feature")
            if extent:
                extent.add(shifted)
            if is_first and text.strip():
                if text.lstrip().startswith(b","):  # those before it were dropped
                    text = text.replace(b",", b"", 1)
                is_first = False
            yield text
            done += len(shifted.dropped)
            advance(len(piece.text))

    def _patched(self) -> Iterator[tuple[Piece, Shifted, bytes]]:
        threads = self._request.options.threads

        def assigned() -> Generator[_Assigned, None, None]:
            for piece in in_order(self._text.parse, self._text.spans(), threads):
                yield self._assign(piece)

        with contextlib.closing(assigned()) as pieces:  # or a traceback keeps its threads alive
            yield from in_order(self._patch, pieces, threads)

    def _frame(self, extent: Extent | None) -> bytes:
        """All that is not in a collection's features. `extent` is theirs."""
        assigned = self._assign(self._text.frame, needs_label=True)
        _, shifted, text = self._patch(assigned, extent)
        shifted.record(0, "feature")
        if shifted.dropped.any():
            text = _NOTHING
        elif self._has_member:
            return text
        if self._crs and labels.is_longitude_latitude(self._crs):  # RFC 7946 wants none then
            return text
        return with_member(text, b'"crs": ' + self._label.encode())

    def _job(self, stated: str | None) -> Job:
        if stated not in self._jobs:
            own = stated or labels.LONGITUDE_LATITUDE
            job = Job(self._request, self._source, own, is_assumed=stated is None)
            job.policy_for_geometry()
            job.summary = self._summary
            crs = job.output_crs(required=self._is_labelled)
            if not self._jobs:
                self._crs, self._may_cross = crs, not job.plan.target.is_projected
                if self._is_labelled:
                    self._label = labels.crs_member(crs, self._source)
            elif crs and self._crs and crs != self._crs:
                raise LossyError(
                    f"{self._source}: its features would end up in both {crs_name(self._crs)} and "
                    f"{crs_name(crs)}; name one with --to-crs"
                )
            self._jobs[stated] = job
        return self._jobs[stated]

    def _assign(self, piece: Piece, *, needs_label: bool = False) -> _Assigned:
        """Find each vertex's job. It runs in the caller's thread, as a new job may warn."""
        vertices, members = Vertices(*piece.json.vertices()), piece.json.systems()
        numbers = {self._outer: 0}
        owners = np.zeros(vertices.x.size, np.intp)
        named: dict[bytes, str | None] = {}
        for start, stop, first, last, _ in sorted(members, key=lambda member: member[4]):
            member = piece.text[start:stop]
            if member not in named:
                named[member] = labels.named_in_member(member)
            if named[member] is not None:
                owners[first:last] = numbers.setdefault(named[member], len(numbers))
        shares = []
        for stated, number in numbers.items():
            if (is_own := owners == number).any():
                which = None if is_own.all() else np.flatnonzero(is_own)
                shares.append(Share(self._job(stated), which))
        if not self._jobs and (needs_label or len(numbers) > 1):
            self._job(list(numbers)[-1])
        texts = [
            self._label if named[piece.text[a:b]] or (needs_label and depth == 0) else "null"
            for a, b, _, _, depth in members
        ]
        return _Assigned(piece, vertices, shares, texts)

    def _patch(
        self, assigned: _Assigned, extent: Extent | None = None
    ) -> tuple[Piece, Shifted, bytes]:
        json = assigned.piece.json
        shifted = shift(assigned.vertices, assigned.shares)
        runs, sides = json.boxes()
        runs, sides = runs.reshape(-1, 2), sides.reshape(-1, 2)
        boxes = run_boxes(shifted.new, runs[:, 0], runs[:, 1])
        for n in np.flatnonzero((sides[:, 0] > sides[:, 1]) & (runs[:, 0] < runs[:, 1])):
            across = Extent(*sides[n])
            across.add(shifted, slice(*runs[n]))
            boxes[n] = across.box(may_cross=self._may_cross)
        if extent:
            boxes[0] = extent.box(may_cross=self._may_cross)
        wanted = self._request.options.decimals
        decimals = (_SHORTEST,) * 3 if wanted is None else (wanted, wanted, _SHORTEST)
        x, y, z, _ = shifted.new
        text = json.write(x, y, z, boxes, shifted.dropped, assigned.labels, decimals)
        return assigned.piece, shifted, text
