"""Head loss along pipes, by the model's own formula."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..epanet.codes import Setting
from ..epanet.project import Project
from ..network.model import LinkKind, Network
from ..units import FOOT, GRAVITY

_WATER_VISCOSITY = 1.1e-5 * FOOT**2  # m2/s, to which a model's viscosity is relative
_LEAST_FLOW = 1e-9  # m3/s


@dataclass(frozen=True, eq=False)
class Friction:
    """Arrays are (pipes,). Flows are (..., pipes) in m3/s, and losses are in m with the flow's sign."""

    formula: str
    resistance: np.ndarray  # for Darcy-Weisbach, without the friction factor
    minor: np.ndarray  # s2/m5
    relative_roughness: np.ndarray
    reynolds_per_flow: np.ndarray

    def loss(self, flow: np.ndarray) -> np.ndarray:
        size = np.maximum(np.abs(flow), _LEAST_FLOW)
        if self.formula == "D-W":
            per_flow = self._darcy_factor(size * self.reynolds_per_flow) * size
        else:
            per_flow = size**0.852 if self.formula == "H-W" else size
        return (self.resistance * per_flow + self.minor * size) * flow

    def slope(self, flow: np.ndarray) -> np.ndarray:
        step = 1e-5 * np.abs(flow) + _LEAST_FLOW
        return (self.loss(flow + step) - self.loss(flow - step)) / (2 * step)

    def part(self, pipes: np.ndarray, share: np.ndarray) -> Friction:
        """The friction of `share` of each of `pipes`."""
        return Friction(
            self.formula,
            self.resistance[pipes] * share,
            self.minor[pipes] * share,
            self.relative_roughness[pipes],
            self.reynolds_per_flow[pipes],
        )

    def scaled(self, factors: np.ndarray) -> Friction:
        return replace(self, resistance=self.resistance * factors, minor=self.minor * factors)

    def _darcy_factor(self, reynolds: np.ndarray) -> np.ndarray:
        """Swamee-Jain from Re 4000, laminar up to 2000, and a blend between."""
        turbulent = 0.25 / np.log10(self.relative_roughness / 3.7 + 5.74 / np.maximum(reynolds, 4000) ** 0.9) ** 2
        if reynolds.min() >= 4000:
            return turbulent
        weight = np.clip(reynolds / 2000 - 1, 0, 1)
        return weight * turbulent + (1 - weight) * 64 / reynolds


def friction_of(network: Network, links: np.ndarray) -> Friction:
    """The friction of pipes and throttle valves."""
    length, diameter = network.length[links], network.diameter[links]
    throttle = network.link_kind[links] == LinkKind.TCV
    roughness = np.where(throttle, 1e-4 if network.headloss == "D-W" else 1.0, network.roughness[links])
    velocity_head = 8 / (GRAVITY * np.pi**2 * diameter**4)
    if network.headloss == "H-W":
        resistance = 10.667 * length / (roughness**1.852 * diameter**4.871)
    elif network.headloss == "C-M":
        resistance = 10.237 * roughness**2 * length / diameter**5.333
    else:
        resistance = velocity_head * length / diameter
    with Project(network.text) as project:
        viscosity = project.get("option", Setting.VISCOSITY) * _WATER_VISCOSITY
    coefficient = np.where(throttle & (network.setting[links] > 0), network.setting[links], network.minor_loss[links])
    return Friction(
        network.headloss,
        resistance,
        coefficient * velocity_head,
        roughness / diameter,
        4 / (np.pi * diameter * viscosity),
    )
