"""Finds out which of the registry's datums a grid joins, and which one a CRS stands on."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from gridshift.core.datum import Datum, is_plausible_ellipsoid
from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import Bounds, intersects
from gridshift.crs import registry
from gridshift.crs.parsing import ParsedCrs, datum_family
from gridshift.crs.registry import RegistryDatum
from gridshift.crs.registry_operations import GridOperation, operations_using

if TYPE_CHECKING:
    import pyproj

EllipsoidAxes: TypeAlias = tuple[float, float]  # semi-major and semi-minor, in metres
_Matches: TypeAlias = tuple[RegistryDatum, ...]

_SAME_AXIS_METRES = 0.5  # wider than headers round, narrower than the gap between two ellipsoids
# Datums this close count as near: NAD83 to WGS 84 and on to a later NAD83, by the registry.
NEAR_DATUM_METRES = 6.0
_REALISATION_METRES = 2.0

# For each kind of grid, whether its source and its target are vertical datums.
IS_VERTICAL_DATUM = {"horizontal": (False, False), "geoid": (False, True), "vertical": (True, True)}


class IdentifiedDatum(NamedTuple):
    """A datum as a grid or a CRS states it, with the registry's datums that it matches.

    A grid that the registry uses between several pairs of datums has several matches.
    """

    stated: Datum
    matches: _Matches = ()
    is_known: bool = False  # False if the matches are only suspected, from a name in a header

    @property
    def codes(self) -> set[str]:
        """The codes of the registry's datums that match this one."""
        return {match.code for match in self.matches}

    @property
    def axes(self) -> EllipsoidAxes | None:
        return _plausible_ellipsoid_axes(self.matches[0] if self.matches else self.stated)

    @property
    def name(self) -> str:
        """The datum's name as messages give it."""
        if self.matches:
            return self.matches[0].name
        code = f"EPSG:{self.stated.epsg}" if self.stated.epsg else "an unnamed datum"
        axis = f" [a = {self.axes[0]:.10g} m]" if self.axes else ""
        return (self.stated.name or code) + axis


class GridIdentity(NamedTuple):
    """The two datums of a grid, and the registry's most accurate operation that uses it."""

    source: IdentifiedDatum
    target: IdentifiedDatum
    operation: GridOperation | None


def ellipsoids_differ(first: EllipsoidAxes | None, second: EllipsoidAxes | None) -> bool:
    """True if both ellipsoids are known, and are not the same."""
    if first is None or second is None:
        return False
    return max(abs(a - b) for a, b in zip(first, second, strict=True)) > _SAME_AXIS_METRES


def datum_of_crs(crs: pyproj.CRS | None) -> IdentifiedDatum | None:
    """Return the datum of a horizontal or a vertical CRS, identified by its code or its name."""
    datum = crs and (crs if crs.is_vertical else crs.geodetic_crs or crs).datum
    if crs is None or datum is None:
        return None
    ellipsoid = crs.ellipsoid
    axes = (ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre) if ellipsoid else (None, None)
    stated = Datum("" if "unknown" in datum.name.lower() else datum.name, *axes)
    if own := datum.to_json_dict().get("id"):
        codes = [f"{own['authority']}:{own['code']}"]
    else:
        codes = registry.datum_codes_named(stated.name)
    matches = _compatible_registry_datums(codes, stated, crs.is_vertical)
    return IdentifiedDatum(stated, matches[:1], bool(matches))


def have_same_datum(source: ParsedCrs, target: ParsedCrs) -> bool:
    """True if two CRSs stand on the same geodetic datum, and carry no parameters that differ."""
    bindings = source.datum_parameters, target.datum_parameters
    if all(bindings) and bindings[0] != bindings[1]:
        return False
    old, new = (crs.horizontal and crs.horizontal.geodetic_crs for crs in (source, target))
    if old and new and not any(bindings) and old.is_exact_same(new):
        return True  # without opening the registry, which a change of projection does not need
    datums = [datum_of_crs(crs.horizontal) for crs in (source, target)]
    if datums[0] and datums[1] and datums[0].codes and datums[1].codes:
        # What a CRS carries leads to WGS 84, so there it is a shift on top of the datum.
        is_shifted = registry.WGS84 in datums[0].codes and any(map(any, bindings))
        return datums[0].codes == datums[1].codes and not (is_shifted and not all(bindings))
    return (
        bindings[0] == bindings[1]
        and old is not None
        and new is not None
        and old.datum == new.datum
    )


def identify_datums(grid: Grid) -> GridIdentity:
    """Return the datums of a grid.

    They are known from EPSG codes in the file, or from the registry's operations that use a file
    of its name. Failing both, they are suspected from the names in its header.
    """
    stated = grid.source, grid.target
    by_code = [
        _distinct_datums([registry.datum_of_crs_code(f"EPSG:{datum.epsg}")]) for datum in stated
    ]
    operations = _operations_matching_grid(grid)
    by_name = [_distinct_datums(datums[side] for datums in operations.values()) for side in (0, 1)]
    is_reversed = _file_states_both_datums(
        stated, by_code, by_name[::-1]
    ) and not _file_states_both_datums(stated, by_code, by_name)
    if is_reversed or any(
        _code_contradicts_file_name(coded, named, grid.bounds)
        for coded, named in zip(by_code, by_name, strict=True)
    ):
        operations, by_name = {}, [(), ()]  # it only bears another grid's name
    source, target = (
        IdentifiedDatum(datum, matches, True)
        if (
            matches := _distinct_datums(
                named + coded if _any_has_epsg_code(named) else coded + named
            )
        )
        else _guess_datum_from_name(datum, is_vertical)
        for datum, coded, named, is_vertical in zip(
            stated, by_code, by_name, IS_VERTICAL_DATUM[grid.kind], strict=True
        )
    )
    return GridIdentity(source, target, next(iter(operations), None))


def metres_apart(
    first: Iterable[RegistryDatum], second: Iterable[RegistryDatum], area: Bounds
) -> float | None:
    """Return the metres within which the registry equates two datums, or None if not near."""
    goals = list(second)
    starts = [
        start
        for start in first
        if not all(
            ellipsoids_differ(_plausible_ellipsoid_axes(start), _plausible_ellipsoid_axes(goal))
            for goal in goals
        )
    ]
    if not starts:
        return None
    pairs = [
        pair
        for pair in registry.near_datums()
        if pair.metres <= NEAR_DATUM_METRES and (pair.area is None or intersects(pair.area, area))
    ]
    reached = {start.code: 0.0 for start in starts}
    for _ in range(3):  # the fewest links count: a longer path hides the drift between epochs
        before = dict(reached)
        for pair in pairs:
            for here, there in ((pair.first, pair.second), (pair.second, pair.first)):
                metres = before.get(here, np.inf) + pair.metres
                if metres <= min(NEAR_DATUM_METRES, reached.get(there, np.inf)):
                    reached[there] = metres
        if found := [max(reached[goal.code], 0.01) for goal in goals if goal.code in reached]:
            return min(found)
    # Some realisations, as NAD83(CSRS) and NAD83(CSRS)v3, are joined by nothing but their names.
    families = [{datum_family(datum.name) for datum in some} for some in (starts, goals)]
    return _REALISATION_METRES if families[0] & families[1] else None


def _plausible_ellipsoid_axes(datum: Datum | RegistryDatum) -> EllipsoidAxes | None:
    major, minor = datum.semi_major, datum.semi_minor
    return (major, minor) if major and minor and is_plausible_ellipsoid(major, minor) else None


def _distinct_datums(found: Iterable[RegistryDatum | None]) -> _Matches:
    return tuple(dict.fromkeys(datum for datum in found if datum))


def _any_has_epsg_code(datums: _Matches) -> bool:
    return any(datum.code.startswith("EPSG:") for datum in datums)


def _code_contradicts_file_name(coded: _Matches, named: _Matches, area: Bounds) -> bool:
    """True if the datum of a file's EPSG code is none of those that the registry has for its name.

    Another authority, such as IGNF, has its own code for the same datum, and nothing joins the two.
    Then only the ellipsoids can contradict.
    """
    if not (coded and named) or set(coded) & set(named):
        return False
    if not _any_has_epsg_code(named):
        return all(
            ellipsoids_differ(_plausible_ellipsoid_axes(coded[0]), _plausible_ellipsoid_axes(datum))
            for datum in named
        )
    return not metres_apart(coded, named, area)


def _compatible_registry_datums(codes: Iterable[str], stated: Datum, is_vertical: bool) -> _Matches:
    """Return the datums with these codes whose type and ellipsoid agree with the stated one."""
    return tuple(
        datum
        for datum in _distinct_datums(map(registry.datum_by_code, codes))
        if (datum.semi_major is None) == is_vertical
        and not ellipsoids_differ(
            _plausible_ellipsoid_axes(datum), _plausible_ellipsoid_axes(stated)
        )
    )


def _operations_matching_grid(grid: Grid) -> dict[GridOperation, _Matches]:
    """Return the operations for a file of the grid's name that it fits, with their two datums."""
    # The name of a grid that was computed may end in that of a file that went into it.
    is_from_file = grid.origin.format != Origin().format
    fitting: dict[GridOperation, _Matches] = {}
    for operation in operations_using(grid.name) if is_from_file else ():
        source, target = map(registry.datum_of_crs_code, (operation.source, operation.target))
        if source and target and _grid_matches_operation(grid, operation, source, target):
            fitting[operation] = source, target
    return fitting


def _grid_matches_operation(
    grid: Grid, operation: GridOperation, source: RegistryDatum, target: RegistryDatum
) -> bool:
    """True unless the grid's extent, kind or ellipsoids contradict an operation."""
    if operation.area and not intersects(operation.area, grid.bounds):
        return False
    if (source.semi_major is None, target.semi_major is None) != IS_VERTICAL_DATUM[grid.kind]:
        return False
    old, new = _plausible_ellipsoid_axes(grid.source), _plausible_ellipsoid_axes(grid.target)
    # NADCON grids turned into NTv2 (guhpgn.gsb) have the target's ellipsoid at both ends.
    left_at_default = (
        bool(old and new) and not ellipsoids_differ(old, new) and _centre_shift_is_large(grid)
    )
    return not ellipsoids_differ(new, _plausible_ellipsoid_axes(target)) and (
        left_at_default or not ellipsoids_differ(old, _plausible_ellipsoid_axes(source))
    )


def _centre_shift_is_large(grid: Grid) -> bool:
    """True if the grid's centre moves by over 30 m, as it does between no two modern datums."""
    rows, columns = (slice(size // 2, size // 2 + 1) for size in grid.subgrids[0].shape)
    return bool(np.abs(grid.subgrids[0].shifts_in(rows, columns)).max() > 1 / 3600)


def _file_states_both_datums(
    stated: Iterable[Datum], by_code: Iterable[_Matches], expected: Iterable[_Matches]
) -> bool:
    """True if a file gives both expected datums by their codes, or by names as NTv2 cuts them."""

    def datum_name_matches(datum: Datum, match: RegistryDatum) -> bool:
        names = map(registry.normalised_name, (match.name, match.name[:8]))
        return registry.normalised_name(datum.name) in names

    return all(
        any(match in coded if coded else datum_name_matches(datum, match) for match in matches)
        for datum, coded, matches in zip(stated, by_code, expected, strict=True)
    )


def _guess_datum_from_name(datum: Datum, is_vertical: bool) -> IdentifiedDatum:
    by_name = registry.datum_codes_by_name() if datum.name else {}
    name = registry.normalised_name(datum.name)
    codes = by_name.get(name, [])
    if not codes and len(datum.name) == 8:  # NTv2 has cut it
        codes = [c for full, some in by_name.items() if full.startswith(name) for c in some][:20]
    codes = codes or by_name.get(re.sub(r"(?<=[a-z]{3})\d+$", "", name), [])  # as for DHDN90
    return IdentifiedDatum(datum, _compatible_registry_datums(codes, datum, is_vertical))
