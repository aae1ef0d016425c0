"""The copying of layers into another format through GDAL, with checks that they arrived."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import warnings
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridshift.data.vector import labels, read_back
from gridshift.data.vector.features import WrittenLayer
from gridshift.data.vector.formats import GEOJSON, GEOPACKAGE, SHAPEFILE, VectorFormat
from gridshift.data.vector.geometry_types import GeometryCounts, LayerType, choose_layer_type
from gridshift.data.vector.geopackage_crs import FIRST_OWN_ID, add_epoch_to_new_file
from gridshift.data.vector.shapefile_parts import part_path
from gridshift.data.vector.shapefiles import label_with_crs
from gridshift.errors import (
    FormatError,
    GridShiftError,
    printable,
    quoted,
    require_extra,
    warn,
)
from gridshift.progress import progress_bar

require_extra("geo", "a change of vector format", "pyogrio", "pyarrow")
import pyarrow as pa  # noqa: E402
import pyogrio  # noqa: E402
import pyproj  # noqa: E402

from gridshift.data.vector import fields  # noqa: E402

_FEATURES_AT_ONCE = 16_384
_MOST_WARNINGS = 20
_OPEN_OPTIONS: dict[str, dict[str, str]] = {
    # Or M values are dropped if the first shape has none.
    SHAPEFILE.driver: {"ADJUST_GEOM_TYPE": "ALL_SHAPES"},
    GEOJSON.driver: {"DATE_AS_STRING": "YES"},  # or text that looks like a date is rewritten
}
# Warnings of pyogrio or GDAL about things that are handled here, or that lose nothing.
_HARMLESS_WARNINGS = (
    "Measured (M)",
    "'crs' was not provided",
    "Registering non-standard gpkg_geom",
)


class _GdalLayer(NamedTuple):
    """A layer of a vector file, with the options that GDAL needs to open it."""

    path: str
    driver: str
    layer: str | None = None
    encoding: str | None = None
    with_ids: bool = False  # read the features' ids as the first column

    @contextlib.contextmanager
    def opened(self) -> Iterator[Any]:
        """Yield a reader of the layer's Arrow record batches, whose last column is the geometry."""
        with pyogrio.raw.open_arrow(
            self.path,
            layer=self.layer,
            encoding=self.encoding,
            return_fids=self.with_ids,
            batch_size=_FEATURES_AT_ONCE,
            use_pyarrow=True,
            datetime_as_string=True,
            **_OPEN_OPTIONS.get(self.driver, {}),
        ) as (_, batches):
            yield batches


class _LayerScanResult(NamedTuple):
    """What a pass over a layer's features found, for choosing the output's types."""

    counts: GeometryCounts
    nullable_booleans: set[str]  # the names of boolean fields that hold nulls
    has_own_ids: bool  # the features' ids neither count from 0 nor are in a field


class GdalConversion(NamedTuple):
    """One change of vector format. `source` and `target` are the user's names, for messages."""

    source: str
    old: VectorFormat
    target: str
    new: VectorFormat
    encoding: str | None
    progress: bool

    def write(self, layers: Sequence[WrittenLayer], path: str) -> None:
        """Convert the layers of a shifted copy of the source to `path`, the target-to-be."""
        if self.new.driver == SHAPEFILE.driver:
            self._write_shapefile(layers[0], path)
            return
        if self.new == GEOJSON:
            labels.geojson_crs_member(layers[0].crs, self.target)
        names: list[str] = []
        for layer in layers:
            names.append(fields.unique_name(layer.name or "layer", names))
            self._convert_and_check_layer(layer, _GdalLayer(path, self.new.driver, names[-1]))
        for layer, name in zip(layers, names, strict=True):
            if layer.epoch and self.new == GEOPACKAGE:
                add_epoch_to_new_file(path, name, layer.epoch)

    def _write_shapefile(self, layer: WrittenLayer, path: str) -> None:
        # GDAL gives the parts endings in lower case, whatever it is told, and drops a VERTCS.
        output = _GdalLayer(os.path.join(os.path.dirname(layer.path), "new.shp"), self.new.driver)
        given = self._convert_and_check_layer(layer, output)
        with (
            _translating_gdal_messages(self.target, output.path, writes=True),
            given.opened() as before,
            output.opened() as after,
        ):
            changed = fields.fields_changed_in_dbf(before, after)
        if changed:
            warn(
                f"{self.target}: a .dbf cuts or rounds values of {', '.join(map(quoted, changed))}"
            )
        for ending in (".shp", ".shx", ".dbf"):
            os.replace(part_path(output.path, ending), part_path(path, ending))
        with open(part_path(path, ".cpg"), "wb") as file:
            file.write(b"UTF-8")
        label_with_crs(layer, path, self.target)

    def _convert_and_check_layer(self, layer: WrittenLayer, output: _GdalLayer) -> _GdalLayer:
        """Convert one layer, check the output, and return the input layer with its options."""
        given = _GdalLayer(
            layer.path,
            self.old.driver,
            layer.name if self.old == GEOPACKAGE else None,
            self.encoding if self.old.driver == SHAPEFILE.driver else None,
        )
        with _translating_gdal_messages(self.source, layer.path, writes=False):
            counts, nullable_booleans, has_own_ids = _scan_layer(given, self.source)
            stated = "Unknown"
            if not counts.types:
                stated = pyogrio.read_info(given.path, layer=given.layer)["geometry_type"]
        if counts.vertices < layer.summary.total and not layer.summary.failed:
            raise FormatError(
                f"{self.source}: GDAL can read only {counts.vertices:,} of its "
                f"{layer.summary.total:,} vertices, so it cannot become another format"
            )
        geometry_type = choose_layer_type(counts, stated, self.new, self.target)
        given = given._replace(with_ids=has_own_ids and self.old == GEOJSON)
        with _translating_gdal_messages(self.target, output.path, writes=True):
            with (
                given.opened() as batches,
                progress_bar(counts.features, " features", wanted=self.progress) as advance,
            ):
                schema = fields.schema_for_output_format(
                    batches.schema, self.new, nullable_booleans
                )
                if given.with_ids:
                    schema = schema.set(0, pa.field("id", pa.int64()))
                converted = fields.convert_record_batches(batches, schema, geometry_type, advance)
                if layer.is_mirrored and self.new == GEOJSON:
                    converted = map(_with_right_hand_rule, converted)
                _write_layer(converted, schema, geometry_type, output, layer.crs)
            read_back.require_complete_output(output.path, self.new, output.layer or "", layer.crs)
            _require_same_counts_and_extent(counts, _scan_layer(output, self.target).counts)
        if self.old == GEOPACKAGE and (
            lost := read_back.content_lost_in_conversion(layer.path, layer.name or "")
        ):
            warn(f"{self.source}: {self.target} cannot hold its {' and its '.join(lost)}")
        if layer.epoch and self.old == GEOPACKAGE:
            warn(f"{self.source}: {self.target} cannot hold its epoch, {layer.epoch:.7g}")
        return given


@contextlib.contextmanager
def _translating_gdal_messages(name: str, path: str, *, writes: bool) -> Iterator[None]:
    """Pass GDAL's errors and warnings on as gridshift's, with `name` in the place of `path`."""

    def clean_gdal_message(message: object) -> str:
        text = str(message).partition("; It might help")[0].replace(path, name)
        text = re.sub(r"sqlite3_\w+\(.*\) failed: ", "", text, flags=re.DOTALL)  # a page of SQL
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
                raise OSError(clean_gdal_message(error)) from error
            raise FormatError(f"{name}: {clean_gdal_message(error)}") from error
    remarks = (
        clean_gdal_message(each.message)
        for each in caught
        if issubclass(each.category, UserWarning | RuntimeWarning)
        and not any(words in str(each.message) for words in _HARMLESS_WARNINGS)
    )
    for remark in itertools.islice(dict.fromkeys(remarks), _MOST_WARNINGS):
        warn(f"{name}: {remark}")


def _scan_layer(given: _GdalLayer, name: str) -> _LayerScanResult:
    counts, nullable_booleans, is_counting = GeometryCounts(), set(), True
    try:
        with given._replace(with_ids=True).opened() as batches:
            has_field = "id" in map(str.lower, batches.schema.names[1:])
            for batch in batches:
                batch.validate(full=True)
                numbers = counts.features + np.arange(len(batch))
                is_counting &= np.array_equal(batch.columns[0], numbers)
                counts.add(batch.columns[-1].to_pylist(), name)
                for field, column in zip(batch.schema, batch.columns, strict=True):
                    if field.type == pa.bool_() and column.null_count:
                        nullable_booleans.add(field.name)
    except (UnicodeError, pa.ArrowInvalid) as error:
        if "UTF8" not in str(error).upper().replace("-", ""):
            raise
        raise FormatError(f"{name}: its text is not UTF-8; give `encoding=`") from None
    return _LayerScanResult(counts, nullable_booleans, not (is_counting or has_field))


def _with_right_hand_rule(batch: Any) -> Any:
    """Return a record batch whose outer rings run anticlockwise, and whose holes run clockwise."""
    require_extra("geo", "a change of vector format", "shapely")
    import shapely

    old = batch.columns[-1].to_numpy(zero_copy_only=False)
    shapes = shapely.from_wkb(old, on_invalid="ignore")  # such as a ring that is not closed
    new = shapely.to_wkb(shapely.orient_polygons(shapes), flavor="iso")
    column = pa.array(np.where(shapely.is_missing(shapes), old, new), batch.columns[-1].type)
    return pa.RecordBatch.from_arrays([*batch.columns[:-1], column], schema=batch.schema)


def _write_layer(
    batches: Iterator[Any],
    schema: Any,
    geometry_type: LayerType,
    output: _GdalLayer,
    crs: pyproj.CRS | None,
) -> None:
    failures: list[BaseException] = []

    def batches_recording_errors() -> Iterator[Any]:
        try:
            yield from batches
        except BaseException as error:  # GDAL would turn it into text
            failures.append(error)

    options, label = {}, None
    if output.driver == GEOPACKAGE.driver:  # or a field named "fid" would be taken for the key
        options = {
            "FID": fields.unique_name("fid", schema.names),
            "GEOMETRY_NAME": schema.names[-1],
        }
    if crs and output.driver != SHAPEFILE.driver:
        code = labels.authority_code(crs)
        if code:
            label = ":".join(code)
        else:
            label = (
                _wkt_with_placeholder_id(crs)
                if output.driver == GEOPACKAGE.driver
                else crs.to_wkt()
            )
    pyogrio.raw.write_arrow(
        pa.RecordBatchReader.from_batches(schema, batches_recording_errors()),
        output.path,
        layer=output.layer,
        driver=output.driver,
        geometry_name=schema.names[-1],
        geometry_type=geometry_type.name,
        crs=label,
        layer_options=options,
    )
    if failures:
        raise failures[0]


def _wkt_with_placeholder_id(crs: pyproj.CRS) -> str:
    """Return a CRS as WKT with a placeholder in place of its authority code.

    Without an id GDAL guesses one, such as that of a UTM zone in metres for one in feet.
    """
    described = {key: part for key, part in crs.to_json_dict().items() if key not in ("id", "ids")}
    number = FIRST_OWN_ID + zlib.crc32(crs.to_wkt().encode()) % FIRST_OWN_ID
    return pyproj.CRS({**described, "id": {"authority": "NONE", "code": number}}).to_wkt()


def _require_same_counts_and_extent(old: GeometryCounts, new: GeometryCounts) -> None:
    """Raise an OSError if the output's counts or extent differ from the input's.

    GDAL does not report every write that fails, nor all that it leaves out.
    """
    if (old.features, old.vertices) != (new.features, new.vertices):
        raise OSError(
            f"of {old.features:,} features with {old.vertices:,} vertices, {new.features:,} with "
            f"{new.vertices:,} can be read back"
        )
    a, b = (counts.extent.box()[[0, 1, 3, 4]] for counts in (old, new))
    if not np.allclose(a, b, rtol=1e-13, atol=1e-13, equal_nan=True) or old.has_z > new.has_z:
        raise OSError("its coordinates are not the same when they are read back")
