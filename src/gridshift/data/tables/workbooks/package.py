"""The parts of an .xlsx file (ECMA-376): its sheets, their shared texts and their formats."""

from __future__ import annotations

import contextlib
import posixpath
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.parsers import expat

from gridshift.data.tables.detect.other_formats import refuse_non_table_formats
from gridshift.errors import FormatError, file_errors, quoted, translating_library_errors
from gridshift.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_PART_BYTES

_BLOCK_BYTES = 1 << 18
# What zipfile and expat raise about a damaged file.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    expat.ExpatError,
    EOFError,
    LookupError,
    NotImplementedError,
    OverflowError,
    RuntimeError,
    ValueError,
)
_DATE_FORMATS = {*range(14, 23), 45, 46, 47}  # of those that are built in


class Sheet(NamedTuple):
    """A worksheet's name, and the path of its XML in the zip."""

    name: str
    part: str


def strip_xml_namespace(tag: str) -> str:
    """Return an XML name without its namespace prefix."""
    return tag.rpartition(":")[2]


def make_safe_xml_parser() -> expat.XMLParserType:
    """Return an XML parser that refuses declarations of entities."""

    def refuse_doctype(*_: object) -> None:
        raise ValueError("its XML declares entities, which a workbook must not")

    parser = expat.ParserCreate()
    parser.buffer_text, parser.StartDoctypeDeclHandler = True, refuse_doctype
    return parser


def unescape_control_characters(text: str) -> str:
    """Return a text with the control characters that workbooks write like _x000D_."""
    return re.sub("_x00([01][0-9A-F])_", lambda code: chr(int(code[1], 16)), text)


@contextlib.contextmanager
def open_workbook(path: str) -> Iterator[Workbook]:
    """Open an .xlsx file for a `with` block, or raise a FormatError if it is none."""
    with contextlib.ExitStack() as stack:
        with file_errors(path, "read it"), translating_library_errors(path, *_DAMAGE):
            file = stack.enter_context(open(path, "rb"))
            if not (head := file.read(4096)).startswith(b"PK"):
                refuse_non_table_formats(head, path)
                raise FormatError(f"{path}: this is not a workbook; if it is text, name it .csv")
            archive = stack.enter_context(zipfile.ZipFile(file))
        yield Workbook(archive, path)


class Workbook:
    """An open .xlsx file: its zip, sheets, shared texts and the styles that show dates."""

    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self.archive, self.name = archive, name
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
            raise FormatError(f"{name}: unpacked, it is larger than the limit of 4 GiB")
        self._members = {member.filename.lower(): member for member in members}
        if len(self._members) < len(members):
            raise FormatError(f"{name}: it is damaged: two of its parts have the same name")
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise FormatError(
                f"{name}: a part of it is compressed in an unusual way; save it again as .xlsx"
            )
        books = self._related_parts("", "officeDocument") if "_rels/.rels" in self._members else {}
        self.book = next(iter(books.values()), "")
        if not self.book.endswith(".xml"):
            raise FormatError(
                f"{name}: this is not an .xlsx workbook; save it as one, or save the sheet as CSV"
            )
        parts = self._related_parts(self.book, "worksheet")
        self.sheets = [
            Sheet(attributes.get("name", ""), parts[attributes["id"]])
            for tag, attributes in self._list_xml_elements(self.book)
            if tag == "sheet" and attributes.get("id") in parts
        ]
        self.texts = self._read_shared_strings()
        formats = self._read_number_formats()
        # The styles that show a number of days as a date or a time.
        self.date_styles = {style for style, code in formats.items() if _is_date_format(code)}
        # The words that styles show beside a number, such as a unit.
        self.style_words = {
            style: "".join(re.findall(r'"([^"]*)"', code.partition(";")[0])).strip()
            for style, code in formats.items()
        }

    def zip_entry(self, part: str) -> zipfile.ZipInfo:
        """Return the zip's entry for a part, or raise a FormatError if it is missing."""
        if part.lower() not in self._members:
            raise FormatError(f"{self.name}: its part {quoted(part)} is missing")
        return self._members[part.lower()]

    @contextlib.contextmanager
    def reading(self, part: str) -> Iterator[None]:
        """Turn errors in a `with` block that reads a part into errors that name it."""
        place = f"{self.name}: {quoted(part)}"
        with file_errors(self.name, "read it"), translating_library_errors(place, *_DAMAGE):
            yield

    def read_blocks(self, part: str) -> Iterator[bytes]:
        """Yield a part's bytes in blocks. zipfile stops at its declared size, so limits hold."""
        with self.reading(part):
            file = self.archive.open(self.zip_entry(part))
        with file:
            while True:
                with self.reading(part):
                    block = file.read(_BLOCK_BYTES)
                if not block:
                    return
                yield block

    def read_part(self, part: str) -> bytes:
        """Return all of a part, or raise a FormatError if it is too large for that."""
        if self.zip_entry(part).file_size > MAX_WORKBOOK_PART_BYTES:
            raise FormatError(f"{self.name}: {quoted(part)} is larger than the limit of 256 MiB")
        return b"".join(self.read_blocks(part))

    def _parse_xml_part(
        self,
        part: str,
        start: Callable[[str, dict[str, str]], object],
        end: Callable[[str], object] | None = None,
        text: Callable[[str], object] | None = None,
    ) -> None:
        parser = make_safe_xml_parser()
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = text
        with self.reading(part):
            parser.Parse(self.read_part(part), True)

    def _list_xml_elements(self, part: str) -> list[tuple[str, dict[str, str]]]:
        found: list[tuple[str, dict[str, str]]] = []
        self._parse_xml_part(
            part,
            lambda tag, own: found.append(
                (strip_xml_namespace(tag), {strip_xml_namespace(k): own[k] for k in own})
            ),
        )
        return found

    def _related_parts(self, part: str, relation: str) -> dict[str, str]:
        """Return the parts of one type of relation that a part refers to, by their ids."""
        folder, base = posixpath.split(part)
        return {
            own.get("Id", ""): posixpath.normpath(posixpath.join("/", folder, own["Target"]))[1:]
            for _, own in self._list_xml_elements(posixpath.join(folder, "_rels", f"{base}.rels"))
            if own.get("Type", "").endswith(f"/{relation}") and "Target" in own
        }

    def _read_shared_strings(self) -> list[str]:
        texts: list[str] = []
        pieces: list[str] = []
        inside: list[str] = []

        def end(_: str) -> None:
            if inside.pop() == "si":
                texts.append("".join(pieces))
                pieces.clear()

        def text(piece: str) -> None:
            if inside[-1] == "t" and inside[-2:-1] != ["rPh"]:  # that one is a guide to reading it
                pieces.append(piece)

        for part in self._related_parts(self.book, "sharedStrings").values():
            self._parse_xml_part(
                part, lambda tag, _: inside.append(strip_xml_namespace(tag)), end, text
            )
        return texts

    def _read_number_formats(self) -> dict[str, str]:
        """Return the code of each style's number format. Built-in dates get a stand-in."""
        codes, styles, is_of_cells = dict.fromkeys(map(str, _DATE_FORMATS), "yy"), [], False
        for part in self._related_parts(self.book, "styles").values():
            for tag, own in self._list_xml_elements(part):
                if tag == "numFmt":
                    codes[own.get("numFmtId", "")] = own.get("formatCode", "")
                elif tag in ("cellXfs", "cellStyleXfs"):
                    is_of_cells = tag == "cellXfs"
                elif tag == "xf" and is_of_cells:
                    styles.append(own.get("numFmtId", "0"))
        return {str(style): codes[number] for style, number in enumerate(styles) if number in codes}


def _is_date_format(code: str) -> bool:
    symbols = re.sub(r'"[^"]*"|[\\_*].|\[(?!h+\])[^\]]*\]', "", code)
    return bool(re.search("(?i)h|yy|dd|mm", symbols))
