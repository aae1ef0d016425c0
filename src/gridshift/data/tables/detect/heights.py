"""Finds, by its name, the column that holds the type of height that a job starts from."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from gridshift.crs.parsing import HeightSystem
from gridshift.data.job import Job
from gridshift.data.tables.detect import names as naming
from gridshift.errors import ArgumentError, quoted

# Beside any other word, a height may be that of an antenna, a tree or the geoid.
NEUTRAL_WORDS = naming.word_set(
    "gps gnss rtk point pt coord coords coordinate position pos site station mark ground value "
    "decimal in above over u uber level mean a s l wgs etrs nad itrf gda grs dhdn source src "
    "old new m ft feet us usft survey meter meters metre metres metros pies pieds piedi "
    "epsg shifted dest"
)
_OF_OTHER_THINGS = naming.word_set(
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
_OF_DATUM = r"(?i)(?:height|depth|elev|elevation)[ _]%s(?:_\w+)?"
_ONLY_BESIDE = naming.word_set("geodetic sea nn")  # alone, these name no height


def height_type_of_heading(name: str, shared: frozenset[str] = frozenset()) -> str | None:
    """Return "ellipsoidal", "depth", "sea" or "any" for a column's name, or None.

    "other" is the height of something else, such as an antenna. The words in `shared` are ignored.
    """
    words = set(naming.all_words_in_heading(re.sub(r"(?i)\ba\.s\.l\b", "asl", name)))
    outside_brackets = set(naming.main_words_in_heading(name))
    types = [own_type for own_type, known in _HEIGHT_TYPES if words & known]
    if not types or not outside_brackets & (KNOWN_WORDS - NEUTRAL_WORDS - _ONLY_BESIDE):
        return None
    strange = outside_brackets - KNOWN_WORDS - shared
    if words & _OF_OTHER_THINGS or strange:
        is_plainly_height = outside_brackets & {"height", "hohe", "elevation", "elev", "altitude"}
        return "other" if is_plainly_height else None
    return types[0]


def find_height_column(names: Sequence[str], x: int, y: int, job: Job) -> int | None:
    """Return the column of the job's source heights that goes with x and y, or None.

    Raises an ArgumentError if several could be it, or if the job needs one and there is none.
    """
    types, shared = (
        _height_type_of_each_column(names, x, y),
        _words_in_both_xy_headings(names[x], names[y]),
    )
    if vertical := job.plan.source_heights.vertical:  # as in height_NAVD88
        datum = re.escape(vertical.name.split()[0])
        named = [
            n for n, own in enumerate(types) if own and re.fullmatch(_OF_DATUM % datum, names[n])
        ]
        if len(named) == 1:
            return named[0]
    for wanted in acceptable_height_types(job.plan.source_heights):
        found = [n for n, own_type in enumerate(types) if own_type == wanted]
        bare = [n for n in found if len(naming.main_words_in_heading(names[n])) == 1]
        found = (
            [n for n in found if shared and naming.heading_mentions(names[n], shared)]
            or bare
            or found
        )
        if len(found) > 1 and job.plan.changes_heights:
            raise ArgumentError(
                f"the columns {' and '.join(quoted(names[n]) for n in found[:4])} could each be "
                'the height; name them with `columns="LON,LAT,HEIGHT"`'
            )
        if found:
            return found[0]
    if job.plan.needs_heights:
        others = ", ".join(map(quoted, height_headings(names, x, y)[:4]))
        seen = f" ({others} does not)" if others else ""
        raise ArgumentError(
            f"the transformation needs {describe_height_system(job.plan.source_heights)}, and no "
            f"column's name says that it holds those{seen}; name the column with "
            '`columns="LON,LAT,HEIGHT"`'
        )
    return None


def height_headings(names: Sequence[str], x: int, y: int) -> list[str]:
    """Return the names, other than those of x and y, that are of heights of any type."""
    return list(itertools.compress(names, _height_type_of_each_column(names, x, y)))


def _words_in_both_xy_headings(x_name: str, y_name: str) -> frozenset[str]:
    return frozenset(naming.main_words_in_heading(x_name)) & frozenset(
        naming.main_words_in_heading(y_name)
    )


def _height_type_of_each_column(names: Sequence[str], x: int, y: int) -> list[str | None]:
    shared = _words_in_both_xy_headings(names[x], names[y])
    types = [
        None if n in (x, y) else height_type_of_heading(name, shared)
        for n, name in enumerate(names)
    ]
    if "h" in names and "H" in names:  # as geodesists write the two
        types[names.index("h")], types[names.index("H")] = "ellipsoidal", "sea"
    return types


def acceptable_height_types(heights: HeightSystem) -> tuple[str, ...]:
    """Return the types of heading, such as "sea", that suit a height system, the best first."""
    if heights.down:
        return "depth", "any"
    return ("sea", "any") if heights.ellipsoidal is False else ("ellipsoidal", "any")


def describe_height_system(heights: HeightSystem) -> str:
    """Return what these heights are, such as "ellipsoidal heights", for a message."""
    if heights.down:
        return f"depths below {heights.surface}"
    if heights.ellipsoidal is False:
        return f"heights above {heights.surface}"
    return "ellipsoidal heights"
