"""Rows in, rows out: shifts the coordinates that were detected, and copies all else.

appending   The order and the names of the columns that `append` adds.
table_job   The header and the titles of the output.
edits       The changes to the cells of a chunk of rows.
rows        Shifts the points in a chunk of rows, and says what becomes of each cell.
delimited   Rewrites rows with a delimiter, and finds rows whose cells have slipped.
aligned     Rewrites reports whose cells stand under their headings.
passages    Cuts a chunk into rows and the lines of other sections.
text_table  Streams a text table through all that, a chunk at a time.
"""
