"""Which column holds the kind of height that a run takes, and in which unit."""

from __future__ import annotations

import re
from collections.abc import Sequence

from gridshift.crs.parsing import HeightSystem
from gridshift.data.job import Job
from gridshift.data.tables import names as naming
from gridshift.data.tables import units
from gridshift.data.tables.cells import CellTexts
from gridshift.data.tables.statements import units_in_column
from gridshift.data.tables.table import CellGroup, TableReading, TableSample
from gridshift.data.tables.titles import units_in_titles
from gridshift.data.tables.units import TableUnit
from gridshift.errors import ArgumentError, collecting_warnings, quoted

# Beside any other word, a height may be that of an antenna, a tree or the geoid.
NEUTRAL_WORDS = naming.vocabulary(
    "gps gnss rtk point pt coord coords coordinate position pos site station mark ground value "
    "decimal in above over u uber level mean a s l wgs etrs nad itrf gda grs dhdn source src "
    "old new m ft feet us usft survey meter meters metre metres metros pies pieds piedi"
)
_OF_OTHER_THINGS = naming.vocabulary(
    "antenna ant instrument instr rod pole prism reflector agl geoid undulation separation sep "
    "sd std sigma rms error err accuracy acc diff delta"
)
_HEIGHT_TYPES = (
    ("ellipsoidal", naming.ELLIPSOIDAL),
    ("depth", naming.DEPTH),
    ("sea", naming.ABOVE_SEA),
    ("any", naming.HEIGHT),
)
KNOWN_WORDS = NEUTRAL_WORDS.union(*(words for _, words in _HEIGHT_TYPES))
_ONLY_BESIDE = naming.vocabulary("geodetic sea nn")  # alone, these name no height


def height_type(name: str, shared: frozenset[str] = frozenset()) -> str | None:
    """One of _KINDS, or "other" for the height of something else. `shared` words mean nothing."""
    words = set(naming.all_words_of(re.sub(r"(?i)\ba\.s\.l\b", "asl", name)))
    outside_brackets = set(naming.words_of(name))
    types = [own_type for own_type, known in _HEIGHT_TYPES if words & known]
    if not types or not outside_brackets & (KNOWN_WORDS - NEUTRAL_WORDS - _ONLY_BESIDE):
        return None
    strange = outside_brackets - KNOWN_WORDS - shared
    if words & _OF_OTHER_THINGS or strange:
        is_plainly_height = outside_brackets & {"height", "hohe", "elevation", "elev", "altitude"}
        return "other" if is_plainly_height else None
    return types[0]


def find_height_column(
    names: Sequence[str], x: int, y: int, job: Job
) -> tuple[int | None, list[str]]:
    """The column of heights that goes with x and y, and what to say if there is none."""
    shared = frozenset(naming.words_of(names[x])) & frozenset(naming.words_of(names[y]))
    types = [None if n in (x, y) else height_type(name, shared) for n, name in enumerate(names)]
    if "h" in names and "H" in names:  # as geodesists write the two
        types[names.index("h")], types[names.index("H")] = "ellipsoidal", "sea"
    for wanted in height_types_for(job.plan.source_heights):
        found = [n for n, own_type in enumerate(types) if own_type == wanted]
        bare = [n for n in found if len(naming.words_of(names[n])) == 1]
        found = [n for n in found if shared and naming.mentions(names[n], shared)] or bare or found
        if len(found) > 1 and job.plan.changes_heights:
            raise ArgumentError(
                f"the columns {' and '.join(quoted(names[n]) for n in found[:4])} could each be "
                "the height; name them with --columns LON,LAT,HEIGHT"
            )
        if found:
            return found[0], []
    others = [quoted(name) for name, own_type in zip(names, types, strict=True) if own_type]
    if job.plan.needs_heights:
        seen = f" ({', '.join(others[:4])} does not)" if others else ""
        raise ArgumentError(
            f"the run takes {describe_heights(job.plan.source_heights)}, and no column's name "
            f"says that it holds those{seen}; name it with --columns LON,LAT,HEIGHT"
        )
    if others and job.plan.changes_heights:
        return None, [
            f"{others[0]} is left as it is, since the run changes "
            f"{describe_heights(job.plan.source_heights)}; if it holds those, name it in --columns"
        ]
    return None, []


def height_types_for(heights: HeightSystem) -> tuple[str, ...]:
    """The kinds of name that are true of them, the best first."""
    if heights.down:
        return "depth", "any"
    return ("sea", "any") if heights.ellipsoidal is False else ("ellipsoidal", "any")


def describe_heights(heights: HeightSystem) -> str:
    if heights.down:
        return f"depths below {heights.surface}"
    if heights.ellipsoidal is False:
        return f"heights above {heights.surface}"
    return "ellipsoidal heights"


def remarks_on_height(name: str, job: Job) -> list[str]:
    """For a column whose name the run makes false."""
    source, target = job.plan.source_heights, job.plan.target_heights
    if (source.surface, source.down) == (target.surface, target.down):
        return []
    if height_type(name) in height_types_for(target) and not naming.mentions(
        name, naming.VERTICAL_DATUMS
    ):
        return []
    return [f"{quoted(name)} keeps its name, but now holds {describe_heights(target)}"]


def _height_unit_columns(table: TableSample, job: Job) -> list[int]:
    """Those such as `elev_units`. Beside degrees, plain `units` can only be the heights' too."""
    found = []
    for position, name in enumerate(table.names):
        words = set(naming.words_of(name))
        rest = words - naming.UNIT
        is_of_heights = (
            rest <= KNOWN_WORDS - NEUTRAL_WORDS | {"vertical", "v"}
            if rest
            else not job.plan.source.is_projected
        )
        is_yet_empty = bool(rest) and not table.column(position)
        if (
            rest != words
            and is_of_heights
            and (is_yet_empty or table.mostly(position, _is_length_unit))
        ):
            found.append(position)
    return found


def height_unit_columns(reading: TableReading, job: Job) -> list[int]:
    """None count unless the reading has heights."""
    has_heights = any(point.height for point in reading.points)
    return _height_unit_columns(reading.table, job) if has_heights else []


def stated_height_units(
    table: TableSample, groups: Sequence[CellGroup], job: Job
) -> list[tuple[str, TableUnit]]:
    """Of the heights in `fields`. A title counts only where the table itself says nothing."""
    if not any(groups):
        return []
    stated = [each for group in groups for each in units_in_column(table, group)]
    for position in _height_unit_columns(table, job):
        cells = dict.fromkeys(table.column(position))
        stated += [(cell, unit) for cell in cells if (unit := units.unit_in(cell))]
    return stated or units_in_titles(table, "heights")


def rows_in_other_units(cells: CellTexts, positions: Sequence[int], job: Job) -> list[int]:
    """By what the `unit_columns` at `positions` say."""
    rows = []
    for position in positions:
        texts = (cells.text(position, row) for row in cells.distinct(position))
        if others := {text for text in texts if names_other_height_unit(text, job)}:
            rows += [row for row in range(cells.count) if cells.text(position, row) in others]
    return rows


def names_other_height_unit(cell: str, job: Job) -> bool:
    unit = units.unit_in(cell)
    return unit is not None and not is_source_height_unit(unit, job)


def _is_length_unit(cell: str) -> bool:
    unit = units.unit_in(cell) if units.is_unit(cell) else None
    return unit is not None and not unit.is_angle


def knowing_unit(job: Job, stated: Sequence[tuple[str, TableUnit]], said: list[str]) -> Job:
    """The job for heights in the unit that their columns state.

    `said` holds the warnings of `job`, and is made to hold those of the result.
    """
    if not stated:
        return job
    unit = stated[0][1]
    in_own_feet = job.plan.source.is_projected and unit.fits(job.plan.source)
    metres = job.plan.source.unit if in_own_feet else unit.size
    if not unit.is_angle and job.plan.source.heights.metres is None:
        with collecting_warnings() as messages:
            job = Job(job.request, job.name, own_heights=HeightSystem(metres=metres))
        said[:] = messages
    return job


def require_height_unit(job: Job, stated: Sequence[tuple[str, TableUnit]]) -> None:
    metres = job.plan.source_heights.metres or 1.0
    for label, unit in stated:
        if not is_source_height_unit(unit, job):
            raise ArgumentError(
                f"{quoted(label)} is in {unit.name}, but the run takes heights in "
                f"{units.name_of_size(metres)}; give a --from-crs whose heights are in {unit.name}"
            )


def is_source_height_unit(unit: TableUnit, job: Job) -> bool:
    # On a height, the two kinds of foot differ by no more than millimetres.
    return not unit.is_angle and abs(unit.size / (job.plan.source_heights.metres or 1.0) - 1) < 1e-4
