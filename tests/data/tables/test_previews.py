import io

from gridshift.data.options import Options
from gridshift.data.request import Request
from gridshift.data.tables import text
from tests.data.tables.test_tables import FLAT


def preview(content):
    return text.preview(Request(FLAT, Options(decimals=4)), io.BytesIO(content), None)


def test_a_preview_holds_the_first_lines_before_and_after():
    found = preview(b"Title\nlat;lon\n1,0;1,0\n")
    assert found.points.moved.x[0] == 1.0625
    assert found.text.before == ["lat;lon", "1,0;1,0"]
    assert found.text.after[1].endswith(";1,0625;OK")
    assert "line 2" in found.text.form


def test_text_without_a_point_has_no_preview():
    assert preview(b"") is None
    assert preview(b"lat,lon\n") is None
