"""Draws maps of a grid, of the difference between two grids, and of a fit's residuals."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from gridshift.analysis import comparing, sampling
from gridshift.core.datum import shifts_in_metres, with_ellipsoid_axes, wrap_longitude
from gridshift.core.grid import Grid, require_grids
from gridshift.core.helmert import fit_helmert
from gridshift.core.lattice import Bounds, Floats, wrapped_near
from gridshift.core.result import Points, Status
from gridshift.editing.masking import Boundary
from gridshift.errors import ArgumentError, check_choice, printable, require_extra
from gridshift.io.grid_input import PathLike
from gridshift.io.safe_writing import writing

require_extra("plot", "drawing", "matplotlib")
from matplotlib import collections, colors, figure, lines, patches, ticker  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402

_PIXELS = 900  # along the longer side; a grid of any size is thinned to this
_ARROWS_ON_LONGER_SIDE = 20
_MAX_LABELLED_SUBGRIDS = 16
_EXCLUDED_COLOUR, _SUBGRID_COLOUR, _BOUNDARY_COLOUR = "#dddddd", "#d1410c", "black"
_COLOUR_BAR_LABELS = {
    "shift": "Horizontal shift (m)",
    "accuracy": "Stated accuracy, both axes combined (as stored, usually m)",
    "height": "Height shift (m)",
    "distortion": "Distortion after removing a Helmert trend (m)",
}
_VERTICAL_LABELS = {"geoid": "Height above the ellipsoid (m)", "vertical": "Added to heights (m)"}


def plot(
    grid: Grid,
    ax: Axes | None = None,
    *,
    show: Literal["shift", "accuracy", "height", "distortion"] = "shift",
    arrows: bool = True,
    boundary: Boundary | None = None,
    where: str | None = None,
    layer: str | None = None,
) -> Axes:
    """Draw a map of a grid, with its sub-grids and the area outside its scope.

    Args:
        grid: The grid to draw.
        ax: The matplotlib axes to draw on. None makes a new figure.
        show: What to colour: "shift", "accuracy", "height", or "distortion", which is the shift
            that is left after a Helmert trend is removed.
        arrows: Whether to draw the direction of shifts and distortions.
        boundary, where, layer: An outline to draw, given as the polygon is for `mask`.

    Returns:
        The axes.

    Raises:
        ArgumentError: The grid has no values of the sort that `show` asks for.
        MissingExtraError: matplotlib is not installed.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> ax = gridshift.plot(gridshift.open("examples/demo.gsa"), Figure().add_subplot())
        >>> ax.get_title()
        'demo.gsa: DHDN to ETRS89'
    """
    require_grids(grid)
    check_choice("show", show, _COLOUR_BAR_LABELS)
    label, is_vertical = _COLOUR_BAR_LABELS[show], grid.kind != "horizontal"
    if is_vertical and show == "distortion":
        raise ArgumentError(f"{grid.name}: only horizontal shifts have a distortion to draw")
    if is_vertical and show != "accuracy":
        show, label = "height", _VERTICAL_LABELS[grid.kind]
    elif is_vertical:
        label = "Stated accuracy (m)"
    lon, lat = sampling.pixel_centres(grid.bounds, _PIXELS)
    moved = grid.forward(
        lon, lat, 0.0 if show == "height" or is_vertical else None, accuracy=show == "accuracy"
    )
    values, vectors = _values_to_draw(grid, show, lon, lat, moved)
    if not np.isfinite(values).any():
        what = {"accuracy": "accuracies", "height": "height shifts"}.get(show, "valid meshes")
        raise ArgumentError(f"{grid.name}: it has no {what} to draw")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(
            figsize=_figure_size_in_inches(grid.bounds), layout="constrained"
        ).add_subplot()
    names = [
        datum.name or (datum.epsg and f"EPSG:{datum.epsg}") for datum in (grid.source, grid.target)
    ]
    title = os.path.basename(grid.name)
    if all(names):
        title += f": {names[0]} to {names[1]}"
    _set_up_axes(ax, grid.bounds, title)
    _draw_colour_map(ax, grid.bounds, values, label)
    legend_entries = _shade_area_outside_scope(ax, grid, moved) + _outline_subgrids(ax, grid)
    if arrows and vectors is not None:
        step = _PIXELS // _ARROWS_ON_LONGER_SIDE
        counts = [max(round(n / step), 1) for n in values.shape]
        some = np.ix_(
            *(
                (2 * np.arange(c) + 1) * n // (2 * c)
                for c, n in zip(counts, values.shape, strict=True)
            )
        )
        x, y = np.broadcast_arrays(lon, lat)
        _draw_arrows(ax, x[some], y[some], vectors[some], "white")
    if boundary is not None:
        legend_entries += _draw_boundary_polygons(ax, grid.bounds, boundary, where, layer)
    _draw_legend(ax, legend_entries)
    return ax


def plot_difference(first: Grid, second: Grid, comparison: comparing.Comparison, ax: Any) -> None:
    """Draw a map of the difference between two grids, and circle the largest."""
    bounds = comparing.shared_bounds(first, second)
    mm = comparing.shift_difference_mm(first, second, *sampling.pixel_centres(bounds, _PIXELS))
    _set_up_axes(
        ax, bounds, " against ".join(os.path.basename(grid.name) for grid in (first, second))
    )
    _draw_colour_map(
        ax,
        bounds,
        mm,
        "Difference in height (mm)" if first.kind != "horizontal" else "Horizontal difference (mm)",
    )
    lon = bounds[0] + (comparison.lon - bounds[0] + 1e-9) % 360
    label = f"Largest: {comparison.max_mm:.1f} mm (RMS {comparison.rms_mm:.1f} mm)"
    style = {"color": "red", "markersize": 12, "fillstyle": "none", "clip_on": False}
    _draw_legend(ax, ax.plot(lon, comparison.lat, "o", label=label, **style))


def plot_residuals(grid: Grid, points: Floats, residuals: Floats, rejected: Any, ax: Any) -> None:
    """Draw a fit's residuals as arrows, or those of heights as colours, and cross rejected points.

    `points` are (count, 2) degrees, `residuals` (count, 3) metres, and `rejected` Booleans.
    """
    lon, lat = grid.bounds[0] + (points[:, 0] - grid.bounds[0]) % 360, points[:, 1]
    _set_up_axes(ax, grid.bounds, "Cross-validated residuals at the control points")
    moved = grid.forward(*sampling.pixel_centres(grid.bounds, _PIXELS), 0.0)
    legend_entries = _shade_area_outside_scope(ax, grid, moved)
    used = np.flatnonzero(~rejected & np.isfinite(lon))
    used = used[:: used.size // 3000 + 1]
    legend_entries += ax.plot(
        lon[used], lat[used], ".", color="#555555", markersize=2, label="Control point"
    )
    if grid.kind == "horizontal":
        _draw_arrows(ax, lon[used], lat[used], residuals[used, :2], "#1f5fa8", thin=True)
    elif np.isfinite(mm := 1000 * residuals[used, 2]).any():
        style = {"cmap": "RdBu_r", "norm": colors.CenteredNorm(), "edgecolors": "#555555"}
        dots = ax.scatter(lon[used], lat[used], c=mm, linewidths=0.4, zorder=3, **style)
        _draw_colour_bar(ax, grid.bounds, dots, "Height less its prediction (mm)")
    if rejected.any():
        legend_entries += ax.plot(lon[rejected], lat[rejected], "x", color="red", label="Rejected")
    _draw_legend(ax, legend_entries)


@contextlib.contextmanager
def drawing_to_picture_file(path: PathLike, bounds: Bounds) -> Iterator[Any]:
    """Yield new axes, shaped for the area, and then save them as a picture. No screen is needed."""
    image_format = picture_format(path)
    sheet = figure.Figure(figsize=_figure_size_in_inches(bounds), layout="constrained")
    yield sheet.add_subplot()
    with writing(path) as file:
        sheet.savefig(file, format=image_format, dpi=150, bbox_inches="tight")


def picture_format(path: PathLike) -> str:
    """Return "png", "svg" or "pdf" by the file's extension, or raise an ArgumentError."""
    image_format = os.path.splitext(path)[1][1:].lower()
    if image_format not in ("png", "svg", "pdf"):
        raise ArgumentError(
            f"{os.fspath(path)}: the picture's format is unknown; end the name in .png, .svg or "
            ".pdf"
        )
    return image_format


def _values_to_draw(
    grid: Grid, show: str, lon: Floats, lat: Floats, moved: Points
) -> tuple[Floats, Floats | None]:
    """Return the values to colour, and their vectors in metres if they have a direction."""
    if show == "height":
        heights = -moved[2] if grid.kind == "geoid" else moved[2]
        return heights if grid.has_heights else np.full_like(heights, np.nan), None
    if moved.height_accuracy is not None:
        return moved.height_accuracy, None
    if show == "accuracy":
        return np.hypot(*np.array([moved.lon_accuracy, moved.lat_accuracy])), None
    shifts = sampling.displacement_in_degrees(moved, lon, lat)
    if show == "distortion" and moved.ok.any():
        x, y = np.broadcast_arrays(lon, lat)
        some = slice(None, None, int(moved.ok.sum()) // 5000 + 1)
        known = np.pad(shifts[moved.ok][some], ((0, 0), (0, 1)))
        ends = with_ellipsoid_axes(grid.source), with_ellipsoid_axes(grid.target)
        trend = fit_helmert(x[moved.ok][some], y[moved.ok][some], known, *ends, height_weight=1e-3)
        shifts -= trend.shifts(x, y)[..., :2]
    vectors = shifts_in_metres(shifts, lat)
    return np.hypot(vectors[..., 0], vectors[..., 1]), vectors


def _figure_size_in_inches(bounds: Bounds) -> tuple[float, float]:
    aspect = min(max(sampling.aspect_ratio(bounds), 0.5), 3)
    height = min(7, 8 / aspect)
    return height * aspect + 2, height + 1.2


def _tick_label(value: float, letters: str) -> str:
    value = round(float(wrap_longitude(np.array(value))), 8)
    return f"{abs(value):.8g}°{letters[value < 0] if abs(value) % 180 else ''}"


def _set_up_axes(ax: Any, bounds: Bounds, title: str) -> None:
    west, south, east, north = bounds
    ax.set(xlim=(west, east), ylim=(south, north))
    ax.set_aspect(1 / max(math.cos(math.radians((south + north) / 2)), 0.01))
    for axis, letters in ((ax.xaxis, "EW"), (ax.yaxis, "NS")):
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(lambda value, _, letters=letters: _tick_label(value, letters))
    ax.set_title(printable(title), parse_math=False, fontsize=11, pad=10)


def _draw_raster(ax: Any, bounds: Bounds, values: Any, **style: Any) -> Any:
    west, south, east, north = bounds
    extent = west, east, south, north
    return ax.imshow(
        values,
        extent=extent,
        origin="lower",
        aspect=ax.get_aspect(),
        interpolation="nearest",
        **style,
    )


def _draw_colour_map(ax: Any, bounds: Bounds, values: Floats, label: str) -> None:
    """Draw values as colours, with a colour bar.

    A few extreme values are left beyond the scale, or they would flatten all the rest.
    """
    known = values[np.isfinite(values)]
    least, low, high, most = np.percentile(known, (0, 0.5, 99.5, 100)) if known.size else (0,) * 4
    below, above = low - least > high - low > 0, most - high > high - low > 0
    image = _draw_raster(
        ax, bounds, values, vmin=low if below else least, vmax=high if above else most
    )
    extend = ("both" if below else "max") if above else ("min" if below else "neither")
    _draw_colour_bar(ax, bounds, image, label, extend)


def _draw_colour_bar(
    ax: Any, bounds: Bounds, image: Any, label: str, extend: str = "neither"
) -> None:
    width = 0.035 / min(max(sampling.aspect_ratio(bounds), 0.3), 1.5)
    bar = ax.figure.colorbar(
        image, cax=ax.inset_axes((1.03, 0, width, 1)), extend=extend, label=label
    )
    bar.formatter.set_useOffset(False)


def _shade_area_outside_scope(ax: Any, grid: Grid, moved: Points) -> list[Any]:
    """Draw the area outside the grid's scope in grey, and return its legend entries."""
    excluded = moved.status == Status.EXCLUDED
    if not excluded.any():
        return []
    _draw_raster(
        ax,
        grid.bounds,
        np.where(excluded, 1, np.nan),
        cmap=colors.ListedColormap([_EXCLUDED_COLOUR]),
    )
    return [
        patches.Patch(
            facecolor=_EXCLUDED_COLOUR, edgecolor="#888888", label="Outside the validity scope"
        )
    ]


def _outline_subgrids(ax: Any, grid: Grid) -> list[Any]:
    """Draw the sub-grids' borders and names, if there are several. Return the legend entries."""
    if len(grid.subgrids) < 2:
        return []
    whole = grid.bounds
    boxes = [wrapped_near(sub.bounds, whole) for sub in grid.subgrids]
    rings = [[(w, s), (e, s), (e, n), (w, n), (w, s)] for w, s, e, n in boxes]
    ax.add_collection(
        collections.LineCollection(rings, colors=_SUBGRID_COLOUR, linewidths=0.9), autolim=False
    )
    for sub, (west, _, east, north) in zip(grid.subgrids, boxes, strict=True):
        if (
            len(boxes) <= _MAX_LABELLED_SUBGRIDS and east - west > (whole[2] - whole[0]) / 12
        ):  # else no room
            ax.annotate(
                printable(sub.name),
                (west, north),
                (2, -2),
                textcoords="offset points",
                va="top",
                fontsize=6,
                zorder=4,
                parse_math=False,
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
            )
    return [lines.Line2D([], [], color=_SUBGRID_COLOUR, label="Sub-grid")]


def _draw_arrows(
    ax: Any, x: Floats, y: Floats, metres: Floats, colour: str, thin: bool = False
) -> None:
    """Draw vectors in metres as arrows, with a key that gives their scale."""
    length = np.linalg.norm(metres, axis=-1)
    known = np.isfinite(length)
    typical = float(np.percentile(length[known], 95)) if known.any() else 0
    if not typical > 0:
        return
    longer = (
        "width" if np.ptp(ax.get_xlim()) > np.ptp(ax.get_ylim()) * ax.get_aspect() else "height"
    )
    arrows = ax.quiver(
        x[known],
        y[known],
        *metres[known].T,
        scale=typical * _ARROWS_ON_LONGER_SIDE / 0.75,
        scale_units=longer,
        units=longer,
        width=0.0015 if thin else 0.003,
        pivot="tail" if thin else "middle",
        color=colour,
        edgecolor="#333333",
        linewidth=0 if thin else 0.4,
        zorder=3,
    )
    key = float(f"{typical:.1g}")
    label = f"{key:g} m" if key >= 1 else f"{key * 1000:g} mm"
    ax.quiverkey(
        arrows, 0.98, _y_below_axes(ax, 0.5), key, label, labelpos="W", fontproperties={"size": 9}
    )


def _y_below_axes(ax: Any, inches: float) -> float:
    """Return the y, in axes coordinates, that lies so many inches under the axes."""
    ax.apply_aspect()
    return float(-inches / (ax.get_position().height * ax.figure.get_figheight()))


def _draw_boundary_polygons(
    ax: Any, bounds: Bounds, boundary: Any, where: str | None, layer: str | None
) -> list[Any]:
    """Draw the outline of the user's polygons, and return its legend entries."""
    from gridshift.editing import polygons

    area = polygons.wrap_polygons_near_longitude(
        polygons.read_polygons(boundary, where, layer), (bounds[0] + bounds[2]) / 2
    )
    turns = (-360, 0, 360) if bounds[2] - bounds[0] > 180 else (0,)
    rings = [ring + np.array([turn, 0]) for ring in polygons.ring_vertices(area) for turn in turns]
    outline = collections.LineCollection(rings, colors=_BOUNDARY_COLOUR, linewidths=0.9)
    ax.add_collection(outline, autolim=False)
    return [lines.Line2D([], [], color=_BOUNDARY_COLOUR, linewidth=0.9, label="Boundary")]


def _draw_legend(ax: Any, legend_entries: list[Any]) -> None:
    if legend_entries:
        place = {
            "loc": "upper left",
            "bbox_to_anchor": (0, _y_below_axes(ax, 0.38)),
            "borderaxespad": 0,
        }
        ax.legend(handles=legend_entries, ncols=2, frameon=False, fontsize=9, **place)
