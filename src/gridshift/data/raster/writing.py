"""The writing of a GeoTIFF that is laid out and described like the input."""

from __future__ import annotations

import contextlib
import math
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.crs import CRS
from rasterio.enums import Resampling
from rasterio.io import DatasetWriter

from gridshift.data.job import Job
from gridshift.data.raster import descriptions, labels
from gridshift.data.raster.cells import Block, output_dtype, output_no_data
from gridshift.data.raster.reading import Dem, gdal_command
from gridshift.data.raster.tiff_header import read_tiff_header
from gridshift.errors import FormatError, GridShiftError, LossyError, printable, warn
from gridshift.io.syncing import BackgroundDiskFlusher

_LOSSLESS = {"NONE", "LZW", "DEFLATE", "ZSTD", "LZMA", "PACKBITS"}
_LOSSLESS |= {"LERC", "LERC_DEFLATE", "LERC_ZSTD"}  # as they are written here
_STRUCTURE = "IMAGE_STRUCTURE"
_DERIVED_DOMAINS = {_STRUCTURE, "DERIVED_SUBDATASETS", "SUBDATASETS"}
_STATISTICS = re.compile("STATISTICS_.*|TIFFTAG_M..SAMPLEVALUE|actual_range", re.IGNORECASE)
# Tags from here on belong to other programs, except those of GeoTIFF, GDAL and LERC.
_FIRST_PRIVATE_TAG = 32768
_TAGS_OF_GDAL = {33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50674}


def warn_of_changes(dem: Dem, job: Job) -> None:
    """Warn where the output will be stored in another way than the input, or be misdescribed."""
    dataset, dtype = dem.dataset, output_dtype(dem)
    structure = dataset.tags(ns=_STRUCTURE)
    if np.dtype(dataset.dtypes[0]).kind != "f":
        warn(f"{dem.name}: its whole numbers become {dtype}, so that the shift is not rounded")
    elif dataset.dtypes[0] != dtype or "NBITS" in dataset.tags(1, ns=_STRUCTURE):
        warn(f"{dem.name}: its short floats become {dtype}, so that the shift is not rounded")
    if (compression := structure.get("COMPRESSION", "NONE")) not in _LOSSLESS:
        warn(f"{dem.name}: its {compression} compression does not suit heights; DEFLATE is used")
    elif float(structure.get("MAX_Z_ERROR", 0)):
        warn(f"{dem.name}: its LERC compression rounds heights; the output's does not")
    if dem.header.is_sparse and dataset.nodata is None and not dem.has_mask:
        warn(f"{dem.name}: it has no no-data value, so the blocks that it omits are heights of 0")
    descriptions.warn_of_outdated_text(dem, job.plan)


@contextlib.contextmanager
def writing_dem(
    dem: Dem, job: Job, label: labels.Label, path: str, threads: int
) -> Iterator[Callable[[Block], None]]:
    """Yield the function that writes a block to a new GeoTIFF, and then finish that file.

    `path` must be in a temporary folder. An OSError is raised if it cannot be written whole.
    """
    options = _storage_options(dem) | {"num_threads": threads}
    is_cog = dem.header.is_cloud_optimised or dem.dataset.tags(ns=_STRUCTURE).get("LAYOUT") == "COG"
    # Overviews come first in a cloud-optimised file, so it is copied from a finished draft.
    draft = f"{path}.draft" if is_cog else path
    draft_options = options | {"compress": "NONE", "predictor": 1} if is_cog else options
    with _gdal_errors_as_os_errors():
        with _create(dem, label, draft, draft_options) as output, BackgroundDiskFlusher() as disk:
            _copy_metadata(dem, job, output)

            def write(block: Block) -> None:
                output.write(block.bands, window=block.window)
                if block.mask is not None:
                    output.write_mask(block.mask, window=block.window)
                if not is_cog:
                    disk.start(path)

            yield write
            if output.nodata is None and job.summary.failed and job.options.on_error != "keep":
                output.nodata = math.nan
            if factors := dem.dataset.overviews(dem.band + 1):
                with rasterio.Env(GDAL_NUM_THREADS=str(threads)):
                    output.build_overviews(factors, _overview_resampling(dem))
        _require_whole(draft, may_be_sparse=bool(options["sparse_ok"]))
        if is_cog:
            Path(f"{draft}.aux.xml").write_text(labels.aux_xml_with_crs(label.for_keys), "utf-8")
            copying = {"copy_src_overviews": True, "copy_src_mdd": True}
            rasterio.shutil.copy(draft, path, driver="GTiff", **options, **copying)
            _require_whole(path, may_be_sparse=bool(options["sparse_ok"]))
            os.remove(draft)
            os.remove(f"{draft}.aux.xml")
    if label.aux_xml:
        Path(f"{path}.aux.xml").write_text(label.aux_xml, "utf-8")
    _require_same_scaling(dem, path)
    _warn_of_lost_tags(dem, path)


def _storage_options(dem: Dem) -> dict[str, object]:
    """Return GDAL's creation options for the input's tiles or strips, and its compression."""
    dataset, header = dem.dataset, dem.header
    structure = dataset.tags(ns=_STRUCTURE)
    compression, predictor = structure.get("COMPRESSION", "NONE"), structure.get("PREDICTOR", "1")
    if predictor == "2" and np.dtype(dataset.dtypes[0]).kind != "f":
        predictor = "3"  # its twin for floats
    rows, columns = dataset.block_shapes[0]
    return {
        "compress": compression if compression in _LOSSLESS else "DEFLATE",
        "predictor": predictor,
        "interleave": structure.get("INTERLEAVE", "PIXEL"),
        "blockysize": rows,
        **({"tiled": True, "blockxsize": columns} if header.is_tiled else {}),
        "bigtiff": "YES" if header.is_bigtiff else "IF_SAFER",
        "sparse_ok": header.is_sparse and dataset.nodata is not None,
    }


def _create(dem: Dem, label: labels.Label, path: str, options: dict[str, object]) -> DatasetWriter:
    dataset = dem.dataset
    return rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=dataset.width,
        height=dataset.height,
        count=dataset.count,
        dtype=output_dtype(dem),
        nodata=output_no_data(dem),
        crs=CRS.from_wkt(label.for_keys),
        transform=dataset.transform,
        **options,
    )


def _copy_metadata(dem: Dem, job: Job, output: DatasetWriter) -> None:
    """Copy all that describes the raster and its bands, except what the new heights make false."""
    dataset = dem.dataset
    for band in (0, *dataset.indexes):  # 0 stands for the raster itself
        for domain in {"", *dataset.tag_namespaces(band)} - _DERIVED_DOMAINS:
            items = dataset.tags(band, ns=domain or None)
            if domain.startswith("xml:"):
                # This is one document. rasterio writes only KEY=VALUE, so it is split at an "=".
                items = dict(text.partition("=")[::2] for text in items.values())
            kept = {key: text for key, text in items.items() if not _STATISTICS.fullmatch(key)}
            if band == dem.band + 1 and not domain:
                kept = descriptions.new_band_items(kept, job.plan)
            # `update_tags` takes items as keywords, beside two of its own.
            kept = {key.upper() if key in ("ns", "bidx") else key: kept[key] for key in kept}
            output.update_tags(band, ns=domain or None, **kept)
    names = list(dataset.descriptions)
    names[dem.band] = descriptions.new_band_name(names[dem.band] or "", job.plan)
    output.colorinterp, output.descriptions = dataset.colorinterp, names
    if set(dataset.scales) != {1} or set(dataset.offsets) != {0}:
        output.scales, output.offsets = dataset.scales, dataset.offsets
    units = [labels.stated_unit_text(dem._replace(band=n)) for n in range(dataset.count)]
    units[dem.band] = descriptions.new_unit_text(units[dem.band], job.plan)
    output.units = units


def _overview_resampling(dem: Dem) -> Resampling:
    """Return the method that the input names for its overviews, or else the average."""
    tags = dem.dataset.tags
    name = tags(ns=_STRUCTURE).get("OVERVIEW_RESAMPLING") or tags(ns="rio_overview").get(
        "resampling", ""
    )
    methods = ("nearest", "bilinear", "cubic", "cubic_spline", "lanczos", "mode", "gauss", "rms")
    return next(
        (Resampling[each] for each in methods if each.replace("_", "") == name.lower()),
        Resampling.average,
    )


@contextlib.contextmanager
def _gdal_errors_as_os_errors() -> Iterator[None]:
    """Turn an error in writing into an OSError. rasterio does not export the class of GDAL's."""
    try:
        yield
    except Exception as error:
        if isinstance(error, GridShiftError) or not type(error).__module__.startswith("rasterio"):
            raise
        raise OSError(printable(str(error.__cause__ or error))) from error


def _require_whole(path: str, *, may_be_sparse: bool) -> None:
    """Raise an OSError if blocks are missing. rasterio is silent if closing a file fails."""
    with contextlib.suppress(FormatError):
        header = read_tiff_header(path)
        if not header.is_cut_off and (may_be_sparse or not header.is_sparse):
            return
    raise OSError("GDAL did not write all of it; the disk may be full")


def _require_same_scaling(dem: Dem, path: str) -> None:
    """Raise a LossyError unless scales and offsets read back. Their place depends on the CRS."""
    with rasterio.open(path, driver="GTiff") as output:
        found, wanted = ((each.scales, each.offsets) for each in (output, dem.dataset))
    if not np.allclose(found, wanted, rtol=1e-12, atol=0):
        options = ("-unscale", "-ot", "Float32")
        command = gdal_command("gdal_translate", *options, source=dem.name, suffix="unscaled")
        raise LossyError(f"{dem.name}: GDAL loses its scale and offset; first run: {command}")


def _warn_of_lost_tags(dem: Dem, path: str) -> None:
    kept = _TAGS_OF_GDAL | read_tiff_header(path).tag_names.keys()
    tags = dem.header.tag_names
    if lost := [tags[code] for code in tags if code >= _FIRST_PRIVATE_TAG and code not in kept]:
        warn(f"{dem.name}: GDAL does not write these TIFF tags of it: {', '.join(lost)}")
