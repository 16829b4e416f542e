"""The ways in which an hour can differ from its replay, each a direction in the residuals.

In order: each channel misreading, each unbalanced zone's demand, each control's setting, each source while its logger
is silent, each flow sensor alone, and a root of the covariance that every node's own demand gives.
"""

from __future__ import annotations

import numpy as np

from ..replay.replay import Replay, Response
from ..replay.steps import Steps
from ..units import HOUR
from . import priors
from .parameters import unknown_level_range

_PADDING = 1e-10  # of a variance; a zone's balance makes the demands' covariance singular


def count(replay: Replay) -> int:
    return len(families(replay))


def families(replay: Replay) -> np.ndarray:
    """The family of each disturbance, as `priors.HOURLY` names them."""
    channels = replay.channels
    sizes = [
        ("logger", len(channels.loggers)),
        ("meter", len(channels.meters)),
        ("tank", len(channels.tanks)),
        *(("logger" if series else "source", 1) for series in channels.series[channels.source_heads]),
        ("customer", len(channels.customers)),
        ("zone", len(replay.zones)),
        ("setting", len(replay.controls)),
        ("unread", len(channels.sources)),
        ("flow", len(channels.meters) + len(channels.tanks)),
        ("demand", channels.sensor_count),
    ]
    return np.repeat(*zip(*sizes))


def rows(replay: Replay, response: Response, unread: np.ndarray, of_demands: np.ndarray) -> np.ndarray:
    """The effect of a unit of each, (disturbances, sensors). `of_demands` is Σ r r' over the nodes' whole demands."""
    channels = replay.channels
    measured = np.array([series is not None for series in channels.series[channels.source_heads]])
    return np.vstack(
        [
            response.misreading,
            response.guess,
            response.settings[np.searchsorted(replay.lineariser.devices, replay.controls)],
            response.misreading[channels.source_heads] * (unread & measured)[:, None],
            np.eye(channels.sensor_count)[channels.flows],
            _root(of_demands),
        ]
    )


def typical(replay: Replay, steps: Steps) -> np.ndarray:
    """The prior standard deviation of each in an hour's mean, in its own unit."""
    channels, family = replay.channels, families(replay)
    read = np.isfinite(steps.values)
    size = np.sqrt((np.where(read, steps.values, 0.0) ** 2).sum(axis=0) / np.maximum(read.sum(axis=0), 1))
    tanks = [replay.network.tanks[node] for node in channels.tanks]
    unit = np.ones(len(family))
    unit[family == "meter"], unit[family == "customer"] = size[channels.meter_flows], size[channels.customer_demands]
    unit[family == "tank"] = [np.ptp(tank.volumes) / max(np.ptp(tank.levels), 1e-6) / HOUR for tank in tanks]
    unit[family == "flow"] = size[channels.flows]
    sd = np.array([priors.HOURLY[name] for name in family]) * unit
    sd[np.isin(family, ("meter", "customer", "flow"))] += priors.FLOW_FLOOR
    sd[channels.tank_inflows] += priors.HOURLY["meter"] * size[channels.tank_inflows]
    sd[channels.source_heads] += unknown_level_range(replay) * priors.UNSEEN_LEVEL[1]
    return sd


def _root(covariance: np.ndarray) -> np.ndarray:
    """Rows R with R'R equal to the covariance, whose sensors may differ in scale by many orders."""
    scale = np.sqrt(np.diag(covariance)) + 1e-30
    return np.linalg.cholesky(covariance / np.outer(scale, scale) + _PADDING * np.eye(len(scale))).T * scale
