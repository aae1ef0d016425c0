"""Text, tables, workbooks and control files."""

import contextlib
import io
import zipfile
from xml.parsers import expat

import gridshift
from fuzz.scratch import FOLDER, GRID, file_of
from gridshift.crs.parsing import parse_crs
from gridshift.data.options import Options
from gridshift.data.tables.control_columns import ControlTable
from gridshift.data.tables.control_file import read_control_points

CRSS = [parse_crs(None), parse_crs(31468)]
CHOICES = [
    {"accuracy": True},
    {"columns": "2,1"},
    {"columns": [[2, 3], [4]]},
    {"delimiter": " "},
    {"inverse": True},
    {"layout": "PNEZD"},
    {"layout": "NEEN", "angles": "packed"},
    {"angles": "nmea"},
]
TRANSFORMATIONS = [
    GRID,
    *(
        gridshift.Transformer(*ends, via=GRID, trust_crs=True)
        for ends in ((None, 31468), (31468, 4314))
    ),
]


def points(data):
    choice = sum(data)
    options = CHOICES[choice % len(CHOICES)]
    on_error = ("nan", "keep", "drop")[choice // len(CHOICES) % 3]
    transformation = TRANSFORMATIONS[len(data) % len(TRANSFORMATIONS)]
    with contextlib.suppress(gridshift.GridShiftError):
        gridshift.transform_file(
            transformation, io.BytesIO(data), io.BytesIO(), threads=1, on_error=on_error, **options
        )
    gridshift.transform_file(GRID, io.BytesIO(data), io.BytesIO(), threads=1)


def control_points(data):
    path = str(file_of("controls.csv", data))
    crss = {"source": CRSS[len(data) % 2], "target": CRSS[0]}
    for ends, layout in (
        (crss, ("PNEZNEZ", "PNEZZ")[sum(data) % 2]),
        ({"target": CRSS[0]}, (None, "PZ")[sum(data) % 2]),
    ):
        with contextlib.suppress(gridshift.GridShiftError):
            read_control_points(path, ControlTable(ends, Options(layout=layout)))
    columns = read_control_points(path, ControlTable(crss, Options())).arrays
    assert len({len(values) for values in columns.values()}) == 1


def relations(*targets):
    links = (
        b'<R Id="%s" Type="/%s" Target="%s"/>' % (relation, relation, part)
        for relation, part in targets
    )
    return b"<Rs>%s</Rs>" % b"".join(links)


PARTS = {
    "s.xml": b'<w><dimension ref="A1:C2"/><sheetData><row r="1" spans="1:3">'
    b'<c r="A1" t="s"><v>0</v></c><c s="0" t="inlineStr"><is><t>lon</t></is></c></row>'
    b'<row><c><v>42.5</v></c><c r="B2" t="str"><v>1:30W</v></c><c r="D2" s="1">'
    b'<f t="array" ref="D2:D3">A2</f></c></row></sheetData></w>',
    "t.xml": b"<sst><si><r><t>lat</t></r><rPh><t>_x000D_</t></rPh></si></sst>",
    "f.xml": b'<s><numFmt numFmtId="9" formatCode="[h]"/><cellXfs><xf/><xf numFmtId="9"/>'
    b"</cellXfs></s>",
    "b.xml": b'<b><sheets><sheet name="A" r:id="worksheet"/></sheets></b>',
    "_rels/b.xml.rels": relations(
        (b"worksheet", b"s.xml"), (b"sharedStrings", b"/t.xml"), (b"styles", b"f.xml")
    ),
    "_rels/.rels": relations((b"officeDocument", b"b.xml")),
}


def zipped(parts, compression=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in zip(PARTS, parts, strict=False):
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return file.getvalue()


def workbook(data):
    """A zip as it is; or its parts between form feeds, so that no checksum stops a change."""
    path = file_of("a.xlsx", data if data.startswith(b"PK") else zipped(data.split(b"\f")))
    if gridshift.transform_file(GRID, path, FOLDER / "b.xlsx", accuracy=len(data) % 2 == 0).total:
        with zipfile.ZipFile(FOLDER / "b.xlsx") as archive:
            assert archive.testzip() is None
            for name in {"s.xml", "b.xml"} & set(archive.namelist()):
                if _is_xml(path, name):
                    expat.ParserCreate().Parse(archive.read(name), True)


def _is_xml(path, name):
    with (
        contextlib.suppress(expat.ExpatError, LookupError, ValueError),
        zipfile.ZipFile(path) as archive,
    ):
        return expat.ParserCreate().Parse(archive.read(name), True)
    return False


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
            b"Point ID  Lat    Lon  h (ft)\n          deg    deg\n--------  ----  ----  ------\n"
            b"A 1       42.5  10.5       3\n          42.0   1.5\n",
            b"A 42 30 00.0 N 10 15 00.0 W 3\n" * 2 + b"B 42 30 N\n",
            b"lat,min,ns,lon,min,ew,datum,note\n42,1.5,N,1,2.5,W,NAD27,a\n42,1.5,N,1,2.5,W\n",
            b'id,WKT\n1,"POLYGON Z ((1 42 3, 2 43 4))"\n2,POINT EMPTY\n',
        ],
    ),
    "bluebook": (points, [CARDS * 2]),
    "workbook": (
        workbook,
        [b"\f".join(PARTS.values()), zipped(PARTS.values(), zipfile.ZIP_DEFLATED)],
    ),
    "controls": (
        control_points,
        [b"id;source_x;source_y;target_lon;target_lat;sd\nP;1,5;2;3:30E;4;0,01\n"],
    ),
}
