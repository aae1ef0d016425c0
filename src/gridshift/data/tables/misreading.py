"""Recognises tables whose coordinate cells are numbers, but not what they seem."""

from __future__ import annotations

import re

from gridshift.data.job import Job
from gridshift.data.tables.columns import PAIRS, Columns, words_of
from gridshift.data.tables.dialect import BLANKS, Dialect
from gridshift.errors import quoted
from gridshift.formats.decoding import as_text

SPLIT_ANGLES = (
    "looks like degrees, minutes and seconds in separate cells; join each angle, as in 42:30:15"
)
_SPLIT_ANGLES = re.compile(
    r"[NS-]?\d{1,3}[°º] [0-5]?\d([.,]\d+)?['′]"
    r"|(-?\d{1,3} [0-5]?\d [0-5]?\d([.,]\d+)? ?[NSEW]?( |$)){2}"
    r"|(-?\d{1,3} [0-5]?\d[.,]\d+ ?[NSEW]?( |$)){2}"
)
_SPLIT_DECIMALS = re.compile(r"-?\d+,\d+,-?\d+,\d+(,.*)?")
_NORTH_SOUTH, _EAST_WEST = {"n", "s", "north", "south"}, {"e", "w", "o", "east", "west"}
_AXES = set(" ".join(PAIRS["geographic"]).split())


def has_split_angles(cells: list[str]) -> bool:
    return bool(_SPLIT_ANGLES.match(" ".join(cells)))


def of(dialect: Dialect[Columns], job: Job) -> str | None:
    """The cause, if the table would be misread."""
    options, positions = job.options, (dialect.columns.x, dialect.columns.y)
    rows = [row for row in dialect.sample if len(row) > max(positions)]
    names = dialect.header.cells if dialect.header else []
    if not rows:
        return None
    row = f"the row {quoted(dialect.delimiter.join(rows[0]))}"
    unsettled = dialect.delimiter == "," and not (names or options.delimiter or options.columns)
    if unsettled and _SPLIT_DECIMALS.fullmatch(",".join(rows[0])):
        return f"{row} could have decimal commas; if its commas only separate, give --delimiter ,"
    if job.start.is_projected:
        return None
    if names and _has_minutes_apart(names, rows, positions, dialect.delimiter):
        return f"{row} {SPLIT_ANGLES}"
    if _has_hemispheres_apart(names, rows, positions):
        return f"{row} has hemisphere letters in cells of their own; join each to its number"
    for position, reverse in zip(positions, ("w|west", "s|south"), strict=True) if names else ():
        name = names[position]
        if re.search(r"mm\W?ss", name, re.IGNORECASE) and re.fullmatch(
            r"[-\d.,]+", rows[0][position]
        ):
            return f"{quoted(name)} holds packed angles; write them as in 42:30:15"
        says_reversed = re.search(rf"(?<![^\W_])({reverse})(?![^\W_])", name, re.IGNORECASE)
        if says_reversed and not options.columns and re.fullmatch(r"[\d.,]+", rows[0][position]):
            return (
                f"{quoted(name)} seems to count the other way; give its values a minus sign or a "
                "letter, or name it in --columns if they are east and north"
            )
    return None


def _has_minutes_apart(
    names: list[str], rows: list[list[str]], positions: tuple[int, int], delimiter: str
) -> bool:
    if (
        delimiter == BLANKS
        and len(rows[0]) > len(names)
        and has_split_angles(rows[0][min(positions) :])
    ):
        return True
    return all(
        n + 1 < min(len(names), len(rows[0]))
        and re.fullmatch(r"-?\d+°?", rows[0][n])
        and re.fullmatch(r"[0-5]?\d([.,]\d*)?'?", rows[0][n + 1])
        and (words_of(names[n + 1]) or ["m"])[-1]
        in ("m", "mm", "min", "mins", "minute", "minutes", "minuten")
        for n in positions
    )


def _has_hemispheres_apart(
    names: list[str], rows: list[list[str]], positions: tuple[int, int]
) -> bool:
    def column(n: int) -> set[str]:
        return {row[n].lower() for row in rows if n < len(row) and row[n]}

    others = [n for n in range(max(map(len, rows))) if n not in positions and column(n)]
    lat_letters, lon_letters = (
        [n for n in others if column(n) <= letters] for letters in (_NORTH_SOUTH, _EAST_WEST)
    )
    if lat_letters and lon_letters:
        return True
    for n in lat_letters + lon_letters:
        if n < len(names):
            words = set(words_of(names[n]))
            if words & (_AXES | {"ns", "ew", "hemi", "hemisphere"}):
                return True
        elif n - 1 == positions[n in lat_letters] and column(n) & {"w", "west", "s", "south"}:
            return True
    return False


def heights_in_feet(dialect: Dialect[Columns]) -> bool:
    n = dialect.columns.height or 0
    rows = [*([dialect.header.cells] if dialect.header else []), *dialect.sample[:1]]
    return any(
        n < len(row) and re.search(r"(?<![a-z])(ft|feet)", row[n], re.IGNORECASE) for row in rows
    )


def point_among_titles(head: bytes, dialect: Dialect[Columns]) -> int | None:
    """The number of the first line before the data that holds two numbers like coordinates."""
    titles = head[: dialect.header.start] if dialect.header else head
    for number, line in enumerate(map(as_text, titles.splitlines()), 1):
        numbers = re.findall(r"(?<![\w.:/-])-?(?:\d+\.\d+|\d{5,})(?![\d.:/-])", line)
        if len(numbers) >= 2 and not line.lstrip().startswith("#"):
            return number
    return None
