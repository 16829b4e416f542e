"""The forms in which a public function takes its model and its readings."""

from __future__ import annotations

from pathlib import Path
from typing import Union

from .network.model import Network
from .network.reader import read_network
from .progress import Progress, silent
from .sensors.reader import read_readings
from .sensors.readings import Readings
from .sensors.spec import DataSpec

Model = Union[str, Path, Network]
Data = Union[DataSpec, Readings]


def as_network(model: Model) -> Network:
    return model if isinstance(model, Network) else read_network(model)


def as_readings(network: Network, data: Data, progress: Progress = silent) -> Readings:
    return data if isinstance(data, Readings) else read_readings(network, data, progress)
