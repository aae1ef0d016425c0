"""Fetches files from PROJ's collection of grids. No other module opens a connection for them."""

from __future__ import annotations

import contextlib
import hashlib
import http.client
import json
import os
import re
import ssl
import urllib.error
import urllib.request
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gridshift
from gridshift.core.lattice import WORLD, Bounds
from gridshift.errors import FileError, counted, file_errors, printable
from gridshift.io.grid_input import user_grid_folder
from gridshift.io.safe_writing import writing
from gridshift.progress import progress_bar

_DEFAULT_ENDPOINT = "https://cdn.proj.org"
_INDEX = "files.geojson"
_MOST_INDEX_BYTES = 64 << 20
_STALL_SECONDS = 20
_PLAIN_NAME = re.compile(r"\w[\w.+-]*", re.ASCII)


class PublishedFile(NamedTuple):
    """What the server's index says of a file."""

    name: str
    size: int  # bytes
    sha256: str
    boxes: tuple[Bounds, ...]  # around the parts of the area that it covers

    @property
    def path(self) -> Path:
        """Where the file is kept, so that PROJ, GDAL and QGIS find it too."""
        return Path(user_grid_folder(), self.name)

    def is_downloaded(self) -> bool:
        """True if the file is in its place, and undamaged."""
        with contextlib.suppress(OSError), self.path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == self.sha256
        return False


def server_name() -> str:
    """Return the server's address for messages, without any password."""
    return re.sub(r"//.*@", "//", _endpoint())


def _endpoint() -> str:
    return (os.environ.get("PROJ_NETWORK_ENDPOINT", "").strip() or _DEFAULT_ENDPOINT).rstrip("/")


def fetch_index(wanted: str) -> dict[str, PublishedFile]:
    """Return the server's files by name. An error names `wanted` as what could not be fetched."""
    text = b"".join(_chunks_of(_INDEX, _MOST_INDEX_BYTES, wanted))
    try:
        features = list(json.loads(text)["features"])
    except (ValueError, LookupError, TypeError, RecursionError):
        cause = f"its {_INDEX} is no list of grids, but perhaps a proxy's error or login page"
        raise _download_error(wanted, cause) from None
    return {file.name: file for file in map(_published_file, features) if file}


def fetch(file: PublishedFile, *, progress: bool) -> None:
    """Download a file into PROJ's user folder. It appears only when it is whole and checked."""
    with file_errors(file.path, "make its folder"):
        file.path.parent.mkdir(parents=True, exist_ok=True)
    digest, size = hashlib.sha256(), 0
    try:
        with writing(file.path) as output, progress_bar(file.size, "B", wanted=progress) as advance:
            for chunk in _chunks_of(file.name, file.size, file.name):
                output.write(chunk)
                digest.update(chunk)
                size += len(chunk)
                advance(len(chunk))
            if size != file.size:
                cause = f"the server sent {counted(size, 'byte')}, not {file.size:,}; try again"
                raise _download_error(file.name, cause)
            if digest.hexdigest() != file.sha256:
                raise _download_error(file.name, "its checksum is wrong; try again")
    except FileError:
        if not file.is_downloaded():  # by another run, whose open file Windows cannot replace
            raise


def describe_size(size: int) -> str:
    """Return a count of bytes in kB or MB."""
    return f"{size / 1e6:,.1f} MB" if size >= 1e6 else f"{max(size / 1e3, 1):.0f} kB"


def _published_file(feature: Any) -> PublishedFile | None:
    """Return an entry of the index, or None if it lacks a checksum or a plain file name."""
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError, OverflowError):
        stated = feature["properties"]
        if _PLAIN_NAME.fullmatch(stated["name"]):
            boxes = _boxes_around(feature.get("geometry") or {})
            size, sha256 = int(stated["file_size"]), stated["sha256sum"].lower()
            return PublishedFile(stated["name"], size, sha256, boxes)
    return None


def _boxes_around(geometry: dict[str, Any]) -> tuple[Bounds, ...]:
    if geometry.get("type") not in ("Polygon", "MultiPolygon"):
        return (WORLD,)
    parts = geometry["coordinates"]
    polygons = [parts] if geometry["type"] == "Polygon" else parts
    outlines = (np.array(polygon[0], float).T for polygon in polygons)
    return tuple((x.min(), y.min(), x.max(), y.max()) for x, y, *_ in outlines)


def _chunks_of(name: str, most_bytes: int, wanted: str) -> Iterator[bytes]:
    """Yield the content of a file on the server, and raise a FileError for any fault on the way."""
    # Some servers turn away Python's own name.
    headers = {"User-Agent": f"gridshift/{gridshift.__version__}"}
    try:
        request = urllib.request.Request(f"{_endpoint()}/{name}", headers=headers)
        context = _tls_context()
        with urllib.request.urlopen(request, timeout=_STALL_SECONDS, context=context) as response:
            size = 0
            while size <= most_bytes and (chunk := response.read1(1 << 20)):
                size += len(chunk)
                yield chunk
    except urllib.error.HTTPError as error:
        error.close()
        cause = f"the server answers {error.code} {error.reason} for {name}"
        raise _download_error(wanted, cause) from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        reason = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(reason, TimeoutError):
            cause = f"nothing came for {_STALL_SECONDS} seconds"
        else:
            cause = getattr(reason, "strerror", None) or str(reason)
        advice = "check the connection, any proxy and PROJ_NETWORK_ENDPOINT, and try again"
        raise _download_error(wanted, f"{cause}; {advice}") from None


def _tls_context() -> ssl.SSLContext:
    """Return a context that trusts the system's certificates, pyproj's, and any named for PROJ."""
    import certifi

    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())  # Python on macOS comes without any
    if bundle := os.environ.get("PROJ_CURL_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE"):
        context.load_verify_locations(bundle)
    return context


def _download_error(name: str, cause: str) -> FileError:
    return FileError(f"{name}: cannot download it from {server_name()}: {printable(cause)}")
