"""The version of gridshift's pickles, and a grid as the plain data that its pickle holds.

A pickle names only a class in `gridshift` itself, so that modules and private classes may change.
The keys below are a stored format: changing one needs a new version.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gridshift.core.datum import Datum
from gridshift.core.filler import Filler
from gridshift.core.findings import Finding
from gridshift.core.lattice import Lattice
from gridshift.core.subgrid import Channel, HeightLayer, SubGrid, with_interleaved_node_values
from gridshift.errors import FormatError

PICKLE_VERSION = 2  # of Grids, Chains and Transformers; old_pickles.py reads those without one


def require_known_version(state: Mapping[str, Any]) -> None:
    """Raise a FormatError for a later release's pickle, which may hold what would be ignored."""
    if state.get("version", 1) > PICKLE_VERSION:
        raise FormatError("this pickle was written by a later gridshift; upgrade to read it")


def grid_as_plain_data(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Return a Grid's fields as dicts, tuples, strings, numbers and NumPy arrays."""
    numbers = {sub: number for number, sub in enumerate(fields["subgrids"])}
    origin = fields["origin"]
    return {
        **fields,
        "subgrids": [
            _subgrid_as_plain_data(sub, numbers.get(sub.parent)) for sub in fields["subgrids"]
        ],
        "heights": [(lattice._asdict(), tuple(shift)) for lattice, shift in fields["heights"]],
        "source": fields["source"]._asdict(),
        "target": fields["target"]._asdict(),
        "origin": origin._asdict() | {"findings": [found._asdict() for found in origin.findings]},
    }


def grid_fields_from_plain_data(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return a Grid's fields from their plain data. `origin` is left as Origin's keywords."""
    subgrids: dict[int, SubGrid] = {}

    def rebuild_subgrid_once(number: int) -> SubGrid:
        if number not in subgrids:  # a child may come before its parent
            plain = data["subgrids"][number]
            parent = None if plain["parent"] is None else rebuild_subgrid_once(plain["parent"])
            subgrids[number] = _rebuild_subgrid(plain, parent)
        return subgrids[number]

    findings = tuple(Finding(**found) for found in data["origin"]["findings"])
    return {
        "subgrids": tuple(map(rebuild_subgrid_once, range(len(data["subgrids"])))),
        "heights": tuple(
            HeightLayer(Lattice(**lattice), Channel(*shift)) for lattice, shift in data["heights"]
        ),
        "name": data["name"],
        "method": data["method"],
        "source": Datum(**data["source"]),
        "target": Datum(**data["target"]),
        "origin": data["origin"] | {"findings": findings},
        "kind": data["kind"],
    }


def _subgrid_as_plain_data(sub: SubGrid, parent_number: int | None) -> dict[str, Any]:
    return {
        "name": sub.name,
        "lattice": sub.lattice._asdict(),
        "horizontal": sub.horizontal and tuple(map(tuple, sub.horizontal)),
        "height": sub.height and tuple(sub.height),
        "accuracy": sub.accuracy,
        "parent": parent_number,
        "no_data": sub.no_data,
        "header": dict(sub.header),
        # Decided now, since a crop may hold too little to decide it again.
        "zeros_are_filler": None if sub.filler.lacks_evidence else bool(sub.filler),
        "excludes_filler": sub.excludes_filler,
        "priority": sub.priority,
    }


def _rebuild_subgrid(plain: Mapping[str, Any], parent: SubGrid | None) -> SubGrid:
    horizontal = plain["horizontal"]
    sub = SubGrid(
        plain["name"],
        Lattice(**plain["lattice"]),
        horizontal and (Channel(*horizontal[0]), Channel(*horizontal[1])),
        plain["height"] and Channel(*plain["height"]),
        plain["accuracy"],
        parent,
        plain["no_data"],
        plain["header"],
        Filler(plain["zeros_are_filler"]),
        plain["excludes_filler"],
        plain["priority"],
    )
    return with_interleaved_node_values(sub)  # pickling has taken each node's values apart
