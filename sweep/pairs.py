"""The pairs of CRSs on which each operation of the registry is tried."""

import contextlib
import os
import random
import sqlite3
from pathlib import Path
from typing import NamedTuple

import pyproj

_AREAS = """
    join usage u on (u.object_table_name, u.object_auth_name, u.object_code)
        = ({table}, it.auth_name, it.code)
    join extent e on (e.auth_name, e.code) = (u.extent_auth_name, u.extent_code)
    where it.auth_name = 'EPSG' and not it.deprecated and e.west_lon is not null"""
_BOUNDS = "e.west_lon, e.south_lat, e.east_lon, e.north_lat"
_WGS84 = 4326


class Pair(NamedTuple):
    """Two CRSs, and the box of degrees in which points are drawn. East may exceed 180."""

    operation: str
    source: str
    target: str
    box: tuple[float, float, float, float]


def query(text):
    folders = pyproj.datadir.get_data_dir().split(os.pathsep)
    path = next(path for folder in folders if (path := Path(folder, "proj.db")).is_file())
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute(text).fetchall()


def overlap(first, second):
    for turn in (0, 360, -360):
        west, east = max(first[0], second[0] + turn), min(first[2], second[2] + turn)
        south, north = max(first[1], second[1]), min(first[3], second[3])
        if west < east and south < north:
            return west, south, east, north
    return None


def _box(west, south, east, north):
    return west, south, east + 360 * (east < west), north


class Registry:
    """EPSG's live CRSs, each with its type, its datum and its area."""

    def __init__(self):
        self.crss = {}
        for table, kind, datum, join in (
            ("geodetic_crs", "it.type", "it.datum_code", ""),
            ("vertical_crs", "'vertical'", "it.datum_code", ""),
            ("compound_crs", "'compound'", "null", ""),
            (
                "projected_crs",
                "'projected'",
                "g.datum_code",
                "join geodetic_crs g on (g.auth_name, g.code) "
                "= (it.geodetic_crs_auth_name, it.geodetic_crs_code)",
            ),
        ):
            areas = _AREAS.format(table=repr(table))
            rows = query(
                f"select it.code, {kind}, {datum}, {_BOUNDS} from {table} it {join} {areas}"
            )
            self.crss |= {int(code): (k, d, _box(*area)) for code, k, d, *area in rows}

    def pick(self, chance, kind, box, datum=None):
        """Returns the code of such a CRS whose area meets the box, and the part that it meets."""
        found = [
            (code, shared)
            for code, (own_kind, own_datum, area) in self.crss.items()
            if own_kind == kind and datum in (None, own_datum) and (shared := overlap(box, area))
        ]
        return chance.choice(found) if found else (None, box)

    def pairs_for(self, operation, source, target, box, interpolation):
        """Yields the operation's own CRSs, then projected and compound ones of its datums."""
        chance, ends = random.Random(operation), (source, target)
        kinds = [self.crss[code][0] for code in ends]
        # A vertical CRS alone places no point, so it gets a horizontal one.
        flats = [code for code, kind in zip(ends, kinds, strict=True) if kind != "vertical"]
        datum = self.crss.get([*flats, interpolation, _WGS84][0] or _WGS84, self.crss[_WGS84])[1]
        flat = self.pick(random.Random(0), "geographic 2D", box, datum)[0] or _WGS84
        own = [
            f"{flat}+{c}" if k == "vertical" else str(c) for c, k in zip(ends, kinds, strict=True)
        ]
        yield own, box
        projected = []
        for code, kind, text in zip(ends, kinds, own, strict=True):
            if kind in ("vertical", "geographic 2D"):
                on = datum if kind == "vertical" else self.crss[code][1]
                plane, box = self.pick(chance, "projected", box, on)
                text = (
                    text
                    if plane is None
                    else f"{plane}+{code}"
                    if kind == "vertical"
                    else str(plane)
                )
            projected.append(text)
        yield projected, box
        if set(kinds) <= {"geographic 2D", "projected"}:
            vertical, box = self.pick(chance, "vertical", box)
            if vertical:
                yield [f"{text}+{vertical}" for text in (projected[0], own[1])], box


def all_pairs():
    """Returns the pairs for every live operation of EPSG's, in both directions."""
    registry, pairs = Registry(), {}
    interpolations = dict(
        query(
            "select code, interpolation_crs_code from grid_transformation where auth_name = 'EPSG'"
        )
    )
    for code, source, target, *area in query(
        f"""select it.code, it.source_crs_code, it.target_crs_code, {_BOUNDS}
        from coordinate_operation_view it {_AREAS.format(table="it.table_name")} order by it.code"""
    ):
        if source in registry.crss and target in registry.crss:  # engineering CRSs are not
            for ends, box in registry.pairs_for(
                code, source, target, _box(*area), interpolations.get(code)
            ):
                for first, second in (ends, ends[::-1]):
                    pair = Pair(f"EPSG:{code}", f"EPSG:{first}", f"EPSG:{second}", box)
                    pairs.setdefault(pair[1:], pair)
    return list(pairs.values())
