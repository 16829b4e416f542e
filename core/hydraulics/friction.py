"""Head loss along pipes, by EPANET's three formulas and with its constants.

With flow Q (m3/s), length L and diameter D (m), the friction loss in metres is

    Hazen-Williams   10.667 L Q^1.852 / (C^1.852 D^4.871)
    Chezy-Manning    10.237 n^2 L Q^2 / D^5.333
    Darcy-Weisbach   f (L / D) v^2 / 2g,  where v^2 / 2g = 8 Q^2 / (g pi^2 D^4)

and fittings add the minor loss K v^2 / 2g.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..epanet.constants import EPANET_GRAVITY
from ..network.model import HeadlossFormula, LinkKind, Network

LEAST_FLOW = 1e-6  # m3/s; a still pipe's slope is zero, and its conductance would be infinite
LAMINAR_REYNOLDS, TURBULENT_REYNOLDS = 2000.0, 4000.0  # the ends of EPANET's transition zone
_HAZEN_WILLIAMS_EXPONENT = 1.852
_LOG_STEP = 1e-5  # of the flow, in the central difference of the Darcy factor


@dataclass(frozen=True, eq=False)
class Friction:
    """The head loss of some links. Arrays are (links,); flows are (..., links) m3/s, and losses m with their sign."""

    formula: HeadlossFormula
    resistance: np.ndarray  # the friction loss at 1 m3/s; for Darcy-Weisbach, without the factor f
    minor: np.ndarray  # s2/m5: the minor loss at 1 m3/s
    relative_roughness: np.ndarray  # roughness height over diameter; Darcy-Weisbach alone uses it
    reynolds_per_flow: np.ndarray  # s/m3

    @classmethod
    def of(cls, network: Network) -> Friction:
        """That of every link. Pumps and valves have no length, and so only their minor loss."""
        diameter = np.where(network.diameter > 0, network.diameter, 1.0)
        roughness = np.where(network.link_kind <= LinkKind.PIPE, network.roughness, diameter / 1000)  # any will do
        velocity_head = 8 / (EPANET_GRAVITY * np.pi**2 * diameter**4)
        if network.headloss is HeadlossFormula.HAZEN_WILLIAMS:
            resistance = 10.667 * network.length / (roughness**_HAZEN_WILLIAMS_EXPONENT * diameter**4.871)
        elif network.headloss is HeadlossFormula.CHEZY_MANNING:
            resistance = 10.237 * roughness**2 * network.length / diameter**5.333
        else:
            resistance = velocity_head * network.length / diameter
        reynolds_per_flow = 4 / (np.pi * diameter * network.viscosity)
        minor = network.minor_loss * velocity_head
        return cls(network.headloss, resistance, minor, roughness / diameter, reynolds_per_flow)

    def loss(self, flow: np.ndarray) -> np.ndarray:
        """Friction and minor loss together."""
        size = np.maximum(np.abs(flow), LEAST_FLOW)
        return (self.friction_per_flow(size) + self.minor * size) * flow

    def slope(self, flow: np.ndarray) -> np.ndarray:
        """d loss / d flow, in m per m3/s."""
        return self.linearised(flow)[1]

    def linearised(self, flow: np.ndarray, factor: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The friction loss h, multiplied by `factor`, and the slope of the whole loss: n h / Q + 2 minor |Q|.

        n = d log h / d log Q is the formula's local exponent.
        """
        size = np.maximum(np.abs(flow), LEAST_FLOW)
        per_flow = factor * self.friction_per_flow(size)
        return per_flow * flow, self._exponent(size) * per_flow + 2 * self.minor * size

    def friction_per_flow(self, size: np.ndarray) -> np.ndarray:
        """The friction loss over the flow, in m per m3/s, at flows of this positive `size`."""
        if self.formula is HeadlossFormula.DARCY_WEISBACH:
            return self.resistance * darcy_factor(size * self.reynolds_per_flow, self.relative_roughness) * size
        return self.resistance * size ** (self._exponent(size) - 1)

    def part(self, links: np.ndarray, share: np.ndarray | float = 1.0) -> Friction:
        """The head loss of `share` of each of `links`, which may repeat."""
        return Friction(
            self.formula,
            self.resistance[links] * share,
            self.minor[links] * share,
            self.relative_roughness[links],
            self.reynolds_per_flow[links],
        )

    def scaled(self, factors: np.ndarray) -> Friction:
        """With each link's whole loss multiplied by its factor."""
        return replace(self, resistance=self.resistance * factors, minor=self.minor * factors)

    def _exponent(self, size: np.ndarray) -> np.ndarray | float:
        if self.formula is HeadlossFormula.HAZEN_WILLIAMS:
            return _HAZEN_WILLIAMS_EXPONENT
        if self.formula is HeadlossFormula.CHEZY_MANNING:
            return 2.0
        above, below = (
            darcy_factor(size * self.reynolds_per_flow * np.exp(step), self.relative_roughness)
            for step in (_LOG_STEP, -_LOG_STEP)
        )
        return 2 + np.log(above / below) / (2 * _LOG_STEP)


def darcy_factor(reynolds: np.ndarray, relative_roughness: np.ndarray) -> np.ndarray:
    """Darcy's f, for Reynolds numbers (..., links) and roughness heights over diameters e (links,).

    Laminar flow has f = 64 / Re. Turbulent flow has Swamee and Jain's f = 0.25 / log10(e / 3.7 + 5.74 / Re^0.9)^2.
    Between them runs the cubic that meets both in value and in slope.
    """
    viscous = 5.74 / np.maximum(reynolds, TURBULENT_REYNOLDS) ** 0.9
    argument = relative_roughness / 3.7 + viscous
    turbulent = 0.25 / np.log10(argument) ** 2
    if reynolds.min() >= TURBULENT_REYNOLDS:
        return turbulent
    # Hermite's cubic in t, from 0 to 1 across the zone. Within it, `turbulent` is the value at its upper end.
    t = np.clip(reynolds / LAMINAR_REYNOLDS - 1, 0, 1)
    end_slope = turbulent * 0.9 * viscous / (argument * np.log(argument))
    cubic = 64 / LAMINAR_REYNOLDS * (1 - t) ** 2 * (1 + t) + t**2 * (turbulent * (3 - 2 * t) + end_slope * (t - 1))
    return np.where(reynolds <= LAMINAR_REYNOLDS, 64 / reynolds, cubic)
