import signal
import stat

import pytest

import gridshift
from tests.support import gsb, python, subfile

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
        assert (done.returncode, done.stderr) == (
            1,
            f"gridshift: {path}: cannot write it: File too large\n",
        )
        assert list(path.parent.iterdir()) == [path]


def test_a_missing_folder_is_named(demo, tmp_path):
    with pytest.raises(gridshift.FileError, match=r"no/a\.gsb: cannot write"):
        gridshift.save(demo, tmp_path / "no" / "a.gsb")
