"""A logger's zone: the part of the network that lies nearer to it, along pipes, than to any other."""

from __future__ import annotations

import numpy as np

from ..network.graph import Distances
from ..network.model import Network

NO_LEAK = 0  # the class; the zone of logger i is class i + 1


def pipe_zones(network: Network, loggers: np.ndarray) -> np.ndarray:
    """For each link, the index into `loggers` of the one nearest its middle; -1 where none can be reached."""
    distances = Distances(network)
    reach = distances.from_nodes(loggers)
    nearer_end = np.where(reach[network.start] <= reach[network.end], network.start, network.end)
    return distances.nearest(loggers)[nearer_end]


def adjoining(network: Network, loggers: np.ndarray) -> np.ndarray:
    """Whether two classes are the same, or zones that a link joins; (classes, classes)."""
    classes = Distances(network).nearest(loggers) + 1
    near = np.eye(len(loggers) + 1, dtype=bool)
    near[classes[network.start], classes[network.end]] = near[classes[network.end], classes[network.start]] = True
    return near
