"""How each link's head loss changes with its flow, by the laws that EPANET uses."""

from __future__ import annotations

from ctypes import c_int

import numpy as np

from ..epanet.codes import Link, Setting
from ..epanet.project import Project
from ..network.model import LinkKind, Network
from ..units import FLOW_UNITS, FOOT, HEAD_UNITS
from .operation import OPEN

LEAST_FLOW = 1e-6  # m3/s; a still pipe's slope is zero, and its conductance would be infinite
_GRAVITY = 32.2 * FOOT  # EPANET's value
_WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m2/s
_CONSTANT_POWER, _POWER_LAW = 0, 1


class Headloss:
    """Slopes are in m per m3/s. The project's hydraulics must be open, since that fixes the pump types."""

    def __init__(self, project: Project, network: Network) -> None:
        self._network = network
        is_pipe = network.link_kind <= LinkKind.PIPE
        self._diameter = diameter = np.where(network.diameter > 0, network.diameter, 1.0)
        self._roughness = roughness = np.where(is_pipe, network.roughness, 1.0)
        velocity_head = 8 / (_GRAVITY * np.pi**2 * diameter**4)
        self._minor = network.minor_loss * velocity_head
        self._viscosity = project.get("option", Setting.VISCOSITY) * _WATER_VISCOSITY
        if network.headloss == "H-W":
            self._friction = 10.667 * network.length / (roughness**1.852 * diameter**4.871)
        elif network.headloss == "C-M":
            self._friction = 10.237 * roughness**2 * network.length / diameter**5.333
        else:
            self._friction = velocity_head * network.length / diameter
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
        size = np.maximum(np.abs(flow), LEAST_FLOW)
        if self._network.headloss == "D-W":
            factor = self._darcy_factor(size)
            exponent = 2 + np.log(self._darcy_factor(size * 1.001) / factor) / np.log(1.001)
            per_flow = self._friction * resistance * factor * size
        else:
            exponent = 1.852 if self._network.headloss == "H-W" else 2.0
            per_flow = self._friction * resistance * size ** (exponent - 1)
        return per_flow * flow, exponent * per_flow + 2 * self._minor * size

    def device(self, link: int, flow: float, loss: float, command: float) -> float:
        """The slope of a running pump, or of a valve that is open but holds no pressure or flow."""
        kind, size = self._network.link_kind[link], max(abs(flow), LEAST_FLOW)
        if kind == LinkKind.PUMP:
            return self._pump(link, size, -loss, 1.0 if command == OPEN else command)
        if kind == LinkKind.GPV:
            return abs(_segment_slope(self._curves[link], size))
        if kind == LinkKind.PBV and command != OPEN and self._minor[link] * size**2 < 0.999 * abs(loss):
            return 0.0
        return 2 * abs(loss) / size

    def _pump(self, link: int, flow: float, gain: float, speed: float) -> float:
        if self._pump_types[link] == _CONSTANT_POWER:
            return abs(gain) / flow
        curve = self._curves[link]
        if self._pump_types[link] != _POWER_LAW:
            return -_segment_slope(curve, flow / speed) * speed
        if len(curve) == 1:
            shutoff, exponent = curve[0, 1] * 4 / 3, 2.0
        else:
            shutoff = curve[0, 1]
            exponent = np.log((shutoff - curve[2, 1]) / (shutoff - curve[1, 1])) / np.log(curve[2, 0] / curve[1, 0])
        return float(exponent * max(shutoff * speed**2 - gain, 0.0) / flow)

    def _darcy_factor(self, flow: np.ndarray) -> np.ndarray:
        """Laminar up to Re 2000, Swamee-Jain from 4000, and the cubic that joins them smoothly between."""
        reynolds = 4 * flow / (np.pi * self._diameter * self._viscosity)
        relative = self._roughness / self._diameter
        edge = _swamee_jain(4000.0, relative)
        edge_slope = (_swamee_jain(4002.0, relative) - edge) * 1000
        t = np.clip(reynolds / 2000 - 1, 0, 1)
        joined = (1 - t) ** 2 * 0.032 * (1 + t) + t**2 * (edge * (3 - 2 * t) + edge_slope * (t - 1))
        turbulent = _swamee_jain(np.maximum(reynolds, 4000.0), relative)
        return np.where(reynolds <= 2000, 64 / reynolds, np.where(reynolds < 4000, joined, turbulent))


def _swamee_jain(reynolds: np.ndarray | float, relative_roughness: np.ndarray) -> np.ndarray:
    return 0.25 / np.log10(relative_roughness / 3.7 + 5.74 / reynolds**0.9) ** 2


def _segment_slope(curve: np.ndarray, x: float) -> float:
    if len(curve) < 2:
        return float(curve[0, 1] / curve[0, 0])
    upper = int(np.clip(np.searchsorted(curve[:, 0], x), 1, len(curve) - 1))
    run, rise = curve[upper] - curve[upper - 1]
    return float(rise / run)
