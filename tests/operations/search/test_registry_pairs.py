"""Every pair of CRSs that the published grids join, against PROJ on the same operations."""

import contextlib
import os
import re
import sqlite3
import warnings
from pathlib import Path

import numpy as np
import pyproj
import pytest
from pyproj.transformer import TransformerGroup

import gridshift
from gridshift import Status
from tests.support import collected_warnings

FOLDERS = ("routes", "geotiff", "vertical", "ntv2", "legacy", "nadcon")
MILLIMETRE = np.array([[9e-9], [9e-9], [1e-3]])


def stem(name):
    return Path(name.lower()).stem


@pytest.fixture
def published(data, tmp_path, monkeypatch):
    """The two CRSs of each operation, and by its name in a pipeline a file that PROJ reads."""
    monkeypatch.setenv("GRIDSHIFT_DATA", os.pathsep.join(str(data / name) for name in FOLDERS))
    here = {stem(f.name): f for folder in FOLDERS for f in sorted((data / folder).iterdir())}
    for name in ("alaska", "prvi"):  # PROJ does not read NADCON
        grid, here[name] = gridshift.open(here[name]), tmp_path / f"{name}.gsb"
        with collected_warnings():  # it relabels them
            gridshift.save(grid, here[name], from_crs=4267, to_crs=4269)
    with contextlib.closing(sqlite3.connect(Path(pyproj.datadir.get_data_dir(), "proj.db"))) as db:
        rows = db.execute(
            """select source_crs_auth_name || ':' || source_crs_code,
                target_crs_auth_name || ':' || target_crs_code,
                coalesce(proj_grid_name, grid_name), old_proj_grid_name, grid_name
            from grid_transformation left join grid_alternatives on grid_name = original_grid_name
            where not deprecated"""
        ).fetchall()
    files = {}
    for _, _, *names in rows:
        if found := [here[stem(name)] for name in names if name and stem(name) in here]:
            files.setdefault(names[0], found[0])
    return sorted({row[:2] for row in rows if row[2] in files}), files


def whole_crss(source, target):
    """A vertical CRS alone places no point, so it gets a horizontal one."""

    def compound(flat, vertical):
        return pyproj.crs.CompoundCRS(f"{flat.name} + {vertical.name}", [flat, vertical])

    source, target = pyproj.CRS(source), pyproj.CRS(target)
    if source.is_vertical and not source.is_compound:
        flat = pyproj.CRS({"7839": 4167, "7968": 4269}[source.to_authority()[1]])
        return compound(flat, source), compound(flat, target)
    if target.is_vertical and not target.is_compound:
        return source, compound(source.to_2d(), target)
    return source, target


def listed(source, target, superseded):
    with warnings.catch_warnings(action="ignore"):
        group = TransformerGroup(source, target, allow_ballpark=False, allow_superseded=superseded)
    yield from ((t.accuracy, t.area_of_use, t.definition) for t in group.transformers)
    yield from (
        (o.accuracy, o.area_of_use, o.to_proj4() or "") for o in group.unavailable_operations
    )


def by_proj(source, target, files):
    """Each operation that can run: its accuracy, area, grids and transformer."""
    with_grids = [each for each in listed(source, target, True) if "grids=" in each[2]]
    without = [each for each in listed(source, target, False) if "grids=" not in each[2]]
    for accuracy, area, pipeline in with_grids + without:
        names = re.findall(r"grids=(\S+)", pipeline)
        if pipeline and set(names) <= set(files):
            for name in set(names):
                pipeline = pipeline.replace(f"grids={name}", f"grids={files[name]}")
            if "vertconc.gtx" in pipeline:  # in millimetres, unlike its GeoTIFF
                pipeline = pipeline.replace("multiplier=1", "multiplier=0.001")
            swaps = [
                "+step +proj=axisswap +order=2,1" * (crs.axis_info[0].direction == "north")
                for crs in (source, target)
            ]
            steps = re.sub(r"^\+?proj=pipeline \+?step", "", pipeline)
            pipeline = f"+proj=pipeline {swaps[0]} +step {steps} {swaps[1]}"
            yield (
                np.inf if accuracy < 0 else accuracy,
                area.bounds,
                [files[name] for name in names],
                pyproj.Transformer.from_pipeline(pipeline),
            )


def within(bounds, lon, lat):
    west, south, east, north = bounds
    return ((lon - west) % 360 <= (east - west) % 360) & (lat >= south) & (lat <= north)


def points_on(operations):
    generator, points = np.random.default_rng(16), []
    for _, area, paths, _ in operations:
        for path in paths[:1]:
            west, south, east, north = gridshift.open(path).bounds
            lon = (generator.uniform(west, east, 3000) + 180) % 360 - 180
            lat = generator.uniform(south, north, 3000)
            points.append(
                np.array([lon, lat, np.full(3000, 80.0)])[:, within(area, lon, lat)][:, :200]
            )
    return np.hstack(points)


def compare(source, target, files):
    """Returns how many points were compared."""
    operations = list(by_proj(source, target, files))
    if not any(paths for _, _, paths, _ in operations):
        return 0
    given = points_on(operations)[: len(source.axis_info)]
    # PROJ interpolates every geoid bilinearly, whatever its publisher does.
    method = "bilinear" if len(given) == 3 else None
    with collected_warnings():
        moved = gridshift.Transformer(source, target).forward(*given, method=method)
    best, agreed = np.full((2, given.shape[1]), np.nan)
    served = np.zeros(given.shape[1], bool)  # by a grid
    for accuracy, area, paths, proj in operations:
        expected = np.array(proj.transform(*given))
        serves = np.isfinite(expected).all(axis=0) & within(area, *given[:2])
        served |= serves & bool(paths)
        error = expected - tuple(moved)
        if re.search(r"inv proj=gridshift", proj.definition):
            # PROJ inverts NADCON5 in one step. The exact inverse is the point that leads back.
            error = proj.transform(*moved, direction="INVERSE") - given
        agrees = serves & (np.abs(error) <= MILLIMETRE[: len(given)]).all(axis=0)
        best[serves], agreed[agrees] = (
            np.fmin(best, accuracy)[serves],
            np.fmin(agreed, accuracy)[agrees],
        )
    # PROJ takes filler for shifts, and makes up a value beside a node that has none.
    assert (moved.status[served & ~moved.ok] == Status.EXCLUDED).all(), (source.name, target.name)
    assert (agreed == best)[served & moved.ok].all(), (source.name, target.name)
    return np.count_nonzero(served & moved.ok)


@pytest.mark.parametrize("backward", [False, True])
def test_each_point_takes_the_best_operation_and_agrees_with_proj(published, backward):
    pairs, files = published
    counts = {
        pair: compare(*whole_crss(*pair)[:: -1 if backward else 1], files)
        for pair in pairs
        if "IGNF:GUAD88SM" not in pair  # EPSG's pair covers it, and PROJ takes seconds over this
    }
    assert len(counts) > 60
    # Only Esri lists these, and PROJ does not ask Esri where EPSG has an answer.
    esris = {("EPSG:4274", "EPSG:4326"), ("EPSG:4301", "EPSG:4326")}
    assert {pair for pair, count in counts.items() if count < 15} == esris
