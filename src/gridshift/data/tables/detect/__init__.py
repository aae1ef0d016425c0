"""Which cells of a table are coordinates. Start with `choosing.detect_columns`.

other_formats  Files that only look like tables, and are refused by name.
names          The words that column names use for axes, heights and parts of angles.
exports        The exports of survey software, as rows of one table. A new one goes here.
header         Finds the delimiter, the header and the first row of data.
reading        The cells that are taken for coordinates, and how well the rows support that.
sections       Tells the rows from further sections, footers and totals.
heights        Finds the column of heights by its name.
geocentric     Finds X, Y and Z, and gives the order and the headings of the output.
headings       Finds the columns of x and y by their headings.
columns        Guesses the columns by options, names or position.
crs_lines      Finds the text of a CRS in a line that is no row.
crs_labels     Reads, compares and writes the texts that name a CRS.
stated_crs     What a table says of its CRS, and what it must say of the output's.
stated_heights  What a table says its heights are measured from.
stated_units   The units that a table states in its names, cells and titles.
split_angles   Finds an angle's further cells: minutes, seconds and hemisphere.
headerless     Other ways to read a list that has no header.
zones          Eastings that start with the number of a zone.
label_columns  Columns that give each row's zone, datum, unit or hemisphere.
point_checks   Checks of a point's columns against the rows, the CRS and the grid.
angle_checks   Checks that angles are not packed, split or counted westward unnoticed.
crs_checks     Checks of what a table says of its CRS and its heights.
job_checks     Checks of the table against what the job does.
checks         The one ordered list of all those checks.
choosing       Runs the stages: a guess, a reading, the checks.
"""
