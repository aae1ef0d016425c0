"""The text layouts in which geocon_file and geocon_cvt -E print a grid."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from gridshift.compat.input_files import require_grid_format
from gridshift.core.datum import wrap_longitude
from gridshift.core.grid import Grid, height_layers
from gridshift.errors import printable
from gridshift.formats.geocon.layout import FIELD_GROUPS
from gridshift.formats.geocon.writing import build_header

LIST_HEADING = (
    "filename              lon-min lat-min  lon-max lat-max  d-lon  d-lat nrow ncol\n"
    "-------------------- -------- ------- -------- ------- ------ ------ ---- ----"
)
_DATA_HEADING = (
    "     lat       lon         lat-shift         lon-shift         hgt-shift\n"
    "--------  --------  ----------------  ----------------  ----------------\n"
)


def _geocon_header_fields(grid: Grid) -> dict[str, Any]:
    require_grid_format(grid, "GEOCON")
    return build_header(grid, grid.subgrids[0], grid.source, grid.target)


def format_summary_line(grid: Grid) -> str:
    """Return a grid's line in geocon_file -l: its name, bounds, steps and counts."""
    name, h = printable(grid.name), _geocon_header_fields(grid)
    start = f"{name:20}" if len(name) <= 20 else f"{name}\n{'':20}"
    return (
        f"{start} {h['lon_west']:8.3f} {h['lat_south']:7.3f} {h['lon_east']:8.3f} "
        f"{h['lat_north']:7.3f} "
        f"{h['lon_delta']:6.3f} {h['lat_delta']:6.3f} {h['nrows']:4} {h['ncols']:4}\n"
    )


def format_header(grid: Grid) -> Iterator[str]:
    """Yield the lines of geocon_file -h, one for each header field."""
    values = _geocon_header_fields(grid)
    yield f"{'path':17} = {printable(grid.name)}\n"
    for group in FIELD_GROUPS:
        for field in group:
            value = values[field.name]
            pattern = {str: '"{}"', int: "{:4}", float: "{:.17g}"}[field.type]
            yield (
                f"  {field.name:15} = "
                f"{field.choices[value] if field.choices else pattern.format(value)}\n"
            )
        yield "\n"


def format_nodes(grid: Grid) -> Iterator[str]:
    """Yield the text of geocon_file -d: each row of unscaled node values, from the south-west."""
    require_grid_format(grid, "GEOCON")
    sub, height = grid.subgrids[0], height_layers(grid)[0].shift
    lons = wrap_longitude(sub.lons).tolist()
    for row, lat in enumerate(sub.lats.tolist()):
        nodes = zip(
            lons,
            *(c.values[row].tolist() for c in (sub.lat_shift, sub.lon_shift, height)),
            strict=True,
        )
        lines = (
            f"{lat:8.3f}  {lon:8.3f}  {a:16.9f}  {b:16.9f}  {c:16.9f}\n" for lon, a, b, c in nodes
        )
        yield _DATA_HEADING + "".join(lines) + "\n"
