"""The layouts in which ntv2_file prints a grid."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridshift.core.grid import Grid
from gridshift.core.subgrid import SubGrid
from gridshift.errors import printable
from gridshift.formats.ntv2.layout import OVERVIEW, SUBFILE
from gridshift.formats.ntv2.writing import geometry_fields

LIST_HEADING = (
    "filename\n"
    "  num sub-file par  lon-min  lat-min  lon-max  lat-max  d-lon  d-lat nrow ncol\n"
    "  --- -------- --- -------- -------- -------- -------- ------ ------ ---- ----"
)
SUMMARY_HEADING = (
    "filename                             num  lon-min  lat-min  lon-max  lat-max\n"
    "-----------------------------------  --- -------- -------- -------- --------"
)


def _degrees(sub: SubGrid) -> list[float]:
    """West, south, east, north and the two steps, in the file's own turn of longitude."""
    per_unit = 1 / sub.lattice.units_per_degree
    return [value * per_unit + 0.0 for value in sub.lattice[:6]]


def _box(edges: Any) -> str:
    return " ".join(f"{edge:8.3f}" for edge in edges[:4])


def _real(value: float) -> str:
    text = f"{value:.16g}"
    return f"{text}.0" if text.lstrip("-").isdigit() else text


def listing(grid: Grid, *, summary: bool) -> Iterator[str]:
    edges = np.array([_degrees(sub) for sub in grid.subgrids])
    total, name = _box([*edges.min(axis=0)[:2], *edges.max(axis=0)[2:4]]), printable(grid.name)
    if summary:
        yield f"{name:35}  {len(edges):3} {total}\n"
        return
    yield name + "\n"
    numbers = {sub: number for number, sub in enumerate(grid.subgrids)}
    for sub, row in zip(grid.subgrids, edges, strict=True):
        parent = numbers[sub.parent] if sub.parent else "--"
        yield (
            f"  {numbers[sub]:3} {sub.name:8} {parent:>3} {_box(row)} {row[4]:6.3f} {row[5]:6.3f} "
            f"{sub.shape[0]:4} {sub.shape[1]:4}\n"
        )
    yield f"  tot --------     {total}\n\n" if len(edges) > 1 else "\n"


def dump(grid: Grid, *, summary: bool, nodes: str | None) -> Iterator[str]:
    """`nodes` is "shifts", "accuracies" or None."""
    header = {**grid.origin.header, "NUM_FILE": len(grid.subgrids)}
    yield f"filename {printable(grid.name)}\n========  hdr {'=' * 35}\n"
    for field in OVERVIEW:
        value, name = header[field.name], header["spellings"].get(field.name, field.name)
        yield f"{printable(name):8} {_real(value) if field.kind is float else value}\n"
    yield "\n"
    if summary and not nodes:
        return
    numbers = {sub: number for number, sub in enumerate(grid.subgrids)}
    children: dict[SubGrid | None, list[str]] = defaultdict(list)
    for sub, number in numbers.items():
        children[sub.parent].append(f"{number:4} [ {sub.name:8} ]\n")
    per_unit = 1 / grid.subgrids[0].lattice.units_per_degree
    yield f"num-recs      {len(numbers):4}\nnum-parents   {len(children[None]):4}\n"
    yield "parents     " + (" " * 12).join(children[None])
    yield f"conversion  {_real(per_unit)}  [ {header['GS_TYPE']:8} ]\n\n"
    for sub, number in numbers.items():
        yield f"======== {number:4} {'=' * 35}\n"
        yield from _record(sub, per_unit)
        parent = f"{sub.parent.name:8}  [ {numbers[sub.parent]} ]" if sub.parent else "NONE    "
        yield (
            f"\nname        {sub.name:8}\nparent      {parent}\nnum subs    {len(children[sub])}\n"
        )
        if children[sub]:
            yield "sub files   " + (" " * 12).join(children[sub])
        rows, columns = sub.shape
        yield f"num recs    {rows * columns}\nnum cols    {columns}\nnum rows    {rows}\n"
        degrees = _degrees(sub)
        for axis, first in (("lat", 1), ("lon", 0)):
            for kind, value in zip(("min", "max", "inc"), degrees[first::2], strict=True):
                yield f"{axis} {kind}     {_real(value)}\n"
        yield "\n"
        if nodes:
            yield from _nodes(sub, with_accuracies=nodes == "accuracies")


def _record(sub: SubGrid, per_unit: float) -> Iterator[str]:
    names = {"SUB_NAME": sub.name, "PARENT": sub.parent.name if sub.parent else "NONE"}
    values = {**names, **sub.header, **geometry_fields(sub.lattice)}
    for field in SUBFILE:
        value = values[field.name]
        text = (
            f"{_real(value):14} [ {_real(value * per_unit):>13} ]" if field.kind is float else value
        )
        yield f"{field.name:8} {text}\n"


def _nodes(sub: SubGrid, *, with_accuracies: bool) -> Iterator[str]:
    """As in the file: from the south-east, with longitude shifts west-positive."""
    _, south, east, _, lon_step, lat_step = _degrees(sub)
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
