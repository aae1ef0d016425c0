"""GGXF's parameters, which say what each number at a node means, and their units."""

from __future__ import annotations

import math
from typing import NamedTuple

from gridshift.core.grid import GridKind
from gridshift.core.lattice import SECONDS_PER_DEGREE
from gridshift.errors import quoted
from gridshift.formats.ggxf.attributes import AttributeRecord, as_number

UNCERTAINTY = "Uncertainty"
LAT, LON, HEIGHT = "latitudeOffset", "longitudeOffset", "ellipsoidalHeightOffset"
DEPTH = "depthOffset"
# Each content's kind of grid, and the sets of parameters that it may have.
CONTENTS: dict[str, tuple[GridKind, list[tuple[str, ...]]]] = {
    "geographic2dOffsets": ("horizontal", [(LAT, LON)]),
    "geographic3dOffsets": ("horizontal", [(LAT, LON, HEIGHT)]),
    "geoidModel": ("geoid", [("geoidHeight",)]),
    "hydroidModel": ("geoid", [("hydroidHeight",)]),
    "verticalOffsets": ("vertical", [("heightOffset",), (DEPTH,)]),
}
ANGLES = {  # in degrees
    "arc-second": 1 / SECONDS_PER_DEGREE,
    "arc-minute": 1 / 60,
    "milliarc-second": 1 / (1000 * SECONDS_PER_DEGREE),
    "degree": 1.0,
    "grad": 0.9,
    "radian": math.degrees(1),
    "microradian": math.degrees(1e-6),
}
LENGTHS = {  # in metres
    "metre": 1.0,
    "centimetre": 0.01,
    "millimetre": 0.001,
    "foot": 0.3048,
    "US survey foot": 1200 / 3937,
}
_UNIT_ABBREVIATIONS = {"m": "metre", "cm": "centimetre", "mm": "millimetre", "arcsec": "arcsecond"}


class NodeParameter(NamedTuple):
    """One quantity that a GGXF file gives at its nodes, such as latitudeOffset, with its unit."""

    name: str
    variable: str  # the netCDF variable that holds it
    scale: float  # the factor to degrees or metres
    is_angle: bool
    no_data: float
    record: AttributeRecord

    @property
    def role(self) -> str:
        """The axis that this offset or uncertainty belongs to: "lon", "lat" or "z"."""
        return {LAT: "lat", LON: "lon"}.get(self.name.removesuffix(UNCERTAINTY), "z")


def read_parameters(header: AttributeRecord, content: str) -> dict[str, NodeParameter]:
    """Return a header's parameters by name, in the file's order. They must suit its `content`."""
    records = header.records("parameters", "parameter", "parameterName")
    names = [record.text("parameterName") for record in records]
    values = sorted(name for name in names if not name.endswith(UNCERTAINTY))
    choices = CONTENTS[content][1]
    if values not in map(sorted, choices) or len(set(names)) < len(names):
        wanted = " or ".join(", ".join(choice) for choice in choices)
        found = quoted(", ".join(names), 200)
        raise header.error(f"{content} needs the parameters {wanted}, but it has {found}")
    return {
        name: _read_parameter(name, record) for name, record in zip(names, records, strict=True)
    }


def _read_parameter(name: str, record: AttributeRecord) -> NodeParameter:
    unit = record.text("unitName", "")
    angle, length = _look_up_unit_size(unit, ANGLES), _look_up_unit_size(unit, LENGTHS)
    is_angle = name in (LAT, LON)
    if name in (LAT + UNCERTAINTY, LON + UNCERTAINTY):
        is_angle = angle is not None
    elif length if is_angle else angle:
        raise record.error(f"{quoted(unit)} is not a unit of {'angle' if is_angle else 'length'}")
    try:
        no_data = as_number(record["noDataFlag"]) if "noDataFlag" in record else math.nan
    except ValueError:
        raise record.error("noDataFlag is not a number") from None
    scale = _factor_to_degrees_or_metres(record, angle or length, is_angle)
    return NodeParameter(name, record.text("parameterSet", name), scale, is_angle, no_data, record)


def _look_up_unit_size(unit: str, units: dict[str, float]) -> float | None:
    """Return the size that `units` lists for a loosely spelled unit name, or None."""

    def normalize_unit_name(name: str) -> str:
        letters = "".join(filter(str.isalpha, name.lower()))
        return _UNIT_ABBREVIATIONS.get(letters, letters).replace("meter", "metre").removesuffix("s")

    return next(
        (
            size
            for name, size in units.items()
            if normalize_unit_name(name) == normalize_unit_name(unit)
        ),
        None,
    )


def _factor_to_degrees_or_metres(
    record: AttributeRecord, named: float | None, is_angle: bool
) -> float:
    """Return a parameter's factor to degrees or metres, from its unit's name and its unitSiRatio.

    `named` is the factor that the name implies, if it is known. If the two disagree, the file is
    refused.
    """
    if named and "unitSiRatio" not in record:
        return named
    ratio = record.number("unitSiRatio")
    scale = math.degrees(ratio) if is_angle else ratio
    # Of a unit that is not known by name, a ratio as large as a length's is no angle's.
    fits = math.isclose(scale, named, rel_tol=1e-3) if named else 1e-15 < scale < 1.001
    if not fits:
        raise record.error(
            f"unitSiRatio is {ratio:g}, which does not fit {quoted(record.text('unitName', ''))}"
        )
    # The ratio is rounded, so the name is the more exact. But "foot" serves for two of them.
    return scale if named in (None, LENGTHS["foot"]) else named or scale


def unit_si_ratio(unit: str) -> float | None:
    """Return the unitSiRatio to write for a unit, in radians or metres, or None if unknown."""
    if angle := _look_up_unit_size(unit, ANGLES):
        return float(f"{math.radians(angle):.15g}")
    return _look_up_unit_size(unit, LENGTHS)
