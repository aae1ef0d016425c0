"""Carries out a `transform` command, and starts it again once missing grids are fetched."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import sys
from typing import TYPE_CHECKING, Any, BinaryIO, cast

import gridshift
from gridshift import console
from gridshift.cli import options, transformation
from gridshift.cli.point import GivenPoint, ShiftedCommandLinePoint, parse_and_shift_point
from gridshift.data.options import Options, TransformKeywords, checked_options
from gridshift.data.report import ReportSettings
from gridshift.data.request import Auto, Request, TransformationLike
from gridshift.io.streams import is_stream

if TYPE_CHECKING:
    from gridshift.data.report.run import RunReport


@dataclasses.dataclass(frozen=True)
class TransformRun:
    """What one command line asks for. It is started again after a download."""

    grids: TransformationLike
    keywords: dict[str, Any]
    point: GivenPoint | None
    source: str  # "-" for standard input
    output: str | None
    dry_run: bool
    scheduler: str | None
    resume: bool
    report: ReportSettings | None
    copy_of_source: BinaryIO | None = None  # if the source is a stream

    @property
    def reads_stream(self) -> bool:
        return not self.point and (self.source == "-" or is_stream(self.source))

    @property
    def writes_stream(self) -> bool:
        return not (self.point or self.dry_run) and (not self.output or is_stream(self.output))

    @property
    def options(self) -> Options:
        return checked_options(cast(TransformKeywords, self.keywords))

    def start_report(self) -> RunReport | None:
        """Return an empty report, if one is asked for. Raise an error if it cannot be written."""
        if self.report is None:
            return None
        from gridshift.data.report.run import RunReport

        source = None if self.point else self.rewound_input()
        return RunReport(self.report, self.options, source, self.output or sys.stdout.buffer)

    def rewound_input(self) -> str | BinaryIO:
        """Return the input's path, or the stream to read it from."""
        if self.copy_of_source:
            self.copy_of_source.seek(0)
        return self.copy_of_source or (sys.stdin.buffer if self.source == "-" else self.source)

    def execute(self) -> int:
        """Shift the points, print the results, and return the exit status."""
        grids, source, output = self.grids, self.source, self.output
        is_folder = source != "-" and os.path.isdir(source)
        if self.point or self.dry_run:
            request, report = Request(grids, self.options), self.start_report()
            if report and self.dry_run:
                console.print_to_stderr("gridshift", "a dry run writes no report")
            if self.point:
                return _transform_point(request, self.point, self.dry_run, report)
            from gridshift.cli import preview

            if is_folder:
                return preview.print_folder_preview(request, source, output)
            return preview.print_file_preview(request, self.rewound_input(), output)
        if output and is_folder:
            running: dict[str, Any] = {"scheduler": self.scheduler, "resume": self.resume}
            summary = gridshift.transform_folder(
                grids, source, output, progress=True, report=self.report, **running, **self.keywords
            )
        else:
            summary = self.transform_file(output or sys.stdout.buffer)
        options.print_coordinate_columns_used(summary.columns.items())
        if not (summary.total or self.resume):
            name = "the input" if source == "-" else source
            console.print_to_stderr("gridshift", f"{name}: no point was found in it")
        return transformation.print_route_and_failure_counts(summary)

    def transform_file(self, target: str | BinaryIO) -> gridshift.Summary:
        """Write the shifted input to a target, and return its summary."""
        progress = self.output is not None or not sys.stdout.isatty()
        return gridshift.transform_file(
            self.grids,
            self.rewound_input(),
            target,
            progress=progress,
            report=self.report,
            **self.keywords,
        )


def run_with_downloads(run: TransformRun) -> int:
    """Carry out a run, fetch the grids that its points need, and return the exit status."""
    from gridshift.cli import fetching

    def variant(wants_best: bool, report: ReportSettings | None) -> TransformRun:
        grids = dataclasses.replace(cast(Auto, run.grids), stops_for_better_grids=wants_best)
        return dataclasses.replace(run, grids=grids, report=report)

    report = run.start_report()
    with contextlib.ExitStack() as stack:
        if run.reads_stream:
            copy = stack.enter_context(fetching.rereadable_copy(run.rewound_input()))
            run = dataclasses.replace(run, copy_of_source=copy)
        if not run.writes_stream:
            return fetching.with_downloads(lambda best: variant(best, run.report).execute())
        # A stream cannot take back the rows that precede the first point without its grid.
        nowhere = os.devnull if run.output else stack.enter_context(open(os.devnull, "wb"))
        # A rehearsal is reported only if it ends the run.
        with report.watching() if report else contextlib.nullcontext():
            fetching.with_downloads(
                lambda best: variant(best, None).transform_file(nowhere), is_rehearsal=True
            )
        return run.execute()


def run_and_offer_downloads(run: TransformRun) -> int:
    """Carry out a run, and return the exit status. On a terminal, offer any grid that it lacks.

    There is no offer if the run could not start again, as its input or output has flowed away.
    """
    if run.reads_stream or not all(each and each.isatty() for each in (sys.stdin, sys.stderr)):
        return run.execute()
    while True:
        written = _bytes_written_to_stdout()
        try:
            return run.execute()
        except gridshift.FileError as error:
            from gridshift.cli import fetching

            is_untouched = not run.output and written is not None
            is_untouched &= written == _bytes_written_to_stdout()
            if not fetching.can_be_fetched(error) or (run.writes_stream and not is_untouched):
                raise
            if not fetching.offer_download(error):
                return console.FAILED


def _bytes_written_to_stdout() -> int | None:
    """Return how much standard output holds: 0 for a terminal, and None for a pipe."""
    if sys.stdout.isatty():
        return 0
    return sys.stdout.buffer.tell() if sys.stdout.seekable() else None


def _transform_point(
    request: Request, given: GivenPoint, dry_run: bool, report: RunReport | None
) -> int:
    if dry_run:
        from gridshift.cli import preview

        return preview.print_point_preview(parse_and_shift_point(request, given, dry_run=True))
    if report:
        shifted = _print_and_report_point(request, given, report)
    else:
        shifted = _print_point(request, given)
    return transformation.print_route_and_failure_counts(shifted.points.summary)


def _print_point(request: Request, given: GivenPoint) -> ShiftedCommandLinePoint:
    shifted = parse_and_shift_point(request, given, dry_run=False)
    if shifted.line is not None:
        print(shifted.line, flush=True)
    return shifted


def _print_and_report_point(
    request: Request, given: GivenPoint, report: RunReport
) -> ShiftedCommandLinePoint:
    from gridshift.data.report import entries

    report.entries.append(entry := entries.new_entry("<command line>"))
    entry["input"] = [entries.describe_text("<command line>", str(given))]
    with report.watching():
        shifted = _print_point(request, given)
    printed = "" if shifted.line is None else shifted.line + os.linesep
    entry["output"] = [entries.describe_text("<stdout>", printed)]
    entries.add_results(entry, [shifted.job], shifted.points.summary)
    report.finish()
    return shifted
