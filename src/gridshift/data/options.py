"""The keywords of `transform_file`, `transform_folder` and `transform_dask`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypedDict, get_args

from gridshift.core.datum import CrsLike
from gridshift.core.shifting import (
    FORWARD,
    INVERSE,
    ONE_STEP,
    Direction,
    Edge,
    Method,
    check_options,
)
from gridshift.errors import ArgumentError, check_choice
from gridshift.operations.search.options import EpochLike

# What becomes of a point without a value.
Policy = Literal["nan", "keep", "drop", "fail", "raise"]
Order = Literal["latlon", "lonlat"]
Angles = Literal["decimal", "packed", "nmea"]
ColumnGroup = Sequence[str | int]
DecimalMark = Literal[".", ","]
ON_ERROR: tuple[Policy, ...] = get_args(Policy)


class TransformKeywords(TypedDict, total=False):
    """The keywords as callers may give them, for type checkers."""

    inverse: bool
    one_step: bool
    method: Method | None
    edge: Edge
    on_error: Policy | None
    threads: int | None
    accuracy: bool
    append: bool
    from_crs: CrsLike | None
    to_crs: CrsLike | None
    trust_crs: bool
    route: str | None
    accept_accuracy: float | None
    epoch: EpochLike | None
    columns: str | ColumnGroup | Sequence[ColumnGroup] | None
    layout: str | None
    angles: Angles | None
    sheet: str | None
    order: Order | None
    decimals: int | None
    delimiter: str | None
    decimal: DecimalMark | None
    encoding: str | None


class Options(NamedTuple):
    """The keywords of one run, checked and with their defaults."""

    inverse: bool = False
    one_step: bool = False
    method: Method | None = None
    edge: Edge = "strict"
    on_error: Policy | None = None
    threads: int | None = None
    accuracy: bool = False
    from_crs: CrsLike | None = None
    to_crs: CrsLike | None = None
    trust_crs: bool = False
    route: str | None = None
    accept_accuracy: float | None = None
    epoch: EpochLike | None = None
    columns: tuple[ColumnGroup, ...] = ()  # one group for each point or geometry of a row
    layout: str | None = None
    angles: Angles | None = None
    sheet: str | None = None
    order: Order | None = None
    decimals: int | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    append: bool = False

    @property
    def direction(self) -> Direction:
        """The direction that the keywords `inverse` and `one_step` ask for."""
        return (ONE_STEP if self.one_step else INVERSE) if self.inverse else FORWARD

    def refuse_text_options(self, name: str) -> None:
        """Raise an ArgumentError if an option for text or workbooks is given for another file."""
        for option in ("layout", "angles", "sheet", "append"):
            if getattr(self, option) not in (None, False):
                raise ArgumentError(f"{name}: `{option}=` does not apply to this kind of input")


def checked_options(keywords: TransformKeywords) -> Options:
    """Return the options of a run, or raise an ArgumentError if a keyword is unknown or wrong."""
    if unknown := keywords.keys() - Options._fields:
        raise ArgumentError(
            f"there is no option {min(unknown)}; there are {', '.join(Options._fields)}"
        )
    options = Options()._replace(**keywords)  # type: ignore[arg-type]
    check_options(options.method, options.edge, options.threads)
    literals = {"on_error": Policy, "order": Order, "decimal": DecimalMark, "angles": Angles}
    for name, choices in literals.items():
        if getattr(options, name) is not None:
            check_choice(name, getattr(options, name), get_args(choices))
    if options.decimals is not None and options.decimals not in range(18):
        raise ArgumentError(f"`decimals=` must be from 0 to 17, not {options.decimals!r}")
    if options.layout is not None and (options.columns or options.order):
        raise ArgumentError(
            "`layout=` already names the columns and their order; leave out `columns=` and `order=`"
        )
    layout = None if options.layout is None else _parse_layout_option(options.layout)
    if options.on_error == "raise":  # the code for files knows only the other word
        options = options._replace(on_error="fail")
    return options._replace(columns=_parse_columns_option(keywords.get("columns")), layout=layout)


def _parse_layout_option(given: str) -> str:
    layout = re.sub("[ ,]", "", str(given).upper()).replace("H", "Z")
    pairs = layout.count("N")
    if set(layout) - set("PNEZDC_") or not 0 < pairs == layout.count("E") >= layout.count("Z"):
        raise ArgumentError(
            f'{given!r} is not a layout; give a letter for each column, as in `layout="PNEZD"`: P '
            "point, N northing or latitude, E easting or longitude, Z height, D description, C "
            "code, _ other"
        )
    return layout


def _parse_columns_option(
    given: str | ColumnGroup | Sequence[ColumnGroup] | None,
) -> tuple[ColumnGroup, ...]:
    if given is None:
        return ()
    if isinstance(given, str):
        groups = [[column.strip() for column in given.split(",")]]
    elif len(given) and all(isinstance(group, list | tuple) for group in given):
        groups = [list(group) for group in given]  # type: ignore[arg-type]
    else:
        groups = [list(given)]  # type: ignore[arg-type]
    if any(len(group) not in (1, 2, 3) for group in groups):
        raise ArgumentError(
            f"`columns=` takes LON,LAT or LON,LAT,HEIGHT, or one column of WKT, not {given!r}"
        )
    return tuple(groups)
