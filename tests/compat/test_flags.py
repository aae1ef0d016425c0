import re
import sys
from pathlib import Path

import numpy as np
import pytest

import gridshift
from tests.support import gcb, gsa, gsb, ngs_b, run, subfile

NODES = np.full((5, 5, 3), (22_500_000, -45_000_000, 150))  # 1/16 north, 1/8 west, 1.5 m


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sub = subfile(bounds=(-14, -53, -10, -50), shift=(225, -450))
    sub["nodes"][0, 0, 2:] = -99
    Path("a.gsb").write_bytes(gsb(sub))
    Path("a.gcb").write_bytes(gcb(NODES))
    Path("p.txt").write_bytes("-51 -12\r\n".encode("utf-16"))


def command(line, **keywords):
    return run(*line.split(), **keywords)


@pytest.mark.parametrize(
    ("line", "out"),
    [
        ("ntv2_cvt a.gsb -51 -12", "-51.125 -11.9375"),
        ("ntv2_cvt -i -f -r -s ; -d a.gsb -12 -51", "-11.9375;-51.125"),
        ("ntv2_cvt -c .5 -i -e -13 -52 -11 -50 a.gsb -102 -24", "-101.75 -24.125"),
        ("ntv2_cvt -p p.txt a.gsb", "-51.125 -11.9375"),
        ("ntv2_cvt -e 0 0 0 0 --- a.gsb -51,0, -12;", "-51.125 -11.9375"),
        ("ntv2_cvt -e -13 -100 -11 100 - a.gsb -51 -12", "-51.125 -11.9375"),
        ("geocon_cvt -e 18 -68 18 -66 a.gcb 18, -67, 0", "18.0625 -67.125 1.5"),
        ("geocon_cvt -L -h .5 -r a.gcb 293 18 2", "-67.125 18.0625 5"),
        ("geocon_cvt -N -i -R a.gcb 18 -67 0", "<-- 17.9375 -66.875 -1.5\n--> 18 -67 0\n"),
        ("geocon_cvt -L -e 17.5 -67.5 18.5 -66.5 a.gcb 18 -67 0", "18.0625 -67.125 1.5"),
    ],
)
def test_points(line, out):
    assert command(line) == (0, out + "\n", "")


@pytest.mark.parametrize(
    ("line", "out", "warning"),
    [
        ("ntv2_cvt a.gsb -51 -12 x", "-51.125 -11.9375\n", "x is left over"),
        ("geocon_cvt a.gcb 18 -67", "", "18 -67 is left over"),
        ("ntv2_cvt -c 0 a.gsb -51 -12", "-51.125 -11.9375\n", "taken for 1"),
        ("ntv2_cvt -c -2 a.gsb -51 -12", "-51.125 -11.9375\n", "taken for 1"),
        ("geocon_cvt -c 0 a.gcb 18 -67 1", "18 -67 1\n", "no point on the grid"),
        ("geocon_cvt -h 0 a.gcb 18 -67 1", "18.0625 -67.125 2.5\n", "taken for 1"),
        ("ntv2_cvt -e 1 1 2 2 a.gsb -51 -12", "-51 -12\n", "misses the grid"),
        ("geocon_cvt -d -e 0 0 1 1 a.gcb 18 -67 0", "18.0625 -67.125 1.5\n", "-e has no effect"),
        ("ntv2_file -s -i -B a.gsb", "", "nothing is shown"),
        ("geocon_file a.gcb", "", "nothing is shown"),
        ("geocon_file -d -o b.gcb a.gcb", "", "-d has no effect with -o"),
        ("geocon_cmb", "", "no conversion file"),
    ],
)
def test_what_has_no_effect_is_said_on_standard_error(line, out, warning):
    done = command(line)
    assert done[:2] == (0, out) and warning in done.err


@pytest.mark.parametrize(
    ("line", "alike"),
    [
        ("ntv2_file -a -h -l -d a.gsb", "ntv2_file -l a.gsb"),
        ("ntv2_file -a -d -o b.gsb a.gsb", "ntv2_file -a a.gsb"),
        ("geocon_file -d -h -l a.gcb", "geocon_file -l a.gcb"),
        ("geocon_file -l -e 17 -68 18 -67 a.gcb", "geocon_file -l a.gcb"),
        ("geocon_file -h -e 0 0 1 1 a.gcb", "geocon_file -h a.gcb"),
        ("geocon_cvt -A -Q a.gcb 18 -67 0", "geocon_cvt -A a.gcb 18 -67 0"),
    ],
)
def test_which_flag_wins(line, alike):
    assert command(line)[:2] == command(alike)[:2] and command(alike).out


def test_the_cvt_programs_read_a_text_grid_whole():
    command("ntv2_file -o a.gsa a.gsb")
    assert command("ntv2_cvt -e -14 -53 -13 -52 a.gsa -50 -10").out == "-50.125 -9.9375\n"


def write_tree():
    """With a child before its parent, and breadth first."""
    subs = (
        subfile("B", "A", (10, 50, 11, 51), 0.5),
        subfile("A"),
        subfile("C", "A", (12, 51, 14, 53), 0.5),
        subfile("D", "B", (10, 50, 10.5, 50.5), 0.25),
    )
    Path("t.gsb").write_bytes(gsb(*subs))
    return subs


def test_a_listing_under_an_extent_keeps_the_files_numbers_and_total():
    write_tree()
    total = "  tot --------       10.000   50.000   14.000   53.000"
    assert command("ntv2_file -l -e 13 52 14 53 t.gsb").out.splitlines()[4:] == [
        "    1 A         --   13.000   52.000   14.000   53.000  1.000  1.000    2    2",
        "    2 C          1   13.000   52.000   14.000   53.000  0.500  0.500    3    3",
        total,
        "",
    ]
    assert command("ntv2_file -l -s -e 13 52 14 53 t.gsb") == command("ntv2_file -l -s t.gsb")
    dump = command("ntv2_file -h -e 13 52 14 53 t.gsb").out
    assert all(line in dump for line in ("NUM_FILE 2", "num-recs         4", "========    2 ="))
    missed = command("ntv2_file -l -e 1 1 2 2 t.gsb")
    assert missed.status == 1 and missed.out.splitlines()[3:] == ["t.gsb", total, ""]


def test_a_child_before_its_parent_is_valid_and_is_written_depth_first():
    b, a, c, d = write_tree()
    done = command("ntv2_file -v t.gsb")
    assert done[:2] == (0, "") and "child-order" in done.err
    assert command("ntv2_file -o u.gsb t.gsb").status == 0
    assert Path("u.gsb").read_bytes() == gsb(a, b, d, c)


def test_a_cut_name_is_valid():
    Path("n.gsa").write_text(gsa(subfile("Montenegro")))
    assert command("ntv2_file -v n.gsa")[:2] == (0, "")


def cards(lat, north, lon, serial, height):
    return f"000010*80*0001{'':30}{lat}{north}{lon}W\n000020*86*{serial}{'':31}{height}\n"


@pytest.mark.parametrize("north", "Nn ")
@pytest.mark.parametrize(("serial", "warns"), [("0001", False), ("0002", True)])
def test_cards_keep_their_hemisphere_and_pair_by_place(north, serial, warns):
    given = cards("18000000000", north, "067000000000", serial, "  10000")
    done = command("geocon_cvt -k -h .5 a.gcb", stdin=given)
    assert done.out == cards("18034500000", north, "067073000000", serial, "  13000")
    assert ("station number" in done.err) == warns
    assert command("geocon_cvt -k -h .5 -A -R -r -c 2 a.gcb", stdin=given).out == done.out


def test_a_card_that_crosses_the_equator_gets_its_letter():
    Path("e.gcb").write_bytes(gcb(NODES, south=-1.0))
    given = cards("00000000000", " ", "067000000000", "0001", "  10000")
    moved = cards("00034500000", "S", "066523000000", "0001", "   8500")
    assert command("geocon_cvt -k -i e.gcb", stdin=given).out == moved


def test_lines_that_are_no_points_are_never_read_as_some():
    lines = ["-51,5 -12,5", "-51,-12", "−51\u00a0−12", "-51,5 -12", "-51", "-51 -12x", "nan nan"]
    assert command("ntv2_cvt a.gsb", stdin="\n".join(lines)).out.splitlines() == [
        "-51.625 -12.4375",
        "-51.125 -11.9375",
        "-51.125 -11.9375",
        *(f"invalid: {line}" for line in lines[3:]),
    ]
    assert (
        command("geocon_cvt a.gcb", stdin="18 -67 P1\n18,-67,1x\n").out
        == "18.0625 -67.125 1.5\ninvalid: 18 -67 1x\n"
    )


def test_one_warning_counts_what_was_not_fully_shifted():
    done = command("ntv2_cvt a.gsb 0 0 1 1 -51 -9.5 -52.5 -10.5")
    assert (
        done[:2] == (0, "0 0\n1 1\n-51.0625 -9.46875\n-52.5 -10.5\n") and done.err.count("\n") == 1
    )
    assert all(
        part in done.err
        for part in ("2 off the grid", "1 outside the validity scope", "1 just off")
    )


def test_geocon_cvt_dumps_the_data_of_an_extent():
    dump = command("geocon_file -d -e 17 -68 17.5 -67.5 a.gcb").out
    assert dump.count("\n") == 10
    assert (
        command("geocon_cvt -E 17 -68 17.5 -67.5 a.gcb 18 -67 0").out
        == dump + "18.0625 -67.125 1.5\n"
    )


@pytest.mark.parametrize(
    "program", ["ntv2_cvt", "ntv2_file", "geocon_cvt", "geocon_file", "geocon_cmb"]
)
def test_help_and_wrong_usage(program):
    assert run(program, "-?") == run(program, "-help") and run(program, "-?").out.startswith(
        f"Usage: {program} [options]"
    )
    for words in (["-z", "a"], ["a", "-e", "1"], ["none"]):
        done = run(program, *words)
        assert done.status == 1 and done.err.splitlines()[-1].startswith(f"{program}: ")


@pytest.mark.parametrize(
    "line",
    [
        "ntv2_cvt",
        "ntv2_cvt a.gsb 1 x",
        "geocon_cvt -e 0 0 1 1 a.gcb 1 1 1",
        "ntv2_file -l none.gsb",
        "ntv2_file -o b.gsb a.gsb a.gsb",
    ],
)
def test_wrong_operands(line):
    assert command(line)[:2] == (1, "")


@pytest.mark.parametrize(
    ("flag", "order"), [("-B", "big"), ("-L", "little"), ("-N", sys.byteorder)]
)
def test_byte_orders_onto_the_input(flag, order):
    assert (
        command("geocon_file -B -o a.gcb a.gcb").status
        == command(f"geocon_file {flag} -o a.gcb a.gcb").status
        == 0
    )
    assert Path("a.gcb").read_bytes() == gcb(NODES, order={"big": ">", "little": "<"}[order])
    assert command(f"ntv2_file {flag} -o a.gsb -e -13 -52 -12 -51 a.gsb").status == 0
    assert int.from_bytes(Path("a.gsb").read_bytes()[8:12], order) == 11
    assert gridshift.open("a.gsb").bounds == (-13, -52, -12, -51)


@pytest.mark.parametrize(
    ("content", "status", "without_i", "with_i"),
    [
        (gsb(MAJOR_F=1.0), 0, True, True),  # advice
        (gsb(end=b""), 1, True, True),
        (gsb(subfile(GS_COUNT=3)), 1, False, True),
        (gsb(subfile(), subfile("B", "Z", (11, 51, 12, 52), 0.5)), 1, False, True),
        (gsb(subfile(), subfile("B", "A", (13, 51, 15, 52), 0.5)), 1, False, True),
        (gsb(subfile(), subfile("B", "A", (11.5, 51, 12, 52), 0.5)), 1, False, True),
        (gsb()[:-40], 1, False, False),
    ],
    ids=["values", "warning", "count", "parent", "outside", "off the lines", "fatal"],
)
def test_what_ntv2_file_writes_after_findings(content, status, without_i, with_i):
    Path("x.gsb").write_bytes(content)
    checked = command("ntv2_file -v x.gsb")
    assert checked.status == status and bool(checked.out) == bool(status)
    assert command("ntv2_file -v -o b.gsa x.gsb").status == int(not without_i)
    assert command("ntv2_file -v -i -o c.gsa x.gsb").status == int(not with_i)
    assert (Path("b.gsa").exists(), Path("c.gsa").exists()) == (without_i, with_i)
    assert not with_i or gridshift.open("c.gsa").forward(11.5, 51.5).ok


def test_a_bad_file_does_not_stop_the_others():
    done = command("ntv2_file -l -s none.gsb a.gcb a.gsb")
    assert done.status == 1 and done.err.count("\n") == 2 and "a.gsb" in done.out


def test_geocon_cmb_takes_windows_text_and_the_parts_byte_order():
    Path("in").mkdir()
    for axis, name in enumerate("yxz"):
        Path(f"in/{name}.b").write_bytes(ngs_b(NODES[..., axis], order=">"))
    lines = [
        "shifts",
        "tests",
        "2026-01-01",
        "OLD",
        "NEW",
        "b.gcb",
        r"in\y.b",
        "in/x.b",
        "in/z.b",
        "",
    ]
    Path("c.txt").write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    assert command("geocon_cmb c.txt").status == 0 and Path("b.gcb").read_bytes() == gcb(
        NODES, order=">"
    )
    assert command("geocon_cmb -L c.txt").status == 0 and Path("b.gcb").read_bytes() == gcb(NODES)
    assert "nine lines" in command("geocon_cmb p.txt").err


def test_geocon_cmb_goes_by_the_first_nine_lines():
    for axis, name in enumerate(("dslo.b", "dsla.b", "dev.b")):
        Path(name).write_bytes(ngs_b(NODES[..., axis]))
    lines = ["", "tests", "2026-01-01", "OLD", "NEW", "b.gcb", "dslo.b", "dsla.b", "dev.b"]
    Path("c.txt").write_text("\n".join([*lines, "", "notes", "more"]))
    done = command("geocon_cmb c.txt")
    assert done[:2] == (0, "c.txt\n") and "used as listed" in done.err
    assert Path("b.gcb").read_bytes() == gcb(NODES, info="")
    Path("c.txt").write_text("\n".join(["x" * 80, *lines[1:]]))
    assert re.search(r"line 1: info.* 79 ", command("geocon_cmb c.txt").err)


def test_ntv2_file_does_not_pass_another_format_as_valid():
    assert "not NTv2" in command("ntv2_file -v a.gcb").err


def test_ntv2_cvt_counts_points_on_zero_filler():
    Path("z.gsb").write_bytes(gsb(subfile(step=0.25, shift=lambda lon, lat: (2.0 * (lon < 13), 0))))
    assert re.search(r", 1 [^;]*zero filler", command("ntv2_cvt z.gsb 51 11 51 13.5").err)
