"""A change of format: the input is patched in its own format, and that copy is converted."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator

from gridshift.data.request import Request
from gridshift.data.vector import archives, geojson, geopackage, shapefiles
from gridshift.data.vector.databases import (
    connect_sqlite,
    replacing_database,
    translating_sqlite_errors,
)
from gridshift.data.vector.features import WrittenLayer
from gridshift.data.vector.formats import (
    GEOJSON,
    GEOPACKAGE,
    SHAPEFILE,
    ZIPPED_SHAPEFILE,
    VectorFormat,
)
from gridshift.data.vector.shapefile_parts import (
    find_shapefile_parts,
    part_path,
    replacing_shapefile,
)
from gridshift.errors import ArgumentError, file_errors
from gridshift.io.safe_writing import replacing_file, writing
from gridshift.io.streams import is_stream


def transform(
    request: Request, source: str, old: VectorFormat, target: str, new: VectorFormat, progress: bool
) -> list[WrittenLayer]:
    """Write a shifted copy of a vector file in another format, and return its layers."""
    with (
        _temporary_output_path(target, new) as path,
        tempfile.TemporaryDirectory(dir=os.path.dirname(path)) as folder,
    ):
        layers = _write_shifted_copy(request, source, old, folder, progress)
        if len(layers) > 1 and new != GEOPACKAGE:
            count = geopackage.count_layers(layers[0].path) if old == GEOPACKAGE else len(layers)
            raise ArgumentError(
                f"{source} has {count} layers, and {target} can hold only one of them; write a "
                "GeoPackage"
            )
        if old.driver == new.driver:  # into a zip or out of one
            for ending, part in find_shapefile_parts(layers[0].path).items():
                os.replace(part, part_path(path, ending))
            shapefiles.label_with_crs(layers[0], path, target)
        else:
            from gridshift.data.vector.gdal import GdalConversion

            encoding = request.options.encoding
            GdalConversion(source, old, target, new, encoding, progress).write(layers, path)
    return layers


@contextlib.contextmanager
def _temporary_output_path(target: str, new: VectorFormat) -> Iterator[str]:
    """Yield the temporary path at which to write a GeoPackage, GeoJSON or a Shapefile's parts."""
    if new == GEOPACKAGE:
        with replacing_database(target) as (path, _):
            yield path
    elif new == SHAPEFILE:
        with replacing_shapefile(target) as path:
            yield path
    elif new == ZIPPED_SHAPEFILE:
        with (
            replacing_file(target) as path,
            tempfile.TemporaryDirectory(dir=os.path.dirname(path)) as folder,
        ):
            yield os.path.join(
                folder, _file_name_without_extension(target).removesuffix(".shp") + ".shp"
            )
            archives.zip_folder(folder, path)
    elif is_stream(target):
        with file_errors(target, "write it"), tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "converted.geojson")
            yield path
            with open(path, "rb") as file, writing(target) as stream:
                shutil.copyfileobj(file, stream)
    else:
        with replacing_file(target) as path:
            yield path


def _write_shifted_copy(
    request: Request, source: str, old: VectorFormat, folder: str, progress: bool
) -> list[WrittenLayer]:
    """Write a shifted copy under `folder` in the input's own format, and return its layers."""
    if old == ZIPPED_SHAPEFILE:
        return archives.unpack_and_shift(request, source, folder, progress)
    path = os.path.join(folder, "shifted" + old.endings[0])
    if old == GEOPACKAGE:
        layers = geopackage.write_shifted_copy(request, source, path, progress, is_converted=True)
        with (
            translating_sqlite_errors(source),
            contextlib.closing(connect_sqlite(path)) as database,
        ):
            # pyogrio cannot open a layer that is declared as any geometry with Z or M.
            database.execute(
                "UPDATE gpkg_geometry_columns SET z = 0, m = 0 "
                "WHERE upper(geometry_type_name) = 'GEOMETRY'"
            )
        return layers
    if old == GEOJSON:
        (layer,) = geojson.write_shifted_copy(request, source, path, progress)
    else:
        layer = shapefiles.write_shifted_copy(
            request, source, find_shapefile_parts(source), path, progress
        )
    return [layer._replace(name=_file_name_without_extension(source))]


def _file_name_without_extension(path: str) -> str:
    return os.path.splitext(os.path.basename(path))[0]
