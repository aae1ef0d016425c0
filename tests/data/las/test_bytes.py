"""What a point cloud keeps, and what is refused. laspy is the independent reader."""

import io
import os
import struct

import laspy
import lazrs
import numpy as np
import pyproj
import pytest

import gridshift
from gridshift.data.las import laz, points
from tests.data.las.builder import LAST_FORMAT, keys, las, record, wkt
from tests.full_disk import assert_a_full_disk_changes_nothing
from tests.support import DEMO, collected_warnings, run

NOTHING = gridshift.Grid.from_arrays(
    [-180, 0, 180], [-80, 80], 0, 0, unit="seconds", filler="shift"
)
UTM = keys({1024: 1, 3072: 25832})
BERLIN = keys({1024: 1, 3072: 31468})


def spread(count, seed=0, corner=(500_000, 5_500_000, 0)):
    return corner + np.random.default_rng(seed).uniform(0, 900, (count, 3))


def through(source, target, **options):
    options = {"to_crs": 25832, "trust_crs": True} | options
    with collected_warnings() as messages:
        gridshift.transform_file(NOTHING, source, target, **options)
    return messages


@pytest.mark.parametrize("seed", range(60))
def test_a_grid_that_shifts_nothing_gives_the_same_cloud(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(points, "_BYTES_AT_ONCE", 4000)
    random, minor = np.random.default_rng(seed), min(seed % 7, 4)
    point_format = seed // 7 % (LAST_FORMAT[minor] + 1) if minor < 4 else seed % 11

    def junk(least=0):
        return random.bytes(random.integers(least, 40))

    others = [(b"maker\xff", n, junk()) for n in range(random.integers(3))]
    later = [(b"maker", 9, junk()) for _ in range(random.integers(3) if minor == 4 else 0)]
    is_wkt = point_format > 5 or (minor == 4 and seed % 2 == 0)
    crs, crs_is_last = wkt(25832) if is_wkt else UTM, minor == 4 and seed % 3 == 0
    scale, count = random.choice([0.01, 0.001, 0.00025]), random.choice([0, 1, 300, 700])
    parts = {"header_tail": junk(), "padding": junk(), "waveforms": junk() if minor > 2 else b""}
    old = las(
        spread(count, seed),
        others if crs_is_last else others[:1] + crs + others[1:],
        minor=minor,
        point_format=point_format,
        scale=scale,
        encoding=17 if is_wkt else 1,
        extended=crs + later if crs_is_last else later,
        extra_bytes=random.integers(4),
        seed=seed,
        **parts,
    )
    (tmp_path / "a.las").write_bytes(old)
    packed = tmp_path / random.choice(["b.las", "b.laz"] if point_format < 9 else ["b.las"])
    through(tmp_path / "a.las", packed, threads=int(random.integers(1, 4)))
    through(packed, tmp_path / "c.las")

    new = (tmp_path / "c.las").read_bytes()
    header_size, start = struct.unpack_from("<HI", new, 94)
    assert new[:96] == old[:96] and new[104:131] == old[104:131]
    assert new[247:header_size] == old[247:header_size] or minor < 4
    assert new[:header_size].endswith(parts["header_tail"])
    assert new[:start].endswith(parts["padding"])
    assert all(record(*each) in new[:start] for each in others)
    if parts["waveforms"]:
        (at,) = struct.unpack_from("<Q", new, 227)
        assert new[at:] == record(b"LASF_Spec", 65535, parts["waveforms"], "Q")

    def read(data):
        # laspy knows neither LAS 1.0 nor users that are not UTF-8.
        data = data[:25] + bytes([max(minor, 1)]) + data[26:]
        return laspy.read(io.BytesIO(data.replace(b"maker\xff", b"maker_")))

    before = read(old)
    for after in (read(packed.read_bytes()), read(new)):
        a, b = (
            np.frombuffer(c.points.array, np.uint8).reshape(count or 1, -1) for c in (before, after)
        )
        assert np.array_equal(a[:, 8:], b[:, 8:])
        np.testing.assert_allclose(after.xyz, before.xyz, rtol=0, atol=1e-8)
        for edge in ("mins", "maxs"):
            np.testing.assert_allclose(
                getattr(after.header, edge), getattr(before.header, edge), rtol=0, atol=1e-8
            )
        assert after.header.parse_crs().to_epsg() == 25832
        kept = [each.record_data for each in after.evlrs or () if each.user_id == "maker"]
        assert kept == [data for _, _, data in later]


@pytest.mark.parametrize("point_format", [1, 6])
def test_the_header_counts_and_bounds_the_points_that_are_left(demo, tmp_path, point_format):
    xyz = spread(200, corner=(4_595_000, 5_820_000, 0))
    xyz[::3] += (0, 900_000, 5000)
    (path := tmp_path / "a.las").write_bytes(las(xyz, BERLIN, minor=4, point_format=point_format))
    gridshift.transform_file(demo, path, path, to_crs=25833, on_error="drop")
    new = laspy.read(path)
    returns = np.bincount(new.return_number, minlength=16)[1:]
    assert list(new.header.number_of_points_by_return) == list(returns) and len(new) == 133
    legacy = struct.unpack_from("<6I", path.read_bytes(), 107)
    assert legacy == ((133, *returns[:5]) if point_format == 1 else (0,) * 6)
    np.testing.assert_allclose([new.header.mins, new.header.maxs], [new.xyz.min(0), new.xyz.max(0)])


@pytest.mark.parametrize("bounds", [(0,) * 6, (9e6, -9e6) * 3, (np.nan,) * 6, (1e300, -1e300) * 3])
def test_wrong_bounds_cost_no_precision(tmp_path, monkeypatch, bounds):
    monkeypatch.setattr(points, "_BYTES_AT_ONCE", 1000)
    data, path = las(spread(100), UTM), tmp_path / "a.las"
    path.write_bytes(data[:179] + struct.pack("<6d", *bounds) + data[227:])
    old = laspy.read(io.BytesIO(data))
    assert through(path, path, to_crs=25833) == []
    new, proj = laspy.read(path), pyproj.Transformer.from_crs(25832, 25833)
    np.testing.assert_allclose(new.xyz.T, proj.transform(*old.xyz.T), rtol=0, atol=0.00051)


def test_an_extent_that_needs_a_coarser_scale_is_reported(tmp_path):
    corners, path = [(9, 0, 0), (9, 40, 0), (9, -40, 0)], tmp_path / "a.las"
    path.write_bytes(las(corners, keys({1024: 2, 2048: 4258}), scale=2e-8))
    assert "fits in LAS: y to 0.01" in str(through(path, path))


def test_an_absurd_offset_is_no_crash(tmp_path):
    data = patched(las((10, 50, 0), scale=1e-7), 155, "<d", 1e22)
    (path := tmp_path / "a.las").write_bytes(data)
    through(path, path, from_crs=4258, to_crs=4258, on_error="keep")
    assert laspy.read(path).y[0] == 50


@pytest.mark.parametrize("lon", [179.99999, 293.5])
def test_longitudes_keep_their_side_of_180(tmp_path, lon):
    grid = gridshift.Grid.from_arrays([170, 300], [0, 20], 36, 0, unit="seconds")
    (path := tmp_path / "a.las").write_bytes(las((lon, 10, 0), scale=1e-7))
    gridshift.transform_file(grid, path, path, to_crs=4326)
    assert laspy.read(path).x[0] == pytest.approx(lon + 0.01, abs=1e-9)


def test_indexes_of_the_old_places_go(tmp_path):
    records, later = (
        [(b"copc", 1, bytes(160)), *UTM],
        [(b"copc", 1000, b""), (b"LAStools", 30, b"")],
    )
    (path := tmp_path / "a.las").write_bytes(las(spread(9), records, minor=4, extended=later))
    for name in ("a.lax", "b.lax", "b.lasx"):
        (tmp_path / name).touch()
    with pytest.raises(gridshift.PointError):
        through(path, tmp_path / "b.las", from_crs=4258)
    assert len(os.listdir(tmp_path)) == 4
    copc, lax = through(path, tmp_path / "b.las")
    assert "COPC index" in copc and "LAX index" in lax
    assert sorted(os.listdir(tmp_path)) == ["a.las", "a.lax", "b.las"]
    new = laspy.read(tmp_path / "b.las")
    assert {each.user_id for each in new.vlrs} == {"LASF_Projection"} and not new.evlrs


def test_what_cannot_follow_the_points_is_reported(tmp_path):
    (path := tmp_path / "a.las").write_bytes(
        las(spread(9), UTM, minor=3, point_format=4, encoding=4)
    )
    (tmp_path / "b.prj").touch()
    directions, waveforms, prj = through(path, tmp_path / "b.las")
    assert "directions" in directions and ".wdp" in waveforms and "b.prj is not updated" in prj


def patched(data, at, code, *values):
    return data[:at] + struct.pack(code, *values) + data[at + struct.calcsize(code) :]


GOOD = las(spread(9), UTM, minor=4, extended=[(b"maker", 1, b"data")])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "LASF"),
        (GOOD[:300], "cut off.* header"),
        (GOOD[:-100], "cut off.* 7 .* 9 points"),
        (GOOD[:-1], "extended record 1 of 1 "),
        (patched(patched(GOOD, 6, "B", 2), 227, "<Q", 9999), "cut off.* waveforms"),
        (patched(GOOD, 24, "2B", 2, 0), "LAS 2.0"),
        (patched(GOOD, 94, "<H", 227), "227 bytes.* LAS 1.4"),
        (patched(GOOD, 100, "<I", 2**32 - 1), "record 2 of 4,294,967,295"),
        (patched(GOOD, 104, "B", 11), "point format 11"),
        (patched(GOOD, 104, "B", 129), "lacks the record"),
        (patched(GOOD, 105, "<H", 20), "20 bytes"),
        (patched(GOOD, 107, "<I", 8), "both 8 and 9"),
        (patched(GOOD, 139, "<d", 0), " y .*scale of 0"),
        (patched(las(spread(9), UTM), 107, "<I", 0), "counts 0 points.* 9"),
        (patched(las(spread(9), UTM), 107, "<I", 4), "counts 4 points.* 9"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_is_named(tmp_path, data, cause):
    (path := tmp_path / "a.las").write_bytes(data)
    with pytest.raises(gridshift.FormatError, match=rf"a\.las: .*{cause}"):
        through(path, path)
    assert path.read_bytes() == data


@pytest.fixture(scope="module", params=[1, 6])
def three_chunks(request):
    """A LAZ file by laspy, and its points."""
    data = las(spread(101_000), wkt(25832), minor=4, point_format=request.param, encoding=16)
    cloud, packed = laspy.read(io.BytesIO(data)), io.BytesIO()
    cloud.header.generating_software = "laspy"
    cloud.vlrs[0]._description = ""
    cloud.write(packed, do_compress=True)
    return packed.getvalue(), cloud


@pytest.mark.parametrize("form", ["plain", "table's position last", "huge chunks", "any sizes"])
def test_each_form_of_laz_is_read(three_chunks, tmp_path, monkeypatch, form):
    data, cloud = three_chunks
    (start,) = struct.unpack_from("<I", data, 96)
    if form == "table's position last":
        data = patched(data, start, "<q", -1) + data[start : start + 8]
    elif form == "huge chunks":
        monkeypatch.setattr(laz, "_MOST_BYTES", 1000)
    elif form == "any sizes":
        settings = lazrs.LazVlr.new_for_compression(cloud.point_format.id, 0, True)
        file = io.BytesIO()
        file.write(data[: start - len(settings.record_data())] + settings.record_data())
        writer = lazrs.LasZipCompressor(file, settings)
        writer.compress_chunks([part.tobytes() for part in np.split(cloud.points.array, [1, 999])])
        writer.done()
        data = file.getvalue()
    (path := tmp_path / "a.laz").write_bytes(data)
    through(path, path)
    new = laspy.read(path)
    np.testing.assert_allclose(new.xyz, cloud.xyz, rtol=0, atol=1e-8)
    assert np.array_equal(new.intensity, cloud.intensity)


@pytest.mark.parametrize(("count", "chunk_size"), [(9, 50_000), (9, 2**32 - 1), (50_100, 0)])
def test_the_oldest_laz_has_no_chunks(tmp_path, capfd, count, chunk_size):
    (source := tmp_path / "a.las").write_bytes(las(spread(count), UTM, point_format=0))
    through(source, path := tmp_path / "a.laz")
    data, cloud = path.read_bytes(), laspy.read(path)
    (start,) = struct.unpack_from("<I", data, 96)
    at = data.index(b"laszip encoded") + 52
    one_chunk = lazrs.LazVlr(patched(data[at:start], 12, "<I", 10**6))
    whole = lazrs.compress_points(one_chunk, cloud.points.array.tobytes(), False)
    front = patched(patched(data[:start], at, "<H", 1), at + 12, "<I", chunk_size)
    path.write_bytes(front + whole[8 : struct.unpack_from("<q", whole)[0]])
    through(path, path)
    assert path.read_bytes() == data and capfd.readouterr().err == ""


@pytest.mark.parametrize("channels", [1, 4])
def test_wave_packets_are_compressed_exactly_or_not_at_all(tmp_path, channels):
    data = bytearray(las(spread(300), wkt(25832), minor=4, point_format=9, encoding=16))
    records = np.frombuffer(data, np.uint8)[-300 * 59 :].reshape(300, 59)
    records[:, 15] &= 0xCF | (channels - 1) << 4
    (tmp_path / "a.las").write_bytes(data)
    try:
        through(tmp_path / "a.las", tmp_path / "b.laz")
    except gridshift.LossyError:
        assert channels > 1 and not (tmp_path / "b.laz").exists()
    else:
        new = np.frombuffer(laspy.read(tmp_path / "b.laz").points.array, np.uint8)
        assert np.array_equal(new.reshape(300, 59)[:, 8:], records[:, 8:])


def test_a_damaged_laz_is_refused(three_chunks, tmp_path):
    data, path = three_chunks[0], tmp_path / "a.laz"
    (start,) = struct.unpack_from("<I", data, 96)
    (table,) = struct.unpack_from("<q", data, start)
    for damaged, cause in (
        (data[: len(data) // 2], "cut off"),
        (patched(data, table + 4, "<I", 2**32 - 1), "no room for 4,294,967,295 chunks"),
        (patched(patched(data, 107, "<I", 0), 247, "<Q", 90_000), "do not hold the 90,000"),
        (patched(patched(data, 107, "<I", 0), 247, "<Q", 140_000), "cannot be read|chunk 3"),
    ):
        path.write_bytes(damaged)
        with pytest.raises(gridshift.FormatError, match=cause):
            through(path, path)


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("ending", [".las", ".laz"])
def test_a_full_disk_costs_no_cloud_and_no_index(tmp_path, ending, in_place):
    source, xyz = tmp_path / f"a{ending}", spread(2000, corner=(4_595_000, 5_820_000, 0))
    source.write_bytes(las(xyz, BERLIN, minor=4, extended=[(b"maker", 1, b"last")]))
    through(source, source, to_crs=31468)
    target = source if in_place else source.with_stem("b")
    target.with_suffix(".lax").write_text("index")
    assert_a_full_disk_changes_nothing(
        tmp_path, "transform", DEMO, source, "-o", target, "--to-crs", "EPSG:25833"
    )


def test_a_stream_is_refused_in_one_line(tmp_path):
    (path := tmp_path / "a.las").write_bytes(las((4_595_000, 5_820_000, 0), BERLIN))
    done = run("gridshift", "transform", DEMO, path, "-o", "/dev/stdout", "--to-crs", "EPSG:25833")
    error = "gridshift: /dev/stdout: cannot write it: this format needs a file, not a stream\n"
    assert done == (1, "", error)
    done = run("gridshift", "transform", DEMO, "-o", tmp_path / "b.las", stdin=path.read_bytes())
    assert done.status == 1 and "text" in done.err and "stream" in done.err
