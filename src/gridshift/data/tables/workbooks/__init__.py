"""Excel workbooks. The sheet's XML is patched inside the zip, and every other part is copied."""

from gridshift.data.tables.workbooks.patching import preview, transform

__all__ = ["preview", "transform"]
