"""GeoPackage, Shapefile and GeoJSON. Each is patched; only a change of format needs GDAL."""

from __future__ import annotations

import os
import tempfile

from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector import conversion
from gridshift.data.vector.formats import detect_vector_format, format_by_extension
from gridshift.errors import collecting_warnings, warn
from gridshift.io.streams import is_stream


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    """Write a shifted copy of a vector file, in the format that the target's name asks for."""
    old = detect_vector_format(source)
    new = format_by_extension(target) or old  # a stream's name tells nothing
    if new == old:
        layers = old.transform(request, source, target, progress)
    else:
        layers = conversion.transform(request, source, old, target, new, progress)
    summary = Summary()
    for layer in layers:
        summary.add(layer.summary)
    return summary


def preview(request: Request, source: str, target: str) -> Preview | None:
    """Return the first vertices of a vector file, shifted, or None if it has none.

    A file without vertices is transformed into a temporary folder, which costs little, so that
    the dry run refuses and warns of all that the real one would.
    """
    old = detect_vector_format(source)
    is_converted = (format_by_extension(target) or old) != old
    try:
        with collecting_warnings() as messages:
            found = old.preview(request, source, is_converted)
        if found or is_stream(source):  # a pipe cannot be read again
            return found
        messages.clear()  # `transform` repeats them
    finally:
        for message in messages:
            warn(message)
    with tempfile.TemporaryDirectory() as folder:
        transform(request, source, os.path.join(folder, os.path.basename(target)), False)
    return None
