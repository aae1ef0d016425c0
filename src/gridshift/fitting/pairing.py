"""Joins a list of source points to a list of target points by their ids."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridshift.core.lattice import Integers
from gridshift.errors import ArgumentError, quoted, warn
from gridshift.fitting.controls import listed_ids


def partner_rows(ids: Sequence[str], target_ids: Sequence[str]) -> Integers:
    """Return for each id the row of the target that has exactly the same one, or else -1.

    Raise an ArgumentError if an id has several targets, or none has any.
    """
    counts = Counter(filter(None, target_ids))
    if repeated := [name for name in dict.fromkeys(ids) if counts[name] > 1]:
        raise ArgumentError(
            f"several targets have the id {listed_ids(repeated)}; keep one of each, or rename them"
        )
    row_of = {name: row for row, name in enumerate(target_ids) if name}
    rows = np.array([row_of.get(name, -1) for name in ids], np.intp)
    if (rows < 0).all():
        raise ArgumentError(
            f"no source has a target with its id: the sources are {listed_ids(ids, 3)}, and the "
            f"targets {listed_ids(target_ids, 3)}{_hint_at_similar_ids(ids, target_ids)}"
        )
    return rows


def report_unpaired(ids: Sequence[str], target_ids: Sequence[str]) -> dict[str, list[str]]:
    """Return the ids of the sources and of the targets that have no partner, and warn of them."""
    shared = {*ids} & {*target_ids} - {""}
    sources, targets = ([name for name in own if name not in shared] for own in (ids, target_ids))
    if sources:
        hint = _hint_at_similar_ids(sources, targets)
        warn(f"left out for lack of a target: {listed_ids(sources)}{hint}")
    if targets:
        warn(f"left out for lack of a source: {listed_ids(targets)}")
    if repeated := [name for name, count in Counter(ids).items() if count > 1 and name in shared]:
        warn(f"several sources have the id {listed_ids(repeated)}, and each gets its one target")
    return {"source": sources, "target": targets}


def _hint_at_similar_ids(ids: Sequence[str], target_ids: Sequence[str]) -> str:
    """Return the end of a message that names two ids which are only spelt differently, if any."""

    def simplified(name: str) -> str:
        return re.sub(r"(?<!\d)0+(?=\d)|\.0$|[\s_-]", "", name.casefold())

    targets = {simplified(name): name for name in target_ids if name}
    for name in ids:
        if other := targets.get(simplified(name)):
            return f"; if {quoted(name)} and {quoted(other)} are one point, spell them alike"
    return ""
