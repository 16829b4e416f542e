"""The forms in which a public function takes its model and its readings."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Union

from .network.model import Network
from .network.reader import read_network
from .network.wntr_bridge import from_wntr, is_wntr_model
from .progress import Progress, silent
from .sensors.reader import read_readings
from .sensors.readings import Readings
from .sensors.spec import DataSpec

if TYPE_CHECKING:
    from wntr.network import WaterNetworkModel

Model = Union[str, Path, Network, "WaterNetworkModel"]
Data = Union[DataSpec, Readings]


def as_network(model: Model) -> Network:
    if isinstance(model, Network):
        return model
    return from_wntr(model) if is_wntr_model(model) else read_network(model)


def as_readings(network: Network, data: Data, progress: Progress = silent) -> Readings:
    return data if isinstance(data, Readings) else read_readings(network, data, progress)
