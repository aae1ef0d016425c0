"""The subcommand `gridshift fit`."""

from __future__ import annotations

import itertools
import os
from typing import TYPE_CHECKING, Any

import click

import gridshift
from gridshift.cli import options
from gridshift.cli.options import echo
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.core.grid import Grid
from gridshift.core.grid_copies import without_heights
from gridshift.core.lattice import describe_bounds
from gridshift.crs.user_input import read_users_crs
from gridshift.crs.vertical_grids import METRES_PER_UNIT, HeightUnit
from gridshift.errors import ArgumentError, warn
from gridshift.formats.grid_formats import format_for_output_path
from gridshift.io.safe_writing import is_same_file, writing_all_files_or_none

if TYPE_CHECKING:
    from gridshift.fitting.heights import HeightKind

_TABLE_KEYWORDS = ("columns", "layout", "angles", "sheet", "delimiter", "decimal", "encoding")


@subcommand(
    "fit",
    arguments=[
        Argument(
            "controls",
            "CONTROLS",
            "The table of control points. Its columns are source_lon, source_lat, target_lon and "
            "target_lat, or source_x and so on in the two CRSs. It may also have id, sd, "
            "source_height and target_height. For a geoid or a vertical grid, they are lon and "
            "lat (or x and y), source_height and target_height. For other names or none, give "
            "--columns twice, or a --layout such as PNENE or PNEZZ.",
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
            option(
                "--trust-crs",
                is_flag=True,
                help="Do not check whether CRSs or heights seem swapped, or in other units.",
            ),
        ],
        "Reading the table": [
            option(
                "--targets",
                metavar="FILE",
                help="Take the target's points or heights from this table, joined to CONTROLS by "
                "id. Each file then has plain headings, such as id, x, y and height.",
            ),
            *options.table_reading,
            options.dry_run,
        ],
        "Heights": [
            option(
                "--base",
                metavar="GEOID",
                help="Fit only the heights' difference from this geoid or vertical grid, and write "
                f"the sum. {options.GRID_HELP}",
            ),
            option(
                "--kind",
                type=click.Choice(["geoid", "vertical"]),
                help="If the CRSs do not say what the heights are, make a geoid from ellipsoidal "
                "to levelled heights, or a vertical grid between levelled ones.",
            ),
            option(
                "--unit",
                type=click.Choice(list(METRES_PER_UNIT)),
                help="Read the base's values in this unit, if its file omits it.",
            ),
        ],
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
            option(
                "--residuals",
                metavar="FILE.csv",
                help="Also write each point's residuals, its cross-validated ones, and whether it "
                "was rejected.",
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

        # Fit a geoid to levelled points.
        $ gridshift fit examples/marks.csv site.tif --from-crs EPSG:4937 --to-crs EPSG:4258+7837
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
    targets: str | None,
    unit: HeightUnit | None,
    **keywords: Any,
) -> None:
    """Build a grid or a geoid from points known in two datums."""
    format = format_for_output_path(target)
    if picture:
        from gridshift import plotting

        plotting.picture_format(picture)
    from gridshift.cli.fit_input import read_fit_input  # which needs SciPy
    from gridshift.fitting.heights import settle_height_ends

    crss = {"source": read_users_crs(from_crs), "target": read_users_crs(to_crs)}
    keywords["base"] = base = _open_base(keywords["base"], crss, keywords["kind"], unit)
    tables = [controls, targets] if targets else [controls]
    if targets and is_same_file(controls, targets):
        raise ArgumentError(f"{targets}: --targets takes another file than that of the sources")
    inputs = [*tables, base and base.name, keywords["polygon"], from_crs, to_crs]
    _refuse_to_replace_inputs([target, picture, keywords["residuals"]], inputs)
    kind = keywords["kind"]
    if base:
        kind = settle_height_ends(crss["source"], crss["target"], kind, base).kind
    reading = {key: keywords.pop(key) for key in _TABLE_KEYWORDS}
    given = read_fit_input(
        tables, crss, reading | {"trust_crs": keywords["trust_crs"]}, format, kind
    )
    taken = [(name, line) for name, file in given.files.items() for line in file.columns_taken]
    if dry_run:
        for name, line in taken:
            echo(f"{name}: {line}")
        for file in given.files.values():
            _print_first_control_points(file.arrays)
        if given.has_only_heights:
            ends = settle_height_ends(crss["source"], crss["target"], kind, base)
            echo(f"The heights would make a {ends.kind} grid.")
        return
    options.print_coordinate_columns_used(taken)
    with writing_all_files_or_none():
        try:
            fit = gridshift.fit(**given.arguments, progress=True, **keywords)
        except ArgumentError as error:
            raise ArgumentError(f"{controls}: {error}") from None
        grid = fit.grid
        if grid.kind == "horizontal" and grid.has_heights and not format.holds_heights:
            warn(
                f"{target}: {format.name} holds no heights, so only the horizontal shifts are "
                "written; .tif holds both"
            )
            grid = without_heights(grid)
        if picture:
            with plotting.drawing_to_picture_file(picture, grid.bounds) as ax:
                plotting.plot_residuals(grid, fit.points, fit.residuals, fit.rejected, ax)
        gridshift.save(grid, target, lossy=lossy, progress=True)
    if as_json:
        options.echo_json(fit.report)
    else:
        _print_fit_report(fit.report)


def _open_base(
    name: str | None, crss: dict[str, Any], kind: HeightKind | None, unit: HeightUnit | None
) -> Grid | None:
    """Open the base grid, if any. One that does not state its kind is taken to have the fit's."""
    from gridshift.fitting.heights import settle_height_ends

    if name is None:
        if unit:
            raise click.UsageError("--unit is that of the base's values, so it needs --base.")
        return None
    try:
        return gridshift.open(name, unit=unit)
    except ArgumentError as error:
        if not error.names_option:
            raise
    kind = settle_height_ends(crss["source"], crss["target"], kind, None).kind
    return gridshift.open(name, kind=kind, unit=unit)


def _refuse_to_replace_inputs(outputs: list[str | None], inputs: list[str | None]) -> None:
    for output, name in itertools.product(filter(None, outputs), filter(None, inputs)):
        if os.path.isfile(output) and is_same_file(output, name):
            raise ArgumentError(f"{output}: it is an input, and would be lost; give another name")


def _print_first_control_points(columns: dict[str, Any]) -> None:
    count = len(next(iter(columns.values())))
    echo(f"Control points: {count:,}, of which the first are read as")
    echo("  " + " ".join(columns))
    for row in itertools.islice(zip(*columns.values(), strict=True), 5):
        echo("  " + " ".join(map(str, row)))


def _print_fit_report(report: dict[str, Any]) -> None:
    echo(f"Control points: {report['points']:,} given, {report['used']:,} used")
    for end, ids in report["unpaired"].items():
        if ids:
            echo(f"{end.title()}s without a partner: {', '.join(ids)}")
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
    statistics = {"height": report["height_cross_validation"]}
    if report["kind"] == "horizontal":
        statistics = {"horizontal": report["cross_validation"], **statistics}
        _print_helmert_trend(report["trend"])
    else:
        _print_height_trend(report)
    for title, found in statistics.items():
        if found:
            figures = (
                "RMS {rms_mm:.1f} mm, 95% within {p95_mm:.1f} mm, worst {worst_mm:.1f} mm at "
                "{worst_id}"
            )
            echo(f"Cross-validated {title} residuals: {figures.format(**found)}")
    for sub in report["subgrids"]:
        rows, columns = sub["shape"]
        echo(
            f"{sub['name']}: {rows} by {columns} nodes, {sub['step_seconds'][1]:g} seconds apart, "
            f"over {describe_bounds(sub['bounds'])}"
        )


def _print_helmert_trend(trend: dict[str, Any]) -> None:
    echo("Helmert trend (position vector):")
    echo("  translation {x:.3f} {y:.3f} {z:.3f} m, scale {s:.4f} ppm".format(**trend))
    echo("  rotation {rx:.5f} {ry:.5f} {rz:.5f} seconds".format(**trend))
    echo(f"  it leaves an RMS of {trend['rms_mm']:.1f} mm")


def _print_height_trend(report: dict[str, Any]) -> None:
    trend, is_geoid = report["trend"], report["kind"] == "geoid"
    others = "ellipsoidal ones" if is_geoid else "the source's"
    echo("Geoid:" if is_geoid else "Vertical grid:")
    echo(
        f"  {'levelled' if is_geoid else 'target'} heights are {abs(trend['offset_m']):.3f} m "
        f"{'less' if trend['offset_m'] < 0 else 'more'} than "
        + (f"{trend['base']} gives" if trend["base"] else others)
    )
    echo(f"  that offset leaves an RMS of {trend['rms_mm']:.1f} mm")
    echo(f"  surface: {report['model']['surface']}")
