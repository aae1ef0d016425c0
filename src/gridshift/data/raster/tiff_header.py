"""What a TIFF's own tags say, where GDAL does not tell. It needs no rasterio."""

from __future__ import annotations

import contextlib
import logging
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from gridshift.errors import file_errors, translating_library_errors
from gridshift.formats.geotiff import metadata

_OVERVIEW, _MASK = 1, 4  # bits of an image's subfile type
_GRID_BANDS = {metadata.GEOID_BAND, metadata.HYDROID_BAND, metadata.VERTICAL_BAND}
_GRID_BANDS |= {metadata.LAT_BAND, metadata.LON_BAND, metadata.HEIGHT_BAND}
_GRID_TYPE_WORDS = ("_OFFSET", "_TRANSLATION", "VELOCITY", "DEFORMATION_MODEL")


class TiffHeader(NamedTuple):
    """The structure of a TIFF, and the tags of its first image."""

    tag_names: dict[int, str]  # by number
    geokeys: dict[int, Any]
    metadata: metadata.MetadataItems
    image_count: int  # without overviews and masks
    is_bigtiff: bool
    is_tiled: bool
    is_sparse: bool  # some tiles or strips are left out
    is_cut_off: bool  # some tiles or strips end beyond the file
    is_cloud_optimised: bool  # it has overviews, and all directories precede the tiles
    may_hold_offsets: bool  # it has the shape of a horizontal grid, which need not say that it is

    @property
    def states_grid(self) -> bool:
        """True if the metadata say that this is a geoid or another geodetic grid."""
        stated_type = self.metadata.get(("TYPE", None), "")
        bands = {text for (name, _), text in self.metadata.items() if name == "DESCRIPTION"}
        return any(word in stated_type for word in _GRID_TYPE_WORDS) or bool(bands & _GRID_BANDS)


def read_tiff_header(path: str) -> TiffHeader:
    """Return the header of a TIFF, or raise a FormatError if it is damaged."""
    with _open_tiff(path) as tiff:
        pages = [page.aspage() for page in tiff.pages]
        if not pages:
            raise ValueError("it holds no image")
        first = pages[0]
        tags = {tag.code: tag.value for tag in first.tags.values()}
        keys, size = metadata.parse_geokeys(tags), os.path.getsize(path)
        starts = [min(filter(None, page.dataoffsets), default=size) for page in pages]
        ends = (map(sum, zip(p.dataoffsets, p.databytecounts, strict=True)) for p in pages)
        has_overviews = any(page.subfiletype & _OVERVIEW for page in pages)
        return TiffHeader(
            tag_names={tag.code: tag.name for tag in first.tags.values()},
            geokeys=keys,
            metadata=metadata.parse_gdal_metadata(tags.get(metadata.METADATA)),
            image_count=sum(not page.subfiletype & (_OVERVIEW | _MASK) for page in pages),
            is_bigtiff=tiff.is_bigtiff,
            is_tiled=first.is_tiled,
            is_sparse=any(0 in page.databytecounts for page in pages),
            is_cut_off=max(map(max, ends)) > size,
            is_cloud_optimised=first.is_tiled
            and has_overviews
            and max(page.offset for page in pages) < min(starts),
            may_hold_offsets=first.samplesperpixel in (2, 4)
            and keys.get(metadata.MODEL_TYPE) != metadata.PROJECTED,
        )


def is_geodetic_grid(path: str, header: TiffHeader) -> bool:
    """True if a TIFF is a geoid or another grid, by its metadata or by its name in the registry."""
    from gridshift.crs.registry_operations import operations_using

    return header.states_grid or bool(operations_using(path))


@contextlib.contextmanager
def _open_tiff(path: str) -> Iterator[Any]:
    """Yield a TiffFile. tifffile's remarks on tags that are not used here are not logged."""
    import tifffile

    def discard(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(discard)
    try:
        with (
            translating_library_errors(f"{path}: the TIFF is damaged", Exception),
            file_errors(path, "read it"),
            open(path, "rb") as file,
            tifffile.TiffFile(file) as tiff,
        ):
            yield tiff
    finally:
        logger.removeFilter(discard)
