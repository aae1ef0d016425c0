"""The subcommand `gridshift fit`."""

from __future__ import annotations

import itertools
from typing import Any, cast

import gridshift
from gridshift.cli import options
from gridshift.cli.options import echo
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.core.datum import as_datum
from gridshift.core.grid_copies import without_heights
from gridshift.core.lattice import describe_bounds
from gridshift.crs.user_input import read_users_crs
from gridshift.data.options import TransformKeywords, checked_options
from gridshift.data.tables.control_file import read_control_points
from gridshift.errors import warn
from gridshift.formats.grid_formats import format_for_output_path
from gridshift.io.safe_writing import writing_all_files_or_none

_TABLE_KEYWORDS = ("columns", "layout", "angles", "sheet", "delimiter", "decimal", "encoding")


@subcommand(
    "fit",
    arguments=[
        Argument(
            "controls",
            "CONTROLS",
            "The table of control points. Its columns are source_lon, source_lat, target_lon and "
            "target_lat, or source_x and so on in the two CRSs. It may also have id, sd, "
            "source_height and target_height. For other names or none, give --columns twice, or a "
            "--layout such as PNENE.",
        ),
        options.output_grid,
    ],
    options={
        "CRSs": [
            option(
                "--from-crs",
                required=True,
                metavar="CRS",
                help="Read the source coordinates in this CRS, such as EPSG:4314.",
            ),
            option(
                "--to-crs",
                required=True,
                metavar="CRS",
                help="Read the target coordinates in this CRS.",
            ),
        ],
        "Reading the table": [*options.table_reading, options.dry_run],
        "The new grid": [
            option(
                "--spacing",
                "spacing_seconds",
                type=float,
                metavar="SECONDS",
                help="Put the nodes this far apart. The default is the coarsest round spacing "
                "that adds little to the error of the fit.",
            ),
            options.extent_option("Cover this area, instead of the control points with a margin."),
            option(
                "--child",
                "children",
                type=float,
                nargs=5,
                multiple=True,
                metavar="W S E N SPACING",
                help="Add a finer sub-grid, with its edges in degrees and its spacing in seconds. "
                "The option may be repeated.",
            ),
            option(
                "--polygon",
                metavar="FILE",
                help="Make the grid valid within the polygons of this vector file. By default it "
                "is valid near the control points.",
            ),
            *options.polygon_filter,
        ],
        "Output": [
            options.lossy,
            option(
                "--plot",
                "picture",
                metavar="FILE",
                help="Also draw the residuals in this .png, .svg or .pdf file.",
            ),
            options.as_json,
        ],
    },
    examples="""
        # Make up control points, and see how they are read.
        $ python examples/make_controls.py > controls.csv
        $ gridshift fit controls.csv local.gsb --from-crs EPSG:4314 --to-crs EPSG:4258 --dry-run

        # Fit a grid to them.
        $ gridshift fit controls.csv local.gsb --from-crs EPSG:4314 --to-crs EPSG:4258
    """,
)
def command(
    controls: str,
    target: str,
    from_crs: str,
    to_crs: str,
    as_json: bool,
    picture: str | None,
    lossy: bool,
    dry_run: bool,
    **keywords: Any,
) -> None:
    """Build a grid from points known in two datums."""
    format = format_for_output_path(target)
    if picture:
        from gridshift import plotting

        plotting.picture_format(picture)
    crss: dict[str, Any] = {"source": read_users_crs(from_crs), "target": read_users_crs(to_crs)}
    reading = {key: keywords.pop(key) for key in _TABLE_KEYWORDS}
    from gridshift.fitting.controls import parse_control_crs

    parsed_crss = [parse_control_crs(crs) for crs in crss.values()]
    columns, in_degrees, taken = read_control_points(
        controls, parsed_crss, checked_options(cast(TransformKeywords, reading))
    )
    if dry_run:
        for line in taken:
            echo(f"{controls}: {line}")
        _print_first_control_points(columns)
        return
    options.print_coordinate_columns_used((controls, line) for line in taken)
    crss |= {end: as_datum(crss[end]) for end in in_degrees}
    try:
        fit = gridshift.fit(
            **columns, from_crs=crss["source"], to_crs=crss["target"], progress=True, **keywords
        )
    except gridshift.ArgumentError as error:
        raise gridshift.ArgumentError(f"{controls}: {error}") from None
    grid = fit.grid
    if grid.has_heights and not format.holds_heights:
        warn(
            f"{target}: {format.name} holds no heights, so only the horizontal shifts are "
            "written; .tif holds both"
        )
        grid = without_heights(grid)
    with writing_all_files_or_none():
        if picture:
            with plotting.drawing_to_picture_file(picture, grid.bounds) as ax:
                plotting.plot_residuals(grid, fit.points, fit.residuals[:, :2], fit.rejected, ax)
        gridshift.save(grid, target, lossy=lossy, progress=True)
    if as_json:
        options.echo_json(fit.report)
    else:
        _print_fit_report(fit.report)


def _print_first_control_points(columns: dict[str, Any]) -> None:
    echo(f"Control points: {len(columns['source_x']):,}, of which the first are read as")
    echo("  " + " ".join(columns))
    for row in itertools.islice(zip(*columns.values(), strict=True), 5):
        echo("  " + " ".join(map(str, row)))


def _print_fit_report(report: dict[str, Any]) -> None:
    trend = report["trend"]
    echo(f"Control points: {report['points']:,} given, {report['used']:,} used")
    for title, key in (
        ("Merged as duplicates", "merged"),
        ("In conflict at one place", "conflicts"),
    ):
        if report[key]:
            echo(f"{title}: {'; '.join(', '.join(ids) for ids in report[key])}")
    if report["rejected"]:
        echo(f"Rejected as blunders: {len(report['rejected'])}")
        for point in report["rejected"]:
            echo(f"  {point['id']}: {point['residual_m']:.3f} m off")
    echo("Helmert trend (position vector):")
    echo("  translation {x:.3f} {y:.3f} {z:.3f} m, scale {s:.4f} ppm".format(**trend))
    echo("  rotation {rx:.5f} {ry:.5f} {rz:.5f} seconds".format(**trend))
    echo(f"  it leaves an RMS of {trend['rms_mm']:.1f} mm")
    for title, key in (("horizontal", "cross_validation"), ("height", "height_cross_validation")):
        if report[key]:
            figures = (
                "RMS {rms_mm:.1f} mm, 95% within {p95_mm:.1f} mm, worst {worst_mm:.1f} mm at "
                "{worst_id}"
            )
            echo(f"Cross-validated {title} residuals: {figures.format(**report[key])}")
    for sub in report["subgrids"]:
        rows, columns = sub["shape"]
        echo(
            f"{sub['name']}: {rows} by {columns} nodes, {sub['step_seconds'][1]:g} seconds apart, "
            f"over {describe_bounds(sub['bounds'])}"
        )
