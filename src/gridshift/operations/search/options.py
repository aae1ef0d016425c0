"""What a user may say about the choice of routes."""

from __future__ import annotations

import contextlib
import dataclasses
import datetime
import math
from typing import TypeAlias

from gridshift.core.grid import FillerRule
from gridshift.core.shifting import INVERSE, Direction
from gridshift.errors import ArgumentError

# A decimal year, a date, or either of these as text: "2025.5" or "2025-07-02".
EpochLike: TypeAlias = float | str | datetime.date

_FIRST_YEAR, _LAST_YEAR = 1900, 2200


@dataclasses.dataclass(frozen=True)
class RouteOptions:
    """How routes are chosen and applied. `checked_route_options` makes one from users' values.

    Attributes:
        route: The code or name of the operation that every point is to take.
        accept_accuracy: The metres up to which an installed route may stand in for a better one.
        epoch: The decimal year of the coordinates, for routes that depend on time.
        filler: Whether the zero filler of grids is excluded, or applied as shifts.
        nadcon5_inverse: INVERSE, or ONE_STEP to invert NADCON5 as NGS does.
        stops_for_better_grids: Stop where a lesser route would serve, if a better one's grid can be
            downloaded. That changes no result, so a folder's fingerprint leaves it out.
    """

    route: str | None = None
    accept_accuracy: float | None = None
    epoch: float | None = None
    filler: FillerRule = "exclude"
    nadcon5_inverse: Direction = INVERSE
    stops_for_better_grids: bool = dataclasses.field(default=False, repr=False)

    def require_none_for(self, what: str) -> None:
        """Raise an ArgumentError if an option is given that `what` has no use for."""
        for name in ("route", "accept_accuracy", "epoch"):
            if getattr(self, name) is not None:
                raise ArgumentError(
                    f"`{name}=` is for routes that gridshift finds itself, so it does not go with "
                    f"{what}"
                )


def checked_route_options(
    route: str | int | None, accept_accuracy: float | None, epoch: EpochLike | None
) -> RouteOptions:
    """Return the options for three keywords, or raise an ArgumentError if one is wrong."""
    if route is not None and (not isinstance(route, str | int) or not str(route).strip()):
        raise ArgumentError(f"a route is a code such as EPSG:1776, or a name, not {route!r}")
    return RouteOptions(
        None if route is None else str(route).strip(),
        None if accept_accuracy is None else _checked_accuracy(accept_accuracy),
        None if epoch is None else decimal_year(epoch),
    )


def decimal_year(epoch: EpochLike) -> float:
    """Return an epoch as a decimal year, or raise an ArgumentError if it is none."""
    year = math.nan
    with contextlib.suppress(TypeError, ValueError):
        if isinstance(epoch, str) and "-" in epoch:
            epoch = datetime.datetime.fromisoformat(epoch.strip())
        year = _decimal_year_of_date(epoch) if isinstance(epoch, datetime.date) else float(epoch)
    if not _FIRST_YEAR <= year <= _LAST_YEAR:
        raise ArgumentError(
            f"an epoch is a year from {_FIRST_YEAR} to {_LAST_YEAR} such as 2025.5, or a date "
            f"such as 2025-07-02, not {epoch!r}"
        )
    return year


def _decimal_year_of_date(date: datetime.date) -> float:
    start, end = (datetime.date(year, 1, 1).toordinal() for year in (date.year, date.year + 1))
    return date.year + (date.toordinal() - start) / (end - start)


def _checked_accuracy(accuracy: float) -> float:
    with contextlib.suppress(TypeError, ValueError):
        if float(accuracy) >= 0:
            return float(accuracy)
    raise ArgumentError(f"the accuracy to accept is in metres, from 0, not {accuracy!r}")
