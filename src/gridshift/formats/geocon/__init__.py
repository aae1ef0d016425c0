"""The GEOCON format, binary (.gcb) and text (.gca)."""

from gridshift.formats.geocon.reading import read, recognise
from gridshift.formats.geocon.writing import write

__all__ = ["read", "recognise", "write"]
