"""The keywords of `transform_file`, `transform_folder` and `transform_dask`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypedDict, get_args

from gridshift.core.datum import CrsLike
from gridshift.core.transformation import Edge, Method, check_options
from gridshift.errors import ArgumentError, check_choice

Policy = Literal["nan", "keep", "drop", "fail"]
Order = Literal["latlon", "lonlat"]
DecimalMark = Literal[".", ","]
ON_ERROR: tuple[Policy, ...] = get_args(Policy)


class Keywords(TypedDict, total=False):
    """As callers may give them."""

    inverse: bool
    one_step: bool
    method: Method | None
    edge: Edge
    on_error: Policy | None
    threads: int | None
    accuracy: bool
    from_crs: CrsLike | None
    to_crs: CrsLike | None
    trust_crs: bool
    columns: str | Sequence[str | int] | None
    order: Order | None
    decimals: int | None
    delimiter: str | None
    decimal: DecimalMark | None
    encoding: str | None


class Options(NamedTuple):
    """Checked, and with their defaults."""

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
    columns: Sequence[str | int] = ()
    order: Order | None = None
    decimals: int | None = None
    delimiter: str | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None


def checked_options(keywords: Keywords) -> Options:
    if unknown := keywords.keys() - Options._fields:
        raise ArgumentError(
            f"there is no option {min(unknown)}; there are {', '.join(Options._fields)}"
        )
    options = Options()._replace(**keywords)  # type: ignore[arg-type]
    check_options(options.method, options.edge, options.threads)
    for name, choices in (("on_error", Policy), ("order", Order), ("decimal", DecimalMark)):
        if getattr(options, name) is not None:
            check_choice(name, getattr(options, name), get_args(choices))
    if options.decimals is not None and options.decimals not in range(18):
        raise ArgumentError(f"decimals must be from 0 to 17, not {options.decimals!r}")
    return options._replace(columns=_as_columns(keywords.get("columns")))


def _as_columns(given: str | Sequence[str | int] | None) -> Sequence[str | int]:
    if given is None:
        return ()
    columns = [c.strip() for c in given.split(",")] if isinstance(given, str) else list(given)
    if len(columns) not in (2, 3):
        raise ArgumentError(f"columns are LON,LAT or LON,LAT,HEIGHT, not {given!r}")
    return columns
