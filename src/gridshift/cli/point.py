"""`transform --lat --lon`: one point, answered in the notation that it was given in."""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, NamedTuple

import click
import numpy as np

from gridshift.data.job import ACCURACY_DECIMALS, Job, ShiftedPoints
from gridshift.data.request import Request

if TYPE_CHECKING:
    from gridshift.data.tables.syntax.values import Notation


class Shifted(NamedTuple):
    job: Job
    points: ShiftedPoints
    line: str | None  # None if the point is dropped


def shift(request: Request, lon: str, lat: str, height: float | None, *, dry_run: bool) -> Shifted:
    chosen = request.options
    if chosen.layout or chosen.sheet or len(chosen.columns) > 1:
        raise click.UsageError("--layout, --sheet and repeated --columns need an INPUT.")
    job = Job(request, "the point")
    (x, x_form), (y, y_form) = _read(lon, 0, job), _read(lat, 1, job)
    given = [x, y] if height is None else [x, y, height]
    job.warn_of_bare_heights(np.array(given[2:]))
    points = job.apply(*np.array(given)[:, None])
    failed = points.failed[0]
    if failed and chosen.on_error == "fail" and not dry_run:
        raise points.failure(job.plan.name)
    is_kept = failed and chosen.on_error == "keep"
    values = given if is_kept else [float(v[0]) for v in points.outputs]
    cells = [f"{value:z.{places}f}" for value, places in zip(values, job.decimals, strict=False)]
    for axis, (text, form) in enumerate([(lon, x_form), (lat, y_form)]):
        if form and (is_kept or not job.plan.moves_points):
            cells[axis] = text
        elif not failed and (form or chosen.angles):
            from gridshift.data.tables.syntax.values import OutputNotation

            if form := OutputNotation(job, ".", one_word=True).notation_for(form, axis):
                cells[axis] = form.format(values[axis], job.decimals[axis])
    if chosen.order == "latlon" or not (chosen.order or job.plan.target.is_projected):
        cells[:2] = cells[1], cells[0]
    cells += [f"{values[0]:.{ACCURACY_DECIMALS}f}" for values in points.accuracies]
    return Shifted(job, points, None if failed and chosen.on_error == "drop" else " ".join(cells))


def _read(text: str, axis: int, job: Job) -> tuple[float, Notation | None]:
    if not (job.options.angles in ("packed", "nmea") and job.plan.source.is_degrees):
        with contextlib.suppress(ValueError):
            return float(text), None
    # Only now, so that a plain number does not wait for these.
    from gridshift.data.tables.syntax.numbers import AmbiguousCell
    from gridshift.data.tables.syntax.values import CoordinateReader

    spelling = CoordinateReader(job.plan.source, job.options.decimal or ".", job.options.angles)
    option = ("--lon", "--lat")[axis]
    try:
        form = spelling.parse(text, spelling.axes[axis])
    except AmbiguousCell as unclear:
        cause = str(unclear).removesuffix("; check --order or --columns")
        raise click.BadParameter(f"{text!r}: {cause}", param_hint=option) from None
    if form is None or not spelling.unit_fits(form):
        raise click.BadParameter(
            f"{text!r} is no coordinate in {job.plan.source.name}", param_hint=option
        )
    return form.value, form
