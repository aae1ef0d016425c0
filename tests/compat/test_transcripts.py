"""Runs recorded from Esri's programs."""

import json
import re

import pytest

from tests.support import run

NUMBER = re.compile(r"-?\d+\.\d{10,}")
# For -v the wording is ours, so these are the faults that Esri's program reports.
FAULTS = {
    "CRD27_00.GSB": ["DATUM_F", "DATUM_T", "end record"],
    "NVI93_05.GSB": [
        "DATUM_F",
        "DATUM_T",
        "end record",
        "west -124.85",
        "south 49.218",
        "east -124.783",
        "north 49.276",
    ],
    "D73_ETRS89_geo.gsb": ["IGP2011", "end record"],
}


@pytest.mark.parametrize("program", ["ntv2_cvt", "ntv2_file", "geocon_cvt", "geocon_file"])
def test_transcripts(data, monkeypatch, program):
    transcripts = [
        t
        for name in ("transcripts.json", "transcripts-2.json")
        for t in json.loads((data / "expected" / name).read_text())
        if t["command"][0] == program
    ]
    assert transcripts
    for recorded in transcripts:
        monkeypatch.chdir(data / recorded["folder"])
        words, expected = recorded["command"], recorded["stdout"]
        done = run(*words, stdin=recorded["stdin"])
        assert done.status == recorded["exit"], words
        if "-v" in words and expected:
            assert all(fault in done.out for fault in FAULTS[words[-1]]), words
        elif program == "geocon_cvt":
            assert NUMBER.sub("#", done.out) == NUMBER.sub("#", expected), words
            ours, theirs = (
                [float(n) for n in NUMBER.findall(text)] for text in (done.out, expected)
            )
            assert ours == pytest.approx(theirs, abs=1e-12), words
        else:
            assert done.out == expected, words


def test_the_four_examples_in_esris_manual(data):
    def convert(*words, stdin=""):
        return run("ntv2_cvt", words[0], data / "ntv2/mne.gsb", *words[1:], stdin=stdin).out

    there, back = convert("-f", 42, 19), convert("-i", 42, 19)
    assert (there, back) == (
        "42.00029960410205 18.99494761687853\n",
        "41.99970017877432 19.00505294762521\n",
    )
    assert convert("-i", stdin=there) == convert("-f", stdin=back) == "42 19\n"


def test_geocon_cmb_reproduces_the_published_file(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "shift_files_bin").mkdir()
    (tmp_path / "grid11_pc").symlink_to(data / "geocon")
    name = "gc_nad83_2007_2011_prvi_shifts"
    conversion = data / f"geocon/{name}.txt"
    assert run("geocon_cmb", conversion) == (0, f"{conversion}\n", "")
    assert (tmp_path / f"shift_files_bin/{name}.gcb").read_bytes() == (
        data / f"geocon/{name}.gcb"
    ).read_bytes()
