"""The reader of GGXF's YAML form. It builds lists, mappings and strings, and no other objects."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import yaml

from gridshift.core.grid import Grid
from gridshift.core.lattice import Floats
from gridshift.errors import FormatError, printable, quoted
from gridshift.formats.ggxf import csv_nodes
from gridshift.formats.ggxf.attributes import AttributeRecord, as_number
from gridshift.formats.ggxf.parameters import NodeParameter
from gridshift.formats.ggxf.placement import NodePlacement
from gridshift.formats.ggxf.reading import grid_from_document
from gridshift.io.decoding import decode_utf8_or_cp1252, detect_encoding
from gridshift.io.grid_input import GridInput
from gridshift.limits import MAX_ALIAS_RATIO, MAX_YAML_DEPTH

_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_TAGS = frozenset(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "seq", "map"))


def read(file: GridInput) -> Grid:
    """Read a GGXF file in YAML as a grid."""
    text = _read_whole_file_as_text(file)
    events = yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    try:
        document = _YamlTreeBuilder(file.name, events, len(text)).build_document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = printable(" ".join(filter(None, (error.problem, error.context))))
        raise FormatError(f"{file.name}: line {line}: not valid YAML: {cause}") from None
    except (yaml.YAMLError, ValueError) as error:
        if isinstance(error, FormatError):
            raise
        cause = printable(str(error).partition("\n")[0])
        raise FormatError(f"{file.name}: not valid YAML: {cause}") from None
    return grid_from_document(
        AttributeRecord(document, file.name), functools.partial(_load_nodes, file)
    )


def _read_whole_file_as_text(file: GridInput) -> str:
    """Return the whole file as one string. It is not read by lines, as one may hold all nodes."""
    codec, mark = detect_encoding(file.head)
    with file.stream() as stream:
        content = stream.read()[len(mark) :]
    try:
        text = content.decode(codec) if codec else decode_utf8_or_cp1252(content)
    except UnicodeError:
        raise FormatError(f"{file.name}: the text is not valid {codec}") from None
    return text.rstrip("\x1a").replace("\xa0", " ")


class _YamlTreeBuilder:
    """A builder of lists, mappings and strings from YAML's parser events, within limits on size.

    PyYAML's own would turn NO into False and 010 into 8, and sets no limit on aliases.
    """

    def __init__(self, name: str, events: Iterator[Any], characters: int) -> None:
        self._name, self._events = name, events
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size, self._limit = 0, MAX_ALIAS_RATIO * characters  # as if written out

    def _error_at_line(self, event: Any, cause: str) -> FormatError:
        return FormatError(f"{self._name}: line {event.start_mark.line + 1}: {cause}")

    def build_document(self) -> Any:
        """Return the content of the file's one YAML document. A second document is refused."""
        document = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._build_value(next(self._events), 0)
                if document is not None and value is not None:
                    raise self._error_at_line(event, "a second document begins")
                document = document if value is None else value
        return document

    def _build_value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._resolve_alias(event)
        if event.tag and event.tag not in _TAGS:
            raise self._error_at_line(event, f"the tag {quoted(event.tag)} has no place in GGXF")
        before = self._size
        self._size += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            self._size += len(event.value)
            value = None if event.value in _NULLS and not event.style else event.value
        elif depth >= MAX_YAML_DEPTH:
            raise self._error_at_line(
                event, f"it is nested deeper than the limit of {MAX_YAML_DEPTH}"
            )
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [
                self._build_value(item, depth + 1) for item in self._events_until_collection_end()
            ]
        else:
            value = self._build_mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _events_until_collection_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _resolve_alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error_at_line(
                event, f"the alias {quoted(event.anchor)} has no anchor before it"
            )
        value, size = self._anchors[event.anchor]
        self._size += size
        if self._size > self._limit:
            raise self._error_at_line(
                event, f"its aliases expand beyond the limit of {MAX_ALIAS_RATIO} times its size"
            )
        return value

    def _build_mapping(self, depth: int) -> dict[str, Any]:
        items: dict[str, Any] = {}
        for event in self._events_until_collection_end():
            key = self._build_value(event, depth)
            if not isinstance(key, str):
                raise self._error_at_line(event, "expected the name of an attribute")
            if key in items:
                raise self._error_at_line(event, f"{quoted(key)} is given twice")
            items[key] = self._build_value(next(self._events), depth)
        merged = items.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._error_at_line(event, "only attributes can be merged with <<")
            items = other | items
        return items


def _load_nodes(
    file: GridInput,
    grid: AttributeRecord,
    parameters: Sequence[NodeParameter],
    placement: NodePlacement,
) -> list[Floats]:
    """Return one array for each parameter of a grid, from its inline data or from its CSV file."""
    if "dataSource" not in grid:
        values = _parse_inline_node_values(grid, (*placement.shape, len(parameters)))
    elif "data" in grid:
        raise grid.error("it has both data and a dataSource")
    else:
        values = csv_nodes.read(file, grid.record("dataSource"), parameters, placement)
    return [values[..., at] for at in range(len(parameters))]


def _parse_inline_node_values(grid: AttributeRecord, shape: tuple[int, int, int]) -> Floats:
    """Return a grid's `data` attribute as an array, shaped (i, j, parameters).

    The data may be one flat list, or be in lists for each i, for each node, or both.
    """
    i, j, count = shape
    items, found = [grid["data"]], []
    while items and all(isinstance(item, list) for item in items):
        if len({len(item) for item in items}) > 1:
            raise grid.error("the lists within its data differ in length")
        found.append(len(items[0]))
        items = [inner for item in items for inner in item]
    if tuple(found) not in ((math.prod(shape),), shape, (i, j * count), (i * j, count)):
        raise grid.error(
            f"{i} by {j} nodes of {count} need {math.prod(shape):,} numbers, but its data hold "
            f"{' by '.join(f'{size:,}' for size in found) or 'no list'}"
        )
    values = np.empty(len(items))
    for at, item in enumerate(items):
        try:
            values[at] = as_number(item)
        except ValueError:
            shown = f": {quoted(item)}" if isinstance(item, str) else ""
            raise grid.error(f"entry {at + 1:,} of its data is not a number{shown}") from None
    return values.reshape(shape)
