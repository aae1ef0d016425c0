import pytest

from gridshift import ArgumentError, Grid
from tests.data.tables.test_tables import transform
from tests.support import GCB, collected_warnings, run


def position(angles, serial=1):
    return f"000010*80*{serial:04}{'STATION É':30}{angles}  rest"


def height(millimetres, serial=1):
    return f"000020*86*{serial:04}{'':31}{millimetres}  rest"


def grid(east=0, north=0, up=0):
    return Grid.from_arrays([-70, 10], [-10, 20], east, north, unit="seconds", height_shift=up)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("shift", "before", "after"),
    [
        (
            (1, 2, 0.25),
            ("18300000000N066300000000W", "  75001"),
            ("18300200000N066295900000W", "  75251"),
        ),
        (
            (0, 0.000006, 0),
            ("18295999999N066300000000W", "   1000"),
            ("18300000000N066300000000W", "   1000"),
        ),
        (
            (2, -2, -1),
            ("00000100000N000000100000W", "    500"),
            ("00000100000S000000100000E", "  -0500"),
        ),
        (
            (0, 0, 0.016),
            ("1830       N 6630       W", "  -0500"),
            ("18300000000N066300000000W", "  -0484"),
        ),
        (
            (1, 0, 0),
            ("18300000000N293300000000E", "     -5"),
            ("18300000000N293300100000E", "  -0005"),
        ),
    ],
)
def test_only_the_coordinates_change(shift, before, after, end):
    def cards(angles, millimetres):
        return end.join(["a first line", position(angles), height(millimetres), ""])

    assert transform(cards(*before), grid(*shift)) == cards(*after)
    assert transform(cards(*before).encode("cp1252"), grid(*shift)) == cards(*after).encode(
        "cp1252"
    )


def test_a_broken_pair_is_reported_and_later_pairs_stay_in_step():
    old, new = "18300000000N066300000000W", "18300100000N066300000000W"
    given = [
        position(old, 1),
        position(old, 2),
        height("   1000", 2),
        height("   1000", 3),
        position("18x" + old[3:], 4),
        height("   1000", 4),
        position(old, 5),
        height("   1000", 6),
        position(old, 7),
        height("   1000", 7),
    ]
    with collected_warnings() as said:
        lines = transform("\n".join(given), grid(0, 1, 1)).splitlines()
    assert lines == [
        position(new, 1),
        position(new, 2),
        height("   2000", 2),
        *given[3:6],
        position(new, 5),
        given[7],
        position(new, 7),
        height("   2000", 7),
    ]
    assert [text.split(": ")[1] for text in said] == [
        "line 1",
        "line 4",
        "line 5",
        "line 7",
        "line 8",
    ]


def test_a_station_outside_does_not_look_shifted():
    cards = f"{position('48300000000N066300000000W')}\n{height('   1000')}\n"
    assert (
        transform(cards, grid(1, 1, 1)).split()
        == f"{position('nan'.rjust(12) + 'nan'.rjust(13))} {height('nan')}".split()
    )
    assert transform(cards, grid(1, 1, 1), on_error="keep") == cards
    assert transform(cards, grid(1, 1, 1), on_error="drop") == ""


@pytest.mark.parametrize("command", [("geocon_cvt", "-k"), ("gridshift", "transform")])
def test_a_height_just_below_zero_keeps_its_sign(data, command):
    done = run(
        *command,
        data / GCB,
        stdin=f"{position('18300000000N066300000000W')}\r\n{height('  -0500')}\r\n",
    )
    assert done == (0, f"{position('18300000107N066295999501W')}\r\n{height('  -0484')}\r\n", "")


def test_options_and_heights_that_its_fields_cannot_serve_are_refused():
    for options, cause in (
        ({"layout": "PNE"}, "`layout=` does not apply"),
        (
            {"from_crs": "EPSG:4269+6360", "to_crs": "EPSG:4269+5703"},
            "ellipsoidal heights in metres",
        ),
    ):
        with collected_warnings(), pytest.raises(ArgumentError, match=cause):
            transform(position("18061234567N066061404000W"), grid(), trust_crs=True, **options)
