"""Decides which cells of a table `transform` reads and writes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from gridshift.data.job import STATUS_COLUMN, Job
from gridshift.data.tables import columns as naming
from gridshift.data.tables import misreading
from gridshift.data.tables.columns import Columns
from gridshift.data.tables.dialect import BLANKS, Finder
from gridshift.data.tables.notation import looks_like_coordinate
from gridshift.data.tables.reading import ANY_WIDTH, TableReader
from gridshift.errors import ArgumentError, warn

_DEFAULT = "by default"  # as Columns.kind: nothing but their place says what they are


class Layout(NamedTuple):
    delimiter: str
    point: str
    width: int  # cells in a row; added ones come after
    strict_width: bool  # a longer row would be misread
    inputs: list[int]  # x, y and perhaps the height
    outputs: list[int]
    accuracies: list[int]
    status: int | None
    missing: bytes  # what stands for no value
    has_header: bool
    heights_in_feet: bool
    head: bytes  # the text before the rows, with the added names


def open_table(chunks: Iterator[bytes], job: Job) -> tuple[TableReader[Columns], Layout | None]:
    options = job.options
    reader = TableReader(chunks, job.name, _finder(job), options.delimiter)
    if (dialect := reader.dialect) is None:
        return reader, None
    columns = dialect.columns
    inputs = columns.positions(job.changes_heights)
    if cause := misreading.of(dialect, job):
        raise ArgumentError(f"{job.name}: {cause}")
    if line := misreading.point_among_titles(reader.head, dialect):
        warn(
            f"{job.name}: line {line} looks like a point, but is taken for a title and left "
            "as it is"
        )
    in_feet = len(inputs) > 2 and not job.takes.metres and misreading.heights_in_feet(dialect)
    if columns.kind == _DEFAULT and len(dialect.sample[0]) > 2:
        job.summary.hint_if_all_fail("if the first column is an id, name the others with --columns")
    for remark in naming.remarks_on(
        columns, starts_projected=job.start.is_projected, ends_projected=job.end.is_projected
    ):
        warn(f"{job.name}: {remark}")
    # Degrees stand latitude first, but projected coordinates easting first.
    turned = (
        columns.kind == _DEFAULT
        and not options.order
        and job.start.is_projected != job.end.is_projected
    )
    outputs = [inputs[1], inputs[0], *inputs[2:]] if turned else inputs

    header, blanks = dialect.header, dialect.delimiter == BLANKS
    names = header.cells if header else []
    wanted = [*job.accuracy_columns, STATUS_COLUMN] if header else job.accuracy_columns
    added = [name for name in wanted if name not in names]
    width = len(names) or (
        ANY_WIDTH if blanks or not added else max([*map(len, dialect.sample), max(inputs) + 1])
    )
    places = [names.index(name) if name in names else width + added.index(name) for name in wanted]
    if len({*places, *inputs}) < len(places) + len(inputs):
        raise ArgumentError(
            f"{job.name}: one column would have to serve two purposes; give --columns"
        )
    head = reader.head
    if header:
        new_names = "".join(dialect.delimiter + name for name in added).encode()
        head = head[: header.end_of_cells] + new_names + head[header.end_of_cells :]
    return reader, Layout(
        dialect.delimiter,
        reader.decimal_mark(options.decimal, inputs[:2], are_angles=not job.start.is_projected),
        width,
        # Between blanks, further words are a remark, unless they could have displaced a number.
        strict_width=not (blanks and max(inputs) < len(inputs)),
        inputs=inputs,
        outputs=outputs,
        accuracies=places[: len(job.accuracy_columns)],
        status=places[-1] if header else None,
        missing=b"" if header and not blanks else b"nan",
        has_header=bool(header),
        heights_in_feet=in_feet,
        head=head,
    )


def _finder(job: Job) -> Finder[Columns]:
    wanted, order, projected = (
        job.options.columns,
        job.options.order,
        job.start.is_projected,
    )
    by_number = bool(wanted) and all(map(naming.is_number, wanted))

    def count_numbers(cells: list[str], columns: Columns) -> int:
        # "nan" is what an earlier run wrote for a point without a value.
        return sum(
            cells[n].lower() == "nan" or looks_like_coordinate(cells[n])
            for n in columns[:2]
            if n is not None
        )

    def in_header(cells: list[str]) -> Columns | None:
        found = naming.choose(cells, wanted, projected=projected, with_height=job.changes_heights)
        if (
            found
            and by_number
            and (count_numbers(cells, found) or not (cells[found.x] and cells[found.y]))
        ):
            return None
        if found:
            naming.require_crs(found, cells, known=job.start.crs is not None)
        return found

    def in_data(cells: list[str]) -> Columns | None:
        if wanted:
            height_may_lack = [*cells, ""]
            found = naming.named(height_may_lack, wanted) if by_number else None
            return found if found and count_numbers(height_may_lack, found) else None
        if misreading.has_split_angles(cells):
            raise ArgumentError(
                f"this {misreading.SPLIT_ANGLES}, or give --columns if it is not that"
            )
        x_first = order == "lonlat" or (order is None and projected)
        found = Columns(int(not x_first), int(x_first), 2, _DEFAULT)
        return found if count_numbers(cells, found) == 2 else None

    return Finder(in_header, in_data, lambda cells: naming.not_found(cells, wanted))
