import numpy as np
import pytest

from leaklocator.core.network.reader import parse_network
from leaklocator.core.sensors.reader import read_readings
from leaklocator.core.sensors.readings import Kind
from leaklocator.core.sensors.spec import DataFile, DataSpec

MODEL = """[TITLE]
A loop and a tank
[JUNCTIONS]
A 20 4
B 22 5
C 25 3
7 24 1
[RESERVOIRS]
R 80
[TANKS]
T 70 3 0 6 12 0
[PIPES]
P1 R A 500 150 110 0 Open
P2 A B 300 100 110 0 Open
P3 B C 250 100 110 0 Open
P4 C A 450 100 110 0 Open
7 C 7 100 80 110 0 Open
P5 7 T 900 50 110 0 Open
[TIMES]
Duration 24:00
[OPTIONS]
Units LPS
[COORDINATES]
R 1000 1000
A 1500 1000
B 1800 1000
C 1800 1250
7 1800 1350
T 1800 2250
[END]
"""


@pytest.fixture(scope="session")
def model():
    return MODEL


@pytest.fixture(scope="session")
def network():
    return parse_network(MODEL.encode())


@pytest.fixture
def spec_of(tmp_path):
    """Save texts or bytes as files, with | for a line end in one-line texts."""

    def save(*contents, kind=Kind.PRESSURE, name="data.csv", **settings):
        files = []
        for number, content in enumerate(contents):
            path = tmp_path / (f"{number}-{name}" if number else name)
            if isinstance(content, str):
                content = (content if "\n" in content else content.replace("|", "\n") + "\n").encode()
            path.write_bytes(content)
            files.append(DataFile(path, kind))
        return DataSpec(tuple(files), **settings)

    return save


@pytest.fixture
def read(network, spec_of):
    return lambda *contents, **settings: read_readings(network, spec_of(*contents, **settings))


@pytest.fixture(scope="session")
def plain():
    """Readings as {element: [(time, value), ...]}, for comparing."""

    def convert(readings):
        return {
            series.sensor.element: list(
                zip(series.times.astype("datetime64[s]").astype(str).tolist(), np.round(series.values, 3).tolist())
            )
            for series in readings.series
        }

    return convert
