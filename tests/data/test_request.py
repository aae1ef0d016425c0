import io
import pickle

import pytest
import shapely

import gridshift
from gridshift.data.files import preview_requested_file
from gridshift.data.options import Options, TransformKeywords, checked_options
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.request import Request
from tests.data.tables.test_tables import FLAT, TALL
from tests.support import DEMO, run, wavy_grid


def fingerprint(grid, **keywords):
    return Request(grid, checked_options(keywords)).fingerprint()


def test_the_fingerprint_follows_all_that_changes_the_output(demo):
    prints = [
        *map(fingerprint, (FLAT, TALL, (FLAT, "inverse"), wavy_grid(), wavy_grid(step=0.5))),
        fingerprint(FLAT, to_crs=25832),
        fingerprint(FLAT, to_crs=25833),
        fingerprint(FLAT, decimals=3),
    ]
    assert len(set(prints)) == len(prints)
    assert fingerprint(demo) == fingerprint(pickle.loads(pickle.dumps(demo)), threads=2)


def test_a_preview_has_the_first_points():
    found = preview_requested_file(Request(FLAT, Options()), io.BytesIO(b"1 1\n"), None)
    assert found.points.moved.x[0] == 1.0625


def test_the_typed_keywords_are_the_options():
    assert set(TransformKeywords.__annotations__) == set(Options._fields)


@pytest.mark.parametrize("threads", [1, 3])
def test_overlapped_work_keeps_the_order_of_results_and_errors(threads):
    def pieces():
        yield from range(20)
        raise gridshift.FormatError("cut off")

    seen = []
    with pytest.raises(gridshift.FormatError):
        seen.extend(threaded_map_in_order(lambda n: n * n, pieces(), threads))
    assert seen == [n * n for n in range(20)]


@pytest.mark.parametrize("word", ["raise", "fail"])
def test_either_word_stops_at_a_point_without_a_value(demo, word):
    transformer = gridshift.Transformer(31468, 25833, via=demo)
    calls = [
        lambda: demo.forward(10, 10, on_error=word),
        lambda: demo.inverse([10], [10], on_error=word),
        lambda: gridshift.chain(demo, (demo, "inverse")).forward(10, 10, on_error=word),
        lambda: transformer.forward(4500000, 10, on_error=word),
        lambda: gridshift.transform_geometry(demo, shapely.Point(10, 10), on_error=word),
        lambda: gridshift.transform_file(demo, io.BytesIO(b"10 10"), io.BytesIO(), on_error=word),
    ]
    for call in calls:
        with pytest.raises(gridshift.PointError):
            call()
    done = run("gridshift", "transform", DEMO, "--lat", 10, "--lon", 10, "--on-error", word)
    assert (done.status, done.out) == (1, "")
