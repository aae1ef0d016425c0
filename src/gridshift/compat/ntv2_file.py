"""The ntv2_file command, which lists, dumps, validates, crops and converts NTv2 files."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Sequence

import gridshift
from gridshift import console, opening
from gridshift.analysis.validation import report_for_unreadable_file
from gridshift.compat import ntv2_dumps
from gridshift.compat.arguments import (
    BYTE_ORDER_FLAGS,
    NTV2_EXTENT_FLAG,
    OUTPUT_FLAG,
    EsriArguments,
    EsriFlag,
    EsriProgram,
    byte_order_from_flags,
    parse_ntv2_extent_flag,
)
from gridshift.compat.input_files import process_each_input_file, require_grid_format
from gridshift.core.findings import Effect, effect_of_finding
from gridshift.editing.cropping import crop_and_track_subgrids, esri_crop_loses_precedence
from gridshift.errors import printable, warn
from gridshift.formats.grid_output import subgrids_in_writing_order

# Quirks that do not fail Esri's validation.
_TOLERATED_CODES = ("child-order", "field-length", "duplicate-name", "padding")
_PROGRAM = EsriProgram(
    "ntv2_file",
    "file ...",
    (
        EsriFlag("v", "Validate"),
        EsriFlag("i", "Go on after errors that can be recovered from"),
        EsriFlag("l", "List the sub-files"),
        EsriFlag("h", "Dump the headers"),
        EsriFlag("s", "With -l, -h, -d or -a, only a summary of the headers"),
        EsriFlag("d", "Dump the shifts"),
        EsriFlag("a", "Dump the shifts and accuracies"),
        *BYTE_ORDER_FLAGS,
        OUTPUT_FLAG,
        NTV2_EXTENT_FLAG,
    ),
)


def main(words: Sequence[str] | None = None) -> int:
    """Run ntv2_file with these arguments, or else sys.argv, and return its exit status."""
    return _PROGRAM.run(_run_command, words)


def _run_command(arguments: EsriArguments) -> int:
    flags = arguments.flags
    arguments.drop_conflicting_flags("l", "hda")
    if not flags.keys() & set("vlhdao"):
        warn("nothing is shown without -v, -l, -h, -d or -a")
    extent, summary = parse_ntv2_extent_flag(flags.get("e")), "s" in flags
    # It comes before the first file that can be listed.
    heading = [ntv2_dumps.SUMMARY_HEADING if summary else ntv2_dumps.LIST_HEADING]

    def print_listing_or_dump(cropped: ntv2_dumps.CroppedNtv2Grid) -> None:
        if "l" in flags:
            if heading:
                print(heading.pop())
            sys.stdout.writelines(ntv2_dumps.format_subgrid_listing(cropped, summary=summary))
        if flags.keys() & set("hda"):
            nodes = "accuracies" if "a" in flags else "shifts" if "d" in flags else None
            sys.stdout.writelines(
                ntv2_dumps.format_headers_and_nodes(cropped, summary=summary, nodes=nodes)
            )

    def process_file(name: str) -> bool:
        lazy = opening.lazy_option_for_rewriting(name, flags.get("o"))
        try:
            whole = opening.read_grid_unchecked(
                name, None, lazy, "horizontal"
            )  # a geoid's records too
        except gridshift.FormatError as error:
            if "v" not in flags:
                raise
            return not _print_validation_failures(name, report_for_unreadable_file(name, error))
        require_grid_format(whole, "NTv2")
        faults = _print_validation_failures(name, gridshift.validate(whole)) if "v" in flags else []
        if "v" in flags and not flags.keys() & set("lhdao"):
            return not faults
        if "i" not in flags and any(
            effect_of_finding(fault) is not Effect.QUIRK for fault in faults
        ):
            raise gridshift.FormatError(f"{name}: stopped at its errors; -i goes on after them")
        whole = opening.check_and_crop_grid(whole, None, lazy, repair="i" in flags)
        try:
            grid, originals = whole, list(whole.subgrids)
            if extent:
                grid, originals = crop_and_track_subgrids(whole, extent, exact_beyond_extent=False)
        except gridshift.ArgumentError:
            print_listing_or_dump(ntv2_dumps.CroppedNtv2Grid(whole, {}))
            raise
        print_listing_or_dump(
            ntv2_dumps.CroppedNtv2Grid(whole, dict(zip(originals, grid.subgrids, strict=True)))
        )
        if "o" in flags:
            if extent and esri_crop_loses_precedence(whole, extent):
                warn(
                    f"{flags['o']}: beyond the extent it answers from coarser sub-grids than "
                    f"{name} does; gridshift convert --extent keeps the finer ones"
                )
            gridshift.save(
                _with_subgrids_depth_first(grid),
                flags["o"],
                byte_order=byte_order_from_flags(arguments),
            )
        return "o" in flags or not faults

    return process_each_input_file(_PROGRAM.name, arguments, process_file)


def _print_validation_failures(name: str, report: gridshift.Report) -> list[gridshift.Finding]:
    """Print and return the findings that fail Esri's validation. The others become warnings."""
    faults = []
    for found in report.findings:
        if effect_of_finding(found) is Effect.VALUES or found.code in _TOLERATED_CODES:
            warn(f"{name}: [{found.code}] {found}")
        else:
            faults.append(found)
    if faults:
        print(printable(f"{name}:"))
        for found in faults:
            print(printable(console.with_flags(f"  {found.severity} [{found.code}] {found}")))
        print()
    return faults


def _with_subgrids_depth_first(grid: gridshift.Grid) -> gridshift.Grid:
    """Return the grid with each sub-grid followed by all of its descendants."""
    numbers = {sub: number for number, sub in enumerate(subgrids_in_writing_order(grid.subgrids))}

    def indices_from_top_level(sub: gridshift.SubGrid | None) -> list[int]:
        return [*indices_from_top_level(sub.parent), numbers[sub]] if sub else []

    return dataclasses.replace(
        grid, subgrids=tuple(sorted(grid.subgrids, key=indices_from_top_level))
    )
