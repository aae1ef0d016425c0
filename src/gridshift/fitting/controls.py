"""Checks control points, converts them to degrees, and merges those that are given twice."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gridshift.core.datum import Datum, shifts_in_metres, wrap_longitude
from gridshift.core.inputs import as_floats
from gridshift.core.lattice import Bounds, Floats, Integers
from gridshift.crs.parsing import ParsedCrs, height_system_of, parse_crs
from gridshift.errors import ArgumentError, quoted, warn
from gridshift.fitting.patches import LocalPlane

MIN_POINTS = 5
_LARGEST_SHIFT_DEGREES = 0.25  # 28 km; datums differ by a kilometre or two at most
_MIN_WIDTH_TO_LENGTH = 0.0005  # of the cloud of points
_FAR_DEGREES = 10  # some countries use one zone well beyond its area
_SAME_PLACE_METRES = 0.01
_AGREEING_METRES = 0.05


class ControlPoints(NamedTuple):
    """Points known in two datums, as their source positions in degrees and their shifts."""

    ids: list[str]
    lon: Floats
    lat: Floats
    shifts: Floats  # (count, 3): degrees east, degrees north, metres up or NaN
    sd: Floats | None  # standard deviations in metres
    height: Floats  # in the source, as metres up or NaN

    def subset(self, which: Integers) -> ControlPoints:
        """Return the points with these indices."""
        sd = None if self.sd is None else self.sd[which]
        ids, height = [self.ids[n] for n in which], self.height[which]
        return ControlPoints(ids, self.lon[which], self.lat[which], self.shifts[which], sd, height)


def listed_ids(ids: Iterable[str], most: int = 10) -> str:
    """Return the first of some points' ids for a message, with a count of the rest."""
    names = [quoted(str(name)) for name in ids]
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" * (len(names) > most))


def as_point_arrays(columns: dict[str, Any], ids: Sequence[str], first: str) -> dict[str, Floats]:
    """Return the columns that are given as flat arrays, one value for each id.

    `first` names the column that the others are measured against. A single `sd` serves all.
    """
    arrays = {
        name: as_floats(values, name).ravel()
        for name, values in columns.items()
        if values is not None
    }
    count = arrays[first].size
    if "sd" in arrays and np.ndim(columns["sd"]) == 0:
        arrays["sd"] = np.repeat(arrays["sd"], count)
    for name, size in ({name: a.size for name, a in arrays.items()} | {"ids": len(ids)}).items():
        if size != count:
            raise ArgumentError(f"{name} has {size} values, but {first} has {count}")
    return arrays


def as_control_points(
    arrays: dict[str, Floats], names: list[str], crss: Sequence[ParsedCrs]
) -> ControlPoints:
    """Return the arguments of `fit` as control points, or raise an ArgumentError if unusable.

    `arrays` holds them by their parameters' names, and `crss` is from_crs and to_crs. Without
    target_x and target_y, only the points' heights change.
    """
    arrays, count = dict(arrays), len(names)
    if ("source_height" in arrays) != ("target_height" in arrays):
        raise ArgumentError("heights are needed in both datums, or in neither")
    if "target_x" in arrays:
        require_enough_points(count)
    if "sd" in arrays and (unknown := np.isnan(arrays["sd"])).any():
        # A point without one counts as an ordinary point.
        sd = arrays.pop("sd")
        if not unknown.all():
            arrays["sd"] = np.where(unknown, np.median(sd[~unknown]), sd)
    for name, array in arrays.items():
        bad = (
            np.isinf(array)
            if name.endswith("height")
            else ~np.isfinite(array) | ((name == "sd") & (array <= 0))
        )
        if bad.any():
            raise ArgumentError(
                f"point {quoted(names[np.argmax(bad)])}: {name} is {array[np.argmax(bad)]}"
            )

    source = target = _CoordinatesInDatum("source", arrays, crss[0])
    if "target_x" in arrays:
        target = _CoordinatesInDatum("target", arrays, crss[1])
        _check_source_is_near_target(source, target)
    for end in dict.fromkeys((source, target)):
        end.check_range_and_axis_order(names)
    (lon, lat), (new_lon, new_lat) = source.degrees, target.degrees
    height, new_height = (
        arrays.get(f"{end}_height", np.full(count, np.nan)) * crs.heights.to_metres_up
        for end, crs in zip(("source", "target"), crss, strict=True)
    )
    shifts = np.column_stack([wrap_longitude(new_lon - lon), new_lat - lat, new_height - height])
    return ControlPoints(names, lon, lat, shifts, arrays.get("sd"), height)


def parse_control_crs(crs: Any) -> ParsedCrs:
    """Take the CRS of control points apart, or raise an ArgumentError if it is geocentric.

    With a Datum or None, the points are in degrees. A vertical CRS says only what heights are.
    """
    if crs is None or isinstance(crs, Datum):
        return ParsedCrs()
    if crs.is_vertical and not (crs.is_compound or crs.is_bound):
        return ParsedCrs(crs, heights=height_system_of(crs))
    parsed = parse_crs(crs)
    if parsed.is_geocentric:
        raise ArgumentError(
            f"{parsed.name} is geocentric here, but control points must be geographic or "
            "projected; convert them first with `gridshift.Transformer`"
        )
    return parsed


class _CoordinatesInDatum:
    """The control points' coordinates in the source or the target datum, in degrees.

    `swapped` holds the degrees that they would be if x and y were exchanged.
    """

    def __init__(self, name: str, arrays: dict[str, Floats], crs: ParsedCrs) -> None:
        self.name, x, y = name, arrays[f"{name}_x"], arrays[f"{name}_y"]
        if crs.crs is not None and crs.horizontal is None:
            raise ArgumentError(
                f"{crs.name} has only heights, so it cannot place the {name} points; give a "
                'compound CRS, such as "EPSG:4258+7837"'
            )
        self.parsed_crs = crs
        self.degrees, self.swapped = (
            np.array(self.parsed_crs.to_degrees(*p)) for p in ((x, y), (y, x))
        )

    def check_range_and_axis_order(self, ids: list[str]) -> None:
        """Raise an ArgumentError for a point off the globe, and warn if x and y seem swapped."""
        lon, lat = self.degrees
        if (bad := ~((np.abs(lat) <= 90) & (np.abs(lon) <= 360))).any():
            raise ArgumentError(
                f"point {quoted(ids[np.argmax(bad)])}: its {self.name} coordinates are not on the "
                "globe; check their order, and that the CRS fits them"
            )
        crs = self.parsed_crs
        if crs.area_of_use is None or _fraction_near(crs.area_of_use, lon, lat) >= 0.5:
            return
        if _fraction_near(crs.area_of_use, *self.swapped) > 0.5:
            warn(f"the {self.name} points would lie in their CRS's area only with x and y swapped")
        elif _fraction_near(crs.area_of_use, lon, lat, _FAR_DEGREES) < 0.5:
            warn(
                f"the {self.name} points lie far outside the area of {crs.name}; check the CRS, "
                "and that x and y are not swapped"
            )


def _fraction_near(area: Bounds, lon: Floats, lat: Floats, degrees: float = 1) -> float:
    """Return the share of the points that lie within some degrees of an area."""
    west, south, east, north = area
    in_width = np.nan_to_num(lon - west + degrees, posinf=0) % 360 <= east - west + 2 * degrees
    return float(np.mean(in_width & (lat >= south - degrees) & (lat <= north + degrees)))


def _check_source_is_near_target(source: _CoordinatesInDatum, target: _CoordinatesInDatum) -> None:
    """Raise an ArgumentError if x and y are swapped at one end, or the ends are too far apart."""

    def median_degrees_apart(a: Floats, b: Floats) -> float:
        with np.errstate(invalid="ignore"):
            distances = np.hypot(wrap_longitude(a[0] - b[0]), a[1] - b[1])
            return float(np.median(np.nan_to_num(distances, nan=360, posinf=360)))

    as_given = median_degrees_apart(source.degrees, target.degrees)
    if_swapped = min(
        median_degrees_apart(source.swapped, target.degrees),
        median_degrees_apart(source.degrees, target.swapped),
    )
    if if_swapped < min(as_given / 10, _LARGEST_SHIFT_DEGREES):
        raise ArgumentError(
            "the two coordinates are swapped in one of the datums: check the source's and the "
            "target's columns"
        )
    if as_given > _LARGEST_SHIFT_DEGREES:
        raise ArgumentError(
            "sources and targets are too far apart for a datum shift: check the columns, and that "
            "the CRSs fit them"
        )


def require_enough_points(count: int, what: str = "control points") -> None:
    """Raise an ArgumentError if there are too few points to fit. `what` describes them."""
    if count < MIN_POINTS:
        raise ArgumentError(
            f"too few points: a fit needs at least {MIN_POINTS} {what}, and there are {count}"
        )


def require_not_collinear(controls: ControlPoints, plane: LocalPlane, what: str) -> None:
    """Raise an ArgumentError if the points are too few, or all lie on one line."""
    require_enough_points(len(controls.ids), what)
    # A parallel is a line only in degrees, and a great circle only on the plane.
    in_degrees = np.column_stack(
        [wrap_longitude(controls.lon - plane.lon) * np.cos(np.radians(plane.lat)), controls.lat]
    )
    for points in (plane.project(controls.lon, controls.lat), in_degrees):
        length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if width <= _MIN_WIDTH_TO_LENGTH * length:
            raise ArgumentError(
                f"the {what} lie on one line, so the shift on either side is unknown; add points "
                "off that line"
            )


def merge_duplicate_points(
    controls: ControlPoints, plane: LocalPlane
) -> tuple[ControlPoints, Integers, list[list[str]], list[list[str]]]:
    """Merge the control points that share a position and agree in their shifts.

    Points that conflict all stay, so that the search for blunders can tell which one is right.

    Returns:
        The remaining points, each given point's index among them, the groups of ids that were
        merged, and the groups of ids that conflict.
    """
    points, count = plane.project(controls.lon, controls.lat), len(controls.ids)
    # Exact repeats first: a tree cannot split them, and would compare each with each.
    places, place_of = np.unique(points, axis=0, return_inverse=True)
    pairs = KDTree(places).query_pairs(_SAME_PLACE_METRES, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(places),) * 2)
    groups = connected_components(links, directed=False)[1][place_of.ravel()]
    repeated = np.flatnonzero(np.bincount(groups)[groups] > 1)
    repeated = repeated[np.argsort(groups[repeated], kind="stable")]

    first, shifts = np.arange(count), controls.shifts.copy()
    sd = None if controls.sd is None else controls.sd.copy()
    merged: list[list[str]] = []
    conflicts: list[list[str]] = []
    for group in (
        np.split(repeated, np.flatnonzero(np.diff(groups[repeated])) + 1) if repeated.size else ()
    ):
        metres = np.column_stack(
            [shifts_in_metres(shifts[group, :2], controls.lat[group]), shifts[group, 2]]
        )
        spread = np.nanmax(np.fmax.reduce(metres) - np.fmin.reduce(metres))
        agree = spread <= max(_AGREEING_METRES, 0 if sd is None else 5 * sd[group].max())
        (merged if agree else conflicts).append([controls.ids[n] for n in group])
        if agree:
            weights = np.ones(group.size) if sd is None else sd[group] ** -2
            known = weights @ ~np.isnan(shifts[group])  # some may lack a height
            shifts[group[0]] = (
                weights @ np.nan_to_num(shifts[group]) / np.where(known, known, np.nan)
            )
            first[group] = group[0]
            if sd is not None:
                sd[group[0]] = weights.sum() ** -0.5
    kept, position = np.unique(first, return_inverse=True)
    return controls._replace(shifts=shifts, sd=sd).subset(kept), position, merged, conflicts
