import json
import os
import pty
import re
import select
import signal
import subprocess
import termios

import numpy as np
import pytest
import shapely

import gridshift
from tests.support import DEMO, ROOT, gcb, gsb, ngs_b, python, run, start, subfile

REGION = ROOT / "examples/region.geojson"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.gsb").write_bytes(gsb(subfile(shift=(225, -450))))  # 1/16 east, 1/8 south


def command(line, **keywords):
    return run("gridshift", *line.split(), **keywords)


@pytest.mark.parametrize(
    ("arguments", "out"),
    [
        ("--lat 51 --lon 11", "50.8750000000 11.0625000000"),
        ("--lat 51 --lon 11 --height -3 --inverse --decimals 4", "51.1250 10.9375 -3.0000"),
        ("--lat 51 --lon -349 --order lonlat --decimals 4", "-348.9375 50.8750"),
        ("--lat 51 --lon 11 --decimals 0 --accuracy", "51 11 nan nan"),
        ("--lat 51 --lon 11 --then inverse:a.gsb --decimals 4", "51.0000 11.0000"),
        ("--lat 51 --lon 11 --inverse --one-step --decimals 4", "51.1250 10.9375"),
    ],
)
def test_one_point(arguments, out):
    assert command(f"transform a.gsb {arguments}") == (0, out + "\n", "")


def test_points_without_a_value_give_status_3_and_counts_by_cause():
    done = command("transform a.gsb --lat 11 --lon 51")
    assert done[:2] == (3, "nan nan\n") and "outside" in done.err and "swapped" in done.err
    done = command("transform a.gsb --decimals 0 --edge taper", stdin="51 11\n0 0\n1 1\n51 9.5\n")
    assert done[:2] == (3, "51 11\nnan nan\nnan nan\n51 10\n")
    assert re.search(r"2 of 4 [^;]*outside", done.err) and re.search(r"1 of 4 [^;]*taper", done.err)


@pytest.mark.parametrize(
    "line",
    [
        "",
        "nonsense",
        "transform",
        "transform a.gsb --lat 1",
        "transform a.gsb --lat x --lon 1",
        "transform a.gsb --one-step",
        "transform a.gsb --inverse --then a.gsb",
        "transform a.gsb --resume",
        "transform a.gsb .",
        "mask a.gsb b.gsb",
        "combine a b",
        "fit c.csv b.gsb",
    ],
)
def test_wrong_usage_gives_status_2(line):
    done = command(line)
    assert done.status == 2 and "Usage" in done.err


@pytest.mark.parametrize(
    "line",
    [
        "info none.gsb",
        "info .",
        "transform a.gsb none.csv",
        "transform a.gsb a.gsb",
        "transform a.gsb --lat 0 --lon 0 --on-error fail",
        "convert a.gsb b.xyz",
        "convert a.gsb no/b.gsb",
        "convert a.gsb b.gsb --extent 0 0 1 1",
        "plot a.gsb b.bmp",
        "mask a.gsb b.gsb --polygon a.gsb",
        "transform a.gsb -o b.parquet",
    ],
)
def test_a_failure_is_one_line_with_status_1_and_writes_nothing(line):
    done = command(line)
    assert (done.status, done.out, done.err.count("\n"), os.listdir()) == (1, "", 1, ["a.gsb"])


def test_mask_info_and_scope():
    assert run("gridshift", "mask", DEMO, "m.gsb", "--polygon", REGION, "--buffer", 100).status == 0
    (about,) = json.loads(command("info m.gsb --json").out)
    masked = gridshift.open("m.gsb")
    share = masked.subgrids[0].valid.mean()
    assert [(s["name"], s["parent"], s["valid_share"]) for s in about["subgrids"]] == [
        ("DEMO", None, share),
        ("BERLIN", 0, 1),
    ]
    assert f"{share:.1%}" in command("info m.gsb").out
    assert command("scope m.gsb s.geojson").status == 0
    with open("s.geojson") as file:
        assert shapely.from_geojson(file.read()).equals(gridshift.scope(masked))


def test_validate_exits_by_severity(tmp_path):
    (tmp_path / "a.gsb").write_bytes(gsb())
    (tmp_path / "w.gsb").write_bytes(gsb(end=b""))
    (tmp_path / "e.gsb").write_bytes(gsb(subfile(LAT_INC=float("nan"))))
    lines = ("a.gsb --strict", "w.gsb", "w.gsb --strict", "e.gsb", "none.gsb a.gsb")
    assert [command(f"validate {line}").status for line in lines] == [0, 0, 1, 1, 1]
    (report,) = json.loads(command("validate e.gsb --json").out)
    assert report["findings"][0] | {"message": ""} == {
        "code": "step",
        "severity": "error",
        "message": "",
        "subgrid": "A",
        "numbers": {"step": None},
    }


def test_convert_needs_lossy_to_drop_heights(tmp_path):
    (tmp_path / "h.gcb").write_bytes(gcb(np.ones((5, 5, 3))))
    done = command("convert h.gcb h.gsb")
    assert done.status == 1 and "heights" in done.err and "--lossy" in done.err
    assert (
        command("convert h.gcb h.gsb --lossy --byte-order big --extent -68 17 -67 18").status == 0
    )
    assert (tmp_path / "h.gsb").read_bytes()[8:12] == b"\0\0\0\x0b" and gridshift.open(
        "h.gsb"
    ).bounds == (-68, 17, -67, 18)


def test_combine_and_compare(tmp_path):
    for name, seconds in (("y.b", 1), ("x.b", 0)):
        (tmp_path / name).write_bytes(ngs_b(np.full((3, 3), seconds)))
    assert "--unit" in command("combine y.b x.b one.tif").err
    assert (
        command("combine y.b x.b one.tif --unit seconds").status
        == command("combine x.b x.b zero.tif --unit seconds").status
        == 0
    )
    found = json.loads(command("compare one.tif zero.tif --json --plot d.svg").out)
    assert (
        found["max_mm"] == pytest.approx(30_745, abs=2)
        and b"<svg" in (tmp_path / "d.svg").read_bytes()
    )
    assert "maximum 0.000 mm" in command("compare a.gsb a.gsb").out


@pytest.mark.parametrize(
    ("name", "signature"), [("p.png", b"\x89PNG"), ("p.svg", b"<?xml"), ("p.pdf", b"%PDF")]
)
def test_plot_formats(tmp_path, name, signature):
    assert run("gridshift", "plot", DEMO, name, "--boundary", REGION) == (0, "", "")
    assert (tmp_path / name).read_bytes().startswith(signature)


def test_control_characters_never_reach_the_terminal(tmp_path):
    (tmp_path / "\x1b[2J.gsb").write_bytes(gsb(subfile("\x1b[2J", "\x1b[1m")))
    (tmp_path / "\x1b[3J.gsb").write_bytes(gsb(subfile("\x1b[2J")))
    for name in ("\x1b[2J.gsb", "\x1b[3J.gsb"):
        for words in (
            ("gridshift", "info"),
            ("gridshift", "validate"),
            ("ntv2_file", "-v", "-h", "-l"),
        ):
            done = run(*words, name)
            assert "\x1b" not in done.out + done.err and "[2J" in done.out + done.err


@pytest.mark.parametrize("words", [("gridshift", "transform"), ("ntv2_cvt",), ("geocon_cvt",)])
def test_a_pipe_gets_each_answer_at_once_and_ctrl_c_ends_quietly(words):
    with start(
        *words, "a.gsb", bufsize=0, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        for lat in (51, 52):
            process.stdin.write(b"%d 11\n" % lat)
            assert select.select([process.stdout], [], [], 60)[0]
            assert float(process.stdout.readline().split()[0]) == lat - 0.125
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"")


@pytest.mark.parametrize(
    "words", [("gridshift", "transform", "a.gsb", "p.txt"), ("ntv2_cvt", "-p", "p.txt", "a.gsb")]
)
def test_a_closed_pipe_ends_quietly(tmp_path, words):
    (tmp_path / "p.txt").write_text("51 11\n" * 500_000)
    with start(*words) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (141, b"")


@pytest.mark.parametrize(("lat", "status"), [(52.5, 0), (0, 3)])
def test_the_program_lets_earlier_exit_handlers_run(lat, status):
    code = """
import atexit, gridshift.cli as cli
atexit.register(os.write, 2, b"cleaned up")
sys.exit(cli.main())"""
    words = "transform", DEMO, "--lat", lat, "--lon", 13.4
    done = python(code, *words)
    assert (done.returncode, done.stdout) == (status, run("gridshift", *words).out)
    assert done.stderr.endswith("cleaned up")


def test_progress_shows_on_a_terminal():
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    with start(
        "gridshift", "transform", "a.gsb", stdout=subprocess.DEVNULL, stderr=terminal, bufsize=0
    ) as process:
        for _ in range(600):  # the bar appears only once the work has taken a while
            process.stdin.write(b"51 11\n")
            if select.select([screen], [], [], 0.1)[0]:
                break
        process.stdin.close()
    os.close(terminal)
    assert b"B/s" in os.read(screen, 4096)
    os.close(screen)


def test_a_missing_dependency_gives_one_line():
    done = python("""
sys.modules["pyproj"] = None
from gridshift.cli import main
sys.exit(main(["routes", "EPSG:4314", "EPSG:4258"]))
""")
    assert done.returncode == 1 and "pyproj" in done.stderr and done.stderr.count("\n") == 1
