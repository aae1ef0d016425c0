import sys
from pathlib import Path

import numpy as np
import pytest

import gridshift
from tests.support import gcb, gsb, ngs_b, run, subfile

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
        ("geocon_cvt a.gcb 18 -67", "18.0625 -67.125 1.5"),
        ("geocon_cvt -L -h .5 -r a.gcb 293 18 2", "-67.125 18.0625 5"),
        ("geocon_cvt -N -i -R a.gcb 18 -67 0", "<-- 17.9375 -66.875 -1.5\n--> 18 -67 0\n"),
        ("geocon_cvt -L -d -e 0 0 1 1 a.gcb 18 -67 0", "18.0625 -67.125 1.5"),
        ("geocon_cvt -L -e 17.5 -67.5 18.5 -66.5 a.gcb 18 -67 0", "18.0625 -67.125 1.5"),
    ],
)
def test_points(line, out):
    assert command(line) == (0, out + "\n", "")


def test_lines_that_are_no_points_are_never_read_as_some():
    lines = ["-51,5 -12,5", "-51,-12", "−51\u00a0−12", "-51,5 -12", "-51", "-51 -12x", "nan nan"]
    assert command("ntv2_cvt a.gsb", stdin="\n".join(lines)).out.splitlines() == [
        "-51.625 -12.4375",
        "-51.125 -11.9375",
        "-51.125 -11.9375",
        *(f"invalid: {line}" for line in lines[3:]),
    ]
    assert (
        command("geocon_cvt a.gcb", stdin="18 -67 P1\n18 -67 1x\n").out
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
    assert [
        run(program, *words).status for words in ([], ["-z", "a"], ["a", "-e", "1"], ["none"])
    ] == [2, 2, 2, 1]


@pytest.mark.parametrize(
    "line",
    [
        "ntv2_cvt a.gsb 1",
        "ntv2_cvt a.gsb 1 x",
        "ntv2_cvt -c 0 a.gsb 1 1",
        "ntv2_file -o b.gsb a.gsb a.gsb",
    ],
)
def test_wrong_operands(line):
    assert command(line)[:2] == (2, "")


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
        (gsb()[:-40], 1, False, False),
    ],
    ids=["values", "warning", "count", "parent", "outside", "fatal"],
)
def test_what_ntv2_file_writes_after_findings(content, status, without_i, with_i):
    Path("x.gsb").write_bytes(content)
    assert command("ntv2_file -v -o b.gsa x.gsb").status == status
    command("ntv2_file -v -i -o c.gsa x.gsb")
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


def test_ntv2_file_does_not_pass_another_format_as_valid():
    assert "not NTv2" in command("ntv2_file -v a.gcb").err


def test_ntv2_cvt_counts_points_on_zero_filler():
    Path("z.gsb").write_bytes(gsb(subfile(step=0.25, shift=lambda lon, lat: (2.0 * (lon < 13), 0))))
    assert "1 on what looks like zero filler" in command("ntv2_cvt z.gsb 51 11 51 13.5").err
