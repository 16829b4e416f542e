"""How each link's head loss changes with its flow, by the laws that EPANET uses."""

from __future__ import annotations

from ctypes import c_int

import numpy as np

from ..epanet.codes import Link, PumpType
from ..epanet.project import Project
from ..network.model import LinkKind, Network
from ..units import FLOW_UNITS, HEAD_UNITS
from .friction import LEAST_FLOW, Friction
from .operation import OPEN

_BREAKING = 0.999  # a pressure breaker holds its setting while its minor loss is below this share of its loss


class Headloss:
    """Slopes are in m per m3/s. The project's hydraulics must be open, since that fixes the pump types."""

    def __init__(self, project: Project, network: Network) -> None:
        self._network = network
        self._friction = Friction.of(network)
        scale = [FLOW_UNITS[network.flow_unit], HEAD_UNITS[network.length_unit]]
        self._pump_types, self._curves = {}, {}
        for link in np.flatnonzero(np.isin(network.link_kind, (LinkKind.PUMP, LinkKind.GPV))).tolist():
            if network.link_kind[link] == LinkKind.PUMP:
                self._pump_types[link] = project.get("pumptype", link + 1, returns=c_int)
                curve = project.get("linkvalue", link + 1, Link.HEAD_CURVE)
            else:
                curve = network.setting[link]
            if curve:
                self._curves[link] = project.curve(int(curve)) * scale

    def pipes(self, flow: np.ndarray, resistance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every pipe's friction loss (m, signed) and the slope of its whole loss, each (links,)."""
        return self._friction.linearised(flow, resistance)

    def device(self, link: int, flow: float, loss: float, command: float) -> float:
        """The slope of a running pump, or of a valve that is open but holds no pressure or flow."""
        kind, size = self._network.link_kind[link], max(abs(flow), LEAST_FLOW)
        if kind == LinkKind.PUMP:
            return self._pump(link, size, -loss, 1.0 if command == OPEN else command)
        if kind == LinkKind.GPV:
            return abs(_segment_slope(self._curves[link], size))
        if kind == LinkKind.PBV and command != OPEN and self._friction.minor[link] * size**2 < _BREAKING * abs(loss):
            return 0.0
        return 2 * abs(loss) / size

    def _pump(self, link: int, flow: float, gain: float, speed: float) -> float:
        """-d gain / d flow, for a `flow` in m3/s, a head `gain` in m and a relative `speed` w.

        Constant power has gain = P / Q. A curve of one or three points is the power law gain = w^2 h0 - r Q^n; for one,
        EPANET takes n = 2 and a shutoff head h0 of 4/3 of the design head. Any other is w^2 curve(Q / w), in segments.
        """
        if self._pump_types[link] == PumpType.CONSTANT_POWER:
            return abs(gain) / flow
        curve = self._curves[link]
        if self._pump_types[link] != PumpType.POWER_LAW:
            return -_segment_slope(curve, flow / speed) * speed
        if len(curve) == 1:
            shutoff, exponent = curve[0, 1] * 4 / 3, 2.0
        else:
            shutoff = curve[0, 1]
            exponent = np.log((shutoff - curve[2, 1]) / (shutoff - curve[1, 1])) / np.log(curve[2, 0] / curve[1, 0])
        return float(exponent * max(shutoff * speed**2 - gain, 0.0) / flow)


def _segment_slope(curve: np.ndarray, x: float) -> float:
    if len(curve) < 2:
        return float(curve[0, 1] / curve[0, 0])
    upper = int(np.clip(np.searchsorted(curve[:, 0], x), 1, len(curve) - 1))
    run, rise = curve[upper] - curve[upper - 1]
    return float(rise / run)
