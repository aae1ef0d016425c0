import pytest

from tests.data.raster.building import write_geoid


@pytest.fixture(scope="session")
def geoid(tmp_path_factory):
    return write_geoid(tmp_path_factory.mktemp("geoid") / "steep.gtx")
