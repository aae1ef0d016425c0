"""The opening of a GeoTIFF as a DEM, and the refusal of one that is none."""

from __future__ import annotations

import contextlib
import glob
import os
import re
import shlex
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from gridshift.data.file_types import RASTER, NotDemError
from gridshift.data.raster.tiff_header import TiffHeader, is_geodetic_grid, read_tiff_header
from gridshift.data.tables.detect.heights import height_type_of_heading
from gridshift.errors import ArgumentError, FormatError, LossyError, file_errors, printable, warn
from gridshift.io.streams import is_stream

# These overrule the user's environment, which could otherwise change what a file means.
_GDAL_SETTINGS = {
    "GDAL_CACHEMAX": 16 << 20,  # bytes; the default grows to a twentieth of the memory
    "GDAL_DISABLE_READDIR_ON_OPEN": "FALSE",  # so that sidecar files are found
    "GDAL_PAM_ENABLED": True,
    "GDAL_TIFF_INTERNAL_MASK": True,
    "GTIFF_IGNORE_READ_ERRORS": False,
    "GTIFF_POINT_GEO_IGNORE": False,
    "GTIFF_REPORT_COMPD_CS": True,  # or the vertical CRS of GeoTIFF 1.0 is hidden
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # so no URL is allowed
}
_HEIGHT_BAND = re.compile(r"(elevation|altitude|depth|dem|dtm|dsm)s?", re.IGNORECASE)
_NOT_COLOURS = {ColorInterp.gray, ColorInterp.undefined, ColorInterp.alpha}


class Dem(NamedTuple):
    """An open elevation raster."""

    name: str
    dataset: DatasetReader
    header: TiffHeader
    aux_xml: str  # the text of its .aux.xml, which overrules the TIFF's tags; or else empty
    band: int  # the index, from 0, of the band that holds the heights

    @property
    def has_mask(self) -> bool:
        """True if a mask or an alpha band, and not only no-data, says which cells are empty."""
        flags = self.dataset.mask_flag_enums[self.band]
        return MaskFlags.per_dataset in flags or not flags  # a band's own mask has no flag

    @property
    def alpha_bands(self) -> list[int]:
        """The indexes, from 0, of the alpha bands."""
        return [n for n, each in enumerate(self.dataset.colorinterp) if each == ColorInterp.alpha]


@contextlib.contextmanager
def open_dem(name: str, threads: int, *, may_be_grid: bool) -> Iterator[Dem]:
    """Yield an open DEM, with GDAL set up for it. Raise a NotDemError if the TIFF is none."""
    if is_stream(name):
        raise ArgumentError(f"{name}: a raster is read from a file, not from a stream")
    header = read_tiff_header(name)
    if not may_be_grid and is_geodetic_grid(name, header):
        raise NotDemError(
            f"{name}: this is a geoid or another grid, not a DEM. Name the grid before the input; "
            "or give `trust_crs=True` to shift its values as heights"
        )
    if header.is_cut_off:
        raise FormatError(f"{name}: the TIFF is cut off: some of its cells lie beyond its end")
    aux_xml = _read_aux_xml(name)
    _refuse_indirect_sidecars(name, header, aux_xml)
    with rasterio.Env(**_GDAL_SETTINGS):
        with gdal_errors(name), warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            # An absolute path is never taken for a URL.
            dataset = rasterio.open(os.path.abspath(name), driver="GTiff", num_threads=threads)
        with dataset:
            _refuse_picture(name, dataset)
            _require_geotransform(name, dataset)
            _refuse_what_a_copy_would_lose(name, dataset, header)
            yield Dem(name, dataset, header, aux_xml, _choose_height_band(name, dataset))


@contextlib.contextmanager
def gdal_errors(name: str) -> Iterator[None]:
    """Turn an error of GDAL's in reading a file into a FormatError with GDAL's own words."""
    try:
        yield
    except RasterioError as error:
        raise FormatError(f"{name}: {printable(str(error.__cause__ or error))}") from error


def gdal_command(program: str, *options: str, source: str, suffix: str) -> str:
    """Return a command line that makes a new file beside `source`, with `suffix` in its name."""
    return shlex.join([program, *options, source, f"{os.path.splitext(source)[0]}_{suffix}.tif"])


def _read_aux_xml(name: str) -> str:
    path = Path(f"{name}.aux.xml")
    with file_errors(path, "read it"):
        return path.read_text("utf-8", "replace") if path.is_file() else ""


def _refuse_indirect_sidecars(name: str, header: TiffHeader, aux_xml: str) -> None:
    """Refuse overviews and masks that may name other files, as GDAL would follow even a URL."""
    if "OVERVIEW_FILE" in " ".join([aux_xml, *(key for key, _ in header.metadata)]).upper():
        raise FormatError(
            f"{name}: its metadata name another file as its overviews, which is not followed; "
            "remove the item OVERVIEW_FILE, which is usually in its .aux.xml"
        )
    for path in glob.glob(f"{glob.escape(name)}.*"):
        if path.lower().endswith((".ovr", ".msk")):
            with file_errors(path, "read it"), open(path, "rb") as file:
                if not file.read(4).startswith(RASTER.signature or b""):
                    raise FormatError(f"{path}: it is not a TIFF, so it is not read; move it away")


def _refuse_picture(name: str, dataset: DatasetReader) -> None:
    dtype = dataset.dtypes[0]
    if dtype.startswith("complex"):
        raise NotDemError(f"{name}: it holds complex numbers, so it is not a DEM")
    is_scaled = (dataset.scales[0], dataset.offsets[0]) != (1, 0)
    bands = [each for each in dataset.colorinterp if each != ColorInterp.alpha]
    if not bands or set(bands) - _NOT_COLOURS:
        evidence = "its bands are colours"
    elif dtype == "uint8" and not is_scaled:
        evidence = "its cells are bytes"
    elif len(bands) > 2 and np.dtype(dtype).kind == "u" and not _bands_named_heights(dataset):
        evidence = f"it has {len(bands)} bands of unsigned whole numbers"
    else:
        return
    options = ("-b", "1", "-ot", "Float32", "-colorinterp", "gray")
    raise NotDemError(
        f"{name}: this is a picture, not a DEM, as {evidence}; if band 1 does hold heights, "
        f"first run: {gdal_command('gdal_translate', *options, source=name, suffix='heights')}"
    )


def _require_geotransform(name: str, dataset: DatasetReader) -> None:
    transform = dataset.transform
    if not (transform.is_identity or transform.is_degenerate):
        return
    if dataset.gcps[0] or dataset.rpcs:
        command = gdal_command("gdalwarp", "-r", "bilinear", source=name, suffix="warped")
        raise ArgumentError(
            f"{name}: only {'control points' if dataset.gcps[0] else 'RPCs'} place its cells, so "
            f"it must be resampled first: {command}"
        )
    raise NotDemError(f"{name}: neither its tags nor a world file say where its cells are")


def _refuse_what_a_copy_would_lose(name: str, dataset: DatasetReader, header: TiffHeader) -> None:
    if header.image_count > 1:
        content = f"{header.image_count} images"
    elif len(set(map(str, dataset.nodatavals))) > 1:
        content = "another no-data value for each band"
    elif dataset.count > 1 and not all(dataset.mask_flag_enums):
        content = "a mask for each band"
    else:
        return
    command = gdal_command("gdal_translate", "-b", "1", source=name, suffix="heights")
    raise LossyError(
        f"{name}: it has {content}, which the output cannot hold; first run: {command}"
    )


def _bands_named_heights(dataset: DatasetReader) -> list[int]:
    return [
        n
        for n, text in enumerate(dataset.descriptions)
        if text
        and (_HEIGHT_BAND.fullmatch(text) or height_type_of_heading(text) not in (None, "other"))
    ]


def _choose_height_band(name: str, dataset: DatasetReader) -> int:
    """Return the index of the band that is named for heights, or else of the first."""
    bands = [n for n, each in enumerate(dataset.colorinterp) if each != ColorInterp.alpha]
    named = _bands_named_heights(dataset)
    band = (named or bands)[0]
    if len(bands) > 1 and len(named) != 1:
        warn(f"{name}: band {band + 1} is taken for the heights, and the others stay as they are")
    return band
