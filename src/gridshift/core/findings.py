"""Findings: the faults and doubts that readers and validation report about a grid."""

from __future__ import annotations

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple


class Effect(Enum):
    """What a finding means for opening and rewriting the file."""

    QUIRK = "quirk"  # not standard; read as meant, and cleaned on writing
    LAYOUT = "layout"  # not standard; usable, and written as it is
    VALUES = "values"  # about the numbers, not the format
    REPAIRABLE = "repairable"  # refused, but what was meant can be worked out on request
    FATAL = "fatal"  # the file cannot be opened


# The codes are stable: scripts test for them. docs/validation.md explains each.
CODES = {
    "unreadable": ("error", Effect.FATAL),
    "syntax": ("error", Effect.FATAL),
    "truncated": ("error", Effect.FATAL),
    "limit": ("error", Effect.FATAL),
    "units": ("error", Effect.FATAL),
    "step": ("error", Effect.FATAL),
    "bounds": ("error", Effect.FATAL),
    "field-order": ("error", Effect.FATAL),
    "node-count": ("error", Effect.FATAL),
    "stated-count": ("error", Effect.REPAIRABLE),
    "subgrid-count": ("error", Effect.REPAIRABLE),
    "record-size": ("error", Effect.REPAIRABLE),
    "parent-missing": ("error", Effect.REPAIRABLE),
    "parent-self": ("error", Effect.REPAIRABLE),
    "parent-circular": ("error", Effect.REPAIRABLE),
    "range": ("error", Effect.LAYOUT),
    "child-outside": ("error", Effect.LAYOUT),
    "child-alignment": ("warning", Effect.LAYOUT),
    "child-step": ("warning", Effect.LAYOUT),
    "overlap": ("warning", Effect.LAYOUT),
    "field-name": ("warning", Effect.QUIRK),
    "field-characters": ("warning", Effect.QUIRK),
    "field-length": ("warning", Effect.QUIRK),
    "padding": ("warning", Effect.QUIRK),
    "short-nodes": ("warning", Effect.QUIRK),
    "end-record": ("warning", Effect.QUIRK),
    "parent-blank": ("warning", Effect.QUIRK),
    "child-order": ("warning", Effect.QUIRK),
    "blank-name": ("warning", Effect.QUIRK),
    "duplicate-name": ("warning", Effect.QUIRK),
    "attribute": ("warning", Effect.QUIRK),
    "missing-attribute": ("error", Effect.QUIRK),
    "check-point": ("error", Effect.VALUES),
    "non-finite": ("error", Effect.VALUES),
    "non-finite-accuracy": ("warning", Effect.VALUES),
    "half-mark": ("warning", Effect.VALUES),
    "large-shift": ("warning", Effect.VALUES),
    "spike": ("warning", Effect.VALUES),
    "zero-filler": ("warning", Effect.VALUES),
    "border-step": ("warning", Effect.VALUES),
    "ellipsoid": ("warning", Effect.VALUES),
}


class Finding(NamedTuple):
    """One fault or doubt that `validate` reports about a grid.

    Attributes:
        code: A stable name for the rule, such as "stated-count".
        severity: "error" or "warning".
        message: What was found, in words.
        subgrid: The name of the sub-grid concerned, or None for the whole grid.
        numbers: The figures that the message quotes, by name.

    Examples:
        >>> import pathlib
        >>> text = pathlib.Path("examples/demo.gsa").read_bytes()
        >>> found = gridshift.validate(text.replace(b"GS_COUNT 70", b"GS_COUNT 71")).findings[0]
        >>> found.code, found.severity, found.subgrid
        ('stated-count', 'error', 'BERLIN')
    """

    code: str
    severity: str
    message: str
    subgrid: str | None
    numbers: Mapping[str, float]

    def __str__(self) -> str:
        place = "" if self.subgrid is None else f'sub-grid "{self.subgrid}": '
        return place + self.message


def finding(code: str, message: str, subgrid: str | None = None, **numbers: float) -> Finding:
    """Return a Finding with the severity that `CODES` gives its code."""
    return Finding(code, CODES[code][0], message, subgrid, numbers)


def effect_of_finding(found: Finding) -> Effect:
    """Return what a finding means for opening and rewriting the file."""
    return CODES[found.code][1]
