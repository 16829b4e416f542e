import pytest

from leaklocator.core.example.pipeline import write_pipeline_example
from leaklocator.core.network.reader import read_network
from leaklocator.core.sensors.reader import read_readings


@pytest.fixture(scope="session")
def trunk(tmp_path_factory):
    """The built-in example's files."""
    return write_pipeline_example(tmp_path_factory.mktemp("trunk"))


@pytest.fixture(scope="session")
def network(trunk):
    return read_network(trunk.model)


@pytest.fixture(scope="session")
def readings(trunk, network):
    return read_readings(network, trunk.data)
