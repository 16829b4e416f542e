"""Bends that cannot belong to their link, as when nodes were reprojected and [VERTICES] was not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..concerns import Concern
from ..messages import say
from .model import Network

_FAR = 20  # times the extent of all nodes


def without_stray_vertices(network: Network) -> Network:
    """The network with such bends left out, and a warning if there were any."""
    reach = _FAR * np.hypot(*np.ptp(network.xy, axis=0))
    middle, bends = network.xy.mean(axis=0), np.vstack(network.vertices)
    stray = int((np.hypot(*(bends - middle).T) > reach).sum())
    if not stray or not reach:
        return network
    kept = tuple(points[np.hypot(*(points - middle).T) <= reach] for points in network.vertices)
    warning = Concern.MODEL_FAULT.warning(
        say(
            "{stray:,} of {count:,} vertices lie far from every node, perhaps in another CRS, and are not drawn.",
            stray=stray,
            count=len(bends),
        )
    )
    return replace(network, vertices=kept, warnings=(*network.warnings, warning))
