"""The server answers only its own page on loopback, and leaves nothing behind."""

import asyncio
import http.client
import os
import re
import signal
import socket
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import gridshift
from gridshift.app import server, workspace
from tests.app.browser import serving_app
from tests.shell import enter_scratch_clone, run_line
from tests.support import DEMO, ROOT, run

SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def ask(address, path, method="GET", body=None, **headers):
    """Return the response to a path, which is under the page's own unless it starts with "/"."""
    url = urlsplit(address)
    connection = http.client.HTTPConnection("127.0.0.1", url.port, timeout=60)
    connection.request(method, path if path[:1] == "/" else url.path + path, body, headers)
    response = connection.getresponse()
    connection.close()
    return response


def test_only_the_page_itself_is_answered_and_uploads_go_on_exit(tmp_path):
    with serving_app(env=os.environ | {"TMPDIR": str(tmp_path)}, cwd=tmp_path) as process:
        address, url = process.address, urlsplit(process.address)
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", address)
        paths = ["", "tiles/base/0/0/0", "crss?words=&kind=vertical", SOCKET]
        for path, status in zip(paths, (200, 200, 200, 101), strict=True):
            own = UPGRADE if path == SOCKET else {}
            assert ask(address, path, Origin=f"http://{url.netloc}", **own).status == status
            for wrong in ("/", "/" + "x" * 32 + "/", url.path[:-2] + "/", "/%C3%A9/"):
                assert ask(address, wrong + path, **own).status == 403
            assert ask(address, path, Host=f"example.invalid:{url.port}", **own).status == 403
            for origin in ("http://example.invalid", "http://127.0.0.1:1", "null"):
                assert ask(address, path, Origin=origin, **own).status == 403
        assert "default-src 'self'" in ask(address, "").headers["Content-Security-Policy"]

        assert ask(address, "/uploads/1?name=a.csv", "PUT", b"1").status == 403
        assert ask(address, "uploads/1?name=a.csv", "PUT", b"1").status == 200
        for wrong in ("1?name=../a.csv", "1?name=..", "x?name=a.csv", "1?name=a%00"):
            assert ask(address, f"uploads/{wrong}", "PUT", b"1").status == 400
        assert ask(address, "results/..?name=uploads/1/a.csv").status == 404
        assert [path.name for path in tmp_path.rglob("*.csv")] == ["a.csv"]
        process.send_signal(signal.SIGTERM)
        process.wait(30)
    assert (process.errors, list(tmp_path.iterdir())) == ("", [])


def test_it_listens_on_loopback_alone(monkeypatch):
    addresses = []

    def refuse(address):
        addresses.append(address)
        raise OSError(98, "Address already in use")

    monkeypatch.setattr(socket, "create_server", refuse)
    done = run("gridshift", "app", "--no-browser", "--port", 8123)
    assert addresses == [("127.0.0.1", 8123)]
    assert done.status == 1 and "port 8123: Address already in use; leave out --port" in done.err


def test_the_examples_of_the_help_and_the_manual_open_the_right_task(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(server, "serve", lambda **keywords: calls.append(keywords))
    enter_scratch_clone(tmp_path, monkeypatch)
    texts = run("gridshift", "app", "--help").out + (ROOT / "docs" / "app.md").read_text("utf-8")
    for line in re.findall(r"(?m)^(?:  \$ )?(gridshift app.*)", texts):
        assert run_line(line) == (0, "")
    assert {(call["data"], call["grid"]) for call in calls} == {
        (None, None),
        (None, Path("examples/demo.gsa")),
        (Path("examples/marks.csv"), None),
    }
    assert run("gridshift", "app", "absent.csv").err == "gridshift: absent.csv: no such file\n"


def upload(space, batch, name, *chunks):
    async def stream():
        for chunk in chunks:
            yield chunk

    asyncio.run(space.receive(batch, name, stream()))


def test_an_upload_beyond_the_limit_is_refused_and_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(workspace, "MAX_UPLOAD_BYTES", 10)
    space = workspace.Workspace(tmp_path)
    upload(space, "1", "ten.csv", b"12345", b"67890")
    with pytest.raises(gridshift.ArgumentError, match="larger than"):
        upload(space, "2", "eleven.csv", b"12345", b"678901")
    assert [path.name for path in tmp_path.rglob("*.csv")] == ["ten.csv"]


@pytest.mark.parametrize(
    ("names", "main"),
    [("a.dbf a.prj a.shp a.shx", "a.shp"), ("a.tfw a.tif", "a.tif"), ("a.las a.los", "a.las")],
)
def test_files_that_belong_together_are_one_upload(tmp_path, names, main):
    space = workspace.Workspace(tmp_path)
    for name in names.split():
        upload(space, "1", name, b"")
    assert space.main_file_of("1").name == main
    upload(space, "1", "other.csv", b"")
    with pytest.raises(gridshift.ArgumentError, match="one file at a time"):
        space.main_file_of("1")


def test_the_users_own_folder_is_never_discarded(tmp_path):
    (own := tmp_path / "own").mkdir()
    (own / DEMO.name).write_text("kept")
    workspace.Workspace(tmp_path).discard(own)
    assert (own / DEMO.name).read_text() == "kept"
