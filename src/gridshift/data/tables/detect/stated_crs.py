"""What a table says of its own CRS: in a line above it, in a column, or in its headings."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple

from gridshift.crs.parsing import HeightSystem, ParsedCrs, parse_crs
from gridshift.data.job import Job
from gridshift.data.options import Options
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.columns import first_named_point
from gridshift.data.tables.detect.crs_labels import (
    are_same_heights,
    crs_of_label,
    crs_of_label_beside,
    has_datum_of,
    is_true_of,
    label_like,
)
from gridshift.data.tables.detect.crs_lines import DATE, crs_in_title
from gridshift.data.tables.detect.exports import export_with_headings, find_column
from gridshift.data.tables.detect.headings import PointColumns, xy_heading_type
from gridshift.data.tables.detect.heights import height_type_of_heading
from gridshift.data.tables.syntax.table import BLANKS, TableSample
from gridshift.errors import ArgumentError, collecting_warnings

OUTDATED = "which is left as it is, and is wrong for the output"

_DATUM_WORDS = naming.word_set("datum frame bezugssystem")
_SURE_WORDS = naming.word_set("datum crs srs srid epsg bezugssystem lagebezugssystem")
_CRS_WORDS = _SURE_WORDS | naming.word_set(
    "cs system frame reference projection koordinatensystem spatial"
)
NEUTRAL_WORDS = naming.word_set(
    "utm gk mga grid map geodetic horizontal horiz coord coordinate coordinates xy linear code "
    "name number no nr id source gps dec cd koord"
)
_CRS_IN_HEADING = re.compile(
    r"(?i)(?<![a-z])(?:EPSG[ :_]?\d{4,5}|(?:WGS|ETRS|NAD|GDA|OSGB|ED|RGF|NZGD|ITRF)[ _]?\d{2,4}"
    r"(?:\(\w+\))?|DHDN)(?![a-z\d])"
)


class CrsStatement(NamedTuple):
    """A text in a table that names its CRS, or only its datum."""

    text: str
    place: str  # for a message
    is_datum: bool = False
    title: int | None = None  # the index of its line, if that can be rewritten
    column: int | None = None  # whose cells each have such a text


class TableCrs(NamedTuple):
    """The CRS of a table's coordinates by its own words, and the statement that gives it."""

    crs: ParsedCrs
    statement: CrsStatement


def statements_in_titles(table: TableSample) -> Iterator[CrsStatement]:
    """Yield what the lines above a table say of its CRS."""
    own_pattern = export_with_headings(table.names).crs_in_title
    for index, line in enumerate(table.titles):
        if found := crs_in_title(line, own_pattern):
            place = f"{'row' if table.is_sheet else 'line'} {index + 1}"
            yield CrsStatement(found.text, place, found.is_datum, index if found.is_whole else None)


def crs_columns(table: TableSample) -> list[int]:
    """Return the columns that give each row's CRS or datum."""
    export = export_with_headings(table.names)
    if (own := find_column(table.names, export.crs_column)) is not None:
        return [own]
    found = []
    for position, name in enumerate(table.names):
        words = set(naming.main_words_in_heading(name)) - NEUTRAL_WORDS
        if not words or not words <= _CRS_WORDS:
            continue
        if words <= _SURE_WORDS:  # but in German, a Datum is a date
            is_crs = not table.most_cells_pass(position, DATE.search)
        else:
            is_crs = any(crs_of_label(cell, {}) for cell in table.column(position)[:1])
        found += [position] * is_crs
    return found


def statement_in_cell(table: TableSample, position: int, text: str) -> CrsStatement | None:
    """Return the statement in a cell of a column of CRSs, or None if it makes none."""
    if export_with_headings(table.names).crs_spellings.get(text) == "":
        return None
    is_datum = naming.heading_mentions(table.name(position), _DATUM_WORDS)
    return CrsStatement(text, table.describe_column(position), is_datum, column=position)


def statement_in_headings(table: TableSample, x: int, y: int) -> CrsStatement | None:
    """Return the CRS that the names of x and y both have in them, as `lat_WGS84` does."""
    found = [_CRS_IN_HEADING.search(table.name(position)) for position in (x, y)]
    if not (found[0] and found[1] and found[0][0].upper() == found[1][0].upper()):
        return None
    is_datum = not found[0][0].upper().startswith("EPSG")
    return CrsStatement(found[0][0], table.describe_column(min(x, y)), is_datum)


def crs_stated_by_table(
    table: TableSample, options: Options, *, prefers_degrees: bool
) -> TableCrs | None:
    """Return the CRS of the columns to be shifted, or None unless the table names just one.

    With `prefers_degrees`, a table with degrees beside projected coordinates is read by the former.
    """
    statements = list(statements_in_titles(table))
    for position in crs_columns(table):
        cells = list(dict.fromkeys(table.column(position)))[:4]
        statements += filter(None, (statement_in_cell(table, position, cell) for cell in cells))
    spellings = export_with_headings(table.names).crs_spellings
    crss = [crs_of_label(each.text, spellings) for each in statements]
    if any(
        crs is None and each.column is not None for crs, each in zip(crss, statements, strict=True)
    ):
        return None  # its rows may not all be in one CRS
    named = [TableCrs(crs, each) for crs, each in zip(crss, statements, strict=True) if crs]
    is_projected = any(each.crs.is_projected for each in named)
    point = _likely_point(table, options, projected=is_projected and not prefers_degrees)
    in_headings = point and statement_in_headings(table, point.x, point.y)
    if in_headings and (crs := crs_of_label(in_headings.text, {})):
        named = [TableCrs(crs, in_headings)]  # which speak of just these columns
    if not named:
        return None
    best = max(named, key=lambda each: each.crs.is_projected)
    if not all(is_true_of(crs, best.crs, is_datum=each.is_datum) for crs, each in named):
        return None
    heading_type = point and xy_heading_type(table.names, point.x, point.y)
    crs = best.crs
    if heading_type == "geographic" and crs.is_projected and crs.horizontal:
        crs = parse_crs(crs.horizontal.geodetic_crs).with_heights(crs.heights)
    elif not crs.is_projected and (
        heading_type == "projected" or (best.statement.is_datum and heading_type != "geographic")
    ):
        return None
    if crs.heights.vertical and _takes_ellipsoidal_heights(table, point, prefers_degrees):
        heights = HeightSystem() if prefers_degrees else HeightSystem(ellipsoidal=True)
        crs = parse_crs(crs.horizontal).with_heights(heights)
    return best._replace(crs=crs)


def _likely_point(table: TableSample, options: Options, *, projected: bool) -> PointColumns | None:
    """Return the columns that options or names give, and of two pairs one that has cells."""
    with contextlib.suppress(ArgumentError):  # which is raised again once the job is known
        point = first_named_point(table, options, projected=projected)
        if point and table.rows and not (table.is_typed or table.column(point.x)):
            return first_named_point(table, options, projected=not projected)
        return point
    return None


def _takes_ellipsoidal_heights(
    table: TableSample, point: PointColumns | None, prefers_them: bool
) -> bool:
    """True if the heights to be shifted are named as ellipsoidal, whatever the CRS says."""
    if point and point.height is not None:
        return height_type_of_heading(table.name(point.height)) == "ellipsoidal"
    filled = (name for n, name in enumerate(table.names) if table.is_typed or table.column(n))
    types = set(map(height_type_of_heading, filled))
    return "ellipsoidal" in types and (prefers_them or "sea" not in types)


def crs_of_statement(statement: CrsStatement, table: TableSample, job: Job) -> ParsedCrs | None:
    """Return the CRS that a statement names, or None if that cannot be told."""
    spellings = export_with_headings(table.names).crs_spellings
    return crs_of_label_beside(statement.text, spellings, job.plan.source)


def names_only_datum(statement: CrsStatement, table: TableSample, job: Job) -> bool:
    """True if a geographic CRS in a statement would stand only for its datum.

    A name such as MGI does so above projected coordinates, or in the first of their rows.
    """
    is_first = statement.column is None or [statement.text] == table.column(statement.column)[:1]
    is_name = not re.search(r"(?i)^\d+$|EPSG|[=\[]", statement.text)
    return statement.is_datum or (job.plan.source.is_projected and is_first and is_name)


def text_for_output(statement: CrsStatement, table: TableSample, job: Job) -> str | None:
    """Return what a statement must say of the output: the same, another text, or else None."""
    plan, old = job.plan, statement.text
    if job.options.append or not (plan.moves_points or plan.changes_heights):
        return old
    stated = crs_of_statement(statement, table, job)
    if stated is None:
        return None if plan.moves_points else old
    # Beside a compound CRS, a table may have ellipsoidal heights, of which that says nothing.
    has_heights = stated.heights.ellipsoidal is not None and are_same_heights(
        stated.heights, plan.source_heights
    )
    keeps_heights = not has_heights or are_same_heights(stated.heights, plan.target_heights)
    # A line without heights stands for ellipsoidal ones, so it has to name any others.
    is_whole_line = statement.title is not None and not names_only_datum(statement, table, job)
    if stated.heights.ellipsoidal is None and is_whole_line and plan.needs_heights:
        has_heights = bool(job.output_heights().vertical) and statement.text[:1].isalpha()
        keeps_heights = not has_heights
    if keeps_heights and not plan.moves_points:
        return old
    with collecting_warnings():  # the caller's own says more
        crs = job.output_crs()
    output = parse_crs(crs)
    if crs is None or output.horizontal is None:
        return None
    if stated.is_projected and not plan.source.is_projected:  # it is that of other columns
        return old if keeps_heights and stated.datum_name == output.datum_name else None
    if not stated.is_projected and names_only_datum(statement, table, job):
        output = parse_crs(output.horizontal.geodetic_crs)
    elif not has_heights or (output.heights.ellipsoidal and output.is_projected):
        output = parse_crs(output.horizontal)
    is_same = stated.datum_name == output.datum_name and stated.projects_like(output)
    if is_same and has_datum_of(stated, output) and keeps_heights:
        return old
    can_change = statement.title is not None or (
        statement.column is not None and not table.is_typed
    )
    spellings = export_with_headings(table.names).crs_spellings
    new = label_like(old, output.crs, spellings) if can_change and output.crs else None
    is_one_word = statement.column is not None and table.delimiter == BLANKS
    return new.replace(" ", "_") if new and is_one_word else new


def remark_on_text_that_stays(job: Job, *, is_understood: bool) -> str:
    """Return the end of a warning about a statement that `text_for_output` cannot replace."""
    if not is_understood:
        return "which stays as it is; check that the run starts from that CRS"
    return OUTDATED + "; name the output's CRS with `to_crs=`" * (job.plan.target.crs is None)


def rewritten_titles(table: TableSample, job: Job) -> dict[int, tuple[str, str]]:
    """Return the old and the new text of each CRS above a table, by the index of its line."""
    return {
        each.title: (each.text, new)
        for each in statements_in_titles(table)
        if each.title is not None
        and (new := text_for_output(each, table, job))
        and new != each.text
    }
