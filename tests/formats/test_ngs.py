import numpy as np
import pytest

import gridshift
from gridshift import ArgumentError, FormatError
from tests.support import GCB, apart, nadcon, ngs_b, probes, same

ONES = np.ones((3, 4))


def write_parts(folder, names, order="<"):
    for name, value in zip(names, (36, 72, 5), strict=False):
        (folder / name).write_bytes(ngs_b(ONES * value, order=order))
    return [folder / name for name in names]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("names", "degrees", "metres"),
    [
        (("dslap11.b", "DSLOP11.B", "dsvp11.b"), 1e-7, 0.05),
        ([f"nadcon5.a.b.prvi.{part}.trn.20160901.b" for part in ("lat", "lon", "eht")], 0.01, 5),
        ([f"nadcon5.a.b.prvi.{part}.trn.20160901.b" for part in ("lat", "lon")], 0.01, 0),
    ],
)
def test_any_part_opens_the_set_in_the_unit_of_its_name(tmp_path, order, names, degrees, metres):
    for part in write_parts(tmp_path, names, order):
        grid = gridshift.open(part)
        assert tuple(grid.forward(-67.2, 17.3, 0)) == pytest.approx(
            (-67.2 + 2 * degrees, 17.3 + degrees, metres), abs=1e-13
        )
        assert grid.method == "biquadratic"


def test_an_unknown_unit_is_asked_for(tmp_path):
    parts = write_parts(tmp_path, ("a.b", "b.b", "c.b"))
    with pytest.raises(FormatError, match=r"`gridshift\.combine`"):
        gridshift.open(parts[0])
    with pytest.raises(ArgumentError, match="`unit="):
        gridshift.combine(*parts)
    with pytest.raises(ArgumentError, match="`height_unit="):
        gridshift.combine(*parts, unit="seconds")
    assert gridshift.combine(*parts, unit="seconds", height_unit="cm").forward(
        -67, 17.5, 0
    ).height == pytest.approx(0.05)


def test_parts_that_do_not_belong_together_are_refused(tmp_path):
    lat, lon, height, other = write_parts(tmp_path, ("dslap.b", "dslop.b", "dsvp.b")) + write_parts(
        tmp_path, ["dsvp11.b"]
    )
    with pytest.raises(ArgumentError, match=r"longitude part.*latitude part"):
        gridshift.combine(lon, lat, height)
    with pytest.raises(ArgumentError, match="does not belong"):
        gridshift.combine(lat, lon, other)
    with pytest.raises(ArgumentError, match=r"unit.* 1e-5-seconds"):
        gridshift.combine(lat, lon, height, unit="seconds")
    height.write_bytes(ngs_b(ONES, south=17.5))
    with pytest.raises(FormatError, match=r"dsvp\.b: .*lattice"):
        gridshift.combine(lat, lon, height)
    height.unlink()
    with pytest.raises(gridshift.FileError, match=r"height part dsvp\.b"):
        gridshift.open(lat)


def test_every_record_marker_is_checked():
    good = ngs_b(ONES)
    for offset in (48, *(52 + 24 * row + side for row in range(3) for side in (0, 20))):
        with pytest.raises(FormatError, match="marker"):
            gridshift.combine(good, good[:offset] + b"\x09" + good[offset + 1 :], unit="seconds")
    with pytest.raises(FormatError, match="cut off"):
        gridshift.combine(good, good[:-4], unit="seconds")


def test_big_endian_copies_of_the_published_parts_give_the_published_nodes(data, tmp_path):
    for name in ("dslap11.b", "dslop11.b", "dsvp11.b"):
        content = (data / "geocon" / name).read_bytes()
        pieces = ((content[:4], "u4"), (content[4:36], "u8"), (content[36:], "u4"))
        (tmp_path / name).write_bytes(
            b"".join(np.frombuffer(p, kind).byteswap().tobytes() for p, kind in pieces)
        )
    gridshift.save(gridshift.open(tmp_path / "dsvp11.b"), tmp_path / "a.gcb")
    assert (tmp_path / "a.gcb").read_bytes()[632:] == (data / GCB).read_bytes()[632:]


@pytest.mark.parametrize(
    "name", ["nad27.nad83_1986.conus", "nad83_2007.nad83_2011.alaska", "nad83_2007.nad83_2011.prvi"]
)
def test_a_nadcon5_set_equals_its_geotiff(data, name):
    parts = gridshift.open(data / f"nadcon5/nadcon5.{name}.lon.trn.20160901.b")
    tiff = gridshift.open(data / f"geotiff/us_noaa_nadcon5_{name.replace('.', '_')}.tif")
    assert same(parts.forward(*probes(tiff), 10.0), tiff.forward(*probes(tiff), 10.0))


def test_alaska_agrees_with_ncat(data):
    grid = gridshift.open(data / "nadcon5/nadcon5.nad83_2007.nad83_2011.alaska.eht.trn.20160901.b")
    result = grid.forward(-158.1, 61.51, 10)
    assert apart(result, (-158.0999996011, 61.5099995458)) < 0.001 / 111_320
    assert result.height == pytest.approx(9.987, abs=0.001)


@pytest.mark.parametrize(
    ("name", "source", "target"),
    [
        ("prvi.las", (-66.52, 18.21), (-66.5196166212, 18.2080122409)),
        ("alaska.los", (173.2, 52.9), (173.1969656986, 52.8983563954)),
    ],
)
def test_published_nadcon_pairs(data, name, source, target):
    assert apart(gridshift.open(data / "nadcon" / name).forward(*source), target) < 1e-9


def test_a_nadcon_pair_is_west_positive_with_its_steps_rounded_back(tmp_path):
    (tmp_path / "a.las").write_bytes(nadcon(np.full((3, 41), 36)))
    with pytest.raises(gridshift.FileError, match=r"a\.los"):
        gridshift.open(tmp_path / "a.las")
    (tmp_path / "A.LOS").write_bytes(nadcon(np.full((3, 41), 72)))
    grid = gridshift.open(tmp_path / "a.las")
    assert grid.bounds == (-68, 17, -66, 17.1)
    assert apart(grid.forward(-67, 17.05), (-67.02, 17.06)) < 1e-13
    (tmp_path / "A.LOS").write_bytes(nadcon(np.full((4, 41), 72)))
    with pytest.raises(FormatError, match="4 by 41"):
        gridshift.open(tmp_path / "a.las")
