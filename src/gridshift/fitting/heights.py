"""Settles what a fit of heights makes, and checks the heights against the CRSs and the base."""

from __future__ import annotations

import contextlib
import dataclasses
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from gridshift.core.datum import Datum, as_datum
from gridshift.core.grid import Grid, Origin, require_grids
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import Booleans, Floats, describe_bounds
from gridshift.core.subgrid import Channel, SubGrid
from gridshift.crs.identity import datum_of_crs, have_same_datum
from gridshift.crs.parsing import HeightSystem, ParsedCrs
from gridshift.crs.vertical_grids import METRES_PER_UNIT, USUAL_METRES
from gridshift.errors import ArgumentError, GridShiftError, check_choice, collecting_warnings, warn
from gridshift.fitting.controls import ControlPoints, listed_ids, parse_control_crs
from gridshift.fitting.height_model import base_shifts
from gridshift.operations.datum_checks import Agreement, compare_datums, grid_ends_of
from gridshift.operations.steps import GridStep
from gridshift.operations.transformer import Transformer

if TYPE_CHECKING:
    import pyproj

HeightKind = Literal["geoid", "vertical"]

_FOOT = METRES_PER_UNIT["ft"]
_TRUST_HINT = "if the heights are right, give `trust_crs=True`"
# Mistakes, by the factor with which each multiplies one end's heights against the other's.
_MISTAKES_AT_ONE_END = {
    "one end's were taken for feet and the other's for metres": (_FOOT, 1 / _FOOT),
    "one end's were taken for depths": (-1, -_FOOT, -1 / _FOOT),
}
# Mistakes, by the factor with which each multiplies the differences of the heights.
_MISTAKES_AT_BOTH_ENDS = {
    "the source's and the target's heights were exchanged": -1,
    "all heights were taken for feet, and not for metres": 1 / _FOOT,
    "all heights were taken for metres, and not for feet": _FOOT,
}
_USUAL_OFFSET_METRES = 10.0  # national heights lie well within this of even a coarse geoid


class HeightEnds(NamedTuple):
    """The kind of grid that a fit of heights makes, and the CRSs of the given heights."""

    kind: HeightKind
    source: ParsedCrs
    target: ParsedCrs

    @property
    def is_reversed(self) -> bool:
        """True if the target's heights are the ellipsoidal ones, from which a geoid starts."""
        return bool(self.target.heights.ellipsoidal)


def settle_height_ends(
    from_crs: Datum | pyproj.CRS | None,
    to_crs: Datum | pyproj.CRS | None,
    kind: HeightKind | None,
    base: Grid | None,
) -> HeightEnds:
    """Return the grid's kind and the CRSs, completed by what `kind` or the base says of heights.

    Raise an ArgumentError if they contradict each other, or leave the kind open.
    """
    source, target = parse_control_crs(from_crs), parse_control_crs(to_crs)
    stated = source.heights.ellipsoidal, target.heights.ellipsoidal
    if kind is not None:
        check_choice("kind", kind, ("geoid", "vertical"))
    if base is not None:
        require_grids(base)
        if base.kind == "horizontal":
            raise ArgumentError(f"{base.name} holds horizontal shifts, but `base=` takes a geoid")
    if all(stated):
        raise ArgumentError(
            "both CRSs have ellipsoidal heights, so no geoid lies between them; give a `to_crs=` "
            'with the levelled heights, such as "EPSG:4258+7837", or a 2D one and `kind="geoid"`'
        )
    by_crss: HeightKind | None = None if None in stated else "vertical"
    by_crss = "geoid" if any(stated) else by_crss
    if by_crss and kind and kind != by_crss:
        raise ArgumentError(f"the CRSs' heights make a {by_crss} grid; leave out `kind=`")
    kind = kind or by_crss
    if kind is None and base is not None:
        kind = "geoid" if base.kind == "geoid" else "vertical"
    if kind is None:
        raise ArgumentError(
            'the CRSs do not say what the heights are; give `kind="geoid"` if the source\'s are '
            'ellipsoidal and the target\'s levelled, or `kind="vertical"` if both are levelled'
        )
    if base is not None and base.kind != kind:
        raise ArgumentError(
            f"{base.name} is a {base.kind} grid, but the heights make a {kind} grid; check "
            "`from_crs=` and `to_crs=`, or leave out `base=`"
        )
    is_reversed = kind == "geoid" and (stated[0] is False or stated[1] is True)
    # As in a transformation, a unit that is not stated is metres, or else the source's.
    before = source.heights.completed_by(HeightSystem(kind == "geoid" and not is_reversed))
    after = target.heights.completed_by(HeightSystem(is_reversed, metres=before.metres))
    return HeightEnds(kind, source.with_heights(before), target.with_heights(after))


def check_height_crss(ends: HeightEnds, base: Grid | None) -> None:
    """Warn of what is assumed of the CRSs. Refuse or doubt a base that is for other ones."""
    _, source, target = ends
    if source.horizontal and target.horizontal and not have_same_datum(source, target):
        conflict = f"the positions are in {source.name}, and {target.name} is on another datum"
        if ends.is_reversed:
            raise ArgumentError(
                f"{conflict}; a geoid needs them on the datum of the ellipsoidal heights, so "
                "convert them first with `gridshift.Transformer`"
            )
        warn(f"{conflict}, to which the grid does not move them")
    if ends.is_reversed:
        warn(
            "a geoid starts from ellipsoidal heights, which are the target's here; to get those, "
            "apply it with `inverse=True`"
        )
    for crs in (source, target):
        if crs.heights.metres is None and any(
            end.is_projected and end.unit != 1 for end in ends[1:]
        ):
            warn(f"{crs.name} has no height axis, so its heights are assumed to be in metres")
    if base is None:
        return
    own = grid_ends_of(GridStep(base))
    given = datum_of_crs(source.horizontal if ends.kind == "geoid" else source.heights.vertical)
    wanted = datum_of_crs(target.heights.vertical)
    if given and wanted and given.codes & own.after.codes and wanted.codes & own.before.codes:
        raise ArgumentError(
            f"{own.name} leads from {own.before.name} to {own.after.name}, the other way round; "
            "reverse it first, using `gridshift.bake` with `inverse=True`"
        )
    # Between near datums, the base is off by an offset and a tilt, which the fit takes up.
    if given and compare_datums(given, own).agreement >= Agreement.SUSPECT:
        warn(
            f"the points are on {given.name}, but {own.name} is for {own.before.name}, so the fit "
            "must also make up for the difference between the two"
        )


def in_direction_of_grid(controls: ControlPoints, ends: HeightEnds) -> ControlPoints:
    """Return the points with the heights that the grid starts from as their source."""
    if not ends.is_reversed:
        return controls
    return controls._replace(
        shifts=-controls.shifts, height=controls.height + controls.shifts[:, 2]
    )


def usable_height_points(controls: ControlPoints, base: Grid | None) -> Booleans:
    """Flag the points that have both heights and lie on the base, and warn of the others."""
    usable: Booleans = ~np.isnan(controls.shifts[:, 2])
    if not usable.any():
        raise ArgumentError("no point has both a source and a target height")
    if not usable.all():
        warn(f"left out for lack of a height: {listed_ids(np.array(controls.ids)[~usable])}")
    off_base = usable & np.isnan(base_shifts(base, controls.lon, controls.lat))
    if base and off_base.any():
        names = listed_ids(np.array(controls.ids)[off_base])
        if 2 * off_base.sum() > usable.sum():
            raise ArgumentError(
                f"{base.name} ({describe_bounds(base.bounds)}) has no value at {names}; check the "
                "coordinates and `from_crs=`, or give another `base=`"
            )
        warn(f"left out, as {base.name} has no value there: {names}")
    return usable & ~off_base


def check_heights(controls: ControlPoints, kind: HeightKind, base: Grid | None) -> None:
    """Refuse heights that are plainly in another unit, direction or order than the CRSs say."""
    rises = controls.shifts[:, 2]
    expected = base_shifts(base, controls.lon, controls.lat)
    scatter = _scatter(rises - expected)
    # With such a mistake, the differences follow the terrain.
    for mistake, factors in _MISTAKES_AT_ONE_END.items():
        mended = [
            _scatter(rises - expected + (factor - 1) * heights)
            for factor in factors
            for heights in (-controls.height, controls.height + rises)
        ]
        if rises.size > 2 and scatter > 0.05 and min(mended) < scatter / 10:
            raise ArgumentError(
                f"the heights would agree far better if {mistake}; give a `from_crs=` and a "
                f"`to_crs=` that state such heights or, {_TRUST_HINT}"
            )
    if base is None:
        _warn_of_unusual_heights(controls, kind)
    elif cause := _mistake_at_both_ends(rises, expected):
        raise ArgumentError(
            f"the points would agree with {base.name} if {cause}; check the columns, "
            f"`from_crs=` and `to_crs=` or, {_TRUST_HINT}"
        )
    elif (apart := abs(np.median(rises - expected))) > _USUAL_OFFSET_METRES:
        warn(f"the points lie {apart:.1f} m from {base.name}; check their heights and the CRSs")


def _warn_of_unusual_heights(controls: ControlPoints, kind: HeightKind) -> None:
    rises = controls.shifts[:, 2]
    if (typical := np.median(np.abs(rises))) > USUAL_METRES[kind]:
        warn(
            f"the heights differ by {typical:.0f} m, which is unusually much for a {kind} grid; "
            "check their unit, and the CRSs"
        )
    elif kind == "geoid" and (cause := _mistake_at_both_ends(rises, _world_geoid_shifts(controls))):
        warn(f"the points would agree with the world's geoid if {cause}; check the columns")


def _scatter(metres: Floats) -> float:
    """Return how far values lie from their median, whatever a few blunders among them."""
    return float(np.quantile(np.abs(metres - np.median(metres)), 0.75))


def _mistake_at_both_ends(rises: Floats, expected: Floats) -> str | None:
    """Return the mistake that would explain why height differences are not as expected, if any."""
    as_given = np.median(np.abs(rises - expected))
    for mistake, factor in _MISTAKES_AT_BOTH_ENDS.items():
        # Near a base that is almost zero, any offset would look like a mistake.
        if as_given > 0.5 and np.median(np.abs(rises / factor - expected)) < as_given / 15:
            return mistake
    return None


def _world_geoid_shifts(controls: ControlPoints) -> Floats:
    """Return what EGM96 or EGM2008 adds to heights at the points, or NaN without either."""
    for heights in ("EPSG:4326+5773", "EPSG:4326+3855"):
        with contextlib.suppress(GridShiftError), collecting_warnings():
            return Transformer("EPSG:4979", heights).forward(controls.lon, controls.lat, 0.0)[2]
    return np.full(controls.lon.size, np.nan)


def as_vertical_grid(grid: Grid, ends: HeightEnds, datums: tuple[Datum, Datum]) -> Grid:
    """Return the height layer of a horizontal grid as a geoid or a vertical grid.

    `datums` are those of from_crs and to_crs. The layer's accuracies are the grid's first ones.
    """

    def heights_only(sub: SubGrid) -> SubGrid:
        assert sub.height and sub.accuracy
        values = -sub.height.values if ends.kind == "geoid" else sub.height.values
        return SubGrid(
            sub.name, sub.lattice, None, Channel(values, 1.0), (sub.accuracy[0].copy(),), sub.parent
        )

    def datum_of_heights(crs: ParsedCrs, given: Datum) -> Datum:
        if crs.heights.vertical is not None:
            return as_datum(crs.heights.vertical)
        return given if crs.heights.ellipsoidal == (given.semi_major is not None) else Datum()

    recorded = [datum_of_heights(crs, given) for crs, given in zip(ends[1:], datums, strict=True)]
    source, target = recorded[::-1] if ends.is_reversed else recorded
    # A vertical grid's source is no geographic CRS, so that of its nodes is recorded apart.
    has_code = ends.kind == "vertical" and datums[0].semi_major and datums[0].epsg
    return dataclasses.replace(
        map_subgrids(grid, heights_only),
        kind=ends.kind,
        source=source,
        target=target,
        origin=Origin(header={"interpolation_epsg": datums[0].epsg} if has_code else {}),
    )
