"""Thrift's compact protocol, in which Parquet describes itself.

Thrift's own library needs a class for each structure, and drops the fields that it does not know.
Here a structure is a dict, and what later versions of Parquet add comes through as it is.
"""

from __future__ import annotations

import struct
from typing import Any, NamedTuple

from gridshift.limits import MAX_FOOTER_DEPTH

BOOL, _FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST = range(1, 10)
STRUCT = 12
_LONG_LIST = 15  # in the place of a length, which then follows


class ThriftError(ValueError):
    """An error for a Parquet footer that is damaged."""

    def __str__(self) -> str:
        return f"its footer is damaged: {self.args[0]}"


class ThriftField(NamedTuple):
    """The number and type of a field in a Thrift structure.

    Both make up its identity: as in Thrift, a field of an unexpected type counts as missing.
    """

    number: int
    type_code: int
    item_type: int = 0  # the type code of a list's items


class ThriftStruct(dict[ThriftField, Any]):
    """A Thrift structure as a dict of its fields. Reading a missing one raises a ThriftError."""

    def __missing__(self, field: ThriftField) -> Any:
        raise ThriftError("a field is missing")

    def discard(self, *fields: ThriftField) -> None:
        """Remove those of these fields that are present."""
        for field in fields:
            self.pop(field, None)


class ThriftReader:
    """A decoder of Thrift's compact protocol. `at` is the offset of the next byte to read."""

    def __init__(self, data: bytes) -> None:
        self._data, self.at = data, 0

    def read_struct(self, depth: int = 0) -> ThriftStruct:
        """Decode the next structure, with all that is nested in it."""
        if depth > MAX_FOOTER_DEPTH:
            raise ThriftError(f"it is nested deeper than the limit of {MAX_FOOTER_DEPTH}")
        fields, number = ThriftStruct(), 0
        while head := self._read_bytes(1)[0]:
            delta, type_code = divmod(head, 16)
            number = number + delta if delta else self._read_zigzag()
            if type_code in (BOOL, _FALSE):
                fields[ThriftField(number, BOOL)] = type_code == BOOL
            elif type_code == LIST:
                count, item_type = divmod(self._read_bytes(1)[0], 16)
                count = self._read_varint() if count == _LONG_LIST else count
                fields[ThriftField(number, LIST, item_type)] = [
                    self._read_value(item_type, depth) for _ in range(count)
                ]
            else:
                fields[ThriftField(number, type_code)] = self._read_value(type_code, depth)
        return fields

    def _read_value(self, type_code: int, depth: int) -> Any:
        if type_code in (I16, I32, I64):
            return self._read_zigzag()
        if type_code == BINARY:
            return self._read_bytes(self._read_varint())
        if type_code == STRUCT:
            return self.read_struct(depth + 1)
        if type_code == DOUBLE:
            return struct.unpack("<d", self._read_bytes(8))[0]
        if type_code in (BOOL, _FALSE, BYTE):
            return self._read_bytes(1)
        raise ThriftError("a field is of a type that Parquet does not use")

    def _read_bytes(self, count: int) -> bytes:
        self.at += count
        if self.at > len(self._data):
            raise ThriftError("it is cut short")
        return self._data[self.at - count : self.at]

    def _read_varint(self) -> int:
        value = 0
        for shift in range(0, 64, 7):
            byte = self._read_bytes(1)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ThriftError("a number is too long")

    def _read_zigzag(self) -> int:
        half, is_negative = divmod(self._read_varint(), 2)
        return -half - 1 if is_negative else half


def encode_struct(fields: ThriftStruct) -> bytes:
    """Return a structure in Thrift's compact protocol."""
    parts, last = [], 0
    # A field that was set later takes the place of one with its number.
    for number, field in sorted({field.number: field for field in fields}.items()):
        value = fields[field]
        type_code = _FALSE if field.type_code == BOOL and not value else field.type_code
        if 0 < number - last < 16:
            parts.append(bytes([16 * (number - last) + type_code]))
        else:
            parts += [bytes([type_code]), _encode_value(I16, number)]
        if field.type_code == LIST:
            parts.append(bytes([16 * min(len(value), _LONG_LIST) + field.item_type]))
            if len(value) >= _LONG_LIST:
                parts.append(_encode_varint(len(value)))
            parts += [_encode_value(field.item_type, item_type) for item_type in value]
        elif field.type_code != BOOL:
            parts.append(_encode_value(field.type_code, value))
        last = number
    return b"".join(parts) + b"\0"


def _encode_value(type_code: int, value: Any) -> bytes:
    if type_code in (I16, I32, I64):
        return _encode_varint(2 * value if value >= 0 else -2 * value - 1)
    if type_code == BINARY:
        return _encode_varint(len(value)) + bytes(value)
    if type_code == STRUCT:
        return encode_struct(value)
    return struct.pack("<d", value) if type_code == DOUBLE else bytes(value)


def _encode_varint(value: int) -> bytes:
    digits = bytearray()
    while value > 127:
        digits.append(value & 127 | 128)
        value >>= 7
    digits.append(value)
    return bytes(digits)
