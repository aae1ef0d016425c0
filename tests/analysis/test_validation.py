import re

import numpy as np
import pytest

import gridshift
from gridshift.core.findings import CODES
from tests import ggxf
from tests.support import ROOT, gcb, gsa, gsb, subfile, wavy


def child(name="B", parent="A", bounds=(11, 51, 12, 52), step=0.5, **fields):
    return subfile(name, parent, bounds, step, **fields)


def with_nodes(where, value):
    sub = subfile(step=0.25)
    sub["nodes"][where] = value
    return gsb(sub)


A = subfile()
CASES = {
    "attribute": ggxf.as_yaml(ggxf.document(checkPoints=[{"comment": "none"}])),
    "missing-attribute": ggxf.as_yaml(ggxf.document(title=None)),
    "check-point": ggxf.as_yaml(ggxf.document(checkPoints=[ggxf.check_point(lat_error=1e-6)])),
    "unreadable": b"<html>",
    "syntax": gsa(subfile(S_LAT="x")).encode(),
    "truncated": gsb()[:-40],
    "limit": gsb(NUM_FILE=200_000),
    "units": gsb(GS_TYPE="FEET"),
    "step": gsb(subfile(LONG_INC=-1.0)),
    "bounds": gsb(subfile(N_LAT=0.0)),
    "field-order": gsb().replace(b"S_LAT   ", b"N_LAT   "),
    "node-count": gsb(subfile(LAT_INC=1800.0)),
    "stated-count": gsb(subfile(GS_COUNT=7)),
    "subgrid-count": gsb(NUM_FILE=3),
    "record-size": gsb(NUM_SREC=12),
    "parent-missing": gsb(A, child(parent="Z")),
    "parent-self": gsb(A, child(parent="B")),
    "parent-circular": gsb(A | {"PARENT": "B"}, child()),
    "range": gsb(subfile(LAT_INC=3500.0)),
    "child-outside": gsb(A, child(bounds=(13, 51, 15, 52))),
    "child-alignment": gsb(A, child(), child("C", "B", (11.25, 51, 11.5, 51.5), 0.25)),
    "child-step": gsb(A, child(bounds=(11, 51, 13, 53), step=0.4)),
    "overlap": gsb(A, child(), child("C", bounds=(11, 50, 13, 52))),
    "field-name": gsb().replace(b"VERSION ", b"EDITION "),
    "field-characters": gsb(VERSION="é"),
    "field-length": gsa(VERSION="much too long").encode(),
    "padding": gsb(pad=0),
    "short-nodes": gsb(floats=2),
    "end-record": gsb(end=b""),
    "parent-blank": gsb(subfile(parent="")),
    "child-order": gsb(child(), A),
    "blank-name": gsb(subfile("")),
    "duplicate-name": gsb(A, child(), child(bounds=(12, 51, 13, 52))),
    "non-finite": with_nodes((3, 3, 0), np.nan),
    "non-finite-accuracy": with_nodes((3, 3, 3), np.inf),
    "half-mark": with_nodes((3, 3, 2), -99),
    "large-shift": gsb(subfile(shift=(7200, 1))),
    "spike": with_nodes((3, 3, 0), 1.1),
    "zero-filler": with_nodes(slice(4), 0),
    "border-step": gsb(A, child(shift=(2, 1.001))),
    "ellipsoid": gsb(MINOR_T=298.257222101),
}


def codes(source):
    return [found.code for found in gridshift.validate(source).findings]


@pytest.mark.parametrize("code", CODES)
def test_each_code_is_triggered_alone(code):
    assert set(codes(CASES[code])) == {code}
    assert gridshift.validate(CASES[code]).ok == (CODES[code][0] == "warning")


def test_each_code_is_documented_with_its_severity():
    rows = re.findall(
        r"^\| `([a-z-]+)` \| (\w+) ", (ROOT / "docs/validation.md").read_text(), re.MULTILINE
    )
    assert dict(rows) == {code: severity for code, (severity, _) in CODES.items()}


def test_a_broken_file_gets_all_its_findings():
    content = gsb(
        A,
        child(parent="Z"),
        child("C", LAT_INC=0.0),
        child("D", bounds=(13, 51, 15, 52)),
        MAJOR_F=1.0,
    )
    assert set(codes(content)) == {"parent-missing", "step", "child-outside", "ellipsoid"}


def test_findings_carry_the_subgrid_and_the_numbers():
    (step,), (spike,) = (
        gridshift.validate(CASES[code]).findings for code in ("border-step", "spike")
    )
    assert (step.subgrid, step.numbers["mm"]) == (
        "B",
        pytest.approx(30.9, abs=0.1),
    )  # 0.001 seconds
    assert spike.numbers == pytest.approx(
        {"count": 1, "lon": 13.25, "lat": 50.75, "metres": 3.09}, abs=0.01
    )


@pytest.mark.parametrize("node", [(0, 0), (0, 5), (12, 16), (1, 1)])
def test_a_large_spike_is_found_on_the_border_too(node):
    assert codes(with_nodes((*node, 1), 20)) == ["spike"]


def test_top_level_grids_may_touch_but_not_overlap_even_across_180():
    assert codes(gsb(A, subfile("B", bounds=(14, 50, 16, 53)))) == []
    assert codes(
        gsb(subfile(bounds=(178, 0, 182, 2)), subfile("B", bounds=(-179, 1, -170, 3)))
    ) == ["overlap"]


def test_marks_and_real_zeros_are_no_faults():
    assert (
        codes(with_nodes(np.s_[3:5, 3, :2], -99)) == codes(with_nodes(np.s_[3, 3, 2:], -99)) == []
    )
    assert codes(gsb(subfile(step=0.25, shift=lambda lon, lat: (np.maximum(lon - 12, 0), 0)))) == []
    assert codes(gsb(subfile(step=0.25, shift=wavy))) == []


def test_geocon_files_are_checked_too():
    nodes = np.zeros((7, 7, 3))
    assert codes(gcb(nodes)) == [] and codes(gcb(nodes)[:-12]) == ["truncated"]
    assert codes(gcb(nodes).replace(np.float64(20).tobytes(), np.float64(21).tobytes())) == [
        "range"
    ]
    nodes[3, 3, 2] = 500
    assert codes(gcb(nodes)) == ["spike"]


def test_published_grids(data):
    assert {"child-alignment", "duplicate-name"} <= set(codes(data / "ntv2/NVI93_05.GSB"))
    assert "zero-filler" in codes(data / "ntv2/AT_GIS_GRID.gsb")
    assert "zero-filler" not in codes(data / "ntv2/rdcorr2018.gsb")
    assert codes(data / "ntv2/mne.gsb") == codes(data / "ntv2/BETA2007.gsb") == []
