"""A download leaves a whole, checked file, or else nothing and one line that says why."""

import os
import random
import sys
import threading
import time

import pytest

import gridshift
from gridshift.io import fetching
from tests.mirror import SPAIN
from tests.support import python, run, start

CONTENT = random.Random(0).randbytes(300_000)
PAGE = b"<html><body>Please log in to the proxy</body></html>"


@pytest.fixture(autouse=True)
def published(mirror):
    mirror.publish(SPAIN, CONTENT)


def assert_refused(status, message, mirror, cause):
    assert status == 1 and message.count("\n") == 1 and SPAIN in message and cause in message
    assert mirror.kept == []


def test_a_grid_goes_into_projs_user_folder_once(mirror):
    path = mirror.user_folder / SPAIN
    assert run("gridshift", "download", SPAIN) == (0, f"{path}\n", "")
    assert gridshift.download(SPAIN) == [path]
    assert (path.read_bytes(), mirror.kept, mirror.fetched) == (CONTENT, [SPAIN], [SPAIN])
    where = python("import pyproj; print(pyproj.datadir.get_user_data_dir())").stdout
    assert where.strip() == str(path.parent)


def test_the_default_folder_is_projs(monkeypatch):
    monkeypatch.delenv("PROJ_USER_WRITABLE_DIRECTORY")
    done = python("""
import pyproj
from gridshift.io.grid_input import user_grid_folder
print(os.path.normpath(pyproj.datadir.get_user_data_dir()) == os.path.normpath(user_grid_folder()))
""")
    assert done.stdout == "True\n"


@pytest.mark.parametrize("name", ["SPED2ETV2.gsb", "ES_IGN_sped2etv2"])
def test_a_grid_may_go_by_another_of_its_names(name):
    assert [path.name for path in gridshift.download(name)] == [SPAIN]


def test_a_damaged_copy_is_replaced(mirror):
    (path,) = gridshift.download(SPAIN)
    path.write_bytes(CONTENT[:-1] + b"?")
    assert gridshift.download(SPAIN)[0].read_bytes() == CONTENT


def stall(handler, content):
    handler.answer(content[:1000], len(content))
    time.sleep(1)


@pytest.mark.parametrize(
    ("name", "fault", "cause"),
    [
        (SPAIN, lambda handler, content: handler.answer(content[:999], len(content)), "999 bytes"),
        (SPAIN, lambda handler, content: handler.answer(content[:-1] + b"?"), "checksum"),
        (SPAIN, lambda handler, content: handler.answer(content * 20), "not 300,000"),
        (SPAIN, lambda handler, _: handler.answer(PAGE), "not 300,000"),
        (SPAIN, lambda handler, _: handler.send_error(503), "503"),
        (SPAIN, lambda handler, _: handler.wfile.write(b"\x1b[2Jnonsense\r\n"), "nonsense"),
        (SPAIN, lambda handler, _: None, "closed"),
        (SPAIN, stall, "nothing came"),
        ("files.geojson", lambda handler, _: handler.answer(PAGE), "proxy"),
        ("files.geojson", lambda handler, _: handler.answer(b'{"features": 1}'), "no list"),
        ("files.geojson", lambda handler, _: handler.answer(b'{"features": [1, {}]}'), "no grid"),
        ("files.geojson", lambda handler, _: handler.send_error(407), "407"),
    ],
)
def test_a_faulty_transfer_leaves_nothing(mirror, monkeypatch, name, fault, cause):
    monkeypatch.setattr(fetching, "_STALL_SECONDS", 0.5 if fault is stall else 20)
    mirror.faults[name] = fault
    done = run("gridshift", "download", SPAIN)
    assert_refused(done.status, done.err, mirror, cause)
    assert "\x1b" not in done.err


@pytest.mark.parametrize("endpoint", ["http://127.0.0.1:9", "127.0.0.1/no-scheme"])
def test_without_a_server(mirror, monkeypatch, endpoint):
    monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", endpoint)
    done = run("gridshift", "download", SPAIN)
    assert_refused(done.status, done.err, mirror, endpoint)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_leaves_nothing(mirror):
    done = python(f"""
import resource
from gridshift.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
sys.exit(main(["download", "{SPAIN}"]))
""")
    assert_refused(done.returncode, done.stderr, mirror, "cannot write it")


def test_two_runs_at_once_both_succeed(mirror):
    both_have_begun = threading.Barrier(2, timeout=60)

    def in_two_halves(handler, content):
        handler.answer(content[:1000], len(content))
        both_have_begun.wait()
        handler.wfile.write(content[1000:])

    mirror.faults[SPAIN] = in_two_halves
    runs = [start("gridshift", "download", SPAIN) for _ in range(2)]
    assert [(each.communicate()[1], each.returncode) for each in runs] == [(b"", 0)] * 2
    assert mirror.kept == [SPAIN] and (mirror.user_folder / SPAIN).read_bytes() == CONTENT


@pytest.mark.parametrize("name", ["../up.tif", "/tmp/up.tif", "a\\up.tif", ".up.tif", "c:up.tif"])
def test_only_a_plain_name_is_kept(mirror, name):
    mirror.publish(name, CONTENT)
    for asked in (name, "up.tif"):
        with pytest.raises(FileNotFoundError):
            gridshift.download(asked)
    assert mirror.fetched == [] and os.listdir(mirror.user_folder.parent) == []
