"""A CRS taken apart: its map projection, its unit and meridian, and what its heights are."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridshift.core.datum import CrsLike, as_crs, wrap_longitude
from gridshift.core.lattice import WORLD, Bounds, Floats, intersection, unwrap_bounds
from gridshift.errors import ArgumentError

if TYPE_CHECKING:
    import pyproj

_EARTH_RADIUS_METRES = 6_378_137
_PROBE_LATITUDES = np.linspace(-83, 83, 12)


class HeightSystem(NamedTuple):
    """What heights are measured from, and in which unit. A field is None if nothing states it."""

    ellipsoidal: bool | None = None  # False if they are from a vertical datum
    vertical: pyproj.CRS | None = None  # that datum's CRS, if it is known
    metres: float | None = None  # in one unit
    down: bool = False

    @property
    def to_metres_up(self) -> float:
        """The factor that turns such a height or depth into metres upward."""
        return -(self.metres or 1.0) if self.down else self.metres or 1.0

    def completed_by(self, other: HeightSystem) -> HeightSystem:
        """Return this system, with whatever it leaves unsaid taken from `other`."""
        if self.ellipsoidal is not None:
            return self._replace(metres=self.metres or other.metres)
        return other._replace(metres=self.metres or other.metres)

    @property
    def surface(self) -> str:
        """The name of what the heights are measured from."""
        if self.vertical is not None:
            return _datum_name_of(self.vertical) or str(self.vertical.name)
        return "a vertical datum" if self.ellipsoidal is False else "the ellipsoid"


@dataclasses.dataclass(frozen=True)
class ParsedCrs:
    """A CRS taken apart. Without a CRS, points are in degrees. x is easting or longitude."""

    crs: pyproj.CRS | None = None  # as it was given
    horizontal: pyproj.CRS | None = None  # without a third axis or a bound datum step
    heights: HeightSystem = dataclasses.field(default_factory=HeightSystem)
    unit: float = math.radians(1)  # of x and y, in metres if projected and else in radians
    degrees_per_unit: float = 1.0  # of the geographic CRS, or of that under the projection
    meridian: float = 0.0  # degrees east of Greenwich
    unproject: pyproj.Transformer | None = None  # from x and y to angles on the same datum
    is_y_first: bool = False  # the CRS itself has northing or latitude first
    is_geocentric: bool = False

    @property
    def name(self) -> str:
        if self.crs is None:
            return "degrees"
        return crs_name(self.crs) + " (geocentric)" * self.is_geocentric

    @property
    def is_projected(self) -> bool:
        """True if x and y are lengths. That includes a geocentric CRS."""
        return self.unproject is not None

    @property
    def metres_per_unit(self) -> float:
        """The length of a unit of x and y. As in GDAL, an angle is measured at the equator."""
        return self.unit if self.is_projected else self.unit * _EARTH_RADIUS_METRES

    @property
    def is_degrees(self) -> bool:
        return not self.is_projected and self.degrees_per_unit == 1

    @property
    def is_greenwich_degrees(self) -> bool:
        return self.is_degrees and not self.meridian

    @property
    def area_of_use(self) -> Bounds | None:
        """In degrees, with east beyond 180 if it crosses that."""
        return unwrap_bounds(*self._area.bounds) if self._area else None

    @property
    def area_name(self) -> str:
        """The registry's words for the area of use. It is empty if that is unknown."""
        return (self._area and self._area.name) or ""

    @functools.cached_property
    def _area(self) -> Any:
        """pyproj's area of use. WKT 1 has none, so the registry has to supply it."""
        if self.crs is None or self.horizontal is None:
            return None
        area = self.horizontal.area_of_use or self.crs.area_of_use
        if area is None and self.horizontal.name != "unknown":  # which takes long to look up
            own = self.horizontal.to_json_dict().get("id")
            code = (
                (own["authority"], own["code"]) if own else self.horizontal.to_authority(None, 90)
            )
            with contextlib.suppress(ArgumentError):  # a file may state any code
                return code and as_crs(code).area_of_use
        return area

    @property
    def projection_name(self) -> str:
        """The name of the map projection, such as "UTM zone 32N". It is empty if there is none."""
        operation = self.horizontal and self.horizontal.coordinate_operation
        return operation.name if operation else ""

    @property
    def datum_parameters(self) -> tuple[object, ...]:
        """The values of a datum shift that the CRS itself carries, as +towgs84 or +nadgrids."""
        return _bound_parameters(self.crs, vertical=False)

    @property
    def geoid_parameters(self) -> tuple[object, ...]:
        """The file of a geoid that the CRS itself carries, as +geoidgrids."""
        return _bound_parameters(self.crs, vertical=True)

    def with_heights(self, heights: HeightSystem) -> ParsedCrs:
        return dataclasses.replace(self, heights=heights)

    def require_same(self, other: ParsedCrs, whose: str) -> None:
        """Raise an ArgumentError if data in this CRS meet a Transformer that is for `other`."""
        if self.horizontal is None or other.horizontal is None:
            return
        same_heights = None in (self.heights.ellipsoidal, other.heights.ellipsoidal) or (
            self.heights.surface == other.heights.surface
            and math.isclose(self.heights.to_metres_up, other.heights.to_metres_up)
        )
        if not (same_heights and self.places_points_like(other)):
            raise ArgumentError(
                f"it is in {self.name}, but {whose} {other.name}; if its own CRS is wrong, give "
                "`trust_crs=True`"
            )

    def places_points_like(self, other: ParsedCrs) -> bool:
        """True if two CRSs have the same datum and projection, however they are written."""
        datums = {system.datum_name for system in (self, other)} - {None}
        if not datums and self.datum_parameters and other.datum_parameters:
            return self.datum_parameters == other.datum_parameters and self.projects_like(other)
        return len(datums) < 2 and self.projects_like(other)

    def projects_like(self, other: ParsedCrs) -> bool:
        """True if two CRSs give points round the world the same x and y, whatever their datums."""
        lon, lat = (axis.ravel() for axis in np.meshgrid(_PROBE_LATITUDES * 2, _PROBE_LATITUDES))
        here, there = (np.array(system.from_degrees(lon, lat)) for system in (self, other))
        projected = np.isfinite(here).all(axis=0) | np.isfinite(there).all(axis=0)
        millimetre = 1e-3 / self.unit if self.is_projected else 1e-8
        apart = np.abs(here[:, projected] - there[:, projected]).max(axis=0)
        # Not all: far from its area a projection magnifies the rounding of its parameters.
        return bool(np.count_nonzero(apart <= millimetre) > apart.size / 2)

    @property
    def datum_name(self) -> str | None:
        """The registry's present name of the datum, or None if the CRS gives only an ellipsoid."""
        geodetic = self.horizontal and self.horizontal.geodetic_crs
        name = _datum_name_of(geodetic) if geodetic else ""
        return None if not name or "unknown" in name.lower() else name

    def to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return new arrays of longitudes from Greenwich and latitudes, on the same datum."""
        if self.unproject:
            x, y = transform_with_pyproj(self.unproject, x, y)
        return x * self.degrees_per_unit + self.meridian, y * self.degrees_per_unit

    def from_degrees(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """Return new arrays of x and y, for longitudes from Greenwich and latitudes."""
        if self.meridian:
            with np.errstate(invalid="ignore"):
                lon = wrap_longitude(lon - self.meridian)
        x, y = lon / self.degrees_per_unit, lat / self.degrees_per_unit
        if self.unproject:
            x, y = transform_with_pyproj(self.unproject, x, y, inverse=True)
        return x, y


def datum_family(name: str) -> str:
    """Return a datum's short name without its realisation: "NAD83" for "NAD83(CSRS)v3"."""
    return re.split(r"\(| v\d", name)[0].strip()


def _datum_name_of(crs: pyproj.CRS) -> str:
    """Return the present name of a geodetic or vertical CRS's datum. It is empty without one."""
    description = crs.to_json_dict()
    datum, own = (
        description.get("datum") or description.get("datum_ensemble"),
        description.get("id"),
    )
    if not datum:
        return ""
    code = f"{own['authority']}:{own['code']}" if own else None
    from gridshift.crs.registry import current_datum_name  # a run without a CRS is spared it

    name = current_datum_name(datum["name"], code, is_vertical=crs.is_vertical)
    return name.removesuffix(" ensemble")


def common_area(source: ParsedCrs, target: ParsedCrs) -> Bounds | None:
    """Return where the areas of use of two CRSs overlap, or None if they do not."""
    return intersection(source.area_of_use or WORLD, target.area_of_use or WORLD)


def heights_at_ends(source: ParsedCrs, target: ParsedCrs) -> tuple[HeightSystem, HeightSystem]:
    """Return the heights of two CRSs. What one of them leaves unsaid is as in the other."""
    return source.heights.completed_by(target.heights), target.heights.completed_by(source.heights)


def transform_with_pyproj(
    transformer: pyproj.Transformer, *axes: Floats, inverse: bool = False
) -> list[Floats]:
    """Return new arrays of x, y and any z, from a Transformer of pyproj's."""
    # With some NumPy versions pyproj takes an array of one for a number, and warns.
    is_single = np.shape(axes[0]) == (1,)
    x, y, *z = (np.repeat(axis, 2) if is_single else axis for axis in axes)
    direction = "INVERSE" if inverse else "FORWARD"
    moved = transformer.transform(x, y, z[0] if z else None, direction=direction)
    return [axis[:1] for axis in moved] if is_single else list(moved)


def parse_crs(given: CrsLike | None) -> ParsedCrs:
    """Take a CRS apart, or raise an ArgumentError if points cannot be given in it."""
    if given is None:
        return ParsedCrs()
    crs = as_crs(given)
    import pyproj

    horizontal, heights = _horizontal_and_heights(crs)
    geodetic = horizontal.geodetic_crs
    is_plain = horizontal.is_projected or (horizontal.is_geographic and not horizontal.is_derived)
    if horizontal.is_geocentric:
        return _parse_geocentric(crs, horizontal)
    if geodetic is None or not is_plain:
        raise ArgumentError(f"{crs.name} is neither a projected nor a plain geographic CRS")
    if not {axis.direction for axis in geodetic.axis_info} >= {"east", "north"}:
        raise ArgumentError(
            f"{crs_name(crs)} counts its angles west or south, which is not supported"
        )
    unproject, is_y_first = None, horizontal.axis_info[0].direction == "north"
    if horizontal.is_projected:
        try:
            found = pyproj.Transformer.from_crs(horizontal, geodetic, always_xy=True)
            # pyproj makes it anew in each thread, and from the steps that needs no search.
            unproject = pyproj.Transformer.from_pipeline(found.definition)
            ordered = found.source_crs or horizontal  # with x first, by PROJ's rule for that
            is_y_first = ordered.axis_info[0].name != horizontal.axis_info[0].name
        except pyproj.exceptions.ProjError as error:
            raise ArgumentError(f"pyproj cannot project to {crs.name}: {error}") from None
    meridian = geodetic.prime_meridian
    return ParsedCrs(
        crs,
        horizontal,
        heights,
        horizontal.axis_info[0].unit_conversion_factor,
        round(math.degrees(geodetic.axis_info[0].unit_conversion_factor), 12),
        math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))
        if meridian
        else 0.0,
        unproject,
        is_y_first,
    )


def _parse_geocentric(crs: pyproj.CRS, unbound: pyproj.CRS) -> ParsedCrs:
    import pyproj

    ellipsoid, meridian = unbound.ellipsoid, unbound.prime_meridian
    is_in_metres = unbound.axis_info[0].unit_conversion_factor == 1
    if ellipsoid is None or not is_in_metres or (meridian and meridian.longitude):
        raise ArgumentError(f"{crs_name(crs)} is geocentric, but not in metres from Greenwich")
    unproject = pyproj.Transformer.from_pipeline(
        f"+proj=pipeline +step +inv +proj=cart +a={ellipsoid.semi_major_metre!r} "
        f"+b={ellipsoid.semi_minor_metre!r} +step +proj=unitconvert +xy_in=rad +xy_out=deg"
    )
    # Z is no height, but it gives an ellipsoidal one in metres.
    heights = HeightSystem(True, None, 1.0)
    return ParsedCrs(crs, unbound, heights, 1.0, unproject=unproject, is_geocentric=True)


def _bound_parameters(crs: pyproj.CRS | None, *, vertical: bool) -> tuple[object, ...]:
    """Return the values of the operation that is bound to a CRS's horizontal or vertical part."""
    if crs is None:
        return ()
    for part in [crs] if crs.is_bound else crs.sub_crs_list:
        if part.is_bound and part.coordinate_operation and _unbound(part).is_vertical == vertical:
            return tuple(parameter.value for parameter in part.coordinate_operation.params)
    return ()


def _unbound(crs: pyproj.CRS) -> pyproj.CRS:
    """Return a CRS without the datum step or geoid that a bound one carries."""
    return _unbound(crs.source_crs) if crs.is_bound and crs.source_crs else crs


def _horizontal_and_heights(crs: pyproj.CRS) -> tuple[pyproj.CRS, HeightSystem]:
    crs = _unbound(crs)
    if crs.is_compound:
        horizontal, *others = map(_unbound, crs.sub_crs_list)
        verticals = [other for other in others if other.is_vertical]
        return horizontal, height_system_of(verticals[0]) if verticals else HeightSystem()
    if len(crs.axis_info) > 2 and not crs.is_geocentric:
        axis = crs.axis_info[2]
        return crs.to_2d(), HeightSystem(
            True, None, axis.unit_conversion_factor, axis.direction == "down"
        )
    return crs, HeightSystem()


def height_system_of(vertical: pyproj.CRS) -> HeightSystem:
    """Return what the heights of a vertical CRS are."""
    axis = vertical.axis_info[0]
    return HeightSystem(False, vertical, axis.unit_conversion_factor, axis.direction == "down")


def crs_name(crs: pyproj.CRS) -> str:
    """Return the name of a CRS for messages. One made from a PROJ string goes by that string."""
    return crs.srs[:80].removesuffix(" +type=crs") if crs.name == "unknown" else str(crs.name)


def compound_crs(horizontal: pyproj.CRS, vertical: pyproj.CRS) -> pyproj.CRS:
    """Return the compound CRS of a horizontal and a vertical one."""
    from pyproj.crs import CompoundCRS

    return as_crs(CompoundCRS(f"{horizontal.name} + {vertical.name}", [horizontal, vertical]).srs)
