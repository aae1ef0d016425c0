"""The registry's operations, and the names of the grids that they use."""

from __future__ import annotations

import functools
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gridshift.core.lattice import Bounds
from gridshift.crs.database import BOUNDS_COLUMNS, CRS_COLUMNS, JOIN_AREA, area_bounds, query_rows
from gridshift.crs.registry import datum_codes_by_crs

_OPERATION_TABLES = (
    "grid_transformation",
    "helmert_transformation_table",
    "other_transformation",
    "concatenated_operation",
)
_OPERATIONS = "({})".format(
    " union all ".join(
        f"select auth_name, code, name, accuracy from {t}" for t in _OPERATION_TABLES
    )
)


class GridOperation(NamedTuple):
    """An operation of the registry that uses a grid, in the direction in which that file runs."""

    name: str
    method: str
    source: str  # the code of a CRS, as "EPSG:4314"
    target: str
    accuracy: float | None  # metres
    area: Bounds | None
    file: str  # PROJ's name for the grid, or else the agency's


class PublishedGrid(NamedTuple):
    """The names under which a grid is published, and where PROJ offers it."""

    name: str  # PROJ's if it distributes the grid, or else the agency's
    url: str | None
    names: tuple[str, ...]  # that one, PROJ's older one, and the agency's


class NamedOperation(NamedTuple):
    """What the registry has under an operation's name."""

    code: str  # as "EPSG:1776"
    area: Bounds | None


def grid_stem(file: str) -> str:
    """Return the part of a grid's file name that is the same in every format and for each layer."""
    name = os.path.basename(file).lower()
    name = name.replace(".lon.trn.", ".lat.trn.").replace(".eht.trn.", ".lat.trn.")
    stem, dot, ending = name.rpartition(".")
    return stem if dot and len(ending) <= 4 and ending.isalnum() else name


@functools.lru_cache(256)
def _operations_by_stem(part: str = "") -> dict[str, list[GridOperation]]:
    """Map the stems of grids to their operations. A `part` of the name narrows the search."""
    by_stem = defaultdict(list)
    for name, method, source, target, accuracy, *area, own, new, old, is_inverse in query_rows(
        f"""select op.name, op.method_name, {CRS_COLUMNS}, op.accuracy, {BOUNDS_COLUMNS},
            op.grid_name, a.proj_grid_name, a.old_proj_grid_name, a.inverse_direction
        from grid_transformation op
        left join grid_alternatives a on a.original_grid_name = op.grid_name
        {JOIN_AREA.format("grid_transformation")}
        where not op.deprecated and instr(lower(op.grid_name || ' '
            || coalesce(a.proj_grid_name, '') || ' ' || coalesce(a.old_proj_grid_name, '')), ?)
        order by op.auth_name != 'EPSG', op.accuracy is null, op.accuracy, op.code""",
        part or " ",
    ):
        operation = GridOperation(
            name, method, source, target, accuracy, area_bounds(*area), new or own
        )
        # PROJ's file may run against the operation. The agency's own never does.
        for_proj = operation._replace(source=target, target=source) if is_inverse else operation
        named = {grid_stem(own): operation} | {
            grid_stem(file): for_proj for file in (new, old) if file
        }
        for stem, each in named.items():
            by_stem[stem].append(each)
    return dict(by_stem)


def operations_using(file: str) -> list[GridOperation]:
    """Return the live operations that use a grid of this name, the most accurate first."""
    stem = grid_stem(file)
    start = re.split(r"[^a-z0-9_-]", stem)[0]  # a part's stem is not its own name throughout
    return _operations_by_stem(start).get(stem, [])


def is_registered_grid(stem: str) -> bool:
    """True if a live operation uses a grid whose name has this stem."""
    return stem in _operations_by_stem()


def run_in_opposite_directions(first: str, second: str) -> bool:
    """True if one of two files of the same grid holds the inverse of the other."""
    sources = {operation.name: operation.source for operation in operations_using(first)}
    shared = (operation for operation in operations_using(second) if operation.name in sources)
    return any(operation.source != sources[operation.name] for operation in shared)


@functools.cache
def _published_grids() -> dict[str, PublishedGrid]:
    rows = query_rows(
        """select proj_grid_name, url, direct_download and open_license, old_proj_grid_name,
            original_grid_name from grid_alternatives"""
    )
    others: dict[str, list[str]] = defaultdict(list)
    for name, _, _, *aliases in rows:
        others[name] += filter(None, aliases)
    files = [
        PublishedGrid(name, url if is_free else None, (name, *others[name]))
        for name, url, is_free, *_ in rows
    ]
    return {name: file for file in files for name in file.names}


def published_grid(name: str) -> PublishedGrid:
    """Return what is known of the grid that has this file name, which may be only that name."""
    return _published_grids().get(name) or PublishedGrid(name, None, (name,))


@functools.cache
def operations_by_name() -> dict[str, NamedOperation]:
    """Map the names of the transformations to their codes and areas. Live ones of EPSG's win."""
    rows = [
        row
        for table in _OPERATION_TABLES
        for row in query_rows(
            f"""select not op.deprecated, op.auth_name = 'EPSG', op.name,
                op.auth_name || ':' || op.code, {BOUNDS_COLUMNS}
            from {table} op {JOIN_AREA.format(table.removesuffix("_table"))}"""
        )
    ]
    rows.sort(key=lambda row: row[:2])
    return {name: NamedOperation(code, area_bounds(*area)) for _, _, name, code, *area in rows}


@functools.cache
def names_with_joints() -> frozenset[str]:
    """Return the transformations' names that hold " + " or " using ", as those of routes do."""
    query = f"select name from {_OPERATIONS} where instr(name, ' + ') or instr(name, ' using ')"
    return frozenset(name for (name,) in query_rows(query))


def operation_name(code: str) -> str | None:
    """Return the name of the transformation with a code such as "EPSG:1776", or just "1776"."""
    key = code.upper().replace("::", ":") if ":" in code else f"EPSG:{code}"
    query = f"select name from {_OPERATIONS} where upper(auth_name || ':' || code) = ?"
    return next((name for (name,) in query_rows(query, key)), None)


def names_of_steps(name: str) -> list[str]:
    """Return the transformations in the concatenated operation with this name, if there is one."""
    query = f"""select op.name from concatenated_operation c
        join concatenated_operation_step s
            on (s.operation_auth_name, s.operation_code) = (c.auth_name, c.code)
        join {_OPERATIONS} op on (op.auth_name, op.code) = (s.step_auth_name, s.step_code)
        where lower(c.name) = lower(?)"""
    return [step for (step,) in query_rows(query, name)]


@functools.cache
def superseded_grids() -> list[tuple[str, str, str | None]]:
    """Return the grid of each superseded operation, with its successor's name and any grid."""
    # Asked table by table, SQLite uses their indexes, and need not copy all operations first.
    return query_rows(
        " union ".join(
            f"""select old.grid_name, successor.name,
                {"successor.grid_name" if table == "grid_transformation" else "null"}
            from supersession s
            join grid_transformation old
                on (old.auth_name, old.code) = (s.superseded_auth_name, s.superseded_code)
            join {table} successor on (successor.auth_name, successor.code)
                = (s.replacement_auth_name, s.replacement_code)
            where s.same_source_target_crs and not old.deprecated"""
            for table in _OPERATION_TABLES
        )
    )


@functools.cache
def superseded_accuracies() -> dict[str, float]:
    """Map the names of operations that others have replaced to their successors' accuracies."""
    query = f"""with op as {_OPERATIONS} select old.name, max(coalesce(new.accuracy, 0))
        from supersession s
        join op old on (old.auth_name, old.code) = (s.superseded_auth_name, s.superseded_code)
        join op new on (new.auth_name, new.code) = (s.replacement_auth_name, s.replacement_code)
        where s.same_source_target_crs group by old.name"""
    return dict(query_rows(query))


def operations_between(first: str, second: str) -> Iterator[GridOperation]:
    """Yield the grid operations between the datums with these codes, in either direction."""
    keys = datum_codes_by_crs()
    for operations in _operations_by_stem().values():
        yield from (
            e for e in operations if {keys.get(e.source), keys.get(e.target)} == {first, second}
        )


def pipelines_using(file: str) -> list[GridOperation]:
    """Return the live operations that are given as a PROJ string which names this file."""
    rows = query_rows(
        f"""select op.name, op.method_name, {CRS_COLUMNS}, op.accuracy, {BOUNDS_COLUMNS}
        from other_transformation op {JOIN_AREA.format("other_transformation")}
        where not op.deprecated and instr(op.method_name || ' ', ?)
        order by op.accuracy is null, op.accuracy, op.code""",
        f"={file} ",
    )
    return [
        GridOperation(name, method, source, target, accuracy, area_bounds(*area), file)
        for name, method, source, target, accuracy, *area in rows
    ]
