"""Excel workbooks. The sheet's XML is patched inside the zip, and every other part is copied.

package   The parts of the zip: the list of sheets, shared texts and number formats.
sheets    Parses a sheet's XML into rows, and notes where each cell stands in it.
finding   Finds the sheet with the points, and reads its rows of data.
patching  Writes the workbook with the new cells.
"""

from gridshift.data.tables.workbooks.patching import preview, transform

__all__ = ["preview", "transform"]
