import contextlib
import errno
import os
import signal
import stat
import threading
import time
from pathlib import Path

import pytest

import gridshift
from gridshift.formats.grid_formats import FORMATS, format_for_output_path
from gridshift.io import safe_writing
from gridshift.io.safe_writing import replacing_file, writing, writing_all_files_or_none
from tests.full_disk import assert_a_full_disk_changes_nothing, contents, disk_of
from tests.heights import wavy_geoid
from tests.support import DEMO, gsb, python, run, scatter, start, subfile, wavy_grid

OLD = gsb(subfile(step=0.02))


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.gsb").write_bytes(OLD)
    return tmp_path / "a.gsb"


def test_a_mapped_file_can_be_rewritten_through_a_link_and_keeps_its_mode(path):
    link = path.with_name("link.gsb")
    link.symlink_to(path)
    path.chmod(0o640)
    grid = gridshift.open(link, lazy=True)
    gridshift.save(grid, link, byte_order="big")
    assert path.read_bytes() == gsb(subfile(step=0.02), order=">")
    assert stat.S_IMODE(path.stat().st_mode) == 0o640 and link.is_symlink()
    assert grid.forward(11, 51).ok and len(list(path.parent.iterdir())) == 2


@pytest.mark.parametrize("killed", [False, True], ids=["full disk", "kill"])
def test_a_write_that_ends_midway_leaves_the_old_file_whole(path, killed):
    # At the size limit a write fails, as on a full disk, or the signal kills the process there.
    done = python(
        """
import resource, signal
from gridshift.cli import main
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
signal.signal(signal.SIGXFSZ, signal.SIG_DFL if sys.argv[2] == "True" else signal.SIG_IGN)
sys.exit(main(["convert", sys.argv[1], sys.argv[1], "--byte-order", "big"]))
""",
        path,
        killed,
    )
    assert path.read_bytes() == OLD
    if killed:
        assert done.returncode == -signal.SIGXFSZ
    else:
        (error,) = done.stderr.splitlines()
        assert done.returncode == 1 and f"{path}:" in error and "File too large" in error
        assert list(path.parent.iterdir()) == [path]


def test_a_missing_folder_is_named(demo, tmp_path):
    with pytest.raises(gridshift.FileError, match=r"no/a\.gsb:"):
        gridshift.save(demo, tmp_path / "no" / "a.gsb")


@pytest.mark.filterwarnings("ignore::gridshift.GridShiftWarning")
@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("ending", [e for format in FORMATS for e in format.endings])
def test_a_full_disk_costs_no_grid(tmp_path, ending, in_place):
    source = tmp_path / f"a{ending}"
    is_horizontal = "horizontal" in format_for_output_path(source).kinds
    gridshift.save(wavy_grid(step=0.1) if is_horizontal else wavy_geoid(step=0.1), source)
    target = source if in_place else source.with_stem("b")
    kind = [] if is_horizontal else ["--kind", "geoid"]
    assert_a_full_disk_changes_nothing(
        tmp_path, "convert", source, target, "--extent", 10, 50, 13, 53, *kind
    )


@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("header", ["", "lat lon\n"])
def test_a_full_disk_costs_no_text(tmp_path, header, in_place):
    source = tmp_path / "a.txt"
    source.write_text(header + "52.5 13.4\n" * 3000)
    target = source if in_place else source.with_stem("b")
    assert_a_full_disk_changes_nothing(tmp_path, "transform", DEMO, source, "-o", target)


@pytest.mark.parametrize(
    ("command", "name"),
    [("scope", "a.geojson"), ("plot", "a.png"), ("plot", "a.svg"), ("plot", "a.pdf")],
)
def test_a_full_disk_costs_no_picture_or_scope(path, command, name):
    path.write_bytes(gsb())
    path.with_name(name).write_text("the old one")
    assert_a_full_disk_changes_nothing(path.parent, command, path, path.with_name(name), steps=1)


@pytest.mark.parametrize("spacing", [1800, 60], ids=["the picture is larger", "the grid is larger"])
def test_a_full_disk_costs_neither_output_of_a_fit(path, spacing):
    lon, lat = scatter((10, 50, 14, 53), 30)
    rows = (f"{x},{y},{x + 0.001},{y + 0.001}\n" for x, y in zip(lon, lat, strict=True))
    controls = path.with_name("controls.csv")
    controls.write_text("source_lon,source_lat,target_lon,target_lat\n" + "".join(rows))
    options = ("--from-crs", "EPSG:4314", "--to-crs", "EPSG:4258", "--spacing", spacing)
    picture = path.with_suffix(".png")
    assert_a_full_disk_changes_nothing(
        path.parent, "fit", controls, path, *options, "--plot", picture, steps=1
    )


def test_a_failed_write_counts_even_if_a_library_swallows_it(path):
    with (
        pytest.raises(gridshift.FileError, match="File too large"),
        disk_of(10),
        writing(path) as file,
        contextlib.suppress(OSError),
    ):
        file.write(bytes(100_000))
    assert contents(path.parent) == {path: OLD}


@pytest.mark.parametrize("kind", [OSError, gridshift.FormatError])
def test_no_message_names_the_temporary_path(path, kind):
    with pytest.raises(gridshift.GridShiftError) as caught, replacing_file(path) as temporary:
        raise kind(f"no room for {temporary}")
    assert str(caught.value).endswith(f"no room for {path}")


def test_a_name_that_ends_in_a_slash_does_not_become_a_file(tmp_path):
    with pytest.raises(gridshift.FileError, match=r"new/: .*folder"), writing(f"{tmp_path}/new/"):
        pass


def write_parts(folder):
    with replacing_file(folder / "a.shp", stale=[str(folder / "a.qix")]) as temporary:
        for ending in (".shp", ".prj", ".shx"):
            Path(temporary).with_suffix(ending).write_text("new")


@pytest.mark.parametrize("failing", range(7))
@pytest.mark.parametrize("error", [PermissionError, KeyboardInterrupt])
def test_parts_are_replaced_all_or_none_and_never_seen_mixed(tmp_path, monkeypatch, failing, error):
    for name in ("a.shp", "a.prj", "a.shx", "a.qix"):
        (tmp_path / name).write_text("old")
    before, rename, calls = contents(tmp_path), os.replace, iter(range(99))

    def replace(source, target):
        if next(calls) == failing:
            raise error
        rename(source, target)
        # As a kill at this moment would leave it.
        seen = [path.read_text() for path in tmp_path.glob("a.???")]
        assert not (tmp_path / "a.shp").exists() or seen in (["old"] * 4, ["new"] * 3)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises((gridshift.FileError, KeyboardInterrupt)):
        write_parts(tmp_path)
    assert contents(tmp_path) == before
    write_parts(tmp_path)
    assert list(contents(tmp_path).values()) == [b"new"] * 3


@pytest.mark.parametrize("failure", ["write", "rename"])
def test_outputs_that_belong_together_appear_together(demo, path, monkeypatch, failure):
    rename = os.replace

    def replace(source, target):
        if target.endswith("b.gsb"):
            raise PermissionError
        rename(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(gridshift.FileError, match=r"b\.gsb"), writing_all_files_or_none():
        gridshift.save(demo, path)
        gridshift.save(demo, path.parent / ("b.gsb" if failure == "rename" else "no/b.gsb"))
    assert contents(path.parent) == {path: OLD}


def test_a_file_that_windows_holds_is_waited_for_and_then_named(demo, path, monkeypatch):
    rename, refusals = os.replace, [PermissionError(13, "Access is denied")] * 5

    def replace(source, target):
        if refusals:
            raise refusals.pop()
        rename(source, target)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(safe_writing, "_WAITS_SECONDS", (0, 0))
    with pytest.raises(gridshift.FileError, match=r"a\.gsb: .* open in a"):
        gridshift.save(demo, path)
    assert contents(path.parent) == {path: OLD}
    gridshift.save(demo, path)
    assert gridshift.open(path).bounds == demo.bounds


@pytest.mark.parametrize("mode", ["ab", "wb"])
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link"])
def test_standard_output_by_name_goes_on_where_it_stands(tmp_path, name, mode):
    (tmp_path / "link").symlink_to("/dev/stdout")
    with open(tmp_path / "log", mode, buffering=0) as log:
        log.write(b"before\n")
        with start("gridshift", "transform", DEMO, "-o", name, stdout=log, cwd=tmp_path) as command:
            command.communicate(b"52.5 13.4\n")
        log.write(b"after\n")
    assert (tmp_path / "log").read_text() == "before\n52.4985952592 13.3982584574\nafter\n"


@pytest.mark.parametrize("output", [(), ("-o", "/dev/stdout")])
def test_output_is_not_appended_to_its_own_input(tmp_path, output):
    (path := tmp_path / "a.txt").write_text("52.5 13.4\n")
    with (
        open(path, "ab") as log,
        start("gridshift", "transform", DEMO, path, *output, stdout=log) as command,
    ):
        assert b"a.txt" in command.communicate()[1]
    assert (command.returncode, path.read_text()) == (1, "52.5 13.4\n")


def test_a_named_pipe_is_written_through(demo, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.gsb")
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    gridshift.save(demo, pipe)
    reader.join()
    gridshift.save(demo, tmp_path / "file.gsb")
    assert received == [(tmp_path / "file.gsb").read_bytes()] and pipe.is_fifo()


def test_a_format_that_must_seek_refuses_a_pipe_without_opening_it(demo, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe.tif")
    with pytest.raises(gridshift.FileError, match=r"pipe\.tif: .*stream"):
        gridshift.save(demo, pipe)


def test_a_device_that_is_full_is_named():
    done = run("gridshift", "transform", DEMO, "-o", "/dev/full", stdin="52.5 13.4\n")
    (error,) = done.err.splitlines()
    assert (done.status, done.out) == (1, "")
    assert "/dev/full:" in error and "No space left on device" in error


@pytest.mark.parametrize("kill", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT])
def test_a_polite_kill_leaves_nothing_behind(tmp_path, kill):
    def listen():  # the tests may run under nohup, or in the background
        signal.signal(kill, signal.SIG_DFL)

    with start("gridshift", "transform", DEMO, "-o", tmp_path / "a", preexec_fn=listen) as command:
        while command.poll() is None and not list(tmp_path.glob(".a.*/a")):
            time.sleep(0.01)
        command.send_signal(kill)
        assert command.wait() == 128 + kill
    assert not contents(tmp_path)


def test_a_closed_standard_output_fails_only_a_command_that_prints(tmp_path):
    for output, status in ((("-o", tmp_path / "a.txt"), 0), ((), 1)):
        with start("gridshift", "transform", DEMO, *output, preexec_fn=lambda: os.close(1)) as done:
            error = done.communicate(b"52.5 13.4\n")[1]
        assert (done.returncode, error.count(b"\n")) == (status, status)


def sync_with(monkeypatch, in_background):
    real = os.fsync

    def fsync(descriptor):
        if threading.current_thread() is not threading.main_thread():
            in_background()
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)


def test_a_large_file_is_synced_while_it_is_written(path, monkeypatch):
    is_synced = threading.Event()
    sync_with(monkeypatch, is_synced.set)
    with writing(path) as file:
        file.write(bytes(5_000_000))
        assert is_synced.wait(30)
    assert contents(path.parent) == {path: bytes(5_000_000)}


def test_an_error_that_only_an_early_sync_sees_fails_the_write(path, monkeypatch):
    def fail():
        time.sleep(0.1)  # the writer is done by then
        raise OSError(errno.EIO, "Input/output error")

    sync_with(monkeypatch, fail)
    with pytest.raises(gridshift.FileError, match="Input/output error"), writing(path) as file:
        file.write(bytes(5_000_000))
    assert contents(path.parent) == {path: OLD}
