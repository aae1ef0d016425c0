"""A header is one table of fields, which drives its binary and text readers and writers."""

from __future__ import annotations

import struct
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from gridshift.core.findings import Effect, Finding, effect_of
from gridshift.errors import FormatError, warn
from gridshift.io.decoding import as_text

BYTE_ORDER_PREFIX = {"little": "<", "big": ">"}


class HeaderField(NamedTuple):
    name: str
    type: type  # int, float or str
    width: int = 8  # bytes, of a str
    aliases: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()  # the words for an int's values, in text

    @property
    def struct_code(self) -> str:
        """For the struct module."""
        return {int: "i", float: "d"}.get(self.type, f"{self.width}s")


def unpack_field(field: HeaderField, data: Any, offset: int, byte_order: str) -> Any:
    return struct.unpack_from(BYTE_ORDER_PREFIX[byte_order] + field.struct_code, data, offset)[0]


def clean_text(raw: bytes | str) -> str:
    """A text field up to its terminator, without padding or control characters."""
    text = as_text(raw.lstrip(b"\0").partition(b"\0")[0]) if isinstance(raw, bytes) else raw
    return "".join(c if c.isprintable() else " " for c in text).strip()


def as_ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", clean_text(text).replace("ß", "ss"))
    return "".join(c if c.isascii() else "_" for c in letters if not unicodedata.combining(c))


def require_usable(name: str, findings: Sequence[Finding], *, repair: bool = False) -> None:
    """Raise for the first finding that keeps a file from being used as it is."""
    for found in findings:
        effect = effect_of(found)
        if effect is Effect.FATAL or (effect is Effect.REPAIRABLE and not repair):
            raise FormatError(f"{name}: {found}")
    for found in findings:
        if found.code in ("range", "field-length", "check-point", "zero-filler"):
            warn(f"{name}: {found}")
