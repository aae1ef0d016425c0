"""The reading and writing of LAZ, whose points lazrs compresses in chunks.

lazrs trusts the sizes in a file, and ends the process if it cannot allocate them. So they are
checked here first.
"""

from __future__ import annotations

import contextlib
import io
import itertools
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from gridshift.core.lattice import Codes
from gridshift.data.las.layout import LAZ_RECORD, POINT_SIZES, LasFile
from gridshift.errors import LossyError, counted, require_extra

require_extra("las", "a LAZ file", "lazrs")
import lazrs  # noqa: E402

_ITEMS_START = 34  # in the LAZ record; each item is a type, a size and a version
_WAVE_PACKET_13 = 9
_UNCHUNKED = 1  # the compressor of LASzip 1.x
_CHUNK_SIZE = slice(12, 16)  # in the LAZ record
_LAYERS = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}  # by point format; each extra byte adds one
_LAYERED_WAVEFORMS = (9, 10)
_MOST_BYTES = 256 << 20  # of a chunk's points; a larger one is read bit by bit, on one core
_POSITION = struct.Struct("<q")

ChunkSize = tuple[int, int]  # points, bytes


def decompress_points(cloud: LasFile, threads: int) -> Iterator[Codes]:
    """Yield the uncompressed bytes of a LAZ file's points, several chunks at a time."""
    record, size = cloud.vlr_data(*LAZ_RECORD), cloud.header["point_size"]
    if record is None:
        raise cloud.format_error("its points are compressed, but it lacks the record that says how")
    is_chunked = record[:1] != bytes([_UNCHUNKED])
    found, expected = (
        [item[:2] for item in _compressed_field_groups(r)]
        for r in (record, compression_settings(cloud))
    )
    if found != expected or (cloud.point_format in _LAYERS and not is_chunked):
        raise cloud.format_error(f"its compression does not fit point format {cloud.point_format}")
    if not is_chunked:
        # Its chunk size means nothing. But lazrs takes 0 for chunks of any size, and panics.
        mended = bytearray(record)
        mended[_CHUNK_SIZE] = struct.pack("<I", 50_000)
        yield from _decompress_in_sequence(cloud, bytes(mended))
        return
    with _translating_lazrs_errors(cloud):
        chunks = _read_chunk_table(cloud, record)
    start = cloud.header["points_start"] + _POSITION.size
    if cloud.point_format in _LAYERS:
        _check_chunk_layer_sizes(cloud, chunks, start)
    if any(count * size > _MOST_BYTES for count, _ in chunks):
        yield from _decompress_in_sequence(cloud, record)
        return
    for first in range(0, len(chunks), threads):  # lazrs gives each chunk a core
        batch = chunks[first : first + threads]
        count, length = map(sum, zip(*batch, strict=True))
        data, points = cloud.read(start, start + length), np.empty(count * size, np.uint8)
        with _translating_lazrs_errors(cloud):
            lazrs.decompress_points_with_chunk_table(data, record, points, batch)
        start += length
        yield points


def _decompress_in_sequence(cloud: LasFile, record: bytes) -> Iterator[Codes]:
    size = cloud.header["point_size"]
    at_once = (8 << 20) // size
    with _translating_lazrs_errors(cloud):
        cloud.file.seek(cloud.header["points_start"])
        reader = lazrs.LasZipDecompressor(cloud.file, record)
        position = cloud.file.tell()
    for done in range(0, cloud.count, at_once):
        points = np.empty(min(at_once, cloud.count - done) * size, np.uint8)
        with _translating_lazrs_errors(cloud):
            cloud.file.seek(position)  # others may have read from the file meanwhile
            reader.decompress_many(points)
            position = cloud.file.tell()
        yield points


def _read_chunk_table(cloud: LasFile, record: bytes) -> list[ChunkSize]:
    start, settings = cloud.header["points_start"], lazrs.LazVlr(record)
    (table,) = _POSITION.unpack(cloud.read(start, start + 8))
    if table == -1:  # the writer could not seek, and put the position last
        (table,) = _POSITION.unpack(cloud.read(cloud.size - 8, cloud.size))
    room = table - start - 8
    if room < 0 or table + 8 > cloud.points_end:
        raise cloud.format_error("it is cut off or unfinished: the table of its chunks is missing")
    (listed,) = struct.unpack("<4xI", cloud.read(table, table + 8))
    if listed > room // POINT_SIZES[0] + 1:  # a chunk starts with a plain point
        raise cloud.format_error(f"it is damaged: it has no room for {counted(listed, 'chunk')}")
    coded = cloud.read(table, min(table + 64 + 16 * listed, cloud.size))
    chunks = _chunks_with_point_counts(
        lazrs.read_chunk_table_only(io.BytesIO(coded), settings), settings, cloud.count
    )
    while chunks and chunks[-1][0] <= 0 and chunks[-1][1] < cloud.header["point_size"]:
        chunks.pop()  # some writers close with an empty one
    counts, lengths = [count for count, _ in chunks], [length for _, length in chunks]
    if sum(counts) != cloud.count or min(counts, default=1) < 1 or sum(lengths) > room:
        raise cloud.format_error(
            f"it is damaged: its chunks do not hold the {counted(cloud.count, 'point')} that its "
            "header counts"
        )
    return chunks


def _chunks_with_point_counts(
    chunks: list[ChunkSize], settings: lazrs.LazVlr, total: int
) -> list[ChunkSize]:
    """Return the chunks with their true point counts, which a table of fixed-size chunks omits."""
    if settings.uses_variable_size_chunks():
        return chunks
    full = settings.chunk_size()
    return [(min(full, total - n * full), length) for n, (_, length) in enumerate(chunks)]


def _check_chunk_layer_sizes(cloud: LasFile, chunks: list[ChunkSize], start: int) -> None:
    """Raise a FormatError if the sizes within a layered chunk disagree with the chunk table.

    Such a chunk is a plain point, a count, the sizes of its layers, and the layers.
    """
    size = cloud.header["point_size"]
    layers = _LAYERS[cloud.point_format] + size - POINT_SIZES[cloud.point_format]
    form = struct.Struct(f"<{size}x{1 + layers}I")
    for number, (count, length) in enumerate(chunks, 1):
        stated, *sizes = form.unpack(cloud.read(start, start + form.size))
        if stated != count or form.size + sum(sizes) != length:
            raise cloud.format_error(
                f"it is damaged: chunk {number} does not agree with the header"
            )
        start += length


@contextlib.contextmanager
def _translating_lazrs_errors(
    cloud: LasFile, failure: str = "compressed points cannot be read"
) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in Rust is no Exception, and its class cannot be imported.
        if isinstance(error, lazrs.LazrsError) or type(error).__name__ == "PanicException":
            cause = " ".join(str(error).split())
            raise cloud.format_error(f"its {failure}: {cause}") from None
        raise


def _compressed_field_groups(record: bytes) -> list[tuple[int, int, int]]:
    """Return the type, size and version of each group of point fields in a LAZ record."""
    count = int.from_bytes(record[_ITEMS_START - 2 : _ITEMS_START], "little")
    items = record[_ITEMS_START : _ITEMS_START + 6 * count]
    return list(struct.iter_unpack("<3H", items)) if len(items) == 6 * count else []


def compression_settings(cloud: LasFile) -> bytes:
    """Return the data of the LAZ record, which says how this file's points are compressed."""
    extra = cloud.header["point_size"] - POINT_SIZES[cloud.point_format]
    record = bytes(lazrs.LazVlr.new_for_compression(cloud.point_format, extra).record_data())
    # Wave packets have only one coding, which LASzip knows as version 1 and lazrs also as 2.
    items = [
        (item_type, size, 1 if item_type == _WAVE_PACKET_13 else v)
        for item_type, size, v in _compressed_field_groups(record)
    ]
    return record[:_ITEMS_START] + struct.pack(f"<{3 * len(items)}H", *itertools.chain(*items))


class LazWriter:
    """A writer that compresses points to the output's current position, several chunks at once."""

    def __init__(self, cloud: LasFile, output: BinaryIO, threads: int) -> None:
        self._cloud, self._output = cloud, output
        self._settings = lazrs.LazVlr(compression_settings(cloud))
        self._batch_bytes = threads * self._settings.chunk_size() * self._settings.item_size()
        self._waiting = bytearray()
        self._chunks: list[ChunkSize] = []
        self._start = output.tell()
        output.write(bytes(_POSITION.size))

    def write(self, points: memoryview) -> None:
        """Take more point records, and compress them once there are enough for all threads."""
        self._waiting += points
        while len(self._waiting) >= self._batch_bytes:
            self._compress_pending_points()

    def finish(self) -> None:
        """Compress the remaining points, and write the chunk table."""
        if self._waiting:
            self._compress_pending_points()
        position, table = self._output.tell(), io.BytesIO()
        lazrs.write_chunk_table(table, self._chunks, self._settings)
        self._output.seek(self._start)
        self._output.write(_POSITION.pack(position))
        self._output.seek(position)
        self._output.write(table.getvalue())

    def _compress_pending_points(self) -> None:
        # In memory, since lazrs would turn a full disk or Ctrl-C into an error of its own.
        with (
            _translating_lazrs_errors(self._cloud, "points cannot be compressed"),
            memoryview(self._waiting) as view,
            view[: self._batch_bytes] as batch,
        ):
            whole = lazrs.compress_points(self._settings, batch, True)
            chunks = lazrs.read_chunk_table(io.BytesIO(whole), self._settings)
            data = memoryview(whole)[_POSITION.size : _POSITION.unpack_from(whole)[0]]
            if self._cloud.point_format in _LAYERED_WAVEFORMS:
                self._verify_lossless_compression(data, chunks, batch)
        del self._waiting[: self._batch_bytes]
        self._chunks += chunks
        self._output.write(data)

    def _verify_lossless_compression(
        self, data: memoryview, chunks: list[ChunkSize], points: memoryview
    ) -> None:
        """Raise a LossyError if the compressed chunks do not decompress to the same points.

        lazrs 0.8 garbles wave packets where points change between scanner channels.
        """
        again, settings = bytearray(len(points)), self._settings
        chunks = _chunks_with_point_counts(chunks, settings, len(points) // settings.item_size())
        lazrs.decompress_points_with_chunk_table(data, settings.record_data(), again, chunks)
        if again != points:
            raise LossyError(
                f"{self._cloud.name}: lazrs cannot compress its wave packets without changing "
                "them; write a .las"
            )
