import codecs
import re

import numpy as np
import pytest

import gridshift
from gridshift import FormatError
from gridshift.io import decoding
from tests.support import DATUMS, collected_warnings, gsa, gsb, overview, subfile

TOP = subfile(shift=lambda lon, lat: (lon + 0.125, -lat / 4))
CHILD = subfile("B", "A", (11, 51, 12, 52), 0.5, (99, -99))
TEXT = gsa(TOP, CHILD)


def fixed_width(*subfiles):
    lines = []
    for record in (overview(len(subfiles)), *subfiles):
        formats = {int: "{:3}", float: "{:15.6f}", str: "{:8}"}
        lines += [
            f"{key:8}" + formats[type(v)].format(v) for key, v in record.items() if key != "nodes"
        ]
        lines += [
            "".join(f"{v:10.6f}" for v in node)
            for node in record.get("nodes", np.empty((0, 4))).reshape(-1, 4)
        ]
    return "\n".join([*lines, "END      3.33e+032", "anything"])


FORMS = {
    "plain": TEXT.encode(),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "UTF-8 mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 big": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 bare": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "code page": ("# Größe\n" + TEXT.replace("\n", " # é\n")).encode("cp1252"),
    "decimal commas": re.sub(r"(?<!v2)\.", ",", TEXT).encode(),
    "blank lines and tabs": ("\n\n" + TEXT.replace(" ", "\t").replace("\n", "  \n\n  ")).encode(),
    "quotes": TEXT.replace("SUB_NAME A", 'SUB_NAME "A"').replace("UPDATED ", "UPDATED ''").encode(),
    "two numbers": TEXT.replace(" 0.0 0.0\n", "\n").encode(),
    "word processor": TEXT.replace(" -", "\u00a0−").encode(),
    "fixed width": fixed_width(TOP, CHILD).encode(),
    "DOS end": TEXT.encode() + b"\x1a",
}


@pytest.mark.parametrize("read_size", [None, 257])
@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it(form, read_size, tmp_path, monkeypatch):
    if read_size:
        monkeypatch.setattr(decoding, "MAX_LINE_BYTES", read_size)
    gridshift.save(gridshift.open(FORMS[form]), tmp_path / "a.gsb")
    assert (tmp_path / "a.gsb").read_bytes() == gsb(TOP, CHILD)


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        (3, "NUM_FILE two", "a whole number for NUM_FILE"),
        (8, "MAJOR_F 6,377,397.155", "a number for MAJOR_F"),
        (8, "MINOR_F 6377397.155", "the field MAJOR_F"),
        (12, 'SUB_NAME "A', "a closing quote"),
        (16, "S_LAT", "a number for S_LAT"),
        (16, "S_LAT nan", "a number for S_LAT"),
        (20, "LAT_INC  16..0", "Esri's text writer"),
        (25, "1.28485202789306618.763925552368164", "Esri's text writer"),
        (25, "1.0 2.0 3.0", "two or four numbers"),
        (25, "1.0 2.O", "two or four numbers"),
        (25, "1,5 2.5", "two or four numbers"),
        (25, "1, 2", "two or four numbers"),
        (25, "1e99 2", "two or four numbers"),
        (25, "1.5-2.5", "two or four numbers"),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_mistake_is_reported_with_its_line(line, text, cause, end):
    lines = TEXT.splitlines()
    lines[line - 1] = text
    with pytest.raises(FormatError, match=f"line {line}: expected .*{cause}"):
        gridshift.open(end.join(lines).encode())


@pytest.mark.parametrize(
    ("change", "count"), [(lambda line: "", 19), (lambda line: f"{line}\n{line}", 21)]
)
def test_a_missing_or_extra_node_is_counted(change, count):
    lines = TEXT.splitlines()
    lines[25] = change(lines[25])
    with pytest.raises(FormatError, match=f" {count} nodes.*GS_COUNT.* 20"):
        gridshift.open("\n".join(lines).encode())


def test_text_cut_anywhere_in_a_number_is_refused():
    text = gsa(subfile(bounds=(10, 50, 11, 51), shift=(1.125, 2.125))).replace(" 0.0 0.0", "")
    for size in range(len(text) - len("END\n")):
        with pytest.raises(FormatError):
            gridshift.open(text[:size].encode())


def test_long_values_are_cut_with_a_warning():
    with pytest.warns(gridshift.GridShiftWarning, match="cut to 8"):
        grid = gridshift.open(gsa(subfile("Montenegro"), subfile("B", "Montenegro")).encode())
    assert grid.subgrids[1].parent.name == "Monteneg"


def test_a_count_beyond_the_file_allocates_nothing_and_a_long_line_is_refused():
    with pytest.raises(FormatError, match="GS_COUNT"):
        gridshift.open(gsa(subfile(GS_COUNT=2_000_000_000, LAT_INC=1e-5)).encode())
    with pytest.raises(FormatError, match="1 MiB"):
        gridshift.open(TEXT.replace("END", "#" * (2**20 + 1)).encode())
    assert gridshift.open(TEXT.replace("END", "#" * 2**20 + "\nEND").encode()).subgrids


@pytest.mark.parametrize("name", ["a b", "a#b", '"a"', "it's", "'a'", "END", "1.5", 'a" #'])
def test_names_stay_text(name, tmp_path):
    grid = gridshift.Grid.from_arrays([0, 1], [0, 1], 1, 1, unit="seconds", name=name, **DATUMS)
    gridshift.save(grid, tmp_path / "a.gsa")
    assert gridshift.open(tmp_path / "a.gsa").subgrids[0].name == name


def test_esris_text_sample_converts_to_its_binary(data, tmp_path):
    gridshift.save(gridshift.open(data / "ntv2/mne.gsa"), tmp_path / "a.gsb")
    assert (tmp_path / "a.gsb").read_bytes() == (data / "ntv2/mne.gsb").read_bytes()


def assert_reads_with_one_warning(text, warning, tmp_path):
    with pytest.warns(gridshift.GridShiftWarning, match=warning) as caught:
        grid = gridshift.open(text.encode())
    assert len(caught) == 1
    with collected_warnings():
        gridshift.save(grid, tmp_path / "a.gsb")
    assert (tmp_path / "a.gsb").read_bytes() == gsb(TOP, CHILD)


@pytest.mark.parametrize("count", [1, 5, -1])
@pytest.mark.parametrize("more", ["7", "7 8.5 # note", "P12", "−7"])
def test_more_columns_are_ignored_with_a_warning(more, count, tmp_path):
    text = TEXT.replace(" 0.0 0.0\n", f" 0.0 0.0 {more}\n", count)
    assert_reads_with_one_warning(text, "line 23: columns after the first 4", tmp_path)


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        ("LONG_INC", "LON_INC"),
        ("LAT_INC", "LATITUDE_STEP"),
        ("S_LAT", "SLAT"),
        ("S_LAT", "South"),
        ("SUB_NAME", "SUBNAME"),
        ("SUB_NAME", "SUBFILE_NAME"),
        ("NUM_OREC", "NUMOREC"),
        ("SYSTEM_F", "FROM"),
    ],
)
def test_a_misspelt_name_is_told_by_its_place(name, typed, tmp_path):
    warning = f'"{typed}" is taken for the field {name}'
    assert_reads_with_one_warning(TEXT.replace(name, typed), warning, tmp_path)


def test_misspelt_names_that_have_changed_places_are_refused():
    with pytest.raises(FormatError, match=r"line 8: expected.* MAJOR_F"):
        gridshift.open(TEXT.replace("MAJOR_F", "MINORF").replace("MINOR_F", "MAJORF").encode())
