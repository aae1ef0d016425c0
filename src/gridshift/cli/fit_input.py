"""Reads the tables of `gridshift fit` into the arguments of the function `gridshift.fit`."""

from __future__ import annotations

import contextlib
from typing import Any, NamedTuple

import numpy as np

from gridshift.core.datum import as_datum
from gridshift.crs.identity import have_same_datum
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.file_types import WORKBOOK, file_type_by_name
from gridshift.data.tables.control_columns import ControlTable, options_for_each_table
from gridshift.data.tables.control_file import ControlFile, read_control_points
from gridshift.errors import ArgumentError, prefixing_messages
from gridshift.fitting.controls import parse_control_crs
from gridshift.fitting.heights import HeightKind, settle_height_ends
from gridshift.fitting.pairing import partner_rows
from gridshift.formats.grid_formats import GridFormat


class FitInput(NamedTuple):
    """The points and CRSs by the keywords of `gridshift.fit`, and each file as it was read."""

    arguments: dict[str, Any]
    files: dict[str, ControlFile]

    @property
    def has_only_heights(self) -> bool:
        return "target_x" not in self.arguments


def read_fit_input(
    names: list[str],
    crss: dict[str, Any],
    reading: dict[str, Any],
    format: GridFormat,
    kind: HeightKind | None,
) -> FitInput:
    """Read the control points, and any targets from a second file.

    `crss` holds the CRS of "source" and "target", and `reading` the options for tables. `kind` is
    that which the user or the base gave.
    """
    parsed = {end: parse_control_crs(crs) for end, crs in crss.items()}
    options = options_for_each_table(reading, len(names))
    only_heights = bool(kind) or "horizontal" not in format.kinds
    table = ControlTable(parsed, options[0], only_heights)
    with contextlib.suppress(ArgumentError):  # a horizontal fit does without, and `fit` raises it
        _, source, target = settle_height_ends(crss["source"], crss["target"], kind, None)
        table = table._replace(heights={"source": source.heights, "target": target.heights})
    if len(names) == 1:
        files = {names[0]: read_control_points(names[0], table)}
        arguments = dict(files[names[0]].arrays)
    else:
        if any(file_type_by_name(name) == WORKBOOK for name in names):
            options = [
                own if file_type_by_name(name) == WORKBOOK else own._replace(sheet=None)
                for name, own in zip(names, options, strict=True)
            ]
        only_heights |= "geoid" in format.kinds and _only_heights_differ(*parsed.values())
        table = table._replace(only_heights=only_heights)
        targets = read_control_points(
            names[1], table._replace(crss={"target": parsed["target"]}, options=options[1])
        )
        table = table._replace(only_heights=only_heights or "target_x" not in targets.arrays)
        sources = read_control_points(names[0], table._replace(crss={"source": parsed["source"]}))
        files = dict(zip(names, (sources, targets), strict=True))
        arguments = _arguments_of_two_files(files)
    if only_heights:
        arguments = {k: v for k, v in arguments.items() if k not in ("target_x", "target_y")}

    in_degrees = {end for file in files.values() for end in file.in_degrees}
    if "target_x" in arguments:
        crss = crss | {end: as_datum(crss[end]) for end in in_degrees}
    elif "source" in in_degrees:  # a datum in the CRS's place would lose what its heights are
        place = parsed["source"].from_degrees(arguments["source_x"], arguments["source_y"])
        arguments["source_x"], arguments["source_y"] = place
    return FitInput(arguments | {"from_crs": crss["source"], "to_crs": crss["target"]}, files)


def _only_heights_differ(source: ParsedCrs, target: ParsedCrs) -> bool:
    """True if two CRSs state heights from different surfaces, on one horizontal datum."""
    if None in (source.heights.ellipsoidal, target.heights.ellipsoidal):
        return False
    is_one_datum = target.horizontal is None or have_same_datum(source, target)
    return is_one_datum and source.heights.surface != target.heights.surface


def _arguments_of_two_files(files: dict[str, ControlFile]) -> dict[str, Any]:
    """Return the arguments for sources and targets that `gridshift.fit` is to join by id."""
    for name, file in files.items():
        if "ids" not in file.arrays:
            raise ArgumentError(
                f"{name}: the two files are joined by id, and this has none; head that column id, "
                'or give a layout with a P, such as `layout="PNEZ"`'
            )
    sources, targets = (dict(file.arrays) for file in files.values())
    target_ids, target_sd = targets.pop("ids"), targets.pop("sd", None)
    with prefixing_messages(list(files)[1]):
        partners = partner_rows(sources["ids"], target_ids)
    if target_sd is not None:
        own = sources.get("sd", 0)
        sources["sd"] = np.where(partners < 0, np.nan, np.hypot(own, target_sd[partners]))
    arguments = sources | targets | {"target_ids": target_ids}
    if not {"source_height", "target_height"} <= arguments.keys():  # one file's alone are no use
        arguments = {key: values for key, values in arguments.items() if "height" not in key}
    return arguments
