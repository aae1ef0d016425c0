import io
import struct

import numpy as np
import pytest

import gridshift
from gridshift import FormatError
from tests.support import (
    NTV2_GRIDS,
    apart,
    assert_agrees_with_proj,
    collected_warnings,
    gsb,
    overview,
    probes,
    python,
    same,
    subfile,
    wavy,
)

TOP = subfile(step=0.5, shift=wavy)
CHILD = subfile("B", "A", (11, 51, 12, 52), 0.25, (5, 7))
STANDARD = gsb(TOP, CHILD)
QUIRKS = {
    "datum names": (
        STANDARD.replace(b"SYSTEM_F", b"DATUM_F ").replace(b"SYSTEM_T", b"DATUM_T "),
        "field-name",
    ),
    "lower case": (
        STANDARD.replace(b"SUB_NAME", b"sub_name").replace(b"NUM_OREC", b"num_orec"),
        "field-name",
    ),
    "junk after END": (gsb(TOP, CHILD, end=b"END |)\x82u        "), "end-record"),
    "short end": (gsb(TOP, CHILD, end=b"END     "), "end-record"),
    "no end": (gsb(TOP, CHILD, end=b""), "end-record"),
    "newline": (gsb(TOP, CHILD, VERSION="NTv2.0\n"), "field-characters"),
    "NUL": (gsb(TOP | {"SUB_NAME": "A\0junk"}, CHILD), "field-characters"),
    "no pads": (gsb(TOP, CHILD, pad=0), "padding"),
    "child first": (gsb(CHILD, TOP), "child-order"),
    "blank parent": (gsb(TOP | {"PARENT": ""}, CHILD), "parent-blank"),
    "two floats": (gsb(TOP, CHILD, floats=2), "short-nodes"),
    "two floats and no end": (gsb(TOP, CHILD, floats=2, end=b""), "short-nodes"),
}


def test_signs_and_node_order():
    grid = gridshift.open(STANDARD)
    east, north = wavy(13.5, 50.5)
    assert apart(grid.forward(13.5, 50.5), (13.5 + east / 3600, 50.5 + north / 3600)) < 1e-10
    assert apart(grid.forward(11.3, 51.3), (11.3 + 5 / 3600, 51.3 + 7 / 3600)) < 1e-13
    assert grid.source == ("OLD", 6377397.155, 6356078.963, None)


@pytest.mark.parametrize("quirk", QUIRKS)
def test_a_quirk_is_read_reported_and_cleaned(quirk, tmp_path):
    content, code = QUIRKS[quirk]
    grid, plain = gridshift.open(content), gridshift.open(STANDARD)
    assert same(grid.forward(*probes(plain)), plain.forward(*probes(plain)))
    assert code in {found.code for found in gridshift.validate(content).findings}
    with pytest.warns(gridshift.GridShiftWarning, match="cleaned"):
        gridshift.save(grid, tmp_path / "a.gsb")
    assert (tmp_path / "a.gsb").read_bytes() == STANDARD


@pytest.mark.parametrize(("gs_type", "unit"), [("MINUTES", 60), ("degrees", 1)])
def test_other_units(gs_type, unit):
    grid = gridshift.open(gsb(subfile(shift=(225, -450), unit=unit), GS_TYPE=gs_type))
    assert tuple(grid.forward(11, 51)) == (11.0625, 50.875)


def test_counts_of_rows_are_rounded_not_truncated():
    grid = gridshift.open(gsb(subfile(LAT_INC=3600.0000001)))
    assert grid.subgrids[0].shape == (4, 5) and grid.forward(14, 53).ok


def test_repeated_names_are_told_apart_by_place_and_made_unique(tmp_path):
    grid = gridshift.open(
        gsb(
            subfile(),
            subfile("SAMENAME", "A", (10, 50, 11, 51), 0.5),
            subfile("SAMENAME", "A", (12, 51, 13, 52), 0.5),
            subfile("SAMENAME", "SAMENAME", (12, 51, 12.5, 51.5), 0.25),
        )
    )
    with pytest.warns(gridshift.GridShiftWarning, match="unique"):
        gridshift.save(grid, tmp_path / "a.gsb")
    tree = [
        (sub.name, sub.parent and sub.parent.name)
        for sub in gridshift.open(tmp_path / "a.gsb").subgrids
    ]
    assert tree == [("A", None), ("SAMENAME", "A"), ("SAMENA_2", "A"), ("SAMENA_3", "SAMENA_2")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (STANDARD[:100], "cut off at byte 100"),
        (STANDARD[:-100], 'sub-grid "B".*cut off'),
        (gsb(TOP)[: 352 + 63 * 8], "cut off"),  # exactly half, as if nodes had two floats
        (gsb(TOP | {"GS_COUNT": 62}), "GS_COUNT is 62"),
        (gsb(TOP | {"GS_COUNT": 2**31 - 1}), "GS_COUNT is 2,147,483,647"),
        (gsb(TOP, CHILD, NUM_FILE=1), "NUM_FILE is 1"),
        (gsb(TOP, NUM_FILE=2), "NUM_FILE is 2"),
        (gsb(TOP | {"LAT_INC": 0.0}), "LAT_INC is 0"),
        (gsb(TOP | {"E_LONG": 50400.0, "W_LONG": 36000.0}), "west-positive"),
        (gsb(TOP, CHILD | {"PARENT": "Z"}), 'PARENT "Z" is not in the file'),
        (gsb(TOP | {"PARENT": "B"}, CHILD), "circle"),
        (gsb(TOP, GS_TYPE="METRES"), "GS_TYPE"),
        (gsb(TOP, GS_TYPE="DEGREES"), "globe|cannot space"),
        (gsb(TOP)[:400] + bytes(40) + gsb(TOP)[400:], "no header or end record"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "Git LFS pointer"),
        (b"\n<!DOCTYPE html><html></html>", "HTML"),
        (b"DSAA\n2 2\n", "Surfer"),
        (b"LASF" + bytes(300), "point cloud"),
        (b"PK\x03\x04", "unpack"),
        (b"", "empty"),
        (b"\x01\x02" * 99, "not a grid in a known format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_file_gives_one_line_with_its_name_and_the_cause(tmp_path, content, cause):
    (tmp_path / "bad.gsb").write_bytes(content)
    with pytest.raises(FormatError, match=f"bad.gsb: .*({cause})") as caught:
        gridshift.open(tmp_path / "bad.gsb")
    assert "\n" not in str(caught.value)


def test_a_file_cut_anywhere_before_its_last_node_is_refused():
    for content in (STANDARD, gsb(TOP), gsb(subfile())):
        for size in range(len(content) - 16):
            with pytest.raises(FormatError):
                gridshift.open(content[:size])


def test_bytes_and_open_files_are_sources():
    for source in (bytearray(STANDARD), memoryview(STANDARD), io.BytesIO(STANDARD)):
        assert len(gridshift.open(source).subgrids) == 2
    with pytest.raises(gridshift.ArgumentError, match="binary file"):
        gridshift.open(io.StringIO())


@pytest.mark.parametrize("variable", ["GRIDSHIFT_DATA", "PROJ_DATA"])
def test_a_bare_name_is_looked_up_ignoring_case(tmp_path, monkeypatch, variable):
    (tmp_path / "Some.GSB").write_bytes(STANDARD)
    with pytest.raises(FileNotFoundError, match=r"some\.gsb: no such file"):
        gridshift.open("some.gsb")
    monkeypatch.setenv(variable, str(tmp_path))
    assert gridshift.open("some.gsb").name == str(tmp_path / "Some.GSB")
    with pytest.raises(gridshift.FileError):
        gridshift.open("./some.gsb")


def test_a_sparse_5_gb_grid_answers_in_little_memory(tmp_path):
    side = 18_001
    record = subfile(
        LAT_INC=1.0,
        LONG_INC=1.0,
        N_LAT=198_000.0,
        E_LONG=-54_000.0,
        GS_COUNT=side**2,
        nodes=np.empty((0, 4)),
    )
    with open(tmp_path / "huge.gsb", "wb") as file:
        file.write(gsb(record, end=b""))
        for row in (side - 2, side - 1):
            file.seek(352 + (row + 1) * side * 16 - 32)
            file.write(struct.pack("<4f", 0.125, -0.25, 0, 0) * 2)
        file.write(b"END     " + bytes(8))
    done = python(
        """
lon, lat = 10 + 0.25 / 3600, 55 - 0.5 / 3600
for keywords in ({}, {"extent": (10, 54.99, 10.01, 55), "lazy": False}):
    grid = gridshift.open(sys.argv[1], **keywords)
    moved = grid.forward(lon, lat)
    print(*((np.array(tuple(moved)) - (lon, lat)) * 3600).round(6), grid.inverse(*moved).ok)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
""",
        tmp_path / "huge.gsb",
    )
    *answers, kilobytes = done.stdout.splitlines()
    assert answers == ["0.25 0.125 True"] * 2
    assert int(kilobytes) < 100_000


def test_the_limits_on_count_and_depth():
    with pytest.raises(FormatError, match="limit of 100,000"):
        gridshift.open(gsb(TOP, **overview(100_001)))
    nested = [subfile(f"S{n}", f"S{n - 1}" if n else "NONE") for n in range(33)]
    assert gridshift.open(gsb(*nested[:32])).locate(11, 51).name == "S31"
    with pytest.raises(FormatError, match="33 deep"):
        gridshift.open(gsb(*nested))


@pytest.mark.parametrize("name", NTV2_GRIDS)
def test_published_grids_survive_text_and_both_byte_orders(data, name, tmp_path):
    first = grid = gridshift.open(data / "ntv2" / name, filler="shift")
    for step, (file, order) in enumerate((("a.gsa", None), ("b.gsb", "big"), ("c.gsb", "little"))):
        with collected_warnings() as said:
            gridshift.save(grid, tmp_path / file, byte_order=order)
        assert not (step and said)  # the first write has cleaned everything
        grid = gridshift.open(tmp_path / file)
        if order:
            assert_agrees_with_proj(first, tmp_path / file, *probes(first, 200))
    for old, new in zip(first.subgrids, grid.subgrids, strict=True):
        assert np.array(old.lattice).tobytes() == np.array(new.lattice).tobytes()
        for a, b in zip(
            *((s.lon_shift.values, s.lat_shift.values, *s.accuracy) for s in (old, new)),
            strict=True,
        ):
            assert a.astype("<f4").tobytes() == b.tobytes()
    if name in ("mne.gsb", "BETA2007.gsb"):
        assert (tmp_path / "c.gsb").read_bytes() == (data / "ntv2" / name).read_bytes()


def test_the_byte_order_is_the_inputs_by_default(tmp_path):
    gridshift.save(gridshift.open(gsb(TOP, order=">")), tmp_path / "a.gsb")
    assert (tmp_path / "a.gsb").read_bytes() == gsb(TOP, order=">")
