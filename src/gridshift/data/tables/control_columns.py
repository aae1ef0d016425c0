"""Finds the columns of a table of control points: positions, heights, ids and deviations."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

from gridshift.crs.parsing import HeightSystem, ParsedCrs
from gridshift.data.options import Options, TransformKeywords, checked_options
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.columns import columns_from_options, make_header_and_row_tests
from gridshift.data.tables.detect.header import HeaderAndRowTests
from gridshift.data.tables.detect.headings import PointColumns, find_xy_by_headings
from gridshift.data.tables.detect.heights import (
    acceptable_height_types,
    describe_height_system,
    height_type_of_heading,
)
from gridshift.data.tables.detect.reading import Basis, TableReading
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.table import TableSample
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError, FormatError, quoted

_END_WORDS = {"source": naming.SOURCE, "target": naming.TARGET}
_IDS = naming.word_set(
    "id name point pointid pointname pointno station punkt nr pt mark benchmark punktnummer"
)
_SD = naming.word_set("sd std stddev sigma standarddeviation")


class ControlColumns(NamedTuple):
    """The columns in which the points of the source, of the target, or of both start."""

    points: dict[str, PointColumns]
    basis: Basis
    target_height: int | None = None  # if the target has a height, but no position of its own


class ControlTable(NamedTuple):
    """What is known of a table of control points before it is read."""

    crss: dict[str, ParsedCrs]  # of the ends that it holds: "source", "target" or both
    options: Options
    only_heights: bool = False  # the fit is known to be one of heights
    heights: dict[str, HeightSystem] | None = None  # of the ends in such a fit, if that is settled

    def header_and_row_tests(self) -> HeaderAndRowTests:
        """Return the tests that tell the table's header and rows from the lines above them."""
        layout = self.options.layout or ""

        def by_names(names: list[str]) -> list[int] | None:
            found = self._columns_by_headings(names)
            if found is None or found.points:
                return found and [n for at in found.points.values() for n in at.positions[:2]]
            return [found.target_height or 0]

        def in_list_of_heights(cells: list[str]) -> list[int] | None:
            at = layout.index("Z")
            return [at] if at < len(cells) and looks_like_coordinate(cells[at]) else None

        if layout and "N" not in layout:
            return HeaderAndRowTests(lambda _: None, in_list_of_heights, self._not_found, True)
        tests = make_header_and_row_tests(self.options, by_names)
        if self.options.columns or layout:
            return tests
        return HeaderAndRowTests(tests.in_header, lambda _: None, self._not_found)

    def find_columns(self, table: TableSample) -> ControlColumns:
        """Return the columns that the options give, or else those that the headings name."""
        if self.options.layout or self.options.columns:
            found = self._columns_by_options(table)
        elif by_headings := self._columns_by_headings(table.names):
            found = by_headings
        else:
            raise FormatError(self._not_found(table.names or table.rows[0]))
        lacking = [end for end, at in found.points.items() if at.height is None]
        if lacking and (self.only_heights or found.target_height is not None):
            raise ArgumentError(
                f"a fit of heights needs a column of the {lacking[0]}'s "
                f"{describe_height_system(self._heights_of(lacking[0]))}; name it "
                f'{lacking[0]}_height, or give `columns="LON,LAT,HEIGHT"` and `columns="HEIGHT"`'
            )
        return found

    def _columns_by_options(self, table: TableSample) -> ControlColumns:
        layout, groups, lone = self.options.layout, self.options.columns, None
        if layout and layout.count("Z") > layout.count("N"):
            lone = layout.rindex("Z")
            layout = f"{layout[:lone]}_{layout[lone + 1 :]}"
        elif groups and len(groups[-1]) == 1:
            lone, groups = _column_by_name_or_number(table, str(groups[-1][0])), groups[:-1]
        guess = columns_from_options(table, self.options._replace(layout=layout, columns=groups))
        points = guess.points if guess else []
        if len(points) == 2 and points[0][:2] == points[1][:2] and lone is None:
            points, lone = points[:1], points[1].height
        ends = [end for end in self.crss if lone is None or end == "source"]
        if len(points) != len(ends) or (lone is not None and "target" not in self.crss):
            raise ArgumentError(
                "control points need a source and then a target: give `columns=` twice, or a "
                'layout such as `layout="PNENE"`, or `layout="PNEZZ"` for heights'
            )
        if any(lone in at.positions for at in points):
            raise ArgumentError("the same column would be used twice; check `columns=`")
        basis: Basis = "layout" if layout else "columns"
        return ControlColumns(dict(zip(ends, points, strict=True)), basis, lone)

    def _columns_by_headings(self, names: list[str]) -> ControlColumns | None:
        places = {end: self._xy_by_headings(names, end) for end in self.crss}
        if all(places.values()) and not self.only_heights:
            points = {
                end: at._replace(height=self._ellipsoidal_height_column(names, end))
                for end, at in places.items()
                if at
            }
            return ControlColumns(points, "names")
        # Half a position is a slip in a heading, and no sign of a list of heights.
        of_target = self._headings_of(names, "target")
        if not self.only_heights and naming.columns_named_by_words(of_target, naming.AXES - {"e"}):
            return None
        heights = {end: self._height_column(names, end) for end in self.crss}
        if "source" not in self.crss:
            has_ids = "ids" in _id_and_sd_by_headings(names, ())
            # One word such as "height" may stand in a title too.
            is_list = (has_ids or places["target"]) and heights["target"] is not None
            return ControlColumns({}, "names", heights["target"]) if is_list else None
        unlabelled = _headings_without_ends(names)
        is_projected = self.crss["source"].is_projected
        at = places["source"] or find_xy_by_headings(unlabelled, projected=is_projected)
        if at is None or ("target" in self.crss and heights["target"] is None):
            return None
        source = at._replace(height=heights["source"])
        return ControlColumns({"source": source}, "names", heights.get("target"))

    def _headings_of(self, names: list[str], end: str) -> list[str]:
        """Return the headings that belong to one end, without its word; others become empty."""
        words = [naming.main_words_in_heading(name) for name in names]
        rests = [[word for word in own if word not in _END_WORDS[end]] for own in words]
        # In a table of one end, no heading has to say which it is.
        others = _headings_without_ends(names) if len(self.crss) == 1 else [""] * len(names)
        return [
            " ".join(rest) if len(rest) < len(own) else other
            for rest, own, other in zip(rests, words, others, strict=True)
        ]

    def _xy_by_headings(self, names: list[str], end: str) -> PointColumns | None:
        if end not in self.crss:
            return None
        is_projected = len(self.crss) == 1 and self.crss[end].is_projected
        return find_xy_by_headings(self._headings_of(names, end), projected=is_projected)

    def _heights_of(self, end: str) -> HeightSystem:
        return self.heights[end] if self.heights else self.crss[end].heights

    def _ellipsoidal_height_column(self, names: list[str], end: str) -> int | None:
        """Return the column of the heights for a 3D grid, if there is one."""
        found = [
            n
            for n, name in enumerate(self._headings_of(names, end))
            if height_type_of_heading(name) in ("ellipsoidal", "any")
            and not naming.heading_mentions(names[n], naming.ABOVE_SEA)
        ]
        return _only_column(names, found, f"{end}_height")

    def _height_column(self, names: list[str], end: str) -> int | None:
        """Return the column of one end's heights for a fit of heights, if there is one."""
        own, unlabelled = self._headings_of(names, end), _headings_without_ends(names)
        # Words in brackets count too, as in "source_height (ellipsoidal)".
        brackets = [name[len(re.split(r"[(\[]", name)[0]) :] for name in names]
        types = [
            height_type_of_heading(f"{name} {rest}") if name else None
            for name, rest in zip(own, brackets, strict=True)
        ]
        general = [height_type_of_heading(name) for name in unlabelled]
        if "h" in names and "H" in names:  # as geodesists write the two
            general[names.index("h")], general[names.index("H")] = "ellipsoidal", "sea"
        best, *others = acceptable_height_types(self._heights_of(end))
        if self.heights is None:  # the fit will say what the CRSs lack
            others = ["any", "ellipsoidal", "sea", "depth"]
        # Without the word source or target, only the type of height can tell whose it is.
        is_distinct = all(
            best not in acceptable_height_types(self._heights_of(other))
            for other in self.crss.keys() - {end}
        )
        candidates = [(types, wanted) for wanted in (best, *others)]
        candidates.insert(1 if len(self.crss) == 1 else len(candidates), (general, best))
        for known, wanted in candidates:
            found = [n for n, own_type in enumerate(known) if own_type == wanted]
            if found and (known is types or is_distinct):
                return _only_column(names, found, f"{end}_height")
        if unfit := [n for n, own_type in enumerate(types) if own_type not in (None, "other")]:
            raise ArgumentError(
                f"the {end}'s CRS has {describe_height_system(self._heights_of(end))}, but "
                f"{quoted(names[unfit[0]])} names others; check `from_crs=` and `to_crs=`, or give "
                '`columns="LON,LAT,HEIGHT"` and `columns="HEIGHT"`'
            )
        return None

    def _not_found(self, names: list[str]) -> str:
        wanted = {
            ("source", "target"): "source_lon, source_lat, target_lon and target_lat (or source_x "
            "and so on), or lon, lat, source_height and target_height",
            ("source",): "id, lon and lat (or x and y)",
            ("target",): "id, lon and lat (or x and y), or id and height",
        }
        return (
            f"a header must name the columns {wanted[tuple(self.crss)]}, but this line has "
            f"{quoted(' '.join(names))}; or give `layout=`, or `columns=` twice"
        )


def options_for_each_table(keywords: dict[str, Any], count: int) -> list[Options]:
    """Return the checked options of the one table of control points, or of the two.

    Of two tables, the second takes the second `columns=`, or `layout=` from its second P. A layout
    may have a Z without N and E, for a target that is only a height.
    """
    given = keywords.get("layout")
    layout = re.sub("[ ,]", "", given.upper()).replace("H", "Z") if given else ""
    cut = layout.rfind("P") if count == 2 and layout.count("P") == 2 else 0
    layouts = [layout[:cut] or layout, layout[cut:]][:count]
    for own in layouts if given is not None else ():
        plain = own.replace("Z", "_", own.count("Z") == own.count("N") + 1)
        checked_options({"layout": plain if "N" in own or "Z" not in own else f"{plain}NE"})
    options = checked_options(cast(TransformKeywords, keywords | {"layout": given and "NE"}))
    groups = options.columns
    columns = [groups[:1], groups[1:] or groups] if count == 2 else [groups]
    return [
        options._replace(layout=own or None, columns=some)
        for own, some in zip(layouts, columns, strict=True)
    ]


def _headings_without_ends(names: list[str]) -> list[str]:
    """Return the headings that say neither source nor target; the others become empty."""
    labels = naming.SOURCE | naming.TARGET
    return [name if labels.isdisjoint(naming.main_words_in_heading(name)) else "" for name in names]


def _only_column(names: Sequence[str], found: list[int], role: str) -> int | None:
    if len(found) > 1:
        raise ArgumentError(
            f"{quoted(names[found[0]])} and {quoted(names[found[1]])} could each be {role}; "
            "rename one"
        )
    return found[0] if found else None


def _column_by_name_or_number(table: TableSample, wanted: str) -> int:
    found = [n for n, name in enumerate(table.names) if name == wanted] or [
        n for n, name in enumerate(table.names) if name.strip().casefold() == wanted.casefold()
    ]
    if not found and re.fullmatch(r"[1-9][0-9]{0,5}", wanted):
        found = [int(wanted) - 1]
    column = _only_column(table.names, found, "the target's height")
    if column is None:
        raise ArgumentError(f"there is no column {quoted(wanted)}; check `columns=`")
    return column


def _id_and_sd_by_headings(names: Sequence[str], taken: Sequence[int]) -> dict[str, int]:
    plain = [
        "".join(w for w in naming.main_words_in_heading(name) if not units.is_unit_name(w))
        for name in names
    ]
    ids, sds = (
        [n for n, name in enumerate(plain) if name in known and n not in taken]
        for known in (_IDS, _SD)
    )
    found = {"ids": ids[0] if ids else None, "sd": _only_column(names, sds, "sd")}
    return {key: column for key, column in found.items() if column is not None}


def id_and_sd_columns(reading: TableReading, layout: str | None) -> dict[str, int]:
    """Return the columns of the ids and the standard deviations, where there are any."""
    found = _id_and_sd_by_headings(reading.table.names, reading.cells)
    if layout and "P" in layout:
        found["ids"] = column_of_layout_letter(reading, layout.index("P"))
    return found


def column_of_layout_letter(reading: TableReading, position: int) -> int:
    """Return the column of a layout's letter, as an angle before it may take several cells."""
    for group in sorted({group for point in reading.points for group in point if group}):
        if min(group) < position:
            position += len(group) - 1
    return position
