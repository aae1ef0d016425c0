"""Text, CSV, workbooks, Blue Book records and control files."""
