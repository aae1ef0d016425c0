"""Checks of what a table says of its CRS and its heights. checks.py orders them."""

from __future__ import annotations

import itertools
import re

from gridshift.crs.parsing import ParsedCrs, datum_family
from gridshift.data.job import Job
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.crs_labels import are_same_heights, is_true_of
from gridshift.data.tables.detect.heights import (
    KNOWN_WORDS,
    acceptable_height_types,
    describe_height_system,
    height_type_of_heading,
)
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.detect.stated_crs import (
    OUTDATED,
    crs_columns,
    crs_of_statement,
    names_only_datum,
    remark_on_text_that_stays,
    statement_in_cell,
    statement_in_headings,
    statements_in_titles,
    text_for_output,
)
from gridshift.data.tables.detect.stated_heights import height_statements
from gridshift.data.tables.syntax import units
from gridshift.errors import quoted, warn

_WORD = re.compile(r"[^\W\d_]{2,}|\d{2,}")


def warn_of_false_crs_statements(reading: TableReading, job: Job) -> None:
    """Warn if a title or heading names another CRS than the run's, or one that stays behind.

    CrsLabelColumns does the same for the cells of a column, in every chunk.
    """
    table, source = reading.table, job.plan.source
    named = (statement_in_headings(table, point.x[0], point.y[0]) for point in reading.points)
    for statement in (*statements_in_titles(table), *filter(None, named)):
        says = f"{statement.place} says {quoted(statement.text)}"
        stated = crs_of_statement(statement, table, job) if source.crs else None
        is_false = stated and not is_true_of(
            stated, source, is_datum=names_only_datum(statement, table, job)
        )
        if is_false and not job.options.trust_crs:
            warn(
                f"{says}, but the points are shifted as if they were in {source.name}; check "
                "`from_crs=`, or give `trust_crs=True` if the table is wrong"
            )
        if text_for_output(statement, table, job) is None:
            warn(f"{says}, {remark_on_text_that_stays(job, is_understood=bool(stated))}")


def warn_of_other_stated_heights(reading: TableReading, job: Job) -> None:
    """Warn if the table says that its heights are others than the run takes them for."""
    table, taken = reading.table, job.plan.source_heights
    if job.options.trust_crs or not reading.has_heights:
        return
    cells = ((n, cell) for n in crs_columns(table) for cell in table.column(n)[:1])
    in_cells = filter(None, (statement_in_cell(table, *cell) for cell in cells))
    stated = [
        (each.place, each.text, crs.heights)
        for each in (*statements_in_titles(table), *in_cells)
        if job.plan.source.crs and (crs := crs_of_statement(each, table, job))
    ]
    stated += [(own.place, own.text, own.heights_beside(taken)) for own in height_statements(table)]
    names = [table.name(point.height[0]) for point in reading.points if point.height]
    # A table may have heights of both types, and then its headings tell which is which.
    is_named = {*map(height_type_of_heading, names)} == {acceptable_height_types(taken)[0]}
    for place, text, heights in stated:
        is_of_other_column = is_named and heights.ellipsoidal != taken.ellipsoidal
        if not (is_of_other_column or are_same_heights(heights, taken)):
            unit = units.unit_name_for_size(taken.metres or 1.0)
            warn(
                f"{place} says {quoted(text)}, but the heights are taken for "
                f"{describe_height_system(taken)} in {unit}; check the direction and `from_crs=`"
            )
            return


def warn_of_unknown_words_in_height_names(reading: TableReading, job: Job) -> None:
    """Warn if a heading such as `H (Bpv)` has a word in brackets that may be a vertical datum."""
    names = (reading.table.name(point.height[0]) for point in reading.points if point.height)
    for name in names if job.plan.needs_heights and reading.basis == "names" else ():
        in_brackets = set(naming.all_words_in_heading(name)) - set(
            naming.main_words_in_heading(name)
        )
        unknown = [word for word in in_brackets - KNOWN_WORDS if not units.is_unit_name(word)]
        if height_type_of_heading(name) == "any" and any(len(word) > 1 for word in unknown):
            warn(
                f"{quoted(name)} is taken for {describe_height_system(job.plan.source_heights)}; "
                "if it holds those, name it in `columns=`, or else check the direction"
            )


def warn_of_source_crs_in_names(reading: TableReading, job: Job) -> None:
    """Warn if the headings of x and y share a word or initials of the old CRS, as `X-RD` does."""
    table, plan = reading.table, job.plan
    old, new = (_words_and_initials(crs.name) for crs in (plan.source, plan.target))
    for point in reading.points if plan.moves_points and plan.source.crs else ():
        x, y = point.x[0], point.y[0]
        shared = set.intersection(*(set(_WORD.findall(table.name(n).lower())) for n in (x, y)))
        if shared & (old - new) - KNOWN_WORDS - naming.AXES and not statement_in_headings(
            table, x, y
        ):
            warn(f"{table.describe_column(x)} keeps its name, but is now in {plan.target.name}")


def _words_and_initials(name: str) -> set[str]:
    words = _WORD.findall(name.lower())
    return {*words, *(first[0] + second[0] for first, second in itertools.pairwise(words))}


def warn_of_outdated_height_statements(reading: TableReading, job: Job) -> None:
    """Warn if a title or a column names the heights that the run replaces."""
    source = job.plan.source_heights
    if not (reading.has_heights and job.plan.needs_heights):  # as a change of surface does
        return
    for statement in height_statements(reading.table):
        stated = statement.heights_beside(source)
        if stated.ellipsoidal is not None and are_same_heights(stated, source):
            warn(f"{statement.place} says {quoted(statement.text)}, {OUTDATED}")
            return


def warn_of_mentions_of_source_crs(reading: TableReading, job: Job) -> None:
    """Warn if any other title or cell has the name of the datum or zone that the run leaves.

    It needs no label, so it holds for any language and layout.
    """
    table, plan = reading.table, job.plan
    if not (plan.moves_points and plan.source.horizontal and plan.target.horizontal):
        return
    outdated = _patterns_for_names(plan.source) - _patterns_for_names(plan.target)
    known = {each.place for each in statements_in_titles(table)}
    noun = "row" if table.is_sheet else "line"
    texts = {f"{noun} {number}": line for number, line in enumerate(table.titles, 1)}
    others = set(range(len(table.names))) - {*reading.cells, *crs_columns(table)}
    for position in sorted(others):
        if len(cells := set(table.column(position))) == 1:  # or it is a remark on one point
            texts[table.describe_column(position)] = cells.pop()
    for place, text in texts.items() if outdated else ():
        found = re.search(rf"(?i)(?<![^\W_])(?:{'|'.join(sorted(outdated))})(?![^\W_])", text)
        is_heading = not table.has_header and table.names and table.names[-1] in text
        if found and place not in known and not is_heading:
            warn(f"{place} has {quoted(found[0])} in it, {OUTDATED}")


def _patterns_for_names(crs: ParsedCrs) -> set[str]:
    """Return patterns for the short name of a CRS's datum, and for its zone."""
    geodetic = crs.horizontal.geodetic_crs if crs.horizontal and crs.datum_name else None
    short = datum_family(geodetic.name) if geodetic else ""
    words = re.findall(r"[^\W\d_]+|\d+", short)
    patterns = {"[ _-]?".join(words)} if len(short) > 2 else set()
    if zone := re.search(r"(?i)\bzone (\d+)", crs.projection_name):
        patterns.add(rf"(?:zone|utm|gk)\W?{zone[1]}[NS]?")
    return patterns
