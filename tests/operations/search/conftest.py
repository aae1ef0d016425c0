import shutil

import pytest

from gridshift.operations.search import installed


@pytest.fixture
def install(data, tmp_path, monkeypatch):
    """Puts published grids into an empty folder, which is then the only one with grids."""
    for name in ("grids", "work"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setattr(installed, "grid_folders", lambda: [str(tmp_path / "grids")])

    def copy(*paths):
        return [shutil.copy(data / path, tmp_path / "grids") for path in paths]

    return copy
