"""Text, tables and workbooks, rewritten with only their coordinates changed.

The work has stages, and each imports only from those before it:

syntax/       Text to cells and values, and back.
detect/       Which cells are coordinates, and the checks of that choice.
rewrite/      Rows in, rows out.
workbooks/    Excel's sheets, which go through the same stages.

The modules beside them put the stages to use:

text          Transforms or previews a text file.
bluebook      Reads and rewrites NGS Blue Book records, whose fields are fixed.
control_columns  Finds the columns of control points.
control_file  Reads the control points for a fit.
"""
