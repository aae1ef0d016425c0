"""The ntv2_file command, which lists, dumps, validates, crops and converts NTv2 files."""

from __future__ import annotations

import dataclasses
import sys
from collections.abc import Sequence

import gridshift
from gridshift import opening
from gridshift.analysis.validation import unreadable_report
from gridshift.compat import ntv2_dumps
from gridshift.compat.arguments import (
    BYTE_ORDER_FLAGS,
    NTV2_EXTENT_FLAG,
    OUTPUT_FLAG,
    EsriArguments,
    EsriFlag,
    EsriProgram,
    byte_order,
    ntv2_extent,
)
from gridshift.compat.input_files import for_each_file, require_format
from gridshift.core.findings import Effect, effect_of
from gridshift.editing.cropping import crop_with_originals, esri_cut_differs
from gridshift.errors import printable, warn
from gridshift.formats.grid_output import in_writing_order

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
    arguments.overrule("l", "hda")
    if not flags.keys() & set("vlhdao"):
        warn("nothing is shown without -v, -l, -h, -d or -a")
    extent, summary = ntv2_extent(flags.get("e")), "s" in flags
    # It comes before the first file that can be listed.
    heading = [ntv2_dumps.SUMMARY_HEADING if summary else ntv2_dumps.LIST_HEADING]

    def show(cropped: ntv2_dumps.CroppedFile) -> None:
        if "l" in flags:
            if heading:
                print(heading.pop())
            sys.stdout.writelines(ntv2_dumps.format_listing(cropped, summary=summary))
        if flags.keys() & set("hda"):
            nodes = "accuracies" if "a" in flags else "shifts" if "d" in flags else None
            sys.stdout.writelines(ntv2_dumps.format_dump(cropped, summary=summary, nodes=nodes))

    def process_file(name: str) -> bool:
        lazy = opening.lazy_for_rewriting(name, flags.get("o"))
        try:
            whole = opening.read_unchecked(name, None, lazy, "horizontal")  # a geoid's records too
        except gridshift.FormatError as error:
            if "v" not in flags:
                raise
            return not _print_faults(name, unreadable_report(name, error))
        require_format(whole, "NTv2")
        faults = _print_faults(name, gridshift.validate(whole)) if "v" in flags else []
        if "v" in flags and not flags.keys() & set("lhdao"):
            return not faults
        if "i" not in flags and any(effect_of(fault) is not Effect.QUIRK for fault in faults):
            raise gridshift.FormatError(f"{name}: stopped at its errors; -i goes on after them")
        whole = opening.check_and_crop(whole, None, lazy, repair="i" in flags)
        try:
            grid, originals = whole, list(whole.subgrids)
            if extent:
                grid, originals = crop_with_originals(whole, extent, exact_beyond_extent=False)
        except gridshift.ArgumentError:
            show(ntv2_dumps.CroppedFile(whole, {}))
            raise
        show(ntv2_dumps.CroppedFile(whole, dict(zip(originals, grid.subgrids, strict=True))))
        if "o" in flags:
            if extent and esri_cut_differs(whole, extent):
                warn(
                    f"{flags['o']}: beyond the extent it answers from coarser sub-grids than "
                    f"{name} does; gridshift convert --extent keeps the finer ones"
                )
            gridshift.save(
                _in_depth_first_order(grid), flags["o"], byte_order=byte_order(arguments)
            )
        return "o" in flags or not faults

    return for_each_file(_PROGRAM.name, arguments, process_file)


def _print_faults(name: str, report: gridshift.Report) -> list[gridshift.Finding]:
    """Print and return the findings that fail Esri's validation. The others become warnings."""
    faults = []
    for found in report.findings:
        if effect_of(found) is Effect.VALUES or found.code in _TOLERATED_CODES:
            warn(f"{name}: [{found.code}] {found}")
        else:
            faults.append(found)
    if faults:
        print(printable(f"{name}:"))
        for found in faults:
            print(printable(f"  {found.severity} [{found.code}] {found}"))
        print()
    return faults


def _in_depth_first_order(grid: gridshift.Grid) -> gridshift.Grid:
    """Return the grid with each sub-grid followed by all of its descendants."""
    numbers = {sub: number for number, sub in enumerate(in_writing_order(grid.subgrids))}

    def path(sub: gridshift.SubGrid | None) -> list[int]:
        return [*path(sub.parent), numbers[sub]] if sub else []

    return dataclasses.replace(grid, subgrids=tuple(sorted(grid.subgrids, key=path)))
