import pytest

from gridshift import ArgumentError
from tests.data.tables.test_tables import FLAT, transform


@pytest.mark.parametrize("options", [{}, {"columns": ["GPSLongitude", "GPSLatitude"]}])
def test_the_names_of_exif_are_read_with_their_hemispheres(options):
    head = "GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef"
    written = transform(f"{head}\n45.0,N,1.5,W\n", on_error="fail", grid=FLAT, **options)
    assert written.endswith("44.9687500000,N,1.4375000000,W,OK\n")


@pytest.mark.parametrize("options", [{}, {"columns": [2, 1]}])
@pytest.mark.parametrize(
    "given",
    [
        "Lat,Lon,Dir\n45.0,1.5,W\n",
        "Lat,Lon,Side\n45.0,1.5,W\n",
        "Lat,Lon,h,Dir\n45.0,1.5,3,West\n",
        "Lat,Lon,name,note,first,second\n45.0,1.5,a,b,S,E\n",
        "Lat,Lon,Dir\n" + "45.0,1.5,E\n" * 300 + "45.0,1.5,W\n",
        "45.0 1.5 W\n",
    ],
    ids=lambda given: given[:20],
)
def test_letters_that_are_not_taken_are_a_doubt(given, options):
    with pytest.raises(ArgumentError, match=r'hemisphere letters.*`angles="decimal"`'):
        transform(given, FLAT, **options)
    assert "1.5625000000" in transform(given, FLAT, angles="decimal", **options).splitlines()[-1]


@pytest.mark.parametrize(
    ("rows", "lon"), [("45.0,-1.5,W\n", "-1.4375"), ("45.0,1.5,W\n45.0,1.5,N\n", "1.5625")]
)
def test_letters_beside_signs_or_of_both_axes_are_no_hemispheres(rows, lon):
    assert f"44.9687500000,{lon}000000,W,OK" in transform(f"Lat,Lon,Dir\n{rows}", FLAT)
