"""Takes the same points through gridshift and through pyproj, and says why any differ."""

import itertools
import os
import re
import warnings
import zlib
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyproj

import gridshift
from gridshift.core.shifting import FORWARD, ShiftOptions, shift_points
from gridshift.io.grid_input import grid_folders
from gridshift.operations.transformer import plan_of
from sweep.pairs import query

POINTS = 6
TOLERANCE_METRES = 0.01
EPOCH = 2022.25

SAME = "the same within 1 cm"
WARNED = "different, with a warning"
STOPPED = "stopped for a missing grid"
NO_ROUTE = "no value from either, or only a ballpark from PROJ"
NO_VALUE = "no value, where PROJ has one"
EXCLUDED = "no value, on filler or outside a grid's scope"
ONLY_OURS = "a value, where PROJ has none"
# PROJ 9.5 is no oracle for these heights. It has since been mended to leave them, as we do.
SAME_SURFACE = "the same x and y, but PROJ changes a height that stays on its vertical datum"
# The differences without a warning that docs/routes.md lists.
LISTED = (
    NADCON5 := "different: NADCON5 is inverted exactly",
    BY_CRS_AREA := "different: a CRS's own area chose between routes of equal rank",
    FILLER := "different: PROJ's grid has filler there, and another serves",
    OTHER_SUBGRID := "different: PROJ reads a coarser sub-grid",
    MILLIMETRES := "different: PROJ takes the millimetres of VERTCON's GTX files for metres",
    ROUND_TRIP := "different: PROJ's trip through degrees moves a point that should stay",
    PROJ_FALLS_BACK := "different: PROJ takes a ballpark, or a route outside its area",
)
UNEXPLAINED = "different, and unexplained"
SILENT = (*LISTED, UNEXPLAINED)


def link_grids(folders, into):
    """Links the files that PROJ knows by name into one folder, so that both see the same grids."""
    rows = query("select proj_grid_name, old_proj_grid_name from grid_alternatives")
    spellings = defaultdict(set)  # PROJ minds the case of a name, and gridshift does not
    for name in filter(None, itertools.chain(*rows)):
        spellings[name.lower()].add(name)
    for folder in map(Path, [*folders, *grid_folders()]):
        for path in sorted(folder.rglob("*") if folder in folders else folder.glob("*")):
            is_model_part = path.name.startswith("nz_linz_nzgd2000")  # these are not registered
            for name in [path.name] if is_model_part else spellings[path.name.lower()]:
                if not Path(into, name).exists():
                    Path(into, name).symlink_to(path.resolve())


def use_grids(folder):
    """Makes a folder the one with grids, for the rest of this process."""
    os.environ["GRIDSHIFT_DATA"] = str(folder)
    pyproj.network.set_network_enabled(False)
    pyproj.datadir.append_data_dir(folder)


def points_in(pair, source, target):
    """Returns (2 or 3, count) coordinates in the source CRS, and the points in degrees."""
    chance = np.random.default_rng(zlib.crc32(repr(pair).encode()))
    west, south, east, north = pair.box
    lon = (chance.uniform(west, east, POINTS) + 180) % 360 - 180
    lat, height = chance.uniform(south, north, POINTS), chance.uniform(0, 1500, POINTS)
    ellipsoid = source.ellipsoid
    degrees = f"+proj=longlat +a={ellipsoid.semi_major_metre} +b={ellipsoid.semi_minor_metre}"
    flat = source if source.is_geocentric else source.to_2d()
    given = np.array(
        pyproj.Transformer.from_crs(degrees, flat, always_xy=True).transform(lon, lat, height)
    )
    is_placed = np.isfinite(given).all(axis=0)
    return (
        given[: max(len(source.axis_info), len(target.axis_info)), is_placed],
        lon[is_placed],
        lat[is_placed],
    )


def metres_apart(ours, theirs, target):
    difference = np.subtract(ours, theirs[: len(ours)])
    axes = target.axis_info
    difference *= [axis.unit_conversion_factor for axis in axes[: len(ours)]]
    if target.is_geographic:
        east = (difference[0] + np.pi) % (2 * np.pi) - np.pi
        difference[:2] = 6.38e6 * np.array(
            [east * np.cos(ours[1] * axes[0].unit_conversion_factor), difference[1]]
        )
    return np.linalg.norm(difference)


def compare(pair, accept_accuracy=None):
    """Returns an outcome for each point of a pair, with a line that describes it."""
    try:
        source, target = pyproj.CRS(pair.source), pyproj.CRS(pair.target)
        given, lon, lat = points_in(pair, source, target)
        proj = pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError:  # PROJ lacks a method, or the CRSs make no compound
        return []
    try:
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            transformer = gridshift.Transformer(
                source, target, epoch=EPOCH, accept_accuracy=accept_accuracy
            )
    except gridshift.GridShiftError as error:
        transformer = error
    outcomes = []
    for point, *place in zip(given.T.tolist(), lon, lat, strict=True):
        theirs = proj.transform(*(*point, 0.0)[:3], EPOCH)[:3]
        used = _last_used(proj) if np.isfinite(theirs).all() else None
        outcome, detail = _outcome(transformer, bool(warned), point, place, theirs, used)
        line = f"{pair.source} to {pair.target} at {point}: {detail}"
        line += f"; PROJ: {used and used.description}"
        outcomes.append((outcome, line))
    return outcomes


def _last_used(proj):
    try:
        return proj.get_last_used_operation()
    except pyproj.exceptions.ProjError:  # pyproj does not call PROJ for one that changes nothing
        return proj


def _outcome(transformer, has_warned, point, place, theirs, used):
    has_route = used is not None and "ballpark" not in used.description.lower()
    try:
        if isinstance(transformer, Exception):
            raise transformer
        # Beneath the Transformer, which gives each warning only once. As arrays, they are counted.
        x, y, *z = ([value] for value in point)
        ours, usage = shift_points(
            plan_of(transformer), FORWARD, x, y, z[0] if z else None, ShiftOptions()
        )
    except gridshift.FileError as error:
        return STOPPED, error
    except gridshift.ArgumentError as error:
        return NO_VALUE if has_route else NO_ROUTE, error
    title = next(iter(usage.counts), "") if usage else ""
    if not ours.ok[0]:
        status = gridshift.Status(ours.status[0])
        failure = EXCLUDED if status == gridshift.Status.EXCLUDED else NO_VALUE
        return failure if has_route else NO_ROUTE, status.name
    if used is None:
        return ONLY_OURS, title
    # A height is compared only where both CRSs say what it is.
    axes = min(len(crs.axis_info) for crs in (transformer.from_crs, transformer.to_crs))
    metres = metres_apart([axis[0] for axis in ours][:axes], theirs, transformer.to_crs)
    detail = f"{metres:.3g} m by {title}"
    if metres <= TOLERANCE_METRES:
        return SAME, detail
    if has_warned or (usage and usage.warnings):
        return WARNED, f"{detail} {usage and list(usage.warnings)}"
    is_3d = axes == 3 and not plan_of(transformer).changes_heights
    if (
        is_3d
        and metres_apart([ours.x[0], ours.y[0]], theirs, transformer.to_crs) <= TOLERANCE_METRES
    ):
        return SAME_SURFACE, detail
    return _class_of(transformer, title, point, place, used, has_route), detail


def _is_on_a_child(route, place):
    grids = [each for each in route.files_to_pickle().values() if isinstance(each, gridshift.Grid)]
    return any((sub := grid.locate(*place)) and sub.parent for grid in grids)


def _class_of(transformer, title, point, place, used, has_route):
    ranked = plan_of(transformer).datum_change.ranked
    if not (ranked.routes or ranked.search.moves_points) and "labrd" in used.definition:
        return ROUND_TRIP
    theirs = [each for each in ranked.routes if f"{each.route.name} + " in f"{used.description} + "]
    ours = next((each for each in ranked.routes if each.title == title), None)
    if ours in theirs and "inv proj=gridshift" in used.definition:
        return NADCON5
    # PROJ's pipeline names the GeoTIFF even when it falls back on the older file.
    is_vertcon = re.search(r"vertcon\S* multiplier=1", used.definition)
    if ours in theirs and is_vertcon and ".gtx" in title:
        return MILLIMETRES
    if ours in theirs and _is_on_a_child(ours, place):
        return OTHER_SUBGRID
    west, south, east, north = used.area_of_use.bounds if used.area_of_use else (-180, -90, 180, 90)
    lon, lat = place
    if not (has_route and south <= lat <= north and (lon - west) % 360 <= (east - west) % 360.001):
        return PROJ_FALLS_BACK
    if any((ours, True) in ranked.rivals_of(each) for each in theirs):
        return BY_CRS_AREA
    for each in theirs:
        alone = gridshift.Transformer(
            transformer.from_crs, transformer.to_crs, route=each.route.name, epoch=EPOCH
        )
        with warnings.catch_warnings(action="ignore"):
            if alone.forward(*point).status == gridshift.Status.EXCLUDED:
                return FILLER
    return UNEXPLAINED
