import pytest

from gridshift import FormatError
from tests.data.tables.test_tables import transform


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("KML", '<?xml version="1.0"?>\n<kml xmlns="x">\n<coordinates>\n13.0,22.0,0\n'),
        ("GML", '<?xml version="1.0"?>\n<a:b xmlns:gml="http://www.opengis.net/gml">\n12.5 13.4\n'),
        ("GPX", '<gpx version="1.1">\n<wpt lat="12.5" lon="13.4"/>\n'),
        ("LandXML", "<LandXML>\n<CgPoint>\n12.5 13.4\n"),
        ("XML", '<?xml version="1.0"?>\n<points>\n12.5 13.4\n'),
        ("DXF", "999\nmade by hand\n  0\r\nSECTION\r\n  2\r\nENTITIES\r\n"),
        ("MapInfo", 'Version 300\nCharset "Neutral"\nData\nPline 2\n13.4 12.5\n13.5 12.6\n'),
        ("JSON Lines", '{"lat": 12.5, "lon": 13.4}\n'),
        ("JSON Lines", "[12.5, 13.4]\n[12.6, 13.5]\n"),
        ("ASCII raster", "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n12.5 13.4\n"),
        ("ASCII raster", "DSAA\n2 2\n0 1\n0 1\n0 9\n1 2\n3 4\n"),
        ("ASCII raster", "north: 2\nsouth: 0\neast: 2\nwest: 0\nrows: 1\ncols: 2\n12.5 13.4\n"),
        ("GSI", "110001+00000101 81..00+00012500 82..00+00013400\n"),
        ("GSI", "*110001+0000000000000101 81..00+0000000000012500\n"),
        ("RW5", "JB,NMFIELD,DT03-12-2026\nSP,PN1,N 12.5,E 13.4,EL1.0\n"),
        ("SDR", "00NMSDR33 V04-04.02\n08TP 101 12.5 13.4\n"),
        ("M5", "For M5|Adr 00001|PI1 101|Y 12.5 m |X 13.4 m |\n"),
        ("FBK", 'JOB a\nNEZ 1 12.5 13.4 1.0 "IP"\n'),
        ("NMEA", "$GPGGA,120000,1230.000,N,01324.000,E,1,08\n"),
        ("OPUS", " FILE: a.26o\n\n   NGS OPUS SOLUTION REPORT\n\n X: 12.5 13.4\n12.5 13.4\n"),
        ("OPUS", "NGS OPUS-RS SOLUTION REPORT\n12.5 13.4\n"),
        ("datasheet", "The NGS Data Sheet\n\n12.5 13.4\n"),
        ("datasheet", " AB1234 ****\n AB1234  PID         -  AB1234\n12.5 13.4\n"),
        ("PLY", "ply\nformat ascii 1.0\nend_header\n12.5 13.4 1\n"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_other_kinds_of_text_are_refused_by_name(kind, text, encoding):
    with pytest.raises(FormatError, match=f"this is .*{kind}"):
        transform(text.encode(encoding), layout="NE")


@pytest.mark.parametrize(
    "title",
    ["[Points]", "[2026] survey", "<north field>", "Version 2 of the list", "From OPUS and NGS"],
)
def test_a_title_is_no_such_file(title):
    assert transform(f"{title}\nlat,lon\n1,1\n", decimals=0).endswith("1,1,OK\n")
