"""The text layouts in which ntv2_file prints a grid."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gridshift.core.grid import Grid
from gridshift.core.subgrid import SubGrid
from gridshift.errors import printable
from gridshift.formats.ntv2.layout import OVERVIEW, SUBFILE
from gridshift.formats.ntv2.writing import header_fields_for_lattice

LIST_HEADING = (
    "filename\n"
    "  num sub-file par  lon-min  lat-min  lon-max  lat-max  d-lon  d-lat nrow ncol\n"
    "  --- -------- --- -------- -------- -------- -------- ------ ------ ---- ----"
)
SUMMARY_HEADING = (
    "filename                             num  lon-min  lat-min  lon-max  lat-max\n"
    "-----------------------------------  --- -------- -------- -------- --------"
)


class CroppedNtv2Grid(NamedTuple):
    """A whole NTv2 grid, and the pieces of its sub-grids that the extent of -e leaves.

    Listings show the pieces, but with the numbers and totals of the whole file.
    """

    whole: Grid
    cuts: dict[SubGrid, SubGrid]  # each sub-grid that is left, and what is left of it

    def subgrid_indices(self) -> dict[SubGrid, int]:
        """Return each sub-grid's index in the whole file."""
        return {sub: number for number, sub in enumerate(self.whole.subgrids)}


def _lattice_in_degrees(sub: SubGrid) -> list[float]:
    """Return west, south, east, north and the two steps in degrees, with longitudes not wrapped."""
    per_unit = 1 / sub.lattice.units_per_degree
    return [value * per_unit + 0.0 for value in sub.lattice[:6]]


def _format_bounds(edges: Any) -> str:
    return " ".join(f"{edge:8.3f}" for edge in edges[:4])


def _format_float(value: float) -> str:
    """Return a number with up to 16 significant digits, and ".0" after a whole one."""
    text = f"{value:.16g}"
    return f"{text}.0" if text.lstrip("-").isdigit() else text


def format_subgrid_listing(cropped: CroppedNtv2Grid, *, summary: bool) -> Iterator[str]:
    """Yield the lines of ntv2_file -l: one for each sub-grid, or with `summary` just one."""
    whole, numbers = cropped.whole, cropped.subgrid_indices()
    edges = np.array([_lattice_in_degrees(sub) for sub in whole.subgrids])
    total = _format_bounds([*edges.min(axis=0)[:2], *edges.max(axis=0)[2:4]])
    name = printable(whole.name)
    if summary:
        yield f"{name:36} {len(edges):3} {total}\n"
        return
    yield name + "\n"
    for sub, cut in cropped.cuts.items():
        parent, row = numbers[sub.parent] if sub.parent else "--", _lattice_in_degrees(cut)
        yield (
            f"  {numbers[sub]:3} {sub.name:8} {parent:>3} {_format_bounds(row)} "
            f"{row[4]:6.3f} {row[5]:6.3f} {cut.shape[0]:4} {cut.shape[1]:4}\n"
        )
    yield f"  tot --------     {total}\n\n" if len(edges) > 1 else "\n"


def format_headers_and_nodes(
    cropped: CroppedNtv2Grid, *, summary: bool, nodes: str | None
) -> Iterator[str]:
    """Yield the text of ntv2_file -h, -d or -a: the headers, and any nodes.

    `nodes` is "shifts" for -d, "accuracies" for -a, or None.
    """
    whole, numbers = cropped.whole, cropped.subgrid_indices()
    shown = list(cropped.cuts or whole.subgrids)  # an extent that misses leaves the overview whole
    header = {**whole.origin.header, "NUM_FILE": len(shown)}
    yield f"filename {printable(whole.name)}\n========  hdr {'=' * 35}\n"
    for field in OVERVIEW:
        value, name = header[field.name], header["spellings"].get(field.name, field.name)
        yield f"{printable(name):8} {_format_float(value) if field.type is float else value}\n"
    yield "\n"
    children: dict[SubGrid | None, list[str]] = defaultdict(list)
    for sub in shown:
        children[sub.parent].append(f"{numbers[sub]:4} [ {sub.name:8} ]\n")
    counts = Counter(sub.parent for sub in whole.subgrids)
    if len(shown) < len(numbers):  # Esri's program then counts those that are left once more
        counts.update(sub.parent for sub in shown)
    per_unit = 1 / whole.subgrids[0].lattice.units_per_degree
    if not summary:
        yield f"num-recs    {len(numbers):6}\nnum-parents {len(children[None]):6}\n"
        yield "parents     " + (" " * 12).join(children[None])
        yield f"conversion  {_format_float(per_unit)}  [ {header['GS_TYPE'].upper():8} ]\n\n"
    for sub, cut in cropped.cuts.items():
        if not summary:
            yield f"======== {numbers[sub]:4} {'=' * 35}\n"
            yield from _format_subgrid_header(cut, per_unit)
            parent = f"{sub.parent.name:8}  [ {numbers[sub.parent]} ]" if sub.parent else "NONE    "
            yield f"\nname        {sub.name:8}\nparent      {parent}\nnum subs    {counts[sub]}\n"
            if children[sub]:
                yield "sub files   " + (" " * 12).join(children[sub])
            yield from _format_counts_and_bounds(cut)
        if nodes:
            yield from _format_nodes(cut, with_accuracies=nodes == "accuracies")


def _format_counts_and_bounds(sub: SubGrid) -> Iterator[str]:
    (rows, columns), degrees = sub.shape, _lattice_in_degrees(sub)
    yield f"num recs    {rows * columns}\nnum cols    {columns}\nnum rows    {rows}\n"
    for axis, first in (("lat", 1), ("lon", 0)):
        for label, value in zip(("min", "max", "inc"), degrees[first::2], strict=True):
            yield f"{axis} {label}     {_format_float(value)}\n"
    yield "\n"


def _format_subgrid_header(sub: SubGrid, per_unit: float) -> Iterator[str]:
    names = {"SUB_NAME": sub.name, "PARENT": sub.parent.name if sub.parent else "NONE"}
    values = {**names, **sub.header, **header_fields_for_lattice(sub.lattice)}
    for field in SUBFILE:
        value = values[field.name]
        text = (
            f"{_format_float(value):14} [ {_format_float(value * per_unit):>13} ]"
            if field.type is float
            else value
        )
        yield f"{field.name:8} {text}\n"


def _format_nodes(sub: SubGrid, *, with_accuracies: bool) -> Iterator[str]:
    """Yield a table for each row of nodes, from the south-east and west-positive as in the file."""
    _, south, east, _, lon_step, lat_step = _lattice_in_degrees(sub)
    shifts, places = ("lat-shift", "lon-shift"), ("latitude", "longitude")
    titles = (*shifts, "lat-accuracy", "lon-accuracy") if with_accuracies else (*places, *shifts)
    heading = (
        f"   row     col{''.join(f'{t:>16}' for t in titles)}\n------  "
        f"------{('  ' + '-' * 14) * 4}\n"
    )
    lons = east - lon_step * np.arange(sub.shape[1])
    for row in range(sub.shape[0]):
        stored = [channel.values[row, ::-1] for channel in (sub.lat_shift, sub.lon_shift)]
        if with_accuracies:
            columns = stored + (
                [a[row, ::-1] for a in sub.accuracy[::-1]] if sub.accuracy else [0 * lons + 0.0] * 2
            )
        else:
            columns = [np.full_like(lons, south + row * lat_step), lons, *stored]
        lines = (
            f"{row:6}  {column:6}  {a:14.8f}  {b:14.8f}  {c:14.8f}  {d:14.8f}\n"
            for column, (a, b, c, d) in enumerate(
                zip(*(values.tolist() for values in columns), strict=True)
            )
        )
        yield heading + "".join(lines) + "\n"
