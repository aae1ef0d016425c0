"""The names of routes: which operations a route consists of, and how that reads plainly."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from gridshift.crs.registry_operations import (
    names_of_steps,
    names_with_joints,
    operation_name,
    operations_by_name,
)

_INVERSE = "Inverse of "
_JOINT = re.compile(r"( \+ | using )")
_MOST_JOINTS_IN_A_NAME = 3  # as in "ETRS89 + NAP height to ETRS89 + EVRF2019 height (1)"
# What PROJ calls the parts of a route that change only axes and units.
_BOOKKEEPING = re.compile(
    r"Null (geographic offset|geocentric translation)|axis order change|Conversion from"
    r"|Change of [Vv]ertical [Uu]nit|Height Depth Reversal"
)


def operations_in(name: str) -> list[str]:
    """Return the names of the operations in a route's name, in order."""
    pieces, known = _JOINT.split(name), names_with_joints()
    operations = []
    while pieces:
        # Every other piece is a joint, and the registry's own names may hold such joints too.
        counts = range(2 * _MOST_JOINTS_IN_A_NAME + 1, 1, -2)
        count = next((n for n in counts if without_inverse("".join(pieces[:n])) in known), 1)
        operations.append("".join(pieces[:count]))
        del pieces[: count + 1]
    return operations


def without_inverse(operation: str) -> str:
    """Return the name of an operation as the registry has it, whichever way it is applied."""
    while operation.startswith(_INVERSE):
        operation = operation.removeprefix(_INVERSE)
    return operation


def transformations_in(name: str, projections: Collection[str]) -> list[str]:
    """Return the operations in PROJ's name for a route, but for projections and changes of unit."""
    return [
        _INVERSE * (operation.count(_INVERSE) % 2) + bare
        for operation in operations_in(name)
        if (bare := without_inverse(operation)) not in projections and not _BOOKKEEPING.match(bare)
    ]


def reversed_name(name: str) -> str:
    """Return the name of the route that undoes the one with this name."""
    return " + ".join(
        without_inverse(operation) if operation.startswith(_INVERSE) else _INVERSE + operation
        for operation in reversed(operations_in(name))
    )


def codes_in(name: str) -> tuple[str, ...]:
    """Return the registry's codes of the operations in a route's name."""
    known = operations_by_name()
    names = map(without_inverse, operations_in(name))
    return tuple(known[each].code for each in names if each in known)


def route_includes(name: str, wanted: Sequence[str]) -> bool:
    """True if a route holds each of the wanted operations, which are given by name or by code."""
    held = {without_inverse(operation).casefold() for operation in operations_in(name)}

    def is_in_route(operation: str) -> bool:
        steps = names_of_steps(operation)
        return without_inverse(operation).casefold() in held or (
            bool(steps) and {step.casefold() for step in steps} <= held
        )

    return all(is_in_route(operation_name(each) or each) for each in wanted)
