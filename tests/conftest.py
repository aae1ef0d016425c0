import os
from pathlib import Path

# Before NumPy loads. Its BLAS threads would spin against the other workers, and slow a fit tenfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test may reach the real server. This port is closed; `mirror` names one that answers.
os.environ.update(PROJ_NETWORK="OFF", PROJ_NETWORK_ENDPOINT="http://127.0.0.1:9", no_proxy="*")

import pytest

import gridshift
from gridshift.core import _native
from tests.mirror import serving
from tests.support import DEMO, ROOT


@pytest.fixture(scope="session")
def data():
    """The folder of published grids and recorded results, which is not part of the project."""
    folder = Path(os.environ.get("GRIDSHIFT_TEST_DATA") or ROOT.parent / "shared" / "data")
    if not (folder / "ntv2").is_dir():
        pytest.skip("needs published grids: set GRIDSHIFT_TEST_DATA (see docs/architecture.md)")
    return folder.resolve()


@pytest.fixture(scope="session")
def demo():
    return gridshift.open(DEMO)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server of grids on loopback. Downloads come from it, and go into an empty user folder."""
    with serving(tmp_path / "proj") as server:
        monkeypatch.setenv("PROJ_NETWORK_ENDPOINT", server.url)
        monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", str(server.user_folder))
        yield server


@pytest.fixture(params=["avx2", "portable"])
def each_path(request):
    """Runs a test on both builds of the block path, or twice on one where AVX2 is missing."""
    _native.use_avx2(request.param == "avx2")
    yield
    _native.use_avx2(True)


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="Treat a skipped test as failed.")


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
