"""Header fields, their text, and the refusal of a file for what its reader found.

A format lists its header once, as HeaderFields, for its binary and text readers and writers.
"""

from __future__ import annotations

import struct
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from gridshift.core.findings import Effect, Finding, effect_of_finding
from gridshift.errors import FormatError, warn
from gridshift.io.decoding import decode_utf8_or_cp1252

BYTE_ORDER_PREFIX = {"little": "<", "big": ">"}  # for struct formats and NumPy dtypes


class HeaderField(NamedTuple):
    """The name, type and size of one field in a grid file's header."""

    name: str
    type: type  # int, float or str
    width: int = 8  # the size of a str field in bytes
    aliases: tuple[str, ...] = ()  # other names that published files give it
    choices: tuple[str, ...] = ()  # the words that stand for 0, 1, ... in a text header

    @property
    def struct_code(self) -> str:
        """The format code with which the struct module packs this field."""
        return {int: "i", float: "d"}.get(self.type, f"{self.width}s")


def unpack_field(field: HeaderField, data: Any, offset: int, byte_order: str) -> Any:
    """Return the value of a binary header field that starts at `offset`."""
    return struct.unpack_from(BYTE_ORDER_PREFIX[byte_order] + field.struct_code, data, offset)[0]


def clean_header_text(raw: bytes | str) -> str:
    """Return a text field up to its terminator, without padding or control characters."""
    text = (
        decode_utf8_or_cp1252(raw.lstrip(b"\0").partition(b"\0")[0])
        if isinstance(raw, bytes)
        else raw
    )
    return "".join(c if c.isprintable() else " " for c in text).strip()


def as_ascii(text: str) -> str:
    """Return text without its accents, and with "_" for any other character beyond ASCII."""
    letters = unicodedata.normalize("NFKD", clean_header_text(text).replace("ß", "ss"))
    return "".join(c if c.isascii() else "_" for c in letters if not unicodedata.combining(c))


def require_usable(name: str, findings: Sequence[Finding], *, repair: bool = False) -> None:
    """Raise a FormatError for the first finding that keeps a grid file from being used.

    With `repair`, repairable findings pass. Those that cast doubt on the results become warnings.
    """
    for found in findings:
        effect = effect_of_finding(found)
        if effect is Effect.FATAL or (effect is Effect.REPAIRABLE and not repair):
            raise FormatError(f"{name}: {found}")
    for found in findings:
        if found.code in ("range", "field-length", "check-point", "zero-filler"):
            warn(f"{name}: {found}")
