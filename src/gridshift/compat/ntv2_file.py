"""ntv2_file: lists, dumps, validates, crops and converts NTv2 files."""

from __future__ import annotations

import sys
from collections.abc import Sequence

import gridshift
from gridshift import opening
from gridshift.compat import ntv2_dumps
from gridshift.compat.arguments import (
    BYTE_ORDERS,
    NTV2_EXTENT,
    OUTPUT,
    Arguments,
    Flag,
    Program,
    byte_order,
)
from gridshift.compat.inspecting import for_each_file, require_format
from gridshift.core.findings import Effect, effect_of
from gridshift.editing.validation import unreadable
from gridshift.errors import printable

_PROGRAM = Program(
    "ntv2_file",
    "file ...",
    (
        Flag("v", "Validate"),
        Flag("i", "Go on after errors that can be recovered from"),
        Flag("l", "List the sub-files"),
        Flag("h", "Dump the headers"),
        Flag("s", "With -l or -h, only a summary"),
        Flag("d", "Dump the shifts"),
        Flag("a", "Dump the shifts and accuracies"),
        *BYTE_ORDERS,
        OUTPUT,
        NTV2_EXTENT,
    ),
)


def main(words: Sequence[str] | None = None) -> int:
    return _PROGRAM.run(_work, words)


def _work(arguments: Arguments) -> int:
    flags = arguments.flags
    lists = "l" in flags or not flags.keys() & set("vhsdao")
    if lists:
        print(ntv2_dumps.SUMMARY_HEADING if "s" in flags else ntv2_dumps.LIST_HEADING)

    def handle(name: str) -> bool:
        extent, lazy = flags.get("e"), opening.laziness(name, flags.get("o"))
        try:
            grid = opening.read(name, extent, lazy, "horizontal")  # a geoid's records too
        except gridshift.FormatError as error:
            if "v" not in flags:
                raise
            return not _print_findings(name, unreadable(name, error))
        require_format(grid, "NTv2")
        faults = _print_findings(name, gridshift.validate(grid)) if "v" in flags else []
        if not (lists or flags.keys() & set("hsdao")):
            return not faults
        grid = opening.made_usable(grid, extent, lazy, repair="i" in flags)
        if lists:
            sys.stdout.writelines(ntv2_dumps.listing(grid, summary="s" in flags))
        if flags.keys() & set("hda") or ("s" in flags and not lists):
            nodes = "accuracies" if "a" in flags else "shifts" if "d" in flags else None
            sys.stdout.writelines(ntv2_dumps.dump(grid, summary="s" in flags, nodes=nodes))
        if "o" in flags:
            if "i" not in flags and any(fault.severity == "error" for fault in faults):
                raise gridshift.FormatError(
                    f"{flags['o']}: not written, as {name} has errors; -i ignores them"
                )
            gridshift.save(grid, flags["o"], byte_order=byte_order(arguments))
        return not faults

    return for_each_file(_PROGRAM.name, arguments, handle)


def _print_findings(name: str, report: gridshift.Report) -> list[gridshift.Finding]:
    """Prints all findings, and returns those about the format. The rest are advice."""
    faults = [found for found in report.findings if effect_of(found) is not Effect.VALUES]
    if report.findings:
        print(printable(f"{name}:"))
        for found in report.findings:
            kind = "advice" if effect_of(found) is Effect.VALUES else found.severity
            print(printable(f"  {kind} [{found.code}] {found}"))
        print()
    return faults
