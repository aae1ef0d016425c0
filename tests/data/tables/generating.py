"""Writes known points as people do, with the text that a right run must give for them."""

import functools
import re
from typing import NamedTuple

import numpy as np
import pyproj

import gridshift

EAST, NORTH = 9 / 3600, -4.5 / 3600  # the shift of every grid here, in degrees


class Country(NamedTuple):
    bounds: tuple  # of the points
    reach: tuple  # of the grid
    datums: tuple
    planes: tuple
    unit: str = "m"


COUNTRIES = {
    "Germany": Country((7.6, 48, 10.4, 54), (5.5, 47, 15.7, 55.3), (4314, 4258), (31467, 25832)),
    "Carolina": Country(
        (-83, 35, -77, 36.4), (-125, 24, -66, 50), (4267, 4269), (32019, 2264), "ft"
    ),
    "Ontario": Country((-83, 43, -79, 49), (-142, 40, -44, 84), (4267, 4269), (26717, 26917)),
    "Australia": Country((145, -38, 149, -20), (104, -48, 166, -8), (4202, 4283), (20255, 28355)),
    "Brazil": Country((-47, -24, -43, -3), (-64, -34, -33, 5), (4618, 4674), (29193, 31983)),
    "Britain": Country((-4, 51, 1, 56), (-9, 49, 2, 61), (4277, 4258), (27700, 25830)),
    "Netherlands": Country((4, 51.3, 6.8, 53), (2, 50, 8, 56), (4289, 4258), (28992, 25831)),
    "Portugal": Country((-9, 37.2, -7, 42), (-10, 36.7, -5.7, 42.4), (4274, 4258), (27493, 3763)),
    "Japan": Country((139, 35, 140.5, 37), (122, 20, 154, 46), (4301, 4612), (30169, 2451)),
    "Nigeria": Country((6.5, 5, 11, 13), (2, 2, 15, 15), (4263, 4326), (26392, 32632)),
}
ANGLE_NAMES = [
    ("lat", "lon"),
    ("Latitude", "Longitude"),
    ("LAT", "LONG"),
    ("Breite", "Länge"),
    ("decimalLatitude", "decimalLongitude"),
    ("Latitude (deg)", "Longitude (deg)"),
    ("Y", "X"),
]
PLANE_NAMES = [
    ("Northing", "Easting"),
    ("N", "E"),
    ("NORTH", "EAST"),
    ("Hochwert", "Rechtswert"),
    ("Northing ({})", "Easting ({})"),
    ("Grid Northing", "Grid Easting"),
    ("northing_{}", "easting_{}"),
    ("y", "x"),
]
OTHER_NAMES = {
    "P": ["id", "Point", "Point ID", "Pt No", "Nr", "Station"],
    "Z": ["Elev", "height", "Z", "Elevation (m)", "Ortho Height"],
    "C": ["Code", "class"],
    "D": ["Description", "note", "Desc"],
}
LAYOUTS = ["NE", "EN", "NEZ", "ENZ", "PNE", "PEN", "PNEZ", "PENZ", "PNEZD", "PENZD", "NEZD", "ENZD"]
LAYOUTS += ["PCNEZ", "PCENZD", "NEZP", "PZNE"]
DIALECTS = [
    "commas",
    "padded",
    "quoted",
    "semicolons",
    "tabs",
    "bars",
    "blanks",
    "aligned",
    "ruled",
]
# The parts of an angle, what follows each, and where its hemisphere stands. | parts two cells.
NOTATIONS = {
    "decimal": (1, [""], "sign"),
    "letter": (1, [""], "after"),
    "symbols": (3, ["°", "'", '"'], "after"),
    "colons": (3, [":", ":", ""], "sign"),
    "minutes": (2, ["°", "'"], "before"),
    "blanks": (3, [" ", " ", " "], "after"),
    "blank minutes": (2, [" ", ""], "before"),
    "cells": (3, ["|", "|", ""], "sign"),
    "cells and side": (3, ["|", "|", "|"], "after"),
    "minute cells": (2, ["|", "|"], "after"),
    "side cell": (1, ["|"], "after"),
    "packed": (3, [".", "", ""], "sign"),
    "nmea": (2, ["", "|"], "after"),
}


class Case(NamedTuple):
    text: str
    expected: list  # its rows of data, without their status
    transformer: gridshift.Transformer
    options: dict
    has_header: bool
    about: tuple


@functools.cache
def grid_of(name):
    (west, south, east, north), (source, target) = COUNTRIES[name][1:3]
    return gridshift.Grid.from_arrays(
        [west, east], [south, north], 9, -4.5, unit="seconds", from_crs=source, to_crs=target
    )


@functools.cache
def transformer_of(name, projected):
    country = COUNTRIES[name]
    return gridshift.Transformer(
        *(country.planes if projected else country.datums), via=grid_of(name)
    )


@functools.cache
def projection(code):
    crs = pyproj.CRS(code)
    return pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)


def angle(value, letters, notation, decimals):
    """The text, and the value that it rounds to. `decimals` are those of degrees."""
    parts, marks, side = NOTATIONS[notation]
    decimals -= 2 * (parts - 1)
    ticks = round(abs(value) * 60 ** (parts - 1) * 10**decimals)
    rest, fraction = divmod(ticks, 10**decimals)
    numbers = []
    for _ in range(parts - 1):
        rest, sixtieths = divmod(rest, 60)
        numbers.insert(0, f"{sixtieths:02}")
    numbers.insert(0, str(rest))
    numbers[-1] += f"{'' if notation == 'packed' else '.'}{fraction:0{decimals}}"
    text = "".join(number + mark for number, mark in zip(numbers, marks, strict=True))
    letter, sign = (letters[1], "-") if value < 0 else (letters[0], "")
    text = {"sign": sign + text, "before": letter + text, "after": text + letter}[side]
    return text, np.copysign(ticks / 60 ** (parts - 1) / 10**decimals, value)


def coordinates(country, lon, lat, notation, decimals):
    """The texts for N and E, before and after."""
    if notation in NOTATIONS:
        (y, lat), (x, lon) = (
            angle(lat, "NS", notation, decimals),
            angle(lon, "EW", notation, decimals),
        )
        after = angle(lat + NORTH, "NS", notation, 10)[0], angle(lon + EAST, "EW", notation, 10)[0]
        return (y, x), after
    source, target = map(projection, country.planes)
    x, y = (round(value, decimals) for value in source.transform(lon, lat))
    lon, lat = source.transform(x, y, direction="INVERSE")
    new_x, new_y = target.transform(lon + EAST, lat + NORTH)
    unit = f" {country.unit}" if notation == "unit" else ""
    before = f"{y:.{decimals}f}{unit}", f"{x:.{decimals}f}{unit}"
    return before, (f"{new_y:.4f}{unit}", f"{new_x:.4f}{unit}")


def names_for(name, letter, notation):
    """One for each of its cells."""
    parts, marks, _ = NOTATIONS.get(notation, (1, [""], ""))
    if "|" not in marks:
        return [name]
    numbers = [name] if notation == "nmea" else [name, f"{name}_min", f"{name}_sec"][:parts]
    return [*numbers, {"N": "NS", "E": "EW"}[letter]] if marks[-1] == "|" else numbers


def lines_of(rows, dialect, has_header, choose):
    if dialect in ("aligned", "ruled"):
        widths = [
            max(len(row[n]) for row in rows) + choose.randrange(3) for n in range(len(rows[0]))
        ]
        pads = [choose.choice([str.ljust, str.rjust]) for _ in widths]
        if dialect == "ruled" and has_header:
            rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
        return [
            "  ".join(pad(c, w) for c, w, pad in zip(row, widths, pads, strict=True)).rstrip()
            for row in rows
        ]
    if dialect == "quoted":
        rows = [['"' + cell.replace('"', '""') + '"' for cell in row] for row in rows]
    delimiter = {"padded": ", ", "semicolons": ";", "tabs": "\t", "bars": "|", "blanks": " "}
    return [delimiter.get(dialect, ",").join(row) for row in rows]


def case(choose):
    name, layout = choose.choice(list(COUNTRIES)), choose.choice(LAYOUTS)
    country, dialect, projected = COUNTRIES[name], choose.choice(DIALECTS), choose.random() < 0.45
    notations = ["plain"] * 5 + ["unit"] if projected else ["decimal"] * 6 + list(NOTATIONS)
    notation, header = choose.choice(notations), choose.choice(["names", "names", "layout", "none"])
    decimals = choose.choice([0, 2, 3, 4] if projected else [6, 7, 8, 9])
    mark = "," if dialect in ("semicolons", "tabs") and choose.random() < 0.6 else "."
    if not decimals:  # whole numbers show no mark, so the one that is usual is written
        mark = "," if dialect == "semicolons" else "."
    may_be_empty = dialect not in ("blanks", "aligned", "ruled") or (
        dialect != "blanks" and header == "names"
    )
    first, is_wide, prefix = (
        choose.choice([1, 7, 48, 101, 5001]),
        choose.random() < 0.5,
        choose.choice(["", "", "BM"]),
    )

    west, south, east, north = country.bounds
    lon, lat = choose.uniform(west, east), choose.uniform(south, north)
    rows, expected, points = [], [], []
    for n in range(choose.choice([1, 2, 3, 8, 30])):
        if is_wide:
            lon, lat = choose.uniform(west, east), choose.uniform(south, north)
        points.append((lon + choose.uniform(0, 0.01), lat + choose.uniform(0, 0.01)))
        others = {
            "P": f"{prefix}{first + n}",
            "Z": f"{choose.uniform(0, 90 if first % 2 else 2000):.{2 if decimals else 0}f}",
            "C": choose.choice(["TREE", "IP", "12", "" if may_be_empty else "EP"]),
            "D": choose.choice(["TREE", "OLD OAK", "MH 12", "" if may_be_empty else "FENCE"]),
        }
        for table, (y, x) in zip(
            (rows, expected), coordinates(country, *points[-1], notation, decimals), strict=True
        ):
            cells = "|".join((others | {"N": y, "E": x})[letter] for letter in layout)
            table.append(cells.replace(".", mark).split("|"))

    options = {"angles": notation} if notation in ("packed", "nmea") else {}
    if header == "layout":
        options["layout"] = layout
    if header == "names":
        y, x = choose.choice(
            PLANE_NAMES
            if projected
            else ANGLE_NAMES[:4]
            if len(rows[0]) > len(layout)
            else ANGLE_NAMES
        )
        given = {
            "N": names_for(y.format(country.unit), "N", notation),
            "E": names_for(x.format(country.unit), "E", notation),
        }
        rows.insert(
            0, [cell for c in layout for cell in given.get(c) or [choose.choice(OTHER_NAMES[c])]]
        )
    lines = lines_of(rows, dialect, header == "names", choose)
    title = choose.choice(
        [
            [],
            [],
            ["Survey of the north field, sheet 2 of the second campaign, by the county", ""],
            ["# exported"],
        ]
    )
    text = choose.choice(["\n", "\r\n"]).join([*title, *lines, ""])
    if header == "none" and _passes_for_the_default(country, layout, notation, points):
        return case(choose)
    about = (name, layout, dialect, notation, header)
    return Case(text, expected, transformer_of(name, projected), options, header == "names", about)


def _passes_for_the_default(country, layout, notation, points):
    """A bare list in the other order, whose swapped points are in the country too, is theirs."""
    projected = notation not in NOTATIONS
    if not layout.startswith("NE" if projected else "EN"):
        return False
    lon, lat = np.transpose(points)
    code = country.planes[0] if projected else country.datums[0]
    if projected:
        x, y = projection(code).transform(lon, lat)
        lat, lon = projection(code).transform(y, x, direction="INVERSE")[::-1]
    else:
        lon, lat = lat, lon
    west, south, east, north = pyproj.CRS(code).area_of_use.bounds
    return (
        (lon > west - 0.3) & (lon < east + 0.3) & (lat > south - 0.3) & (lat < north + 0.3)
    ).any()


def is_right(case, output):
    """Every word and number of every row is as expected, whatever parts them."""
    lines = output.splitlines()[-len(case.expected) :]
    for line, cells in zip(lines, case.expected, strict=True):
        has_commas = any("," in cell for cell in cells)
        tokens = (
            r"-?\d+(?:,\d+)?|[^\W\d]+|[°':]" if has_commas else r"-?\d+(?:\.\d+)?|[^\W\d]+|[°':]"
        )
        wanted = re.findall(tokens, " ".join([*cells, "OK"] if case.has_header else cells))
        got = re.findall(tokens, line)
        if len(got) != len(wanted) or not all(map(_is_close, got, wanted)):
            return False
    return True


def _is_close(got, wanted):
    if got == wanted:
        return True
    digits = [re.fullmatch(r"(-?\d+)[.,](\d{4,})", text) for text in (got, wanted)]
    if not all(digits) or len(digits[0][2]) != len(digits[1][2]):
        return False
    return abs(int(digits[0][1] + digits[0][2]) - int(digits[1][1] + digits[1][2])) <= 1
