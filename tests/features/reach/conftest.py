import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.cli.main import main
from tests.support import ROOT


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The bare graph of the sample map."""
    path = tmp_path_factory.mktemp("town") / "town.h5"
    assert main(["import-osm", str(ROOT / "data" / "town.osm"), "-o", str(path)]) == 0
    return read_artifact(path)
