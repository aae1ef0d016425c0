"""What is peculiar to netCDF, to YAML, and to nodes in a CSV file."""

import io
import json

import h5py
import numpy as np
import pytest

import gridshift
from gridshift import FormatError, Status
from tests import ggxf
from tests.formats.ggxf.test_reading import assert_is_the_field
from tests.ggxf import as_netcdf, as_yaml, document, grid

YAML = as_yaml(document()).decode()
NAMES_CSV, CSV = ggxf.with_csv()


@pytest.mark.parametrize("gap", ["missing_value", "_FillValue"])
def test_packing_and_its_gaps(gap):
    def packed(values):
        raw = np.round((values - 5) * 16).astype(">i2")
        raw[0, 0, 1] = 7
        return raw, {"scale_factor": 1 / 16, "add_offset": 5.0, gap: np.int16(7)}

    opened = gridshift.open(as_netcdf(document(), packed))
    assert tuple(opened.forward(12.3, 51.6)) == pytest.approx(ggxf.moved(12.3, 51.6), abs=1e-12)
    assert opened.forward(10.5, 50.5).status is Status.EXCLUDED


@pytest.mark.parametrize(
    ("dtype", "mark", "about", "flag"),
    [
        ("i2", -32000, {"scale_factor": 0.001}, -32000),
        ("i2", -32000, {"scale_factor": 0.001}, -32),
        ("f8", -88.8888, {"missing_value": np.float32(-88.8888)}, 0),
        ("f4", -88.8888, {"missing_value": -88.8888}, 0),
    ],
)
def test_a_mark_counts_packed_or_not_and_in_either_precision(dtype, mark, about, flag):
    def store(values):
        raw = (values / about.get("scale_factor", 1)).astype(dtype)
        raw[0, 0, 1] = mark
        return raw, about

    opened = gridshift.open(as_netcdf(document(parameters=ggxf.offsets(noDataFlag=flag)), store))
    assert list(opened.forward([10.5, 12.5], [50.5, 51.5]).ok) == [False, True]


def test_a_square_variable_with_j_before_i_is_refused():
    with pytest.raises(FormatError, match="iNodeCount, jNodeCount"):
        gridshift.open(as_netcdf(document(grid(shape=(3, 3))), order=-1))


def changed(change):
    file = io.BytesIO(as_netcdf(document()))
    with h5py.File(file, "a") as root:
        del root["G/A/offset"]
        change(root["G/A"])
    return file.getvalue()


CHANGES = {
    "is missing": lambda node: None,
    "is a link": lambda node: node.update(offset=h5py.ExternalLink("other.h5", "/a")),
    "another file": lambda node: node.create_dataset("offset", (3, 4, 2), "f4", external="other"),
    "never written": lambda node: node.create_dataset("offset", (3, 4, 2), "f4"),
    "not 3 by 4 by 2": lambda node: node.create_dataset("offset", data=np.ones((4, 3, 2))),
    "deeper than the limit": lambda node: node.update(circle=node),
    "fit their count": lambda node: node.file.attrs.update({"parameters.count": 3}),
}


@pytest.mark.parametrize("cause", CHANGES)
def test_unsound_netcdf_is_refused(cause):
    with pytest.raises(FormatError, match=cause):
        gridshift.open(changed(CHANGES[cause]))


def test_other_and_cut_netcdf_files_are_called_that():
    file, whole = io.BytesIO(), as_netcdf(document())
    h5py.File(file, "w").close()
    with pytest.raises(FormatError, match="not GGXF"):
        gridshift.open(file.getvalue())
    with pytest.raises(FormatError, match="classic netCDF"):
        gridshift.open(b"CDF\x01" + bytes(20))
    for size in range(8, len(whole), 499):
        with pytest.raises(FormatError, match="cut off"):
            gridshift.open(whole[:size])


@pytest.mark.parametrize("shape", [(24,), (3, 8), (12, 2), (3, 4, 2)])
def test_data_may_be_flat_or_nested(shape):
    assert_is_the_field(as_yaml(document(grid(data=np.reshape(grid()["data"], shape).tolist()))))


@pytest.mark.parametrize(
    "content",
    [
        YAML.replace("\n", "\r\n").encode("utf-16"),
        YAML.replace("title: a", "title: Köln").encode("cp1252"),
        YAML.replace("-2.0]", "−2e0]")
        .replace("4.84813681109536e-06", "484813681109536e-20")
        .encode(),
        json.dumps(document()).encode(),
        ("a: &a {iNodeCount: 3}\n" + YAML.replace("iNodeCount: 3", "<<: *a")).encode(),
    ],
    ids=range(5),
)
def test_yaml_as_people_save_it(content):
    assert_is_the_field(content)


def test_yamls_words_and_numbers_stay_text():
    text = YAML.replace("gridName: A", "gridName: NO").replace("version: a", "version: 1.10")
    opened = gridshift.open(text.encode())
    assert (opened.subgrids[0].name, opened.origin.header["version"]) == ("NO", "1.10")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (YAML.replace("title: a", "title: !!python/object/apply:print [a]"), "line 3: the tag"),
        (YAML.replace("title: a", "content: geoidModel"), 'line 3: "content" is given twice'),
        (YAML.replace("title: a", "title: &a [*a]"), "no anchor"),
        (YAML.replace("title: a", "\ttitle: a"), "line 3: not valid YAML"),
        (YAML.replace("-2.0]", "-2.o]"), 'entry 2 of its data is not a number: "-2.o"'),
        (YAML.replace("-2.0]", "-2,0]"), "differ in length"),
        (YAML + "---\n" + YAML, "second document"),
        (as_yaml(document(grid(data=np.ones((4, 3, 2)).tolist()))).decode(), "hold 4 by 3 by 2"),
        (as_yaml(document(grid(grids=[grid("B")]))).decode(), "childGrids"),
    ],
    ids=range(9),
)
def test_unsound_yaml_is_refused(text, cause):
    with pytest.raises(FormatError, match=cause):
        gridshift.open(text.encode())


def beside(folder, nodes, content=NAMES_CSV):
    (folder / "nodes.csv").write_bytes(nodes)
    (folder / "a.yaml").write_bytes(content)
    return folder / "a.yaml"


@pytest.mark.parametrize(
    "nodes",
    [
        CSV.encode(),
        CSV.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        CSV.replace(",", "\t").replace("\n", "\r\n\r\n").encode("utf-16"),
        CSV.replace(",", "   ").encode(),
        ('"' + CSV.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    ],
    ids=range(5),
)
def test_csv_columns_go_by_their_names(tmp_path, nodes):
    assert_is_the_field(beside(tmp_path, nodes))


@pytest.mark.parametrize(
    ("nodes", "cause"),
    [
        (CSV.replace(",50,11,", ",50,12,"), "line 3: nodeLongitude is 12, but .* at 11"),
        (CSV.replace(",50,11,", ",50,,"), "line 3: expected 4 numbers"),
        (CSV.replace("-2.0,", "-2,0,"), "line 2: expected 4 numbers"),
        (CSV.partition("\n")[2], "line 1: expected a header"),
        (CSV[: CSV.rindex("\n", 0, -1) + 1], "11 of 12 nodes"),
        (CSV + "1,2,3,4\n", "only 12 nodes"),
        (CSV.replace("-2.0,", "#N/A,"), "line 2: expected 4 numbers"),
    ],
    ids=range(7),
)
def test_unsound_csv_is_refused(tmp_path, nodes, cause):
    with pytest.raises(FormatError, match=cause):
        gridshift.open(beside(tmp_path, nodes.encode()))


def test_nodes_come_only_from_beside_the_file(tmp_path):
    (inner := tmp_path / "inner").mkdir()
    (tmp_path / "outer.csv").write_text(CSV)
    (inner / "link.csv").symlink_to(tmp_path / "outer.csv")
    for name in ("../outer.csv", "..\\outer.csv", str(tmp_path / "outer.csv"), "link.csv"):
        with pytest.raises(FormatError, match="not a file beside"):
            gridshift.open(beside(inner, b"", ggxf.with_csv(name)[0]))
    with pytest.raises(gridshift.FileError, match=r"outer\.csv.* is missing"):
        gridshift.open(beside(inner, b"", ggxf.with_csv("outer.csv")[0]))
    with pytest.raises(FormatError, match="by its path"):
        gridshift.open(NAMES_CSV)
