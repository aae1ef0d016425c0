"""Text to cells and values, and back. Nothing here decides which cells are coordinates.

units     The spellings of units, in names and after numbers.
numbers   Numbers with decimal commas, grouped digits or a unit.
angles    The spellings of angles and hemispheres. A new spelling goes here.
wkt       Geometries as well-known text.
cells     Access to the cells of a chunk of rows.
values    Reads a column of coordinates in any of these notations, and chooses the output's.
table     The sample of a table's first rows.
dialects  Splits lines into cells, at delimiters or by alignment.
"""
