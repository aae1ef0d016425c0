"""Text, tables and control files."""

import contextlib
import io

import gridshift
from fuzz.scratch import GRID, file_of
from gridshift.data.options import Options
from gridshift.data.tables.control_file import read_controls
from gridshift.routes.crs import system_of

SYSTEMS = [system_of(None), system_of(31468)]


def points(data):
    choice = sum(data)
    options = [{"accuracy": True}, {"columns": "2,1"}, {"delimiter": " "}, {"inverse": True}][
        choice % 4
    ]
    on_error = ("nan", "keep", "drop")[choice // 4 % 3]
    with contextlib.suppress(gridshift.GridShiftError):
        gridshift.transform_file(
            GRID, io.BytesIO(data), io.BytesIO(), threads=1, on_error=on_error, **options
        )
    gridshift.transform_file(GRID, io.BytesIO(data), io.BytesIO(), threads=1)


def control_points(data):
    systems = [SYSTEMS[len(data) % 2], SYSTEMS[0]]
    columns, _ = read_controls(str(file_of("controls.csv", data)), systems, Options())
    assert len({len(values) for values in columns.values()}) == 1


CARDS = b"000010*80*0001%-30s18061234567N066061404000W\r\n000020*86*0001%38s\n" % (
    b"ONE",
    b"-0500",
)

TARGETS = {
    "table": (
        points,
        [
            b"# c\n42.5 10.25 3 x\n42,5 10,5\n",
            'sep=;\nT\nP;Breite;Länge;Höhe\n"a\n""b";42°30\'1,5"N;W 1 30;1.234,5 m\n;;\n'.encode(
                "cp1252"
            ),
            'id,lat,lon\r\n1,"42,5",1e1\r\n#2,42d1m2s,-1:30:00\r\n'.encode("utf-16"),
        ],
    ),
    "bluebook": (points, [CARDS * 2]),
    "controls": (
        control_points,
        [b"id;source_x;source_y;target_lon;target_lat;sd\nP;1,5;2;3:30E;4;0,01\n"],
    ),
}
