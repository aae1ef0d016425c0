"""Shapefiles inside a zip. The zip's other members are copied."""

from __future__ import annotations

import contextlib
import os
import posixpath
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.vector import shapefiles
from gridshift.data.vector.features import WrittenLayer
from gridshift.data.vector.shapefile_parts import ENDINGS, PartPaths, part_path
from gridshift.data.vector.zip_writer import ZipWriter, writing_zip
from gridshift.errors import FormatError, file_errors, printable, quoted, warn
from gridshift.io.safe_writing import replacing_file
from gridshift.limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES, SMALL_UNPACKED_BYTES

_ENCRYPTED = 0x1  # among a member's flags
_BLOCK_BYTES = 1 << 20
_UNSHIFTED_ENDINGS = (".gpkg", ".geojson", ".kml", ".gml", ".dxf", ".las", ".laz", ".tif", ".zip")
# NotImplementedError is for a feature that Python lacks.
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)
Members = dict[str, zipfile.ZipInfo]  # the parts of one Shapefile, by their endings


def transform(request: Request, source: str, target: str, progress: bool) -> list[WrittenLayer]:
    """Write a copy of a zip in which each Shapefile is shifted, and return those layers."""
    with (
        replacing_file(target) as path,
        tempfile.TemporaryDirectory(dir=os.path.dirname(path)) as folder,
        _open_zip(source) as old,
        writing_zip(path, old.comment) as new,
    ):
        found = _list_shapefile_members(old, source)
        layers = _shift_zipped_shapefiles(request, source, old, found, folder, progress)
        for layer in layers:
            shapefiles.label_with_crs(layer, layer.path, target)
        parts = {
            member: (members, layer, ending)
            for members, layer in zip(found, layers, strict=True)
            for ending, member in members.items()
        }
        for member in old.infolist():
            if member not in parts:
                with new.open_like(member, member.filename) as file:
                    _unpack_member(old, member, file, source)
                continue
            members, layer, ending = parts[member]
            _add_shapefile_part(new, member, member.filename, part_path(layer.path, ending))
            if ending == ".shp" and ".prj" not in members:
                name = part_path(member.filename, ".prj")
                _add_shapefile_part(new, member, name, part_path(layer.path, ".prj"))
        names = (member.filename for member in old.infolist())
        if other := next((n for n in names if n.lower().endswith(_UNSHIFTED_ENDINGS)), None):
            warn(f"{source}: only its Shapefiles are shifted; {quoted(other)} is copied as it is")
    return layers


def unpack_and_shift(
    request: Request, source: str, folder: str, progress: bool
) -> list[WrittenLayer]:
    """Write a zip's Shapefiles, shifted and unpacked, under `folder`, and return those layers."""
    with _open_zip(source) as archive:
        found = _list_shapefile_members(archive, source)
        return _shift_zipped_shapefiles(request, source, archive, found, folder, progress)


def preview(request: Request, source: str, is_converted: bool) -> Preview | None:
    """Return the first vertices of a zip's Shapefiles, shifted, or None if they have none."""
    with _open_zip(source) as archive:
        for members in _list_shapefile_members(archive, source):
            name = _shapefile_name_for_messages(members, source)
            with _unpacking_shapefile(archive, members, source, None) as parts:
                if found := shapefiles.preview_shapefile_parts(request, name, parts):
                    return found
    return None


def zip_folder(folder: str, path: str) -> None:
    """Write all files of a folder into a new zip at `path`."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name in sorted(os.listdir(folder)):
            archive.write(os.path.join(folder, name), name)


@contextlib.contextmanager
def _translating_zip_errors(source: str) -> Iterator[None]:
    try:
        with file_errors(source, "read it"):
            yield
    except _ZIP_ERRORS as error:
        raise FormatError(f"{source}: cannot unpack it: {printable(str(error))}") from error


def _open_zip(source: str) -> zipfile.ZipFile:
    with _translating_zip_errors(source):
        return zipfile.ZipFile(source)


def _unpack_member(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, to: IO[bytes], source: str
) -> None:
    with _translating_zip_errors(source):
        packed = archive.open(member)
    with packed:
        while True:
            with _translating_zip_errors(source):
                block = packed.read(_BLOCK_BYTES)
            if not block:
                return
            to.write(block)


def _add_shapefile_part(archive: ZipWriter, old: zipfile.ZipInfo, name: str, path: str) -> None:
    """Add the file at `path` to the zip. A part that was not written again is stale: skip it."""
    if os.path.exists(path):
        with open(path, "rb") as file, archive.open_like(old, name) as packed:
            shutil.copyfileobj(file, packed, _BLOCK_BYTES)


def _list_shapefile_members(archive: zipfile.ZipFile, source: str) -> list[Members]:
    """Return the members of each Shapefile, after refusing a zip that is unsafe to unpack."""
    # zipfile never gives more of a member than its stated size, so that can be trusted.
    size = sum(member.file_size for member in archive.infolist())
    most = max(MAX_PACKING_RATIO * os.path.getsize(source), SMALL_UNPACKED_BYTES)
    if size > min(most, MAX_UNPACKED_BYTES):
        raise FormatError(
            f"{source}: it unpacks to {size:,} bytes, over the limit of "
            f"{min(most, MAX_UNPACKED_BYTES):,} for a zip of its size; unpack it first"
        )
    by_name: dict[str, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        if member.flag_bits & _ENCRYPTED:
            raise FormatError(f"{source}: it is encrypted; unpack it first")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # zipfile would unpack a block of bzip2 or LZMA whole, however large it turns out.
            raise FormatError(
                f"{source}: it is compressed by a method other than deflate; unpack it first"
            )
        if by_name.setdefault(member.filename.lower(), member) is not member:
            raise FormatError(f"{source}: it has two members named {quoted(member.filename)}")
    found = [
        {ending: by_name[name[:-4] + ending] for ending in ENDINGS if name[:-4] + ending in by_name}
        for name in by_name
        # macOS adds a file of its own for each, with "._" before the name.
        if name.endswith(".shp") and not posixpath.basename(name).startswith("._")
    ]
    if not found:
        raise FormatError(f"{source}: it holds no Shapefile")
    return found


def _shift_zipped_shapefiles(
    request: Request,
    source: str,
    archive: zipfile.ZipFile,
    found: list[Members],
    folder: str,
    progress: bool,
) -> list[WrittenLayer]:
    layers = []
    for number, members in enumerate(found):
        name, path = (
            _shapefile_name_for_messages(members, source),
            os.path.join(folder, f"{number}.shp"),
        )
        with _unpacking_shapefile(archive, members, source, folder) as parts:
            layer = shapefiles.write_shifted_copy(request, name, parts, path, progress)
        layers.append(layer._replace(name=posixpath.basename(members[".shp"].filename)[:-4]))
    return layers


def _shapefile_name_for_messages(members: Members, source: str) -> str:
    return f"{source}/{printable(members['.shp'].filename)}"


@contextlib.contextmanager
def _unpacking_shapefile(
    archive: zipfile.ZipFile, members: Members, source: str, folder: str | None
) -> Iterator[PartPaths]:
    """Unpack one Shapefile into a temporary folder under `folder`, and yield its parts' paths."""
    with tempfile.TemporaryDirectory(dir=folder) as unpacked:
        # Under names of our own: those in a zip may lead anywhere.
        parts = {ending: os.path.join(unpacked, f"old{ending}") for ending in members}
        for ending, member in members.items():
            with open(parts[ending], "wb") as file:
                _unpack_member(archive, member, file, source)
        yield parts
