"""Copies layers into another format through GDAL, and proves that they arrived."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridshift.data.vector import labels, read_back
from gridshift.data.vector.features import Layer
from gridshift.data.vector.formats import GEOJSON, GEOPACKAGE, SHAPEFILE, Format
from gridshift.data.vector.geometry_types import Census, LayerType, layer_type
from gridshift.data.vector.shapefile_parts import part_path
from gridshift.errors import (
    FormatError,
    GridShiftError,
    GridShiftWarning,
    printable,
    quoted,
    require_extra,
    warn,
)
from gridshift.progress import progress_bar

require_extra("geo", "a change of vector format", "pyogrio", "pyarrow", "pyproj")
import pyarrow as pa  # noqa: E402
import pyogrio  # noqa: E402
import pyproj  # noqa: E402

from gridshift.data.vector import fields  # noqa: E402

_FEATURES_AT_ONCE = 16_384
_OPEN_OPTIONS: dict[str, dict[str, str]] = {
    # Or M values are dropped if the first shape has none.
    SHAPEFILE.driver: {"ADJUST_GEOM_TYPE": "ALL_SHAPES"},
    GEOJSON.driver: {"DATE_AS_STRING": "YES"},  # or text that looks like a date is rewritten
}
# What pyogrio or GDAL remark on, but is seen to here or loses nothing.
_HARMLESS = ("Measured (M)", "'crs' was not provided", "Registering non-standard gpkg_geom")


class _Dataset(NamedTuple):
    path: str
    driver: str
    layer: str | None = None
    encoding: str | None = None

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        """Its batches, whose last column is the geometry."""
        with pyogrio.raw.open_arrow(
            self.path,
            layer=self.layer,
            encoding=self.encoding,
            batch_size=_FEATURES_AT_ONCE,
            use_pyarrow=True,
            datetime_as_string=True,
            **_OPEN_OPTIONS.get(self.driver, {}),
        ) as (_, batches):
            yield batches


def convert(
    layers: Sequence[Layer],
    source: str,
    old: Format,
    path: str,
    target: str,
    new: Format,
    encoding: str | None,
    progress: bool,
) -> None:
    """Write `layers`, which are a copy of `source`, to `path`, which will be `target`."""
    is_shapefile = new.driver == SHAPEFILE.driver
    # GDAL gives a Shapefile's parts endings in lower case, whatever it is told.
    written = os.path.join(os.path.dirname(layers[0].path), "new.shp") if is_shapefile else path
    names: list[str] = []
    for layer in layers:
        given = _Dataset(
            layer.path,
            old.driver,
            layer.name if old == GEOPACKAGE else None,
            encoding if old.driver == SHAPEFILE.driver else None,
        )
        names.append(fields.unused_name(layer.name or "layer", names))
        if new == GEOJSON:
            labels.crs_member(layer.crs, target)
        output = _Dataset(written, new.driver, None if is_shapefile else names[-1])
        with _gdal_messages(source, layer.path, writes=False):
            census, undecided = _survey(given, source)
            stated = (
                pyogrio.read_info(given.path, layer=given.layer)["geometry_type"]
                if not census.types
                else ""
            )
        kind = layer_type(census, stated, new, target)
        with _gdal_messages(target, written, writes=True):
            with (
                given.opened() as batches,
                progress_bar(census.features, " features", wanted=progress) as advance,
            ):
                schema = fields.schema_for(batches.schema, new, undecided)
                _write(
                    fields.fitted(batches, schema, kind, advance), schema, kind, output, layer.crs
                )
            read_back.require_whole(written, new, names[-1], layer.crs)
            _compare(census, _survey(output, target)[0])
            if is_shapefile:
                with given.opened() as before, output.opened() as after:
                    fields.warn_of_changed_values(before, after, target)
        if old == GEOPACKAGE and (others := read_back.other_tables(layer.path, names[-1])):
            warn(f"{source}: {target} cannot hold its tables {', '.join(map(quoted, others))}")
    if is_shapefile:
        for ending in (".shp", ".shx", ".dbf"):
            os.replace(part_path(written, ending), part_path(path, ending))
        with open(part_path(path, ".cpg"), "wb") as file:
            file.write(b"UTF-8")
        if crs := layers[0].crs:
            with open(part_path(path, ".prj"), "wb") as file:
                file.write(labels.prj_of(crs, target))


@contextlib.contextmanager
def _gdal_messages(name: str, path: str, *, writes: bool) -> Iterator[None]:
    """Pass GDAL's errors and warnings on as ours, with `name` in the place of `path`."""

    def plain(message: object) -> str:
        text = str(message).partition("; It might help")[0].replace(path, name)
        text = text.replace(os.path.splitext(path)[0], os.path.splitext(name)[0])
        return printable(" ".join(text.split())[:300])

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except GridShiftError:
            raise
        except (RuntimeError, ValueError, OSError, pa.ArrowException) as error:
            if writes:
                raise OSError(plain(error)) from error
            raise FormatError(f"{name}: {plain(error)}") from error
    remarks = [
        plain(each.message)
        if each.category is GridShiftWarning
        else f"{name}: {plain(each.message)}"
        for each in caught
        if issubclass(each.category, UserWarning | RuntimeWarning)
    ]
    for remark in list(dict.fromkeys(r for r in remarks if not any(h in r for h in _HARMLESS)))[
        :20
    ]:
        warn(remark)


def _survey(given: _Dataset, name: str) -> tuple[Census, set[int]]:
    """Also gives the columns of truth values with nulls, which a .dbf would hold as "?"."""
    census, undecided = Census(), set()
    try:
        with given.opened() as batches:
            for batch in batches:
                batch.validate(full=True)
                census.add(batch.columns[-1].to_pylist(), name)
                undecided |= {
                    n for n, c in enumerate(batch.columns) if c.type == pa.bool_() and c.null_count
                }
    except (UnicodeError, pa.ArrowInvalid) as error:
        if "UTF8" not in str(error).upper().replace("-", ""):
            raise
        raise FormatError(f"{name}: its text is not UTF-8; give --encoding") from None
    return census, undecided


def _write(
    batches: Iterator[Any], schema: Any, kind: LayerType, output: _Dataset, crs: pyproj.CRS | None
) -> None:
    failures: list[BaseException] = []

    def guarded() -> Iterator[Any]:
        try:
            yield from batches
        except BaseException as error:  # GDAL would turn it into text
            failures.append(error)

    options, label = {}, None
    if output.driver == GEOPACKAGE.driver:  # or a field named "fid" would be taken for the key
        options = {
            "FID": fields.unused_name("fid", schema.names),
            "GEOMETRY_NAME": schema.names[-1],
        }
    if crs and output.driver != SHAPEFILE.driver:
        code = labels.code_of(crs)
        label = ":".join(code) if code else crs.to_wkt()
    pyogrio.raw.write_arrow(
        pa.RecordBatchReader.from_batches(schema, guarded()),
        output.path,
        layer=output.layer,
        driver=output.driver,
        geometry_name=schema.names[-1],
        geometry_type=kind.name,
        crs=label,
        layer_options=options,
    )
    if failures:
        raise failures[0]


def _compare(old: Census, new: Census) -> None:
    """GDAL does not report every write that fails, nor all that it leaves out."""
    if (old.features, old.vertices) != (new.features, new.vertices):
        raise OSError(
            f"of {old.features:,} features with {old.vertices:,} vertices, {new.features:,} with "
            f"{new.vertices:,} can be read back"
        )
    a, b = (census.extent.box()[[0, 1, 3, 4]] for census in (old, new))
    if not np.allclose(a, b, rtol=1e-13, atol=1e-13, equal_nan=True) or old.has_z > new.has_z:
        raise OSError("its coordinates are not the same when they are read back")
