"""The Job for a DEM: its CRS and unit, and the refusal of a plan that a raster cannot follow."""

from __future__ import annotations

import math

import numpy as np

from gridshift.crs.parsing import HeightSystem, ParsedCrs, parse_crs
from gridshift.crs.user_input import parse_users_crs
from gridshift.data.job import Job
from gridshift.data.raster import descriptions, labels
from gridshift.data.raster.reading import Dem, gdal_errors
from gridshift.data.raster.warping import refuse_moving_cells
from gridshift.data.request import Request
from gridshift.data.tables.syntax.units import unit_name_for_size
from gridshift.errors import ArgumentError, prefixing_messages, warn

_FINEST_GEOID_DEGREES = 1 / 61  # nearly all have nodes a minute or more apart
_HIGHEST_GEOID, _STEEPEST_GEOID = 110, 60  # in metres, and in metres for each degree


def job_for_dem(request: Request, dem: Dem) -> tuple[Job, float]:
    """Return a DEM's Job, and the factor from its band's unit to the unit that the Job takes."""
    options, name = request.options, dem.name
    options.refuse_text_options(name)
    if options.accuracy or options.columns:
        raise ArgumentError(f"{name} is a raster, so `accuracy=True` and `columns=` do not apply")
    crs = labels.stated_crs(dem)
    if crs is None and not request.has_source_crs:
        raise ArgumentError(f"{name}: it states no CRS; give one with `from_crs=`")
    stated = labels.stated_heights(dem, crs)
    with prefixing_messages(name):
        own = parse_crs(crs)
    unit = labels.stated_unit(dem, trust_crs=options.trust_crs)
    if unit and stated.metres is None:
        # Plain "ft" is the foot of x and y, if they have one.
        stated = stated._replace(metres=own.unit if unit.fits(own) else unit.size)
    elif unit and stated.metres and not unit.has_size(stated.metres):
        if not (options.trust_crs or parse_users_crs(options.from_crs).heights.metres):
            raise ArgumentError(
                f"{name}: its heights are in {unit.name} by its band, but in "
                f"{unit_name_for_size(stated.metres)} by its CRS; give the right unit in a "
                "compound `from_crs=`, or `trust_crs=True` for the CRS's"
            )
        unit = None
    # GDAL's CRS stays whole where it is right, as a geoid that is bound to it counts.
    own_crs = crs if _are_same_heights(own.heights, stated) else own.horizontal
    job = Job(request, name, own_crs, own_heights=stated, own_epoch=labels.stated_epoch(dem))
    refuse_moving_cells(job, dem)
    _check_that_heights_change(job, stated)
    if job.plan.changes_heights and not options.trust_crs:
        descriptions.refuse_other_type_of_heights(dem, job.plan.source_heights)
    if not options.trust_crs and _looks_like_geoid(dem, job.plan.source):
        warn(
            f"{name}: its values are as small and smooth as a geoid's, but are shifted as a DEM's; "
            "check that the grid is named before the input"
        )
    taken = job.plan.source_heights.metres or 1.0
    if unit is None or unit.has_size(taken) or options.trust_crs:
        return job, 1.0
    warn(
        f"{name}: its heights are read in {unit.name}, as its band states, though the CRS given "
        f"has {unit_name_for_size(taken)}; for the CRS's unit, give `trust_crs=True`"
    )
    return job, (stated.metres or unit.size) / taken


def _looks_like_geoid(dem: Dem, crs: ParsedCrs) -> bool:
    """True if a raster has a geoid's coarse lattice, and its middle has a geoid's values."""
    dataset, degrees = dem.dataset, min(dem.dataset.res) * crs.degrees_per_unit
    if crs.is_projected or degrees < _FINEST_GEOID_DEGREES:
        return False
    rows, columns = ((max(n // 2 - 100, 0), min(n // 2 + 100, n)) for n in dataset.shape)
    with gdal_errors(dem.name):
        stored = dataset.read(dem.band + 1, window=(rows, columns), masked=True, out_dtype="f8")
    values = stored.filled(np.nan) * dataset.scales[dem.band] + dataset.offsets[dem.band]
    values[np.isinf(values)] = np.nan
    steps = np.abs(np.diff(values, axis=0))
    is_rough = (steps > _STEEPEST_GEOID * degrees).any()
    return bool((steps > 0).any() and not is_rough and not (np.abs(values) > _HIGHEST_GEOID).any())


def _are_same_heights(a: HeightSystem, b: HeightSystem) -> bool:
    is_same_surface = a.ellipsoidal == b.ellipsoidal and a.surface == b.surface
    return is_same_surface and math.isclose(a.to_metres_up, b.to_metres_up)


def _check_that_heights_change(job: Job, stated: HeightSystem) -> None:
    """Refuse to only label heights, and warn of heights that seem to be shifted already."""
    plan = job.plan
    if not plan.changes_heights and plan.source.heights.ellipsoidal is None:
        raise ArgumentError(
            f"{job.name}: it does not state what its heights refer to, so none would change; say "
            'it in `from_crs=`, as in "EPSG:25832+ellipsoidal" or "EPSG:25832+7837"'
        )
    if not plan.changes_heights:
        warn(f"{job.name}: its heights refer to {plan.source_heights.surface} already, and stay")
    elif stated.ellipsoidal is not None and stated.surface != plan.source_heights.surface:
        warn(
            f"{job.name}: it states that its heights refer to {stated.surface}, but they are taken "
            f"to refer to {plan.source_heights.surface}; check that it was not shifted before"
        )
